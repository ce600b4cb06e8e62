"""Run a tape on decision diagrams, a given number of steps at a time.

Orders can only be raced, and an operation that runs away can only be dropped, if work can pause in
the middle of an operation and its tables can grow. oxidd does neither, hence these kernels.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.logic import jit
from symrel.logic.diagram import Diagram
from symrel.logic.jit import Table
from symrel.logic.tape import AND, OR, XOR

SKIPPED = -1
_STEP_SECONDS = 2e-6  # interpreted
_LARGEST_CACHE = 1 << 23
_MOST_NODES = 2**29
_DONE, _USED, _STEPS = 0, 2, 3  # places in the state


# fmt: off
def _apply(
    operations: Table, slots: Table, nodes: Table, unique: Table, cache: Table, stack: Table,
    state: Table, most_steps: int, most_nodes: int, patience: int,
) -> None:
    """Go on until the tape ends or a limit is reached. Skip what takes over `patience` steps.

    A node is (level, high, low), a cache entry (code, f, g, result), and a frame of the stack
    (f, g, cache entry, level, low f, low g, high result or −1).
    """
    done, depth, used, steps, begun = state[0], state[1], state[2], state[3], state[4]
    count = len(operations) // 3
    base, buckets, entries = len(slots) - count, len(unique) - 1, len(cache) // 4 - 1
    f, g = state[5], state[6]
    while done < count and steps < most_steps and used < most_nodes:
        code = operations[3 * done]
        if not depth:
            f, g, begun = slots[operations[3 * done + 1]], slots[operations[3 * done + 2]], steps
        steps += 1
        if f > g:
            f, g = g, f
        if f < 0 or steps - begun > patience:
            result, depth = SKIPPED, 0
        elif f == g:
            result = 0 if code == XOR else f
        elif f == 0:
            result = 0 if code == AND else g
        elif f == 1 and code != XOR:
            result = 1 if code == OR else g
        else:
            at = 4 * (((f * 1540483477 + g * 1911520717 + code * 668265263) >> 15) & entries)
            if cache[at + 1] == f and cache[at + 2] == g and cache[at] == code:
                result = cache[at + 3]
            else:
                level = max(nodes[3 * f], nodes[3 * g])
                stack[depth], stack[depth + 1], stack[depth + 2] = f, g, at
                stack[depth + 3], stack[depth + 4], stack[depth + 5] = level, f, g
                stack[depth + 6] = -1
                if nodes[3 * f] == level:
                    stack[depth + 4], f = nodes[3 * f + 2], nodes[3 * f + 1]
                if nodes[3 * g] == level:
                    stack[depth + 5], g = nodes[3 * g + 2], nodes[3 * g + 1]
                depth += 7
                continue
        while depth and stack[depth - 1] >= 0:
            depth -= 7
            level, high, low = stack[depth + 3], stack[depth + 6], result
            if high != low:
                at = ((high * 1540483477 + low * 1911520717 + level * 668265263) >> 15) & buckets
                result = unique[at]
                while result and (
                    nodes[3 * result + 1] != high or nodes[3 * result + 2] != low
                    or nodes[3 * result] != level
                ):
                    at = (at + 1) & buckets
                    result = unique[at]
                if not result:
                    result = unique[at] = used
                    nodes[3 * used], nodes[3 * used + 1], nodes[3 * used + 2] = level, high, low
                    used += 1
            at = stack[depth + 2]
            cache[at], cache[at + 1], cache[at + 2] = code, stack[depth], stack[depth + 1]
            cache[at + 3] = result
        if depth:
            stack[depth - 1], f, g = result, stack[depth - 3], stack[depth - 2]
        else:
            slots[base + done] = result
            done += 1
    state[0], state[1], state[2], state[3], state[4] = done, depth, used, steps, begun
    state[5], state[6] = f, g
# fmt: on


def _rehash(nodes: Table, used: int, unique: Table, old: Table, cache: Table) -> None:
    """Fill empty tables from the nodes and from the old cache."""
    buckets, entries = len(unique) - 1, len(cache) // 4 - 1
    for node in range(2, used):
        level, high, low = nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2]
        at = ((high * 1540483477 + low * 1911520717 + level * 668265263) >> 15) & buckets
        while unique[at]:
            at = (at + 1) & buckets
        unique[at] = node
    for entry in range(0, len(old), 4):
        code, f, g = old[entry], old[entry + 1], old[entry + 2]
        if f:
            at = 4 * (((f * 1540483477 + g * 1911520717 + code * 668265263) >> 15) & entries)
            cache[at], cache[at + 1], cache[at + 2], cache[at + 3] = code, f, g, old[entry + 3]


def _number(nodes: Table, rows: Table, first: Table) -> None:
    """Give a row to each node below those marked in `rows`, and count the rows of each level."""
    for node in range(len(rows) - 1, 1, -1):
        if rows[node]:
            rows[nodes[3 * node + 1]] = rows[nodes[3 * node + 2]] = 1
            first[nodes[3 * node]] += 1
    total = 2
    for level in range(len(first)):
        total += first[level]
        first[level] = total
    rows[0], rows[1] = 0, 1
    for node in range(len(rows) - 1, 1, -1):
        if rows[node]:
            first[nodes[3 * node]] -= 1
            rows[node] = first[nodes[3 * node]]


class Builder:
    """The diagrams of the slots of a tape, as far as they have been built.

    `option` is the kernel's last argument: for the usual one, its patience.
    """

    def __init__(
        self, tape: Any, kernel: Callable[..., None] = _apply, option: int = 2**62
    ) -> None:
        self.tape, self._kernel, self._option = tape, kernel, option
        self.length = len(tape.operations) // 3
        self.slots = np.arange(tape.base + self.length, dtype=np.int32)
        self._stack = np.empty(8 * tape.base, dtype=np.int32)
        self._state = np.array([0, 0, tape.base, 0, 0, 0, 0], dtype=np.int64)
        self._nodes = np.array(
            [-1, 0, 0, -1, 1, 1, *(x for level in range(tape.base - 2) for x in (level, 1, 0))],
            dtype=np.int32,
        )
        self._unique = self._cache = np.zeros(0, dtype=np.int32)
        self._room = 0

    @property
    def done(self) -> int:
        """The number of operations that are finished."""
        return int(self._state[_DONE])

    @property
    def finished(self) -> bool:
        return self.done == self.length

    @property
    def used(self) -> int:
        """The number of nodes made so far."""
        return int(self._state[_USED])

    @property
    def steps(self) -> int:
        return int(self._state[_STEPS])

    def run(self, steps: int, most_nodes: int) -> bool:
        """Take some more steps. False if the tape cannot be finished within `most_nodes`."""
        goal, most_nodes = self.steps + steps, min(most_nodes, _MOST_NODES) + self.tape.base
        while not self.finished and self.steps < goal:
            if self.used >= most_nodes:
                return False
            before, native = self.steps, jit.is_paid()
            # A cache that is small beside the work done makes the same work come again and again.
            busy = 16 * self._room if self._room < min(_LARGEST_CACHE, most_nodes) else 2**62
            if self.used >= self._room or self.steps >= busy:
                self._grow(native)
                continue
            tables = (self.slots, self._nodes, self._unique, self._cache, self._stack, self._state)
            # Interpreted steps come in small lots, since the process may go over to compiling.
            pause = min(goal, busy, goal if native else before + 10_000)
            limits = (pause, min(self._room, most_nodes), self._option)
            jit.call(self._kernel, native, self.tape.operations, *tables, *limits)
            if not native:
                jit.worth_compiling(_STEP_SECONDS * (self.steps - before))
        return True

    def _grow(self, native: bool) -> None:
        if self._room:
            self._room *= 4 if self._room < 1 << 22 else 2
        else:
            self._room = 1 << max(2 * self.used, min(self.length**2, 16_000)).bit_length()
        # One step can make a node on every level.
        nodes = np.empty(3 * (self._room + self.tape.base), dtype=np.int32)
        nodes[: 3 * self.used] = self._nodes[: 3 * self.used]
        self._nodes, self._unique = nodes, np.zeros(2 * self._room, dtype=np.int32)
        old = self._cache[:0]
        if len(self._cache) < 4 * _LARGEST_CACHE:
            old, self._cache = self._cache, np.zeros(4 * min(self._room, _LARGEST_CACHE), np.int32)
        jit.call(_rehash, native, nodes, self.used, self._unique, old, self._cache)

    def export(self, slots: list[int] | np.ndarray) -> Diagram:
        """The diagram of some finished slots. No more steps can be taken."""
        self._unique = self._cache = self._cache[:0].copy()
        roots = self.slots[slots]
        rows = np.zeros(self.used, dtype=np.int32)
        rows[roots] = 1
        first = np.zeros(self.tape.base - 1, dtype=np.int32)
        native = jit.worth_compiling(3e-7 * self.used)
        jit.call(_number, native, self._nodes, rows, first)
        kept = np.zeros(first[-1], dtype=np.intp)
        live = rows.nonzero()[0]
        kept[rows[live]] = 3 * live
        high, low = rows[self._nodes[kept + 1]], rows[self._nodes[kept + 2]]
        return Diagram(self.tape.inputs, first.tolist(), high, low, rows[roots].tolist())
