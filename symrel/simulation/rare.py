"""Importance sampling: which scheme serves which measure, and how far to trust its weights."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import UnsupportedError
from symrel.measures import names
from symrel.simulation.estimates import Estimate, Moments, estimate, stacked
from symrel.simulation.parallel import Job, generator
from symrel.simulation.plain import Plan
from symrel.simulation.rare_states import fit_mixture
from symrel.simulation.result import Simulation
from symrel.simulation.run import Request

_STEADY = 0.03
"""The most that the variance of the weights may itself vary, as a relative variance."""
_FIT, _STATES = 10, 11


def weighted(weights: Moments, confidence: float, scale: float, ceiling: float) -> Estimate:
    """The mean weight; with no interval at all if a few runs carry the whole sample."""
    if weights.largest == 0 or weights.unstable(_STEADY):
        return estimate(weights.mean * scale, 0.0, ceiling, ceiling=ceiling)
    return weights.average(confidence, scale=scale, ceiling=ceiling)


@dataclass
class Rare:
    """Estimates small values, one time at a time. Zero `request.runs` leaves their number open."""

    request: Request
    _done: dict[tuple[str, float | None], Estimate] = field(default_factory=dict)

    def estimate(self, measure: str, time: float | None) -> Estimate:
        """The unreliability, the unavailability or the expected failures at `time`, or the MTTF."""
        if self.request.blueprint.monotone and measure == "unavailability":
            measure = "unreliability"
        if (measure, time) not in self._done:
            self._done.update({(m, time): e for m, e in self._sample(measure, time).items()})
        return self._done[measure, time]

    def _sample(self, measure: str, time: float | None) -> dict[str, Estimate]:
        if self.request.blueprint.monotone and measure == "unreliability" and time is not None:
            return {measure: self._states(time)}
        raise UnsupportedError("it needs a model without repair")

    def _states(self, time: float) -> Estimate:
        request, blueprint = self.request, self.request.blueprint
        chances = np.empty(len(blueprint.units))
        for unit, rows in blueprint.kinds.items():
            ended = 0.0 if unit.life is None else float(unit.life._curve("unavailability", time))
            chances[rows] = unit.initial + (1 - unit.initial) * ended
        address = int(np.float64(time).view(np.uint64))
        mixture = fit_mixture(blueprint, chances, generator(request.seed, _FIT, address))
        if mixture is None:
            return estimate(0.0, 0.0, 1.0, ceiling=1)
        runs = request.runs or int(np.clip(4e7 / blueprint.rows, 20_000, 200_000))
        job = Job(mixture, request.seed, (_STATES, address), mixture.block)
        tally = Plan(job, blueprint.rows / 16).tally(runs, request.executor, request.max_events)
        return weighted(tally["down"], request.confidence, np.exp(mixture.scale), 1.0)


def _curve(sampler: Rare, when: Array, measure: str, allowance: float) -> dict[str, Estimate]:
    found = stacked([sampler.estimate(measure, time) for time in when.ravel().tolist()])
    found = found[np.arange(when.size).reshape(when.shape)]
    if measure == "expected_failures":
        return {measure: found}
    return {measure: found, measure.removeprefix("un"): found._complement()}


def importance(request: Request, when: Array) -> Simulation:
    """`simulate(method="importance")`."""
    sampler = Rare(request)
    found = _curve(sampler, when, "unreliability", np.inf)
    later: dict[str, Any] = dict.fromkeys(
        ("availability", "unavailability"), partial(_curve, sampler, when, "unavailability")
    )
    times = names.plain(when)
    return Simulation(
        times,
        (times, times),
        request.runs,
        request.seed,
        request.confidence,
        "importance",
        found,
        ("unreliability",),
        later,
    )
