"""Periodically tested units with constant rates.

Just before a test the unit works, has failed unseen, or is in repair. One cycle maps these three
probabilities to the next three.
"""

from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array, evaluate
from symrel.algebra.symbols import rationalize, substitute, t
from symrel.errors import UnsupportedError
from symrel.measures import Model
from symrel.systems.behaviour import constant_rate
from symrel.systems.maintenance import PeriodicTest
from symrel.systems.maintenance_periodic import ONE, ZERO, Periodic, Stage
from symrel.systems.maintenance_renewed import Renewed, Repeated
from symrel.systems.solved import DOWN, RETURNING, UP, row_formula, row_values

_WORKING, _UNSEEN, _MENDING = range(3)


def tested(plan: PeriodicTest) -> Model:
    """The simplest exact model of a tested unit."""
    if not plan._has_constant_rates:
        from symrel.systems.maintenance_ageing import Inspected  # seldom needed

        return Inspected(plan)
    flaws = (plan.duration, 1 - plan.coverage, plan.demand_failure, plan.restart_failure)
    if plan.repair is None and all(flaw.is_zero for flaw in flaws):
        return Renewed(plan.life, plan.interval, plan.first, plan.at_test == "before")
    return _Tested(plan)


class Planned(Periodic):
    """A unit that is only worn by its life law until the first test."""

    _fields = ("plan",)
    plan: PeriodicTest

    def __init__(self, plan: PeriodicTest) -> None:
        before = plan.at_test == "before"
        self._set(plan=plan, interval=plan.interval, first=plan.first, before=before)

    def _absorbing(self) -> Model:
        return self.plan.life

    def _head(self, row: int, times: Array) -> Array:
        return row_values(self.plan.life, row, times)

    def _head_formula(self, row: int) -> sympy.Expr:
        return row_formula(self.plan.life, row)


