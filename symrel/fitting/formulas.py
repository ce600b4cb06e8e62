"""The log-likelihood, the score equations and the estimator as sympy expressions."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy

from symrel.algebra.symbols import decimal, substitute, t
from symrel.algebra.tidy import factored, size
from symrel.budget import spend
from symrel.fitting.curves import DENSITY, DOWN, UP
from symrel.fitting.data import Lifetimes
from symrel.fitting.likelihood import SPAN, terms

_END = sympy.Dummy("end", positive=True)
_SOLVABLE = 300
"""The size of the largest term in which a closed-form estimator is looked for."""
# The names of each group's times, and of their number.
_NAMES = {DENSITY: "x r", UP: "c m", DOWN: "u l", SPAN: "a b q", "entry": "e s"}


class Group(NamedTuple):
    """Observations that add the same `term`, in t and for a span also in its end."""

    term: sympy.Expr
    times: Any
    weights: Any
    names: list[str]


def _log(formula: sympy.Expr) -> sympy.Expr:
    """The logarithm, split over products whose factors are known to be positive."""
    if size(formula) > _SOLVABLE:
        return sympy.log(formula)
    known, rest = [], []
    for factor in sympy.Mul.make_args(factored(formula)):
        base, power = factor.as_base_exp()
        if base.is_positive:
            known.append(sympy.expand_mul(power * sympy.expand_log(sympy.log(base)), deep=False))
        else:
            rest.append(factor)
    return sympy.Add(*known, sympy.log(sympy.Mul(*rest)))


def _quotient(top: sympy.Expr, bottom: sympy.Expr) -> sympy.Expr:
    if bottom.could_extract_minus_sign():
        top, bottom = -top, -bottom
    return sympy.together(top / bottom)


class Formulas:
    """Of one model and its data. `general` writes sums over indexed times in place of the data."""

    def __init__(self, life: Any, data: Lifetimes, symbols: Sequence[Any], general: bool) -> None:
        self.symbols, self.general = symbols, general
        self.taken = {s.name for s in symbols}
        curves: dict[int, Callable[[], sympy.Expr]] = {
            DENSITY: life.density,
            UP: life.reliability,
            DOWN: life.unreliability,
            SPAN: lambda: life.reliability() - life.reliability(_END),
        }
        self.groups = []
        for kind, times, weights in terms(data):
            late = weights[0] < 0
            term = (-1 if late else 1) * _log(curves[kind]())
            names = [self._unused(name) for name in _NAMES["entry" if late else kind].split()]
            self.groups.append(Group(term, times, abs(weights), names))
        if not general:
            needed = sum(len(g.weights) * len(sympy.Add.make_args(g.term)) for g in self.groups)
            spend("terms", needed, "writing out these data", "ask for the sums with general=True")

    def _unused(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        return name

    def _total(self, term: sympy.Expr, group: Group) -> sympy.Expr:
        """The sum of a term over the observations of a group."""
        if self.general:
            index = sympy.Symbol(self._unused("i"), integer=True, positive=True)
            count = sympy.Symbol(group.names[-1], integer=True, positive=True)
            ends = (sympy.IndexedBase(name, positive=True)[index] for name in group.names[:-1])
            each = term.xreplace(dict(zip((t, _END), ends, strict=False)))
            return count * term if each == term else sympy.Sum(each, (index, 1, count))
        rows = ([decimal(sympy.Float(time)) for time in row] for row in group.times.T)
        return sympy.Add(
            *(
                int(weight) * substitute(term, dict(zip((t, _END), row, strict=False)))
                for row, weight in zip(rows, group.weights, strict=True)
            )
        )

    def _summed(self, of: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Expr:
        pieces = []
        for group in self.groups:
            for piece in sympy.Add.make_args(of(group.term)):
                factor, varying = piece.as_independent(t, _END, as_Add=False)
                pieces.append(factor * self._total(varying, group))
        return sympy.Add(*pieces)

    def log_likelihood(self) -> sympy.Expr:
        return self._summed(lambda term: term)

    def score(self, s: sympy.Symbol) -> sympy.Expr:
        return self._summed(lambda term: sympy.diff(term, s))

    def _root(self, s: sympy.Symbol) -> sympy.Expr | None:
        """The solution of one score equation, if it separates into sums of the data times g(s)."""
        by_factor: dict[sympy.Expr, Any] = defaultdict(int)
        for group in self.groups:
            if size(group.term) > _SOLVABLE:
                return None
            for piece in sympy.Add.make_args(sympy.expand(sympy.diff(group.term, s))):
                rest, factor = piece.as_independent(s, as_Add=False)
                if factor.has(t, _END):
                    return None
                constant, varying = rest.as_independent(t, _END, as_Add=False)
                by_factor[sympy.powsimp(factor)] += constant * self._total(varying, group)
        unknown = {sympy.Dummy(positive=True): total for total in by_factor.values()}
        if len(unknown) == 2:
            (first, a), (second, b) = by_factor.items()
            ratio = sympy.powsimp(first / second)
            if ratio.as_base_exp()[1].could_extract_minus_sign() or 1 / ratio == sympy.log(s):
                ratio, a, b = sympy.powsimp(second / first), b, a
            base, power = ratio.as_base_exp()
            value = _quotient(-b, a)
            if ratio == sympy.log(s):
                return sympy.exp(value)
            if base == s and not power.has(s):
                return value ** (1 / power)
        equation = sympy.Add(*(f * total for f, total in zip(by_factor, unknown, strict=True)))
        if equation.is_rational_function(s) and len(unknown) < 6:
            top = sympy.Poly(sympy.numer(sympy.cancel(equation)), s)
            if top.degree() == 1:
                return _quotient(-top.nth(0).xreplace(unknown), top.nth(1).xreplace(unknown))
        return None

    def estimator(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The parameters that have a closed form, maybe in terms of those that have none."""
        solved: dict[sympy.Symbol, sympy.Expr] = {}
        for s in self.symbols:
            if (root := self._root(s)) is not None:
                root = root.xreplace(solved)
                if not root.has(s):
                    solved = {k: v.xreplace({s: root}) for k, v in solved.items()} | {s: root}
        return solved
