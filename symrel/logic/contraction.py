"""Find a cheap order in which to multiply tables together and sum out their shared indices.

Every index has two values, and a set of indices is a bit mask.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symrel.logic.jit import Table, compiled

MOVE = 64.0  # moving an entry through memory takes as long as this many multiplications
_HOPELESS = 70  # indices in one table
_CHEAP = 2.0**27
_SWEEPS = 12_000


class Tree(NamedTuple):
    """The given tables come first; each later one is the product of the `pairs` entry for it."""

    pairs: list[tuple[int, int]]
    kept: list[int]  # for every table, the indices that it has


def bits(mask: int) -> list[int]:
    """The members of a mask, lowest first."""
    found = []
    while mask:
        found.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return found


def find_tree(tables: Sequence[int], check: Callable[[], None]) -> Tree | None:
    """A tree for tables with these indices, or None if there is no hope. `check` may raise."""
    order = _least_fill(tables, check)
    if order is None:
        return None
    tree = _by_elimination(tables, order)
    cost = sum(2.0 ** (tree.kept[a] | tree.kept[b]).bit_count() for a, b in tree.pairs)
    return tree if cost < _CHEAP else _annealed(tree, check)


def _least_fill(tables: Sequence[int], check: Callable[[], None]) -> list[int] | None:
    """The indices, always taking the one whose neighbours lack fewest links among themselves."""
    around: dict[int, int] = defaultdict(int)
    for table in tables:
        for index in bits(table):
            around[index] |= table ^ 1 << index

    def fill(index: int) -> int:
        return sum([(around[index] & ~around[i]).bit_count() - 1 for i in bits(around[index])])

    fills = {index: fill(index) for index in around}
    heap, order = sorted((value, index) for index, value in fills.items()), []
    while heap:
        value, index = heapq.heappop(heap)
        if fills.get(index) != value:
            continue
        del fills[index]
        order.append(index)
        neighbours = bits(around[index])
        if len(neighbours) > _HOPELESS:
            return None
        for other in neighbours:
            around[other] = (around[other] | around[index]) & ~(1 << other | 1 << index)
        for other in neighbours:
            fills[other] = fill(other)
            heapq.heappush(heap, (fills[other], other))
        check()
    return order


def _by_elimination(tables: Sequence[int], order: list[int]) -> Tree:
    tree, holders = Tree([], list(tables)), defaultdict(set)
    for number, table in enumerate(tables):
        for index in bits(table):
            holders[index].add(number)
    loose = set(range(len(tables)))

    def join(group: set[int]) -> None:
        while len(group) > 1:
            a, b = heapq.nsmallest(2, group, key=lambda i: (tree.kept[i].bit_count(), i))
            kept = 0
            for index in bits(tree.kept[a] | tree.kept[b]):
                holders[index] -= {a, b}
                if holders[index]:
                    holders[index].add(len(tree.kept))
                    kept |= 1 << index
            loose.symmetric_difference_update((a, b, len(tree.kept)))
            tree.pairs.append((a, b))
            tree.kept.append(kept)

    for index in order:
        join(holders[index])
    join(loose)
    return tree


def _rotate(children: Table, kept: Table, leaves: int, coldness: Table, seed: int) -> None:
    """Simulated annealing: turn (a·b)·c into (a·c)·b if that is cheaper, and sometimes if not."""
    np.random.seed(seed)
    words = kept.shape[1]
    new, counts, powers = np.zeros(words, np.int64), np.zeros(6, np.int64), 2.0 ** np.arange(1000)
    for cold in coldness:
        for top in range(leaves, len(children)):
            choice = np.random.randint(4)
            side = choice & 1 if children[top, choice & 1] >= leaves else 1 - (choice & 1)
            inner, c = children[top, side], children[top, 1 - side]
            if inner < leaves:
                continue
            a, b = children[inner, choice >> 1], children[inner, 1 - (choice >> 1)]
            counts[:] = 0
            for word in range(words):
                x, y, z, old = kept[a, word], kept[b, word], kept[c, word], kept[inner, word]
                new[word] = now = (x | z) & (y | kept[top, word])
                if x | y | z:
                    for i, mask in enumerate((x | y, old | z, old, x | z, now | y, now)):
                        mask -= (mask >> 1) & 0x5555555555555555
                        mask = (mask & 0x3333333333333333) + ((mask >> 2) & 0x3333333333333333)
                        mask = (mask + (mask >> 4)) & 0x0F0F0F0F0F0F0F0F
                        counts[i] += (mask * 0x0101010101010101) >> 56 & 127
            before = powers[counts[0]] + powers[counts[1]] + MOVE * powers[counts[2]]
            after = powers[counts[3]] + powers[counts[4]] + MOVE * powers[counts[5]]
            if after <= before or (
                counts.max() < 200 and np.random.random() < (before / after) ** cold
            ):
                children[inner, 1 - (choice >> 1)], children[top, 1 - side] = c, b
                for word in range(words):
                    kept[inner, word] = new[word]


def _annealed(tree: Tree, check: Callable[[], None]) -> Tree:
    leaves, size = len(tree.kept) - len(tree.pairs), 8 * (max(tree.kept).bit_length() // 64 + 1)
    packed = bytearray(b"".join(mask.to_bytes(size, "little") for mask in tree.kept))
    kept = np.frombuffer(packed, "<i8").reshape(len(tree.kept), -1)
    children = np.array([(0, 0)] * leaves + tree.pairs)
    sweeps = min(_SWEEPS, 10**10 // len(packed))
    schedule = np.append(np.linspace(1, 14, sweeps), np.linspace(14, 60, sweeps // 10))
    for seed, coldness in enumerate(np.array_split(schedule, 50)):
        compiled(_rotate)(children, kept, leaves, coldness, seed)
        check()
    order = [len(children) - 1]  # parents first
    for table in order:
        order += [child for child in children[table].tolist() if child >= leaves]
    order = [*range(leaves), *reversed(order)]
    number = {table: i for i, table in enumerate(order)}
    return Tree(
        [(number[a], number[b]) for a, b in children[order[leaves:]].tolist()],
        [int.from_bytes(kept[table].tobytes(), "little") for table in order],
    )


def _gather(entries: Table, rows: Table, columns: Table, result: Table) -> None:
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            result[i, j] = entries[np.uintp(row + column)]


def _arranged(indices: list[int], entries: np.ndarray, order: list[int]) -> np.ndarray:
    """The entries with their indices in another order. numpy is slow on many short axes."""
    axes = [indices.index(i) for i in order]
    if len(axes) < 16 or order == indices:
        return entries.reshape((2,) * len(axes)).transpose(axes)
    offsets = []
    for half in (axes[:-10], axes[-10:]):
        offsets.append(np.zeros(1, dtype=np.intp))
        for axis in reversed(half):
            offsets[-1] = np.append(offsets[-1], offsets[-1] + (1 << len(axes) - 1 - axis))
    result = np.empty([len(part) for part in offsets])
    compiled(_gather)(entries.ravel(), *offsets, result)
    return result


def multiply(
    left: tuple[list[int], np.ndarray], right: tuple[list[int], np.ndarray], kept: int
) -> tuple[list[int], np.ndarray]:
    """The product of two (indices, entries), summed over the indices that are not `kept`."""
    if len(left[0]) > len(right[0]):
        left, right = right, left
    if not left[0] and all(kept >> i & 1 for i in right[0]):
        factor = left[1].item()
        return right if factor == 1 else (right[0], factor * right[1])
    common = set(left[0]).intersection(right[0])
    shared = [i for i in right[0] if i in common and kept >> i & 1]
    summed = [i for i in right[0] if i in common and not kept >> i & 1]
    owns, matrices = [], []
    for indices, entries in (left, right):
        own = [i for i in indices if i not in common and kept >> i & 1]
        spare = [i for i in indices if i not in common and not kept >> i & 1]
        entries = _arranged(indices, entries, [*spare, *shared, *summed, *own])
        entries = entries.reshape(-1, 1 << len(shared), 1 << len(summed), 1 << len(own))
        matrices.append(entries.sum(axis=0) if spare else entries[0])
        owns += own
    rows = matrices[0].transpose(0, 2, 1)
    return shared + owns, rows @ matrices[1] if summed else rows * matrices[1]
