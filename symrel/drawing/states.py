"""State diagrams of Markov chains."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symrel.drawing.graphs import Arc, arranged, capsules, covers
from symrel.drawing.labels import SIZE, Label, extent, formula, joined, spelled, wrapped
from symrel.drawing.scene import Bounds, Box, Mark, Path, Scene, arrowhead, line, paragraph

LIMIT = 24
_ARROWS = 3
"""Transitions drawn for each state of the limit."""
_RATE = 70
"""A rate wider than this many points is named, and written out below."""


@dataclass(frozen=True)
class State:
    name: str
    up: bool
    initial: Label | None
    """The probability of starting here; its text is empty if that is certain."""
    cut: bool


@dataclass(frozen=True)
class Excerpt:
    """The states that are drawn, the start first, with the rates between them."""

    states: list[State]
    rates: dict[tuple[int, int], Label]
    total: int


def _name(state: Hashable) -> str:
    if isinstance(state, tuple | frozenset):
        return (
            ", ".join(map(str, state) if isinstance(state, tuple) else sorted(map(str, state)))
            or "∅"
        )
    return str(state)


def excerpt(chain: Any, limit: int, labels: Mapping[Any, str]) -> Excerpt:
    """The states nearest to the start, as many as `limit` and their transitions allow."""
    targets, sources = defaultdict(list), defaultdict(list)
    for (source, target), rate in chain.transitions.items():
        if not rate.is_zero:
            targets[source].append(target)
            sources[target].append(source)
    starts = {state: p for state, p in chain.initial.items() if not p.is_zero}
    queue, rest = list(starts), iter(chain.states)
    index: dict[Hashable, int] = {}
    arrows = 0
    while len(index) < min(limit, len(chain.states)):
        state = queue.pop(0) if queue else next(rest)
        if state not in index:
            arrows += sum(other in index for other in (*targets[state], *sources[state]))
            if arrows > _ARROWS * limit:
                break
            index[state] = len(index)
            queue += targets[state]
    names = {state: _name(state) for state in index}
    if len(set(names.values())) < len(names):
        names = {state: repr(state) for state in index}
    states = [
        State(
            str(labels.get(state, names[state])),
            state in chain.up,
            None
            if state not in starts
            else formula(starts[state])
            if len(starts) > 1
            else Label(""),
            any(other not in index for other in (*targets[state], *sources[state])),
        )
        for state in index
    ]
    rates = {
        (index[source], index[target]): formula(chain.transitions[source, target])
        for source in index
        for target in targets[source]
        if target in index and target != source
    }
    return Excerpt(states, rates, len(chain.states))


def notes(chain: Excerpt) -> list[str]:
    """Sentences that say what the marks mean."""
    found = ["Down states are ringed. The free arrow marks the start."]
    if len(chain.states) < chain.total:
        found.append(
            f"Only the {len(chain.states)} states nearest the start are drawn, of {chain.total:,}. "
            "Dashed states have further transitions."
        )
    return found


def _lines(name: str) -> list[Label]:
    """A name in lines: one for each clause, if it is a list of a few."""
    clauses = re.split(r"(?<=,) (?![^({\[]*[)}\]])", name)
    if len(clauses) > 5 or any(len(clause) < 5 for clause in clauses):
        return wrapped(name, 64)
    return [label for clause in clauses for label in wrapped(clause, 72)]


def _vertex(state: State, text: Scene, box: Box) -> Scene:
    scene = Scene([replace(box, fill="plain" if state.up else "down", dashed=state.cut)])
    scene.place(text)
    if not state.up:
        ring = Box(0, box.width + 4, box.height + 4, box.radius + 2, "paper", state.cut, frame=True)
        scene.marks.insert(0, ring)
    return scene


def _touches(room: Bounds, mark: Mark) -> bool:
    if not room.meets(mark.bounds.grown(0.1)):
        return False
    return not isinstance(mark, Path) or bool(covers(room, np.array(mark.trace(60))).any())


def _entry(scene: Scene, vertex: Scene, at: complex, label: Label) -> None:
    """Add the arrow that marks an initial state, from the side that has most room."""
    box: Any = vertex.marks[0]
    width, height = extent(label, SIZE + 1)
    options: list[tuple[int, int, Scene]] = []
    for unit in np.exp(0.25j * np.pi * np.array([4, 5, 6, 3, 2, 7, 1, 0])).round(9):
        corner = complex(
            np.sign(unit.real) * (box.width / 2 - box.radius),
            np.sign(unit.imag) * (box.height / 2 - box.radius),
        )
        tip = complex(at + corner + unit * (box.radius + 0.8))
        mark = Scene([line(tip + 17 * unit, tip), arrowhead(tip, -unit)])
        if label.text:
            reach = 19 + (abs(unit.real) * width + abs(unit.imag) * height) / 2
            mark.place(paragraph([label]), tip + reach * unit)
        room = Scene([line(tip + 17 * unit, tip + 8 * unit), *mark.marks[2:]]).bounds
        hits = sum(_touches(room.grown(margin), m) for m in scene.marks for margin in (1, 4, 7))
        options.append((hits, len(options), mark))
    scene.place(min(options)[2])


def layout(chain: Excerpt) -> Scene:
    """The diagram, with a key to the rates that are too long for an arrow."""
    long = [x for x in dict.fromkeys(chain.rates.values()) if extent(x, SIZE + 1)[0] > _RATE]
    taken = " ".join(label.text for label in chain.rates.values())
    stem = next((s for s in "rqρν" if spelled(f"{s}1") not in taken), "r")
    latex = {"ρ": r"\rho", "ν": r"\nu"}.get(stem, stem)
    short = {x: Label(spelled(f"{stem}{i}"), f"{latex}_{{{i}}}") for i, x in enumerate(long, 1)}
    texts = [paragraph(_lines(state.name)) for state in chain.states]
    vertices = list(map(_vertex, chain.states, texts, capsules(texts, 26)))
    arcs = [Arc(*ends, paragraph([short.get(x, x)])) for ends, x in chain.rates.items()]
    scene, points = arranged(vertices, arcs, 0)
    for state, vertex, point in zip(chain.states, vertices, points, strict=True):
        if state.initial is not None:
            _entry(scene, vertex, complex(point), state.initial)
    key = [joined(name, " = ", rate) for rate, name in short.items()]
    return scene.annotate([*(x if x.latex else x.text for x in key), *notes(chain)])
