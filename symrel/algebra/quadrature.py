"""Adaptive quadrature over time, in its logarithm, so that no scale is special.

An integrand maps an array of n times to an array (rows, n); all rows are integrated together. A
narrow peak can hide between nodes, so a caller that integrates a density adds a row that is
monotone across its peaks (a survival function): a step cannot hide from a rule with end points.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from symrel.errors import AccuracyError

Array = NDArray[np.float64]
Integrand = Callable[[Array], Array]

TOLERANCE = 1e-11
_MAX_PANELS = 200_000
_BLOCK = 12  # decades looked at in one step of the search for the ends


@cache
def _rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights of the Clenshaw-Curtis rule on [0, 1]."""
    angles = np.pi * np.arange(order + 1) / order
    degrees = np.arange(order + 1)
    moments = np.where(degrees % 2, 0.0, 1 / (1 - (degrees - degrees % 2) ** 2.0))
    return (1 - np.cos(angles)) / 2, np.linalg.solve(np.cos(np.outer(degrees, angles)), moments)


def panels(f: Integrand, edges: Array, tolerance: float = TOLERANCE) -> tuple[Array, Array]:
    """Integrals between consecutive positive `edges`, and the panel boundaries that were needed."""
    nodes, fine = _rule(32)
    coarse = _rule(16)[1]
    decades = 10.0 ** np.arange(np.ceil(np.log10(edges[0])), np.log10(edges[-1]))
    cuts = np.union1d(edges, decades[(decades > edges[0]) & (decades < edges[-1])])
    low, high = cuts[:-1], cuts[1:]
    owner = np.searchsorted(edges, low, side="right") - 1
    total = mass = np.zeros(1)
    used = [cuts]
    while True:
        width = np.log1p((high - low) / low)
        times = np.minimum(low[:, None] * np.exp(width[:, None] * nodes), high[:, None])
        values = f(times.ravel()).reshape(-1, *times.shape)
        heights = values * times
        unusable = (np.isnan(values) | (np.isinf(values) & (times < 1e30))).any(axis=0)
        if unusable.any():  # far out, an infinite value is an overflow, and so is the integral
            raise AccuracyError(f"the integrand is not finite at {times[unusable][0]:g}")
        area = heights @ fine * width
        error = abs(area - heights[..., ::2] @ coarse * width)
        size = abs(heights) @ fine * width
        scale = mass + _by_owner(size, owner, len(edges) - 1)
        done = ~(error > tolerance * scale[:, owner] + 1e-303 * (high - low) + 1e-310).any(axis=0)
        done |= width < 1e-15
        total = total + _by_owner(area[:, done], owner[done], len(edges) - 1)
        mass = mass + _by_owner(size[:, done], owner[done], len(edges) - 1)
        if done.all():
            return total, np.unique(np.concatenate(used))
        low, high, owner = low[~done], high[~done], owner[~done]
        if len(low) > _MAX_PANELS:
            raise AccuracyError(f"the integral does not settle near {low[0]:g}")
        middle = low * np.sqrt(high / low)
        used.append(middle)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        owner = np.tile(owner, 2)


def _by_owner(rows: Array, owner: NDArray[np.intp], count: int) -> Array:
    return np.array([np.bincount(owner, row, count) for row in rows], dtype=float)


def reach(f: Integrand, start: float, direction: int) -> tuple[float, Array]:
    """How far to integrate from `start` toward ∞ (+1) or 0 (−1), and what is left beyond that.

    A tail that has become a power of time, far out, is continued as that power, which makes it
    infinite if it falls too slowly.
    """
    exponent = np.log10(start)
    largest: Array | float = 0.0
    while True:
        exponents = exponent + direction * np.arange(1, _BLOCK + 1)
        times = 10.0**exponents
        heights = f(times) * times
        sizes = abs(heights)
        running = np.maximum(np.maximum.accumulate(sizes, axis=1).T, largest).T
        largest = running[:, -1]
        if direction > 0:  # a later hump is ruled out only once the integrand has underflowed
            over = (sizes < 1e-300 * times).all(axis=0) & (sizes <= 1e-17 * running).all(axis=0)
        else:
            over = (sizes <= 1e-17 * running).all(axis=0) & (running > 0).any(axis=0)
        if over[-2:].all():
            end = np.flatnonzero(~over)[-1] + 1 if not over.all() else 0
            return float(times[end]), np.zeros(len(heights))
        exponent = exponents[-1]
        if np.isinf(heights[:, -1]).all():
            return float(times[0]), heights[:, -1]
        if direction * exponent > 60 and (tail := _power_tail(heights, largest)) is not None:
            return float(times[-1]), tail
        if direction * exponent > 280:
            raise AccuracyError("the integral has a tail too heavy to add up in floats")


def _power_tail(heights: Array, largest: Array | float) -> Array | None:
    """The rest of the integral, if every row has died out or become a pure power of time."""
    with np.errstate(all="ignore"):
        decay = np.log(heights[:, :-1] / heights[:, 1:]) / np.log(10)
        tail = np.where(decay[:, -1] > 1e-9, heights[:, -1] / decay[:, -1], np.inf)
        gone = abs(heights[:, -1]) <= 1e-17 * largest
        pure = np.ptp(decay, axis=1) < 1e-11
    return np.where(gone, 0.0, tail) if (gone | pure).all() else None


@np.errstate(over="ignore", invalid="ignore")
def between(f: Integrand, edges: Array, tolerance: float = TOLERANCE) -> Array:
    """Integrals (rows, n − 1) between n increasing `edges`, which may include 0 and ∞."""
    inner = edges[(edges > 0) & (edges < np.inf)]
    anchor = inner if len(inner) else np.array([1.0])
    cuts = list(anchor)
    head = tail = np.zeros(1)
    if edges[0] == 0:
        first, head = reach(f, anchor[0], -1)
        cuts.insert(0, first)
    if edges[-1] == np.inf:
        last, tail = reach(f, anchor[-1], +1)
        cuts.append(last)
    if not len(inner):
        del cuts[1]
    if np.isinf(head + tail).all() and len(cuts) == 2:
        return (head + tail)[:, None]
    areas = panels(f, np.array(cuts), tolerance)[0]
    areas[:, 0] += head
    areas[:, -1] += tail
    return areas


def whole_line(f: Integrand) -> Array:
    """The integral of each row from 0 to ∞."""
    return between(f, np.array([0.0, np.inf]))[:, 0]


def from_zero(f: Integrand, times: Array, breaks: Array | None = None) -> Array:
    """Integrals (rows, *times.shape) from 0 to each time. `breaks` are known jumps of `f`."""
    edges = np.union1d([0.0, *([] if times.any() else [1.0])], times)
    if breaks is not None:
        edges = np.union1d(edges, breaks[breaks < edges[-1]])
    sums = np.cumsum(np.pad(between(f, edges), ((0, 0), (1, 0))), axis=1)
    return sums[:, np.searchsorted(edges, times)]


def to_infinity(f: Integrand, times: Array) -> Array:
    """Integrals (rows, *times.shape) from each time to ∞."""
    edges = np.union1d([np.inf, *([] if np.isfinite(times).any() else [1.0])], times)
    sums = np.cumsum(np.pad(between(f, edges), ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
    return sums[:, np.searchsorted(edges, times)]
