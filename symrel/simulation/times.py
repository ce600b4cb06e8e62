"""Times worth looking at, found from a few draws of the model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.deadline import within
from symrel.errors import ModelError, SymrelError
from symrel.measures import Model, names
from symrel.simulation.blueprint import Blueprint, Unit, kind_of, lay_out, numeric_model
from symrel.simulation.chains import layout_of
from symrel.simulation.exposure import Exposure
from symrel.simulation.plain import draw_lives
from symrel.simulation.sources import Meter, OutOfEvents
from symrel.simulation.stream import Stream, shortest_cycle, typical
from symrel.systems.behaviour import constant_rate

_SAMPLED_KINDS = 200
_MOST_FAILED = 0.92


def default_times(model: Any, count: int = 5, *, measure: str | None = None) -> Array:
    """`count` evenly spaced, round times after zero, across which a numeric model changes.

    They span the life of a model that stays down, and the time that a repaired one takes to
    settle; or its first failures, if `measure` is one of those, such as "reliability". A model
    that never changes gets the single time 0.

    >>> import symrel as sr
    >>> default_times(sr.Exponential(mean=1000), 5)
    array([ 500., 1000., 1500., 2000., 2500.])
    """
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise ModelError(f"count must be a whole number, 1 or more, not {count!r}")
    model = numeric_model(model, "choosing times")
    first_failure = measure in (*names.FIRST_FAILURE, "mttf")
    return spaced(lay_out(model), count, first_failure, lambda: _numeric_span(model))


def _numeric_span(model: Model) -> float | None:
    """`life_span` by the numeric route, for a model that fails too seldom to be drawn."""
    try:
        end = within(10, lambda: model.quantile(_MOST_FAILED))
    except SymrelError:
        return None
    return end if 0 < end < np.inf else None


def spaced(
    blueprint: Blueprint,
    count: int,
    first_failure: bool = False,
    long_life: Callable[[], float | None] = lambda: None,
) -> Array:
    """`default_times` of a blueprint. Without `long_life` they are times a simulation can reach."""
    if blueprint.timeless:
        return np.zeros(1)
    end = settling_time(blueprint)
    if end is None or first_failure:
        end = life_span(blueprint) or long_life() or end or unit_span(blueprint)
    step = rounded(end / count)
    return np.array([float(f"{step * number:.12g}") for number in range(1, count + 1)])


def rounded(time: float) -> float:
    """The nearest round number."""
    power = math.floor(math.log10(time))
    choices = (float(f"{digits}e{power}") for digits in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return min(choices, key=lambda choice: abs(math.log(choice / time)))


def _some_kinds(blueprint: Blueprint) -> list[Unit]:
    kinds = [unit for unit in blueprint.kinds if unit.life or unit.machine is not None]
    return kinds[:: 1 + len(kinds) // _SAMPLED_KINDS]


def holding_times(chain: Any) -> Array:
    """About how long the chain stays in each state, early on; infinite where it never leaves."""
    layout = layout_of(chain)
    rates = np.zeros(len(layout.up))
    for jumps in layout.jumps:
        if jumps.shape == 1:
            rates += jumps.leaving
            continue
        exposure, able = Exposure(jumps.shape, 2.0**-10), jumps.leaving > 0
        levels = 1 / jumps.leaving[able]
        while exposure.totals[-1] < levels.min() and exposure.end < 1e12:
            exposure.reach(2 * exposure.end)
        rates[able] += 1 / np.interp(levels, exposure.totals, exposure.times)
    with np.errstate(divide="ignore"):
        return np.asarray(1 / rates)


def _settles(life: Any, repair: Any) -> float:

    up, down = typical(life), typical(repair)
    if constant_rate(life) is None:
        return 3 * (up + down)
    return 7 * min(up, down) if constant_rate(repair) is not None else 7 * down


def settling_time(blueprint: Blueprint) -> float | None:
    """About when all that is repaired has reached its steady state; None if nothing is."""
    times = []
    for unit in _some_kinds(blueprint):
        kind, model = kind_of(unit.machine), unit.machine
        if kind == "MarkovChain":
            layout, stays = layout_of(model), holding_times(model)
            away = stays[(layout.initial == 0) & (stays < np.inf)]
            if not layout.stuck.any():
                times.append(5 * (away if len(away) and not layout.varying else stays).max())
        elif kind == "Standby":
            times += [_settles(u.life, u.repair) for u in model.units if u.repair is not None]
        elif kind:
            times.append(float(model.first + 1.9 * model.interval))
        elif unit.repair is not None:
            times.append(_settles(unit.life, unit.repair))
    return max((time for time in times if 0 < time < np.inf), default=None)


def unit_span(blueprint: Blueprint) -> float:
    """A typical life among the units."""
    times: list[float] = []
    for unit in _some_kinds(blueprint):
        kind, model = kind_of(unit.machine), unit.machine
        if kind == "MarkovChain":
            stays = holding_times(model)
            times.append(np.max(stays, where=stays < np.inf, initial=0))
        else:
            times.append(typical((model.units[0] if kind == "Standby" else model or unit).life))
    usable = sorted(time for time in times if 0 < time < np.inf)
    return usable[len(usable) // 2] if usable else 1.0


def sampled_lives(blueprint: Blueprint) -> Array | None:
    """Some times of first failure, leaving out 0 and ∞; None if they take too long to draw."""
    rng = np.random.default_rng(0)
    if blueprint.monotone:
        lives = draw_lives(blueprint, rng, max(20, min(4000, 2_000_000 // blueprint.rows)))
    else:
        scale = unit_span(blueprint)
        runs = max(20, min(400, 200_000 // blueprint.rows))
        step, meter = min(scale, shortest_cycle(blueprint)), Meter(6e5 + 2000 * blueprint.rows)
        try:
            lives = Stream(blueprint, runs, rng, step, meter).first_failures(1e5 * scale)
        except OutOfEvents:
            return None
    lives = lives[(lives > 0) & (lives < np.inf)]
    return lives if len(lives) else None


def life_span(blueprint: Blueprint) -> float | None:
    """The time by which most first failures have happened."""
    lives = sampled_lives(blueprint)
    return None if lives is None else float(np.quantile(lives, _MOST_FAILED))
