"""The arithmetic of flint's balls: one point at a time, any precision, any exponent."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from itertools import count
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import arb, ctx, fmpq

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.floats import COMPARISONS, HUGE_SHAPE, called, integral

_METHODS = {
    getattr(sympy, name): name
    for name in ("log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "erfc")
}
_METHODS |= {sympy.gamma: "gamma", sympy.loggamma: "lgamma", sympy.Abs: "__abs__"}
_METHODS |= {sympy.floor: "floor", sympy.ceiling: "ceil", sympy.Min: "min", sympy.Max: "max"}
_MOST_TERMS = 100_000
_gauss = cache(np.polynomial.legendre.leggauss)


def ball(number: sympy.Expr) -> arb:
    """A sympy number, as a ball that contains it."""
    if number.is_Rational:
        return arb(fmpq(int(number.p), int(number.q)))
    if number.is_Float:
        sign, mantissa, exponent, _ = number._mpf_
        return arb((int(-mantissa if sign else mantissa), int(exponent)))
    return arb(float(number))


def _mills_ratio(shape: arb, x: arb) -> arb:
    """A gamma law's tail away from its mode, over its density; flint is slow on a huge shape."""
    slope = float((x.mid() - (shape.mid() - 1)) / x.mid())
    power, place = float(shape) - 1, float(x)
    reach = 60 / (abs(slope) + math.sqrt(power) / place)
    nodes, weights = _gauss(160)
    steps = (nodes + 1) * (reach / 2) * (1 if slope > 0 else -1)
    heights = np.exp(power * (np.log1p(steps / place) - steps / place) - slope * steps)
    return arb(float(heights @ weights) * reach / 2) * arb(1, 1e-13 + 1e-15 * math.sqrt(power))


