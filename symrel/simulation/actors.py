"""The rules of each kind of unit, for histories that branch.

An actor owns some rows of a population's state. It says which random clocks are running, what
happens when one rings, and what is already fixed for later. Where chance decides on the spot, as
at a switch, the history forks and both outcomes go on with their own weights.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.algebra.symbols import t
from symrel.errors import UnsupportedError
from symrel.laws.law import Law
from symrel.simulation.blueprint import Unit
from symrel.simulation.gates import Flags, Indices
from symrel.simulation.sources import TICK, Durations
from symrel.systems.behaviour import constant_rate

NOW, WEIGHT, ROOT, RANG, WAS_UP, OWN = range(6)
"""The rows that all histories have; the actors' start at `OWN`."""


class Population:
    """Weighted histories, a column of `state` each."""

    def __init__(self, state: Array, rng: np.random.Generator) -> None:
        self.state, self.rng = state, rng
        self._durations: dict[Any, Durations] = {}

    def durations(self, owner: Any, laws: Sequence[Law | None]) -> Durations:
        """What draws the repair times of `owner`."""
        if owner not in self._durations:
            self._durations[owner] = Durations(laws, self.rng)
        return self._durations[owner]

    def fork(self, which: Indices, chance: Any) -> Indices:
        """Split the histories `which` in two, and give those in which the chance came true."""
        chance = float(chance)
        if chance in (0, 1):
            return which if chance else which[:0]
        copies, count = self.state[:, which], self.state.shape[1]
        copies[WEIGHT] *= chance
        self.state[WEIGHT, which] *= 1 - chance
        self.state = np.hstack([self.state, copies])
        return np.arange(count, self.state.shape[1])


class Wear:
    """The cumulative hazard of a law, and its inverse."""

    def __init__(self, law: Law) -> None:
        self.law = law
        if law._curve("unavailability", 0.0) > 0:
            raise UnsupportedError(f"a repaired unit cannot be dead on arrival, as {law!r} may be")

    def total(self, ages: Array) -> Array:
        up, down = self.law._evaluate(self.law._state_once, {t: ages})
        return np.where(down < 0.5, -np.log1p(-down), -np.log(np.maximum(up, 1e-300)))

    def inverse(self, totals: Array) -> Array:
        return self.law._numeric_quantile(-np.expm1(-totals), np.exp(-totals))


class Clock(NamedTuple):
    """It rings when `rate`·(H(age + pace·wait) − H(age)) passes a unit exponential draw.

    H is `wear.total`, or without one, time itself.
    """

    rate: Array
    wear: Any = None
    age: Any = None
    pace: Any = None


class Life:
    """A life law as a clock."""

    def __init__(self, law: Law | None) -> None:
        rate = 0.0 if law is None else constant_rate(law)
        self.rate = 1.0 if rate is None else float(rate)
        self.wear = Wear(law) if rate is None and law is not None else None

    def clock(self, age: Array, pace: Array) -> Clock:
        if self.wear is None:
            return Clock(self.rate * pace)
        return Clock(np.sign(pace), self.wear, age, pace)


class Actor(ABC):
    """`size` rows from the row `base` on, and `clocks` from the number `first` on."""

    size: int
    count: int
    """The number of its clocks."""
    base = first = 0
    memoryless = False
    """Whether being back in its first state is as good as starting afresh."""

    def rows(self, population: Population) -> Array:
        return population.state[self.base : self.base + self.size]

    def start(self, population: Population) -> Iterator[None]:
        """Set the first state, pausing after each fork so that the histories can be thinned."""
        yield from ()

    @abstractmethod
    def up(self, population: Population) -> Flags:
        """The state of its units (units × histories)."""

    @abstractmethod
    def modes(self, population: Population) -> Array:
        """The discrete part of its state, as whole numbers (rows × histories)."""

    @abstractmethod
    def clocks(self, population: Population) -> list[Clock]: ...

    def fixed(self, population: Population) -> Any:
        """The next time at which something is already bound to happen."""
        return np.inf

    def elapse(self, population: Population, waits: Array) -> None:  # noqa: B027 (optional)
        """Let time pass."""

    @abstractmethod
    def act(self, population: Population) -> None:
        """Carry out what is due now, and what follows from the clock that rang."""

    def _rang(self, population: Population) -> tuple[Indices, Indices]:
        """The histories in which one of its clocks rang, and which one."""
        clock = population.state[RANG].astype(np.intp) - self.first
        which = np.flatnonzero((clock >= 0) & (clock < self.count))
        return which, clock[which]


