"""What the data say of F(t) without any model."""

from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.fitting.data import EXACT, RIGHT, Lifetimes
from symrel.progress import progress

_MOST_ROUNDS = 2000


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
    begin, end = np.searchsorted(low, start), np.searchsorted(high, data.high, side="right")
    beyond = _most_likely(len(low), begin, end, np.searchsorted(low, entry), data.counts)
    return Steps(np.maximum(low, 0), high, 1 - beyond[1:])


def _most_likely(size: int, begin: Any, end: Any, watched: Any, counts: Array) -> Array:
    """The falling S from 1 to 0 that maximises Σ counts·ln((S[begin] − S[end])/S[watched]).

    Rounds of EM, which alone is slow on inspection data, alternate with isotonic Newton steps.
    """
    from scipy.optimize import isotonic_regression

    def height(s: Array) -> float:
        return float(counts @ np.log((s[begin] - s[end]) / s[watched]))

    def tallies(s: Array, power: int) -> list[Any]:
        seen, alive = counts / (s[begin] - s[end]) ** power, counts / s[watched] ** power
        pairs = ((begin, seen), (end, seen), (watched, alive))
        return [np.bincount(places, amounts, size + 1) for places, amounts in pairs]

    beyond = np.linspace(1, 0, size + 1)
    with np.errstate(all="ignore"), progress("estimating F(t)") as advance:
        for _ in range(_MOST_ROUNDS if size > 1 else 0):
            begun, ended, entered = tallies(beyond, 1)
            # Each unit seen stands for others that failed before they could come under watch.
            expected = np.cumsum(begun - ended - entered)[:-1] + entered.sum()
            mass = np.maximum(-np.diff(beyond) * expected, 0)
            after = np.append(np.cumsum(mass[::-1])[::-1], 0) / mass.sum()

            begun, ended, entered = tallies(after, 1)
            weights = np.sum(tallies(after, 2), axis=0)[1:-1]
            aim = after[1:-1] + (begun - ended - entered)[1:-1] / weights
            if not np.isfinite(aim).all():  # with late entries, S may fall to 0 before the end
                break
            aim = isotonic_regression(aim, weights=weights, increasing=False).x
            step, level = np.concatenate([[1], np.clip(aim, 0, 1), [0]]) - after, height(after)
            trials = (after + share * step for share in (1, 0.3, 0.1, 0.01))
            before, beyond = beyond, next((s for s in trials if level < height(s) < np.inf), after)
            if abs(beyond - before).max() < 1e-9:
                break
            advance()
    return beyond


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
