"""The time symbol, symbols made from names, and substitution that cannot run away."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import sympy

from symrel.errors import FormulaError

t = sympy.Symbol("t", positive=True)
"""Time, the variable of every measure of time."""

MAX_DIGITS = 20_000
"""The most digits that an exact number inside a formula may grow to."""
MAX_MAGNITUDE = 10**6
"""The largest number that may stand as an exponent, or inside exp(), of another number."""
_SIMPLE = 10**10
_SPARE_DIGITS = 120

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωµϕΓΔΘΛΣΦΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega mu phi Gamma Delta Theta Lambda Sigma Phi Omega".split(),
        strict=True,
    )
)
_SPELLED = str.maketrans(GREEK | {chr(0x2080 + digit): str(digit) for digit in range(10)})


def symbol(name: str) -> sympy.Symbol:
    """The symbol that a name in text stands for: positive, as most parameters are."""
    return sympy.Symbol(name, positive=True)


def spelling(name: str) -> str:
    """A key that the spellings of one name share: λ₁, λ_1, lambda1 and lamda_1."""
    return name.translate(_SPELLED).replace("_", "").replace("lamda", "lambda")


def by_name(name: str, symbols: Iterable[sympy.Symbol]) -> list[sympy.Symbol]:
    """The symbols called `name`, or failing that, those it is another spelling of."""
    pool = list(symbols)
    return [s for s in pool if s.name == name] or [
        s for s in pool if spelling(s.name) == spelling(name)
    ]


def ordered(symbols: Iterable[sympy.Symbol]) -> tuple[sympy.Symbol, ...]:
    """Symbols in the order of their names."""
    return tuple(sorted(symbols, key=lambda s: s.name))


def decimal(number: sympy.Expr) -> sympy.Expr:
    """The fraction that a float was written as; anything else unchanged.

    That is its shortest decimal spelling, unless a simple fraction rounds to the very same float.

    >>> decimal(sympy.Float(0.1)), decimal(sympy.Float(1 / 150))
    (1/10, 1/150)
    """
    if not number.is_Float:
        return number
    value = float(number)
    if number._prec > 53 or not 1e-300 < abs(value) < math.inf:
        return sympy.Rational(str(number))
    spelled = Fraction(repr(value))
    if spelled.denominator > _SIMPLE:
        simple = spelled.limit_denominator(_SIMPLE)
        if abs(simple.numerator) * simple.denominator <= _SIMPLE and float(simple) == value:
            spelled = simple
    return sympy.Rational(spelled.numerator, spelled.denominator)


def rationalize(expr: sympy.Expr) -> sympy.Expr:
    """Replace every float by its `decimal`."""
    return substitute(expr, {number: decimal(number) for number in expr.atoms(sympy.Float)})


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """`base**exponent`, refused where sympy would work out a number of absurd size."""
    size = abs(exponent.as_coeff_Add()[0])
    if size.is_finite and size > 1:
        factor = base.as_independent(*base.free_symbols, as_Add=False)[0]
        digits = sum(math.log10(max(abs(r.p), r.q)) for r in factor.atoms(sympy.Rational))
        inexact = factor.has(sympy.Float, sympy.NumberSymbol, sympy.Function)
        if (exponent.is_Rational and size * digits > MAX_DIGITS) or (
            (inexact or digits) and size > MAX_MAGNITUDE
        ):
            raise FormulaError(f"a power with the exponent {sympy.N(size, 6)} is too large")
    return base**exponent


def apply(function: Any, arguments: Iterable[Any]) -> Any:
    """`function(*arguments)`, refused where that would work out a number of absurd size."""
    arguments = tuple(arguments)
    if function is sympy.Pow:
        return power(*arguments)
    growing = (sympy.gamma, sympy.factorial, sympy.binomial, sympy.uppergamma, sympy.lowergamma)
    first = arguments[0]
    if function in growing and first.is_number and abs(first) > MAX_DIGITS // 5:
        raise FormulaError(f"{function.__name__}({sympy.N(first, 6)}) is too large")
    if function in (sympy.exp, sympy.sinh, sympy.cosh):
        for term in sympy.Add.make_args(first):
            for logarithm in term.atoms(sympy.log):  # sympy turns exp(n*log(x)) into x**n
                power(logarithm.args[0], term.as_coeff_Mul()[0])
        if first.is_number and first.is_finite and (first > MAX_MAGNITUDE) is sympy.true:
            raise FormulaError(f"{function.__name__}({sympy.N(first, 6)}) is too large")
    return function(*arguments)


def substitute(expr: sympy.Expr, values: Mapping[Any, sympy.Expr]) -> sympy.Expr:
    """Replace atoms all at once, as `xreplace` does, under the size limits of `apply`."""
    done: dict[Any, Any] = dict(values)

    def visit(node: Any) -> Any:
        if node not in done:
            arguments = [visit(argument) for argument in node.args]
            same = all(new is old for new, old in zip(arguments, node.args, strict=True))
            if node.is_Add and not same:
                arguments = _without_cancellation(node.args, arguments, values)
            done[node] = node if same else apply(node.func, arguments)
        return done[node]

    return visit(expr) if values else expr


def _without_cancellation(
    terms: Iterable[Any], results: list[Any], values: Mapping[Any, sympy.Expr]
) -> list[Any]:
    """The substituted terms of a sum; floats that cancel, as in 1 − exp(−1e-12), are redone."""
    numbers = [result for result in results if result.is_Number]
    if len(numbers) < 2 or not any(number.is_Float for number in numbers):
        return results
    total = sympy.Add(*numbers)
    if not total.is_finite or abs(total) > max(map(abs, numbers)) / 8:
        return results
    part = sympy.Add(*(term for term, new in zip(terms, results, strict=True) if new.is_Number))
    given = {x: values.get(x, x) for x in part.atoms(sympy.Symbol, sympy.Float)}
    finer = {x: widened(decimal(v)) if v.is_Float else v for x, v in given.items()}
    total = part.xreplace(finer)
    if total.is_Float and abs(total) < max(map(abs, numbers)) * 10.0 ** (5 - _SPARE_DIGITS):
        total = sympy.S.Zero
    return [narrowed(total), *(new for new in results if not new.is_Number)]


def widened(number: sympy.Expr) -> sympy.Expr:
    """A number as a float with digits to spare."""
    return sympy.Float(number, _SPARE_DIGITS)


def narrowed(expr: sympy.Expr) -> sympy.Expr:
    """A formula with its floats rounded to ordinary ones."""
    return expr.xreplace({x: sympy.Float(x, precision=53) for x in expr.atoms(sympy.Float)})
