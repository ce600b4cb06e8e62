"""Measure formulas, and choose among equal ones the one a textbook would print."""

from collections.abc import Iterable
from functools import lru_cache

import sympy

from symrel.algebra.symbols import t

_WORTH_REWRITING = 0.8
"""A later candidate must be this much shorter than the best before it."""
_SMALL = 150
"""sympy's factoring is tried only on formulas up to this size."""


@lru_cache(maxsize=1 << 16)
def size(expr: sympy.Basic) -> int:
    """How many names, numbers and functions are written when `expr` is printed."""
    if not expr.args:
        return 0 if expr is sympy.S.NegativeOne else 1
    return sum(map(size, expr.args)) + expr.is_Function


def shortest(candidates: Iterable[sympy.Expr]) -> sympy.Expr:
    """The first candidate, unless a later one is clearly shorter."""
    best, *others = candidates
    for other in others:
        if size(other) < _WORTH_REWRITING * size(best):
            best = other
    return best


def product(factors: Iterable[sympy.Expr]) -> sympy.Expr:
    """A product whose exponentials are merged into one, as in exp(−(λ₁+λ₂)t)."""
    exponents, rest = [], []
    for factor in factors:
        for part in sympy.Mul.make_args(factor):
            if isinstance(part, sympy.exp):
                exponents.append(part.args[0])
            else:
                rest.append(part)
    if len(exponents) > 1:
        rates, others = [], []
        for term in (term for e in exponents for term in sympy.Add.make_args(e)):
            rate, time = term.as_independent(t, as_Add=False)
            if time == t:
                rates.append(-rate)
            else:
                others.append(term)
        exponents = [sympy.Add(sympy.Mul(-1, t, _total(rates)), *others)]
    return sympy.Mul(*rest, *map(sympy.exp, exponents))


def _total(rates: list[sympy.Expr]) -> sympy.Expr:
    """A sum of rates, in which βλ + (1 − β)λ is λ."""
    total = sympy.Add(*rates)
    nested = any(rate.is_Mul and rate.has(sympy.Add) for rate in rates)
    if not nested or size(total) > _SMALL:
        return total
    return min(total, sympy.factor_terms(sympy.expand_mul(total)), key=size)


def factored(expr: sympy.Expr) -> sympy.Expr:
    """`expr` with common factors drawn out or over one denominator, if that is shorter."""
    if not expr.free_symbols or size(expr) > _SMALL or expr.has(sympy.Float, sympy.Integral):
        return expr
    candidates = [expr, sympy.factor_terms(expr)]
    denominators = {p.base for p in expr.atoms(sympy.Pow) if p.exp.is_negative}
    irrational = any(x.is_number for x in expr.atoms(sympy.Pow, sympy.Function))
    if len(denominators) <= 4 and not irrational and expr.is_rational_function():
        candidates.append(sympy.factor(expr))
    return min(candidates, key=size)