class Balls(Arithmetic):
    """One point, at flint's working precision.

    `events` records what explains a result that more precision will not improve: "undefined"
    for 0/0, and "floats" for input from a float routine. `calls` keeps the results of such
    routines from one precision to the next.
    """

    def __init__(
        self, values: Mapping[sympy.Symbol, Any], calls: dict[Any, Any], *, steady: bool = False
    ) -> None:
        super().__init__({s: arb(v) for s, v in values.items()}, steady=steady)
        self.events: set[str] = set()
        self.calls, self._turn = calls, count()

    def _number(self, number: sympy.Expr) -> Value:
        return ball(number)

    def power(self, base: Value, exponent: Value) -> Value:
        if exponent.is_integer() and 0 < exponent <= 64 and base.contains(0):
            return math.prod([base] * int(exponent.unique_fmpz()))  # ** gives nan around zero
        return base**exponent

    def ratio(self, top: Value, bottom: Value) -> Value:
        if bottom.is_zero():
            if top > 0 or top < 0:
                return arb.pos_inf() if top > 0 else arb.neg_inf()
            if top.is_zero():
                self.events.add("undefined")
        return top / bottom

    def is_zero(self, x: Value) -> Value:
        return arb(1) if x.is_zero() else arb(0) if x != 0 else arb.nan()

    def erfc(self, x: Value) -> Value:
        return x.erfc()

    def gamma_tails(self, shape: Value, x: Value) -> Pair:
        if x.is_zero():
            return arb(1), arb(0)
        if shape >= HUGE_SHAPE and shape / 10 < x < shape * 10:
            self.events.add("floats")
            tail = self.gamma_density(shape, x) * _mills_ratio(shape, x)
            return (tail, 1 - tail) if x.mid() > shape.mid() - 1 else (1 - tail, tail)
        if x > shape:
            upper = x.gamma_upper(shape, regularized=1)
            return upper, 1 - upper
        lower = x.gamma_lower(shape, regularized=1)
        return 1 - lower, lower

    def gamma_density(self, shape: Value, x: Value) -> Value:
        return x ** (shape - 1) * (-x).exp() * shape.rgamma()

    def call(
        self, function: Callable[..., Sequence[Any]], *arguments: Value, logs: bool = False
    ) -> list[Value]:
        self.events.add("floats")
        point = tuple(float(argument.mid()) for argument in arguments)
        key = (next(self._turn), point)  # a task makes the same calls, in order, every time
        if key not in self.calls:
            self.calls[key] = called(function, [np.array([x]) for x in point], logs)
        if any(math.isinf(x) or (x == 0 and a != 0) for x, a in zip(point, arguments, strict=True)):
            return [arb.nan()] * len(self.calls[key])  # an argument is beyond the range of floats
        results = []
        for result in self.calls[key]:
            value, error = (float(np.ravel(x)[0]) for x in (result.value, result.error))
            number = arb(value, error) if error < math.inf else arb.nan()
            results.append((arb(0) if value == -math.inf else number.exp()) if logs else number)
        return results

    def _function(self, expr: sympy.Expr) -> Value:
        if isinstance(expr, sympy.Integral):
            return integral(self, expr)
        if isinstance(expr, sympy.Piecewise) and all(
            condition is sympy.true or condition.func in COMPARISONS for _, condition in expr.args
        ):
            for branch, condition in expr.args:
                if condition is sympy.true:
                    return self.value(branch)
                gap = self.value(condition.lhs) - self.value(condition.rhs)
                if not gap.is_finite():
                    break
                if COMPARISONS[condition.func](float(gap.mid().sgn()), 0):
                    return self.value(branch)
            return arb.nan()
        if expr.func in (sympy.uppergamma, sympy.lowergamma):
            shape, x = map(self.value, expr.args)
            if shape > 0:
                return self.gamma_tails(shape, x)[expr.func is sympy.lowergamma] * shape.gamma()
        if isinstance(expr, sympy.Sum | sympy.Product):
            return self._term_by_term(expr)
        if expr.func in (sympy.floor, sympy.ceiling):
            x = self.value(expr.args[0])
            if x.is_finite() and x.rad() < 2.0**-80 and (whole := x.unique_fmpz()) is not None:
                return arb(whole)  # as (1 − 3/10)/(7/10) is, whose ball no precision settles
        if expr.func is sympy.binomial:
            n, k = map(self.value, expr.args)
            if k.is_integer() and 0 <= k < 2**31:
                return n.bin(int(k.unique_fmpz()))
        if expr.func in _METHODS:
            first, *rest = map(self.value, expr.args)
            method = getattr(arb, _METHODS[expr.func])
            return reduce(method, rest, first) if rest else method(first)
        return self._by_sympy(expr)

    def _term_by_term(self, expr: Any) -> Value:
        *inner, (index, *ends) = expr.limits
        if ends[1] is sympy.oo:
            return self._by_sympy(expr)
        low, high = map(self.value, ends)
        if not (low.is_integer() and high.is_integer() and -1 <= high - low <= _MOST_TERMS):
            return arb.nan()
        term = expr.func(expr.function, *inner) if inner else expr.function
        steps = range(int(low.unique_fmpz()), int(high.unique_fmpz()) + 1)
        terms = (self.bound({index: arb(i)}).value(term) for i in steps)
        return sum(terms, arb(0)) if isinstance(expr, sympy.Sum) else math.prod(terms, start=arb(1))

    def _by_sympy(self, expr: sympy.Expr) -> Value:
        """Whatever flint lacks (series, RootSum, rare functions), from sympy's own evaluation."""
        point = {}
        for s in expr.free_symbols:
            value = self.value(s)
            if not value.is_finite():
                return arb.nan()
            mantissa, exponent = map(int, value.mid().man_exp())
            if value.is_integer() and abs(value) < 1e6:
                point[s] = sympy.Integer(mantissa * 2**exponent)
            else:
                with mpmath.workprec(ctx.prec):
                    point[s] = sympy.Float(mpmath.ldexp(mantissa, exponent), precision=ctx.prec)
        if ctx.prec > 4096:
            return arb.nan()
        real, imaginary = expr.xreplace(point).evalf(ctx.dps + 5).as_real_imag()
        if not (real.is_Number and real.is_finite and abs(imaginary) <= abs(real) * 1e-20):
            return arb.nan()
        bits = min(ctx.prec, real._prec if real.is_Float else ctx.prec) * 3 // 4
        return ball(real) * arb(1, arb(2) ** -bits) if real else arb(0, arb(2) ** -bits)
