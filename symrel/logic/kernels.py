"""The passes over a circuit.

A kernel takes the six arrays of a `Wiring` and then tables indexed by row or by signal. It is plain
Python that numba can compile, and an entry of a table may be a float, a numpy vector or any ring
element.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.logic.circuit import Wiring
from symrel.logic.jit import Table, compiled, worth_compiling

_NEVER_COMPILED = 300  # rows


class Runner:
    """Runs kernels on tables of shape (entries, columns), in whichever way is quickest."""

    def __init__(self, wiring: Wiring, columns: int, dtype: np.dtype) -> None:
        self.wiring, self.dtype = wiring, dtype
        rows = len(wiring.high)
        by_column = columns * (4e-6 + 3e-7 * rows)
        by_row = rows * (5e-6 + 5e-9 * columns)
        self.compile = dtype.kind == "f" and rows > _NEVER_COMPILED
        self.compile = self.compile and worth_compiling(min(by_column, by_row))
        self.by_row = dtype.kind == "f" and not self.compile and by_row < by_column
        cells = (1 << 21) if self.by_row else (1 << 16)
        self.block = max(1, min(cells // rows, 1 << 14))  # columns to take at a time

    def table(self, entries: int, columns: int) -> np.ndarray:
        return np.zeros((entries, columns), dtype=self.dtype, order="C" if self.by_row else "F")

    def __call__(self, kernel: Callable[..., None], *arrays: np.ndarray) -> None:
        """Run `kernel`. Leading one-dimensional arrays are the same for every column."""
        tables = [array for array in arrays if array.ndim == 2]
        shared = (*self.wiring, *arrays[: -len(tables)])
        wiring: Any = shared if self.compile else [array.data for array in shared]
        if self.by_row:
            kernel(*wiring, *tables)
            return
        kernel = compiled(kernel) if self.compile else kernel
        for columns in zip(*(table.T for table in tables), strict=True):
            as_floats = self.dtype.kind == "f" and not self.compile
            kernel(*wiring, *([column.data for column in columns] if as_floats else columns))


# fmt: off
def rise(
    levels: Table, roots: Table, signals: Table, first: Table, high: Table, low: Table,
    up: Table, down: Table, works: Table, fails: Table,
) -> None:
    """From the components upward: the probability that each row, and each part, works and fails."""
    outputs = len(up) - len(roots)
    works[1] = fails[0] = 1
    for part in range(len(roots)):
        for level in range(levels[part], levels[part + 1]):
            p, q = up[signals[level]], down[signals[level]]
            for row in range(first[level], first[level + 1]):
                h, w = high[row], low[row]
                works[row] = p * works[h] + q * works[w]
                fails[row] = p * fails[h] + q * fails[w]
        up[outputs + part] = works[roots[part]]
        down[outputs + part] = fails[roots[part]]


def share_places(high: Table, low: Table, uses: Table, places: Table, spare: Table) -> int:
    """Give each row a place that is used again once the row has had all its `uses`."""
    places[0], places[1], count, spares = 0, 1, 2, 0
    for row in range(2, len(high)):
        if spares:
            spares -= 1
            places[row] = spare[spares]
        else:
            places[row], count = count, count + 1
        for child in (high[row], low[row]):
            uses[child] -= 1
            if child > 1 and not uses[child]:
                spare[spares] = places[child]
                spares += 1
    return count


def rise_in_lanes(
    levels: Table, roots: Table, signals: Table, first: Table, high: Table, low: Table,
    places: Table, up: Table, down: Table, outputs: Table, values: Table, results: Table,
) -> None:
    """`rise` for many columns, compiled to vector instructions, with only the top's results kept.

    An entry of `values` (by place) or `outputs` (by part) is some lanes of working, then as many
    of failing.
    """
    (components, columns), width = up.shape, values.shape[1]
    lanes, p, q = width // 2, np.zeros(width), np.zeros(width)
    for lane in range(lanes):
        values[1, lane] = values[0, lanes + lane] = 1
    for start in range(0, columns, lanes):
        count = min(lanes, columns - start)
        for part in range(len(roots)):
            for level in range(levels[part], levels[part + 1]):
                signal = signals[level]
                for lane in range(count):
                    if signal < components:
                        x, y = up[signal, start + lane], down[signal, start + lane]
                    else:
                        x = outputs[signal - components, lane]
                        y = outputs[signal - components, lanes + lane]
                    p[lane], p[lanes + lane], q[lane], q[lanes + lane] = x, x, y, y
                for row in range(first[level], first[level + 1]):
                    own, h, w = places[row], places[high[row]], places[low[row]]
                    for lane in range(width):
                        values[own, lane] = p[lane] * values[h, lane] + q[lane] * values[w, lane]
            for lane in range(width):
                outputs[part, lane] = values[places[roots[part]], lane]
        for lane in range(count):
            results[0, start + lane] = outputs[len(roots) - 1, lane]
            results[1, start + lane] = outputs[len(roots) - 1, lanes + lane]


def descend(
    levels: Table, roots: Table, signals: Table, first: Table, high: Table, low: Table,
    up: Table, down: Table, works: Table, fails: Table, reach: Table,
    gain: Table, gain_scale: Table, loss: Table, loss_scale: Table,
) -> None:
    """From each root downward: the probability of reaching each row, and how a part's chances of
    working (`gain`) and failing (`loss`) change with each signal. A scale is the size of the
    numbers that were subtracted."""
    for part in range(len(roots)):
        reach[roots[part]] = 1
        for level in range(levels[part + 1] - 1, levels[part] - 1, -1):
            signal = signals[level]
            p, q = up[signal], down[signal]
            a = b = c = d = works[0]
            for row in range(first[level], first[level + 1]):
                h, w, r = high[row], low[row], reach[row]
                reach[h] = reach[h] + r * p
                reach[w] = reach[w] + r * q
                a = a + r * (works[h] - works[w])
                b = b + r * (works[h] + works[w])
                c = c + r * (fails[w] - fails[h])
                d = d + r * (fails[w] + fails[h])
            gain[signal], gain_scale[signal], loss[signal], loss_scale[signal] = a, b, c, d


def refine(
    levels: Table, roots: Table, signals: Table, first: Table, high: Table, low: Table,
    wanted: Table, up: Table, down: Table, up_error: Table, down_error: Table, values: Table,
    reach: Table, errors: Table, change: Table,
) -> None:
    """Σ reach·(values[high] − values[low]) up to the last `wanted` level, in twice the precision.

    The rounding error of each product and sum of `rise` is found exactly, by splitting floats in
    halves, and carried upward in `errors`.
    """
    split = 134217729.0  # 2**27 + 1
    for level in range(wanted[-1] + 1):
        signal = signals[level]
        p, q, dp, dq = up[signal], down[signal], up_error[signal], down_error[signal]
        p1, q1 = split * p - (split * p - p), split * q - (split * q - q)
        p2, q2 = p - p1, q - q1
        total = errors[0]
        for row in range(first[level], first[level + 1]):
            x, y, dx, dy = values[high[row]], values[low[row]], errors[high[row]], errors[low[row]]
            x1, y1 = split * x - (split * x - x), split * y - (split * y - y)
            x2, y2 = x - x1, y - y1
            px, qy, both = p * x, q * y, values[row]
            lost = p1 * x1 - px + p1 * x2 + p2 * x1 + p2 * x2
            lost = lost + (q1 * y1 - qy + q1 * y2 + q2 * y1 + q2 * y2)
            lost = lost + ((px - (both - (both - px))) + (qy - (both - px)))
            errors[row] = lost + (p * dx + q * dy) + (dp * x + dq * y)
            total = total + reach[row] * ((x - y) + (dx - dy))
        change[signal] = total


def chain(
    levels: Table, roots: Table, signals: Table, first: Table, high: Table, low: Table,
    rises: Table, falls: Table, forward: Table, reverse: Table,
) -> None:
    """Turn each signal's criticality for its own part into its criticality for the system."""
    outputs = len(forward) - len(roots)
    forward[len(forward) - 1] = 1
    for part in range(len(roots) - 1, -1, -1):
        f, r = forward[outputs + part], reverse[outputs + part]
        for level in range(levels[part], levels[part + 1]):
            signal = signals[level]
            forward[signal] = f * rises[signal] + r * falls[signal]
            reverse[signal] = f * falls[signal] + r * rises[signal]


