"""Histories of a standby group."""

from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.simulation.gates import Flips, Indices, joined
from symrel.simulation.sources import TICK, Durations, Meter, Queued, members_of


class Group(Queued):
    """One unit operates, `active`, or none (−1). `due` is each unit's next failure or return.

    A good unit had `left` of its life at the time `since`, and uses it up at its present pace.
    """

    _per_run = ("up", "good", "left", "since", "due", "free", "active")

    def __init__(self, model: Any, runs: int, rng: np.random.Generator) -> None:
        count = len(model.units)
        self.rng, self.switch = rng, float(model.switch)
        self.lives = Durations([unit.life for unit in model.units], rng)
        self.repairs = Durations([unit.repair for unit in model.units], rng)
        self.repaired = np.array([unit.repair is not None for unit in model.units])
        self.pace = np.array(model.dormancy, float)
        self.free = np.zeros((min(model.crews or count, count), runs))
        self.left = np.array(self.lives.draw(members_of(count, runs)))
        self.since = np.zeros((count, runs))
        self.good = np.ones((count, runs), bool)
        self.due = self._waiting(self.left, self.pace[:, None])
        self.due[0] = self.left[0]
        self.active = np.zeros(runs, np.intp)
        self.up = np.ones((1, runs), bool)
        self.advance(0.0, Meter(np.inf))  # units that are dead on arrival

    @staticmethod
    def _waiting(left: Any, pace: Any) -> Any:
        """How long a waiting unit lasts."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(left > 0, left / pace, 0.0)

    def advance(self, until: float, meter: Meter) -> Flips:
        flips = []
        for runs, units, now in self.events(until):
            meter.charge(len(runs), 4)
            failing = self.good[units, runs]
            self._fail(runs[failing], units[failing], now[failing], until * TICK)
            self._return(runs[~failing], units[~failing], now[~failing])
            up = self.active[runs] >= 0
            changed = up != self.up[0, runs]
            self.up[0, runs] = up
            flips.append(Flips(runs[changed], now[changed], up[changed]))
        return joined(flips)

    def lives_unrepaired(self) -> Array:
        """How long the group lasts in each run, if none of its units is ever repaired."""
        lives = np.where(self.up[0], np.inf, 0.0)
        run, time, _ = self.advance(1e300, Meter(np.inf))
        lives[run] = time
        return lives

    def _fail(self, runs: Indices, units: Indices, now: Any, least: float) -> None:
        self.good[units, runs], self.due[units, runs] = False, np.inf
        served = self.repaired[units]
        durations = np.maximum(self.repairs.draw(units[served]), least)
        self.due[units[served], runs[served]] = self.serve(runs[served], now[served], durations)
        operated = self.active[runs] == units
        runs, now = runs[operated], now[operated]
        spares = self.good[:, runs].argmax(axis=0)
        taken = self.good[spares, runs] & (self.rng.random(len(runs)) < self.switch)
        self.active[runs] = np.where(taken, spares, -1)
        runs, spares, now = runs[taken], spares[taken], now[taken]
        used = (now - self.since[spares, runs]) * self.pace[spares]
        self.due[spares, runs] = now + np.maximum(self.left[spares, runs] - used, 0)

    def _return(self, runs: Indices, units: Indices, now: Any) -> None:
        self.good[units, runs], self.since[units, runs] = True, now
        self.left[units, runs] = left = self.lives.draw(units)
        needed = self.active[runs] < 0
        self.active[runs[needed]] = units[needed]
        self.due[units, runs] = now + np.where(needed, left, self._waiting(left, self.pace[units]))
