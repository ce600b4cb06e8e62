"""Whole histories of a model, in stretches short enough to hold in memory."""

from itertools import pairwise
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.laws.law import Law
from symrel.simulation import gates
from symrel.simulation.blueprint import Blueprint, kind_of
from symrel.simulation.chains import Chain, layout_of
from symrel.simulation.gates import NO_FLIPS, Flags, Flips
from symrel.simulation.periodic import Replaced, Tested
from symrel.simulation.sources import Crewed, Durations, Independent, Meter, OutOfEvents, Source
from symrel.simulation.standby import Group

_SOURCES: dict[Any, Any] = {
    "MarkovChain": Chain,
    "Standby": Group,
    "PeriodicReplacement": Replaced,
    "PeriodicTest": Tested,
}
_EVENTS = 200_000
"""Events aimed at in one stretch."""


def stretch_events(blueprint: Blueprint) -> int:
    """How many events to hold at once; a network holds the state of each part at each event."""
    widest = max((len(g.args) for g in blueprint.gates if g.kind == "network"), default=1)
    return min(max(_EVENTS, 200 * len(blueprint.gates)), 2_000_000, 20_000_000 // widest)


def typical(law: Law | None) -> float:
    """Roughly the median of a duration, by a few draws."""
    draws = Durations([law], np.random.default_rng(0)).draw(np.zeros(63, np.intp))
    return float(np.median(draws))


def shortest_cycle(blueprint: Blueprint) -> float:
    """A time in which no unit is likely to change often; infinite if there is no telling."""
    times = [np.inf]
    for unit in blueprint.kinds:
        kind, model = kind_of(unit.machine), unit.machine
        if kind == "MarkovChain":
            steady = (jumps for jumps in layout_of(model).jumps if jumps.shape == 1)
            times += [1 / jumps.leaving.max() for jumps in steady]
        elif kind == "Standby":
            times += [typical(member.life) for member in model.units]
        elif kind:
            times += [float(model.interval), typical(model.life) + typical(model.repair)]
        elif unit.repair is not None:
            times.append(typical(unit.life) + typical(unit.repair))
    return min(time for time in times if time > 0)


class Stream:
    """`runs` histories at the time `now`. Their first stretch lasts `step`; later ones adapt."""

    def __init__(
        self, blueprint: Blueprint, runs: int, rng: np.random.Generator, step: float, meter: Meter
    ) -> None:
        self.blueprint, self.runs, self.step, self.meter = blueprint, runs, step, meter
        self.now, self.wanted = 0.0, stretch_events(blueprint)
        self.sources: list[tuple[list[int], Source]] = []
        for row, unit in enumerate(blueprint.units):
            if unit.machine is not None:
                source = _SOURCES[kind_of(unit.machine)](unit.machine, runs, rng)
                self.sources.append(([row], source))
        for rows, crews in blueprint.teams:
            units = [blueprint.units[row] for row in rows]
            source = Crewed(units, crews, runs, rng) if crews else Independent(units, runs, rng)
            self.sources.append((rows, source))
        meter.charge(runs * len(blueprint.units) // 4, 0)

    def _states(self) -> Flags:
        up = np.empty((len(self.blueprint.units), self.runs), bool)
        for rows, source in self.sources:
            up[rows] = source.up
        return up

    def works(self) -> Flags:
        """The model's present state."""
        return gates.works(self.blueprint, self._states())

    def idle(self) -> Flags:
        """The runs in which nothing more will ever happen."""
        return np.logical_and.reduce([source.idle() for _, source in self.sources])

    def keep(self, runs: Flags) -> None:
        """Forget all other runs."""
        self.runs = int(runs.sum())
        for _, source in self.sources:
            source.keep(runs)

    def advance(self, end: float, growth: float = 4) -> Flips:
        """The model's flips in the next stretch, which stops at `end` at the latest."""
        until = self.now + self.step
        until = end if until + self.step / 4 >= end else until
        start, before = self._states(), self.meter.events
        flips = [NO_FLIPS] * len(start)
        for rows, source in self.sources:
            own = source.advance(until, self.meter)
            parts = _by_unit(own, len(rows), self.runs) if len(start) > 1 else [own]
            for row, part in zip(rows, parts, strict=True):
                flips[row] = part
        self.meter.charge(0, 1 + self.blueprint.rows // 4)
        self.step *= min(growth, self.wanted / max(self.meter.events - before, 1))
        self.now = until
        return gates.histories(self.blueprint, start, flips)[1]

    def first_failures(self, end: float = np.inf) -> Array:
        """The time of each run's first failure; infinite if there is none up to `end`.

        With no end, one run that is up for good settles the mean, so all others are given up.
        """
        alive = self.works()
        lives, runs = np.where(alive, np.inf, 0.0), np.arange(self.runs)
        while alive.any() and self.now < end:
            if end == np.inf and (self.idle() & alive).any():
                break
            if not self.now + self.step < 1e300:
                raise OutOfEvents
            self.keep(alive)
            runs = runs[alive]
            run, time, _ = self.advance(end, growth=1.3 if len(runs) > 1000 else 2)
            np.minimum.at(lives, runs[run], time)
            alive = lives[runs] == np.inf
        return lives


def _by_unit(flips: Flips, units: int, runs: int) -> list[Flips]:
    """Each unit's flips, run by run, which leaves the gates only a merge to do."""
    if not len(flips.run):
        return [flips] * units
    order = np.argsort(flips.run.astype(np.uint16), kind="stable")  # by radix, 16 bits at a time
    if units * runs > 1 << 16:
        order = order[np.argsort((flips.run[order] >> 16).astype(np.uint16), kind="stable")]
    lanes, time, up = flips.run[order], flips.time[order], flips.up[order]
    ends = np.searchsorted(lanes, runs * np.arange(units + 1)).tolist()
    return [
        Flips(lanes[a:b] - unit * runs, time[a:b], up[a:b]) if a < b else NO_FLIPS
        for unit, (a, b) in enumerate(pairwise(ends))
    ]