class _Tested(Planned):
    def _value(self, name: str) -> sympy.Expr:
        value = getattr(self.plan, name)
        if name == "rate_in_test" and value is None:
            return self._value("life")
        return rationalize(constant_rate(value) if name in ("life", "repair") else value)

    @property
    def _is_off_in_test(self) -> bool:
        return not (self.plan.available_in_test or self.plan.duration.is_zero)

    @property
    def _marks(self) -> list[float]:
        duration = float(self.plan.duration)
        return [duration] if 0 < duration < float(self.interval) else []

    def _absorbing(self) -> Model:
        shock = ONE if self._is_off_in_test else self._value("demand_failure")
        rates = self._value("rate_in_test"), self._value("life")
        if shock.is_zero and (self.plan.duration.is_zero or rates[0] == rates[1]):
            return self.plan.life
        cycle = _Survives(shock, self._value("duration"), *rates)
        return Repeated(self.plan.life, cycle, self.interval, self.first, self.before)

    def _require_smooth_failures(self) -> None:
        if self._is_off_in_test or not self.plan.demand_failure.is_zero:
            raise UnsupportedError(
                "this unit can go down at the very instant of a test, so its failures have no "
                "frequency; simulate() counts them"
            )

    def _flow(self, at: Arithmetic, side: int) -> Value:
        self._require_smooth_failures()
        return super()._flow(at, side)

    def _exact_failures(self) -> sympy.Expr:
        self._require_smooth_failures()
        return super()._exact_failures()

    def _numeric_failures(self, times: Array) -> Array:
        self._require_smooth_failures()
        return super()._numeric_failures(times)

    def _cycle(self, measure: str, exact: bool) -> Any:
        self._require_smooth_failures()
        return super()._cycle(measure, exact)

    # One cycle, as formulas in the time since it began

    @cached_property
    def _free(self) -> sympy.Matrix:
        """How the three states change in time t, away from a test."""
        rate = self._value("life")
        lasts = sympy.exp(-rate * t)
        waits = back = ZERO
        if self.plan.repair is not None:
            mend = self._value("repair")
            waits = sympy.exp(-mend * t)
            back = mend * (t * lasts if mend == rate else (lasts - waits) / (mend - rate))
            back *= 1 - self._value("restart_failure")
        return sympy.Matrix([[lasts, 1 - lasts, 0], [0, 1, 0], [back, 1 - back - waits, waits]])

    @cached_property
    def _passes(self) -> sympy.Expr:
        """The chance that a unit that worked before a test still does at time t within it."""
        return (1 - self._value("demand_failure")) * sympy.exp(-self._value("rate_in_test") * t)

    @cached_property
    def _ended(self) -> sympy.Matrix:
        """From the states before a test to those at its end."""
        duration, seen, spoilt = map(self._value, ("duration", "coverage", "restart_failure"))
        passes = substitute(self._passes, {t: duration})
        failed = sympy.Matrix([[0, 1 - seen, seen]])
        if self.plan.repair is None:
            failed = sympy.Matrix([[seen * (1 - spoilt), 1 - seen * (1 - spoilt), 0]])
        working = sympy.Matrix([[passes, 0, 0]]) + (1 - passes) * failed
        return sympy.Matrix.vstack(working, failed, _at(self._free, duration)[_MENDING, :])

    @cached_property
    def _after(self) -> sympy.Matrix:
        """From the states before a test to those at a time t, once it has ended."""
        return self._ended * _at(self._free, t - self._value("duration"))

    def _outputs(self, states: sympy.Matrix) -> list[sympy.Expr]:
        """The rows of a unit that is not being tested, from the chances of its three states."""
        mend = ZERO if self.plan.repair is None else self._value("repair")
        up, unseen, mending = states
        returning = mend * (1 - self._value("restart_failure")) * mending
        return [up, unseen + mending, self._value("life") * up, returning]

    @cached_property
    def _rows(self) -> tuple[sympy.Matrix, sympy.Matrix]:
        """During a test and after it: the rows, by the state before the test."""
        up = ZERO if self._is_off_in_test else self._passes
        during = [
            [up, 1 - up, self._value("rate_in_test") * up, 0],
            [0, 1, 0, 0],
            self._outputs(self._free[_MENDING, :]),
        ]
        after = [self._outputs(self._after[state, :]) for state in range(3)]
        return sympy.Matrix(during), sympy.Matrix(after)

    # Numbers

    @cached_property
    def _outcome(self) -> Array:
        return _evaluated(self._ended, 0.0)

    @cached_property
    def _step(self) -> Array:
        rest = float(self._value("interval") - self._value("duration"))
        return self._outcome @ _evaluated(self._free, rest)

    @cached_property
    def _entering(self) -> Array:
        return np.array([*(self._head(row, np.array(float(self.first))) for row in (UP, DOWN)), 0])

    @cached_property
    def _numbers(self) -> dict[str, float]:
        names = ["life", "duration", "rate_in_test", "demand_failure", "restart_failure"]
        names += [] if self.plan.repair is None else ["repair"]
        return {"repair": 0.0} | {name: float(self._value(name)) for name in names}

    def _untested(self, row: int, states: Array, span: Array) -> Array:
        """A row after `span` away from a test, from the chances (3, …) of the three states."""
        from scipy.special import exprel

        rate, mend = self._numbers["life"], self._numbers["repair"]
        restarts = mend * (1 - self._numbers["restart_failure"])
        back = restarts * span * np.exp(-min(rate, mend) * span) * exprel(-abs(mend - rate) * span)
        working, unseen, mending = states
        if row == DOWN:
            return unseen + mending * (1 - back) - working * np.expm1(-rate * span)
        if row == RETURNING:
            return restarts * mending * np.exp(-mend * span)
        return (working * np.exp(-rate * span) + mending * back) * (1 if row == UP else rate)

    def _mixed(self, row: int, states: Array, elapsed: Array) -> Array:
        """A row, given weights (3, …) of the states before the test."""
        given, states = self._numbers, states.reshape(3, -1)
        duration, rate = given["duration"], given["rate_in_test"]
        after = self._untested(row, self._outcome.T @ states, np.maximum(elapsed - duration, 0))
        if not duration:
            return after
        shock = 1.0 if self._is_off_in_test else given["demand_failure"]
        passes = (1 - shock) * np.exp(-rate * elapsed)
        tested = [passes, shock - (1 - shock) * np.expm1(-rate * elapsed), rate * passes, 0][row]
        during = states[_WORKING] * tested + self._untested(row, states * [[0], [1], [1]], elapsed)
        return np.where(elapsed <= duration if self.before else elapsed < duration, during, after)

    def _within(self, row: int, cycles: Array, elapsed: Array) -> Array:
        left, which = np.unique(cycles - 1, return_inverse=True)
        states, power = np.tile(self._entering, (len(left), 1)), self._step
        while left.any():
            odd = left % 2 == 1
            states[odd] = states[odd] @ power
            power, left = _squared(power), left // 2
        return self._mixed(row, states.T[:, which], elapsed)

    def _summed(self, row: int, cycles: int, elapsed: Array) -> Array:
        total, states, power, run = np.zeros(3), self._entering, self._step, np.eye(3)
        while cycles:  # `run` is the sum of the powers below `power`
            if cycles % 2:
                total, states = total + states @ run, states @ power
            run, power, cycles = run + run @ power, _squared(power), cycles // 2
        return self._mixed(row, total, elapsed)

    def _long_run(self, row: int) -> float:
        power = (self._step + np.eye(3)) / 2
        for _ in range(200):
            power = _squared(power)
        settled, interval = self._entering @ power, float(self.interval)
        return self._over_cycle(lambda x: self._mixed(row, settled, x), 0, interval) / interval

    # Formulas, where two states are enough and their recurrence is geometric

    @cached_property
    def _recurrence(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The chance of being down before a test, if it was up or down before the last one."""
        plan = self.plan
        if plan.repair is not None and not (plan.duration.is_zero and (plan.coverage - 1).is_zero):
            raise UnsupportedError(
                "a repaired unit whose tests take time, or can miss a failure, has no formula; "
                "give the parameters values and ask for numbers"
            )
        step = _at(self._after, self._value("interval"))
        return 1 - step[_WORKING, _WORKING], 1 - step[_UNSEEN, _WORKING]

    @property
    def _ratio(self) -> sympy.Expr:
        from_up, from_down = self._recurrence
        return from_down - from_up

    def _stages(self, row: int) -> list[Stage]:
        level = self._recurrence[0] / (1 - self._ratio) if self._ratio != 1 else ZERO
        excess = substitute(self._head_formula(DOWN), {t: self._value("first")}) - level
        stages = []
        for end, formulas in zip((self.plan.duration, self.interval), self._rows, strict=True):
            if_up, if_down = formulas[_WORKING, row], formulas[_UNSEEN, row]
            gap = if_down - if_up
            stages.append(Stage(end, if_up + level * gap, excess * gap))
        return stages[1:] if self.plan.duration.is_zero else stages


def _at(matrix: sympy.Matrix, time: sympy.Expr) -> sympy.Matrix:
    return matrix.applyfunc(lambda entry: substitute(entry, {t: time}))


def _evaluated(matrix: sympy.Matrix, time: float) -> Array:
    return evaluate(lambda at: [at.value(entry) for entry in matrix], {t: time}).reshape(3, 3)


def _squared(step: Array) -> Array:
    square = step @ step
    return square / square.sum(axis=1, keepdims=True)


class _Survives(Model):
    """One cycle until the unit is first down: a `shock`, a test of `duration`, and the rest."""

    _fields = ("shock", "duration", "rate_in_test", "rate")
    shock: sympy.Expr
    duration: sympy.Expr
    rate_in_test: sympy.Expr
    rate: sympy.Expr

    def __init__(self, shock: Any, duration: Any, rate_in_test: Any, rate: Any) -> None:
        self._set(shock=shock, duration=duration, rate_in_test=rate_in_test, rate=rate)

    def _state(self, at: Arithmetic) -> Pair:
        tested = sympy.Min(t, self.duration)
        exposure = self.rate * t + (self.rate_in_test - self.rate) * tested
        (up, down), shock = at.decay(at.value(exposure)), at.value(self.shock)
        return at.value(1 - self.shock) * up, shock + at.value(1 - self.shock) * down

    def _flows(self, at: Arithmetic) -> Pair:
        return self._rate(at, 0) * self._state_once(at)[0], at.value(0)

    def _rate(self, at: Arithmetic, side: int) -> Value:
        rate = sympy.Piecewise((self.rate_in_test, t < self.duration), (self.rate, True))
        return at.value(0 if side else rate)

    @property
    def _recovers(self) -> bool:
        return False

    def _breaks(self, end: float) -> Array:
        return np.array([x for x in [float(self.duration)] if 0 < x < end])
