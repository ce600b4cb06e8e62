"""Why a likelihood has no proper maximum, in words that name the parameters."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import FitError
from symrel.fitting.climb import Climber, Summit
from symrel.fitting.curves import DOWN, UP
from symrel.fitting.data import RIGHT
from symrel.fitting.likelihood import Likelihood, Terms

_FAR = 8.0
"""A coordinate this far from its typical value, on flat ground, was on its way to a bound."""


def listed(items: Iterable[Any]) -> str:
    """a, b and c."""
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last


def without_effect(symbols: Sequence[Any]) -> FitError:
    """Build the error for parameters that the likelihood does not depend on."""
    return FitError(
        f"the time to first failure does not depend on {listed(symbols)}, so no lifetimes can "
        f"determine {'it' if len(symbols) == 1 else 'them'}; give a value with subs()"
    )


def check_structure(likelihood: Likelihood, points: Sequence[Array]) -> None:
    """Refuse parameters that no amount of data could tell apart.

    They are those that, at every point tried, can change together and leave R(t) as it is.
    """
    space, size = likelihood.space, len(likelihood.space.axes)
    seen = likelihood.data.times[likelihood.data.times > 0]
    ends = np.log([seen.min(initial=space.time), seen.max(initial=space.time)])
    times = np.exp(np.linspace(ends[0] - 1.5, ends[1] + 1.5, 30 + 3 * size))
    block = [Terms(kind, times[None], times) for kind in (UP, DOWN)]
    tolerance = 1e-6 if likelihood.is_solved else 1e-10
    fewest: tuple[Array, Array] | None = None
    for x in points[:6]:
        up, down = (term.plain for term in likelihood.logs(block, space.jets(x[None], slopes=True)))
        slopes = np.zeros((size, len(times)))
        for place in range(size):  # of the log-odds, weighted so that the tails' noise is small
            change = down.slopes.get(place, 0.0) - up.slopes.get(place, 0.0)
            slopes[place] = np.ravel(change * np.exp((up.value + down.value) / 2))
        slopes = slopes[:, np.isfinite(slopes).all(axis=0)]
        lengths = np.linalg.norm(slopes, axis=1)
        if slopes.shape[1] < size or not np.any(up.value + down.value > -12):
            continue
        idle = lengths <= tolerance * 1e-3
        axes, strengths, _ = np.linalg.svd(slopes / np.where(idle, np.inf, lengths)[:, None])
        flat = axes[:, strengths < tolerance]
        if not flat.size:
            return
        if fewest is None or flat.shape[1] < fewest[0].shape[1]:
            fewest = flat, idle
    if fewest is not None:
        flat, idle = fewest
        if idle.any():
            raise without_effect([space.symbols[i] for i in np.flatnonzero(idle)])
        tied = [space.symbols[i] for i in np.flatnonzero(np.linalg.norm(flat, axis=1) > 1e-3)]
        raise FitError(
            f"no lifetimes of this model can tell {listed(tied)} apart, since different values "
            f"give the same R(t); hold {flat.shape[1]} of them with subs(), or write them in "
            "fewer symbols"
        )


def explain(likelihood: Likelihood, summit: Summit | None) -> FitError:
    """Build the error for a search whose highest end is not a regular maximum."""
    if summit is None:
        return FitError("the log-likelihood or its derivatives cannot be computed for these data")
    space, data, x = likelihood.space, likelihood.data, summit.x
    nudged = x + 1e-3 * np.concatenate([np.eye(len(x)), -np.eye(len(x))])
    for wall, beyond in space.outside(nudged):
        if beyond.any():
            return FitError(
                f"the likelihood is highest on a boundary, where {wall.expr} reaches the end of "
                "its range; fit the simpler model that holds it there"
            )
    if abs(x).max() > 680 and data.times.min() < data.times.max():
        return FitError(
            f"{space.symbols[abs(x).argmax()]} runs past the range of floats; if the model suits "
            "the data, give the times in a unit that brings them nearer to 1"
        )
    drift = x - space.centre
    leaving = {i: np.sign(drift[i]) for i in np.flatnonzero(abs(drift) > _FAR)}
    loose: list[int] = []
    if not leaving and not summit.rising:
        leaving, loose = _probe(likelihood, summit)
    events = data[data.kinds != RIGHT]
    cause = ""
    if (events.low == events.high[0]).all() and data.times.max() == events.high[0]:
        cause = f"every failure is at the same time, {events.high[0]:g}, and none is later, so "
    elif len(x) > 1 and events.high.min() > data.low.max():
        cause = "the data allow all units to have failed at one and the same time, so "
    elif summit.rising and likelihood.is_spike(x):
        return FitError(
            "the likelihood has no maximum: it grows without end as a part of the model narrows "
            "onto a single failure time; hold that part's shape with subs(), or fit a simpler model"
        )
    if loose and not leaving:
        return FitError(
            f"{cause}these data cannot determine {listed(space.symbols[i] for i in loose)}: other "
            "values fit just as well; hold a parameter with subs(), or fit a simpler model"
        )
    if not leaving:
        at = ", ".join(f"{s} = {value:.6g}" for s, value in space.values(x).items())
        return FitError(
            f"{cause}the likelihood has no smooth maximum: it was still rising, or met an edge "
            f"such as a threshold at the first failure, at {at}; hold a parameter with subs()"
        )
    limits = listed(
        f"{space.symbols[i]} → {space.axes[i].value(side * np.inf):g}".replace("inf", "∞")
        for i, side in leaving.items()
    )
    return FitError(
        f"{cause}the likelihood has no maximum: it keeps rising as {limits}; hold a parameter "
        "with subs(), or fit a simpler model"
    )


def _probe(likelihood: Likelihood, summit: Summit) -> tuple[dict[Any, Any], list[int]]:
    """The coordinates along which the profile falls on one side only, and on neither."""
    leaving, loose, size = {}, [], len(summit.x)
    certain = abs(summit.value) < 1e-6  # a probability of 1 is only ever approached
    for place in range(size):
        climber = Climber(likelihood, [i for i in range(size) if i != place])
        level = [
            climber.climb(summit.x + step * np.eye(size)[place], rough=True).value
            > summit.value - 1e-7
            for step in (-6, -0.1, 0.1, 6)
        ]
        if level[0] != level[3] and (certain or level[1] != level[2]):
            leaving[place] = 1 if level[3] else -1
        elif any(level):
            loose.append(place)
    return leaving, loose
