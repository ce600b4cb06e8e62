"""Importance sampling of histories, for models that are repaired and seldom fail.

At each step every clock is forced to ring, each in a copy of the history that carries the
probability of its doing so, and one more copy lives on undisturbed. The copies are then thinned
and multiplied at random, with their expected weight kept, so that every discrete state is visited
about equally often unless it is less likely than the answer itself. No way of failing has to be
foreseen. What descends from one starting history is one run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import UnsupportedError
from symrel.simulation.actors import (
    NOW,
    OWN,
    RANG,
    ROOT,
    WAS_UP,
    WEIGHT,
    Actor,
    Clock,
    Population,
    Units,
)
from symrel.simulation.actors_machines import Hops, Maintenance, Spares
from symrel.simulation.blueprint import Blueprint, kind_of
from symrel.simulation.cuts import Relevance
from symrel.simulation.estimates import Moments
from symrel.simulation.gates import Flags, Indices, works
from symrel.simulation.sources import Meter

CELLS = 6_000_000
"""Rows of state times histories held at once."""
_FINER = 8
"""A failure is counted in full if it weighs more than the answer over this."""
_MOST_COPIES = 32


def _actors(blueprint: Blueprint, end: float) -> list[tuple[list[int], Actor]]:
    """The actors, each with the rows of its units in the blueprint."""
    cast: list[tuple[list[int], Actor]] = []
    for rows, crews in blueprint.teams:
        cast.append((rows, Units([blueprint.units[row] for row in rows], crews)))
    for row, unit in enumerate(blueprint.units):
        if (kind := kind_of(unit.machine)) == "MarkovChain":
            cast.append(([row], Hops(unit.machine, end)))
        elif kind == "Standby":
            cast.append(([row], Spares(unit.machine)))
        elif kind:
            cast.append(([row], Maintenance(unit.machine, kind == "PeriodicTest")))
    base, first = OWN, 0
    for _, actor in cast:
        actor.base, actor.first = base, first
        base, first = base + actor.size, first + actor.count
    return cast


def _classes(blueprint: Blueprint) -> list[int]:
    """For each unit, the first that is like it and feeds the same gates, none a network."""
    users: list[list[Any]] = [[] for _ in range(blueprint.rows)]
    for number, gate in enumerate(blueprint.gates):
        for arg in gate.args:
            users[arg].append((number, arg) if gate.network else number)
    first: dict[Any, int] = {}
    return [first.setdefault((u, *users[row]), row) for row, u in enumerate(blueprint.units)]


def _scrambled(numbers: Any) -> Any:
    """Hashes that can be added up without meeting each other."""
    mixed = numbers.astype(np.uint64)
    for _ in range(3):
        mixed = mixed * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(31)
    return mixed


def _copies(expected: Array, roots: Indices, rng: np.random.Generator) -> Indices:
    """Whole numbers with these means. Within a run they are rounded together, to keep its sum."""
    order = np.argsort(roots.astype(np.uint16), kind="stable")
    total = np.append(0.0, np.cumsum(expected[order]))
    offset = rng.random(int(roots.max(initial=0)) + 1)[roots[order]]
    counts = np.empty(len(order), np.intp)
    counts[order] = np.floor(total[1:] + offset) - np.floor(total[:-1] + offset)
    return counts


class _Running:
    """A clock, in the histories where it runs."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.on = clock, np.flatnonzero(clock.rate)
        self.worn = np.zeros(len(clock.rate))
        if clock.wear is not None and len(self.on):
            self.worn[self.on] = clock.wear.total(clock.age[self.on])

    def exposure(self, waits: Array) -> Array:
        (rate, wear, age, pace), on = self.clock, self.on
        out = np.zeros(len(rate))
        if wear is None:
            out[on] = rate[on] * waits[on]
        elif len(on):
            out[on] = rate[on] * (wear.total(age[on] + pace[on] * waits[on]) - self.worn[on])
        return np.maximum(out, 0)

    def wait(self, exposures: Array, which: Indices) -> Array:
        rate, wear, age, pace = self.clock
        if wear is None or not len(which):
            return exposures / rate[which]
        ages = wear.inverse(self.worn[which] + exposures / rate[which])
        return np.maximum(ages - age[which], 0) / pace[which]


Waits = Callable[[Indices, Indices], Array]


