"""Plain sampling: draw blocks of runs, and tally what they show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import LimitError
from symrel.laws.standard import Exponential
from symrel.simulation import gates
from symrel.simulation.blueprint import Blueprint
from symrel.simulation.estimates import Moments
from symrel.simulation.parallel import Job, generator
from symrel.simulation.sources import STEP_COST, Meter, OutOfEvents
from symrel.simulation.standby import Group
from symrel.simulation.stream import Stream, shortest_cycle, stretch_events

MAX_EVENTS = 1e9
_CELLS = 8_000_000
"""Rows times runs held at once."""
_TASK_EVENTS = 2_000_000
"""Work sent to an executor in one piece."""
_PILOT_EVENTS = 3_000_000
_PILOT, _HISTORIES, _LIVES = range(3)


def too_long(what: str, needed: float | None, allowed: float, instead: str) -> LimitError:
    """The refusal of a simulation that would pass `max_events`."""
    size = f"about {needed:.2g} events, more" if needed else "more events"
    return LimitError(f"{what} needs {size} than max_events={allowed:.2g}; {instead}")


@dataclass(frozen=True)
class Grid:
    """The `times` to report, sorted, and the windows around them in which failures are counted."""

    times: Array
    opens: Array
    closes: Array

    def in_windows(self, lives: Array) -> Any:
        """How many of these sorted lives end in each window."""
        return np.subtract(*np.searchsorted(lives, [self.closes, self.opens], "right"))

    @cached_property
    def edges(self) -> Array:
        return np.unique(np.concatenate([self.times, self.opens, self.closes]))


def draw_lives(blueprint: Blueprint, rng: np.random.Generator, runs: int) -> Array:
    """Lifetimes of a monotone model: zero if it is down at the start, infinite if it never is."""
    rows = np.empty((blueprint.rows, runs))
    for unit, places in blueprint.kinds.items():
        size = len(places) * runs
        if unit.machine is not None:
            lives = Group(unit.machine, size, rng).lives_unrepaired()
        elif unit.life is None:
            lives = np.full(size, np.inf)
        elif type(unit.life) is Exponential and (rate := float(unit.life.rate)):
            lives = rng.standard_exponential(size)
            lives /= rate
        else:
            lives = unit.life._draw(rng, size)
        if unit.initial:
            lives[rng.random(size) < unit.initial] = 0.0
        rows[places] = lives.reshape(-1, runs)
    return gates.lifetimes(blueprint, rows)


@dataclass(frozen=True)
class Lifetimes:
    """Tallies a monotone model, whose lifetime says everything."""

    blueprint: Blueprint
    grid: Grid

    def __call__(self, rng: np.random.Generator, runs: int) -> dict[str, Any]:
        lives = np.sort(draw_lives(self.blueprint, rng, runs))
        grid = self.grid
        failed = np.searchsorted(lives, grid.times, "right")
        return {
            "failed": failed,
            "stillborn": np.searchsorted(lives, 0, "right"),
            "ending": grid.in_windows(lives),
            "downtime": _lost_time(lives, failed, grid.times),
            "life": Moments.of(lives),
        }


def _lost_time(lives: Array, failed: Any, times: Array) -> Moments:
    """The moments of max(t − life, 0), from sorted lives."""
    ended = lives[: failed[-1]]
    first, second = (np.append(0.0, np.cumsum(x))[failed] for x in (ended, ended * ended))
    total, squares = failed * times - first, failed * times**2 - 2 * times * first + second
    spread = np.maximum(squares - total**2 / len(lives), 0)
    largest = np.maximum(times - lives[0], 0)
    return Moments(len(lives), total / len(lives), spread, 0.0, 0.0, largest)


@dataclass(frozen=True)
class States:
    """Tallies a model that never changes."""

    blueprint: Blueprint

    def __call__(self, rng: np.random.Generator, runs: int) -> dict[str, Any]:
        up = np.ones((len(self.blueprint.units), runs), bool)
        for row, unit in zip(up, self.blueprint.units, strict=True):
            if unit.initial < 0.05:  # placing the few failures is quicker than a draw for each
                row[rng.choice(runs, rng.binomial(runs, unit.initial), replace=False)] = False
            else:
                np.greater_equal(rng.random(runs), unit.initial, out=row)
        return {"failed": runs - int(gates.works(self.blueprint, up).sum())}


@dataclass(frozen=True)
class Histories:
    """Tallies whole histories, up to the last edge of the grid."""

    blueprint: Blueprint
    grid: Grid
    step: float
    allowance: float

    def __call__(self, rng: np.random.Generator, runs: int) -> dict[str, Any]:
        times, edges = self.grid.times, self.grid.edges
        stream = Stream(self.blueprint, runs, rng, self.step, Meter(self.allowance))
        start = stream.works()
        first = np.where(start, np.inf, 0.0)
        failures = np.zeros((len(edges), runs))
        # Time spent down by t is t·down(t) − Σ sign·time, where a failure has the sign +1.
        down, paid = np.zeros((2, len(times) + 1, runs))
        down[0] = ~start
        while stream.now < edges[-1]:
            run, time, up = stream.advance(edges[-1])
            cells, sign = np.searchsorted(times, time) * runs + run, 1.0 - 2.0 * up
            np.add.at(down.reshape(-1), cells, sign)
            np.add.at(paid.reshape(-1), cells, sign * time)
            run, time = run[~up], time[~up]
            np.add.at(failures.reshape(-1), np.searchsorted(edges, time) * runs + run, 1.0)
            np.minimum.at(first, run, time)
        for table in (failures, down, paid):
            for row in range(1, len(table)):
                table[row] += table[row - 1]
        at, opens, closes = np.searchsorted(edges, [times, self.grid.opens, self.grid.closes])
        first.sort()
        return {
            "failed": np.searchsorted(first, times, "right"),
            "ending": self.grid.in_windows(first),
            "down": down[:-1].sum(axis=1),
            "failures": Moments.brief(failures[at]),
            "window": Moments.brief(failures[closes] - failures[opens]),
            "downtime": Moments.brief(times[:, None] * down[:-1] - paid[:-1]),
        }


@dataclass(frozen=True)
class FirstFailures:
    """Tallies histories that each run until their first failure."""

    blueprint: Blueprint
    step: float
    allowance: float

    def __call__(self, rng: np.random.Generator, runs: int) -> dict[str, Any]:
        stream = Stream(self.blueprint, runs, rng, self.step, Meter(self.allowance))
        return {"life": Moments.of(stream.first_failures())}


def _most_runs(blueprint: Blueprint, columns: int = 0) -> int:
    return max(1, min(1 << 15, _CELLS // (blueprint.rows + len(blueprint.units) + 4 * columns)))


@dataclass(frozen=True)
class Plan:
    """A job, and about how many events each of its runs takes."""

    job: Job
    cost: float

    def tally(self, runs: int, executor: Any, max_events: float) -> Any:
        """The tally of `runs` runs, unless they are too much work."""
        instead = "ask for fewer runs or an earlier time, or raise it"
        if runs * self.cost > max_events:
            raise too_long(f"simulating {runs:,} runs", runs * self.cost, max_events, instead)
        try:
            return self.job.tally(runs, executor)
        except OutOfEvents:
            raise too_long(f"simulating {runs:,} runs", None, max_events, instead) from None


def _plan(sample: Any, seed: int, stream: int, block: int, cost: float) -> Plan:
    blocks = int(np.clip(_TASK_EVENTS / (block * cost), 1, 64))
    return Plan(Job(sample, seed, (stream,), block, blocks), cost)


def _block(blueprint: Blueprint, cost: float, columns: int = 0) -> int:
    wanted = int(max(stretch_events(blueprint) / cost, 8192))
    return min(wanted, _most_runs(blueprint, columns))


def plan_histories(blueprint: Blueprint, grid: Grid, seed: int, max_events: float) -> Plan:
    """How to sample up to the times of `grid`. A few runs show what that will take."""
    if blueprint.timeless:
        block = min(1 << 18, 8 * _most_runs(blueprint))
        return _plan(States(blueprint), seed, _HISTORIES, block, blueprint.rows / 64)
    if blueprint.monotone:
        block = min(max(4096, 160_000 // blueprint.rows), _CELLS // blueprint.rows or 1)
        return _plan(Lifetimes(blueprint, grid), seed, _HISTORIES, block, blueprint.rows / 16)
    end, runs = float(grid.edges[-1]), min(32, _most_runs(blueprint))
    meter = Meter(np.inf)
    step = min(end / 64, 4 * shortest_cycle(blueprint))
    stream, pace = Stream(blueprint, runs, generator(seed, _PILOT), step, meter), 0.0
    meter.allowance = 10 * _PILOT_EVENTS
    try:
        while stream.now < end and meter.events + STEP_COST * meter.steps < _PILOT_EVENTS / 8:
            now, events = stream.now, meter.events
            stream.advance(end)
            pace = (meter.events - events) / (stream.now - now)
    except OutOfEvents:
        pace = (meter.events - events) / stream.step
    cost = 1 + (meter.events + pace * (end - stream.now)) / runs
    block = _block(blueprint, cost, len(grid.edges))
    share = stretch_events(blueprint) / (block * cost)
    step = end if share >= 1 else end * share / 4
    return _plan(Histories(blueprint, grid, step, max_events), seed, _HISTORIES, block, cost)


def plan_lives(blueprint: Blueprint, scale: float, seed: int, runs: int, max_events: float) -> Plan:
    """How to follow histories to their first failure; `scale` is any time that matters."""
    step = min(shortest_cycle(blueprint), scale or 1.0)
    few = min(32, runs, _most_runs(blueprint))
    each = max_events / runs
    # Steps are dear when runs are few, so they have an allowance of their own.
    meter = Meter(min(max_events, 20 * _PILOT_EVENTS + 100 * blueprint.rows**1.5), 2 * few * each)
    try:
        lives = Stream(blueprint, few, generator(seed, _PILOT), step, meter).first_failures()
    except OutOfEvents:
        raise too_long(
            f"following {runs:,} runs to their first failure",
            None,
            max_events,
            "ask for fewer runs, raise it, or take the model's own mttf()",
        ) from None
    cost = 1 + meter.events / few
    if 0 < (middle := float(np.median(lives))) < np.inf:
        step = middle * min(0.5, stretch_events(blueprint) / (_block(blueprint, cost) * cost) / 2)
    sample = FirstFailures(blueprint, step, max_events)
    return _plan(sample, seed, _LIVES, _block(blueprint, cost), cost)
