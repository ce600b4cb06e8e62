"""Bounds on the probability of a formula, from the cases that matter most.

The gates that are cheap get exact diagrams. The variables are then decided one by one, and a state
holds what is left of those diagrams and of the gates above them. Equal states merge. When there
are too many, those that matter least are closed with bounds that hold under any dependence
(Fréchet's), or better ones where arguments are independent or are both coherent (Harris's).
"""

import time
from collections.abc import Callable

import numpy as np

from symrel import budget
from symrel.logic import jit
from symrel.logic.builder import SKIPPED, Builder
from symrel.logic.circuit import RISES, Circuit, Part
from symrel.logic.evaluation import in_blocks
from symrel.logic.jit import Table
from symrel.logic.tape import AND, OR, XOR, Tape

_UNRELATED, _ASSOCIATED, _INDEPENDENT = range(3)
_OPEN = 2
_PATIENCE = 30_000  # steps for one operation
_MOST_CELLS = 2**25  # one level of this size takes about a second


# fmt: off
def _assess(
    gates: Table, fails: Table, states: Table, size: int, low: Table, high: Table, needed: Table,
    lows: Table, highs: Table,
) -> None:
    """Bound each state's probability of failing, and blank what no longer matters in it.

    A state has `size` cells: a row for each diagram, then 0, 1 or _OPEN for each gate. A gate is
    (code, cell, cell, how its arguments are related).
    """
    leaves = size - len(gates) // 4
    for state in range(len(lows)):
        at = state * size
        for cell in range(size):
            needed[cell] = 0
            if cell < leaves:
                low[cell] = high[cell] = fails[states[at + cell]]
                continue
            gate = 4 * (cell - leaves)
            code, i, j, relation = gates[gate], gates[gate + 1], gates[gate + 2], gates[gate + 3]
            x, y = states[at + i], states[at + j]
            if states[at + cell] == _OPEN:
                if code != XOR and (x == code or y == code):  # AND is 0 and OR is 1
                    states[at + cell] = code
                elif x < 2 and y < 2:
                    states[at + cell] = x ^ y if code == XOR else x
            a, b, c, d = low[i], low[j], high[i], high[j]
            if states[at + cell] != _OPEN:
                low[cell] = high[cell] = 1 - states[at + cell]
            elif code == AND:
                low[cell] = a + b * (1 - a) if relation == _INDEPENDENT else max(a, b)
                high[cell] = c + d * (1 - c) if relation else min(c + d, 1.0)
            elif code == OR:
                low[cell] = a * b if relation else max(a + b - 1, 0.0)
                high[cell] = c * d if relation == _INDEPENDENT else min(c, d)
            else:
                low[cell] = max(1 - c - d, a + b - 1, 0.0)
                high[cell] = 1 - max(a - d, b - c, 0.0)
        lows[state], highs[state], needed[size - 1] = low[size - 1], high[size - 1], 1
        for cell in range(size - 1, -1, -1):
            if not needed[cell]:
                states[at + cell] = 0
            elif cell >= leaves and states[at + cell] == _OPEN:
                gate = 4 * (cell - leaves)
                needed[gates[gate + 1]] = needed[gates[gate + 2]] = 1
# fmt: on


