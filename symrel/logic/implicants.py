"""Minimal cuts and paths, prime implicants and disjoint products of a circuit, as set graphs.

Where the items are literals, item 2i is "component i is up" and item 2i + 1 is "it is down".
"""

from functools import cache
from typing import Any

import numpy as np

from symrel import budget
from symrel.logic.circuit import FALLS, RISES, Circuit, Part
from symrel.logic.diagram import Diagram, threshold
from symrel.logic.evaluation import Arrays, Pass
from symrel.logic.minimal import SETS, least_sets
from symrel.logic.monotone import departures
from symrel.logic.sets import EMPTY, UNIT, SetGraph
from symrel.logic.workspace import Workspace, solve, tick

_UNIONS = ("the Fussell-Vesely importance by cuts", "ask for the criticality importance instead")


def minimal_sets(circuit: Circuit, target: bool) -> SetGraph:
    """The minimal paths (`target`) or cuts."""
    graph, subsets = SetGraph(circuit.components), cache(threshold)
    rows = list(range(2, graph.leaves))
    for part, resting, kept, plain in departures(circuit, not target):
        size, helpful = len(resting), tuple(not state for state in resting)
        if plain and part.voting:  # read as a family, "at least k" holds the sets of exactly k
            diagram = part.diagram if target else subsets(size - part.voting + 1, size)
        else:
            diagram = least_sets(part.diagram, not kept, helpful, monotone=plain)
        rows.append(graph.graft(diagram, [rows[signal] for signal in part.signals]))
    graph.root = rows[-1]
    return graph


def _primes(diagram: Diagram, target: bool) -> Diagram:
    """The prime implicants of "diagram is `target`"; level 2i + 1 is input i up, 2i is it down.

    Those free of the top input are the primes of the conjunction of its two branches; the others
    are the primes of one branch that are not among them.
    """
    levels = len(diagram.order)

    def job(capacity: int) -> Diagram:
        space = Workspace(diagram.order, capacity)
        sets = Workspace(range(2 * levels), capacity, sets=True)
        root = space.load(diagram)[diagram.root]
        root = root if target else ~root
        done = {space.false: sets.false, space.true: sets.true}
        stack = [root]
        while stack:
            function = stack.pop()
            if function in done:
                continue
            high, low = function.cofactors()
            both = high & low
            if missing := [f for f in (high, low, both) if f not in done]:
                stack += [function, *missing]
                continue
            level = 2 * (levels - 1 - function.node_level())
            rest = sets.variables[level].make_node(done[low] - done[both], done[both])
            done[function] = sets.variables[level + 1].make_node(done[high] - done[both], rest)
            if len(done) % 4096 == 0:
                budget.spend("nodes", 5 * len(done), *SETS)
                tick()
        return sets.export([done[root]])

    return solve(job, levels=2 * levels, size=len(diagram), refusal=SETS)


def _literal_rows(circuit: Circuit) -> dict[tuple[int, bool], int]:
    return {
        (i, up): 2 + 2 * i + (not up) for i in range(circuit.components) for up in (True, False)
    }


def prime_implicants(circuit: Circuit, target: bool) -> SetGraph:
    """The prime implicants of success (`target`) or failure; a module's replace its literal."""

    def literals(part: Part, value: bool) -> list[tuple[int, bool]]:
        if RISES | FALLS in part.trends:
            return [(signal, up) for signal in part.signals for up in (False, True)]
        pairs = zip(part.signals, part.trends, strict=True)
        return [(signal, value == (trend == RISES)) for signal, trend in pairs]

    top = (circuit.signal_count - 1, target)
    needed, jobs = {top}, []
    for output, part in circuit.from_top():
        for value in (False, True):
            if (output, value) in needed:
                jobs.append((output, value, part, literals(part, value)))
                needed.update(jobs[-1][-1])
    graph, rows = SetGraph(2 * circuit.components), _literal_rows(circuit)
    primes = cache(_primes)
    for output, value, part, picks in reversed(jobs):
        if len(picks) > len(part.signals):
            diagram = primes(part.diagram, value)
        else:
            diagram = least_sets(part.diagram, value, tuple(up for _, up in picks))
        rows[output, value] = graph.graft(diagram, [rows[pick] for pick in picks])
    graph.root = rows[top]
    return graph


def diagram_paths(circuit: Circuit, target: bool) -> SetGraph:
    """The paths through the diagrams that end in `target`: mutually exclusive products."""
    graph, rows = SetGraph(2 * circuit.components), _literal_rows(circuit)
    for output, part in enumerate(circuit.parts, circuit.components):
        for value in (False, True):
            below = [EMPTY, UNIT] if value else [UNIT, EMPTY]
            for level, signal in enumerate(part.signals):
                for high, low in part.diagram.branches(level):
                    down = graph.add(rows[signal, False], below[low], EMPTY)
                    below.append(graph.add(rows[signal, True], below[high], down))
            rows[output, value] = below[part.diagram.root]
    graph.root = rows[circuit.signal_count - 1, target]
    return graph


def _rests_of_cuts(diagram: Diagram) -> Diagram:
    """For each level, the event that all else in some minimal cut with its input is down."""
    levels = len(diagram.order)
    cuts = least_sets(diagram, False, (False,) * levels)
    budget.spend("nodes", len(cuts) * levels // 8, *_UNIONS)

    def job(capacity: int) -> Diagram:
        space = Workspace(diagram.order, capacity)
        branches = [list(cuts.branches(level)) for level in range(levels)]

        def extend(rows: list[Any], start: int) -> list[Any]:
            """Append "some set of the row is all down" for the rows from level `start` up."""
            false = space.false
            for test, pairs in zip(space.variables[start:], branches[start:], strict=True):
                rows += [
                    rows[w] if rows[h] is false else test.ite(rows[w], rows[h] | rows[w])
                    for h, w in pairs
                ]
                tick()
            return rows

        failed = extend([space.false, space.true], 0)
        roots = []
        for level in range(levels):
            rows = [space.false] * cuts.first[level] + [failed[high] for high, _ in branches[level]]
            roots.append(extend(rows, level + 1)[cuts.root])
        return space.export(roots)

    return solve(job, levels=levels, size=len(diagram), refusal=_UNIONS)


class CutUnions:
    """For each component of a coherent circuit, P(some minimal cut that holds it has failed)."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        rests = cache(_rests_of_cuts)
        self._rests = [(p, rests(p.diagram)) for p in circuit.parts if p.signals and not p.voting]

    def __call__(self, block: Pass) -> Arrays:
        # In a vote, the rest of some cut is down exactly when the input's failure fails the part.
        rest = block.conditional(local=True)[1]
        for part, diagram in self._rests:
            rest[np.array(part.signals)] = block.works_of(diagram, part)
        return (block.chain(rest, 0)[0] * block.down[: block.components],)
