"""A formula or a Boolean expression as the tree that a textbook would print.

This decides order and shape, whatever the notation: 1 − e^(−λt) and not −e^(−tλ) + 1.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import comb
from numbers import Number
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from symrel.algebra.symbols import t
from symrel.algebra.tidy import size
from symrel.derivation.quantities import Held, Quantity, Sets
from symrel.errors import UsageError
from symrel.logic.structure import Node, walk

_LONG_EXPONENT = 12
"""Past this size e^x is written exp(x)."""
_RANKS = {**dict.fromkeys("pqUFT", 3.0), "P(M)": 3.5, **dict.fromkeys("uxyz", 4.2)}
"""Where a derivation's own symbols go in a product: after rates, and before or after time."""
_WORDS = {sympy.oo: "infinity", sympy.pi: "pi", sympy.E: "e", sympy.I: "i", sympy.nan: "undefined"}
_WORDS |= {sympy.zoo: "infinity", sympy.true: "otherwise"}


@dataclass(frozen=True, eq=False)
class Form:
    """One operation on `parts`. Equal forms from one `Shaper` are one object."""

    kind: str
    parts: tuple["Form", ...] = ()
    detail: Any = None


def natural(name: str) -> list[Any]:
    """A key that puts C2 before C10."""
    return [(len(run), run) if i % 2 else run for i, run in enumerate(re.split(r"([0-9]+)", name))]


