"""Families of sets as a graph of unions and products, which is searched without being expanded."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from symrel import budget
from symrel.logic.contraction import bits
from symrel.logic.diagram import Diagram

EMPTY, UNIT = 0, 1  # the family with no set, and the one whose only set is empty
_IMPOSSIBLE = 1e6  # stands for −log 0


def _splits(size: int, left: int, right: int) -> list[int]:
    """Each i in the mask `left` for which size − i is in the mask `right`."""
    if left.bit_count() <= right.bit_count():
        return [i for i in bits(left) if i <= size and right >> (size - i) & 1]
    return [size - j for j in bits(right) if j <= size and left >> (size - j) & 1]


def _sums(left: int, right: int) -> int:
    if left.bit_count() > right.bit_count():
        left, right = right, left
    total = 0
    for i in bits(left):
        total |= right << i
    return total


def _unlink(chain: Any) -> list[int]:
    items = []
    while chain:
        item, chain = chain
        items.append(item)
    return sorted(items)


class SetGraph:
    """Rows 0 and 1 are EMPTY and UNIT. Row 2 + i is the family {{i}}, for each item i.

    Any later row (pick, high, low) holds every union of a set of `pick` with a set of `high`, which
    share no item, and the sets of `low`. No set arises twice. The graph's own family is `root`.
    """

    def __init__(self, items: int) -> None:
        self.leaves = items + 2
        self.pick, self.high, self.low = ([EMPTY] * self.leaves for _ in range(3))
        self.root = EMPTY

    def add(self, pick: int, high: int, low: int) -> int:
        """The row of pick × high ∪ low."""
        if EMPTY in (pick, high):
            return low
        self.pick.append(pick)
        self.high.append(high)
        self.low.append(low)
        return len(self.low) - 1

    def graft(self, diagram: Diagram, picks: Sequence[int]) -> int:
        """The row of a zero-suppressed diagram whose level i stands for the family `picks[i]`."""
        offset = len(self.low) - 2
        for pick, start, end in zip(picks, diagram.first, diagram.first[1:], strict=False):
            self.pick += [pick] * (end - start)
        for mine, rows in ((self.high, diagram.high[2:]), (self.low, diagram.low[2:])):
            mine += np.where(rows > 1, rows + offset, rows).tolist()
        return diagram.root + offset * (diagram.root > 1)

    def _fold(self, values: list[Any], combine: Callable[[Any, Any, Any], Any]) -> list[Any]:
        """Extend the values of the leaves to every row."""
        start = self.leaves
        for pick, high, low in zip(
            self.pick[start:], self.high[start:], self.low[start:], strict=True
        ):
            values.append(combine(values[pick], values[high], values[low]))
        return values

    @cached_property
    def count(self) -> int:
        return self._fold([0] + [1] * (self.leaves - 1), lambda a, b, c: a * b + c)[self.root]

    @cached_property
    def sizes(self) -> list[int]:
        """For each row, a mask with bit s set if it has a set of size s."""
        return self._fold(
            [0, 1] + [2] * (self.leaves - 2),
            lambda a, b, c: (b << 1 if a == 2 else _sums(a, b)) | c,
        )

    def count_by_size(self) -> dict[int, int]:
        # A row's value is (least size, the counts from there on as digits of one integer).
        width = self.count.bit_length()

        def combine(a: Any, b: Any, c: Any) -> tuple[int, int]:
            least, digits = a[0] + b[0], a[1] * b[1]
            if not digits or not c[1]:
                return (least, digits) if digits else c
            both = min(least, c[0])
            return both, (digits << width * (least - both)) + (c[1] << width * (c[0] - both))

        least, digits = self._fold([(0, 0), (0, 1)] + [(1, 1)] * (self.leaves - 2), combine)[
            self.root
        ]
        sizes = bits(self.sizes[self.root])
        return {size: digits >> width * (size - least) & ((1 << width) - 1) for size in sizes}

    def contains(self, items: set[int]) -> bool:
        """Whether the largest member that lies within `items` is all of them."""
        within = [1 if item in items else -math.inf for item in range(self.leaves - 2)]
        return self._fold([-math.inf, 0, *within], lambda a, b, c: max(a + b, c))[self.root] == len(
            items
        )

    def orders(self) -> list[int]:
        """The sizes that occur, smallest first."""
        return bits(self.sizes[self.root])

    def members(self, size: int) -> Iterator[list[int]]:
        """The sets of one size, as sorted lists. No branch of the search is a dead end."""
        sizes = self.sizes
        stack: list[Any] = [((self.root, size, None), None)]  # linked lists: rows to do, items
        while stack:
            pending, chosen = stack.pop()
            while pending and (pending[0] < self.leaves or not pending[1]):
                row, wanted, pending = pending
                if wanted:
                    chosen = (row - 2, chosen)
            if not pending:
                yield _unlink(chosen)
                continue
            row, wanted, pending = pending
            pick, high, low = self.pick[row], self.high[row], self.low[row]
            if sizes[low] >> wanted & 1:
                stack.append(((low, wanted, pending), chosen))
            for own in _splits(wanted, sizes[pick], sizes[high]):
                stack.append(((pick, own, (high, wanted - own, pending)), chosen))

    def up_to(self, largest: int) -> "SetGraph":
        """The graph of the sets that have at most `largest` items."""
        if self.sizes[self.root].bit_length() <= largest + 1:
            return self
        sizes, graph = self.sizes, SetGraph(self.leaves - 2)
        done: dict[tuple[int, int], int] = {}
        wanted = [(self.root, size) for size in self.orders() if size <= largest]
        stack = list(wanted)
        while stack:
            row, size = key = stack.pop()
            if key in done:
                continue
            if not sizes[row] >> size & 1:
                done[key] = EMPTY
            elif row < self.leaves:
                done[key] = row
            else:
                pick, high, rest = self.pick[row], self.high[row], (self.low[row], size)
                splits = _splits(size, sizes[pick], sizes[high])
                products = [((pick, own), (high, size - own)) for own in splits]
                needs = (rest, *(factor for product in products for factor in product))
                if missing := [need for need in needs if need not in done]:
                    stack += [key, *missing]
                    continue
                done[key] = done[rest]
                for left, right in products:
                    done[key] = graph.add(done[left], done[right], done[key])
                budget.spend("nodes", 5 * len(done), "the sets up to that order", "lower max_order")
        for key in wanted:
            graph.root = graph.add(UNIT, done[key], graph.root)
        return graph

    def heaviest(self, weights: Sequence[float]) -> Iterator[list[int]]:
        """The sets by falling product of weights: a best-first search with exact estimates."""
        costs = [-math.log(weight) if weight else _IMPOSSIBLE for weight in weights]
        best = self._fold([math.inf, 0.0, *costs], lambda a, b, c: a + b if a + b < c else c)
        ticket = count()
        heap: list[Any] = [(0.0, next(ticket), (self.root, None), None)] if self.count else []
        while heap:
            regret, _, pending, chosen = heapq.heappop(heap)
            while pending:
                row, pending = pending
                if row >= self.leaves:
                    pick, high, low = self.pick[row], self.high[row], self.low[row]
                    extra = best[low] - (best[pick] + best[high])
                    pending, other = (pick, (high, pending)), (low, pending)
                    if extra < 0:
                        pending, other = other, pending
                    if abs(extra) < math.inf:
                        heapq.heappush(heap, (regret + abs(extra), next(ticket), other, chosen))
                elif row != UNIT:
                    chosen = (row - 2, chosen)
            yield _unlink(chosen)
