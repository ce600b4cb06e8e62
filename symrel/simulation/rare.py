"""Importance sampling: which scheme serves which measure, and how far to trust its weights."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import LimitError
from symrel.measures import names
from symrel.simulation.blueprint import Blueprint, Unit, kind_of
from symrel.simulation.chains import layout_of
from symrel.simulation.cuts import Relevance, relevance
from symrel.simulation.estimates import Estimate, Moments, estimate, ratio, stacked
from symrel.simulation.parallel import Job, generator
from symrel.simulation.periodic import Schedule
from symrel.simulation.plain import Plan
from symrel.simulation.rare_paths import Paths, Walk
from symrel.simulation.rare_states import fit_mixture
from symrel.simulation.result import Simulation
from symrel.simulation.run import Request
from symrel.simulation.sources import STEP_COST, OutOfEvents
from symrel.simulation.stream import typical

MEASURES = ("unreliability", "unavailability", "expected_failures", "mttf")
_STEADY = 0.03
"""The most that the variance of the weights may itself vary, as a relative variance."""
_CARRIED = 0.01
"""Past `_STEADY`, the most that one run may add to the estimate, as a share of it."""
_FEWEST, _MOST = 400, 200_000
"""Runs, where the user leaves their number open; fewer than the first give no interval."""
_PILOT_RUNS = 24
_PILOT_EVENTS = 3e7
_TRIAL_RUNS = 4000
_FIT, _TRIAL, _DRAW = 10, 11, 12


def weighted(weights: Moments, confidence: float, scale: float, ceiling: float) -> Estimate:
    """The mean weight; with no interval at all if a few runs carry the whole sample.

    Weights that hardly differ say little of the states that were never reached, so a quarter of
    the mean is added to their spread.
    """
    weights = replace(weights, second=weights.second + weights.count * weights.mean**2 / 16)
    unsteady = weights.unstable(_STEADY)
    carried = unsteady and weights.largest > _CARRIED * weights.count * weights.mean
    if weights.largest == 0 or weights.count < _FEWEST or carried:
        return estimate(weights.mean * scale, 0.0, ceiling, ceiling=ceiling)
    # A few large weights that add little to the mean may still have larger kin.
    unseen = 4 * weights.largest if unsteady else 0.0
    return weights.average(confidence, step=unseen, scale=scale, ceiling=ceiling)


def _down_chance(unit: Unit, time: float) -> float:
    """The chance that a unit which is never repaired is down at `time`."""
    ended = 0.0 if unit.life is None else float(unit.life._curve("unavailability", time))
    return unit.initial + (1 - unit.initial) * ended


def _roughly(unit: Unit, time: float) -> tuple[float, float]:
    """About how likely a unit is to be down at some moment up to `time`, and for how long."""
    model, unseen = unit.machine, 0.0
    if model is not None:
        time = min(time, float(max(model.interval, model.first)))
        unit = Unit(model.life, model.repair)
        if kind_of(model) == "PeriodicTest":
            unseen = _down_chance(Unit(unit.life), time) + float(model.demand_failure)
            unseen = (unseen + float(model.restart_failure)) / max(float(model.coverage), 0.01)
            unseen += float(model.duration / model.interval) * (not model.available_in_test)
    if unit.repair is None or unseen:
        return max(_down_chance(unit, time), unseen), time
    ended, stay = _down_chance(Unit(unit.life), time), min(typical(unit.repair), time) or time
    settled = stay / (stay + typical(unit.life)) * (ended > 0.5)
    return max(ended * stay / time, settled, unit.initial), stay


def _guide(blueprint: Blueprint, time: float, rng: np.random.Generator) -> Relevance | None:
    """What keeps a larger model's histories near its cuts, where these tell what matters.

    They do not with shared crews, since any failure can hold up the repair of others, nor where
    a repair can do harm, nor for the insides of a chain or a standby group.
    """
    shared = any(crews for _, crews in blueprint.teams)
    opaque = any(kind_of(unit.machine) in ("MarkovChain", "Standby") for unit in blueprint.kinds)
    if len(blueprint.units) < 5 or shared or opaque or blueprint.negated or not time:
        return None
    rough = np.empty((len(blueprint.units), 2))
    for unit, rows in blueprint.kinds.items():
        rough[rows] = _roughly(unit, min(time, 1e30))
    return relevance(blueprint, np.clip(rough[:, 0], 1e-100, 0.5), rough[:, 1], rng)


def _stops(blueprint: Blueprint, time: float) -> Array:
    """Times that close in on `time`, until what is left is as short as a stay in a down state,
    and those of the last maintenance before it."""
    stays, rounds = [time], [time]
    for unit in blueprint.kinds:
        kind, model = kind_of(unit.machine), unit.machine
        if kind == "MarkovChain":
            stays += [1 / j.leaving.max() for j in layout_of(model).jumps if j.shape == 1]
        else:
            members = model.units if kind == "Standby" else [unit if model is None else model]
            stays += [typical(member.repair) for member in members]
        if kind in ("PeriodicReplacement", "PeriodicTest") and time > model.first:
            rounds.append(Schedule(model)[2 * int((time - model.first) / model.interval)])
    left = 2 * max(min(stays), time * 1e-12)
    count = int(np.log(time / left) / np.log(16) + 0.8) if time > left else 0
    return np.unique(np.append(time - left * 16.0 ** np.arange(count), np.minimum(rounds, time)))


def _tried(paths: Paths, rng: np.random.Generator) -> tuple[Paths, Walk]:
    """A few runs find the size of the answer, if there is one, and the work that a run takes."""
    found, spent = 0, 0.0
    while True:
        walk = Walk(replace(paths, allowance=paths.allowance - spent), rng, _PILOT_RUNS)
        try:
            walk.run()
        except OutOfEvents:
            raise LimitError(
                f"{paths.measure} has too many states or events for importance sampling to "
                "follow; raise max_events, or ask the model for the number"
            ) from None
        spent += walk.meter.events + STEP_COST * walk.meter.steps
        scale = float(walk.scores.mean())
        if scale or found:
            found += 1
            if paths.scale / 3 < scale < 3 * paths.scale or found == 3:
                return paths, walk
            paths = replace(paths, scale=scale or paths.scale / 3)
        elif paths.scale < 1e-200:
            return replace(paths, scale=0.0), walk
        else:  # the smaller the guess, the deeper the search
            paths = replace(paths, scale=paths.scale * min(1e-3, paths.scale**0.3))


@dataclass
class Rare:
    """Estimates small values, one time at a time.

    With `request.runs` zero, each estimate gets the runs that its `precision` calls for, as far
    as `effort` events allow.
    """

    request: Request
    effort: float = 3e7
    precision: float = 0.005
    """Half the interval, as a share of the value."""
    runs: int = 0
    """The fewest runs behind any estimate so far."""
    _done: dict[tuple[str, float | None], Estimate] = field(default_factory=dict)

    def estimate(self, measure: str, time: float | None) -> Estimate:
        """One of `MEASURES`, at a time unless it is the MTTF."""
        blueprint = self.request.blueprint
        monotone, simple = blueprint.monotone, all(u.machine is None for u in blueprint.kinds)
        measure = "unreliability" if monotone and measure == "unavailability" else measure
        if (measure, time) not in self._done:
            stream = MEASURES.index(measure), int(np.float64(time or 0).view(np.uint64))
            if monotone and simple and measure == "unreliability":
                self._done[measure, time] = self._states(time or 0.0, stream)
            else:
                self._done[measure, time] = self._paths(measure, time, stream)
        return self._done[measure, time]

    def _tally(
        self, sample: Any, stream: tuple[int, int], block: int, cost: float, fewest: int = _FEWEST
    ) -> Any:
        request = self.request
        plan, runs = Plan(Job(sample, request.seed, (_DRAW, *stream), block), cost), request.runs
        if not runs:
            runs = int(np.clip(self.effort / cost, fewest, _MOST))
            if runs > 4 * _TRIAL_RUNS:  # runs of its own, so that no estimate picks its own size
                trial = replace(plan.job, stream=(_TRIAL, *stream)).tally(_TRIAL_RUNS, None)
                found = weighted(trial["weights"], request.confidence, 1.0, np.inf)
                if found.conclusive:
                    width = (found.high - found.low) / 2 / found.value / self.precision
                    runs = int(np.clip(_TRIAL_RUNS * width**2, max(fewest, 2 * _TRIAL_RUNS), runs))
            runs = int(float(f"{runs:.2g}"))
        self.runs = min(self.runs or runs, runs)
        return plan.tally(runs, request.executor, request.max_events)

    def _states(self, time: float, stream: tuple[int, int]) -> Estimate:
        request, blueprint = self.request, self.request.blueprint
        chances = np.empty(len(blueprint.units))
        for unit, rows in blueprint.kinds.items():
            chances[rows] = _down_chance(unit, time)
        mixture = fit_mixture(blueprint, chances, generator(request.seed, _FIT, *stream))
        if mixture is None:
            return estimate(0.0, 0.0, 1.0, ceiling=1)
        tally = self._tally(mixture, stream, mixture.block, mixture.cost, 10 * _FEWEST)
        found = weighted(tally["weights"], request.confidence, np.exp(mixture.scale), 1.0)
        high = found.high / (1 - 2 * mixture.doubt) if mixture.doubt < 0.5 else 1.0
        return estimate(found.value, found.low, high, ceiling=1)

    def _paths(self, measure: str, time: float | None, stream: tuple[int, int]) -> Estimate:
        request, blueprint = self.request, self.request.blueprint
        rng, end = generator(request.seed, _FIT, *stream), np.inf if time is None else time
        ceiling = 1.0 if measure.startswith("un") else np.inf
        stops = _stops(blueprint, end) if measure == "unavailability" else np.array([end])
        allowed = min(request.max_events, max(_PILOT_EVENTS, request.max_events / 30))
        paths = Paths(blueprint, measure, stops, 1e-3, allowed, _guide(blueprint, end, rng))
        paths, walk = _tried(paths, rng)
        if not paths.scale:
            return estimate(np.inf if time is None else 0.0, 0.0, ceiling, ceiling=ceiling)
        block = int(np.clip(walk.runs * walk.most / max(4 * walk.peak, 1), 4, 8192))
        cost = (walk.meter.events + 1) / walk.runs + walk.meter.steps * STEP_COST / block
        tally = self._tally(replace(paths, allowance=request.max_events), stream, block, cost)
        if time is not None:
            return weighted(tally["weights"], request.confidence, paths.scale, ceiling)
        each = (1 + request.confidence) / 2
        cycle = tally["cycle"].average(each)
        fails = weighted(tally["weights"], each, paths.scale, np.inf)
        return ratio(cycle, fails)


def _curve(sampler: Rare, when: Array, measure: str, allowance: float) -> dict[str, Estimate]:
    if measure == "mttf":
        if sampler.request.blueprint.monotone:  # its lives need no help to be seen
            plain = replace(sampler.request, runs=sampler.runs or _MOST).plain(when)
            return {measure: plain.mttf}
        return {measure: sampler.estimate(measure, None)}
    found = stacked([sampler.estimate(measure, time) for time in when.ravel().tolist()])
    found = found[np.arange(when.size).reshape(when.shape)]
    if measure == "expected_failures":
        return {measure: found}
    return {measure: found, measure.removeprefix("un"): found._complement()}


def importance(request: Request, when: Array) -> Simulation:
    """`simulate(method="importance")`: R and F at once, and the other measures when read."""
    sampler = Rare(request)
    found = _curve(sampler, when, "unreliability", np.inf)
    later: dict[str, Any] = {m: partial(_curve, sampler, when, m) for m in MEASURES[1:]}
    later["availability"] = later["unavailability"]
    times = names.plain(when)
    return Simulation(
        times,
        (times, times),
        sampler.runs or request.runs,
        request.seed,
        request.confidence,
        "importance",
        found,
        ("unreliability",),
        later,
    )
