"""Ageing, steady or regenerating: the sign of dλ_s/dt."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import t
from symrel.algebra.tidy import size
from symrel.algebra.values import as_expression
from symrel.errors import UsageError
from symrel.measures import names
from symrel.measures.process import Process
from symrel.table import Table, cell_html

STEADY = 1e-9
"""A λ_s that changes by less than this share of itself counts as steady."""
_RELATIONS = {"ageing": sympy.Gt, "steady": sympy.Eq, "regenerating": sympy.Lt}


@dataclass(frozen=True)
class Ageing:
    """The trend of λ_s.

    `verdict` is "ageing", "steady", "regenerating", "mixed" (it both rises and falls), or
    "conditional" (it depends on the symbols). `conditions` maps each of the first three to the
    sympy condition under which it holds.
    """

    verdict: str
    conditions: dict[str, Any]

    @property
    def condition(self) -> Any:
        """The condition for ageing."""
        return self.conditions["ageing"]

    def __str__(self) -> str:
        if self.verdict != "conditional":
            return self.verdict
        return "; ".join(f"{verdict} if {when}" for verdict, when in self.conditions.items())

    def _repr_html_(self) -> str:
        if self.verdict != "conditional":
            return cell_html(self.verdict)
        return Table(("the system is", "if"), list(self.conditions.items()))._repr_html_()


def ageing(model: Process, time: Any, known_sign: Callable[[], sympy.Expr | None]) -> Ageing:
    """The trend at `time`, or over all time if that is None."""
    if np.ndim(time):
        raise UsageError("ageing() takes a single time, or none for the trend over all time")
    if not model._symbols and (time is None or not names.is_formula(time)):
        verdict = _overall(model)
        if time is not None and verdict != "steady":
            verdict = _local(model, float(names.times(time)), verdict)
        return Ageing(verdict, {name: sympy.S(name == verdict) for name in _RELATIONS})
    sign = known_sign()
    if sign is None:
        sign = sympy.diff(model._rate(Symbolic(), 0), t)
    sign = without_positive_factors(sign)
    if time is not None:
        sign = at_time(sign, time if names.is_formula(time) else as_expression(time, "a time"))
    conditions = {name: _solved(sign, relation) for name, relation in _RELATIONS.items()}
    certain = [name for name, condition in conditions.items() if condition is sympy.true]
    return Ageing(certain[0] if certain else "conditional", conditions)


def without_positive_factors(expr: sympy.Expr) -> sympy.Expr:
    """A shorter formula with the same sign."""
    small = size(expr) < 150 and not expr.has(sympy.Float)
    factors = sympy.Mul.make_args(sympy.factor(expr) if small else sympy.factor_terms(expr))
    return sympy.Mul(*(f if not f.is_negative else -1 for f in factors if not f.is_positive))


def _solved(sign: sympy.Expr, relation: Any) -> Any:
    """`sign` set against zero, solved for one symbol where it is linear with a known slope."""
    plain = relation(sign, 0)
    if plain in (sympy.true, sympy.false) or size(sign) > 30:
        return plain
    for s in sorted(sign.free_symbols - {t}, key=lambda s: (-sympy.expand(sign).count(s), s.name)):
        slope = sympy.diff(sign, s)
        if not slope.has(s) and (slope.is_positive or slope.is_negative):
            bound = sympy.factor(-sign.subs(s, 0) / slope)
            return relation(s, bound) if slope.is_positive else relation(bound, s).reversed
    return plain


def _overall(model: Process) -> str:
    # Forty points a decade, from where anything first moves to where everything has settled.
    wide = 10.0 ** np.arange(-30.0, 31.0)
    state = model._evaluate(model._state_once, {t: wide})
    moving = np.flatnonzero((abs(np.diff(state)) > 1e-15).any(axis=0))
    first, last = (moving[0], moving[-1] + 1) if len(moving) else (0, len(wide) - 1)
    grid = np.geomspace(wide[first], wide[last], 40 * (last - first) + 1)
    rates = model._curve("failure_rate", np.concatenate([[0], grid]))
    rates = np.minimum(rates[~np.isnan(rates)], 1e308)
    rises = (rates > np.minimum.accumulate(rates) * (1 + STEADY)).any()
    falls = (rates < np.maximum.accumulate(rates) * (1 - STEADY)).any()
    return ("steady", "ageing", "regenerating", "mixed")[int(rises) + 2 * int(falls)]


def _local(model: Process, time: float, overall: str) -> str:
    if overall != "mixed":
        return overall

    def change(at: Arithmetic) -> list[Value]:
        return [model._rate(at.at(at.t * (1 + 2.0**-16)), 0) - model._rate(at, 0)]

    step = model._evaluate(change, {t: min(max(time, 1e-30), 1e30)})[0]
    return "ageing" if step > 0 else "regenerating" if step < 0 else "steady"
