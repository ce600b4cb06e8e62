"""Integrals of a pointwise measure over a stretch of time."""

import numpy as np
import sympy

from symrel.algebra import exppoly, quadrature
from symrel.algebra.evaluate import Array
from symrel.algebra.integrals import unevaluated
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Rationals, Symbolic
from symrel.algebra.symbols import decimal, t
from symrel.algebra.tidy import factored
from symrel.measures.process import Process


def _integrand(model: Process, measure: str) -> quadrature.Integrand:
    """The second row shows where the first has peaks."""
    return lambda nodes: np.array([model._curve(m, nodes) for m in (measure, "availability")])


def accumulated(model: Process, measure: str, times: Array) -> Array:
    """∫₀ᵗ of a rate or a frequency, at each time."""
    endless = np.isinf(times)
    if endless.any() and model._curve(measure, np.inf) > 0:
        return np.where(endless, np.inf, accumulated(model, measure, np.where(endless, 0, times)))
    breaks = model._breaks(float(np.max(times[~endless], initial=0)))
    return quadrature.from_zero(_integrand(model, measure), times, breaks)[0]


def mean_down(model: Process, start: float, end: float) -> float:
    """The mean of U(t) from `start` to `end`."""
    if end in (start, np.inf):
        return float(model._curve("unavailability", end))
    breaks = model._breaks(end)
    edges = np.union1d([start, end], breaks[(start < breaks) & (breaks < end)])
    areas = quadrature.between(lambda nodes: model._curve("unavailability", nodes)[None], edges)
    return float(areas.sum() / (end - start))


def exact_mean_down(model: Process, start: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
    """`mean_down` as a formula."""
    if end in (start, sympy.oo):
        settled = model._state_once(Symbolic(steady=True))[1] if end is sympy.oo else sympy.nan
        if not settled.has(sympy.nan):
            return factored(settled)
        return at_time(model._state_once(Symbolic())[1], end)
    at = Rationals()
    start, end = decimal(start), decimal(end)
    area = exppoly.integral_to_t(model._state_once(at)[1])
    if area.has(sympy.Integral):
        return unevaluated(model._state_once(Symbolic())[1], t, start, end) / (end - start)
    terms = sympy.Add.make_args(at.reveal(at_time(area, end) - at_time(area, start)))
    return sympy.Add(*(term / (end - start) for term in terms))