class Beam:
    """Bounds for one tape. Deadlines are values of `time.monotonic`."""

    def __init__(self, tape: Tape, deadline: float) -> None:
        builder = Builder(tape, option=_PATIENCE)
        nodes = min(budget.current().nodes, 10_000_000)
        while not builder.finished and time.monotonic() < deadline:
            if not builder.run(100_000, nodes):
                break
        builder.slots[tape.base + builder.done :] = SKIPPED
        operations = dict(enumerate(tape.operations.reshape(-1, 3).tolist(), tape.base))
        wanted = {tape.root}
        for slot in reversed(operations):
            if slot in wanted and builder.slots[slot] == SKIPPED:
                wanted.update(operations[slot][1:])
        leaves = [slot for slot in sorted(wanted) if builder.slots[slot] != SKIPPED]
        gates = sorted(wanted.difference(leaves))
        self.diagram = builder.export(leaves)
        supports = [0, 0, *(1 << level for level in range(tape.base - 2))]
        rising = [True] * tape.base
        for code, left, right in operations.values():
            supports.append(supports[left] | supports[right])
            rising.append(code != XOR and rising[left] and rising[right])
        cell = {slot: i for i, slot in enumerate(leaves + gates)}
        table = []
        for code, left, right in map(operations.__getitem__, gates):
            related = _ASSOCIATED if rising[left] and rising[right] else _UNRELATED
            related = related if supports[left] & supports[right] else _INDEPENDENT
            table += [code, cell[left], cell[right], related]
        self.gates = np.array(table, dtype=np.int32)
        self.start = np.array([[*self.diagram.roots, *[_OPEN] * len(gates)]], dtype=np.int32)
        # Only where something falls is anything subtracted, at the cost of an absolute error.
        self.slack = 0.0 if rising[tape.root] else 1e-15 * (len(gates) + tape.base)

    def bounds(self, up: np.ndarray, down: np.ndarray, deadline: float) -> tuple[float, float]:
        """Bounds on the probability of failing, from ever wider sweeps until the deadline."""
        order = list(self.diagram.order)
        up, down = up[order], down[order]
        part = Part(self.diagram, tuple(range(len(order))), (RISES,) * len(order))
        alone = Circuit(len(order), [part])
        fails = in_blocks(alone, up[:, None], down[:, None], lambda block: (block.fails,))[0]
        fails = np.minimum(fails[:, 0], 1.0)
        widest = max(min(budget.current().nodes, _MOST_CELLS) // self.start.size, 1)
        low, high = widening(
            lambda width: self._sweep(up, down, fails, width, deadline), widest, deadline
        )
        return max(low - self.slack, 0.0), min(high + self.slack, 1.0)

    def _assessed(self, states: np.ndarray, fails: np.ndarray) -> np.ndarray:
        size, found = states.shape[1], np.empty((2, len(states)))
        scratch = np.empty(size), np.empty(size), np.empty(size, dtype=np.int32)
        native = jit.worth_compiling(2e-6 * states.size)
        jit.call(_assess, native, self.gates, fails, states.reshape(-1), size, *scratch, *found)
        return found.T

    def _sweep(
        self, up: np.ndarray, down: np.ndarray, fails: np.ndarray, width: int, deadline: float
    ) -> tuple[float, float]:
        diagram, states, mass = self.diagram, self.start.copy(), np.ones(1)
        leaves, closed = len(diagram.roots), np.zeros(2)
        ranges = self._assessed(states, fails)
        salt = np.random.default_rng(0).integers(1, 2**62, states.shape[1])
        for level in reversed(range(len(up))):
            if not len(states) or time.monotonic() > deadline:
                break
            tested = states[:, :leaves] >= diagram.first[level]
            hit = tested.any(axis=1)
            if not hit.any():
                continue
            new, tested = np.stack([states[hit]] * 2), tested[hit]
            for half, branch in zip(new[:, :, :leaves], (diagram.high, diagram.low), strict=True):
                half[tested] = branch[half[tested]]
            new = new.reshape(-1, states.shape[1])
            ranges = np.concatenate([ranges[~hit], self._assessed(new, fails)])
            mass = np.concatenate([mass[~hit], mass[hit] * up[level], mass[hit] * down[level]])
            states = np.concatenate([states[~hit], new])
            order = np.argsort(np.einsum("ij,j->i", states, salt))
            states = states[order]
            starts = np.flatnonzero(np.append(True, (states[1:] != states[:-1]).any(axis=1)))
            mass, ranges = np.add.reduceat(mass[order], starts), ranges[order[starts]]
            doubt = mass * (ranges[:, 1] - ranges[:, 0])
            ranked = np.argsort(-doubt)
            kept, dropped = np.split(ranked, [min(width, int(np.count_nonzero(doubt > 0)))])
            closed += mass[dropped] @ ranges[dropped]
            states, mass, ranges = states[starts[kept]], mass[kept], ranges[kept]
        low, high = closed + mass @ ranges
        return float(low), float(high)


def widening(
    sweep: Callable[[int], tuple[float, float]], widest: int, deadline: float
) -> tuple[float, float]:
    """The best bounds of `sweep(width)` as the width grows, until they meet or time is up."""
    low, high, width = 0.0, 1.0, min(16, widest)
    while True:
        began = time.monotonic()
        lower, upper = sweep(width)
        low, high = max(low, lower), min(high, upper)
        now = time.monotonic()
        # A sweep that is cut short is of little use, so the last one is sized to the time left.
        affordable = 0.8 * (deadline - now) / max(now - began, 1e-6)
        if high - low <= 1e-14 * high or width == widest or affordable < 1.2:
            return min(low, high), max(low, high)
        width = min(int(width * (affordable if affordable < 12 else 4)), widest)
