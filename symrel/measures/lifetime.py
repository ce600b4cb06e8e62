"""Integrals and inverses of R(t), for any model that stays down once it fails."""

from typing import Any

import numpy as np
import sympy

from symrel.algebra import exppoly, quadrature
from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.evaluate import Array, evaluate
from symrel.algebra.integrals import unevaluated
from symrel.algebra.symbolic import Rationals, Symbolic
from symrel.algebra.symbols import decimal, t
from symrel.algebra.tidy import factored
from symrel.errors import UnsupportedError
from symrel.measures.process import Process

_DEEP = 1e-250
"""Where R(t) is below this, the residual life is integrated as a ratio."""


def _survival(model: Process) -> quadrature.Integrand:
    return lambda times: model._curve("availability", times)[None]


def mean(model: Process) -> float:
    """∫₀^∞ R, by quadrature."""
    start, end = model._curve("availability", [0.0, np.inf])
    if end > 0 or start == 0:
        return np.inf if end > 0 else 0.0
    return float(quadrature.whole_line(_survival(model))[0])


def variance(model: Process, middle: float) -> float:
    """2∫|t − m|·P(the life ends beyond t, seen from the mean m): a sum without cancellation."""
    if middle in (0, np.inf):
        return middle

    def spread(times: Array) -> Array:
        up, down = model._evaluate(model._state_once, {t: times})
        return (2 * abs(times - middle) * np.where(times < middle, down, up))[None]

    # The integrand vanishes at the mean, where a narrow law has all its weight.
    near = middle * np.exp(np.outer([-1, 1], 10.0 ** -np.arange(9.0)).ravel())
    edges = np.union1d([0, middle, np.inf], near)
    return float(quadrature.between(spread, edges, 1e-10).sum())


def exact_moment(model: Process, order: int) -> sympy.Expr:
    """∫₀^∞ order·t^(order−1)·R: closed term by term, or else an `Integral`."""
    at = Rationals()
    weight = order * t ** (order - 1)
    closed = exppoly.whole_integral(weight * model._state_once(at)[0])
    if closed is not None:
        return at.reveal(closed)
    if model._state_once(Symbolic(steady=True))[0].is_positive:
        return sympy.oo
    return unevaluated(weight * model._state_once(Symbolic())[0], t, 0, sympy.oo)


def residual(model: Process, times: Array) -> Array:
    """The mean residual life at each time."""
    flat = times.ravel()
    out = np.full(flat.shape, np.inf)
    up = model._curve("availability", flat)
    if model._curve("availability", np.inf) == 0:
        easy = up > _DEEP
        if easy.any():
            out[easy] = quadrature.to_infinity(_survival(model), flat[easy])[0] / up[easy]
        out[~easy] = [_deep_residual(model, time) for time in flat[~easy]]
    return out.reshape(times.shape)


def _deep_residual(model: Process, time: float) -> float:
    hazard = float(model._curve("failure_rate", time))
    if time == np.inf or not 0 < hazard < np.inf:
        return 1 / hazard if hazard else np.inf
    ahead = sympy.Dummy()

    def conditional(at: Arithmetic) -> list[Value]:
        later = at.at(at.t + at.value(ahead))
        return [at.ratio(model._state_once(later)[0], model._state_once(at)[0])]

    def integrand(steps: Array) -> Array:
        return evaluate(conditional, {t: time, ahead: steps / hazard})

    return float(quadrature.whole_line(integrand)[0]) / hazard


def exact_residual(model: Process) -> sympy.Expr:
    """The mean residual life as a formula in t."""
    at = Rationals()
    up = model._state_once(at)[0]
    tail = exppoly.integral_from_t(up)
    if tail.has(sympy.Integral):
        up = model._state_once(Symbolic())[0]
        return unevaluated(up, t, t, sympy.oo) / up
    return tail if tail is sympy.oo else at.reveal(factored(tail / up))


def quantile(model: Process, p: Array, q: Array, mean: float = np.inf) -> Array:
    """The first times at which F(t) ≥ p; `q` is 1 − p, which keeps the upper tail accurate.

    The search starts around the `mean`, where that is known.
    """
    from scipy.optimize.elementwise import find_root

    def excess(times: Array, p: Array, q: Array) -> Array:
        up, down = model._evaluate(model._state_once, {t: times})
        return np.where(p <= 0.5, down - p, q - up)

    shape, p, q = p.shape, p.ravel(), q.ravel()
    out = np.where(excess(np.zeros(1), p, q) >= 0, 0.0, np.inf)
    inside = (out > 0) & (excess(np.full(1, np.inf), p, q) > 0)
    if inside.any():
        p, q = p[inside], q[inside]
        grids = [10.0 ** np.linspace(-decades, decades, 601) for decades in (12, 40, 300)]
        if 0 < mean < np.inf:
            grids.insert(0, mean * 10.0 ** np.linspace(-3, 1, 41))
        for inner in grids:
            grid = np.concatenate([[0], inner])
            up, down = model._evaluate(model._state_once, {t: grid})
            above = np.where(
                p <= 0.5,
                np.searchsorted(np.maximum.accumulate(down), p),
                np.searchsorted(np.maximum.accumulate(-up), -q),
            )
            if above.min() > 1 and above.max() < len(grid):
                break
        high = np.clip(above, 1, len(grid) - 1)
        limits = {"xatol": 0, "xrtol": 1e-14, "fatol": 0, "frtol": 0}
        found = find_root(excess, (grid[high - 1], grid[high]), args=(p, q), tolerances=limits)
        roots = np.where(found.success, found.x, np.where(found.f_bracket[0] > 0, *found.bracket))
        out[inside] = np.where(above < len(grid), roots, np.inf)
    return out.reshape(shape)


def exact_quantile(model: Process, p: sympy.Expr) -> sympy.Expr:
    """The quantile, where R is a polynomial in a single exp(−a·t^β)."""
    at = Rationals()
    found = exppoly.terms(model._state_once(at)[0]) or []
    decaying = [term for term in found if term.rate != 0]
    if decaying and all(term.power == 0 and term.shape == decaying[0].shape for term in found):
        multiples = [sympy.cancel(term.rate / decaying[0].rate) for term in found]
        if all(m.is_Rational for m in multiples) and max(multiples) < 60 * sympy.gcd(multiples):
            step, x = sympy.gcd(multiples), sympy.Dummy("x", positive=True)
            up = sum(c.coefficient * x ** (m / step) for c, m in zip(found, multiples, strict=True))
            root = _inverse(up, x, decimal(p))
            if root is not None:
                exponent = 1 / decaying[0].shape
                scale = exppoly.raised(decaying[0].rate * step, -exponent)
                return at.reveal(scale * (-sympy.log(root)) ** exponent)
    raise UnsupportedError(
        "this quantile has no closed form; give the parameters values and ask for the number"
    )


def _inverse(up: sympy.Expr, x: sympy.Symbol, p: sympy.Expr) -> Any:
    """The x in [0, 1] at which the increasing polynomial `up` is 1 − p."""
    degree = sympy.degree(up, x)
    if up == x**degree:
        return (1 - p) ** (1 / degree)
    if sympy.expand(1 - up - (1 - x) ** degree) == 0:
        return 1 - p ** (1 / degree)
    if p.is_Rational and up.free_symbols == {x}:
        roots = sympy.Poly(up - 1 + p, x).real_roots()
        return next((root for root in roots if 0 <= root <= 1), sympy.S.One)
    return None
