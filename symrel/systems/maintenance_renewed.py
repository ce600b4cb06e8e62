"""Units that are made new at fixed times, and the time to their first failure."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import decimal, substitute, t
from symrel.algebra.tidy import factored, product
from symrel.measures import Model
from symrel.systems.maintenance_periodic import ONE, ZERO, Periodic, Stage, area, integrate
from symrel.systems.solved import (
    DOWN,
    FAILING,
    RETURNING,
    UP,
    rounded,
    row_formula,
    row_values,
)


class Renewed(Periodic):
    """A `unit` whose clock starts again in every cycle."""

    _fields = ("unit", "interval", "first", "before")
    unit: Model

    def __init__(self, unit: Model, interval: Any, first: Any, before: bool = False) -> None:
        self._set(unit=unit, interval=interval, first=first, before=before)

    def _absorbing(self) -> Model:
        life = self.unit._first_failure()
        return Repeated(life, life, self.interval, self.first)

    def _head(self, row: int, times: Array) -> Array:
        return row_values(self.unit, row, times)

    def _within(self, row: int, cycles: Array, elapsed: Array) -> Array:
        return self._head(row, elapsed)

    def _summed(self, row: int, cycles: int, elapsed: Array) -> Array:
        return cycles * self._head(row, elapsed)

    def _long_run(self, row: int) -> float:
        interval = float(self.interval)
        if row == FAILING:
            return float(self.unit.expected_failures(interval)) / interval
        return integrate(lambda x: self._head(row, x), [0, interval]) / interval

    def _numeric_failures(self, times: Array) -> Array:
        endless = np.isinf(times)
        cycles, elapsed = self._position(np.where(endless, 0, times))
        each, head = map(self.unit.expected_failures, (float(self.interval), float(self.first)))
        earlier = np.where(cycles > 0, head + (cycles - 1) * each, 0)
        total = earlier + self.unit.expected_failures(elapsed)
        return np.where(endless, np.inf if each else head, total)

    def _head_formula(self, row: int) -> sympy.Expr:
        return row_formula(self.unit, row)

    def _stages(self, row: int) -> list[Stage]:
        return [Stage(self.interval, self._head_formula(row))]


class Repeated(Periodic):
    """A life that follows `head` until `first`, and then `cycle` afresh in every interval."""

    _fields = ("head", "cycle", "interval", "first", "before")
    head: Model
    cycle: Model

    def __init__(
        self, head: Model, cycle: Model, interval: Any, first: Any, before: bool = False
    ) -> None:
        self._set(head=head, cycle=cycle, interval=interval, first=first, before=before)

    @property
    def _recovers(self) -> bool:
        return False

    # Numbers

    @cached_property
    def _ends(self) -> list[float]:
        """The chances of surviving and of failing in the head, and then in one cycle."""
        pairs = ((self.head, self.first), (self.cycle, self.interval))
        return [float(row_values(x, row, float(end))) for x, end in pairs for row in (UP, DOWN)]

    @property
    def _marks(self) -> list[float]:
        return self.cycle._breaks(float(self.interval)).tolist()

    def _head(self, row: int, times: Array) -> Array:
        return row_values(self.head, row, times)

    def _within(self, row: int, cycles: Array, elapsed: Array) -> Array:
        entered, lost, survives, fails = self._ends
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.log1p(-fails) if fails < 0.5 else np.log(survives)
            exposure = np.where(cycles > 1, (cycles - 1) * step, 0)
            alive = entered * np.exp(exposure)
            now = np.where(alive > 0, alive * row_values(self.cycle, row, elapsed), 0)
        return now + lost - entered * np.expm1(exposure) if row == DOWN else now

    def _summed(self, row: int, cycles: int, elapsed: Array) -> Array:
        entered, _, _, fails = self._ends
        if row != DOWN or cycles * fails > 1e-3:
            with np.errstate(divide="ignore"):
                count = -np.expm1(cycles * np.log1p(-fails)) / fails if fails else cycles
            total = entered * count * row_values(self.cycle, UP if row == DOWN else row, elapsed)
            return cycles - total if row == DOWN else total
        # Σ (1 − (1 − F)ᵏ) by its series in F, which is free of cancellation.
        terms = np.cumprod([-fails * (cycles - j) / (j + 1) for j in range(1, 8)])
        gone = -cycles * terms.sum()
        now = (cycles - gone) * row_values(self.cycle, DOWN, elapsed)
        return cycles * self._ends[1] + entered * (gone + now)

    def _long_run(self, row: int) -> float:
        entered, lost, _, fails = self._ends
        return [0.0 if fails else entered, 1.0 if fails else lost, 0.0, 0.0][row]

    def _solve(self, times: Array) -> Bounded:
        found = super()._solve(np.where(np.isinf(times), 0, times))
        limits = [[self._long_run(row)] for row in (UP, DOWN, FAILING, RETURNING)]
        return rounded(np.where(np.isinf(times), limits, found.value))

    def _hazards(self, times: Array) -> Bounded:
        if np.isinf(times).any():
            super()._solve(times)  # which says that there is no limit
        cycles, elapsed = self._position(times)
        each = (x._curve("failure_rate", elapsed) for x in (self.head, self.cycle))
        return rounded(np.where(cycles == 0, *each)[None])

    def _rate(self, at: Arithmetic, side: int) -> Value:
        if side:
            return at.value(0)
        if not at.symbolic:
            return self._solved(at, Repeated._hazards)[0]
        if at.steady:
            return super()._limit(FAILING)
        head, cycle = (x._rate(Symbolic(), 0) for x in (self.head, self.cycle))
        return at.value(self._joined(head, substitute(cycle, {t: self._calendar(t)[1]})))

    def _moment(self, life: Model, order: int, low: float, high: float) -> float:
        breaks = life._breaks(high)
        edges = [low, high, *breaks[breaks > low]]
        return integrate(lambda x: order * x ** (order - 1) * row_values(life, UP, x), edges)

    def _numeric_moments(self, count: int) -> list[Any]:
        first, interval = float(self.first), float(self.interval)
        head = [self._moment(self.head, order + 1, 0, first) for order in range(count)]
        cycle = [self._moment(self.cycle, order + 1, 0, interval) for order in range(count)]
        return cycle_moments(head, cycle, self._ends[0], self._ends[3], first, interval)

    def _numeric_mean(self) -> float:
        return float(self._numeric_moments(1)[0])

    def _numeric_variance(self) -> float:
        mean, square = map(float, self._numeric_moments(2))
        return square if square == np.inf else square - mean**2

    def _numeric_residual(self, times: Array) -> Array:
        if np.isinf(times).any():
            super()._solve(times)
        entered, _, survives, fails = self._ends
        each = self._moment(self.cycle, 1, 0, float(self.interval))
        afresh = each / fails if fails else np.inf

        def one(cycle: float, elapsed: float) -> float:
            life, end, onward = self.head, float(self.first), entered
            if cycle:
                life, end, onward = self.cycle, float(self.interval), survives
            left = self._moment(life, 1, elapsed, end) + (onward and onward * afresh)
            return float(left / row_values(life, UP, elapsed))

        with np.errstate(invalid="ignore"):
            return np.vectorize(one)(*self._position(times.ravel())).reshape(times.shape)

    # Formulas

    def _head_formula(self, row: int) -> sympy.Expr:
        return row_formula(self.head, row)

    @cached_property
    def _entered(self) -> sympy.Expr:
        return at_time(self._head_formula(UP), decimal(self.first))

    @cached_property
    def _ratio(self) -> sympy.Expr:  # type: ignore[override]
        return at_time(row_formula(self.cycle, UP), decimal(self.interval))

    def _stages(self, row: int) -> list[Stage]:
        fading = self._entered * row_formula(self.cycle, UP if row == DOWN else row)
        return [Stage(self.interval, *((ONE, -fading) if row == DOWN else (ZERO, fading)))]

    def _joined(self, head: sympy.Expr, later: sympy.Expr) -> sympy.Expr:
        regular = self.first == self.interval and self.head == self.cycle and not self.before
        return later if regular else self._either(t, head, later)

    def _formula(self, row: int) -> sympy.Expr:
        if row == DOWN:
            return 1 - self._formula(UP)
        passed, elapsed = self._calendar(t)
        now = substitute(row_formula(self.cycle, row), {t: elapsed})
        earlier = [self._entered, self._ratio**passed]
        if self._entered == self._ratio:
            earlier = [self._ratio ** (passed + 1)]
        later = product([*earlier, now])
        if isinstance(later, sympy.exp):
            later = sympy.exp(sympy.expand_mul(later.args[0]))
        return self._joined(self._head_formula(row), later)

    def _limit(self, row: int) -> sympy.Expr:
        up = self._entered if self._ratio == 1 else ZERO
        return [up, 1 - up, ZERO, ZERO][row]

    def _exact_moment(self, order: int) -> sympy.Expr:
        first, interval = decimal(self.first), decimal(self.interval)
        head, cycle = (
            [area((k + 1) * t**k * row_formula(life, UP), ZERO, end) for k in range(order)]
            for life, end in ((self.head, first), (self.cycle, interval))
        )
        if order == 1 and first == interval and self.head == self.cycle and self._ratio != 1:
            return factored(sympy.factor_terms(cycle[0]) / (1 - self._ratio))
        moments = cycle_moments(head, cycle, self._entered, 1 - self._ratio, first, interval)
        return factored(ONE * moments[-1])

    def _exact_residual(self) -> sympy.Expr:
        first, interval = decimal(self.first), decimal(self.interval)
        head, cycle, elapsed = (
            self._head_formula(UP),
            row_formula(self.cycle, UP),
            self._calendar(t)[1],
        )
        if self._ratio == 1:
            return sympy.oo
        afresh = area(cycle, ZERO, interval) / (1 - self._ratio)
        later = (area(cycle, elapsed, interval) + self._ratio * afresh) / at_time(cycle, elapsed)
        return self._joined((area(head, t, first) + self._entered * afresh) / head, later)


def cycle_moments(
    head: Any, cycle: Any, entered: Any, fails: Any, first: Any, interval: Any
) -> Any:
    """E[T] and perhaps E[T²], from the integrals of R and of 2t·R over the head and one cycle."""
    if entered == 0:
        return head
    if fails == 0:
        return [sympy.oo] * len(head)
    found = [head[0] + entered * cycle[0] / fails]
    if len(head) > 1:
        start = first + interval * (1 - fails) / fails  # of the mean cycle that is entered
        found.append(head[1] + entered * (cycle[1] + 2 * start * cycle[0]) / fails)
    return found
