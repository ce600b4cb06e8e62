"""Convolutions of tabulated functions, by adaptive quadrature in compiled loops.

Every integrand is positive, so a result keeps its relative accuracy however small it is.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from symrel.algebra.compiled import machine_code
from symrel.algebra.evaluate import Array

_FINE, _COARSE = 16, 10
_NODES, _WEIGHTS = np.hstack([leggauss(_FINE), leggauss(_COARSE)])
_MOST_SPLITS = 400
_BLOCK = 512  # times per compiled call, between which Ctrl-C is heard
_compiled = partial(machine_code, fastmath={"contract"})


def convolve(first: Any, second: Any, times: Array, dormancy: float = 0.0) -> Array:
    """∫₀ᵗ first(s)·second(dormancy·s + t − s) ds of two tables, at each time."""
    flat = np.array(times, dtype=float).ravel()
    blocks = np.array_split(flat, 1 + len(flat) // _BLOCK)
    parts = [
        _convolve(*first[:3], *second[:3], block, dormancy, 1, _MOST_SPLITS) for block in blocks
    ]
    return np.concatenate(parts).reshape(np.shape(times))


def moments(first: Any, second: Any, times: Array) -> Array:
    """Convolutions (times, order) with `first`, of one panel, times each Chebyshev polynomial."""
    splits = _MOST_SPLITS if first.error[0] < 1e-4 else 4  # a rough panel is only a first guess
    return _convolve(*first[:3], *second[:3], times, 0.0, first.series.shape[1], splits)


@_compiled
def _height(series: Array, panel: int, x: float) -> float:
    x = min(1.0, max(-1.0, x))
    later = last = 0.0
    for k in range(series.shape[1] - 1, 0, -1):
        later, last = last, series[panel, k] - later + 2 * x * last
    return series[panel, 0] + x * last - later


@_compiled
def _panel(edges: Array, time: float) -> int:
    """The index of the panel that holds `time`, or −1."""
    if not edges[0] <= time <= edges[-1]:
        return -1
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@_compiled
def values(edges: Array, series: Array, top: Array, times: Array) -> Array:
    """A table's function at each time."""
    out = np.zeros(len(times))
    for i in range(len(times)):
        k = _panel(edges, times[i])
        if k >= 0 and top[k] > -np.inf:
            x = 2 * math.log(times[i] / edges[k]) / math.log(edges[k + 1] / edges[k]) - 1
            out[i] = math.exp(min(_height(series, k, x), top[k]))
    return out


@_compiled
def _cut(edges: Array, index: int, offset: float, slope: float) -> float:
    """The x at which offset + slope·x meets the edge that is `index`-th in its way."""
    if slope == 0 or index >= len(edges):
        return np.inf
    return (edges[index if slope > 0 else len(edges) - 1 - index] - offset) / slope


@_compiled
def _stretches(edges: Array, top: Array, others: Array, other_top: Array, lines: Array) -> Array:
    """The stretches of x on which both arguments stay within one panel that is not zero.

    A row of `lines` holds the end of x and, for each argument, its offset and slope in x. A row of
    the result holds a bound on the logarithm of the area, both ends, the line and both panels.
    """
    out = np.empty((2 * (len(edges) + len(others)) + 2, 6))
    count = 0
    for line in range(2):
        end, a, b, c, d = lines[line]
        i = j = 0
        low = 1e-300
        while low < end:
            while _cut(edges, i, a, b) <= low:
                i += 1
            while _cut(others, j, c, d) <= low:
                j += 1
            high = min(end, _cut(edges, i, a, b), _cut(others, j, c, d))
            k = i - 1 if b > 0 else len(edges) - 1 - i
            m = _panel(others, c) if d == 0 else j - 1 if d > 0 else len(others) - 1 - j
            if 0 <= k < len(top) and 0 <= m < len(other_top) and top[k] + other_top[m] > -np.inf:
                row = out[count]
                row[0] = top[k] + other_top[m] + math.log(high - low)
                row[1], row[2], row[3], row[4], row[5] = low, high, line, k, m
                count += 1
            low = high
    return out[:count]


@_compiled
def _convolve(
    edges: Array,
    series: Array,
    top: Array,
    others: Array,
    other_series: Array,
    other_top: Array,
    times: Array,
    dormancy: float,
    order: int,
    most_splits: int,
) -> Array:
    """Each half of the range is integrated in the logarithm of x, the distance from its end."""
    out = np.zeros((len(times), order))
    stack = np.empty((_MOST_SPLITS + 2, 2))
    areas, places = np.empty(len(_NODES)), np.empty(len(_NODES))
    lines = np.zeros((2, 5))
    lines[0, 2], lines[0, 4], lines[1, 2], lines[1, 4] = 1, dormancy - 1, -1, 1 - dormancy
    for n in range(len(times)):
        time = times[n]
        lines[0, 0] = lines[1, 0] = time / 2
        lines[0, 3], lines[1, 1], lines[1, 3] = time, time, dormancy * time
        stretches = _stretches(edges, top, others, other_top, lines)
        for _ in range(len(stretches)):
            row = stretches[0]  # the one that may hold the most goes first
            for index in range(len(stretches)):
                if stretches[index, 0] > row[0]:
                    row = stretches[index]
            if row[0] < math.log(1e-17 * out[n, 0] + 1e-305):
                break
            row[0] = -np.inf
            _, a, b, c, d = lines[int(row[3])]
            k, m = int(row[4]), int(row[5])
            scale = 2 / math.log(edges[k + 1] / edges[k])
            other_scale = 2 / math.log(others[m + 1] / others[m])
            tolerance = 1e-9 + 1e-14 * max(scale, other_scale)  # rounding, on a narrow panel
            stack[0, 0], stack[0, 1] = row[1], row[2]
            depth, splits = 1, 0
            while depth:
                depth -= 1
                low, high = stack[depth, 0], stack[depth, 1]
                span = math.log1p((high - low) / low) if high < 1e9 * low else 0.0
                half = (span or math.log(high) - math.log(low)) / 2
                fine = coarse = 0.0
                if half < 250:
                    for q in range(len(_NODES)):
                        x = high * math.exp(half * (_NODES[q] - 1))
                        places[q] = math.log((a + b * x) / edges[k]) * scale - 1
                        other = math.log((c + d * x) / others[m]) * other_scale - 1
                        level = min(_height(series, k, places[q]), top[k])
                        level += min(_height(other_series, m, other), other_top[m])
                        areas[q] = math.exp(level + math.log(x)) * half * _WEIGHTS[q]
                        if q < _FINE:
                            fine += areas[q]
                        else:
                            coarse += areas[q]
                settled = abs(fine - coarse) <= tolerance * fine + 1e-16 * out[n, 0] + 1e-305
                # On a long stretch everything can lie beyond the outer nodes.
                unseen = half > 20 and out[n, 0] == 0 and fine < 1e-300
                if (not settled or unseen or half >= 250) and splits < most_splits:
                    middle = high * math.exp(-min(half, 3 + half / 8))
                    stack[depth, 0], stack[depth, 1] = low, middle
                    stack[depth + 1, 0], stack[depth + 1, 1] = middle, high
                    depth, splits = depth + 2, splits + 1
                    continue
                for q in range(_FINE):
                    before, now = places[q], 1.0
                    for degree in range(order):
                        out[n, degree] += areas[q] * now
                        before, now = now, 2 * places[q] * now - before
    return out
