"""One interface for computing in formulas, float arrays and high-precision balls.

A model writes each quantity once, with `+ - * / **` and the methods of an `Arithmetic`, which is
called `at` throughout. `Symbolic` then yields a formula; `evaluate.evaluate` runs the same code on
`Floats`, and again on `Balls` at the points where floats lose their accuracy.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, Self, TypeVar

import sympy

from symrel.algebra.symbols import t
from symrel.errors import ModelError

Value = Any
"""A sympy expression, a `Bounded` array or a `flint.arb`, according to the arithmetic."""
Pair = tuple[Value, Value]
T = TypeVar("T")


class Arithmetic(ABC):
    """A kind of number, with values for time and for the parameters.

    Where `steady` is set the time is infinite. Code that knows its own limit returns it; code
    that uses `t` all the same gets nan, and the caller then finds the limit of the whole.
    """

    symbolic = False

    def __init__(self, values: Mapping[sympy.Symbol, Value], *, steady: bool = False) -> None:
        self.values, self.steady = dict(values), steady
        self.memo: dict[Hashable, Any] = {}

    @property
    def t(self) -> Value:
        return self.values[t]

    def at(self, time: Value) -> Self:
        """The same arithmetic at another, finite, time."""
        return self.bound({t: time})

    def bound(self, values: Mapping[sympy.Symbol, Value]) -> Self:
        """The same arithmetic with other values for some symbols."""
        other = copy.copy(self)
        other.values, other.memo = self.values | dict(values), {}
        other.steady = self.steady and t not in values
        return other

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, remembered under `key` for this time and these values."""
        if key not in self.memo:
            self.memo[key] = compute()
        return self.memo[key]

    def value(self, expr: sympy.Expr | int) -> Value:
        """A formula in time and the parameters, in this arithmetic."""
        if isinstance(expr, int):
            expr = sympy.Integer(expr)
        if expr.is_Number:
            return self._number(expr)
        return self.once(expr, lambda: self._walk(expr))

    def _walk(self, expr: sympy.Expr) -> Value:
        if expr.is_Symbol:
            if expr not in self.values:
                raise ModelError(f"no value was given for the parameter {expr}")
            return self.values[expr]
        if expr.is_Add:
            constant, rest = expr.as_coeff_Add()
            factor, inner = rest.as_coeff_Mul()
            if isinstance(inner, sympy.exp) and (constant + factor).is_zero:
                return self.value(constant) * self.decay(-self.value(inner.args[0]))[1]
            return reduce(add, map(self.value, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(self.value, expr.args))
        if expr.is_Pow:
            return self.power(self.value(expr.base), self.value(expr.exp))
        if isinstance(expr, sympy.exp):
            return self.exp(self.value(expr.args[0]))
        return self._function(expr)

    def power(self, base: Value, exponent: Value) -> Value:
        return base**exponent

    def exp(self, x: Value) -> Value:
        return x.exp()

    def log(self, x: Value) -> Value:
        return x.log()

    def decay(self, x: Value) -> Pair:
        """exp(−x) and 1 − exp(−x)."""
        return (-x).exp(), -(-x).expm1()

    def decay_at(self, rate: Value) -> Pair:
        """exp(−rate·t) and its complement, also in the steady state."""
        if self.steady:
            still = self.is_zero(rate)
            return still, self.is_zero(still)
        return self.decay(rate * self.t)

    def ratio(self, top: Value, bottom: Value) -> Value:
        """The last division of a measure: x/0 is infinite, and 0/0 a limit or else nan."""
        return top / bottom

    @abstractmethod
    def is_zero(self, x: Value) -> Value:
        """1 where x is exactly zero, else 0."""

    @abstractmethod
    def erfc(self, x: Value) -> Value:
        """The complementary error function."""

    @abstractmethod
    def gamma_tails(self, shape: Value, x: Value) -> Pair:
        """The regularised upper and lower incomplete gamma functions."""

    @abstractmethod
    def gamma_density(self, shape: Value, x: Value) -> Value:
        """x^(shape−1)·exp(−x)/Γ(shape)."""

    @abstractmethod
    def call(
        self, function: Callable[..., Sequence[Any]], *arguments: Value, logs: bool = False
    ) -> list[Value]:
        """Bring in results that are only computed in floats, such as a solver's.

        `function` gets one-dimensional float arrays of equal length, one for each argument, and
        returns a sequence of arrays of that length. A plain array is taken to be right to 1e-14;
        a `Bounded` states its own error. With `logs` the arrays are logarithms of the results,
        which keeps ratios alive after the results themselves have underflowed.
        """

    @abstractmethod
    def _number(self, number: sympy.Expr) -> Value: ...

    @abstractmethod
    def _function(self, expr: sympy.Expr) -> Value: ...
