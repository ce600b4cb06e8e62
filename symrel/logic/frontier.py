"""The decision diagram of a network by the frontier method.

A sweep decides one link or vertex after another. All that the future needs to know of the past is
how the open vertices are connected, so histories that agree on that share a node.
"""

import math
import time
from typing import Any

import numpy as np

from symrel import budget
from symrel.logic.diagram import TOO_LARGE, Diagram, from_layers
from symrel.logic.structure import Network
from symrel.logic.sweep import Step, Sweep, plan
from symrel.progress import progress

_FAILED, _WORKS, _OPEN = 0, 1, 2


def _prepared(network: Network) -> tuple[Sweep, Any, list[list[int]]]:
    sweep = plan(network)
    machine = (_Reachability if sweep.directed else _Partitions)(network, sweep)
    stages: list[list[int]] = [[]]  # each but the first is a decision and what follows it for sure
    for index, step in enumerate(sweep.steps):
        if step.part is not None:
            stages.append([])
        stages[-1].append(index)
    return sweep, machine, stages


def network_diagram(network: Network, deadline: float = math.inf) -> Diagram:
    """The diagram over the network's parts; a part has a level for each element that uses it."""
    sweep, machine, stages = _prepared(network)
    root, states = machine.advance(machine.start, stages[0], (True,))
    layers, total = [], 0
    with progress("Sweeping the network", len(stages) - 1) as advance:
        for stage in stages[1:]:
            total += machine.effort * len(states)
            budget.spend("nodes", max(total, machine.bulk * len(states)), *TOO_LARGE)
            if len(states) > 1000 and time.monotonic() > deadline:
                raise budget.exceeded("nodes", *TOO_LARGE)
            successors, states = machine.advance(states, stage, (True, False))
            layers.append(successors.reshape(2, -1))
            advance()
    return from_layers(sweep.parts, layers, int(root[0]))


