"""What models with events at fixed times share: the calendar, and sums over whole cycles."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy

from symrel import budget
from symrel.algebra import exppoly, quadrature
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.integrals import unevaluated
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Rationals
from symrel.algebra.symbols import decimal, substitute, t
from symrel.algebra.tidy import factored, shortest, size
from symrel.errors import ModelError, UnsupportedError
from symrel.systems.solved import DOWN, FAILING, ROWS, UP, Solved, rounded

ZERO, ONE = sympy.S.Zero, sympy.S.One
_FEW, _LONG = 6, 1000
"""A mean with more symbols, or a longer one, is not factored."""
_SNAP = 4e-16
"""A time within this share of an event is at the event: 0.3 is the third of 0.1, 0.2, …."""


class Stage(NamedTuple):
    """A stretch of cycle n, up to `end`, on which a row is level + fading·ratio^(n − 1).

    In the formulas, t is the time since the cycle began.
    """

    end: sympy.Expr
    level: sympy.Expr
    fading: sympy.Expr = ZERO


def area(formula: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """The integral of a formula in t: closed where its terms allow."""
    if formula == 0 or low == high:
        return ZERO
    at = Rationals()
    closed = exppoly.integral_to_t(at.value(formula))
    if closed.has(sympy.Integral):
        return unevaluated(formula, t, low, high)
    return at.reveal(substitute(closed, {t: high}) - (0 if low == 0 else at_time(closed, low)))


def integrate(function: Callable[[Array], Array], edges: Any) -> float:
    """The integral of a function over increasing `edges`, at which it may jump."""
    edges = np.unique(edges)
    if len(edges) < 2:
        return 0.0
    return float(quadrature.between(lambda x: function(x)[None], edges).sum())


class Periodic(Solved):
    """Cycle n ≥ 1 starts at first + (n − 1)·interval. Before `first` comes the head.

    With `before`, a value at an event is the one just before it.
    """

    interval: sympy.Expr
    first: sympy.Expr
    before: bool = False

    @abstractmethod
    def _head(self, row: int, times: Array) -> Array: ...

    @abstractmethod
    def _within(self, row: int, cycles: Array, elapsed: Array) -> Array:
        """A row in the given cycles, at the given times since they began."""

    @abstractmethod
    def _summed(self, row: int, cycles: int, elapsed: Array) -> Array:
        """The sum of `_within` over the first `cycles` cycles."""

    @abstractmethod
    def _long_run(self, row: int) -> float:
        """The mean of a row over all time."""

    @abstractmethod
    def _head_formula(self, row: int) -> sympy.Expr: ...

    @abstractmethod
    def _stages(self, row: int) -> list[Stage]: ...

    @property
    def _ratio(self) -> sympy.Expr:
        return ZERO

    @property
    def _marks(self) -> list[float]:
        """The times within a cycle at which something else happens."""
        return []

    @property
    def _recovers(self) -> bool:
        return True

    # Numbers

    def _position(self, times: Array) -> tuple[Array, Array]:
        """The cycle of each time, which is 0 in the head, and how long it has lasted."""
        interval, first, slack = float(self.interval), float(self.first), _SNAP * times
        nearest = np.round((times - first) / interval)
        at_event = (abs(times - first - nearest * interval) <= slack) & (nearest >= 0)
        passed = np.where(at_event, nearest - self.before, np.floor((times - first) / interval))
        elapsed = np.clip(times - first - passed * interval, 0, interval)
        elapsed = np.where(at_event, interval if self.before else 0, elapsed)
        for mark in self._marks:
            elapsed[abs(elapsed - mark) <= slack] = mark
        return np.maximum(passed + 1, 0), np.where(passed < 0, times, elapsed)

    def _solve(self, times: Array) -> Bounded:
        if np.isinf(times).any():
            raise _no_limit()
        cycles, elapsed = self._position(times)
        out, head = np.empty((len(ROWS), len(times))), cycles == 0
        for row in ROWS:
            if head.any():
                out[row, head] = self._head(row, elapsed[head])
            if not head.all():
                out[row, ~head] = self._within(row, cycles[~head], elapsed[~head])
        return rounded(out)

    def _breaks(self, end: float) -> Array:
        return np.empty(0) if self._symbols or end == np.inf else self._events(0.0, end)

    def _events(self, start: float, end: float) -> Array:
        interval, first = float(self.interval), float(self.first)
        low, high = max(0.0, (start - first) // interval), np.ceil((end - first) / interval)
        what = "an integral over so many maintenance intervals"
        budget.spend("terms", high - low, what, "take a shorter time")
        events = np.add.outer(first + interval * np.arange(low, high), [0, *self._marks]).ravel()
        return np.unique(events[(start < events) & (events < end)])

    def _over_cycle(self, function: Callable[[Array], Array], low: float, high: float) -> float:
        return integrate(function, [low, high, *(x for x in self._marks if low < x < high)])

    def _area(self, row: int, start: float, end: float) -> float:
        """The integral of a row; whole cycles cost no more than one."""
        (early, late), (low, high) = (x.tolist() for x in self._position(np.array([start, end])))
        interval = float(self.interval)

        def part(cycle: float, low: float, high: float) -> float:
            if not cycle:
                return integrate(lambda x: self._head(row, x), [low, high])
            return self._over_cycle(lambda x: self._within(row, 0 * x + cycle, x), low, high)

        def whole(cycles: float) -> float:
            if cycles < 1:
                return 0.0
            return self._over_cycle(lambda x: self._summed(row, int(cycles), x), 0, interval)

        if early == late:
            return part(early, low, high)
        ends = part(early, low, interval if early else float(self.first)) + part(late, 0, high)
        return ends + (whole(late - 1) - whole(early) if late > early + 1 else 0)

    def _numeric_mean_down(self, start: float, end: float) -> float:
        if end == start:
            return super()._numeric_mean_down(start, end)
        if end == np.inf:
            return min(self._long_run(DOWN), 1.0)
        return min(self._area(DOWN, start, end) / (end - start), 1.0)

    def _numeric_failures(self, times: Array) -> Array:
        def until(time: float) -> float:
            if time == np.inf and self._long_run(FAILING) > 0:
                return np.inf
            if time == np.inf:
                raise _no_limit()
            return self._area(FAILING, 0.0, time)

        return np.vectorize(until, otypes=[float])(times)

    def _cycle(self, measure: str, exact: bool) -> Any:
        """MUT, MDT and MTBF from the means over all time."""
        mean = self._exact_long_run if exact or self._symbols else self._long_run
        if (frequency := mean(FAILING)) == 0:
            raise ModelError(f"{measure}() needs a unit that keeps failing, and this one does not")
        result = (1 if measure == "mtbf" else mean(UP if measure == "mut" else DOWN)) / frequency
        return factored(result) if exact or self._symbols else result

    # Formulas

    def _calendar(self, time: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """The number of whole cycles before a time that is not in the head, and the rest."""
        interval, first = decimal(self.interval), decimal(self.first)
        count = sympy.expand_mul((time - first) / interval)
        passed = sympy.ceiling(count) - 1 if self.before else sympy.floor(count)
        return passed, sympy.expand_mul(time - first - passed * interval)

    def _either(self, time: sympy.Expr, head: sympy.Expr, later: sympy.Expr) -> sympy.Expr:
        early = time <= self.first if self.before else time < self.first
        return sympy.Piecewise((head, early), (later, True))

    def _formula(self, row: int) -> sympy.Expr:
        (passed, elapsed), stages = self._calendar(t), self._stages(row)
        head = self._head_formula(row)
        branches = [
            (
                substitute(level, {t: elapsed})
                + substitute(fading, {t: elapsed}) * self._ratio**passed,
                elapsed <= end if self.before else elapsed < end,
            )
            for end, level, fading in stages
        ]
        later = sympy.Piecewise(*branches[:-1], (branches[-1][0], True))
        if self.first == self.interval and not self.before and stages == [Stage(self.first, head)]:
            return later  # the head is a cycle like the others
        return self._either(t, head, later)

    def _limit(self, row: int) -> sympy.Expr:
        raise _no_limit()

    def _stage_areas(self, row: int, until: sympy.Expr | None = None) -> list[sympy.Expr]:
        """The integrals of the level and of the fading part, over a cycle or its beginning."""
        sums, low, stages = [ZERO, ZERO], ZERO, self._stages(row)
        for stage in stages:
            high = decimal(stage.end)
            if until is not None:
                high = until if stage is stages[-1] else sympy.Min(until, high)
            sums = [total + area(x, low, high) for total, x in zip(sums, stage[1:], strict=True)]
            low = high
        return sums

    def _exact_long_run(self, row: int) -> sympy.Expr:
        return _tidied(self._stage_areas(row)[0] / decimal(self.interval))

    def _exact_area(self, row: int, end: sympy.Expr) -> sympy.Expr:
        head, first = self._head_formula(row), decimal(self.first)
        if (first - end).is_nonnegative:
            return area(head, ZERO, end)
        (passed, elapsed), ratio = self._calendar(end), self._ratio
        level, fading = self._stage_areas(row)
        last, last_fading = self._stage_areas(row, elapsed)
        later = area(head, ZERO, first) + passed * level + last
        if fading != 0:
            later += fading * (1 - ratio**passed) / (1 - ratio) + last_fading * ratio**passed
        return self._either(end, area(head, ZERO, end), later)

    def _exact_mean_down(self, start: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
        if end == start:
            return super()._exact_mean_down(start, end)
        if end is sympy.oo:
            return self._exact_long_run(DOWN)
        start, end = decimal(start), decimal(end)
        return _tidied(
            (self._exact_area(DOWN, end) - self._exact_area(DOWN, start)) / (end - start)
        )

    def _exact_failures(self) -> sympy.Expr:
        return self._exact_area(FAILING, t)


def _tidied(mean: sympy.Expr) -> sympy.Expr:
    """A mean as it is printed in books: 1 − (1 − exp(−λτ))/(λτ)."""
    if mean.has(sympy.Piecewise, sympy.Integral, sympy.floor, sympy.ceiling):
        return mean
    terms = sympy.expand_mul(mean, deep=False)
    candidates = [1 - sympy.factor_terms(1 - terms), factored(mean)]
    plain = {x: sympy.Dummy(positive=True) for x in mean.atoms(sympy.exp)}
    hidden = mean.xreplace(plain)
    if len(hidden.free_symbols) <= _FEW and size(mean) <= _LONG and hidden.is_rational_function():
        candidates.append(1 - sympy.factor(1 - hidden).xreplace({s: x for x, s in plain.items()}))
    return shortest(candidates)


def _no_limit() -> UnsupportedError:
    return UnsupportedError(
        "with periodic maintenance the availability keeps rising and falling, so it has no limit; "
        "ask for mean_unavailability() over an interval"
    )
