"""The arithmetic of float arrays with running error bounds."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.bounded import EPS, SMALLEST, UNDERFLOW, Bounded

CALL_ERROR = 1e-14
"""The relative error granted to results brought in by `call`."""
SOLVER_TOLERANCE = 1e-6
"""A result limited by a float solver stands within this; past it there is a warning."""
HUGE_SHAPE = 1e5
"""From here on scipy's incomplete gamma function loses digits in the tails."""
COMPARISONS = {sympy.Lt: np.less, sympy.Le: np.less_equal}
COMPARISONS |= {sympy.Gt: np.greater, sympy.Ge: np.greater_equal}


def called(
    function: Callable[..., Sequence[Any]], arrays: Sequence[Any], logs: bool
) -> list[Bounded]:
    """Run a float routine for `Arithmetic.call`, and give each result its error."""
    results = []
    for result in function(*arrays):
        if not isinstance(result, Bounded):
            value = np.asarray(result, dtype=float)
            if logs:
                error = np.where(np.isinf(value), 0.0, CALL_ERROR + 2 * EPS * abs(value))
            else:
                error = CALL_ERROR * abs(value)
            result = Bounded(value, error)
        results.append(result)
    return results


class Floats(Arithmetic):
    """Arrays of `size` points at once. What it cannot compute it marks as unknown."""

    def __init__(self, values: Mapping[sympy.Symbol, Any], size: int, *, steady: bool) -> None:
        super().__init__({s: Bounded(v) for s, v in values.items()}, steady=steady)
        self.size = size
        self.handed = np.zeros(size)
        """At each point, the largest relative error that a solver's usable result came with."""

    def _number(self, number: sympy.Expr) -> Value:
        value = np.float64(float(number))
        exact = number._prec <= 53 if number.is_Float else number.is_Integer and abs(value) < 2**53
        if abs(value) < SMALLEST and not number.is_zero:
            return Bounded(value, UNDERFLOW)
        return Bounded(value, 0.0 if exact and abs(value) < np.inf else EPS * abs(value))

    def ratio(self, top: Value, bottom: Value) -> Value:
        result = top / bottom
        pole = (bottom.value == 0) & (bottom.error == 0) & (abs(top.value) > top.error)
        return Bounded(result.value, np.where(pole, 0.0, result.error))

    def is_zero(self, x: Value) -> Value:
        unsure = (x.error > 0) & ~(abs(x.value) > x.error)
        return Bounded(np.where(x.value == 0, 1.0, 0.0), np.where(unsure, 1.0, 0.0))

    def erfc(self, x: Value) -> Value:
        from scipy.special import erfc

        slope = 1.13 * np.exp(-(x.value**2))
        return x.through(erfc(x.value), slope, EPS * (8 + 2 * np.clip(x.value, 0, 30) ** 2))

    def _log_gamma(self, x: Value) -> Value:
        from scipy.special import digamma, gammaln

        result = x.through(np.where(x.value > 0, gammaln(x.value), np.nan), digamma(x.value))
        return Bounded(result.value, result.error + 8 * EPS)

    def gamma_density(self, shape: Value, x: Value) -> Value:
        return ((shape - 1) * x.log() - x - self._log_gamma(shape)).exp()

    def gamma_tails(self, shape: Value, x: Value) -> Pair:
        from scipy.special import gammainc, gammaincc

        k, v = shape.value, x.value
        upper, lower = gammaincc(k, v), gammainc(k, v)
        logs = abs(np.log(v)) + abs(np.log(k)) + 1 / k
        smaller = np.minimum(upper, lower)
        own = smaller * (8 * EPS * (20 + v + k * logs) + shape.error * logs)
        own = np.where(v == 0, 0.0, np.where(k < HUGE_SHAPE, own, np.inf))
        slope = self.gamma_density(shape, x).value
        margin = Bounded(0.0, own)
        return x.through(upper, slope) + margin, x.through(lower, slope) + margin

    def call(
        self, function: Callable[..., Sequence[Any]], *arguments: Value, logs: bool = False
    ) -> list[Value]:
        arrays = [np.broadcast_to(argument.value, self.size) for argument in arguments]
        results = called(function, arrays, logs)
        for result in results:
            share = result.error if logs else result.error / abs(result.value)
            np.fmax(self.handed, np.where(share < SOLVER_TOLERANCE, share, 0), out=self.handed)
        if not logs:
            return results
        powers = [result.exp() for result in results]
        return [
            Bounded(power.value, np.where(result.value == -np.inf, 0.0, power.error))
            for power, result in zip(powers, results, strict=True)
        ]

    def _function(self, expr: sympy.Expr) -> Value:
        if isinstance(expr, sympy.Integral):
            return integral(self, expr)
        if isinstance(expr, sympy.Piecewise):
            return self._piecewise(expr)
        if expr.is_NumberSymbol:
            return self._number(expr)
        rule = self._RULES.get(expr.func)
        return rule(self, *map(self.value, expr.args)) if rule else Bounded.of(np.nan)

    def _piecewise(self, expr: sympy.Piecewise) -> Value:
        value = error = np.full(self.size, np.nan)
        for branch, condition in reversed(expr.args):
            chosen = self.value(branch)
            if condition is sympy.true:
                holds, unsure = True, False
            elif condition.func in COMPARISONS:
                gap = self.value(condition.lhs) - self.value(condition.rhs)
                holds = COMPARISONS[condition.func](gap.value, 0)
                unsure = ~(abs(gap.value) >= gap.error)
            else:
                return Bounded.of(np.nan)
            value = np.where(holds, chosen.value, value)
            error = np.where(unsure, np.inf, np.where(holds, chosen.error, error))
        return Bounded(value, error)

    def _extreme(self, pick: Any, items: Sequence[Value]) -> Value:
        error = reduce(np.maximum, (item.error for item in items))
        return Bounded(reduce(pick, (item.value for item in items)), error)

    def _erf(self, x: Value) -> Value:
        from scipy.special import erf

        return x.through(erf(x.value), 1.13 * np.exp(-(x.value**2)))

    def _whole(self, rounding: Any, x: Value) -> Value:
        reach = np.where(x.error > 0, x.error + 2 * EPS * abs(x.value), 0)
        return Bounded(rounding(x.value), rounding(x.value + reach) - rounding(x.value - reach))

    _RULES: ClassVar[dict[Any, Any]] = {
        sympy.log: lambda at, x: x.log(),
        sympy.sin: lambda at, x: x.through(np.sin(x.value), 1.0),
        sympy.cos: lambda at, x: x.through(np.cos(x.value), 1.0),
        sympy.atan: lambda at, x: x.through(np.arctan(x.value), 1 / (1 + x.value**2)),
        sympy.tanh: lambda at, x: x.through(np.tanh(x.value), 1.0),
        sympy.sinh: lambda at, x: x.through(np.sinh(x.value), np.cosh(x.value)),
        sympy.cosh: lambda at, x: x.through(np.cosh(x.value), np.sinh(x.value)),
        sympy.Abs: lambda at, x: Bounded(abs(x.value), x.error),
        sympy.floor: lambda at, x: at._whole(np.floor, x),
        sympy.ceiling: lambda at, x: at._whole(np.ceil, x),
        sympy.Min: lambda at, *items: at._extreme(np.minimum, items),
        sympy.Max: lambda at, *items: at._extreme(np.maximum, items),
        sympy.erf: lambda at, x: at._erf(x),
        sympy.erfc: lambda at, x: at.erfc(x),
        sympy.gamma: lambda at, x: at._log_gamma(x).exp(),
        sympy.loggamma: lambda at, x: at._log_gamma(x),
        sympy.uppergamma: lambda at, k, x: at.gamma_tails(k, x)[0] * at._log_gamma(k).exp(),
        sympy.lowergamma: lambda at, k, x: at.gamma_tails(k, x)[1] * at._log_gamma(k).exp(),
    }


def integral(at: Arithmetic, expr: sympy.Integral) -> Value:
    """An integral inside a formula, by quadrature."""
    from symrel.algebra.integrals import evaluate_integral  # its integrands come back here

    return evaluate_integral(at, expr)
