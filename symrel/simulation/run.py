"""`simulate`: from a model and a request to estimates."""

import numbers
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import ModelError, UsageError
from symrel.measures import names
from symrel.simulation.blueprint import Blueprint, lay_out, numeric_model
from symrel.simulation.estimates import Estimate, Moments, estimate, proportion, ratio
from symrel.simulation.parallel import check_executor, whole_seed
from symrel.simulation.plain import MAX_EVENTS, Grid, plan_histories, plan_lives
from symrel.simulation.result import SCALAR, Simulation
from symrel.simulation.times import spaced

RUNS = 100_000


def simulate(
    model: Any,
    *,
    runs: int | None = None,
    times: Any = None,
    seed: int | np.random.Generator | None = None,
    confidence: float = 0.95,
    method: str = "plain",
    window: Any = None,
    crews: int | None = None,
    executor: Any = None,
    max_events: float = MAX_EVENTS,
) -> Simulation:
    """Estimate a model's measures by drawing lives and repairs and walking its own structure.

    `times` default to five across the model's life. The failure frequency is the average over a
    `window` of that width around each time, by default a tenth of the time. `method="importance"`
    sees rare failures. `crews=n` stands for `model.with_crews(n)`. An `executor`, a
    `concurrent.futures` pool or a Dask client, shares out the runs and changes no result. Work
    of more than `max_events` failures and repairs is refused.

    >>> import symrel as sr
    >>> tmr = sr.k_of_n(2, *sr.components("A B C", life=sr.Exponential(rate=1e-3)))
    >>> result = simulate(tmr, times=500, seed=1)
    >>> result.reliability.contains(tmr.reliability(500)), result.mttf.contains(tmr.mttf())
    (True, True)
    """
    blueprint = lay_out(numeric_model(model, "simulation", crews))
    method = names.choose(method, ("plain", "importance"), "method")
    check_executor(executor)
    request = Request(
        blueprint,
        RUNS * (method == "plain") if runs is None else run_count(runs),
        whole_seed(seed),
        fraction(confidence, "confidence"),
        executor,
        event_count(max_events),
    )
    if times is None and blueprint.timeless:
        times = 0.0
    when = spaced(blueprint, 5) if times is None else finite_times(times)
    if method == "plain":
        return request.plain(when, window)
    if window is not None:
        raise UsageError("window= goes with method='plain', which estimates the failure frequency")
    from symrel.simulation.rare import importance  # which builds on the requests here

    return importance(request, when)


def run_count(runs: Any) -> int:
    """A number of runs, checked; 1e6 is a whole number too."""
    if isinstance(runs, bool) or not isinstance(runs, numbers.Real):
        raise UsageError(f"runs must be a whole number, not {runs!r}")
    if not (float(runs) >= 1 and float(runs).is_integer()):
        raise ModelError(f"runs must be a whole number, 1 or more, not {runs!r}")
    return int(runs)  # type: ignore[call-overload]


def event_count(max_events: Any) -> float:
    """An allowance of events, checked."""
    if not isinstance(max_events, numbers.Real) or not float(max_events) >= 1:
        raise ModelError(f"max_events must be a number, 1 or more, not {max_events!r}")
    return float(max_events)


