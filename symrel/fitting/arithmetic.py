"""The arithmetic of `Jet`s, in which a law's own code yields log R, log F and their gradients."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.floats import COMPARISONS
from symrel.algebra.symbols import t
from symrel.errors import UnsupportedError
from symrel.fitting.jets import Jet, Logs, log_complement, scaled, summed, weighted, where

_DEEP = 1e-280
"""Below this scipy's incomplete gamma functions are about to underflow."""

_SMOOTH: dict[Any, tuple[Any, Any]] = {
    sympy.sin: (np.sin, np.cos),
    sympy.cos: (np.cos, lambda x: -np.sin(x)),
    sympy.atan: (np.arctan, lambda x: 1 / (1 + x * x)),
    sympy.sinh: (np.sinh, np.cosh),
    sympy.cosh: (np.cosh, np.sinh),
    sympy.tanh: (np.tanh, lambda x: np.cosh(x) ** -2.0),
    sympy.Abs: (np.abs, np.sign),
}


class Jets(Arithmetic):
    """Times run along the last axis, and sets of parameter values along the first."""

    def __init__(self, parameters: Mapping[sympy.Symbol, Jet], times: Any) -> None:
        time = Jet(times)
        time.logged = True  # so that 1 + rate·t keeps the digits of a small rate·t
        super().__init__({**parameters, t: time})

    def _number(self, number: sympy.Expr) -> Value:
        return Jet.of(float(number))

    def is_zero(self, x: Value) -> Value:
        return Jet(np.where(x.plain.value == 0, 1.0, 0.0))

    def decay(self, x: Value) -> Pair:
        def complement() -> Logs:
            value, (size, slopes, sign) = x.plain.value, x.logs
            small = abs(value) < 1e-17
            result = np.where(small, size, log_complement(-abs(value)) - np.minimum(value, 0))
            share = np.where(small, 1.0, np.where(value > 800, 0.0, value / np.expm1(value)))
            return Logs(result, weighted(slopes, share), sign)

        return Jet.later(lambda: Logs(-x.plain[0], scaled(x.plain[1], -1.0))), Jet.later(complement)

    def erfc(self, x: Value) -> Value:
        from scipy.special import erfcx, log_ndtr

        def logs() -> Logs:
            value, slopes = x.plain
            size = log_ndtr(-np.sqrt(2) * value) + np.log(2)
            return Logs(size, scaled(slopes, -2 / np.sqrt(np.pi) / erfcx(value)) if slopes else {})

        return Jet.later(logs)

    def _log_gamma(self, x: Value) -> Value:
        from scipy.special import digamma, gammaln

        return x.through(lambda value: np.where(value > 0, gammaln(value), np.nan), digamma)

    def gamma_density(self, shape: Value, x: Value) -> Value:
        return ((shape - 1) * x.log() - Jet(*x.plain) - self._log_gamma(shape)).exp()

    def gamma_tails(self, shape: Value, x: Value) -> Pair:
        def tail(lower: bool) -> Logs:
            (k, changes), (log_x, slopes, _) = shape.plain, x.logs
            size = _log_gamma_tail(k, log_x, lower)
            if slopes:
                share = np.exp(self.gamma_density(shape, x).logs.size + log_x - size)
                slopes = scaled(slopes, share if lower else -share)
            if changes:  # the derivative by the shape has no closed form
                step = 1e-5 * np.minimum(k, np.sqrt(k))
                above, below = (_log_gamma_tail(k + h, log_x, lower) for h in (step, -step))
                slopes = summed(slopes, scaled(changes, (above - below) / (2 * step)))
            return Logs(size, slopes)

        return Jet.later(lambda: tail(False)), Jet.later(lambda: tail(True))

    def call(
        self, function: Callable[..., Sequence[Any]], *arguments: Value, logs: bool = False
    ) -> list[Value]:
        raise UnsupportedError("a solver has no analytic derivative")

    def _function(self, expr: sympy.Expr) -> Value:
        from scipy.special import erf

        if expr.is_NumberSymbol:
            return self._number(expr)
        if isinstance(expr, sympy.Piecewise):
            return self._piecewise(expr)
        rules: dict[Any, Any] = {
            sympy.log: Jet.log,
            sympy.erf: lambda x: x.through(erf, lambda v: 2 / np.sqrt(np.pi) * np.exp(-v * v)),
            sympy.erfc: self.erfc,
            sympy.gamma: lambda x: self._log_gamma(x).exp(),
            sympy.loggamma: self._log_gamma,
            sympy.uppergamma: lambda k, x: self.gamma_tails(k, x)[0] * self._log_gamma(k).exp(),
            sympy.lowergamma: lambda k, x: self.gamma_tails(k, x)[1] * self._log_gamma(k).exp(),
            sympy.Min: lambda *items: _extreme(np.less, items),
            sympy.Max: lambda *items: _extreme(np.greater, items),
        }
        if expr.func in _SMOOTH:
            return self.value(expr.args[0]).through(*_SMOOTH[expr.func])
        if expr.func not in rules:
            raise UnsupportedError(f"{expr.func.__name__} has no analytic derivative here")
        return rules[expr.func](*map(self.value, expr.args))

    def _piecewise(self, expr: sympy.Piecewise) -> Value:
        result = Jet.of(np.nan)
        for branch, condition in reversed(expr.args):
            if condition is sympy.true:
                result = self.value(branch)
            elif condition.func in COMPARISONS:
                sides = (self.value(side).plain.value for side in condition.args)
                result = where(COMPARISONS[condition.func](*sides), self.value(branch), result)
            else:
                raise UnsupportedError(f"the condition {condition} is not a single comparison")
        return result


def _extreme(beats: Any, items: Sequence[Jet]) -> Jet:
    return reduce(lambda a, b: where(beats(a.plain.value, b.plain.value), a, b), items)


def _log_gamma_tail(shape: Any, log_x: Any, lower: bool) -> Any:
    """The logarithm of a regularised incomplete gamma function, however small that is."""
    from scipy.special import gammainc, gammaincc, gammaln

    shape, log_x = np.broadcast_arrays(np.atleast_1d(shape), log_x)
    tail = (gammainc if lower else gammaincc)(shape, np.exp(log_x))
    size = np.log(tail)
    if (deep := tail < _DEEP).any():
        k, x = shape[deep], np.exp(log_x[deep])
        # Continued fractions, which this far into a tail need few terms.
        rest = k + 48 if lower else x + 49 - k
        for n in range(24, 0, -1):
            if lower:
                rest = k + 2 * n - 2 - (k + n - 1) * x / (k + 2 * n - 1 + n * x / rest)
            else:
                rest = x + 2 * n - 1 - k - n * (n - k) / rest
        size[deep] = k * log_x[deep] - x - gammaln(k) - np.log(rest)
    return size
