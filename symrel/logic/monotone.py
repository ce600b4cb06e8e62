"""Whether a circuit is monotone, and the monotone circuit that has its cuts."""

from collections.abc import Iterator
from functools import cache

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


def departures(
    circuit: Circuit, all_up: bool
) -> Iterator[tuple[Part, tuple[bool, ...], bool, bool]]:
    """Read each signal as "has left the value it has with all components up (or down)".

    The least ways for a part to leave that value combine the least ways for its inputs to leave
    theirs. For each part: the values that its inputs rest at, the value that it is to leave, and
    whether it is as in a coherent system.
    """
    resting = [all_up] * circuit.components
    for part in circuit.parts:
        inputs = tuple(resting[signal] for signal in part.signals)
        resting.append(part.diagram.value(inputs))
        kept = all_up if len(resting) == circuit.signal_count else resting[-1]
        yield part, inputs, kept, {kept, *inputs} <= {all_up} and set(part.trends) <= {RISES}


def hull(circuit: Circuit) -> Circuit:
    """The coherent circuit with the same minimal cuts."""
    if (circuit.trends == RISES).all():
        return circuit
    close = cache(_closure)
    parts = [
        part
        if plain
        else Part(close(part.diagram, inputs, kept), part.signals, (RISES,) * len(inputs))
        for part, inputs, kept, plain in departures(circuit, True)
    ]
    return Circuit(circuit.components, parts)


def _closure(diagram: Diagram, resting: tuple[bool, ...], kept: bool) -> Diagram:
    """The function that is true until some of the changed inputs move `diagram` off `kept`."""

    def job(capacity: int) -> Diagram:
        space = Workspace(diagram.order, capacity)
        rows = [space.false, space.true] if kept else [space.true, space.false]
        for level, test in enumerate(space.variables):
            for high, low in diagram.branches(level):
                rest = rows[high if resting[level] else low]
                rows.append(test.ite(rest, rows[high] & rows[low]))
            tick()
        return space.export([rows[diagram.root]])

    return solve(job, levels=len(resting), size=len(diagram), refusal=_REFUSAL)
