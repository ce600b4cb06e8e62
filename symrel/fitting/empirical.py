"""What the data say of F(t) without any model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.fitting.data import EXACT, RIGHT, Lifetimes
from symrel.progress import progress

_MOST_ROUNDS = 1000


class Steps(NamedTuple):
    """F rises to `reached[i]` between `low[i]` and `high[i]`, and is level elsewhere."""

    low: Array
    high: Array
    reached: Array


def _is_plain(data: Lifetimes) -> bool:
    return bool(np.isin(data.kinds, (EXACT, RIGHT)).all())


def _risk_table(data: Lifetimes) -> tuple[Array, Any, Array]:
    """The distinct failure times, the failures at each, and the units then under watch."""

    def before(ages: Array) -> Array:
        order = np.argsort(ages)
        return np.append(0, np.cumsum(data.counts[order]))[np.searchsorted(ages[order], times)]

    exact = data.kinds == EXACT
    times, places = np.unique(data.times[exact], return_inverse=True)
    at_once = (data.entry == 0) | (exact & (data.entry == data.times))
    entered = before(np.where(at_once, np.nextafter(data.entry, -1), data.entry))
    return times, np.bincount(places, data.counts[exact]), entered - before(data.times)


def _turnbull(data: Lifetimes) -> Steps:
    """The self-consistent estimate, which puts all probability on the innermost intervals."""
    start = np.where(data.low == data.high, np.nextafter(data.low, -1), data.low)  # all are open
    entry = np.where(data.entry > 0, np.minimum(data.entry, start), -np.inf)
    lefts, rights = np.unique(start), np.unique(np.append(data.high, entry[entry > 0]))
    nearest = np.searchsorted(lefts, rights) - 1
    low, first = np.unique(nearest[nearest >= 0], return_index=True)
    low, high = lefts[low], rights[nearest >= 0][first]
    size = len(low)
    begin, end = np.searchsorted(low, start), np.searchsorted(high, data.high, side="right")
    watched = np.searchsorted(low, entry)

    def tally(places: Any, amounts: Array) -> Any:
        return np.cumsum(np.bincount(places, amounts, size + 1))[:size]

    def improved(logs: Array) -> tuple[Array, float]:
        """One round of EM on the logarithms of the masses, and the log-likelihood before it."""
        mass = np.exp(logs - logs.max())
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0)
        chances = beyond[begin] - beyond[end]
        # Each unit seen stands for others that failed before they could come under watch.
        shares, unseen = data.counts / chances, data.counts / beyond[watched]
        expected = tally(begin, shares) - tally(end, shares) + unseen.sum() - tally(watched, unseen)
        mass *= np.maximum(expected, 0)
        height = data.counts @ np.log(chances / beyond[watched])
        return np.log(np.maximum(mass / mass.sum(), 1e-14)), float(height)

    return Steps(np.maximum(low, 0), high, np.cumsum(_fixed_point(improved, size)))


def _fixed_point(improved: Callable[[Array], tuple[Array, float]], size: int) -> Array:
    """The masses at which EM settles, with its slow steps extrapolated by squaring."""
    logs, stride = np.full(size, -np.log(size)), 1.0
    with np.errstate(all="ignore"), progress("estimating F(t)") as advance:
        for _ in range(_MOST_ROUNDS):
            once = improved(logs)[0]
            twice, height = improved(once)
            step, bend, mass = once - logs, twice - 2 * once + logs, np.exp(once)
            if abs(np.cumsum(mass - np.exp(logs))).max() < 1e-8 and step.max() < 1e-5:
                break
            length = np.fmin(np.sqrt(mass @ step**2 / (mass @ bend**2)), stride)
            leap, reached = improved(logs + np.clip(2 * length * step + length**2 * bend, -3, 3))
            logs, stride = (leap, 4 * length) if reached >= height else (twice, length / 4)
            stride = max(stride, 1.0)
            advance()
    return np.exp(logs)


def steps(data: Lifetimes) -> Steps:
    """Kaplan and Meier's estimate, or Turnbull's where some times are not known exactly."""
    if not _is_plain(data):
        return _turnbull(data)
    times, failed, at_risk = _risk_table(data)
    reached = 1 - np.cumprod(1 - failed / at_risk)
    return Steps(
        np.append(times, data.times.max()), np.append(times, np.inf), np.append(reached, 1)
    )


def _given_entry(life: Any, data: Lifetimes) -> tuple[float, float]:
    """The fitted R and F at the first entry; the data are silent about the time before it."""
    if not (first := data.entry.min()):
        return 1.0, 0.0
    return life.reliability(first), life.unreliability(first)


def distance(life: Any, data: Lifetimes) -> float:
    """The largest gap between the model's F and `steps`, wherever the data determine those."""
    low, high, reached = steps(data)
    times, heights = np.append(low, high), np.concatenate([[0], reached[:-1], reached])
    known = np.append(low > 0, high < np.inf)
    fitted = 1 - life.reliability(times[known]) / _given_entry(life, data)[0]
    return float(abs(fitted - heights[known]).max(initial=0))


def positions(life: Any, data: Lifetimes) -> tuple[Array, Array]:
    """Median ranks by Benard's rule, on Johnson's ranks or on Turnbull's estimate."""
    size = data.units
    if _is_plain(data):
        times, failed, at_risk = _risk_table(data)
        ranks = (size + 1) * (1 - np.cumprod(1 - failed / (at_risk + 1)))
    else:
        _, times, reached = _turnbull(data)
        rises = (np.diff(reached, prepend=0) * size > 1e-2) & (times < np.inf)
        times, ranks = times[rises], np.maximum(size * reached[rises], 0.5)
    up, down = _given_entry(life, data)
    return times, down + up * (ranks - 0.3) / (size + 0.4)
