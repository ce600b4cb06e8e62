"""Limits of formulas at t = 0 and t = ∞."""

import numpy as np
import sympy

from symrel.algebra import exppoly
from symrel.algebra.evaluate import evaluate_formula
from symrel.algebra.symbols import ordered, rationalize, substitute, t
from symrel.algebra.tidy import factored, size
from symrel.errors import AccuracyError, UnsupportedError

_GRUNTZ_SIZE = 120
"""sympy's general limit is tried only on formulas up to this size, as it can run for minutes."""
_UNDEFINED = (sympy.nan, sympy.zoo, sympy.AccumBounds)


def at_time(expr: sympy.Expr, time: sympy.Expr) -> sympy.Expr:
    """`expr` with `time` for t; at 0 and ∞ its limit."""
    if time == t or not expr.has(t):
        return expr
    if time is sympy.oo:
        return _at_infinity(expr)
    result = substitute(expr, {t: time})
    if not time.is_zero:
        return result
    # sympy takes 0·0**(β−1) for 0; a result that still shows its 0**(β−1) has lost nothing.
    doubtful = _has_doubtful_power(expr) and not any(p.base == 0 for p in result.atoms(sympy.Pow))
    if result.has(*_UNDEFINED, sympy.oo, -sympy.oo) or doubtful:
        return _general(expr, sympy.S.Zero)
    return result


def _has_doubtful_power(expr: sympy.Expr) -> bool:
    """Whether something in t is raised to a power whose sign depends on the symbols."""
    return any(p.base.has(t) and p.exp.is_positive is None for p in expr.atoms(sympy.Pow))


def _at_infinity(expr: sympy.Expr) -> sympy.Expr:
    positive = {s: sympy.Dummy(positive=True) for s in expr.free_symbols if s.is_real is None}
    back = {dummy: s for s, dummy in positive.items()}
    expr = expr.xreplace(positive)
    # Substitution gives the limit or nan, except where it takes 1**∞ or ∞**0 for granted.
    if not _has_doubtful_power(expr) and not any(p.exp.has(t) for p in expr.atoms(sympy.Pow)):
        direct = expr.xreplace({t: sympy.oo})
        if direct is sympy.oo or not direct.has(*_UNDEFINED, sympy.oo, -sympy.oo):
            return direct.xreplace(back)
    if expr.is_Add:
        parts = [_by_leading_terms(term) for term in expr.args]
        if None not in parts and not sympy.Add(*parts).has(sympy.nan):
            return sympy.Add(*parts).xreplace(back)
    result = _by_leading_terms(expr)
    return (_general(expr, sympy.oo) if result is None else result).xreplace(back)


def _by_leading_terms(expr: sympy.Expr) -> sympy.Expr | None:
    """The limit at ∞ of a quotient of exponential polynomials."""
    if expr.has(sympy.Float):
        return None
    divisor = sympy.Mul(*(1 / f for f in sympy.Mul.make_args(expr) if f.is_Pow and f.exp == -1))
    above, below = exppoly.terms(expr * divisor), exppoly.terms(divisor)
    if not above or not below:
        return None
    tops, bottoms = _leading(above), _leading(below)
    if len(tops) > 1 or len(bottoms) > 1:
        # The hazard of a sum of exponentials tends to its smallest rate, whichever that is.
        slopes = {(term.rate, sympy.expand(term.coefficient * term.rate)) for term in bottoms}
        matched = slopes == {(term.rate, sympy.expand(term.coefficient)) for term in tops}
        plain = all(term.power == 0 and term.shape == 1 for term in (*tops, *bottoms))
        return sympy.Min(*(term.rate for term in bottoms)) if plain and matched else None
    top, bottom = tops[0], bottoms[0]
    quotient = factored(top.coefficient / bottom.coefficient)
    gap = sympy.expand(top.rate * t**top.shape - bottom.rate * t**bottom.shape)
    growth = top.power - bottom.power
    if gap.is_positive or (gap == 0 and growth.is_negative):
        return sympy.S.Zero
    if gap != 0:
        return quotient * sympy.oo if gap.is_negative else None
    if growth.is_zero or growth.is_positive:
        return quotient if growth.is_zero else quotient * sympy.oo
    level = factored(quotient.subs(growth, 0))
    return sympy.Piecewise((0, growth < 0), (sympy.oo, growth > 0), (level, True))


def _leading(terms: list[exppoly.Term]) -> list[exppoly.Term]:
    """The terms that no other provably outlasts."""

    def outlasts(a: exppoly.Term, b: exppoly.Term) -> bool:
        if a.rate == b.rate and a.shape == b.shape:
            return bool((a.power - b.power).is_nonnegative)
        return bool(sympy.expand(b.rate * t**b.shape - a.rate * t**a.shape).is_positive)

    best: list[exppoly.Term] = []
    for term in terms:
        if not any(outlasts(other, term) for other in best):
            best = [term, *(other for other in best if not outlasts(term, other))]
    return best


def _holds(expr: sympy.Expr, time: sympy.Expr, limit: sympy.Expr) -> bool:
    """Whether a limit agrees with numbers: sympy silently picks one of several cases."""
    symbols = ordered(expr.free_symbols - {t})
    draws = np.random.default_rng(0).choice([0.2, 0.45, 0.8, 1.25, 2.5, 4.0], (len(symbols), 16))
    values = {
        s: np.ceil(row) + 1 if s.is_integer else row for s, row in zip(symbols, draws, strict=True)
    }
    try:
        numbers = evaluate_formula(expr, values | {t: float(time)})
        claimed = float(limit) if limit.is_number else evaluate_formula(limit, values)
    except (AccuracyError, TypeError):
        return False
    return bool(np.allclose(numbers, claimed, rtol=1e-8, atol=1e-290))


def _general(expr: sympy.Expr, time: sympy.Expr) -> sympy.Expr:
    if size(expr) <= _GRUNTZ_SIZE and not expr.has(sympy.Integral, sympy.RootSum):
        try:
            result = sympy.limit(rationalize(expr), t, time)
        except (NotImplementedError, ValueError, TypeError, sympy.PoleError):
            result = sympy.nan
        if not result.has(*_UNDEFINED, sympy.Limit) and _holds(expr, time, result):
            return result
    raise UnsupportedError(
        f"the limit at t = {time} has no single formula that could be found; "
        "give the parameters values with subs() and ask for the number"
    )
