"""Rational functions on flint's polynomials, kept in lowest terms and within the budget."""

from collections.abc import Iterable
from functools import reduce
from operator import add, mul
from typing import Any

import sympy
from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mpoly_ctx

from symrel import budget
from symrel.algebra.symbols import decimal

_WHAT, _INSTEAD = "this closed form", "give the parameters values and ask for numbers"
_WORK_PER_TERM = 20_000
"""A calculation may take this many operations on machine words for each term of the budget."""
_FACTORED = 3000


def _atoms(formulas: Iterable[sympy.Expr]) -> set[sympy.Expr]:
    atoms, pending = set(), list(formulas)
    while pending:
        expr = pending.pop()
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            pending.extend(expr.args)
        elif not expr.is_Number:
            atoms.add(expr)
    return atoms


class Field:
    """The rational functions of a variable `s` and of whatever `formulas` are built from.

    Anything but a sum, a product or a whole power counts as one more variable.
    """

    def __init__(self, formulas: Iterable[sympy.Expr]) -> None:
        atoms = _atoms(formulas)
        budget.spend("terms", 40 * len(atoms), _WHAT, _INSTEAD)
        self.names = [sympy.Dummy("r"), *sorted(atoms, key=sympy.default_sort_key)]
        self.ring = fmpz_mpoly_ctx.get(("x", len(self.names)), "degrevlex")
        self.unit = self.ring.constant(1)
        variables = [Ratio(self, x, self.unit) for x in self.ring.gens()]
        self._variables, self.s = dict(zip(self.names, variables, strict=True)), variables[0]
        self.work = 0.0

    def holds(self, expr: sympy.Expr) -> bool:
        """Whether a formula is built from the variables of this field."""
        return _atoms([expr]) <= self._variables.keys()

    def of(self, expr: sympy.Expr | int) -> "Ratio":
        """A formula as an element; a float is the decimal that it spells."""
        if isinstance(expr, int):
            return Ratio(self, self.ring.constant(expr), self.unit)
        if expr.is_Number:
            number = decimal(expr)
            return Ratio(self, *(self.ring.constant(int(x)) for x in (number.p, number.q)))
        if expr in self._variables:
            return self._variables[expr]
        if expr.is_Pow:
            budget.spend("terms", abs(int(expr.exp)), _WHAT, _INSTEAD)
            power = reduce(mul, [self.of(expr.base)] * abs(int(expr.exp)))
            return power if expr.exp > 0 else self.of(1) / power
        return reduce(add if expr.is_Add else mul, map(self.of, expr.args))

    def charge(self, work: float, terms: int = 0) -> None:
        """Refuse once the work so far, or a polynomial, is past the budget."""
        self.work += work
        budget.spend("terms", max(terms, self.work / _WORK_PER_TERM), _WHAT, _INSTEAD)

    def times(self, a: Any, b: Any) -> Any:
        self.charge(300 + len(a) * len(b) * max(_words(a), _words(b)))
        product = a * b
        self.charge(0, len(product) // 10)
        return product

    def cancel(self, a: Any, b: Any) -> tuple[Any, Any, Any]:
        """Both without their greatest common divisor, and that divisor."""
        if a.is_one() or b.is_one():
            return a, b, self.unit
        size = len(a) * _words(a) + len(b) * _words(b)
        self.charge(300 + size * (20 + 10 * len(self.names)))
        common = a.gcd(b)
        return (a, b, common) if common.is_one() else (a / common, b / common, common)

    def factors(self, polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
        """A number, and the irreducible factors with their powers."""
        self.charge(2000 * len(polynomial) * _words(polynomial), len(polynomial))
        # python-flint 0.9 overflows as it sorts integer factors with large coefficients.
        number, found = self.over_rationals(polynomial).factor()
        whole = (({ks: c.p for ks, c in factor.terms()}, power) for factor, power in found)
        return int(number), [(self.ring.from_dict(terms), power) for terms, power in whole]

    def over_rationals(self, polynomial: Any) -> Any:
        return fmpq_mpoly(polynomial, fmpq_mpoly_ctx.get(("x", len(self.names)), "degrevlex"))

    def written(self, polynomial: Any) -> sympy.Expr:
        """A polynomial as a sum of terms."""
        self.charge(10_000 * len(polynomial), len(polynomial))
        return sympy.Add(
            *(
                sympy.Mul(int(c), *(x ** int(k) for x, k in zip(self.names, ks, strict=True) if k))
                for ks, c in polynomial.terms()
            )
        )


def _words(polynomial: Any) -> int:
    return 1 + polynomial.leading_coefficient().bit_length() // 64 if len(polynomial) else 1


class Ratio:
    """top/bottom, without a common factor."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: Any, bottom: Any) -> None:
        self.field, self.top, self.bottom = field, top, bottom

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(self.field, -self.top, self.bottom)

    def __add__(self, other: "Ratio | int") -> "Ratio":
        field = self.field
        other = field.of(other) if isinstance(other, int) else other
        if not self or not other:
            return self or other
        mine, theirs, common = field.cancel(self.bottom, other.bottom)
        top = field.times(self.top, theirs) + field.times(other.top, mine)
        if top.is_zero():
            return field.of(0)
        top, common, _ = field.cancel(top, common)
        return Ratio(field, top, field.times(field.times(mine, theirs), common))

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        field = self.field
        other = field.of(other) if isinstance(other, int) else other
        if not self or not other:
            return field.of(0)
        a, d, _ = field.cancel(self.top, other.bottom)
        c, b, _ = field.cancel(other.top, self.bottom)
        return Ratio(field, field.times(a, c), field.times(b, d))

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        other = self.field.of(other) if isinstance(other, int) else other
        if not other:
            raise ZeroDivisionError("a rational function is divided by zero")
        return self * Ratio(self.field, other.bottom, other.top)

    def _collected(self, polynomial: Any, known: list[Any]) -> sympy.Expr:
        """A polynomial as q·N + r if that is shorter, where N is one of the `known` ones."""
        field = self.field
        for factor in known if len(polynomial) <= 200 else ():
            rest = polynomial
            for powers, number in (polynomial // factor).terms():
                less = rest - factor * field.ring.from_dict({powers: number})
                if number > 0 and all(c > 0 for c in less.coeffs()):
                    rest = less
            quotient = (polynomial - rest) / factor
            if len(quotient) + len(factor) + len(rest) <= 0.8 * len(polynomial):
                multiple = Ratio(field, quotient, field.unit).formula(field.written(factor))
                return multiple + Ratio(field, rest, field.unit).formula()
        return field.written(polynomial)

    def formula(self, *others: sympy.Expr) -> sympy.Expr:
        """The same as a product of factors, times any `others`."""
        number = sympy.S.One
        parts: list[list[Any]] = []
        above: list[Any] = []
        for polynomial, sign in ((self.top, 1), (self.bottom, -1)):
            small = len(polynomial) <= _FACTORED
            content, factors = self.field.factors(polynomial) if small else (1, [(polynomial, 1)])
            number *= sympy.Integer(int(content)) ** sign
            parts += [[self._collected(factor, above), sign * int(k)] for factor, k in factors]
            above = [factor for factor, _ in factors if len(factor) > 2]
        as_factored = number, [tuple(part) for part in parts]
        # 1 − p rather than −(p − 1), unless that takes more minus signs, as 1 − n may
        mixed = [p for p in parts if p[1] % 2 and p[0].is_Add and _minuses(p[0])]
        for part in mixed:
            if part[0].as_coeff_Add()[0].is_negative:
                part[0], number = -part[0], -number
        if number < 0 and (free := [p for p in mixed if p[0].as_coeff_Add()[0] == 0]):
            free[0][0], number = -free[0][0], -number
        forms: list[Any] = [(number, parts), as_factored]
        number, best = min(forms, key=lambda f: _minuses(f[0]) + sum(_minuses(p[0]) for p in f[1]))
        return sympy.Mul(number, *others, *(base**power for base, power in best))


def _minuses(total: sympy.Expr) -> int:
    return sum(bool(term.as_coeff_Mul()[0] < 0) for term in sympy.Add.make_args(total))
