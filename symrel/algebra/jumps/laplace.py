"""The inverse Laplace transform of a rational function, as a sum of residues.

The residue of F(s)·exp(s·t) at a root r of order m comes from the first m Taylor coefficients of
F(s)·(s − r)ᵐ. They are worked out with r an element of the field (a linear factor), a number
u + v·√Δ (a quadratic factor), or the variable itself (any other, for a `RootSum`).
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import fmpq

from symrel.algebra.jumps.rational import Field, Ratio
from symrel.algebra.jumps.rootsum import RootSum
from symrel.algebra.symbols import t


class _Surd(NamedTuple):
    """u + v·√square"""

    u: Ratio
    v: Ratio
    square: Ratio

    def __add__(self, other: Any) -> Any:
        if isinstance(other, _Surd):
            return _Surd(self.u + other.u, self.v + other.v, self.square)
        return self._replace(u=self.u + other)

    def __sub__(self, other: Any) -> Any:
        return self + other * -1

    def __mul__(self, other: Any) -> Any:
        u, v, square = self
        if isinstance(other, _Surd):
            return _Surd(u * other.u + v * other.v * square, u * other.v + v * other.u, square)
        return _Surd(u * other, v * other, square)

    def __truediv__(self, other: Any) -> Any:
        u, v, square = other
        norm = u * u - v * v * square
        return self * _Surd(u / norm, -v / norm, square)


def _coefficients(field: Field, polynomial: Any) -> list[Ratio]:
    """Those of the powers of s, the highest first."""
    by_power: dict[int, dict[Any, Any]] = defaultdict(dict)
    for powers, number in polynomial.terms():
        by_power[int(powers[0])][0, *powers[1:]] = number
    return [
        Ratio(field, field.ring.from_dict(by_power[k]), field.unit)
        for k in range(max(by_power), -1, -1)
    ]


def _taylor(coefficients: list[Any], root: Any, count: int) -> list[Any]:
    """Up to `count` Taylor coefficients at `root`, by repeated synthetic division."""
    series: list[Any] = []
    while coefficients and len(series) < count:
        value, partial = root * 0, []
        for coefficient in coefficients:
            value = value * root + coefficient
            partial.append(value)
        series.append(partial.pop())
        coefficients = partial
    return series


def _divided(series: list[Any], divisor: list[Any]) -> list[Any]:
    quotient: list[Any] = []
    for value in series:
        for factor, earlier in zip(divisor[1:], reversed(quotient), strict=False):
            value = value - factor * earlier
        quotient.append(value / divisor[0])
    return quotient


def invert(transform: Ratio) -> sympy.Expr:
    """The function of t whose transform this is; the top must have the lower degree in s."""
    if not transform:
        return sympy.S.Zero
    field = transform.field
    number, found = field.factors(transform.bottom)
    top = _coefficients(field, transform.top)
    factors = [(_coefficients(field, factor), int(power)) for factor, power in found]

    def amplitudes(own: list[Ratio], order: int, root: Any) -> list[Any]:
        """The cₖ of the residue Σ cₖ·tᵏ·exp(root·t)."""
        series = _taylor(top, root, order)
        series += [root * 0] * (order - len(series))
        for factor, power in factors:
            divisor = _taylor(factor, root, order + 1)[factor is own :]
            for _ in range(power):
                series = _divided(series, divisor)
        unit = field.of(1) / int(number)
        return [c * (unit / math.factorial(k)) for k, c in enumerate(reversed(series))]

    terms = []
    for (factor, order), (polynomial, _) in zip(factors, found, strict=True):
        if len(factor) == 2:
            root = -factor[1] / factor[0]
            terms.append(_in_t(amplitudes(factor, order, root), sympy.exp(root.formula(t))))
        elif len(factor) == 3 and (sign := _sign(square := _discriminant(*factor))):
            centre = -factor[1] / factor[0] / 2
            pairs = amplitudes(factor, order, _Surd(centre, field.of(1), square))
            terms.append(_pair(pairs, centre, square, sign))
        elif len(factor) > 2:
            r = field.names[0]
            residue = _in_t(amplitudes(factor, order, field.s), sympy.exp(r * t))
            terms.append(RootSum(field.written(polynomial), sympy.Lambda(r, residue), r))
    return sympy.Add(*terms)


def _in_t(coefficients: list[Ratio], *factors: sympy.Expr) -> sympy.Expr:
    """Σ cₖ·tᵏ, times the factors."""
    present = [(k, c) for k, c in enumerate(coefficients) if c]
    if len(present) == 1:
        return present[0][1].formula(t ** present[0][0], *factors)
    return sympy.Mul(sympy.Add(*(c.formula(t**k) for k, c in present)), *factors)


def _discriminant(a: Ratio, b: Ratio, c: Ratio) -> Ratio:
    """The square of half the distance between the roots."""
    return (b * b - a * c * 4) / (a * a * 4)


def _sign(square: Ratio) -> int:
    """1 or −1 if that is the sign wherever it is tried, else 0.

    The forms with a square root and with sines are equal, so this only picks the one that is real.
    """
    names = square.field.names
    if (formula := square.formula()).is_number:
        return 1 if formula.is_positive else -1 if formula.is_negative else 0
    product = square.field.over_rationals(square.top * square.bottom)
    values = (product(*point) for point in _points(np.random.default_rng(0), len(names)))
    signs = {int(value > 0) - int(value < 0) for value in values}
    signs.discard(0)
    return signs.pop() if len(signs) == 1 else 0


def _points(rng: np.random.Generator, count: int) -> list[list[Any]]:
    decades = np.repeat([0.1, 0.5, 1, 3, 9], 60)[:, None]
    values = 10.0 ** (decades * rng.uniform(-1, 1, (len(decades), count)))
    return [[fmpq(*x.as_integer_ratio()) for x in row] for row in values.tolist()]


def _pair(amplitudes: list[_Surd], centre: Ratio, square: Ratio, sign: int) -> sympy.Expr:
    """The residues at centre ± √square."""
    size = square * sign
    # The square factors come out of the root, as |x| unless x is known to be positive.
    number, rest = sympy.factor_terms(size.formula()).as_coeff_Mul()
    root = sympy.sqrt(number) * sympy.sqrt(rest)
    even = _in_t([c.u * (1 if sign > 0 else 2) for c in amplitudes])
    if sign < 0:
        odd = _in_t([c.v * size * -2 for c in amplitudes], 1 / root, sympy.sin(root * t))
        return sympy.exp(centre.formula(t)) * (even * sympy.cos(root * t) + odd)
    terms = []
    for way in (1, -1):
        odd = _in_t([c.v * size * way for c in amplitudes], 1 / root)
        rate = sympy.together((-centre).formula() - way * root)
        terms.append((even + odd) * sympy.exp(sympy.Mul(-1, t, rate)))
    return sympy.Add(*terms)
