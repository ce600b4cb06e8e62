"""A sum over the roots of a polynomial that gives right numbers, however its terms cancel."""

from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import mpmath
import sympy
from flint import acb, ctx, fmpq, fmpq_poly

from symrel.algebra.balls import ball

_MOST_BITS = 1 << 14


class RootSum(sympy.RootSum):
    """sympy's `RootSum`, left as it is written when values are substituted.

    sympy's own finds the roots to the precision of the result, so that a small sum is noise, and
    its derivative overlooks that the roots move with the coefficients.
    """

    __slots__ = ()

    def __new__(cls, polynomial: Any, function: Any, variable: Any) -> Any:
        if function.expr == 0:
            return sympy.S.Zero
        return sympy.Expr.__new__(cls, polynomial, function, variable)

    @property
    def args(self) -> tuple[Any, ...]:
        return self._args

    @property
    def expr(self) -> sympy.Expr:
        return self._args[0]

    @property
    def fun(self) -> sympy.Lambda:
        return self._args[1]

    @property
    def poly(self) -> sympy.PurePoly:
        return sympy.PurePoly(self.expr, self._args[2])

    @property
    def auto(self) -> bool:
        return False

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return (self.expr.free_symbols - {self._args[2]}) | self.fun.free_symbols

    def _hashable_content(self) -> tuple[Any, ...]:
        return self._args

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), self._args

    def doit(self, **hints: Any) -> sympy.Expr:
        return self

    def _eval_is_extended_real(self) -> bool:
        return True  # complex roots come in conjugate pairs

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        polynomial, function, r = self.args
        term = function(r)
        slope = term.diff(x) - term.diff(r) * polynomial.diff(x) / polynomial.diff(r)
        return RootSum(polynomial, sympy.Lambda(r, slope), r)

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        polynomial, function, r = self.args
        bits = prec + 64
        while True:
            with ctx.workprec(bits):
                terms = (
                    _value(function.expr, {function.variables[0]: root})
                    for root in _roots(polynomial, r, bits)
                )
                total = reduce(add, terms).real
            if total.is_finite() and total.rad() * 2 ** (prec + 2) <= abs(total.mid()):
                with mpmath.workprec(prec):
                    value = mpmath.ldexp(*map(int, total.mid().man_exp()))
                    return sympy.Float(value, precision=prec)
            if bits > _MOST_BITS:
                return sympy.S.Zero if total.is_finite() and total.contains(0) else sympy.nan
            bits *= 4


@lru_cache(maxsize=64)
def _roots(polynomial: sympy.Expr, r: sympy.Symbol, bits: int) -> list[acb]:
    numbers: dict[int, Any] = {}
    for term in sympy.Add.make_args(polynomial):
        coefficient, power = term.as_coeff_exponent(r)
        exact = sympy.Rational(coefficient if coefficient.is_Number else coefficient.n(bits // 3))
        numbers[int(power)] = numbers.get(int(power), 0) + fmpq(int(exact.p), int(exact.q))
    exact = fmpq_poly([numbers.get(k, 0) for k in range(max(numbers) + 1)])
    if exact.gcd(exact.derivative()).degree() > 0:  # residues have a limit where roots meet
        exact += (exact[0] or fmpq(1, 2**bits)) / 2 ** min(bits, 1000)
    return [root for root, _ in exact.complex_roots()]


def _value(expr: sympy.Expr, known: dict[sympy.Expr, acb]) -> acb:
    if expr not in known:
        if expr.is_Number:
            known[expr] = acb(ball(expr))
        elif expr.is_Add or expr.is_Mul:
            known[expr] = reduce(add if expr.is_Add else mul, (_value(x, known) for x in expr.args))
        elif expr.is_Pow:
            power = int(expr.exp) if expr.exp.is_Integer else _value(expr.exp, known)
            known[expr] = _value(expr.base, known) ** power
        elif isinstance(expr, sympy.exp):
            known[expr] = _value(expr.args[0], known).exp()
        else:
            known[expr] = acb(ball(expr.n(ctx.dps + 5)))
    return known[expr]
