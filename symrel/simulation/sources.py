"""Draw the ups and downs of units, a stretch of time after another."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.laws.law import Law
from symrel.laws.standard import Exponential
from symrel.simulation.blueprint import Unit
from symrel.simulation.gates import Flags, Flips, Indices, joined

STEP_COST = 300
"""One pass of a loop over histories takes about as long as this many events."""
TICK = 2.0**-51
"""No duration is shorter than this share of the clock, or rounding would swallow it."""


class OutOfEvents(Exception):
    """A `Meter` ran out."""


class Meter:
    """Counts events and loop passes, and stops at an `allowance` of both, or `most` events."""

    def __init__(self, allowance: float, most: float = np.inf) -> None:
        self.allowance, self.most, self.events, self.steps = allowance, most, 0, 0

    def charge(self, events: int, steps: int = 1) -> None:
        self.events += events
        self.steps += steps
        if self.events + STEP_COST * self.steps > self.allowance or self.events > self.most:
            raise OutOfEvents


class Durations:
    """Draws from the laws of several units at once. Without a law the duration is infinite."""

    def __init__(self, laws: Sequence[Law | None], rng: np.random.Generator) -> None:
        self.rng = rng
        kinds: dict[Law, int] = {}
        rates: dict[Any, float] = {x: float(x.rate) for x in set(laws) if type(x) is Exponential}
        self.means = np.array([1 / rates[law] if rates.get(law) else np.inf for law in laws])
        self.kind = np.array(
            [
                -1 if law is None or law in rates else kinds.setdefault(law, len(kinds))
                for law in laws
            ]
        )
        self.laws = list(kinds)
        self.stock = [np.empty(0) for _ in kinds]
        self.alike = len(set(laws)) == 1

    def _take(self, kind: int, size: int) -> Array:
        """Laws that invert a formula are slow to start, so draws are made ahead."""
        stock = self.stock[kind]
        if len(stock) < size:
            more = size - len(stock) + min(size + 65_536 // len(self.laws), 16_384)
            stock = np.concatenate([stock, self.laws[kind]._draw(self.rng, more)])
        self.stock[kind] = stock[size:]
        return stock[:size]

    def draw(self, members: Indices) -> Array:
        """One duration for each entry, which is the number of a unit."""
        if self.alike and self.laws:
            return self._take(0, members.size).reshape(members.shape)
        out = self.rng.standard_exponential(members.shape)
        out *= self.means[0] if self.alike else self.means[members]
        if self.laws:
            kinds = self.kind[members].ravel()
            order = np.argsort(kinds.astype(np.min_scalar_type(-len(self.laws))), kind="stable")
            ends = np.cumsum(np.bincount(kinds + 1, minlength=len(self.laws) + 1))
            for kind in np.flatnonzero(np.diff(ends)):
                places = order[ends[kind] : ends[kind + 1]]
                out.reshape(-1)[places] = self._take(int(kind), len(places))
        return out


class Source(ABC):
    """The histories of some units. `up` is their present state (units × runs).

    In the flips that `advance` returns, `run` counts through `up` row by row.
    """

    _per_run: ClassVar[tuple[str, ...]]
    """The attributes whose last axis is the run."""
    up: Flags

    @abstractmethod
    def advance(self, until: float, meter: Meter) -> Flips:
        """Move on to just after the time `until`."""

    @abstractmethod
    def idle(self) -> Flags:
        """The runs in which nothing more will ever happen."""

    def keep(self, runs: Flags) -> None:
        """Forget all other runs."""
        for name in self._per_run:
            setattr(self, name, getattr(self, name).compress(runs, axis=-1))


def members_of(count: int, runs: int) -> Any:
    """The number of its unit, for each cell of a (units × runs) array."""
    return np.broadcast_to(np.arange(count)[:, None], (count, runs))


def down_at_start(units: Sequence[Unit], runs: int, rng: np.random.Generator) -> Flags:
    """Which units are down at t = 0 (units × runs)."""
    chances = np.array([unit.initial for unit in units])
    down = np.zeros((len(units), runs), bool)
    some = np.flatnonzero(chances)
    down[some] = rng.random((len(some), runs)) < chances[some, None]
    return down


class Independent(Source):
    """Units that alternate between a life and a repair of their own. `due` is the next change."""

    _per_run = ("up", "due")

    def __init__(self, units: Sequence[Unit], runs: int, rng: np.random.Generator) -> None:
        self.lives = Durations([unit.life for unit in units], rng)
        self.repairs = Durations([unit.repair for unit in units], rng)
        self.due = np.array(self.lives.draw(members_of(len(units), runs)))
        self.up = ~down_at_start(units, runs, rng) & (self.due > 0)
        self.due[~self.up] = self.repairs.draw(np.nonzero(~self.up)[0])

    def idle(self) -> Flags:
        return np.asarray(np.isinf(self.due).all(axis=0))

    def advance(self, until: float, meter: Meter) -> Flips:
        runs, least = self.up.shape[1], until * TICK
        up, due = self.up.reshape(-1), self.due.reshape(-1)
        lanes = np.flatnonzero(~up & (due <= until))
        flips = [Flips(lanes, due[lanes], np.ones(len(lanes), bool))]
        due[lanes] += np.maximum(self.lives.draw(lanes // runs), least)
        up[lanes] = True
        lanes = np.flatnonzero(due <= until)
        members, now, done = lanes // runs, due[lanes], 0
        while len(lanes):  # each lane fails `now`; few lanes take several cycles at a stride
            cycles = max(1, min(done // 2, 16_384 // len(lanes)))
            each = np.broadcast_to(members, (cycles, len(lanes)))
            times = np.empty((2 * cycles + 1, len(lanes)))
            times[0] = now
            np.maximum(self.repairs.draw(each), least, out=times[1::2])
            np.maximum(self.lives.draw(each), least, out=times[2::2])
            if cycles == 1:
                times[1] += times[0]
                times[2] += times[1]
            else:
                np.cumsum(times, axis=0, out=times)
            inside = np.flatnonzero(times[:-1] <= until)
            change = inside // len(lanes)
            where = lanes[inside - change * len(lanes)]
            flips.append(Flips(where, times.reshape(-1)[inside], (change & 1).astype(bool)))
            meter.charge(len(inside))
            going = times[-1] <= until
            ended = np.flatnonzero(~going)
            passed = (times[:, ended] <= until).sum(axis=0)
            due[lanes[ended]], up[lanes[ended]] = times[passed, ended], passed % 2 == 0
            lanes, members, now, done = (
                lanes[going],
                members[going],
                times[-1][going],
                done + cycles,
            )
        return joined(flips)


class Queued(Source):
    """Units that share crews, first come first served, and so take their events one at a time.

    `due` is each unit's next event and `free` when each crew is next free. A repair is never
    interrupted, so its end is known as soon as it joins the queue.
    """

    due: Array
    free: Array

    def idle(self) -> Flags:
        return np.asarray(np.isinf(self.due).all(axis=0))

    def events(self, until: float) -> Iterator[tuple[Indices, Indices, Array]]:
        """Again and again, the runs with an event before `until`, its unit and its time."""
        runs = np.arange(self.due.shape[1])
        while True:
            units = self.due[:, runs].argmin(axis=0)
            now = self.due[units, runs]
            going = now <= until
            if not len(runs := runs[going]):
                return
            yield runs, units[going], now[going]

    def serve(self, runs: Indices, now: Any, durations: Array) -> Array:
        """The ends of repairs that are asked for `now`, one in each of `runs`."""
        crew = self.free[:, runs].argmin(axis=0) if len(self.free) > 1 else 0
        self.free[crew, runs] = ends = np.maximum(self.free[crew, runs], now) + durations
        return np.asarray(ends)


class Crewed(Queued):
    """Units that wait their turn for a repair."""

    _per_run = ("up", "due", "free")

    def __init__(
        self, units: Sequence[Unit], crews: int, runs: int, rng: np.random.Generator
    ) -> None:
        self.lives = Durations([unit.life for unit in units], rng)
        self.repairs = Durations([unit.repair for unit in units], rng)
        self.free = np.zeros((crews, runs))
        self.due = np.array(self.lives.draw(members_of(len(units), runs)))
        self.up = ~down_at_start(units, runs, rng) & (self.due > 0)
        for member in np.flatnonzero(~self.up.all(axis=1)):
            down = np.flatnonzero(~self.up[member])
            durations = self.repairs.draw(np.full(len(down), member))
            self.due[member, down] = self.serve(down, 0.0, durations)

    def advance(self, until: float, meter: Meter) -> Flips:
        count, least, flips = self.up.shape[1], until * TICK, []
        for runs, members, now in self.events(until):
            meter.charge(len(runs) * (1 + len(self.due) // 16), 2)
            self.up[members, runs] = up = ~self.up[members, runs]
            flips.append(Flips(members * count + runs, now, up))
            later = np.empty(len(runs))
            later[up] = now[up] + np.maximum(self.lives.draw(members[up]), least)
            durations = np.maximum(self.repairs.draw(members[~up]), least)
            later[~up] = self.serve(runs[~up], now[~up], durations)
            self.due[members, runs] = later
        return joined(flips)