class Units(Actor):
    """Units with a life and maybe a repair, which wait for one of `crews` if there are any.

    Its rows are, for each unit, whether it is down, its age and the end of its repair; then when
    each crew is free. A repair at a constant rate that needs no crew is a clock instead.
    """

    def __init__(self, units: Sequence[Unit], crews: int) -> None:
        self.units, self.count, self.crews = units, len(units), crews
        self.size = 3 * self.count + crews
        lives = {law: Life(law) for law in {unit.life for unit in units}}
        self.lives = [lives[unit.life] for unit in units]
        self.memoryless = all(life.wear is None for life in self.lives)
        rates = [
            None if crews or life.wear or unit.repair is None else constant_rate(unit.repair)
            for unit, life in zip(units, self.lives, strict=True)
        ]
        self.mending = [float(rate or 0) for rate in rates]
        self.timed = np.array(
            [u.repair is not None and rate is None for u, rate in zip(units, rates, strict=True)]
        )

    def _parts(self, population: Population) -> list[Array]:
        return np.split(self.rows(population), self.count * np.arange(1, 4))

    def start(self, population: Population) -> Iterator[None]:
        self._parts(population)[2][:] = np.inf
        for number, unit in enumerate(self.units):
            if unit.initial:
                down = population.fork(np.arange(population.state.shape[1]), unit.initial)
                self._fail(population, down, np.full(len(down), number))
                yield

    def up(self, population: Population) -> Flags:
        return np.asarray(self._parts(population)[0] == 0)

    def modes(self, population: Population) -> Array:
        return self._parts(population)[0]

    def _paces(self, population: Population) -> Array:
        return 1 - self._parts(population)[0]

    def clocks(self, population: Population) -> list[Clock]:
        down, ages, _, _ = self._parts(population)
        rows = zip(self.lives, self.mending, down, ages, self._paces(population), strict=True)
        return [
            Clock(life.rate * pace + mending * failed) if mending else life.clock(age, pace)
            for life, mending, failed, age, pace in rows
        ]

    def fixed(self, population: Population) -> Any:
        return self._parts(population)[2].min(axis=0) if self.timed.any() else np.inf

    def elapse(self, population: Population, waits: Array) -> None:
        if not self.memoryless:
            self._parts(population)[1] += self._paces(population) * waits

    def act(self, population: Population) -> None:
        down, _, due, _ = self._parts(population)
        which, units = self._rang(population)
        failing = down[units, which] == 0
        self._return(population, which[~failing], units[~failing])
        if self.timed.any():
            self._return(population, *np.nonzero(due <= population.state[NOW])[::-1])
        self._fail(population, which[failing], units[failing])

    def _return(self, population: Population, which: Indices, units: Indices) -> None:
        down, ages, due, _ = self._parts(population)
        down[units, which], ages[units, which], due[units, which] = 0, 0, np.inf

    def _fail(self, population: Population, which: Indices, units: Indices) -> None:
        down, _, due, free = self._parts(population)
        down[units, which] = 1
        which, units = which[self.timed[units]], units[self.timed[units]]
        if not len(which):
            return
        now = population.state[NOW, which]
        repairs = population.durations(self, [unit.repair for unit in self.units])
        durations = np.maximum(repairs.draw(units), now * TICK)
        if self.crews:
            crew = free[:, which].argmin(axis=0)
            now = np.maximum(now, free[crew, which])
            free[crew, which] = now + durations
        due[units, which] = now + durations
