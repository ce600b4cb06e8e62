"""The arithmetic whose values are sympy formulas."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.symbols import decimal, substitute, t
from symrel.errors import UnsupportedError

_WRITTEN_OUT = 400
"""The largest whole shape whose incomplete gamma function is written as a sum."""
_SIMPLE_ROOT = 20
"""The highest root that is kept exact: a shape of 2.2 is 11/5, while 1.590879 stays a float."""


class Symbolic(Arithmetic):
    """Formulas in `t`, or with `steady` their limits."""

    symbolic = True

    def __init__(self, *, steady: bool = False) -> None:
        super().__init__({t: sympy.nan if steady else t}, steady=steady)

    def value(self, expr: sympy.Expr | int) -> Value:
        if isinstance(expr, int):
            return sympy.Integer(expr)
        if self.t is t or not expr.has(t):
            return expr
        return sympy.nan if self.steady else substitute(expr, {t: self.t})

    def exp(self, x: Value) -> Value:
        return sympy.exp(x)

    def log(self, x: Value) -> Value:
        return sympy.log(x)

    def decay(self, x: Value) -> Pair:
        left = sympy.exp(-x)
        return left, 1 - left

    def ratio(self, top: Value, bottom: Value) -> Value:
        if bottom.is_zero:
            return sympy.nan if top.is_zero else sympy.oo
        return top / bottom

    def is_zero(self, x: Value) -> Value:
        return sympy.S.One if x.is_zero else sympy.S.Zero

    def erfc(self, x: Value) -> Value:
        return sympy.erfc(x)

    def gamma_tails(self, shape: Value, x: Value) -> Pair:
        if shape.is_Integer and shape <= _WRITTEN_OUT:
            upper = sympy.exp(-x) * sympy.Add(*(x**j / sympy.factorial(j) for j in range(shape)))
            return upper, 1 - upper
        if shape.is_Integer:
            shape = sympy.Float(shape)  # or sympy would write out the sum itself
        whole = sympy.gamma(shape)
        return sympy.uppergamma(shape, x) / whole, sympy.lowergamma(shape, x) / whole

    def gamma_density(self, shape: Value, x: Value) -> Value:
        return self.power(x, shape - 1) * sympy.exp(-x) / sympy.gamma(shape)

    def call(
        self, function: Callable[..., Sequence[Any]], *arguments: Value, logs: bool = False
    ) -> list[Value]:
        raise UnsupportedError("this model has no formula; ask for its values at numeric times")

    def _number(self, number: sympy.Expr) -> Value:
        return decimal(number)

    def _function(self, expr: sympy.Expr) -> Value:
        return substitute(expr, {t: self.t})


class Rationals(Symbolic):
    """Formulas free of floats, so that their terms can cancel exactly.

    A float becomes the fraction it spells. Under a fractional power a number hides behind a
    symbol instead, since sympy would search for its exact roots; `reveal` puts it back.
    """

    def __init__(self) -> None:
        super().__init__()
        self.hidden: dict[sympy.Expr, sympy.Symbol] = {}
        self._inexact: list[sympy.Expr] = []

    def value(self, expr: sympy.Expr | int) -> Value:
        return Arithmetic.value(self, expr)

    def _walk(self, expr: sympy.Expr) -> Value:
        return self.values.get(expr, expr) if expr.is_Symbol else super()._walk(expr)

    def _hide(self, number: sympy.Expr) -> sympy.Symbol:
        return self.hidden.setdefault(number, sympy.Dummy(positive=True))

    def power(self, base: Value, exponent: Value) -> Value:
        if exponent.is_Rational and exponent.q > _SIMPLE_ROOT:
            self._inexact.append(exponent)
            exponent = exponent // 1 + self._hide(exponent % 1)
        factor, rest = base.as_coeff_Mul()
        if exponent.is_Integer or factor == 1 or not factor.is_positive:
            return base**exponent
        return (self._hide(factor) * rest) ** exponent

    def reveal(self, expr: sympy.Expr) -> sympy.Expr:
        """Put the hidden numbers back: exactly if all roots are simple, otherwise as floats."""
        numbers = {stand_in: number for number, stand_in in self.hidden.items()}
        if not self._inexact:
            return expr.xreplace(numbers)
        precise = expr.xreplace({s: sympy.Float(n, 120) for s, n in numbers.items()})
        return precise.xreplace({x: sympy.Float(x, 15) for x in precise.atoms(sympy.Float)})
