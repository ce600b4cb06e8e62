"""A decision diagram as flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symrel import budget

TOO_LARGE = ("the decision diagram", "ask for unavailability_bounds() or simulate()")


@dataclass(frozen=True, eq=False)
class Diagram:
    """Rows 0 and 1 are false and true; any other row tests the input of its level.

    Level 0 is the bottom. Level i tests input `order[i]` and owns the rows from `first[i]` up to
    `first[i + 1]`. A row goes on to `high[row]` if its input is up, else to `low[row]`.
    """

    order: Sequence[int]
    first: Sequence[int]
    high: np.ndarray
    low: np.ndarray
    roots: Sequence[int]

    def __len__(self) -> int:
        return len(self.high)

    @property
    def root(self) -> int:
        return self.roots[0]

    def branches(self, level: int) -> Iterator[tuple[int, int]]:
        """(high, low) for each row of a level."""
        rows = slice(self.first[level], self.first[level + 1])
        return zip(self.high[rows].tolist(), self.low[rows].tolist(), strict=True)

    def value(self, up: Sequence[bool]) -> bool:
        """The function's value when the input of level i is up if `up[i]`."""
        row = self.root
        for level in reversed(range(len(self.order))):
            if row >= self.first[level]:
                row = int(self.high[row] if up[level] else self.low[row])
        return bool(row)


def threshold(k: int, n: int) -> Diagram:
    """The diagram of "at least k of n", for 1 ≤ k ≤ n, with input 0 on top."""
    budget.spend("nodes", k * (n - k + 1), *TOO_LARGE)
    high, low, first = [0, 1], [0, 1], [2]
    below = {0: 1}  # the row for each number of inputs that are still needed
    for left in range(1, n + 1):
        needs = range(max(1, k - n + left), min(k, left) + 1)
        high += [below[need - 1] for need in needs]
        low += [below.get(need, 0) for need in needs]
        below = {0: 1, **dict(zip(needs, range(first[-1], len(high)), strict=True))}
        first.append(len(high))
    arrays = np.array([high, low], dtype=np.int32)
    return Diagram(range(n - 1, -1, -1), first, arrays[0], arrays[1], [len(high) - 1])


def from_layers(order: Sequence[int], layers: list[np.ndarray], root: int) -> Diagram:
    """Reduce a layered graph to a diagram, emptying `layers`.

    `order` and `layers` run from the top. A layer has shape (2, width): the high and the low
    successors, where 0 and 1 are false and true, and i + 2 is entry i of the next layer.
    """
    terminals = np.arange(2, dtype=np.int32)
    highs, lows, first, rows = [terminals], [terminals], [2], terminals
    while layers:
        high, low = rows[layers.pop()]
        tests = high != low
        pairs, which = np.unique(
            high[tests].astype(np.int64) << 32 | low[tests], return_inverse=True
        )
        low[tests] = first[-1] + which
        rows = np.concatenate([terminals, low])
        highs.append((pairs >> 32).astype(np.int32))
        lows.append((pairs & 0xFFFFFFFF).astype(np.int32))
        first.append(first[-1] + len(pairs))
    return Diagram(
        order[::-1], first, np.concatenate(highs), np.concatenate(lows), [int(rows[root])]
    )
