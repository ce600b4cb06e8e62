"""What can be said of a system's probability when its decision diagram is out of reach.

Modules are taken one at a time, each by the best method that it allows: its diagram, elimination,
or a sweep of limited width.
"""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from symrel import budget
from symrel.errors import LimitError
from symrel.logic import evaluation
from symrel.logic.beam import Beam, widening
from symrel.logic.build import Diagrams, lone_network
from symrel.logic.circuit import FALLS, RISES, Circuit, Part, variable_trends
from symrel.logic.diagram import TOO_LARGE
from symrel.logic.elimination import Elimination
from symrel.logic.frontier import network_bounds
from symrel.logic.modules import Module
from symrel.logic.ordering import candidate_orders
from symrel.logic.structure import Node
from symrel.logic.tape import Formula, Tape
from symrel.progress import progress

Chances = tuple[float, float]  # of being up, and of being down
Range = tuple[Chances, Chances]  # at best, and at worst

LEAST_BUDGET = 10_000_000  # planning an elimination takes as long as making this many nodes
_SECONDS_PER_WORK = 1e-10
_MOST_WORK_PER_NODE = 2**15  # for all columns together


def _vote(k: int, up: np.ndarray, down: np.ndarray) -> Chances:
    """At least k of the inputs up, by the distribution of a count, with no diagram."""
    if 2 * k > len(up) + 1:
        return _vote(len(up) - k + 1, down, up)[::-1]
    counts, enough = np.zeros(k), 0.0
    counts[0] = 1
    with np.errstate(under="ignore"):
        for p, q in zip(up.tolist(), down.tolist(), strict=True):
            risen = p * counts
            counts *= q
            counts[1:] += risen[:-1]
            enough += risen[-1]
    return min(float(enough), 1.0), min(float(counts.sum()), 1.0)


def _until(deadline: float) -> Callable[[], None]:
    def check() -> None:
        if time.monotonic() > deadline:
            raise LimitError("the time is up")

    return check


def _share(deadline: float, part: float) -> float:
    return time.monotonic() + part * (deadline - time.monotonic())


def _between(low: float, high: float) -> Range:
    """The range of a probability of being down, with room for the rounding in its bounds."""
    low, high = low * (1 - 1e-11), min(high * (1 + 1e-11), 1.0)
    return (1 - low, low), (1 - high, high)


