"""Reliability block diagrams."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from symrel.drawing.graphs import Arc, arranged, capsule, capsules
from symrel.drawing.labels import SMALL, Label, wrapped
from symrel.drawing.outline import Item, notes
from symrel.drawing.scene import Bounds, Box, Scene, Text, arrowhead, circle, line, paragraph

_WIRE, _GAP = 14, 9
_WIDTH = 520
"""A longer series continues on another row."""
CONSTANTS = {"true": "always up", "false": "always down"}


class _Piece(NamedTuple):
    """A scene that is entered at the origin and left at `end`, on the same level."""

    scene: Scene
    end: float


def layout(items: Sequence[Item], limit: int) -> Scene:
    """The diagram of an outline in success logic."""
    top = items[0]
    texts = {item: _text(item) for item in items if not item.children and item.kind != "dots"}
    sizes = [text.bounds.width for text in texts.values()]
    common = max((width for width in sizes if width < min(sizes) + 45), default=0)
    pieces: dict[Item, _Piece] = {}
    for item in reversed(items):
        inner = [pieces.pop(child) for child in item.children]
        if item is top and item.kind == "and" and not item.note:
            return _between_terminals(inner).annotate(_notes(items, limit))
        if item is top and item.kind == "network":
            return _network(item, inner).annotate(_notes(items, limit))
        if item.kind == "dots":
            pieces[item] = _Piece(Scene(), 0)
        else:
            pieces[item] = _group(item, inner, top) if inner else _block(item, texts[item], common)
    return _between_terminals([pieces[top]]).annotate(_notes(items, limit))


def _notes(items: Sequence[Item], limit: int) -> list[str]:
    kinds = {item.kind for item in items}
    meanings = {
        "not": "A block or frame followed by a ring conducts when it has failed.",
        "xor": "The voter marked odd conducts when an odd number of its inputs do.",
    }
    return [
        *(text for kind, text in meanings.items() if kind in kinds),
        *dict.fromkeys(_purpose(item) for item in items if item.kind == "network"),
        *notes(items, limit, "block"),
    ]


def _purpose(item: Item) -> str:
    graph = item.network

    def called(index: int) -> str:
        part = graph.vertex_parts[index]
        return f"‘{(part is not None and item.children[part].name) or graph.vertices[index]}’"

    targets = [called(index) for index in graph.targets if index != graph.source]
    goal = " and ".join(targets) if 0 < len(targets) < 3 else "every grey node"
    return f"The network works while a path leads from {called(graph.source)} to {goal}."


def _text(item: Item) -> Scene:
    name = CONSTANTS.get(item.kind, item.name)
    small = [x for text in (item.description, item.note) if text for x in wrapped(text, 84, SMALL)]
    return paragraph(wrapped(name, 84) if name else [], small)


def _block(item: Item, text: Scene, common: float) -> _Piece:
    width, height = max(20, common, text.bounds.width) + 14, max(22, text.bounds.height + 9)
    fill = "shared" if item.shared else "plain" if item.kind == "unit" else "paper"
    box = Box(width / 2, width, height, 1.5, fill, dashed=item.kind == "cut")
    return _Piece(Scene([box]).place(text, width / 2), width)


def _group(item: Item, inner: list[_Piece], top: Item) -> _Piece:
    if item.kind == "not":
        bare = not item.children[0].children or item.children[0].name
        scene, end = inner[0] if bare else _framed(inner[0], "", "")
        piece = _Piece(scene.add(circle(end + 3.5, 7)), end + 7)
    elif item.kind == "network":
        graph = _network(item, inner)
        bounds = graph.bounds
        scene = Scene().place(graph, bounds.width / 2 - bounds.centre)
        return _framed(_Piece(scene, bounds.width), item.name, "network", wired=False)
    elif item.kind == "and" or (item.kind == "or" and len(inner) == 1):
        piece = _folded(inner)
    else:
        piece = _branches(item, inner)
    name = "" if item is top else item.name
    return _framed(piece, name, item.note) if name or item.note else piece


def _series(pieces: Sequence[_Piece]) -> _Piece:
    scene, x = Scene(), -float(_WIRE)
    for piece in pieces:
        if x >= 0:
            scene.add(line(x, x + _WIRE))
        if not piece.scene.marks:
            piece = _Piece(Scene([circle(5 * i, 1.2, "ink") for i in (1, 2, 3)]), 20)
        scene.place(piece.scene, x + _WIRE)
        x += _WIRE + piece.end
    return _Piece(scene, x)


def _branches(item: Item, pieces: Sequence[_Piece]) -> _Piece:
    """Pieces one above another, joined by a bus, a voter or a switch."""
    boxes = [piece.scene.bounds if piece.scene.marks else Bounds(0, -5, 0, 5) for piece in pieces]
    levels = [0.0]
    for above, below in pairwise(boxes):
        levels.append(levels[-1] + above.bottom + _GAP - below.top)
    middle = levels[len(levels) // 2] if len(levels) % 2 else levels[-1] / 2
    ys = [1j * (level - middle) for level in levels]
    start = min(60, 20 + levels[-1] / 8) if item.kind == "standby" else 0
    width = max(piece.end for piece in pieces) + 2 * _WIRE
    scene, end = Scene(), start + width
    wired = [y for y, piece in zip(ys, pieces, strict=True) if piece.scene.marks]
    for piece, y in zip(pieces, ys, strict=True):
        x = start + (width - piece.end) / 2
        if piece.scene.marks:
            scene.add(line(start + y, x + y), line(x + piece.end + y, end + y))
            scene.place(piece.scene, x + y)
        else:
            scene.add(*(circle(x + y + 4j * i, 1.2, "ink") for i in (-1, 0, 1)))
    if item.kind == "standby":
        lever = (start + ys[0]) * (1 - 3 / abs(start + ys[0]))
        scene.add(line(0, lever), arrowhead(lever, lever), circle(0, 3, "ink"))
        scene.add(*(circle(start + y, 4) for y in wired))
    else:
        scene.add(line(ys[0], ys[-1]))
    if item.kind in ("or", "standby"):
        return _Piece(scene.add(line(end + ys[0], end + ys[-1])), end)
    voter = capsule(paragraph([item.symbol or Label("odd")]), "paper", least=24)
    half = voter.bounds.width / 2
    centre = end + half + min(60, 6 + levels[-1] / 7)
    scene.add(*(line(end + y, centre) for y in wired))
    return _Piece(scene.place(voter, centre), centre + half)


def _framed(piece: _Piece, name: str, note: str, *, wired: bool = True) -> _Piece:
    bounds = piece.scene.bounds
    title = ": ".join(filter(None, [name, note]))
    lines = wrapped(title, max(piece.end, 70), SMALL) if title else []
    heading = [Text(0, label, SMALL, centred=False) for label in lines]
    width = max([piece.end + 20, *(text.bounds.width + 12 for text in heading)])
    top, bottom = bounds.top - 8 - 9.5 * len(lines), bounds.bottom + 7
    centre, x = complex(width, top + bottom) / 2, (width - piece.end) / 2
    scene = Scene([Box(centre, width, bottom - top, 4, None, frame=True)])
    for row, label in enumerate(lines):
        scene.add(Text(complex(6, top + 8 + 9.5 * row), label, SMALL, centred=False))
    if wired:
        scene.add(line(0, x), line(x + piece.end, width))
    return _Piece(scene.place(piece.scene, x), width)


def _rows(pieces: Sequence[_Piece]) -> tuple[Scene, complex]:
    """A series from the origin, folded into rows of about equal length, and where it ends."""
    total = sum(piece.end + _WIRE for piece in pieces)
    width = max(_WIDTH, 8 * total**0.5, *(piece.end + _WIRE for piece in pieces))
    target = total / -(-total // width)
    rows: list[list[_Piece]] = [[]]
    for piece in pieces:
        used = sum(other.end + _WIRE for other in rows[-1])
        if used and (used >= target or used + piece.end > width):
            rows.append([])
        rows[-1].append(piece)
    scene, end = Scene(), 0j
    for row in map(_series, rows):
        y, turn = 0j, []
        if scene.marks:
            between = 1j * (scene.bounds.bottom + _GAP + 2)
            y = between + 1j * (_GAP + 2 - row.scene.bounds.top)
            turn = [end.real + between, between, y]
            scene.add(arrowhead((turn[0] + turn[1]) / 2, -1))
        scene.add(line(end, *turn, y + _WIRE)).place(row.scene, y + _WIRE)
        end = y + row.end + 2 * _WIRE
        scene.add(line(end - _WIRE, end))
    return scene, end


def _between_terminals(pieces: Sequence[_Piece]) -> Scene:
    scene, end = _rows(pieces)
    return scene.add(circle(0, 4, "ink"), circle(end, 4, "ink"))


def _folded(pieces: Sequence[_Piece]) -> _Piece:
    """A series inside something else; if it takes several rows, its end climbs back up."""
    straight = _series(pieces)
    if straight.end < 1.2 * max(_WIDTH, *(piece.end for piece in pieces)):
        return straight
    rows, end = _rows(pieces)
    right = rows.bounds.right + _GAP
    rows.add(line(-_GAP, 0), line(end, complex(right, end.imag), right, right + _GAP))
    return _Piece(Scene().place(rows, _GAP), right + 2 * _GAP)


def _centred(item: Item, piece: _Piece) -> Scene:
    """A part of a network around the origin, opaque so that links end at its edge."""
    bounds = piece.scene.bounds
    scene = Scene()
    if item.children:
        scene.add(Box(0, bounds.width + 10, bounds.height + 10, 4, "paper", frame=True))
    return scene.place(piece.scene, -bounds.centre)


def _network(item: Item, pieces: Sequence[_Piece]) -> Scene:
    graph = item.network
    parts = [_centred(*pair) for pair in zip(item.children, pieces, strict=True)]
    vertices = []
    texts = [paragraph(wrapped(vertex, 60)) for vertex in graph.vertices]
    outlines = capsules(texts, 19)
    for index, part in enumerate(graph.vertex_parts):
        fill = "gate" if index in (graph.source, *graph.targets) else "paper"
        if part is None:
            vertices.append(Scene([replace(outlines[index], fill=fill)]).place(texts[index]))
        elif fill == "paper":
            vertices.append(parts[part])
        else:
            bounds = parts[part].bounds.grown(4)
            halo = Box(0, bounds.width, bounds.height, 5, fill, frame=True)
            vertices.append(Scene([halo]).place(parts[part]))
    arcs = [
        Arc(u, v, None if part is None else parts[part], graph.directed, inline=True)
        for (u, v), part in zip(graph.edges, graph.edge_parts, strict=True)
        if u != v
    ]
    end = graph.targets[0] if len(graph.targets) == 1 else None
    return arranged(vertices, arcs, graph.source, end)[0]