def fraction(value: Any, what: str) -> float:
    """A number strictly between 0 and 1, checked."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ModelError(f"{what} must be a number between 0 and 1, not {value!r}")
    return float(value)


def finite_times(times: Any) -> Array:
    """Times that a history can reach."""
    when = names.times(times)
    if not when.size:
        raise ModelError("times is empty; leave it out to have some chosen")
    if np.isinf(when).any():
        raise ModelError("a history never reaches t = inf; give a late time for the steady state")
    return when


def grid_of(times: Array, window: Any) -> Grid:
    """Sorted times, with the windows around them."""
    if window is None:
        width = np.where(times > 0, times, np.min(times[times > 0], initial=times[-1])) / 10
    else:
        width = names.numbers(window, "window")
        if width.ndim or not 0 < width < np.inf:
            raise ModelError(f"window must be one positive length of time, not {window!r}")
    return Grid(times, np.maximum(times - width / 2, 0), times + width / 2)


def life_estimates(life: Moments, confidence: float) -> dict[str, Estimate]:
    """The scalar measures, from the moments of sampled lives."""
    return {"mttf": life.mean_life(confidence), "variance": life.variance(confidence)}


@dataclass(frozen=True)
class Request:
    """A checked call. It pickles without its executor, which changes no result."""

    blueprint: Blueprint
    runs: int
    seed: int
    confidence: float
    executor: Any = field(default=None, compare=False)
    max_events: float = MAX_EVENTS

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"executor": None}

    def lives(self, scale: float, allowance: float = np.inf) -> dict[str, Estimate]:
        """The scalar measures of a model that is not monotone, from runs of their own."""
        allowed = min(allowance, self.max_events)
        plan = plan_lives(self.blueprint, scale, self.seed, self.runs, allowed)
        tally = plan.tally(self.runs, _if_open(self.executor), allowed)
        return life_estimates(tally["life"], self.confidence)

    def plain(self, when: Array, window: Any = None) -> Simulation:
        """Sample without bias, at times of any shape and order."""
        times, place = np.unique(when, return_inverse=True)
        place, grid = place.reshape(when.shape), grid_of(times, window)
        plan = plan_histories(self.blueprint, grid, self.seed, self.max_events)
        tally = plan.tally(self.runs, self.executor, self.max_events)
        found = {name: one[place] for name, one in self._timed(tally, grid).items()}
        later = {}
        if self.blueprint.timeless:
            shown: tuple[str, ...] = ("reliability", "unreliability")
            certain = tally["failed"] == self.runs
            lasting = estimate(0, 0, np.inf) if certain else estimate(np.inf, np.inf, np.inf)
            found |= dict.fromkeys(SCALAR, lasting)
        elif self.blueprint.monotone:
            shown = ("reliability", "mttf")
            found |= life_estimates(tally["life"], self.confidence)
        else:
            shown = ("reliability", "availability", "expected_failures", "mttf")
            later = dict.fromkeys(SCALAR, partial(self.lives, float(times[-1])))
        return Simulation(
            names.plain(when),
            (names.plain(grid.opens[place]), names.plain(grid.closes[place])),
            self.runs,
            self.seed,
            self.confidence,
            "plain",
            found,
            shown,
            later,
        )

    def _timed(self, tally: dict[str, Any], grid: Grid) -> dict[str, Estimate]:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self._averages(tally, grid, self.confidence)
            # Each side of a ratio may miss half as often as the ratio.
            wide = self._averages(tally, grid, (1 + self.confidence) / 2)
            return found | {
                "failure_rate": ratio(wide["failure_frequency"], wide["availability"]),
                "hazard": ratio(wide["density"], wide["reliability"]),
            }

    def _averages(self, tally: dict[str, Any], grid: Grid, level: float) -> dict[str, Estimate]:
        share = partial(proportion, runs=self.runs, confidence=level)
        times, widths = grid.times, grid.closes - grid.opens
        failed = down = mean_down = share(tally["failed"] + np.zeros(len(times)))
        failures = frequency = density = estimate(*np.zeros((3, len(times))))
        if not self.blueprint.timeless:
            frequency = density = share(tally["ending"])._per(widths)
            if self.blueprint.monotone:
                failures = share(tally["failed"] - tally["stillborn"])
            else:
                down = share(tally["down"])
                failures = tally["failures"].average(level, step=1)
                frequency = tally["window"].average(level, step=1)._per(widths)
            lost = tally["downtime"]
            step = times * ((lost.largest == 0) | (lost.mean > 0.9 * times))
            mean_down = lost.average(level, step=step, scale=1 / times, ceiling=1)
            mean_down = mean_down._where(times > 0, down)
        return {
            "reliability": failed._complement(),
            "unreliability": failed,
            "availability": down._complement(),
            "unavailability": down,
            "mean_unavailability": mean_down,
            "expected_failures": failures,
            "failure_frequency": frequency,
            "density": density,
        }


def _if_open(executor: Any) -> Any:
    """The executor if it still takes work; a measure may be read after its pool has closed."""
    try:
        if executor is not None and getattr(executor, "status", "running") == "running":
            executor.submit(int).result()
            return executor
    except RuntimeError:
        pass
    return None
