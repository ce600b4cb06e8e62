"""Histories of units that are replaced, or tested, at fixed times."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from symrel.simulation.gates import Flags, Flips, Indices, joined
from symrel.simulation.sources import TICK, Durations, Meter, Source

WORKING, UNSEEN, IN_REPAIR = range(3)
_SLACK = 2e-15
"""An instant is moved by this share of itself, so that a time such as 3 * 0.7 falls on it."""


class Schedule:
    """The instants at which maintenance starts, and ends. Even numbers start, odd numbers end."""

    def __init__(self, model: Any) -> None:
        self.first, self.interval, self.duration = (
            Fraction(repr(float(x)))
            for x in (model.first, model.interval, getattr(model, "duration", 0))
        )
        self.late = getattr(model, "at_test", "after") == "before"
        # A failure on demand is a failure, even if it is found and mended in no time.
        self.blink = bool(getattr(model, "demand_failure", 0)) and not self.duration

    def __getitem__(self, number: int) -> float:
        time = float(self.first + number // 2 * self.interval + number % 2 * self.duration)
        lag = _SLACK / 2 if self.blink and number % 2 else 0.0
        if self.late:
            return math.nextafter(time * (1 + _SLACK + lag), math.inf)
        return time * (1 - _SLACK + lag)


class Replaced(Source):
    """A unit that is made new on schedule. `due` is its next failure, or the end of its repair."""

    _per_run = ("up", "mode", "due", "tested")
    hidden = False
    """Whether a failure waits for a test."""

    def __init__(self, model: Any, runs: int, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.lives, self.repairs = Durations([model.life], rng), Durations([model.repair], rng)
        self.schedule, self.instant = Schedule(model), 0
        self.mode = np.full(runs, WORKING, np.int8)
        self.due = np.array(self.lives.draw(np.zeros(runs, np.intp)))
        self.tested = np.zeros(runs, bool)
        self.up = np.ones((1, runs), bool)
        self.advance(0.0, Meter(np.inf))

    def idle(self) -> Flags:
        return np.zeros(len(self.mode), bool)

    def advance(self, until: float, meter: Meter) -> Flips:
        flips: list[Flips] = []
        while True:
            now = self.schedule[self.instant]
            self._run(min(now, until), flips, meter)
            if now > until:
                return joined(flips)
            meter.charge(len(self.mode) // 2, 3)
            while self.schedule[self.instant] == now:
                (self._end if self.instant % 2 else self._start)(now)
                self.instant += 1
            self._show(np.arange(len(self.mode)), np.full(len(self.mode), now), flips)

    def _run(self, until: float, flips: list[Flips], meter: Meter) -> None:
        """Failures and ends of repairs, between two instants."""
        runs = np.flatnonzero(self.due <= until)
        while len(runs):
            meter.charge(len(runs), 2)
            now, failing = self.due[runs], self.mode[runs] == WORKING
            if self.hidden:
                self._hide(runs[failing])
            else:
                self._repair(runs[failing], now[failing])
            self._renew(runs[~failing], now[~failing])
            self._show(runs, now, flips)
            runs = runs[self.due[runs] <= until]

    def _show(self, runs: Indices, now: Any, flips: list[Flips]) -> None:
        up = self.mode[runs] == WORKING
        if self.schedule.duration and not self.model.available_in_test:
            up &= ~self.tested[runs]
        changed = up != self.up[0, runs]
        self.up[0, runs] = up
        flips.append(Flips(runs[changed], now[changed], up[changed]))

    def _hide(self, runs: Any) -> None:
        self.mode[runs], self.due[runs] = UNSEEN, np.inf

    def _repair(self, runs: Indices, now: Any) -> None:
        durations = self.repairs.draw(np.zeros_like(runs))
        self.mode[runs], self.due[runs] = IN_REPAIR, now + np.maximum(durations, now * TICK)

    def _renew(self, runs: Indices, now: Any) -> None:
        self.mode[runs], self.due[runs] = WORKING, now + self.lives.draw(np.zeros_like(runs))

    def _start(self, now: float) -> None:
        self._renew(np.arange(len(self.mode)), now)

    def _end(self, now: float) -> None:
        pass


class Tested(Replaced):
    """A unit whose failures are found by tests. `tested` marks the runs with a test under way."""

    hidden = True

    def _some(self, runs: Indices, chance: Any) -> Indices:
        return runs[self.rng.random(len(runs)) < float(chance)] if chance else runs[:0]

    def _renew(self, runs: Indices, now: Any) -> None:
        super()._renew(runs, now)
        self._hide(self._some(runs, self.model.restart_failure))

    def _start(self, now: float) -> None:
        self.tested = self.mode != IN_REPAIR
        self._hide(self._some(np.flatnonzero(self.mode == WORKING), self.model.demand_failure))
        if self.model.rate_in_test is not None and self.schedule.duration:
            runs, rate = np.flatnonzero(self.mode == WORKING), float(self.model.rate_in_test)
            self.due[runs] = now + self.rng.exponential(1 / rate if rate else np.inf, len(runs))

    def _end(self, now: float) -> None:
        if self.model.rate_in_test is not None and self.schedule.duration:
            super()._renew(np.flatnonzero(self.tested & (self.mode == WORKING)), now)
        found = self._some(np.flatnonzero(self.tested & (self.mode == UNSEEN)), self.model.coverage)
        (self._renew if self.model.repair is None else self._repair)(found, now)
        self.tested[:] = False
