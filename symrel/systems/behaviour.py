"""How a single component moves between up and down."""

from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.laws.law import Law
from symrel.laws.standard import Exponential, Gamma, Weibull
from symrel.measures import Model

ZERO = sympy.S.Zero


class Constant(Model):
    """Down with a fixed probability, decided at the start."""

    _fields = ("probability",)
    probability: sympy.Expr

    def __init__(self, probability: sympy.Expr) -> None:
        self._set(probability=probability)

    def _state(self, at: Arithmetic) -> Pair:
        down = at.value(self.probability)
        return 1 - down, down

    def _flows(self, at: Arithmetic) -> Pair:
        return at.value(0), at.value(0)

    def _rate(self, at: Arithmetic, side: int) -> Value:
        return at.value(0)

    @property
    def _recovers(self) -> bool:
        return False

    @property
    def _timeless(self) -> bool:
        return True


class Unrepaired(Model):
    """Down from the start with probability `initial`; otherwise up for one `life`."""

    _fields = ("life", "initial")
    life: Law
    initial: sympy.Expr

    def __init__(self, life: Law, initial: sympy.Expr) -> None:
        self._set(life=life, initial=initial)

    def _state(self, at: Arithmetic) -> Pair:
        (up, down), initial = self.life._state_once(at), at.value(self.initial)
        up = (1 - initial) * up
        return up, 1 - up if at.symbolic else initial + (1 - initial) * down

    def _flows(self, at: Arithmetic) -> Pair:
        return (1 - at.value(self.initial)) * self.life._flow(at, 0), at.value(0)

    def _rate(self, at: Arithmetic, side: int) -> Value:
        return self.life._rate(at, side)

    @property
    def _recovers(self) -> bool:
        return False


class TwoState(Model):
    """Constant rates of failure and repair: U(t) = λ/(λ+μ)·(1 − e^(−(λ+μ)t)) + γ·e^(−(λ+μ)t)."""

    _fields = ("failure", "repair", "initial")
    failure: sympy.Expr
    repair: sympy.Expr
    initial: sympy.Expr

    def __init__(self, failure: sympy.Expr, repair: sympy.Expr, initial: sympy.Expr) -> None:
        self._set(failure=failure, repair=repair, initial=initial)

    def _state(self, at: Arithmetic) -> Pair:
        failure, repair, initial = map(at.value, (self.failure, self.repair, self.initial))
        total = failure + repair
        fresh, settled = at.decay_at(total)
        down = failure * settled / total + initial * fresh
        if at.symbolic:
            return repair / total + (failure / total - initial) * fresh, down
        return repair * settled / total + (1 - initial) * fresh, down

    def _flows(self, at: Arithmetic) -> Pair:
        up, down = self._state_once(at)
        return self._rate(at, 0) * up, self._rate(at, 1) * down

    def _rate(self, at: Arithmetic, side: int) -> Value:
        return at.value(self.repair if side else self.failure)

    @property
    def _recovers(self) -> bool:
        return True

    def _absorbing(self) -> Model:
        return unrepaired(Exponential(rate=self.failure), self.initial)


def constant_rate(law: Law) -> sympy.Expr | None:
    """The rate of a law that is exponential, under whatever name."""
    if isinstance(law, Exponential):
        return law.rate
    if isinstance(law, Weibull | Gamma) and law.shape == 1:
        return 1 / law.scale
    return None


def constant_rates(model: Model) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr] | None:
    """(λ, μ, γ) of a behaviour that has constant rates."""
    if isinstance(model, TwoState):
        return model.failure, model.repair, model.initial
    life, initial = (model.life, model.initial) if isinstance(model, Unrepaired) else (model, ZERO)
    rate = constant_rate(life) if isinstance(life, Law) else None
    return None if rate is None else (rate, ZERO, initial)


def unrepaired(life: Law, initial: sympy.Expr) -> Model:
    """The behaviour of a component that is never repaired."""
    return life if initial.is_zero else Unrepaired(life, initial)


def alternating(life: Law, repair: Law, initial: sympy.Expr) -> Model:
    """The behaviour of a component that each repair makes as good as new."""
    failure_rate, repair_rate = constant_rate(life), constant_rate(repair)
    if repair_rate is not None and repair_rate.is_zero:
        return unrepaired(life, initial)
    if failure_rate is not None and repair_rate is not None:
        return TwoState(failure_rate, repair_rate, initial)
    from symrel.systems.renewal import renewing  # which builds on the behaviours here

    return renewing(life, repair, initial)


class Delegate(Model):
    """A model that answers every measure as its `_behaviour` does."""

    _behaviour: Any

    def _state(self, at: Arithmetic) -> Pair:
        return self._behaviour._state_once(at)

    def _flows(self, at: Arithmetic) -> Pair:
        return self._behaviour._flows_once(at)

    def _flow(self, at: Arithmetic, side: int) -> Value:
        return self._behaviour._flow(at, side)

    def _rate(self, at: Arithmetic, side: int) -> Value:
        return self._behaviour._rate(at, side)

    @property
    def _recovers(self) -> bool:
        return self._behaviour._recovers

    @property
    def _timeless(self) -> bool:
        return self._behaviour._timeless

    @property
    def _chunk(self) -> int:
        return self._behaviour._chunk

    def _first_failure(self) -> Any:
        return self._behaviour._first_failure()

    def _breaks(self, end: float) -> Array:
        return np.asarray(self._behaviour._breaks(end))

    def _exact_failures(self) -> sympy.Expr:
        return self._behaviour._exact_failures()

    def _numeric_failures(self, times: Array) -> Array:
        return self._behaviour._numeric_failures(times)

    def _exact_mean_down(self, start: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
        return self._behaviour._exact_mean_down(start, end)

    def _numeric_mean_down(self, start: float, end: float) -> float:
        return self._behaviour._numeric_mean_down(start, end)

    def _cycle(self, measure: str, exact: bool) -> Any:
        return self._behaviour._cycle(measure, exact or bool(self._symbols))
