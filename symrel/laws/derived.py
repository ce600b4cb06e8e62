"""Laws made from other laws: mixtures and aged units."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.limits import at_time
from symrel.algebra.symbols import decimal
from symrel.algebra.tidy import product
from symrel.algebra.values import parameter, shown
from symrel.errors import ModelError
from symrel.laws.law import Law, as_law


class Mixture(Law):
    """Each unit follows one of `laws`, chosen with the `weights`: R = Σ wᵢ·Rᵢ.

    >>> from symrel import Exponential
    >>> Mixture(weights=["w", "1 - w"], laws=[Exponential(rate=1), Exponential(rate=2)]).mttf()
    w/2 + 1/2
    """

    _fields = ("weights", "laws")
    weights: tuple[sympy.Expr, ...]
    laws: tuple[Law, ...]

    def __init__(self, *, weights: Iterable[Any], laws: Iterable[Any]) -> None:
        shares = tuple(parameter(w, "a weight of a Mixture", "probability") for w in weights)
        members = tuple(as_law(law, "each law of a Mixture") for law in laws)
        if len(shares) != len(members) or not members:
            raise ModelError(f"a Mixture has {len(shares)} weights for {len(members)} laws")
        total = sympy.Add(*shares)
        if total.is_number and abs(total - 1) > 1e-12:
            raise ModelError(f"the weights of a Mixture add up to {shown(total)}, not 1")
        self._set(weights=shares, laws=members)

    def _mixed(self, weigh: Callable[[sympy.Expr], Value], each: Callable[[Law], Value]) -> Value:
        pairs = zip(self.weights, self.laws, strict=True)
        return sum(weigh(weight) * each(law) for weight, law in pairs if not weight.is_zero)

    def _state(self, at: Arithmetic) -> Pair:
        up = self._mixed(at.value, lambda law: law._state_once(at)[0])
        if at.symbolic:
            return up, 1 - up
        return up, self._mixed(at.value, lambda law: law._state_once(at)[1])

    def _density(self, at: Arithmetic) -> Value:
        return self._mixed(at.value, lambda law: law._flow(at, 0))

    def _exact_moment(self, order: int) -> sympy.Expr:
        return self._mixed(decimal, lambda law: law._exact_moment(order))

    def _numeric_mean(self) -> float:
        return float(self._mixed(float, lambda law: law._numeric_mean()))

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        weights = np.array(self.weights, dtype=float)
        chosen = rng.choice(len(weights), size, p=weights / weights.sum())
        lives = np.empty(size)
        for index, law in enumerate(self.laws):
            places = np.flatnonzero(chosen == index)
            lives[places] = law._draw(rng, len(places))
        return lives


class Aged(Law):
    """What `Law.aged` returns."""

    _fields = ("law", "age")
    law: Law
    age: sympy.Expr

    def __init__(self, *, law: Any, age: Any) -> None:
        self._set(law=as_law(law, "an aged law"), age=parameter(age, "an age", "nonnegative"))
        if not self._symbols:
            with np.errstate(all="ignore"):
                alive = self.law._curve("availability", float(self.age))
            if alive == 0 and not np.isfinite(self.law._curve("failure_rate", float(self.age))):
                raise ModelError(f"no unit of {self.law!r} survives to the age {shown(self.age)}")

    def _later(self, at: Arithmetic) -> Arithmetic:
        if at.steady:
            return at
        return at.once((self.age, "later"), lambda: at.at(at.t + at.value(self.age)))

    def _start(self, at: Arithmetic) -> Pair:
        return self.law._state_once(at.once((self.age, "then"), lambda: at.at(at.value(self.age))))

    def _state(self, at: Arithmetic) -> Pair:
        (up, down), (was_up, was_down) = self.law._state_once(self._later(at)), self._start(at)
        if at.symbolic:
            left = product([up, 1 / was_up])
            return left, 1 - left
        return up / was_up, (down * was_up - up * was_down) / was_up

    def _density(self, at: Arithmetic) -> Value:
        return self.law._flow(self._later(at), 0) / self._start(at)[0]

    def _hazard(self, at: Arithmetic) -> Value:
        return self.law._hazard(self._later(at))

    def _exact_moment(self, order: int) -> sympy.Expr:
        if order == 1:
            return at_time(self.law._exact_residual(), self.age)
        return super()._exact_moment(order)

    def _numeric_mean(self) -> float:
        return float(self.law._numeric_residual(np.array([float(self.age)]))[0])

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        age = float(self.age)
        alive, dead = (float(self.law._curve(m, age)) for m in ("availability", "unavailability"))
        if alive < 1e-250:
            return super()._draw(rng, size)
        exposure = rng.standard_exponential(size)
        p, q = dead - alive * np.expm1(-exposure), alive * np.exp(-exposure)
        return np.maximum(self.law._numeric_quantile(p, q) - age, 0.0)
