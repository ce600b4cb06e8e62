"""The mean unavailability of a system that has periodically maintained parts."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from symrel import budget
from symrel.algebra.symbols import decimal
from symrel.errors import LimitError, UnsupportedError
from symrel.measures import Model, averages
from symrel.systems.behaviour import Constant, constant_rates
from symrel.systems.component import Component
from symrel.systems.maintenance import Maintained
from symrel.systems.maintenance_periodic import integrate
from symrel.systems.maintenance_renewed import Renewed, Repeated, cycle_moments
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_SETTLED = 1e-9
_DOUBLINGS = 24
_BESIDE = (1 - 2e-15, 1 + 2e-15)
_INSTEAD = "ask for the mean over an interval"


def leaves(model: Any) -> set[Model]:
    """The behaviours that a system or a redundancy is made of."""
    if isinstance(model, System | Redundancy):
        return set().union(*map(leaves, set(model._behaviours.values())))
    return {model}


def _replaced(model: Any, change: Callable[[Any], Model]) -> Model:
    if isinstance(model, Redundancy):
        return Redundancy(k=model.k, n=model.n, unit=_replaced(model._unit, change))
    if not isinstance(model, System):
        return change(model)
    new = {kind: _replaced(kind, change) for kind in set(model._behaviours.values())}
    parts = {name: Component(name, model=new[kind]) for name, kind in model._behaviours.items()}
    return model._rebuild({"_parts": parts})


def renewed_together(model: Model) -> Renewed | None:
    """The model as one unit, if all its parts that change are made new at the same times."""
    moving: list[Any] = [leaf for leaf in leaves(model) if not leaf._timeless]
    if not all(isinstance(x, Maintained) and isinstance(x._behaviour, Renewed) for x in moving):
        return None
    if len(schedules := {(decimal(x.interval), decimal(x.first)) for x in moving}) != 1:
        return None
    unit = _replaced(model, lambda leaf: leaf if leaf._timeless else leaf._behaviour.unit)
    return Renewed(unit, *schedules.pop())


def require_smooth_failures(system: System) -> None:
    """Refuse a failure frequency if maintenance, which acts at an instant, can fail the system."""
    for name in system._logic.binate:
        if any(isinstance(leaf, Maintained) for leaf in leaves(system._behaviours[name])):
            raise UnsupportedError(
                f"the maintenance of {name!r} can fail this system at an instant, so its failures "
                "have no frequency; simulate() counts them"
            )


def common_period(periodic: Iterable[Any]) -> float:
    """The least time that is a whole number of each model's intervals."""
    intervals = [decimal(model.interval) for model in periodic]
    steps = [x / min(intervals) for x in intervals]
    if not all(step.is_Rational for step in steps):
        raise UnsupportedError(f"the maintenance intervals have no common period; {_INSTEAD}")
    count = math.lcm(*(step.p for step in steps))
    budget.spend("terms", count, "the common period of the maintenance intervals", _INSTEAD)
    return float(min(intervals) * count)


def series_moments(series: Model, count: int) -> list[float] | None:
    """E[T], and with a `count` of 2 also E[T²], of lives in series of which some are periodic.

    Such an R(t) has a corner at every event. If the other lives are exponential, it falls by the
    same factor in each common period, so one period is enough.
    """
    lives = leaves(series)
    periodic = [life for life in lives if isinstance(life, Repeated)]
    if not periodic:
        return None
    first, period = max(float(life.first) for life in periodic), 0.0
    if all(x._timeless or constant_rates(x) for x in lives.difference(periodic)) and _in_series(
        series
    ):
        with suppress(LimitError, UnsupportedError):
            period = common_period(periodic)
    if not period:
        first = float(series._numeric_quantile(np.ones(1), np.full(1, 1e-16))[0])
        if first == np.inf:
            return None

    def areas(start: float, end: float) -> list[float]:
        breaks = series._breaks(end)
        edges = [start, end, *breaks[breaks > start]]
        weighted = (series.reliability, lambda x: 2 * (x - start) * series.reliability(x))
        return [integrate(function, edges) for function in weighted[:count]]

    entered = series.reliability(first)
    if not (period and entered):
        return areas(0, first)
    ends = [first, first + period]
    (up, still_up), (down, later_down) = series.reliability(ends), series.unreliability(ends)
    fails = (later_down * up - down * still_up) / entered
    cycle = [area / entered for area in areas(*ends)]
    return list(map(float, cycle_moments(areas(0, first), cycle, entered, fails, first, period)))


def _in_series(model: Model) -> bool:
    if isinstance(model, Redundancy):
        return model.k == model.n and _in_series(model._unit)
    if not isinstance(model, System):
        return True
    gates = model._logic.modules()
    return all(x.kind == "and" for x in gates) and all(map(_in_series, model._kinds[0]))


def exact_mean_down(model: Model, start: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
    """The mean of U(t) of any system or redundancy, as a formula."""
    if end != start and (whole := renewed_together(model)) is not None:
        return whole._exact_mean_down(start, end)
    return averages.exact_mean_down(model, start, end)


def mean_down(model: Model, start: float, end: float) -> float:
    """The mean of U(t) of any system or redundancy."""
    periodic: list[Any] = [leaf for leaf in leaves(model) if isinstance(leaf, Maintained)]
    if end == start or not periodic:
        return averages.mean_down(model, start, end)
    if (whole := renewed_together(model)) is not None:
        return whole._numeric_mean_down(start, end)
    if end == np.inf:
        start, end = _settled_period(periodic)

        def settled(leaf: Model) -> Model:
            if isinstance(leaf, Maintained):
                return leaf
            return Constant(sympy.Float(leaf.unavailability(np.inf)))

        model = _replaced(model, settled)
    events = np.concatenate([leaf._behaviour._events(start, end) for leaf in periodic])
    others = [leaf._breaks(end) for leaf in leaves(model) if not isinstance(leaf, Maintained)]
    # Edges on both sides of a jump spare the quadrature from finding it.
    edges = np.concatenate([*others, *(np.append(events, [start, end]) * x for x in _BESIDE)])
    edges = np.append(edges[(start < edges) & (edges < end)], [start, end])
    return integrate(lambda x: model._curve("unavailability", x), edges) / (end - start)


def _settled_period(periodic: list[Any]) -> tuple[float, float]:
    """A common period of all the schedules, so late that each part has forgotten its start."""
    period, start = common_period(periodic), max(float(leaf.first) for leaf in periodic)
    for leaf in periodic:
        level = leaf.mean_unavailability(np.inf)
        for _ in range(_DOUBLINGS):
            means = (leaf.mean_unavailability(x + period, x) for x in (start, 1.3 * start))
            if all(abs(mean - level) <= _SETTLED * level for mean in means):
                break
            start = 2 * start + period
        else:
            raise UnsupportedError(f"{leaf!r} settles too slowly for a long-run mean; {_INSTEAD}")
    return start, start + period
