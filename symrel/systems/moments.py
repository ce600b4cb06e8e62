"""Moments of a system of exponential units, straight from its reliability polynomial."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from symrel.algebra.symbols import decimal
from symrel.algebra.tidy import factored
from symrel.budget import spend
from symrel.laws.standard import Exponential
from symrel.logic.analysis import Logic
from symrel.measures import Model
from symrel.systems.polynomials import INSTEAD, Ring, fits

_ONE_FRACTION = 4
"""Up to this many terms may be shorter over one denominator."""


def exponential_moment(
    logic: Logic, kinds: Sequence[Model], kind_of: Any, order: int
) -> sympy.Expr | None:
    """E[T^order] = Σ c·order!/(Σ eᵢλᵢ)^order over the terms c·Π pᵢ^eᵢ, if each rate is simple."""
    rates = [kind.rate.as_coeff_Mul() for kind in kinds if type(kind) is Exponential]
    simple = [
        (decimal(c), s) for c, s in rates if c.is_positive and (s.is_Symbol or s is sympy.S.One)
    ]
    if len(simple) < len(kinds) or not fits(list(Counter(kind_of).values())):
        return None
    bases = list(dict.fromkeys(s for _, s in simple))
    multiples = [(bases.index(s), c.p if c.q == 1 else Fraction(c.p, c.q)) for c, s in simple]
    ring = Ring([(s, s) for _, s in simple])
    weights: dict[tuple[Any, ...], Fraction] = defaultdict(Fraction)
    polynomial = ring.through(logic.probability, kind_of)[0]
    spend("terms", len(polynomial), "this closed form", INSTEAD)
    for exponents, coefficient in polynomial.terms():
        total: list[Any] = [0] * len(bases)
        for (base, multiple), exponent in zip(multiples, exponents, strict=False):
            total[base] += multiple * int(exponent)
        used = [x for x in total if x]
        if not used:
            return sympy.oo
        scale = used[0] if len(used) == 1 else 1
        share = Fraction(int(coefficient) * math.factorial(order)) / scale**order
        weights[tuple(total) if len(used) > 1 else tuple(int(x > 0) for x in total)] += share
    terms = [
        _over(
            _exact(weight),
            [_times(*pair) for pair in zip(total, bases, strict=True) if pair[0]],
            order,
        )
        for total, weight in weights.items()
        if weight
    ]
    result = sympy.Add(*terms)
    return factored(result) if 1 < len(terms) <= _ONE_FRACTION else result


def _exact(x: Fraction) -> sympy.Rational:
    return sympy.Rational(x.numerator, x.denominator)


def _times(x: Fraction, base: sympy.Expr) -> sympy.Expr:
    return base if x == 1 else _exact(x) * base


def _over(weight: sympy.Rational, rates: list[sympy.Expr], order: int) -> sympy.Expr:
    """weight/(Σ rates)^order. A power of a sum is final, and sympy is slow to find that out."""
    power = sympy.Pow(sympy.Add(*rates), -order, evaluate=len(rates) == 1)
    if weight == 1 or len(rates) == 1:
        return power if weight == 1 else weight * power
    return sympy.Mul(weight, power, evaluate=False)
