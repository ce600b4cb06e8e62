"""Functions of time that are nowhere negative, held to a small relative error in both tails.

On each panel the logarithm of the function is a polynomial in the logarithm of time. Powers of
time are then straight lines, so a density that is infinite at t = 0 costs nothing extra.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array, evaluate
from symrel.algebra.symbols import t
from symrel.errors import AccuracyError, UnsupportedError
from symrel.laws.law import Law
from symrel.systems.solved import row_of

ORDER = 17
"""The number of nodes on a panel."""
TOLERANCE = 2e-12
"""The relative error aimed at on each panel."""
FLOOR = 1e-250
"""Values below this count as zero."""
LEAST, EARLIEST, LATEST = 1e-300, 1e-150, 1e200
"""Tables are computed between the last two times, and continued down to the first."""
NARROWEST = 1e-13
"""The least width of a panel, in the logarithm of time: how well a jump is located."""
MAX_PANELS = 4000

# The outer nodes stop just short of the edges, where the function may jump.
NODES = -np.cos(np.pi * np.arange(ORDER) / (ORDER - 1)) * (1 - 1e-9)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, ORDER - 1))
_LEVELS = np.array([0, 1e-3, 0.1, 0.5])  # 0 finds the ends of a bounded law
_UNSEEN = 1e-275
_STRIDES = 10.0 ** np.array([0.3, 0.6, 1, 2, 3, 5, 8, 13, 20, 35, 60])


class Table(NamedTuple):
    """One function. It is zero outside `edges`, and on panels whose `top` is −∞."""

    edges: Array
    series: Array
    """Chebyshev coefficients (panels, ORDER) of the logarithm."""
    top: Array
    """An upper bound on the logarithm on each panel."""
    error: Array
    """An estimate of the relative error on each panel."""

    def panel(self, times: Array) -> Any:
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.top) - 1)

    def __call__(self, times: Array) -> Array:
        from symrel.systems.convolution import values  # compiled, so loaded late

        flat = np.array(times, dtype=float).ravel()
        out = values(*self[:3], np.clip(flat, LEAST, LATEST))
        if not flat.all():  # the limit at zero, of what has become a power of time
            sooner, later = values(*self[:3], np.array([1e-200, 1e-140]))
            level = abs(sooner - later) <= 1e-4 * later
            out[flat == 0] = later if level else np.inf if sooner > later else 0.0
        return out.reshape(np.shape(times))

    def bounded(self, times: Array, inherited: Any) -> Bounded:
        """The values with their errors, of which `inherited` comes from the table's sources."""
        found = self(times)
        own = np.where(found < 1e20 * FLOOR, 0.0, self.error[self.panel(times)])
        return Bounded(found, np.where(np.isinf(found), 0.0, found) * (own + inherited + 1e-13))

    def corners(self) -> Array:
        """The times at which the function jumps, or toward which its panels shrink."""
        widths = np.log(self.edges[1:] / self.edges[:-1])
        padded = np.pad(widths, 1, constant_values=np.inf)
        least = (widths < 1e-4) & (widths < padded[:-2]) & (widths <= padded[2:])
        before, after = (self(self.edges[1:] * (1 + side * 1e-15)) for side in (-1, 1))
        jumps = (abs(before - after) > 1e-6 * (before + after) + 1e-100) & (widths > 1e-11)
        found = self.edges[1:][least | jumps]
        return found[np.append(np.diff(found) > 1e-9 * found[1:], True)[: len(found)]]


def nodes(low: Any, high: Any) -> Array:
    """The times (..., ORDER) at which panels are sampled."""
    low, high = np.asarray(low)[..., None], np.asarray(high)[..., None]
    return low * np.exp(np.log(high / low) * (NODES + 1) / 2)


def logarithm(samples: Array) -> Array:
    return np.log(np.clip(samples, LEAST, 1 / LEAST))


def fit(logs: Array) -> tuple[Array, Array, Array]:
    """The `series`, `top` and `error` of panels, from logarithms (..., ORDER) at their nodes."""
    peak = logs.max(axis=-1)
    series = (logs - peak[..., None]) @ TO_SERIES.T
    error = abs(series[..., -3:]).max(axis=-1)
    series[..., 0] += peak
    gone = peak < np.log(FLOOR)
    return series, np.where(gone, -np.inf, peak + 1), np.where(gone, 0.0, error)


def excess(top: Array, error: Array, width: Any) -> Array:
    """The error of panels as a multiple of what they are allowed.

    A very narrow panel, which lies beside a corner, is judged by the area that it can misplace.
    """
    with np.errstate(over="ignore"):
        allowed = TOLERANCE * np.maximum(1, 1e-2 / width) + np.minimum(FLOOR * np.exp(-top), 1e-2)
    return np.where(width < 2 * NARROWEST, 0.0, error / allowed)