def condition(
    levels: Table, roots: Table, signals: Table, first: Table, high: Table, low: Table,
    floor: Table, up: Table, down: Table, works: Table, fails: Table, reach: Table, skips: Table,
    if_works: Table, if_fails: Table, given_up: Table, given_down: Table,
) -> None:
    """The probability of an event given each signal, from that given the part that it feeds.

    A path either tests a level or jumps over it. Jumps are added to a segment tree, `skips`, so
    that nothing is subtracted. `floor` is the level above each row's own.
    """
    outputs = len(up) - len(roots)
    for part in range(len(roots) - 1, -1, -1):
        a, b, root = if_works[outputs + part], if_fails[outputs + part], roots[part]
        bottom, count = levels[part], levels[part + 1] - levels[part]
        tree = 2 * bottom
        for level in range(bottom + count - 1, bottom - 1, -1):
            signal = signals[level]
            jumped = a * works[root] + b * fails[root] if root < first[level] else works[0]
            cell = level - bottom + count
            while cell:
                jumped = jumped + skips[tree + cell]
                cell >>= 1
            for side in range(2):
                total, chance = jumped, down[signal] if side else up[signal]
                for row in range(first[level], first[level + 1]):
                    child = low[row] if side else high[row]
                    mass = reach[row] * (a * works[child] + b * fails[child])
                    total = total + mass
                    start = max(floor[child] - bottom, 0) + count
                    end = level - bottom + count
                    while start < end:
                        if start & 1:
                            skips[tree + start] = skips[tree + start] + mass * chance
                        if end & 1:
                            skips[tree + end - 1] = skips[tree + end - 1] + mass * chance
                        start, end = (start + 1) >> 1, end >> 1
                if side:
                    given_down[signal] = total
                else:
                    given_up[signal] = total
# fmt: on
