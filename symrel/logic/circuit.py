"""The diagrams of all modules, wired together.

A signal is a component (numbered from 0) or the output of a part (numbered after the components).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symrel import budget
from symrel.logic.diagram import TOO_LARGE, Diagram, threshold
from symrel.logic.modules import Module
from symrel.logic.structure import Node, constant, substitute, walk

RISES, FALLS = 1, 2
_WIDEST = 32  # a wider "and" or "or" becomes a tree, which keeps rounding and polynomials small


@dataclass(frozen=True)
class Part:
    """A diagram and, for each of its levels, the signal tested and how the output may follow it.

    A trend is RISES, FALLS or both, judged from the gates alone. `voting` is the k of a vote.
    """

    diagram: Diagram
    signals: tuple[int, ...]
    trends: tuple[int, ...]
    voting: int = 0


class Wiring(NamedTuple):
    """A circuit as arrays. Rows and levels run on from one part to the next."""

    levels: np.ndarray  # the first level of each part, then the number of levels
    roots: np.ndarray  # the root row of each part
    signals: np.ndarray  # the signal of each level
    first: np.ndarray  # the first row of each level, then the number of rows
    high: np.ndarray
    low: np.ndarray


@dataclass(frozen=True, eq=False)
class Circuit:
    """Parts, children first. Each signal but the last feeds at most one level of one part."""

    components: int
    parts: Sequence[Part]

    @property
    def signal_count(self) -> int:
        return self.components + len(self.parts)

    @cached_property
    def wiring(self) -> Wiring:
        diagrams = [part.diagram for part in self.parts]
        sizes = [len(diagram) - 2 for diagram in diagrams]
        offsets = np.cumsum([0, *sizes])[:-1].tolist()
        shift = np.repeat(np.array([0, *offsets], dtype=np.int32), [2, *sizes])
        high = np.concatenate([[0, 1], *(d.high[2:] for d in diagrams)], dtype=np.int32)
        low = np.concatenate([[0, 1], *(d.low[2:] for d in diagrams)], dtype=np.int32)
        placed = list(zip(diagrams, offsets, strict=True))
        tables = (
            np.cumsum([0, *(len(d.order) for d in diagrams)]),
            [d.root + offset * (d.root > 1) for d, offset in placed],
            [signal for part in self.parts for signal in part.signals],
            [2, *(row + offset for d, offset in placed for row in d.first[1:])],
            high + shift * (high > 1),
            low + shift * (low > 1),
        )
        return Wiring(*(np.asarray(table, dtype=np.int32) for table in tables))

    @cached_property
    def trends(self) -> np.ndarray:
        """For each signal, how the output of the part that it feeds may follow it."""
        trends = np.full(self.signal_count, RISES)
        trends[self.wiring.signals] = [trend for part in self.parts for trend in part.trends]
        return trends

    def from_top(self) -> list[tuple[int, Part]]:
        """Each part with its output signal, parents first."""
        return list(enumerate(self.parts, self.components))[::-1]


def turned(trend: int) -> int:
    """The trend seen through a negation."""
    return (trend & RISES) << 1 | (trend & FALLS) >> 1


def variable_trends(root: Node) -> dict[str, int]:
    """For each variable, whether `root` may rise with it, fall with it, or both."""
    nodes = walk(root)
    trends = dict.fromkeys(nodes, 0)
    trends[root] = RISES
    for node in reversed(nodes):
        trend = trends[node]
        passed = {"not": turned(trend), "xor": RISES | FALLS}.get(node.kind, trend)
        for arg in node.args:
            trends[arg] |= passed
    return {node.name: trends[node] for node in nodes if node.kind == "var"}


def compile_modules(
    names: Sequence[str], modules: Sequence[Module], build: Callable[[Node, int], Diagram]
) -> Circuit:
    """Build a diagram for each module; modules of the same shape share one."""
    signal_of: dict[str | int, int] = {name: i for i, name in enumerate(names)}
    parts: list[Part] = []
    shapes: dict[object, Part] = {}
    fixed: dict[int, Node] = {}  # outputs that turn out to be constant
    rows = 0

    def add(shape: Part, signals: Sequence[int]) -> int:
        nonlocal rows
        rows += len(shape.diagram) - 2
        budget.spend("nodes", rows, *TOO_LARGE)
        parts.append(replace(shape, signals=tuple(signals[i] for i in shape.diagram.order)))
        output = len(names) + len(parts) - 1
        if shape.diagram.root <= 1:
            fixed[output] = constant(bool(shape.diagram.root))
        return output

    def vote(k: int, signals: Sequence[int]) -> int:
        n = len(signals)
        if (k, n) not in shapes:
            shapes[k, n] = Part(threshold(k, n), (), (RISES,) * n, voting=k)
        return add(shapes[k, n], signals)

    for index, module in enumerate(modules):
        signals = [signal_of[label] for label in module.inputs]
        known = {str(i): fixed[signal] for i, signal in enumerate(signals) if signal in fixed}
        if known or module.kind == "general":
            root = substitute(module.root, known) if known else module.root
            if (root, len(signals)) not in shapes:
                diagram, trends = build(root, len(signals)), variable_trends(root)
                by_level = tuple(trends.get(str(i), RISES) for i in diagram.order)
                shapes[root, len(signals)] = Part(diagram, (), by_level)
            signal_of[index] = add(shapes[root, len(signals)], signals)
            continue
        while module.kind != "atleast" and len(signals) > _WIDEST:
            groups = [signals[i : i + _WIDEST] for i in range(0, len(signals), _WIDEST)]
            signals = [vote(len(group) if module.kind == "and" else 1, group) for group in groups]
        signal_of[index] = vote(len(signals) if module.kind == "and" else module.k, signals)
    return Circuit(len(names), parts)