class Shaper:
    """Turns values into forms. With `spell_exp`, e^x is always exp(x)."""

    def __init__(self, *, spell_exp: bool = False) -> None:
        self._spell_exp = spell_exp
        self._forms: dict[Any, Form] = {}

    def form(self, kind: str, parts: Iterable[Form] = (), detail: Any = None) -> Form:
        key = (kind, tuple(parts), detail)
        return self._forms.setdefault((*key, type(detail)), Form(*key))

    def shape(self, value: Any) -> Form:
        """The form of a sympy or pyeda expression, a structure, a number or `Sets`."""
        if isinstance(value, Node):
            return self._boolean(value, sort=False)
        if type(value).__module__.startswith("pyeda"):
            from symrel.logic.expressions import to_node

            node = to_node(value)  # a simplified one is in pyeda's order, which means nothing
            return self._boolean(node, sort=value.simple)
        if isinstance(value, Sets):
            names = ([self.form("name", (), name) for name in one] for one in value.shown)
            sets = [self.form("set", [self.form("list", members)]) for members in names]
            more = [self.form("word", (), "dots")] * (value.count > len(sets))
            return self.form("list", sets + more) if value.count else self.form("word", (), "none")
        if isinstance(value, sympy.NDimArray) and value.rank() <= 2:
            value = sympy.Matrix([value.tolist()] if value.rank() == 1 else value.tolist())
        if isinstance(value, sympy.MatrixBase):
            return self.form("matrix", map(self._expr, value), value.cols)
        if isinstance(value, sympy.Basic):
            return self._expr(value)
        if isinstance(value, Number):
            return self._expr(sympy.S(value))
        raise UsageError(f"{value!r} is not a formula")  # sympy would run any text inside it

    def _expr(self, expr: Any, flat: bool = False) -> Form:
        """`flat` is set in exponents, where a fraction is written with a slash."""
        key = (expr, flat)
        if key not in self._forms:
            self._forms[key] = self._new(expr, flat)
        return self._forms[key]

    def _new(self, expr: Any, flat: bool) -> Form:
        if expr in _WORDS:
            return self.form("word", (), _WORDS[expr])
        if isinstance(expr, Quantity) and expr.argument is not None:
            head = self._expr(Quantity(expr.letter, expr.of))
            return self.form("applied", [head, self._expr(expr.argument, True)])
        if isinstance(expr, sympy.Indexed):
            indices = self.form("list", [self._expr(index, True) for index in expr.indices])
            inner = indices if expr.indices[1:] else indices.parts[0]
            return self.form("indexed", [self._expr(expr.base.label), inner])
        if isinstance(expr, AppliedUndef):  # such as P_0(t) and P_{all up}(t)
            name = re.sub(r"_\{(.*)\}$", r"_\1", expr.name)
            given = self.form("list", [self._expr(argument, True) for argument in expr.args])
            return self.form("applied", [self._expr(sympy.Symbol(name)), given])
        if expr.is_Symbol:
            return self.form("symbol", (), expr)
        if (expr.is_Integer or expr.is_Float) and not expr.is_negative:
            return self.form("number", (), expr)
        if expr.is_Add:
            return self._sum([_signed(term) for term in in_order(expr)], flat)
        if expr.is_Mul or expr.is_Number or _is_reciprocal(expr):
            return self._sum([_signed(expr)], flat)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp, flat)
        if isinstance(expr, sympy.exp):
            exponent = _collected(expr.args[0])
            if self._spell_exp or size(exponent) > _LONG_EXPONENT or exponent.has(sympy.Integral):
                return self._call("exp", [exponent], flat)
            return self._power(sympy.E, exponent, flat)
        return self._special(expr, flat)

    def _sum(self, terms: list[tuple[bool, list[Any]]], flat: bool) -> Form:
        parts = [self._term(factors, flat) for _, factors in terms]
        minus = tuple(negative for negative, _ in terms)
        return parts[0] if minus == (False,) else self.form("sum", parts, minus)

    def _term(self, factors: list[Any], flat: bool) -> Form:
        above, below = [], []
        for factor in sorted(factors, key=_factor_order):
            if factor.is_Rational:
                above += [sympy.Integer(factor.p)] * (factor.p != 1)
                below += [sympy.Integer(factor.q)] * (factor.q != 1)
            elif _is_reciprocal(factor):
                base, exponent = factor.args
                below.append(base if exponent == -1 else sympy.Pow(base, -exponent, evaluate=False))
            elif not (factor.is_Float and float(factor) == 1):
                above.append(factor)
        after = []
        if below and not flat and not any(factor.has(t) for factor in below):
            after = [
                f
                for f in above
                if f.has(sympy.Integral, sympy.Sum) or (f.has(sympy.exp) and f.has(t))
            ]
            above = [f for f in above if f not in after]
        top = self._product([self._expr(factor, flat) for factor in above])
        if not below:
            return top
        bottom = self._product([self._expr(factor, flat) for factor in below])
        fraction = self.form("slash" if flat else "fraction", [top, bottom])
        return self._product([fraction, *map(self._expr, after)])

    def _product(self, parts: list[Form]) -> Form:
        if len(parts) > 1:
            return self.form("product", parts)
        return parts[0] if parts else self._expr(sympy.S.One)

    def _power(self, base: Any, exponent: Any, flat: bool) -> Form:
        if exponent is sympy.S.Half:
            return self.form("root", [self._expr(base, flat)])
        flat |= base.is_Mul and size(base) <= 3 and base.has(t)  # (t/η)^β
        return self.form("power", [self._expr(base, flat), self._expr(exponent, True)])

    def _call(self, name: str, arguments: Iterable[Any], flat: bool) -> Form:
        parts = [self._expr(argument, flat) for argument in arguments]
        return self.form("call", [parts[0] if len(parts) == 1 else self.form("list", parts)], name)

    def _special(self, expr: Any, flat: bool) -> Form:
        def of(kind: str, *parts: Any, detail: Any = None) -> Form:
            return self.form(kind, [self._expr(part, flat) for part in parts], detail)

        if isinstance(expr, Held):
            return self._sum([_signed(term) for term in expr.args], flat)
        if isinstance(expr, sympy.Integral | sympy.Sum) and {len(x) for x in expr.limits} == {3}:
            expr = expr.xreplace(_bound_names(expr))
            body = self._expr(expr.function, flat)
            kind = "integral" if isinstance(expr, sympy.Integral) else "series"
            for limit in expr.limits:
                body = self.form(kind, [body, *(self._expr(x, True) for x in limit)])
            return body
        if isinstance(expr, sympy.RootSum):
            root = Quantity("r")
            polynomial = Held(*(c * root**n for (n,), c in expr.poly.terms()))
            return of("roots", expr.fun.expr.xreplace({expr.fun.variables[0]: root}), polynomial)
        if isinstance(expr, sympy.CRootOf):
            polynomial = expr.poly.as_expr().xreplace({expr.poly.gen: Quantity("x")})
            return of("nth root", polynomial, sympy.Integer(expr.index + 1))
        if isinstance(expr, sympy.Derivative) and expr.derivative_count == 1:
            return of("derivative", expr.expr, expr.variables[0])
        if isinstance(expr, sympy.Piecewise):
            return of("cases", *(part for pair in expr.args for part in pair))
        if expr.is_Relational:
            return of("relation", *expr.args, detail=expr.rel_op)
        if isinstance(expr, sympy.And | sympy.Or):
            return of("relation", *expr.args, detail=type(expr).__name__)
        if isinstance(expr, sympy.binomial | sympy.factorial | sympy.floor | sympy.ceiling):
            return of(type(expr).__name__, *expr.args)
        if isinstance(expr, sympy.Abs | sympy.Mod):
            return of(type(expr).__name__, *expr.args)
        arguments = expr.args[:1] if isinstance(expr, sympy.Heaviside) else expr.args
        if not arguments:
            return self.form("text", (), str(expr))
        return self._call(type(expr).__name__, arguments, flat)

    def _boolean(self, root: Node, *, sort: bool) -> Form:
        done: dict[Node, Form] = {}
        order: dict[Node, tuple[int, list[Any]]] = {}
        for node in walk(root):
            args = sorted(node.args, key=order.__getitem__) if sort else node.args
            if sort:
                names = [name for arg in args for name in order[arg][1][:8]]
                rank = len(args) if node.kind == "and" else 1 if node.kind == "not" else 2
                order[node] = (1, [natural(node.name)]) if node.kind == "var" else (rank, names)
            parts = [done[arg] for arg in args]
            kind = node.kind
            if kind == "atleast" and node.k in (1, len(parts)):
                kind = "and" if node.k == len(parts) else "or"
            if kind == "var":
                done[node] = self.form("name", (), node.name)
            elif kind in ("atleast", "network"):
                done[node] = self.form(kind, [self.form("list", parts)], node.k)
            elif not parts:
                done[node] = self._expr(sympy.Integer(kind in ("true", "and")))
            else:
                done[node] = self.form(kind, parts) if parts[1:] or kind == "not" else parts[0]
        return done[root]