def tabulate(
    function: Callable[[Array], Array], seeds: Iterable[float], what: str, noise: Any = 0.0
) -> list[Table]:
    """Tables of the rows of `function`, over the range of the `seeds`, which become edges.

    A narrow peak can hide between nodes, so a density comes with its survival function.
    `noise` is an absolute error that each row has anyway.
    """
    edges = np.unique(np.fromiter(seeds, float))
    low, high = edges[:-1], edges[1:]
    kept: list[tuple[Array, ...]] = []
    while len(low):
        samples = function(nodes(low, high).ravel()).reshape(-1, len(low), ORDER)
        if np.isnan(samples).any():
            raise AccuracyError(f"{what} is not defined at every time")
        series, top, error = fit(logarithm(samples))
        width = np.log(high / low)
        error[error * np.exp(logarithm(samples).min(axis=-1)) < noise * (error < 1)] = 0
        done = (excess(top, error, width) <= 1).all(axis=0)
        kept.append((low[done], *(x.swapaxes(0, 1)[done] for x in (series, top, error))))
        low, high, width = low[~done], high[~done], width[~done]
        if len(low) + sum(len(piece[0]) for piece in kept) > MAX_PANELS:
            raise AccuracyError(f"{what} is too rough near t = {low[0]:g}; use simulate()")
        middle = low * np.exp(width / 2)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    starts, *columns = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(starts)
    edges = np.append(starts[order], edges[-1])
    return [
        _continued(Table(edges, *(x[order, row] for x in columns))) for row in range(len(samples))
    ]


def _continued(table: Table) -> Table:
    """A table that starts at `EARLIEST`, continued toward zero as a power of time."""
    if table.edges[0] != EARLIEST:
        return table
    first = table.series[0]
    start = chebyshev.chebval(-1, first)
    slope = chebyshev.chebval(-1, chebyshev.chebder(first)) / np.log(table.edges[1] / EARLIEST)
    half = slope * np.log(EARLIEST / LEAST)
    line = np.zeros(ORDER)
    line[:2] = start - half, half
    top = max(start, start - 2 * half) + 1 if np.isfinite(table.top[0]) else -np.inf
    return Table(
        np.append(LEAST, table.edges),
        np.vstack([line, table.series]),
        np.append(top, table.top),
        np.append(table.error[0], table.error),
    )


ONE = Table(np.array([LEAST, 1.0, 1 / LEAST]), np.zeros((2, ORDER)), np.ones(2), np.zeros(2))
"""The constant 1: convolving with it integrates."""


class Tables(NamedTuple):
    """A law as tables, with some times that are typical of it."""

    survival: Table
    distribution: Table
    density: Table
    typical: Array
    error: float
    """The relative error that they pass on to integrals over them."""


def spread_error(*tables: Table) -> float:
    """The relative error that tables pass on to integrals over them."""
    shares = (np.minimum(1, 100 * np.log(x.edges[1:] / x.edges[:-1])) * x.error for x in tables)
    counted = (x.top > np.log(FLOOR) + 30 for x in tables)
    return max(float(s[c].max(initial=0)) for s, c in zip(shares, counted, strict=True))


def seeds(typical: Array, earliest: float = EARLIEST) -> Array:
    """First edges: the typical times, and ever wider panels toward both ends."""
    typical = typical[(typical > earliest) & (typical < LATEST)]
    typical = typical if len(typical) else np.ones(1)
    reach = 10.0 ** np.array([1, 3, 8, 20, 60])
    far = np.clip([*(typical.min() / reach), *(typical.max() * reach)], earliest, LATEST)
    return np.concatenate([[earliest, LATEST], typical, far])


@lru_cache(maxsize=256)
def law_tables(law: Law) -> Tables:
    """The tables of a law whose parameters are numbers."""
    if law._curve("unavailability", 0.0) > 0:
        raise UnsupportedError(f"{law!r} can end at once, at t = 0; use simulate()")
    with np.errstate(all="ignore"):
        typical = law._numeric_quantile(
            np.append(_LEVELS, 1 - _LEVELS[:-1]), np.append(1 - _LEVELS, _LEVELS[:-1])
        )
    typical = np.unique(typical[(typical > 0) & (typical < np.inf)])

    def exact(times: Any) -> Array:
        return evaluate(
            lambda at: [row_of(law, at, row) for row in range(3)], {t: times}, absolute=_UNSEEN
        )

    # Beyond the times at which the law has underflowed, evaluating it is slow and tells nothing.
    early, late = (typical[0], typical[-1]) if len(typical) else (1.0, 1.0)
    start = next((x for x in early / _STRIDES if exact(x)[1:].max() < _UNSEEN), LEAST)
    end = next((x for x in late * _STRIDES if exact(x)[0] < _UNSEEN), LATEST)
    edges = seeds(typical, LEAST)

    def rows(times: Array) -> Array:
        out = np.array([times < start, times > end, 0 * times], dtype=float)
        inside = (start <= times) & (times <= end)
        out[:, inside] = exact(times[inside])
        return out

    try:
        survival, distribution, density = tabulate(rows, edges, repr(law))
    except AccuracyError:  # a tail that scipy finds as 1 − F has no relative accuracy
        noise = np.array([[1e-15], [1e-15], [0]])
        survival, distribution, density = tabulate(rows, edges, repr(law), noise)
    return Tables(survival, distribution, density, typical, spread_error(survival, density))