class Fallback:
    """Probabilities and bounds, one column at a time, keeping the plans that it makes."""

    def __init__(self, names: Sequence[str], modules: Sequence[Module], diagrams: Diagrams) -> None:
        self.names, self.modules, self.diagrams = names, modules, diagrams
        self._plans: dict[tuple[Node, int], Elimination] = {}
        self._hopeless: dict[tuple[Node, int], int] = {}  # the budget that was too small
        self._known: dict[bytes, Chances] = {}

    def probability(self, up: np.ndarray, down: np.ndarray) -> evaluation.Arrays:
        """P(system up) and P(system down), exactly; or `LimitError`."""
        columns = {column.tobytes(): column for column in np.concatenate([up, down]).T}
        new = {key: column for key, column in columns.items() if key not in self._known}
        if len(self._known) > 1000:
            self._known, new = {}, columns
        solve = partial(self._exactly, columns=len(new), deadline=np.inf)
        for key, column in new.items():
            found: dict[str | int, Chances] = dict(
                zip(self.names, zip(*column.reshape(2, -1), strict=True), strict=True)
            )
            for index, module in enumerate(self.modules):
                inputs = np.array([found[label] for label in module.inputs]).reshape(-1, 2)
                found[index] = solve(module, *inputs.T)
            self._known[key] = found[len(self.modules) - 1]
        values = [self._known[column.tobytes()] for column in np.concatenate([up, down]).T]
        return tuple(np.array(values).reshape(-1, 2).T)

    def _exactly(
        self, module: Module, up: np.ndarray, down: np.ndarray, *, columns: int, deadline: float
    ) -> Chances:
        if module.k:
            return _vote(module.k, up, down)
        eliminable = budget.current().nodes >= LEAST_BUDGET and not lone_network(module.root)
        try:
            diagram = self.diagrams(module.root, len(up), _share(deadline, 0.3), hasty=eliminable)
        except LimitError:
            if not eliminable:
                raise
        else:
            part = Part(diagram, tuple(diagram.order), (RISES,) * len(up))
            both = evaluation.probability(Circuit(len(up), [part]), up[:, None], down[:, None])
            return float(both[0][0]), float(both[1][0])
        fails = self._eliminated(module.root, 0, up, down, columns, deadline)
        if fails < 0.9:
            return 1 - fails, fails
        return self._eliminated(module.root, 1, up, down, columns, deadline), fails

    def _eliminated(
        self,
        root: Node,
        value: int,
        up: np.ndarray,
        down: np.ndarray,
        columns: int,
        deadline: float,
    ) -> float:
        key, nodes, check = (root, value), budget.current().nodes, _until(deadline)
        if key not in self._plans:
            if nodes <= self._hopeless.get(key, 0):
                raise budget.exceeded("nodes", *TOO_LARGE)
            try:
                self._plans[key] = Elimination(_tape(root), value, check)
            except LimitError:
                if time.monotonic() <= deadline:
                    self._hopeless[key] = nodes
                raise
        plan = self._plans[key]
        instead = "ask for one time at once, or for unavailability_bounds()"
        budget.spend("nodes", columns * plan.work / _MOST_WORK_PER_NODE, "the elimination", instead)
        _until(deadline - plan.work * _SECONDS_PER_WORK)()
        return plan.chance(up, down, check)

    def bounds(self, up: np.ndarray, down: np.ndarray, seconds: float) -> tuple[float, float]:
        """Bounds on P(system down), for one-dimensional arrays."""
        deadline = time.monotonic() + seconds
        found: dict[str | int, Range] = {
            name: ((p, q), (p, q)) for name, p, q in zip(self.names, up, down, strict=True)
        }
        sizes = [0 if module.k else len(module.inputs) ** 2 for module in self.modules]
        left = sum(sizes)
        with progress("Bounding", len(sizes)) as advance:
            for index, module in enumerate(self.modules):
                ranges = np.array([found[label] for label in module.inputs]).reshape(-1, 2, 2)
                share = max(sizes[index] / max(left, 1), 0.1)
                found[index] = self._range(module, ranges, _share(deadline, share))
                left -= sizes[index]
                advance()
        (_, low), (_, high) = found[len(sizes) - 1]
        rounding = 8 * sys.float_info.epsilon * (len(self.names) + len(sizes) + 16)
        return float(low * (1 - rounding)), float(min(high * (1 + rounding), 1.0))

    def _range(self, module: Module, ranges: np.ndarray, deadline: float) -> Range:
        """A module's range from those of its inputs, which have the shape (n, 2, 2)."""
        best, worst = ranges[:, 0].copy(), ranges[:, 1].copy()
        if (best == worst).all():
            return self._at(module, best, deadline)
        trends, slack = variable_trends(module.root), 0.0
        for i, (good, bad) in enumerate(ranges):
            if trends[str(i)] == FALLS:
                best[i], worst[i] = bad, good
            elif trends[str(i)] != RISES:  # no input moves a probability by more than it moves
                worst[i], slack = good, slack + 2 * abs(good - bad).max()
        at_best = self._at(module, best, _share(deadline, 0.5))[0]
        at_worst = self._at(module, worst, deadline)[1]
        if not slack:
            return at_best, at_worst
        return _between(max(at_best[1] - slack, 0.0), min(at_worst[1] + slack, 1.0))

    def _at(self, module: Module, inputs: np.ndarray, deadline: float) -> Range:
        up, down = inputs.T
        with suppress(LimitError):
            chances = self._exactly(module, up, down, columns=1, deadline=_share(deadline, 0.8))
            return chances, chances
        if lone_network(module.root):
            parts = [int(arg.name) for arg in module.root.args]
            sweep = partial(network_bounds, module.root.network, up[parts], down[parts], deadline)
            return _between(*widening(sweep, max(budget.current().nodes // 50, 1), deadline))
        try:
            tape = _tape(module.root)
        except LimitError:  # a vote or a network that shares its parts, and is too large itself
            return _between(0.0, 1.0)
        return _between(*Beam(tape, _share(deadline, 0.2)).bounds(up, down, deadline))


def _tape(root: Node) -> Tape:
    formula = Formula(root)
    return Tape(formula, next(candidate_orders(formula)))