def written_terms(root: Node) -> int:
    """About how many terms a structure has once its votes are written as sums."""
    return sum(comb(len(n.args), n.k) if n.kind == "atleast" else len(n.args) for n in walk(root))


def _height(expr: Any) -> int:
    """How many integrals and sums are nested in a formula."""
    inner = max(map(_height, expr.args), default=0)
    return inner + (len(expr.limits) if isinstance(expr, sympy.Integral | sympy.Sum) else 0)


def _bound_names(expr: Any) -> dict[Any, Quantity]:
    """A letter for each dummy of an integral or a sum, unlike those of the ones inside it."""
    letters = "uxyz" if isinstance(expr, sympy.Integral) else "jiml"
    levels = enumerate(expr.variables, _height(expr) - len(expr.limits))
    return {
        variable: Quantity(letters[level % 4], str(level // 4 or ""))
        for level, variable in levels
        if isinstance(variable, sympy.Dummy)
    }


def _is_reciprocal(expr: Any) -> bool:
    """Whether a power belongs below a fraction's line; 2^(−1/β) does not."""
    if not expr.is_Pow:
        return False
    return bool(expr.exp.is_Number and expr.exp < 0) or (-expr.exp).is_Symbol


def _signed(term: Any) -> tuple[bool, list[Any]]:
    """Whether a term is written with a minus, and its factors without it."""
    negative, factors = False, []
    for factor in sympy.Mul.make_args(term):
        if (factor.is_Number and factor.is_extended_negative) or (
            factor.is_Add and all(x.as_coeff_Mul()[0].is_negative for x in factor.args)
        ):
            negative, factor = not negative, -factor
        factors += _signed(factor)[1] if factor.is_Mul and not _signed(factor)[0] else [factor]
    return negative, factors


def _collected(exponent: Any) -> Any:
    """−λt − μt as −(λ + μ)t."""
    if exponent.is_Add:
        rates = [term.as_independent(t, as_Add=False) for term in exponent.args]
        if all(time == t for _, time in rates):
            return sympy.Mul(sympy.Add(*(rate for rate, _ in rates)), t)
    return exponent


def _symbol_order(symbol: Any) -> tuple[Any, ...]:
    """Counts, then rates, then probabilities by their component, then time."""
    if isinstance(symbol, Quantity):
        rank = 5.5 if symbol.argument is not None else _RANKS.get(symbol.letter, 1)
        return rank, natural(symbol.of), symbol.letter, symbol.name
    return 4 if symbol == t else int(symbol.name not in "kn"), [], natural(symbol.name)


def _factor_order(factor: Any) -> Any:
    return _comparable(_rank(factor))


def _rank(factor: Any) -> tuple[Any, ...]:
    base = factor.base if factor.is_Pow else factor
    if factor.is_number and not factor.has(Held):
        return (-2 if factor.is_Number else 2.5 if base.is_Function else -1,)
    if isinstance(base, sympy.Indexed):
        return 2.2, str(base)
    if base.is_Symbol:
        return _symbol_order(base)
    symbols = sorted(map(_symbol_order, base.free_symbols), key=_comparable)
    if isinstance(base, sympy.Integral | sympy.Sum | sympy.RootSum):
        return 8, symbols
    if not base.is_Add and not isinstance(base, Held):
        return 6 if isinstance(base, sympy.exp) else 2.5 if not base.has(t) else 7, symbols
    moving = any(rank >= 3 for rank, *_ in symbols) or isinstance(base, Held)
    return 5 if moving else 2 if any(rank for rank, *_ in symbols) else 0.5, symbols


def _decay(factor: Any) -> float:
    """How fast an exponential dies away, with 1 for every symbol."""
    if factor.is_Pow and factor.exp.is_Number:
        return _decay(factor.base) * float(factor.exp)
    if isinstance(factor, Held):
        return _decay(factor.args[0])
    if not isinstance(factor, sympy.exp):
        return 0.0
    exponent = factor.args[0]
    if exponent.has(sympy.Integral, sympy.Sum) or size(exponent) > 200:
        return 1.0
    value = exponent.xreplace(dict.fromkeys(exponent.free_symbols, sympy.Float(1))).evalf(6)
    return abs(float(value)) if value.is_Float else 1.0


def in_order(total: Any) -> list[Any]:
    """The slowest and the lowest terms first, but never a minus first if that can be helped."""

    def key(term: Any) -> tuple[Any, ...]:
        factors = sorted(sympy.Mul.make_args(term), key=_factor_order)
        powers = [(f.base, f.exp) if f.is_Pow and f.exp.is_Number else (f, 1) for f in factors]
        powers = [(base, float(n)) for base, n in powers if not base.is_Number]
        times = sum(n for base, n in powers if base.has(t))
        spelled = [(_factor_order(base), -n) for base, n in powers]
        degree = sum(abs(n) for _, n in powers)
        last = term.is_Number and bool(term.is_negative)
        return last, sum(map(_decay, factors)), times, degree, spelled

    terms = sorted(total.args, key=key)
    first = next((i for i, term in enumerate(terms) if not _signed(term)[0]), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


def _comparable(item: Any) -> Any:
    """Nested keys of mixed kinds, made safe to compare."""
    if isinstance(item, list | tuple):
        return 2, [_comparable(inner) for inner in item]
    return (1, item) if isinstance(item, str) else (0, item)
