"""Build the decision diagram of one module, by a race between orders of its variables."""

import math
import os
import time
from bisect import bisect
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from symrel import budget
from symrel.errors import LimitError
from symrel.logic import jit
from symrel.logic.builder import Builder
from symrel.logic.diagram import TOO_LARGE, Diagram
from symrel.logic.frontier import network_diagram
from symrel.logic.ordering import candidate_orders
from symrel.logic.structure import Node
from symrel.logic.sweep import plan
from symrel.logic.tape import Formula, Tape
from symrel.progress import progress

_HEAD_START = 100_000  # steps that the first order takes alone, about the cost of finding the rest
_FIRST_TURN = 30_000
_LONGEST_TURN = 2_000_000  # Ctrl-C is noticed between turns
_THREADED_TURN = 100_000
_STEPS_PER_NODE = 20  # work that makes few nodes is limited too


def lone_network(root: Node) -> list[int] | None:
    """If `root` is a network of parts that are used once each, their positions as it is swept."""
    if root.kind != "network" or any(arg.kind != "var" for arg in root.args):
        return None
    order = [int(root.args[part].name) for part in plan(root.network).parts]
    return order if len(set(order)) == len(order) else None


class _StalledError(LimitError):
    """A hasty race has used much of the budget and is still far from its end."""


class Diagrams:
    """Builds each module's diagram once, and does not try again what the budget has refused."""

    def __init__(self) -> None:
        self._built: dict[tuple[Node, int], Diagram] = {}
        self._refused: dict[tuple[Node, bool], int] = {}  # the budget, by root and haste

    def __call__(
        self, root: Node, inputs: int, deadline: float = math.inf, *, hasty: bool = False
    ) -> Diagram:
        """The diagram of `root`, whose variables are named after the positions of its inputs.

        `hasty` gives up early on what looks hopeless, for a caller that has another way.
        """
        nodes = budget.current().nodes
        refused = max(self._refused.get((root, haste), 0) for haste in (False, hasty))
        if (root, inputs) not in self._built and nodes > refused:
            try:
                self._built[root, inputs] = _build(root, inputs, deadline, hasty)
            except LimitError as error:
                if time.monotonic() <= deadline:
                    self._refused[root, isinstance(error, _StalledError)] = nodes
        if (root, inputs) not in self._built:  # raised here, the error holds on to no table
            raise budget.exceeded("nodes", *TOO_LARGE)
        return self._built[root, inputs]


def _build(root: Node, inputs: int, deadline: float, hasty: bool) -> Diagram:
    if (order := lone_network(root)) is not None:
        diagram = replace(network_diagram(root.network, deadline), order=order[::-1])
    else:
        winner = race(Formula(root), deadline, hasty)
        if not winner.finished:
            raise budget.exceeded("nodes", *TOO_LARGE)
        diagram = winner.export([winner.tape.root])
    if idle := sorted(set(range(inputs)).difference(diagram.order)):
        first = [2] * len(idle) + [*diagram.first]
        return replace(diagram, order=[*idle, *diagram.order], first=first)
    return diagram


def race(formula: Formula, deadline: float = math.inf, hasty: bool = False) -> Builder:
    """The first builder to finish; or the one that is ahead, at the budget or the deadline.

    Turns are counted in steps, so the winner does not depend on the machine or on its load.
    """
    most = budget.current().nodes
    builders = _builders(formula)
    first = next(builders)
    with progress("Building the decision diagram") as advance:
        alone = _HEAD_START + 10 * first.length
        first.run(alone, most)
        if first.finished:
            return first
        field, turn = [first, *builders], _FIRST_TURN
        records: dict[int, int] = {}
        del first
        with ThreadPoolExecutor(min(2, os.cpu_count() or 1)) as pool:
            while True:
                field.sort(key=_standing)
                # The nodes of the whole field count, so the last makes room for the others.
                while len(field) > 1 and sum(runner.used for runner in field) > most // 2:
                    field.pop()
                leader = field[0]
                spent = leader.steps > _STEPS_PER_NODE * most + alone
                if leader.finished or spent or time.monotonic() > deadline:
                    return leader
                behind = -_standing(leader)[0] < 0.85 * len(formula.gates)
                if hasty and behind and sum(runner.used for runner in field) > most // 4:
                    raise _StalledError
                chosen, turn = _next_turns(field, records)
                room = most - sum(runner.used for runner in field[1:])
                threaded = len(chosen) > 1 and turn >= _THREADED_TURN and jit.is_paid()
                run = pool.map if threaded else map
                going = list(run(Builder.run, chosen, [turn] * 2, [room] * 2))
                if len(field) == 1 and not going[0]:
                    return leader
                if not all(going) and not any(runner.finished for runner in chosen):
                    field.pop()
                advance()


def _builders(formula: Formula) -> Iterator[Builder]:
    seen: list[list[int]] = []
    for order in candidate_orders(formula):
        if order not in seen:
            seen.append(order)
            yield Builder(Tape(formula, order))


def _standing(builder: Builder) -> tuple[int, float, int]:
    """Who has finished most gates is ahead; then who has done most of the next, with least work."""
    ends = builder.tape.ends
    gates = bisect(ends, builder.done)
    return -gates, (ends[gates] - builder.done if gates < len(ends) else 0), builder.steps


def _next_turns(field: list[Builder], records: dict[int, int]) -> tuple[list[Builder], int]:
    """The one or two that are most behind their share of the work, and the steps to give them.

    A share falls with the standing, and with the work spent beside the least that took any runner
    further. `records` holds that least work for each standing.
    """
    claims = []
    for rank, runner in enumerate(field):
        standing = _standing(runner)[0]
        records[standing] = min(records.get(standing, runner.steps), runner.steps)
        least = min((steps for s, steps in records.items() if s < standing), default=math.inf)
        lag = min(max(runner.steps / max(least, _FIRST_TURN), 1), 8)
        claims.append((runner.steps * lag * (1 + rank**2 / 3), rank))
    claims.sort()
    chosen = [field[rank] for claim, rank in claims[:2] if claim <= 1.5 * claims[0][0]]
    turn = min(max(min(runner.steps for runner in chosen) // 3, _FIRST_TURN), _LONGEST_TURN)
    return chosen, turn
