"""Whether a circuit is monotone, and the monotone circuits that have its cuts or its paths."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from symrel.logic.circuit import FALLS, RISES, Circuit, Part, turned
from symrel.logic.diagram import Diagram
from symrel.logic.workspace import Workspace, solve, tick

_REFUSAL = ("the analysis of this non-coherent logic", "ask for probabilities only")


def falling_components(circuit: Circuit, *, first_only: bool = False) -> Iterator[int]:
    """The components whose repair can fail the system; with `first_only`, at least one of any."""
    effect = {circuit.signal_count - 1: RISES}
    for output, part in circuit.from_top():
        outer = effect.get(output, 0)
        if not outer:
            continue
        # For a component only the trend that ends in a fall matters; for a module both may.
        asked = [
            trend & (turned(outer) if signal < circuit.components else RISES | FALLS)
            for signal, trend in zip(part.signals, part.trends, strict=True)
        ]
        enough = [first_only and signal < circuit.components for signal in part.signals]
        for signal, trend in zip(part.signals, _real_trends(part, asked, enough), strict=True):
            effect[signal] = (trend if outer & RISES else 0) | (
                turned(trend) if outer & FALLS else 0
            )
            if signal < circuit.components and trend:
                yield signal


def _real_trends(part: Part, asked: list[int], enough: list[bool]) -> list[int]:
    """Those of the trends `asked` that some state shows, stopping at a level that is `enough`."""
    diagram = part.diagram
    tested = [diagram.first[i] < diagram.first[i + 1] for i in range(len(asked))]
    trends = [trend * used for trend, used in zip(asked, tested, strict=True)]
    unsure = [i for i, trend in enumerate(trends) if trend and part.trends[i] == RISES | FALLS]

    def job(capacity: int) -> list[int]:
        space = Workspace(diagram.order, capacity)
        rows = [space.false, space.true]
        found = [0 if level in doubted else trend for level, trend in enumerate(trends)]
        for level, test in enumerate(space.variables[: unsure[-1] + 1]):
            for high, low in diagram.branches(level):
                for trend, weaker, stronger in ((RISES, low, high), (FALLS, high, low)):
                    sought = trend & trends[level] & ~found[level]
                    if sought and rows[weaker].imp_strict(rows[stronger]).satisfiable():
                        found[level] |= trend
                rows.append(test.ite(rows[high], rows[low]))
            if found[level] and enough[level]:
                break
            tick()
        return found

    doubted = set(unsure)
    return solve(job, levels=len(asked), size=len(diagram), refusal=_REFUSAL) if unsure else trends


def hull(circuit: Circuit, *, all_up: bool, largest: int | None = None) -> Circuit:
    """The coherent circuit with the same minimal cuts (`all_up`) or minimal paths.

    Each signal is read as "has left the value it has with all components up (or down)". The least
    ways for a part to leave that value combine the least ways for its inputs to leave theirs.
    With `largest`, only the sets up to that size are the same.
    """
    if (circuit.trends == RISES).all():
        return circuit
    close, near = cache(_closure), cache(_near)
    resting = [all_up] * circuit.components
    parts = []
    for part in circuit.parts:
        inputs = tuple(resting[signal] for signal in part.signals)
        resting.append(part.diagram.value(inputs))
        kept = all_up if len(resting) == circuit.signal_count else resting[-1]
        if {kept, *inputs} <= {all_up} and set(part.trends) <= {RISES}:
            parts.append(part)
        else:
            diagram = part.diagram if largest is None else near(part.diagram, inputs, kept, largest)
            diagram = close(diagram, inputs, kept, all_up)
            parts.append(Part(diagram, part.signals, (RISES,) * len(inputs)))
    return Circuit(circuit.components, parts)


def _near(diagram: Diagram, resting: tuple[bool, ...], kept: bool, largest: int) -> Diagram:
    """A smaller diagram that is the same wherever at most `largest` inputs have changed."""
    far = len(resting) + 1
    before, after = np.full((2, len(diagram)), far)  # least changes to reach a row, and to leave
    before[diagram.root] = after[int(not kept)] = 0
    levels = []
    for level, rests_up in enumerate(resting):
        rows = slice(*diagram.first[level : level + 2])
        same, changed = (diagram.high[rows], diagram.low[rows])[:: 1 if rests_up else -1]
        after[rows] = np.minimum(after[same], after[changed] + 1)
        levels.append((rows, same, changed))
    for rows, same, changed in reversed(levels):
        np.minimum.at(before, same, before[rows])
        np.minimum.at(before, changed, before[rows] + 1)
    useful = before + after <= min(largest, len(resting))
    useful[:2] = True
    counts = np.cumsum(useful)
    new = np.where(useful, counts - 1, int(kept)).astype(np.int32)
    first = counts[np.array(diagram.first) - 1].tolist()
    high, low = new[diagram.high[useful]], new[diagram.low[useful]]
    return Diagram(diagram.order, first, high, low, [int(new[diagram.root])])


def _closure(diagram: Diagram, resting: tuple[bool, ...], kept: bool, all_up: bool) -> Diagram:
    """The function that is `all_up` until some of the changed inputs move `diagram` off `kept`."""

    def job(capacity: int) -> Diagram:
        space = Workspace(diagram.order, capacity)
        rows = [space.false, space.true] if kept == all_up else [space.true, space.false]
        for level, test in enumerate(space.variables):
            for high, low in diagram.branches(level):
                rest = rows[high if resting[level] else low]
                if all_up:
                    rows.append(test.ite(rest, rows[high] & rows[low]))
                else:
                    rows.append(test.ite(rows[high] | rows[low], rest))
            tick()
        return space.export([rows[diagram.root]])

    return solve(job, levels=len(resting), size=len(diagram), refusal=_REFUSAL)
