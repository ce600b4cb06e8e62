"""A structure as a straight list of two-argument operations."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symrel.logic.diagram import Diagram, threshold
from symrel.logic.frontier import network_diagram
from symrel.logic.structure import Node, walk

AND, OR, XOR = 0, 1, 2
_CODES = {"and": AND, "or": OR, "xor": XOR}


class Formula:
    """The nodes of a structure by number, arguments first. Variables are named "0", "1", …"""

    def __init__(self, root: Node) -> None:
        self.nodes = walk(root)
        number = {node: i for i, node in enumerate(self.nodes)}
        self.args = [[number[arg] for arg in node.args] for node in self.nodes]
        self.variables = [i for i, node in enumerate(self.nodes) if node.kind == "var"]
        self.weights: list[float] = []  # the number of leaves, if nothing were shared
        for args in self.args:
            self.weights.append(min(sum([self.weights[arg] for arg in args]) or 1.0, 1e300))
        self._diagrams: dict[int, Diagram] = {}

    @cached_property
    def gates(self) -> list[int]:
        """All that is not a variable, light gates first, so that the hard work comes last."""
        gates = [i for i, node in enumerate(self.nodes) if node.kind != "var"]
        return sorted(gates, key=self.weights.__getitem__)

    def diagram(self, gate: int) -> Diagram:
        """The diagram of a vote or a network over its own arguments."""
        if gate not in self._diagrams:
            node = self.nodes[gate]
            self._diagrams[gate] = (
                network_diagram(node.network) if node.network else threshold(node.k, len(node.args))
            )
        return self._diagrams[gate]


class Tape:
    """The operations that compute a formula, arranged for one order of its variables, top first.

    Slots 0 and 1 hold false and true, slot 2 + i the variable of level i (from the bottom), and
    each operation (code, slot, slot) fills the next. `ends` counts the operations up to each gate.
    """

    def __init__(self, formula: Formula, order: Sequence[int]) -> None:
        self.inputs = [int(formula.nodes[variable].name) for variable in reversed(order)]
        self.base = self._next = 2 + len(order)
        self._flat: list[int] = []
        self._pieces: list[np.ndarray] = []
        slot, top = [0] * len(formula.nodes), [0] * len(formula.nodes)
        for level, variable in enumerate(reversed(order), 2):
            slot[variable] = top[variable] = level
        self.ends = []
        for gate in formula.gates:
            kind, args = formula.nodes[gate].kind, formula.args[gate]
            if kind != "network":
                args = sorted(args, key=top.__getitem__)  # what lies lowest is joined first
            top[gate] = max([top[arg] for arg in args], default=0)
            slots = [slot[arg] for arg in args]
            if kind in _CODES and args:
                slot[gate] = slots[0]
                for other in slots[1:]:
                    slot[gate] = self._add(_CODES[kind], slot[gate], other)
            elif kind == "not":
                slot[gate] = self._add(XOR, slots[0], 1)
            elif kind in ("atleast", "network"):
                tests = slots if kind == "network" else slots[::-1]
                slot[gate] = self._splice(formula.diagram(gate), tests, kind == "atleast")
            else:
                slot[gate] = int(kind in ("true", "and"))
            self.ends.append(self._next - self.base)
        self.root = slot[-1]
        self.operations = np.concatenate([*self._pieces, np.array(self._flat, dtype=np.int32)])
        self._flat, self._pieces = [], []

    def _add(self, code: int, left: int, right: int) -> int:
        self._flat += (code, left, right)
        self._next += 1
        return self._next - 1

    def _splice(self, diagram: Diagram, args: list[int], by_rising: bool) -> int:
        """The slot of a diagram over `args`: a row is test·high + low, or + (not test)·low."""
        tests = [args[i] for i in diagram.order]
        if by_rising and len(diagram) < 100:
            rows = [0, 1]
            for level, test in enumerate(tests):
                for high, low in diagram.branches(level):
                    both = test if high == 1 else self._add(AND, test, rows[high])
                    rows.append(self._add(OR, both, rows[low]) if low else both)
            return rows[diagram.root]
        opposites = [1 if by_rising else self._add(XOR, test, 1) for test in tests]
        count, widths = len(diagram) - 2, np.diff(diagram.first)
        slots = np.concatenate([[0, 1], self._next + 2 + 3 * np.arange(count)])
        piece = np.empty((9, count), dtype=np.int32)
        piece[0], piece[1], piece[2] = AND, np.repeat(tests, widths), slots[diagram.high[2:]]
        piece[3], piece[4], piece[5] = AND, np.repeat(opposites, widths), slots[diagram.low[2:]]
        piece[6], piece[7], piece[8] = OR, slots[2:] - 2, slots[2:] - 1
        self._pieces += [np.array(self._flat, dtype=np.int32), piece.T.ravel()]
        self._flat = []
        self._next += 3 * count
        return int(slots[diagram.root])
