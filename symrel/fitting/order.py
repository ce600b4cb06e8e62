"""The law of the m-th of n lifetimes."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.values import parameter
from symrel.errors import ModelError
from symrel.laws.law import Law, as_law
from symrel.measures import Model
from symrel.systems.redundancy import Redundancy


class OrderStatistic(Law):
    """What `order_statistic` returns."""

    _fields = ("m", "n", "law")
    m: sympy.Expr
    n: sympy.Expr
    law: Model

    def __init__(self, *, m: Any, n: Any, law: Any) -> None:
        m, n = parameter(m, "m", "count"), parameter(n, "n", "count")
        if (n - m).is_negative:
            raise ModelError(f"there is no lifetime number m = {m} among n = {n}")
        self._set(m=m, n=n, law=law if isinstance(law, Model) else as_law(law, "the law"))

    def __repr__(self) -> str:
        return f"order_statistic({self.m}, {self.n}, {self.law!r})"

    @cached_property
    def _behaviour(self) -> Redundancy:
        """The m-th failure brings down a group that needs n − m + 1 of its n units."""
        needed = sympy.expand(self.n - self.m + 1)
        return Redundancy(k=needed, n=self.n, unit=self.law._first_failure())

    def _state(self, at: Arithmetic) -> Pair:
        return self._behaviour._state_once(at)

    def _density(self, at: Arithmetic) -> Value:
        return self._behaviour._flow(at, 0)

    def _hazard(self, at: Arithmetic) -> Value:
        return self._behaviour._rate(at, 0)

    def _breaks(self, end: float) -> Array:
        return self._behaviour._breaks(end)

    def _exact_moment(self, order: int) -> sympy.Expr:
        return self._behaviour._exact_moment(order)

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        from scipy.special import betainccinv, betaincinv

        # F(T) is beta distributed, whatever the law.
        m, rest = float(self.m), float(self.n - self.m + 1)
        down = np.where(p <= 0.5, betaincinv(m, rest, p), betainccinv(m, rest, q))
        up = np.where(p <= 0.5, betainccinv(rest, m, p), betaincinv(rest, m, q))
        return self.law._first_failure()._numeric_quantile(down, up)


def order_statistic(m: Any, n: Any, law: Any) -> Law:
    """The law of the m-th shortest of n independent lifetimes; m and n may be symbols.

    Its density is n·C(n−1, m−1)·F^(m−1)·R^(n−m)·f. In place of a law, any model gives the time
    of its first failure. A k-out-of-n system fails at the order statistic m = n − k + 1.

    >>> import symrel as sr
    >>> order_statistic(2, 3, sr.Exponential(rate="lambda")).mttf()
    5/(6*lambda)
    >>> order_statistic(1, "n", sr.Exponential(rate="lambda")).reliability()
    exp(-lambda*n*t)
    """
    return OrderStatistic(m=m, n=n, law=law)
