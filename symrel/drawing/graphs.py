"""Vertices joined by arcs, spread out until every label has room."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from symrel.drawing.placement import clearance, positions
from symrel.drawing.scene import Bounds, Box, Path, Scene, Text, arrowhead, bezier

_STEPS = np.linspace(0, 1, 81)
_PLACES = (40, 34, 46, 28, 52, 22, 58, 16, 64)
"""Indices into `_STEPS` at which a label is tried, best first."""
_TRIES = 7


@dataclass(frozen=True)
class Arc:
    """An edge, with a label centred on the origin that goes beside it or, `inline`, on it."""

    source: int
    target: int
    label: Scene | None = None
    arrow: bool = True
    inline: bool = False


def arranged(
    vertices: Sequence[Scene], arcs: Sequence[Arc], start: int, end: int | None = None
) -> tuple[Scene, Any]:
    """The picture of a graph, and where its vertices are. Each begins with its outline, a Box."""
    grid = positions(len(vertices), [(arc.source, arc.target) for arc in arcs], start, end)
    bends = _bends(grid, arcs)
    labels = [arc.label.bounds for arc in arcs if arc.label] or [Bounds(0, 0, 0, 0)]
    boxes = [vertex.bounds for vertex in vertices]
    across = max(b.width for b in boxes) + max(46, max(b.width for b in labels) + 26)
    down = max(b.height for b in boxes) + max(42, max(b.height for b in labels) + 24)
    best: tuple[float, Scene, Any] | None = None
    for attempt in range(4 * _TRIES):
        points = (grid.real * across + 1j * grid.imag * down) * 1.13**attempt
        scene, clashes, overlaps = _drawn(vertices, arcs, points, bends)
        score = 1000 * overlaps + clashes + attempt / 2
        if best is None or score < best[0]:
            best = score, scene, points
        if not overlaps and (best[0] <= (attempt + 1) / 2 or attempt >= _TRIES):
            break
    assert best is not None
    return best[1:]


def _bends(grid: Any, arcs: Sequence[Arc]) -> list[tuple[float, float]]:
    """How far each arc bows to its left: in lanes beside its twins, and in grid units."""
    total = Counter(frozenset((arc.source, arc.target)) for arc in arcs)
    seen: Counter[frozenset[int]] = Counter()
    bends = []
    for arc in sorted(arcs, key=lambda arc: arc.source > arc.target):
        pair = frozenset((arc.source, arc.target))
        lane = (total[pair] - 1) / 2 - seen[pair]
        seen[pair] += 1
        blocked = (clearance(grid[arc.source], grid[arc.target], grid) < 0.2).sum() > 2
        sign = 1 if arc.source < arc.target else -1
        bends.append((arc, (sign * lane, sign * 0.55 * blocked)))
    by_arc = {id(arc): bend for arc, bend in bends}
    return [by_arc[id(arc)] for arc in arcs]


def _outside(box: Any, points: Any) -> Any:
    """The distance of points from a rounded box at the origin; negative inside."""
    x = np.maximum(abs(points.real) - box.width / 2 + box.radius, 0)
    y = np.maximum(abs(points.imag) - box.height / 2 + box.radius, 0)
    return np.hypot(x, y) - box.radius


def _trimmed(curve: Sequence[complex], first: Any, last: Any) -> list[complex]:
    """The part of a curve between the outlines at its two ends."""
    steps: Any = np.linspace(0, 1, 801)
    points = bezier(curve, steps)
    free = (_outside(first, points - curve[0]) > 0.2) & (_outside(last, points - curve[3]) > 0.8)
    low, high = steps[free][[0, -1]] if free.any() else (0.4, 0.6)
    a, b, c, d = (bezier(curve, float(low + (high - low) * i / 3)) for i in range(4))
    return [a, (-5 * a + 18 * b - 9 * c + 2 * d) / 6, (2 * a - 9 * b + 18 * c - 5 * d) / 6, d]


def _curve(arc: Arc, points: Any, bend: tuple[float, float]) -> list[complex]:
    a, b = complex(points[arc.source]), complex(points[arc.target])
    left = -1j * (b - a) / abs(b - a)
    lane = 20.0
    if arc.inline and arc.label:
        bounds = arc.label.bounds
        lane = abs(left.real) * bounds.width + abs(left.imag) * bounds.height + 0.1 * abs(b - a)
    bow = left * (bend[0] * lane + bend[1] * min(abs(b - a) / 2, 90)) * 4 / 3
    return [a, a + (b - a) / 3 + bow, b - (b - a) / 3 + bow, b]


def _spots(arc: Arc, trace: Any, bounds: Bounds, lane: float) -> list[complex]:
    """Where the centre of an arc's label may go, best first."""
    if arc.inline:
        return [complex(trace[index]) for index in _PLACES]
    spots = []
    for index in _PLACES:
        tangent = trace[index + 1] - trace[index - 1]
        left = -1j * tangent / abs(tangent)
        x, y = abs(left.real) * bounds.width, abs(left.imag) * bounds.height
        reach = (x + y + np.hypot(x, y)) / 4 + 2.5  # text does not fill the corners of its box
        sides = [np.sign(lane)] if lane else [1, -1] if left.imag <= 0 else [-1, 1]
        spots += [complex(trace[index] + side * reach * left) for side in sides]
    return spots


