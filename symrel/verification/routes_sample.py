"""Choose the points of a verification, and sample each as sharply as a second or so allows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import LimitError, UnsupportedError
from symrel.simulation import times as scales
from symrel.simulation.blueprint import Blueprint
from symrel.simulation.estimates import Estimate
from symrel.simulation.parallel import generator
from symrel.simulation.plain import plan_histories, plan_lives
from symrel.simulation.rare import MEASURES, Rare
from symrel.simulation.result import SCALAR, WINDOWED
from symrel.simulation.run import Request, grid_of
from symrel.verification.routes_values import OTHER_SIDE, Point

_EVENTS = 2e6
"""The work that goes into one group of points, unless the user says how many runs."""
_FEWEST, _MOST = 4000, 1_000_000
_SHARP = 0.012
"""With intervals this narrow, relative to the value, an error of 2% shows."""
_MOST_RARE_POINTS = 12
_MOST_ROUNDS = 12.7


def default_measures(blueprint: Blueprint) -> tuple[str, ...]:
    """The measures that say different things about this model."""
    if blueprint.timeless:
        return ("reliability",)
    if blueprint.monotone:
        return ("reliability", "mttf")
    return ("reliability", "availability", "expected_failures", "failure_frequency", "mttf")


def time_groups(blueprint: Blueprint) -> list[Array]:
    """Times across the life of a model, and apart from them, across its settling."""
    if blueprint.timeless:
        return [np.zeros(1)]
    settled, lives = scales.settling_time(blueprint), scales.sampled_lives(blueprint)
    early = [] if settled is None else [0.1 * settled, 0.37 * settled, settled]
    if lives is not None:
        late = np.quantile(lives, [0.1, 0.3, 0.6, 0.9] if settled is None else [0.5])
    else:
        late = np.array([scales.unit_span(blueprint)])
    machines = [unit.machine for unit in blueprint.kinds if hasattr(unit.machine, "interval")]
    if machines:  # every route pays for each round of maintenance
        rounds = _MOST_ROUNDS * min(float(machine.interval) for machine in machines)
        late = np.minimum(late, max(rounds, settled or 0))
    groups = [np.unique([scales.rounded(time) for time in group]) for group in (early, late)]
    if settled is None or groups[1][-1] < 3 * settled:
        return [np.union1d(*groups)]
    return groups


@dataclass
class Sampler:
    """Collects estimates by point. `request.runs` of zero leaves the number of runs open."""

    request: Request
    measures: Sequence[str]
    found: dict[Point, Estimate | None] = field(default_factory=dict)
    weighted: set[Point] = field(default_factory=set)
    refused: dict[str, str] = field(default_factory=dict)
    runs: int = 0

    def _request(self, runs: int, *stream: int) -> Request:
        seed = int(generator(self.request.seed, *stream).integers(1 << 53))
        return replace(self.request, runs=runs, seed=seed)

    def _affordable(self, cost: float, most: int) -> int:
        runs = int(np.clip(_EVENTS / cost, _FEWEST, most))
        return self.request.runs or int(float(f"{runs:.1g}"))

    def plain(self, groups: list[Array]) -> None:
        """Sample every point without bias."""
        request, blueprint = self.request, self.request.blueprint
        for number, times in enumerate(groups):
            plan = plan_histories(blueprint, grid_of(times, None), request.seed, request.max_events)
            runs = self._affordable(plan.cost, _MOST if blueprint.monotone else _MOST // 4)
            result = self._request(runs, 0, number).plain(times)
            self.runs = max(self.runs, runs)
            for measure in (m for m in self.measures if m not in SCALAR):
                for place, time in enumerate(times.tolist()):
                    window = None
                    if measure in WINDOWED:
                        window = (float(result.window[0][place]), float(result.window[1][place]))
                    if window != (0, 0):
                        self.found[Point(measure, time, window)] = getattr(result, measure)[place]
        wanted = [measure for measure in self.measures if measure in SCALAR]
        if blueprint.monotone:
            self.found |= {Point(measure): getattr(result, measure) for measure in wanted}
        elif wanted:
            each = (plan.cost - 1) / result.unreliability.high[-1]  # the events of a whole life
            lives = self._lives(float(groups[-1][-1]), each)
            self.found |= {Point(measure): lives.get(measure) for measure in wanted}

    def _lives(self, scale: float, each: float) -> dict[str, Estimate]:
        request = self.request
        allowed = min(request.max_events, max(10 * _EVENTS, 300 * request.runs))
        fewest = min(request.runs or _FEWEST, _FEWEST)
        if each * fewest > 2 * allowed:
            return {}
        try:
            cost = plan_lives(request.blueprint, scale, request.seed, fewest, allowed).cost
            runs = max(fewest, min(self._affordable(cost / 3, 150_000), int(allowed / cost)))
            return replace(self._request(runs, 1), max_events=10 * allowed).lives(scale)
        except LimitError:
            return {}

    def sharpen(self, settled: set[Point], always: bool) -> None:
        """Sample again by importance: where the sample was blind, and where a measure has no sharp
        point. The `settled` points are left as they are."""
        effort = min(max(1e7, 100 * self.request.runs), 2e8)
        request = replace(self._request(0, 2), max_events=min(self.request.max_events, 5 * effort))
        for measure in MEASURES:
            points = [p for p in self.found if p.measure == measure and p not in settled]
            rare = [p for p in points if (always and p.t is not None) or self._is_rare(p)]
            blind = [p for p in rare if always or self._width(p) >= 0.5]
            if not always and len(blind) > _MOST_RARE_POINTS:
                blind = blind[:: -(-len(blind) // _MOST_RARE_POINTS)]
            if rare and min(map(self._width, points)) > _SHARP:
                best = min(blind or rare, key=lambda point: point.t or 0.0)
                self._weigh(best, Rare(request, effort, 0.7 * _SHARP), always)
                blind = [point for point in blind if point != best]
            for point in blind:
                self._weigh(point, Rare(request, effort, 3 * _SHARP), always)

    def _width(self, point: Point) -> float:
        """Half the interval, as a share of the value, or of its complement if that is smaller."""
        if (found := self.found[point]) is None:
            return np.inf
        size = min(found.value, 1 - found.value) if point.measure in OTHER_SIDE else found.value
        return (found.high - found.low) / 2 / size if 0 < size < np.inf else np.inf

    def _weigh(self, point: Point, sampler: Rare, always: bool) -> None:
        if point.measure in self.refused:
            return
        try:
            found = sampler.estimate(point.measure, point.t)
        except (LimitError, UnsupportedError) as error:
            cause = "more runs= would allow it" if isinstance(error, LimitError) else error
            self.refused[point.measure] = f"No importance sampling of {point.measure}: {cause}."
            return
        before = self.found[point]
        sharper = before is None or found.high - found.low < before.high - before.low
        if found.conclusive and (sharper or always):
            self.found[point] = found
            self.weighted.add(point)
            if point.measure in OTHER_SIDE:
                other = point._replace(measure=OTHER_SIDE[point.measure])
                self.found[other] = found._complement()
                self.weighted.add(other)

    def _is_rare(self, point: Point) -> bool:
        found = self.found[point]
        return found is None if point.t is None else found is not None and found.value < 0.02
