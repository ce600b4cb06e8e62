"""Histories of a Markov chain, jump by jump, from its transitions."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from symrel.algebra.evaluate import Array
from symrel.algebra.symbols import t
from symrel.simulation.exposure import Exposure
from symrel.simulation.gates import Flags, Flips, Indices, joined
from symrel.simulation.sources import TICK, Meter, Source


class Jumps:
    """The transitions whose rates are multiples of one `shape` in time, listed by source."""

    def __init__(self, shape: sympy.Expr, rows: list[tuple[int, int, float]], states: int) -> None:
        self.shape = shape
        table = np.array(sorted(rows)).reshape(-1, 3)
        sources, self.targets = table[:, :2].T.astype(np.intp)
        self.rates = table[:, 2]
        self.leaving = np.bincount(sources, self.rates, states)
        self.first = np.searchsorted(sources, np.arange(states + 1))
        # Each state's shares add up to one, so the running sum is a ladder through all states.
        self.ladder = np.cumsum(self.rates / self.leaving[sources])
        self.foot = np.append(0.0, self.ladder)[self.first[:-1]]
        self.forked = bool((np.diff(self.first) > 1).any())

    def choose(self, states: Indices, rng: np.random.Generator) -> Indices:
        """Where each jump from `states` leads."""
        if not self.forked:
            return self.targets[self.first[states]]
        rung = np.searchsorted(self.ladder, self.foot[states] + rng.random(len(states)), "right")
        return self.targets[np.minimum(rung, self.first[states + 1] - 1)]


class Layout:
    """A numeric chain as arrays, with its states numbered."""

    def __init__(self, chain: Any) -> None:
        index = {state: number for number, state in enumerate(chain.states)}
        self.up = np.array([state in chain.up for state in index])
        self.initial = np.array([float(chain.initial.get(state, 0)) for state in index])
        self.initial /= self.initial.sum()
        shapes: dict[sympy.Expr, list[tuple[int, int, float]]] = {}
        split: dict[sympy.Expr, tuple[float, sympy.Expr]] = {}
        for (source, target), rate in chain.transitions.items():
            if rate not in split:
                factor, shape = rate.as_independent(t, as_Add=False)
                plain = shape == 1 or 1e-30 < factor < 1e30
                split[rate] = (float(factor), shape) if plain else (1.0, rate)
            factor, shape = split[rate]
            if factor and source != target:
                shapes.setdefault(shape, []).append((index[source], index[target], factor))
        self.jumps = [Jumps(shape, rows, len(index)) for shape, rows in shapes.items()]
        self.stuck = sum((j.leaving for j in self.jumps), np.zeros(len(index))) == 0
        self.varying = any(jumps.shape != 1 for jumps in self.jumps)


@lru_cache(maxsize=64)
def layout_of(chain: Any) -> Layout:
    """The arrays of a chain."""
    return Layout(chain)


class Chain(Source):
    """Rates depend on the clock alone, so each stretch of time can draw its waits afresh."""

    _per_run = ("up", "state")

    def __init__(self, chain: Any, runs: int, rng: np.random.Generator) -> None:
        self.layout, self.rng, self.now = layout_of(chain), rng, 0.0
        self.state = rng.choice(len(self.layout.up), runs, p=self.layout.initial)
        self.up = self.layout.up[self.state][None]
        self.exposures: dict[Jumps, Exposure] = {}

    def idle(self) -> Flags:
        return self.layout.stuck[self.state]

    def _next(self, jumps: Jumps, states: Indices, now: Array, until: float) -> Array:
        with np.errstate(divide="ignore"):
            wait = self.rng.standard_exponential(len(now)) / jumps.leaving[states]
        if jumps.shape == 1:
            return now + np.maximum(wait, until * TICK)
        if jumps not in self.exposures:
            self.exposures[jumps] = Exposure(jumps.shape, until)
        self.exposures[jumps].reach(until)
        able = np.flatnonzero(wait < np.inf)
        wait[able] = self.exposures[jumps].after(now[able], wait[able])
        return wait

    def advance(self, until: float, meter: Meter) -> Flips:
        layout, flips = self.layout, []
        runs = np.flatnonzero(~layout.stuck[self.state]) if until > self.now else self.state[:0]
        states, now = self.state[runs], np.full(len(runs), self.now)
        while len(runs):
            meter.charge(len(runs) * (1 + len(layout.jumps) // 4), 1 + len(layout.jumps) // 2)
            times = [self._next(jumps, states, now, until) for jumps in layout.jumps]
            now = np.minimum.reduce(times) if len(times) > 1 else times[0]
            going = now <= until
            if not going.all():
                self.state[runs[~going]] = states[~going]
                runs, states, now = runs[going], states[going], now[going]
            if len(times) == 1:
                after = layout.jumps[0].choose(states, self.rng)
            else:
                after = np.empty_like(states)
                for jumps, time in zip(layout.jumps, times, strict=True):
                    won = time[going] == now
                    after[won] = jumps.choose(states[won], self.rng)
            changed = np.flatnonzero(layout.up[after] != layout.up[states])
            flips.append(Flips(runs[changed], now[changed], layout.up[after[changed]]))
            states = after
        self.now, self.up = until, layout.up[self.state][None]
        return joined(flips)