def covers(bounds: Bounds, points: Any) -> Any:
    """Which of an array of points lie inside."""
    offset = points - bounds.centre
    return (abs(offset.real) < bounds.width / 2) & (abs(offset.imag) < bounds.height / 2)


def _doubt(room: Bounds, labels: Sequence[Bounds], traces: Any) -> int:
    """How easily a label could be read as another arc's: 0 not at all, 2 easily."""
    return sum(
        any(room.grown(margin / 2).meets(label) for label in labels)
        or bool(covers(room.grown(margin), traces).any())
        for margin in (4, 10)
    )


def _drawn(
    vertices: Sequence[Scene],
    arcs: Sequence[Arc],
    points: Any,
    bends: Sequence[tuple[float, float]],
) -> tuple[Scene, float, int]:
    """The picture, how much lines interfere with labels, and how many things overlap."""
    scene, top = Scene(), Scene()
    taken = []
    for vertex, point in zip(vertices, points, strict=True):
        top.place(vertex, complex(point))
        bounds = vertex.bounds
        taken.append(Bounds.around(bounds.centre + point, bounds.width, bounds.height).grown(2))
    overlaps, clashes = sum(a.meets(b) for a, b in combinations(taken, 2)), 0.0
    traces = np.empty((len(arcs), len(_STEPS)), complex)
    for number, (arc, bend) in enumerate(zip(arcs, bends, strict=True)):
        ends = (vertices[index].marks[0] for index in (arc.source, arc.target))
        a, *rest = curve = _trimmed(_curve(arc, points, bend), *ends)
        traces[number] = bezier(curve, _STEPS)  # type: ignore[arg-type]
        scene.add(Path(a, (tuple(p - a for p in (rest if any(bend) else rest[2:])),)))
        if arc.arrow:
            scene.add(arrowhead(curve[3], curve[3] - curve[2]))
    for index, bounds in enumerate(taken):
        foreign = [index not in (arc.source, arc.target) for arc in arcs]
        clashes += 3 * int(covers(bounds.grown(-2), traces[foreign]).any(axis=1).sum())
    for number, arc in enumerate(arcs):
        if arc.label is None:
            continue
        size, others = arc.label.bounds, np.delete(traces, number, axis=0)
        options: list[tuple[int, int, int, int, complex, Bounds]] = []
        for spot in _spots(arc, traces[number], size, bends[number][0]):
            room = Bounds.around(spot, size.width, size.height).grown(4 if arc.inline else 1.5)
            hits = sum(room.meets(other) for other in taken)
            lines = int(covers(room, others).any(axis=1).sum())
            rivals = taken[len(vertices) :]
            doubtful = 0 if arc.inline else _doubt(room, rivals, others)
            options.append((hits, lines, doubtful, len(options), spot, room))
            if not (hits or lines or doubtful):
                break
        hits, lines, doubtful, _, spot, room = min(options)
        overlaps, clashes = overlaps + hits, clashes + 2 * lines + 0.6 * (doubtful > 1)
        taken.append(room)
        marks = [
            replace(m, backed=bool(lines)) if isinstance(m, Text) else m for m in arc.label.marks
        ]
        top.place(arc.label if arc.inline else Scene(marks), spot)
    return scene.place(top), clashes, overlaps


def capsules(texts: Sequence[Scene], least: float) -> list[Box]:
    """Outlines for texts: equal circles, or rounded boxes if any is too wide for a circle."""
    sizes = [text.bounds for text in texts]
    diameter = max([least, *(float(np.hypot(b.width, b.height)) + 5 for b in sizes)])
    if diameter <= least + 10:
        return [Box(0, diameter, diameter, diameter / 2)] * len(texts)
    radius = min(11, least / 2)
    return [Box(0, max(least, b.width + 16), max(least, b.height + 10), radius) for b in sizes]


def capsule(text: Scene, fill: str, least: float) -> Scene:
    """One text in its outline."""
    return Scene([replace(capsules([text], least)[0], fill=fill)]).place(text)
