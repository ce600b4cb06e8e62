"""A decision diagram as flat arrays."""

from array import array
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
    high, low, first = array("i", [0, 1]), array("i", [0, 1]), [2]
    below, fewest = range(0), 1  # the rows of the level below, and how many the first still needs
    for left in range(1, n + 1):
        least, most = max(1, k - n + left), min(k, left)
        high.extend([1] * (least == 1))
        high.extend(below[: most - fewest])
        low.extend(below[least - fewest :])
        low.extend([0] * (most == left))
        below, fewest = range(first[-1], len(high)), least
        first.append(len(high))
    return Diagram(range(n - 1, -1, -1), first, np.asarray(high), np.asarray(low), [len(high) - 1])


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
