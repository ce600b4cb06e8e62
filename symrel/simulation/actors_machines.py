"""The rules of standby groups, chains and maintained units, for histories that branch."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.simulation.actors import NOW, Actor, Clock, Life, Population, Units
from symrel.simulation.blueprint import Unit
from symrel.simulation.chains import layout_of
from symrel.simulation.exposure import Exposure
from symrel.simulation.gates import Flags, Indices
from symrel.simulation.periodic import IN_REPAIR, UNSEEN, WORKING, Schedule
from symrel.simulation.sources import TICK


class Spares(Units):
    """A standby group. Its last row is the operating unit, or −1."""

    def __init__(self, model: Any) -> None:
        units = [Unit(unit.life, unit.repair) for unit in model.units]
        repaired = sum(unit.repair is not None for unit in units)
        super().__init__(units, model.crews if (model.crews or repaired) < repaired else 0)
        self.size += 1
        self.switch, self.dormancy = model.switch, np.array(model.dormancy, float)[:, None]

    def _parts(self, population: Population) -> list[Array]:
        return np.split(self.rows(population)[:-1], self.count * np.arange(1, 4))

    def up(self, population: Population) -> Flags:
        return np.asarray(self.rows(population)[-1:] >= 0)

    def modes(self, population: Population) -> Array:
        return np.vstack([super().modes(population), self.rows(population)[-1:]])

    def _paces(self, population: Population) -> Array:
        operating = np.arange(self.count)[:, None] == self.rows(population)[-1]
        return np.where(operating, 1, self.dormancy) * super()._paces(population)

    def _return(self, population: Population, which: Indices, units: Indices) -> None:
        super()._return(population, which, units)
        active = self.rows(population)[-1]
        active[which] = np.where(active[which] < 0, units, active[which])

    def _fail(self, population: Population, which: Indices, units: Indices) -> None:
        super()._fail(population, which, units)
        which = which[self.rows(population)[-1, which] == units]
        self.rows(population)[-1, which] = -1
        spared = self._parts(population)[0][:, which].min(axis=0, initial=1) == 0
        taken = population.fork(which[spared], self.switch)
        self.rows(population)[-1, taken] = self._parts(population)[0][:, taken].argmin(axis=0)


class Hops(Actor):
    """A chain. Its one row is the state; each way out of a state is a clock."""

    size = 1

    def __init__(self, chain: Any, end: float) -> None:
        self.layout = layout = layout_of(chain)
        self.memoryless = not layout.varying
        self.slots = [(j, slot) for j in layout.jumps for slot in range(np.diff(j.first).max())]
        self.count = len(self.slots)
        timed = [jumps for jumps in layout.jumps if jumps.shape != 1 and 0 < end < np.inf]
        self.exposures = {jumps: Exposure(jumps.shape, end) for jumps in timed}

    def _states(self, population: Population) -> Indices:
        return self.rows(population)[0].astype(np.intp)

    def start(self, population: Population) -> Iterator[None]:
        initial = self.layout.initial
        *others, likeliest = sorted(np.flatnonzero(initial), key=initial.__getitem__)
        self.rows(population)[0], left = likeliest, 1.0
        for state in others:
            open_ = np.flatnonzero(self._states(population) == likeliest)
            chosen = population.fork(open_, initial[state] / left)
            self.rows(population)[0, chosen] = state
            left -= initial[state]
            yield

    def up(self, population: Population) -> Flags:
        return self.layout.up[self._states(population)][None]

    def modes(self, population: Population) -> Array:
        return self.rows(population)

    def clocks(self, population: Population) -> list[Clock]:
        states, now, clocks = self._states(population), population.state[NOW], []
        for jumps, slot in self.slots:
            ways = jumps.first[states] + slot
            rate = jumps.rates.take(ways, mode="clip") * (ways < jumps.first[states + 1])
            clocks.append(Clock(rate, self.exposures.get(jumps), now, np.ones(len(now))))
        return clocks

    def act(self, population: Population) -> None:
        (which, clocks), states = self._rang(population), self._states(population)
        for clock in np.unique(clocks):
            (jumps, slot), these = self.slots[clock], which[clocks == clock]
            self.rows(population)[0, these] = jumps.targets[jumps.first[states[these]] + slot]


class Maintenance(Actor):
    """A unit that is replaced or tested on schedule.

    Its rows are the mode, whether a test is under way, the age, the end of a repair, and the
    number of the next instant of the schedule.
    """

    size, count = 5, 1

    def __init__(self, model: Any, tests: bool) -> None:
        self.model, self.tests = model, tests
        self.life, self.schedule = Life(model.life), Schedule(model)
        self.instants = np.empty(0)

    def start(self, population: Population) -> Iterator[None]:
        self.rows(population)[3] = np.inf
        self.act(population)
        yield

    def up(self, population: Population) -> Flags:
        mode, tested = self.rows(population)[:2]
        usable = not self.schedule.duration or self.model.available_in_test
        return np.asarray((mode == WORKING) & (usable | (tested == 0)))[None]

    def modes(self, population: Population) -> Array:
        return self.rows(population)[:2]

    def clocks(self, population: Population) -> list[Clock]:
        mode, tested, age, _, _ = self.rows(population)
        clock = self.life.clock(age, (mode == WORKING) * 1.0)
        if self.tests and self.model.rate_in_test is not None and self.schedule.duration:
            in_test = (mode == WORKING) & (tested == 1)
            clock = Clock(np.where(in_test, float(self.model.rate_in_test), clock.rate))
        return [clock]

    def _instants(self, population: Population) -> Array:
        numbers = self.rows(population)[4].astype(np.intp)
        while len(self.instants) <= numbers.max(initial=0):
            more = range(len(self.instants), 2 * len(self.instants) + 8)
            self.instants = np.append(self.instants, [self.schedule[number] for number in more])
        return self.instants[numbers]

    def fixed(self, population: Population) -> Any:
        return np.minimum(self.rows(population)[3], self._instants(population))

    def elapse(self, population: Population, waits: Array) -> None:
        self.rows(population)[2] += waits

    def act(self, population: Population) -> None:
        (self._hide if self.tests else self._repair)(population, self._rang(population)[0])
        self._renew(population, np.flatnonzero(self.rows(population)[3] <= population.state[NOW]))
        while (due := self._instants(population) <= population.state[NOW]).any():
            ending = self.rows(population)[4] % 2 == 1
            starts = not (due & ending).any()
            which = np.flatnonzero(due & (ending != starts))
            self.rows(population)[4, which] += 1
            if self.tests:
                (self._start_test if starts else self._end_test)(population, which)
            elif starts:
                self._renew(population, which)

    def _hide(self, population: Population, which: Indices) -> None:
        self.rows(population)[0, which] = UNSEEN

    def _repair(self, population: Population, which: Indices) -> None:
        rows, now = self.rows(population), population.state[NOW, which]
        durations = population.durations(self, [self.model.repair]).draw(np.zeros_like(which))
        rows[0, which], rows[3, which] = IN_REPAIR, now + np.maximum(durations, now * TICK)

    def _renew(self, population: Population, which: Indices) -> None:
        rows = self.rows(population)
        rows[0, which], rows[2, which], rows[3, which] = WORKING, 0, np.inf
        if self.tests:
            self._hide(population, population.fork(which, self.model.restart_failure))

    def _start_test(self, population: Population, which: Indices) -> None:
        mode, tested = self.rows(population)[:2]
        tested[which] = mode[which] != IN_REPAIR
        working = which[mode[which] == WORKING]
        self._hide(population, population.fork(working, self.model.demand_failure))

    def _end_test(self, population: Population, which: Indices) -> None:
        mode, tested = self.rows(population)[:2]
        failed = which[(mode[which] == UNSEEN) & (tested[which] == 1)]
        tested[which] = 0
        found = population.fork(failed, self.model.coverage)
        (self._renew if self.model.repair is None else self._repair)(population, found)
