"""The least sets of inputs that give a diagram a value, as a zero-suppressed diagram.

By Rauzy's rule, a least set that needs the top input is one of that branch which holds no least set
of the other. If the input only ever helps, it is enough that it is not one of them.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from symrel import budget
from symrel.logic.builder import Builder
from symrel.logic.diagram import Diagram
from symrel.logic.jit import Table
from symrel.progress import progress

SETS = ("the diagram of the minimal sets", "ask for probabilities only")
_TURN = 2_000_000
_STEPS_PER_NODE = 20
_known: WeakKeyDictionary[Diagram, dict[object, Diagram]] = WeakKeyDictionary()


# fmt: off
def _without(
    operations: Table, slots: Table, nodes: Table, unique: Table, cache: Table, stack: Table,
    state: Table, most_steps: int, most_nodes: int, supersets: int,
) -> None:
    """For each (level, f, g): g, and the level's item joined to the sets of f that g does not beat.

    The tables are a `Builder`'s. A frame is (f, g, cache entry, level, low f, low g, sets still to
    take from the high result, high result or −1). No set of a family holds another.
    """
    done, depth, used, steps, f, g = state[0], state[1], state[2], state[3], state[5], state[6]
    count = len(operations) // 3
    base, buckets, entries = len(slots) - count, len(unique) - 1, len(cache) // 4 - 1
    while done < count and steps < most_steps and used < most_nodes:
        steps += 1
        if not depth:
            f, g, depth = slots[operations[3 * done + 1]], slots[operations[3 * done + 2]], 8
            stack[0] = stack[1] = stack[2] = stack[5] = stack[6] = 0
            stack[3], stack[4], stack[7] = operations[3 * done], g, -1
        while f and nodes[3 * g] > nodes[3 * f]:
            g = nodes[3 * g + 2]
        if f == 0 or f == g or (g == 1 and supersets):
            result = 0
        elif g < 2:
            result = f
        else:
            at = 4 * (((f * 1540483477 + g * 1911520717) >> 15) & entries)
            if cache[at + 1] == f and cache[at + 2] == g:
                result = cache[at + 3]
            else:
                stack[depth], stack[depth + 1], stack[depth + 2] = f, g, at
                stack[depth + 3], stack[depth + 4] = nodes[3 * f], nodes[3 * f + 2]
                if nodes[3 * g] == nodes[3 * f]:
                    rest, g = nodes[3 * g + 2], nodes[3 * g + 1]
                else:
                    rest, g = g, 0
                stack[depth + 5], stack[depth + 6], stack[depth + 7] = rest, rest * supersets, -1
                f, depth = nodes[3 * f + 1], depth + 8
                continue
        while depth and stack[depth - 1] >= 0:
            depth -= 8
            level, high, low = stack[depth + 3], stack[depth + 7], result
            if high:
                at = ((high * 1540483477 + low * 1911520717 + level * 668265263) >> 15) & buckets
                while unique[at]:
                    node = 3 * unique[at]
                    if nodes[node + 1] == high and nodes[node + 2] == low and nodes[node] == level:
                        break
                    at = (at + 1) & buckets
                else:
                    nodes[3 * used], nodes[3 * used + 1], nodes[3 * used + 2] = level, high, low
                    unique[at], used = used, used + 1
                result = unique[at]
            at = stack[depth + 2]
            cache[at + 1], cache[at + 2], cache[at + 3] = stack[depth], stack[depth + 1], result
        if not depth:
            slots[base + done], done = result, done + 1
        elif stack[depth - 2]:
            f, g, stack[depth - 2] = result, stack[depth - 2], 0
        else:
            stack[depth - 1], f, g = result, stack[depth - 4], stack[depth - 3]
    state[0], state[1], state[2], state[3], state[5], state[6] = done, depth, used, steps, f, g
# fmt: on


class _Rows(NamedTuple):
    """A diagram in the place of a tape."""

    inputs: list[int]
    base: int
    operations: np.ndarray


def least_sets(
    diagram: Diagram, target: bool, helpful: tuple[bool, ...], *, monotone: bool = True
) -> Diagram:
    """The least sets of inputs that give `target` when they alone are in their `helpful` state."""
    known, key = _known.setdefault(diagram, {}), (target, helpful)
    if key not in known:
        known[key] = _solved(diagram, target, helpful, monotone)
    return known[key]


def _solved(diagram: Diagram, target: bool, helpful: tuple[bool, ...], monotone: bool) -> Diagram:
    base, widths = len(helpful) + 2, np.diff(diagram.first)
    slots = np.arange(base - 2, base - 2 + len(diagram), dtype=np.int32)
    slots[:2] = not target, target
    high, low = slots[diagram.high[2:]], slots[diagram.low[2:]]
    up = np.repeat(np.array(helpful, dtype=bool), widths)
    levels = np.repeat(np.arange(len(helpful), dtype=np.int32), widths)
    operations = np.stack([levels, np.where(up, high, low), np.where(up, low, high)], axis=1)
    rows = _Rows(list(diagram.order), base, operations.ravel())
    builder, most = Builder(rows, _without, int(not monotone)), budget.current().nodes
    with progress(f"Building {SETS[0]}", builder.length) as advance:
        while not builder.finished:
            before = builder.done
            if not builder.run(_TURN, most) or builder.steps > _STEPS_PER_NODE * most + _TURN:
                del builder  # or the error would keep its tables
                raise budget.exceeded("nodes", *SETS)
            advance(builder.done - before)
    return builder.export([int(slots[diagram.root])])
