"""Unevaluated integrals that still give right numbers, whatever their scale."""

from collections.abc import Iterator, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy

from symrel.algebra import quadrature
from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.symbols import ordered

_FLOAT_BITS = 80  # sympy asks for up to this many bits when 15 digits are wanted
_ERROR = 1e-13
"""The relative error granted to quadrature, whose finer rule is far inside its tolerance."""


class Integral(sympy.Integral):
    """sympy's `Integral`, evaluated on panels that follow the integrand.

    sympy's own rule loses an integrand that lives near 1e-6 or 1e9.
    """

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        variable, low, high = self.limits[-1]
        nested = len(self.limits) > 1 or self.function.has(sympy.Integral)
        rough = float(evaluate_formula(self, {}))
        if prec <= _FLOAT_BITS or nested or not 0 <= low < high or not 0 < abs(rough) < np.inf:
            return sympy.Float(rough)
        f = _integrand(self.function, variable, {})
        anchor = float(low or (high if high.is_finite else 1))
        first = float(low) or quadrature.reach(f, anchor, -1)[0]
        last = float(high) if high.is_finite else quadrature.reach(f, anchor, +1)[0]
        cuts = quadrature.panels(f, np.array([first, last]))[1][1:-1]
        function = sympy.lambdify(variable, self.function, "mpmath", dummify=True)
        with mpmath.workprec(prec + 10):
            ends = [end._to_mpmath(prec + 10) for end in (low, high)]
            scaled = mpmath.quad(lambda x: function(x) / rough, [ends[0], *cuts, ends[1]])
            return sympy.Float(scaled * rough, precision=prec)


def unevaluated(integrand: sympy.Expr, variable: sympy.Symbol, low: Any, high: Any) -> sympy.Expr:
    """∫ integrand d(variable), over a fresh dummy so that the limits may use `variable`."""
    names = {s.name for s in integrand.atoms(sympy.Symbol) if s != variable}
    name = variable.name if variable.name != "t" else min(set("suvwxyz") - names, default="s")
    dummy = sympy.Dummy(name, positive=True)
    return Integral(integrand.xreplace({variable: dummy}), (dummy, low, high))


def _integrand(
    function: sympy.Expr, variable: sympy.Symbol, values: dict[sympy.Symbol, float]
) -> quadrature.Integrand:
    return lambda x: evaluate_formula(function, values | {variable: x})[None]


def groups(columns: Sequence[Array], size: int) -> Iterator[tuple[list[float], Any]]:
    """Each distinct row of parameter values among `size` points, with the points that have it."""
    table = np.array(columns).reshape(len(columns), size).T
    if (table == table[:1]).all():
        yield table[0].tolist(), np.arange(size)
        return
    rows, which = np.unique(table, axis=0, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(which.ravel()[order])) + 1)
    yield from zip(rows.tolist(), places, strict=True)


def evaluate_integral(at: Arithmetic, expr: sympy.Integral) -> Value:
    """A definite integral inside a formula, in a numeric arithmetic."""
    *inner, (variable, low, high) = expr.limits
    function = Integral(expr.function, *inner) if inner else expr.function
    others = ordered(function.free_symbols - {variable})

    def solve(lows: Array, highs: Array, *columns: Array) -> list[Bounded]:
        out = np.full(len(lows), np.nan)
        for row, places in groups(columns, len(lows)):
            a, b = lows[places], highs[places]
            if not np.isnan([*row, *a, *b]).any():
                f = _integrand(function, variable, dict(zip(others, row, strict=True)))
                out[places] = _signed(f, a, b)
        error = _ERROR * abs(out) + 1e-306 * (lows != highs)
        return [Bounded(out, np.where(np.isinf(out), 0.0, error))]

    return at.call(solve, *map(at.value, (low, high, *others)))[0]


def _signed(f: quadrature.Integrand, low: Array, high: Array) -> Array:
    if not low.any() and (high >= 0).all():
        return quadrature.from_zero(f, high)[0]
    if (high == np.inf).all() and (low >= 0).all():
        return quadrature.to_infinity(f, low)[0]

    def positive_part(g: quadrature.Integrand, a: float, b: float) -> float:
        edges = np.array([max(a, 0.0), b])
        return float(quadrature.between(g, edges)[0, 0]) if edges[0] < b else 0.0

    def one(a: float, b: float) -> float:
        if a > b:
            return -one(b, a)
        return positive_part(f, a, b) + positive_part(lambda x: f(-x), -b, -a)

    return np.array([one(a, b) for a, b in zip(low, high, strict=True)])