def _branches(clocks: list[Clock], room: Array, rng: np.random.Generator) -> tuple[Array, Waits]:
    """The chance that each clock rings first within `room`, then that none does (rows), and a
    function that draws the waits of some histories, given which clock rings in each."""

    def within(chances: Array) -> Array:
        return -np.log1p(-chances * rng.random(len(chances)))

    if all(clock.wear is None for clock in clocks):
        rates = np.array([clock.rate for clock in clocks]).reshape(len(clocks), len(room))
        total = rates.sum(axis=0)
        exposure = np.where(total > 0, total * room, 0)
        some = -np.expm1(-exposure)
        chances = np.vstack([rates * np.where(total > 0, some / total, 0), np.exp(-exposure)])
        return chances, lambda _, which: within(some[which]) / total[which]
    # Each clock must beat the others' own draws; given those, its chance is known exactly.
    running = [_Running(clock) for clock in clocks]
    drawn = np.full((len(clocks) + 1, len(room)), np.inf)
    for row, clock in zip(drawn, running if len(running) > 1 else [], strict=False):
        row[clock.on] = clock.wait(rng.standard_exponential(len(clock.on)), clock.on)
    soonest, second = np.minimum(np.partition(drawn, 1, axis=0)[:2], room)
    chances = np.empty(drawn.shape)
    for number, clock in enumerate(running):
        limit = np.where(drawn[number] <= soonest, second, soonest)
        chances[number] = -np.expm1(-clock.exposure(limit))
    chances[-1] = np.exp(-sum(clock.exposure(room) for clock in running))

    def waits(rang: Indices, which: Indices) -> Array:
        out = np.empty(len(which))
        for number in np.unique(rang):
            these = rang == number
            out[these] = running[number].wait(within(chances[number, which[these]]), which[these])
        return out

    return chances, waits


@dataclass(frozen=True)
class Paths:
    """Tallies one measure at the time `stops[-1]`, in units of `scale`, a guess at its value.

    Histories halt at the other `stops` too, so that late failures are forced anew. For the MTTF
    they run through one cycle, from the first state back to it or to a failure. `relevance` gives
    the share of its usual visits that a state deserves, from which units are up.
    """

    blueprint: Blueprint
    measure: str
    stops: Array
    scale: float
    allowance: float
    relevance: Relevance | None = None

    def __call__(self, rng: np.random.Generator, runs: int) -> dict[str, Any]:
        walk = Walk(self, rng, runs)
        walk.run()
        return {"weights": Moments.of(walk.scores / self.scale), "cycle": Moments.of(walk.spans)}


