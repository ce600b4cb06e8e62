"""Build the decision diagram of one module, by a race between orders of its variables."""

import os
from bisect import bisect
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from symrel import budget
from symrel.logic import jit
from symrel.logic.builder import STEP_SECONDS, Builder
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


def build(root: Node, inputs: int) -> Diagram:
    """The diagram of `root`, whose variables are named after the positions of `inputs` inputs."""
    if (order := lone_network(root)) is not None:
        diagram = replace(network_diagram(root.network), order=order[::-1])
    else:
        winner = race(Formula(root))
        if not winner.finished:
            raise budget.exceeded("nodes", *TOO_LARGE)
        diagram = winner.export([winner.tape.root])
    if idle := sorted(set(range(inputs)).difference(diagram.order)):
        first = [2] * len(idle) + [*diagram.first]
        return replace(diagram, order=[*idle, *diagram.order], first=first)
    return diagram


def race(formula: Formula, stop: Callable[[], bool] = lambda: False) -> Builder:
    """The first builder to finish; or the one that is ahead, at the budget or when told to stop.

    Turns are counted in steps, so the winner does not depend on the machine or on its load.
    """
    most = budget.current().nodes
    builders = _builders(formula)
    first = next(builders)
    with progress("Building the decision diagram") as advance:
        alone = _HEAD_START + 10 * first.length
        _take_turn(first, alone, most)
        if first.finished:
            return first
        field, turn = [first, *builders], _FIRST_TURN
        del first
        with ThreadPoolExecutor(min(2, os.cpu_count() or 1)) as pool:
            while True:
                field.sort(key=_standing)
                # The nodes of the whole field count, so the last makes room for the others.
                while len(field) > 1 and sum(runner.used for runner in field) > most // 2:
                    field.pop()
                leader = field[0]
                if leader.finished or stop() or leader.steps > _STEPS_PER_NODE * most + alone:
                    return leader
                chosen, turn = _next_turns(field)
                room = most - sum(runner.used for runner in field[1:])
                threaded = len(chosen) > 1 and turn >= _THREADED_TURN and jit.is_paid()
                run = pool.map if threaded else map
                going = list(run(_take_turn, chosen, [turn] * 2, [room] * 2))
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


def _take_turn(builder: Builder, steps: int, most: int) -> bool:
    """Interpreted steps come in small lots, since the process may go over to compiling."""
    goal = builder.steps + steps
    while not builder.finished and builder.steps < goal:
        before, native = builder.steps, jit.is_paid()
        if not builder.run(goal - before if native else min(goal - before, 10_000), most, native):
            return False
        if not native:
            jit.worth_compiling(STEP_SECONDS * (builder.steps - before))
    return True


def _standing(builder: Builder) -> tuple[int, float, int]:
    """Who has finished most gates is ahead; then who has done most of the next, with least work."""
    ends = builder.tape.ends
    gates = bisect(ends, builder.done)
    return -gates, (ends[gates] - builder.done if gates < len(ends) else 0), builder.steps


def _next_turns(field: list[Builder]) -> tuple[list[Builder], int]:
    """The two that are most behind their share of the work, which falls with their standing."""
    claims = sorted((runner.steps * (1 + rank**2 / 2), rank) for rank, runner in enumerate(field))
    chosen = [field[rank] for _, rank in claims[:2]]
    turn = min(max(min(runner.steps for runner in chosen) // 2, _FIRST_TURN), _LONGEST_TURN)
    return chosen, turn