def network_bounds(
    network: Network, up: np.ndarray, down: np.ndarray, deadline: float, width: int
) -> tuple[float, float]:
    """Bounds on the probability of failing, from a sweep that keeps the `width` likeliest states.

    No part may be used twice. What is dropped may have failed or not.
    """
    sweep, machine, stages = _prepared(network)
    width = max(min(width, 20 * width // machine.bulk, 300_000 // machine.effort), 1)
    successors, states = machine.advance(machine.start, stages[0], (True,))
    mass = np.bincount(successors, minlength=2).astype(float)
    failed, dropped, mass = mass[_FAILED], 0.0, mass[2:]
    for part, stage in zip(sweep.parts, stages[1:], strict=True):
        if not len(mass) or (len(mass) > 16 and time.monotonic() > deadline):
            break
        successors, states = machine.advance(states, stage, (True, False))
        mass = np.bincount(successors, np.outer([up[part], down[part]], mass).ravel(), minlength=2)
        failed, mass = failed + mass[_FAILED], mass[2:]
        if len(mass) > width:
            kept, rest = np.split(np.argpartition(-mass, width), [width])
            dropped, mass = dropped + mass[rest].sum(), mass[kept]
            states = states[kept]
    return float(failed), min(float(failed + dropped + mass.sum()), 1.0)


class _Partitions:
    """States of an undirected sweep, all at once: one row each, with one cell for each slot.

    A cell is 0 for a free slot or a failed vertex. Otherwise it is 2 × (1 + the lowest slot joined
    to it), plus 1 if a terminal is joined to it.
    """

    effort = 1  # the time and the memory that a state takes, in nodes

    def __init__(self, network: Network, sweep: Sweep) -> None:
        self.steps = sweep.steps
        self.bulk = 4 + sweep.width // 4
        self.terminals = {network.source, *network.targets}
        self.complete = max(
            index
            for index, step in enumerate(sweep.steps)
            if step.action == "enter" and step.vertex in self.terminals
        )
        self.start = np.zeros((1, sweep.width), dtype=np.min_scalar_type(2 * sweep.width + 1))

    def advance(
        self, states: np.ndarray, stage: list[int], choices: tuple[bool, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The successor of each state under each choice, and the distinct states among those."""
        cells, chosen, outcome = _branched(states, choices)
        for index in stage:
            step = self.steps[index]
            failed = self._apply(cells, step, chosen | (step.part is None))
            outcome[failed & (outcome == _OPEN)] = _FAILED
            if index >= self.complete and step.action != "leave":
                leaders = 2 * np.arange(len(cells), dtype=cells.dtype)[:, None] + 3
                outcome[((cells == leaders).sum(axis=0) == 1) & (outcome == _OPEN)] = _WORKS
        return _merged(cells, outcome, (2 * len(cells) + 1).bit_length())

    def _apply(self, cells: np.ndarray, step: Step, up: np.ndarray) -> np.ndarray:
        """Take one step in place; the result marks the states that have lost a terminal."""
        own = cells[step.slot].copy()
        if step.action == "enter":
            terminal = step.vertex in self.terminals
            cells[step.slot] = up * (2 * step.slot + 2 + terminal)
            return ~up & terminal
        if step.action == "edge":
            other = cells[step.other].copy()
            joins = up & (own != 0) & (other != 0)
            merged = np.minimum(own, other) | ((own | other) & 1)
            np.copyto(cells, merged, where=((cells == own) | (cells == other)) & joins)
            return np.zeros_like(up)
        cells[step.slot] = 0
        mates = (cells == own) & (own != 0)
        leader = np.zeros_like(own)
        for slot in reversed(range(len(cells))):
            np.copyto(leader, 2 * slot + 2, where=mates[slot])
        np.copyto(cells, leader | (own & 1), where=mates)
        return (leader == 0) & (own & 1 == 1)


def _branched(states: np.ndarray, choices: tuple[bool, ...]) -> tuple[np.ndarray, ...]:
    """A column for each state under each choice, the choice of each, and its outcome so far."""
    chosen = np.repeat(choices, len(states))
    return np.tile(states.T, len(choices)), chosen, np.full(len(chosen), _OPEN, dtype=np.int32)


def _merged(cells: np.ndarray, outcome: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The successors, numbered, and the distinct states among the columns that are still open."""
    undecided = outcome == _OPEN
    cells = cells[:, undecided]
    key, used = np.zeros(cells.shape[1], dtype=np.int64), 0
    for row in cells:
        size = bits
        if bits > 30:
            row, size = np.unique(row, return_inverse=True)[1], len(row).bit_length()
        if used + size > 63:
            key, used = np.unique(key, return_inverse=True)[1], len(key).bit_length()
        key, used = key << size | row, used + size
    distinct, which = np.unique(key, return_inverse=True)
    example = np.empty(len(distinct), dtype=np.int64)
    example[which] = np.arange(len(which))
    outcome[undecided] += which
    return outcome, cells[:, example].T


class _Reachability:
    """States of a directed sweep, all at once: one row each, made of bit masks of slots.

    A state holds the slots that the source reaches; for each other slot, those that it reaches;
    and the needs: for each target met but not yet reached, the slots that reach it. A need that is
    gone has one more bit set than there are slots.
    """

    effort = 2

    def __init__(self, network: Network, sweep: Sweep) -> None:
        self.steps, self.source, self.targets = sweep.steps, network.source, set(network.targets)
        self.width, self.full = sweep.width, (2 << sweep.width) - 1
        entries = {step.vertex: i for i, step in enumerate(sweep.steps) if step.action == "enter"}
        self.started = entries[self.source]
        self.complete = max(entries[vertex] for vertex in (self.source, *self.targets))
        self.start = np.zeros((1, 1 + sweep.width), dtype=np.min_scalar_type(self.full))
        self.bulk = 4 + sweep.width * self.start.itemsize // 2
        self.slots = np.array([[1 << i] for i in range(sweep.width)], dtype=self.start.dtype)

    def advance(
        self, states: np.ndarray, stage: list[int], choices: tuple[bool, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The successor of each state under each choice, and the distinct states among those."""
        cells, chosen, outcome = _branched(states, choices)
        for index in stage:
            step = self.steps[index]
            up, bit = chosen | (step.part is None), 1 << step.slot
            if step.action == "edge":
                self._link(cells, step, up)
            elif step.action == "leave":
                cells &= self.full ^ bit
                cells[1 + step.slot] = 0
            else:
                cells[0 if step.vertex == self.source else 1 + step.slot, up] |= bit
                if step.vertex == self.source or step.vertex in self.targets:
                    outcome[~up & (outcome == _OPEN)] = _FAILED
                if step.vertex != self.source and step.vertex in self.targets:
                    cells = np.vstack([cells, cells[1 + step.slot]])
            needs = cells[1 + self.width :]
            if index >= self.complete:
                outcome[(needs > self.full >> 1).all(axis=0) & (outcome == _OPEN)] = _WORKS
            failed = (needs == 0).any(axis=0) | ((cells[0] == 0) & (index >= self.started))
            outcome[failed & (outcome == _OPEN)] = _FAILED
        needs = cells[1 + self.width :]
        needs[needs > self.full >> 1] = self.full
        for i, need in enumerate(needs):  # meeting a need meets those that hold it
            implied = needs & need == need
            implied[i] = False
            needs[implied] = self.full
        needs.sort(axis=0)
        live = np.count_nonzero((needs[:, outcome == _OPEN] != self.full).any(axis=1))
        return _merged(cells[: 1 + self.width + live], outcome, self.width + 1)

    def _link(self, cells: np.ndarray, step: Step, up: np.ndarray) -> None:
        reached, reach, needs = cells[0], cells[1 : 1 + self.width], cells[1 + self.width :]
        tail, head, gained = 1 << step.slot, 1 << step.other, reach[step.other].copy()
        fed = up & (reached & tail != 0)
        helped, leading = needs & head != 0, (reach & tail != 0) & up & ~fed
        needs |= np.bitwise_or.reduce(self.slots * leading, axis=0) * helped
        needs[helped & fed] = self.full
        reach |= gained * leading
        reached |= gained * fed
        reach[(self.slots & (gained | head) != 0) & fed] = 0
        reach &= gained * fed ^ self.full
        if step.last_in:  # only through other slots can the head be reached from now on
            reach[step.other] = 0
            needs &= self.full ^ head
        if step.last_out:  # no later edge leaves the tail, so reaching it is of no more use
            cells[: 1 + self.width] &= self.full ^ tail