class Walk:
    """The histories that descend from `runs` starts, and their `scores` by run."""

    def __init__(self, paths: Paths, rng: np.random.Generator, runs: int) -> None:
        self.paths, self.rng, self.runs = paths, rng, runs
        self.meter, self.peak = Meter(paths.allowance), 0
        self.cast = _actors(paths.blueprint, float(paths.stops[-1]))
        state = np.zeros((OWN + sum(actor.size for _, actor in self.cast), runs))
        self.passes = 10 + sum(12 + actor.count for _, actor in self.cast)
        state[WEIGHT], state[ROOT], state[RANG] = 1, np.arange(runs), -1
        self.population, self.most = Population(state, rng), max(CELLS // len(state), 4 * runs)
        self.scores, self.spans = np.zeros((2, runs))
        self._forget()
        alike = _classes(paths.blueprint) if paths.relevance is None else range(len(state))
        self.codes = [
            _scrambled(
                np.array([alike[row] for row in rows])[:, None] * 4096
                + np.arange(1, 1 + len(actor.modes(self.population)) // len(rows))
            ).ravel()
            for rows, actor in self.cast
        ]

    def _forget(self) -> None:
        """Start the sorted table of visits by state afresh; its last key only closes it."""
        self.seen, self.visits = np.array([2**64 - 1], np.uint64), np.zeros(1)

    def _units(self) -> Flags:
        up = np.empty((len(self.paths.blueprint.units), self.population.state.shape[1]), bool)
        for rows, actor in self.cast:
            up[rows] = actor.up(self.population)
        return up

    def _keys(self) -> Any:
        """A hash of each history's discrete state, in which like units stand for each other."""
        keys = np.zeros(self.population.state.shape[1], np.uint64)
        for codes, (rows, actor) in zip(self.codes, self.cast, strict=True):
            own = codes @ actor.modes(self.population).astype(np.int64).view(np.uint64)
            keys += own if len(rows) > 1 else _scrambled(own)
        return keys

    @np.errstate(divide="ignore", invalid="ignore", under="ignore", over="ignore")
    def run(self) -> None:
        population = self.population
        for _, actor in self.cast:
            for _ in actor.start(population):
                self._thin(np.ones(population.state.shape[1], bool), self._keys(), self._units())
                self._forget()
        home = self._keys()
        cyclic = self.paths.measure == "mttf"
        if cyclic and (len(set(home)) > 1 or not all(a.memoryless for _, a in self.cast)):
            raise UnsupportedError(
                "the MTTF of a model that seldom fails can be sampled only with constant failure "
                "rates and one starting state"
            )
        self._settle(None)
        while population.state.shape[1]:
            self._step()
            self._settle(home[0] if cyclic else None)

    def _step(self) -> None:
        population, state, stops = self.population, self.population.state, self.paths.stops
        until = stops[np.searchsorted(stops, state[NOW], "right")]
        for _, actor in self.cast:
            until = np.minimum(until, actor.fixed(population))
        room = until - state[NOW]
        clocks = [clock for _, actor in self.cast for clock in actor.clocks(population)]
        chances, draw_waits = _branches(clocks, room, self.rng)
        if self.paths.measure == "mttf":
            rate = sum(clock.rate for clock in clocks)
            stays = np.where(rate > 0, -np.expm1(-rate * room) / rate, room)
            if np.isinf(stays).any():
                raise UnsupportedError("the model can stay up for good, so its MTTF is infinite")
            self.spans += np.bincount(state[ROOT].astype(np.intp), stays * state[WEIGHT], self.runs)
        weights = (chances * state[WEIGHT]).T.ravel()
        odds = weights * self._promise(len(chances)) / (self.paths.scale / _FINER)
        if np.count_nonzero(odds > 1) > self.most:
            odds /= np.partition(odds, -self.most // 2)[-self.most // 2]
        while np.minimum(odds, 1).sum() > 1.5 * self.most:
            odds /= 2
        kept = np.flatnonzero(self.rng.random(len(weights)) < odds)
        parents, rang = np.divmod(kept, len(chances))
        self.meter.charge(
            len(weights) // 2 + len(kept) * (2 + len(self.cast) + len(state) // 4), self.passes
        )
        self.peak = max(self.peak, len(kept))
        forced, waits = rang < len(clocks), room[parents]
        waits[forced] = np.minimum(draw_waits(rang[forced], parents[forced]), waits[forced])
        population.state = state = state.take(parents, axis=1)
        state[WEIGHT], state[RANG] = (
            weights[kept] / np.minimum(odds[kept], 1),
            np.where(forced, rang, -1),
        )
        state[NOW] = np.where(
            forced, np.minimum(state[NOW] + waits, until[parents]), until[parents]
        )
        for _, actor in self.cast:
            actor.elapse(population, waits)
        for _, actor in self.cast:
            actor.act(population)

    def _promise(self, branches: int) -> Any:
        """The relevance of each branch of each history, where it is known before it is made."""
        if self.paths.relevance is None:
            return 1.0
        after = self.paths.relevance.after_failure(self._units())
        promise = np.ones((branches, after.shape[1]))
        for rows, actor in self.cast:
            if type(actor) is Units:
                promise[actor.first : actor.first + actor.count] = after[rows]
        return promise.T.ravel()

    def _settle(self, home: Any) -> None:
        """Score what has happened, and drop the histories that have no more to tell."""
        state, measure = self.population.state, self.paths.measure
        units, keys = self._units(), self._keys()
        up, over = works(self.paths.blueprint, units), state[NOW] >= self.paths.stops[-1]
        if measure == "unavailability":
            scoring = over & ~up
        elif measure == "expected_failures":
            scoring = (state[WAS_UP] > 0) & ~up
        else:
            scoring = ~up
            over |= scoring if home is None else scoring | (keys == home)
        roots = state[ROOT, scoring].astype(np.intp)
        self.scores += np.bincount(roots, state[WEIGHT, scoring], self.runs)
        state[WAS_UP] = up
        stage = np.searchsorted(self.paths.stops, state[NOW], "right").astype(np.uint64)
        self._thin(~over, keys + _scrambled(~stage), units)

    def _thin(self, going: Flags, keys: Any, units: Flags) -> None:
        """Give each history about the weight that passes through its state in one run."""
        state, going_on = self.population.state, np.flatnonzero(going)
        weights = state[WEIGHT, going_on]
        bins, examples, place = np.unique(keys[going_on], return_index=True, return_inverse=True)
        spots = np.searchsorted(self.seen, bins)
        if (new := self.seen[spots] != bins).any():
            self.visits = np.insert(self.visits, spots[new], 0)
            self.seen = np.insert(self.seen, spots[new], bins[new])
            spots = np.searchsorted(self.seen, bins)
        self.visits[spots] += np.bincount(place, weights, len(bins)) / self.runs
        target = np.maximum(self.visits[spots], self.paths.scale)
        if self.paths.relevance is not None:
            target = target / self.paths.relevance(units[:, going_on[examples]])
        expected = np.minimum(weights / np.minimum(target, 1)[place], _MOST_COPIES)
        expected *= min(1, self.most / 2 / max(expected.sum(), 1))
        copies = _copies(expected, state[ROOT, going_on].astype(np.intp), self.rng)
        self.population.state = state.take(np.repeat(going_on, copies), axis=1)
        self.population.state[WEIGHT] = np.repeat(weights / expected, copies)
