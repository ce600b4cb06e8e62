"""Fault trees, in the standard gate symbols."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from symrel.drawing.labels import SMALL, Label, wrapped
from symrel.drawing.outline import Item, notes
from symrel.drawing.scene import Bounds, Box, Path, Scene, Text, circle, line, paragraph

_GAP, _STEM, _STRIP = 9, 9, 6
_WIDTHS = (620, 900, 1400)
"""Past a width, basic events are stacked, and then branches continue below a transfer mark."""
_PAGE = 1.25
"""The height of a page over its width; the width that fills it best is taken."""
_AND = ((-12 + 0j,), (-12 - 14j,), (-12 - 29.3j, 12 - 29.3j, 12 - 14j), (12 + 0j,))
_OR = (
    (-5 + 0j, -9 + 1.5j, -12 + 4j),
    (-12 - 8j, -10 - 16j, -22j),
    (10 - 16j, 12 - 8j, 12 + 4j),
    (9 + 1.5j, 5 + 0j, 0j),
)
"""The outlines of the two gates, from the point where their inputs meet."""
EVENTS = {"true": "certain", "false": "impossible"}


class _Head(NamedTuple):
    """An event's box and symbol, hanging from the origin down to `foot`."""

    scene: Scene
    foot: float


def layout(items: Sequence[Item], limit: int) -> Scene:
    """The tree of an outline in failure logic."""
    trees = _trees(items, math.inf)
    scene = trees[0]
    for width in _WIDTHS:
        if width < _length(scene):
            folded = _trees(items, width)
            if _length(packed := _packed(folded, width)) < 0.9 * _length(scene):
                trees, scene = folded, packed
    found = notes(items, limit, "event")
    if len(trees) > 1 or any(item.mark for item in items):
        found.insert(0, "A triangle continues at the gate that has its number.")
    if any(item.kind == "standby" for item in items):
        found.insert(0, "A spare gate (SP) fails when no input is left to take over, in order.")
    return scene.annotate(found)


def _length(scene: Scene) -> float:
    """The width of the smallest page that holds it."""
    bounds = scene.bounds
    return max(bounds.width, bounds.height / _PAGE)


def _trees(items: Sequence[Item], width: float) -> list[Scene]:
    """The top tree, then the branches that were moved out of it."""
    events = [item for item in items if item.kind == "unit"]
    short = all(_text(item).bounds.width < 22 and not item.note for item in events)
    numbers = count(max(item.mark for item in items) + 1)
    fold = width < math.inf
    scenes: dict[Item, Scene] = {}
    moved: list[Scene] = []
    for item in reversed(items):
        named = replace(item, name=item.name or "system fails") if item is items[0] else item
        head = _head(named, short)
        branches = {child: scenes.pop(child) for child in item.children}
        leaves = [child for child in branches if not child.children]
        elided = any(leaf.kind == "dots" for leaf in leaves)
        stacks: list[Scene] = []
        if fold and not elided and len(leaves) > 2 and (not short or len(leaves) > 12):
            stacks = _stacks([_head(leaf, short, sideways=True).scene for leaf in leaves])
            branches = {child: branches[child] for child in branches if child not in leaves}
        movable = sorted(
            (c for c in branches if c.children), key=lambda c: branches[c].bounds.width
        )
        while fold and movable and _abreast([*branches.values(), *stacks])[1] > width:
            child = movable.pop()
            transfer = Item("transfer", child.name, mark=child.mark or next(numbers))
            stub = _head(transfer, short).scene
            if stub.bounds.width + 25 < branches[child].bounds.width:
                moved.append(branches[child].add(*_arrival(transfer.mark).marks))
                branches[child] = stub
        scenes[item] = _joined(head, [*branches.values(), *stacks])
    return [scenes[items[0]], *reversed(moved)]


def _text(item: Item) -> Scene:
    name = ": ".join(filter(None, [item.name, EVENTS.get(item.kind)]))
    small = [x for text in (item.description, item.note) if text for x in wrapped(text, 76, SMALL)]
    return paragraph(wrapped(name, 72) if name else [], small)


def _triangle(apex: complex, number: int) -> Scene:
    half = 11 if number < 10 else 14
    outline = line(apex, apex + complex(half, 18), apex + complex(-half, 18), fill="paper")
    return Scene([outline, Text(apex + 12j, Label(str(number)), SMALL)])


def _arrival(number: int) -> Scene:
    """The mark above a branch that continues another tree."""
    return Scene([line(-6j, 0)]).place(_triangle(-24j, number))


def _symbol(item: Item, fill: str) -> _Head:
    kind = item.kind
    if kind == "unit":
        return _Head(Scene([circle(7j, 14, fill)]), 14)
    if kind == "transfer":
        return _Head(_triangle(0, item.mark), 18)
    if kind == "cut":  # the diamond of an undeveloped event
        return _Head(Scene([line(0, 12 + 8j, 16j, -12 + 8j, fill="paper", dashed=True)]), 16)
    if kind in EVENTS:  # a house
        return _Head(Scene([line(0, 9 + 7j, 9 + 17j, -9 + 17j, -9 + 7j, fill="paper")]), 17)
    if kind == "not":
        return _Head(Scene([circle(3j, 6), line(6j, 10 + 22j, -10 + 22j, fill="gate")]), 22)
    if kind == "and":
        return _Head(Scene([Path(25.5j, _AND, "gate")]), 25.5)
    text = paragraph([], [item.symbol]) if item.symbol else None
    if text and kind == "standby":
        return _Head(Scene([Box(11j, 32, 22, 0, "gate")]).place(text, 11j), 22)
    scene = Scene([Path(22j, _OR, "gate")])
    if kind == "xor":
        scene.add(Path(-12 + 30j, ((5 - 5.3j, 19 - 5.3j, 24 + 0j),)))
    elif text:
        width = text.bounds.width
        scene.place(text, 15j if width < 16 else 15 + width / 2 + 12j)
    return _Head(scene, 22)


def _head(item: Item, short: bool, *, sideways: bool = False) -> _Head:
    """An event; `sideways` it is entered from the left instead of from above."""
    fill = "shared" if item.shared else "plain" if item.kind == "unit" else "paper"
    text = _text(item)
    if item.kind == "dots":
        return _Head(Scene([circle(13j + 5 * i, 1.2, "ink") for i in (-1, 0, 1)]), 0)
    scene, y, middle = Scene(), 0.0, 0.0
    if short and item.kind == "unit":
        scene, y, middle = Scene([circle(14j, 28, fill)]).place(text, 14j), 28, 14
    else:
        if text.marks:
            width, y = max(34, text.bounds.width + 10), max(20, text.bounds.height + 8)
            scene.add(Box(0.5j * y, width, y, 0, fill, dashed=item.kind == "cut"))
            scene.place(text, 0.5j * y)
            stem = 12 if item.children and item.mark else 6 if item.children else 3
            scene.add(line(1j * y, 1j * (y + stem)))
            middle, y = y / 2, y + stem
        elif item.children and item.mark:
            scene.add(line(0, 6j))
            y = 6
        if item.children and item.mark:
            scene.add(line(1j * (y - 6), 1j * (y - 6) - 32))
            scene.place(_triangle(1j * (y - 6) - 32, item.mark))
        symbol = _symbol(item, fill)
        scene.place(symbol.scene, 1j * y)
        y += symbol.foot
    if sideways:
        shift = complex(_STEM - scene.bounds.left, -middle)
        scene = Scene([line(0, _STEM if middle else shift.real)]).place(scene, shift)
    return _Head(scene, y)


def _stacks(events: Sequence[Scene]) -> list[Scene]:
    """Columns of events, each along a line that hangs from the origin."""
    columns = -(-len(events) // max(4, -(-len(events) // 6)))
    stacks = []
    for column in range(columns):
        scene, bottom, y = Scene(), 0.0, 0.0
        for event in events[
            column * len(events) // columns : (column + 1) * len(events) // columns
        ]:
            y = bottom - event.bounds.top
            scene.place(event, 1j * y)
            bottom = y + event.bounds.bottom + 5
        stacks.append(scene.add(line(0, 1j * y)))
    return stacks


def _abreast(branches: Sequence[Scene]) -> tuple[list[float], float]:
    """Where branches hang when pushed together as far as their outlines allow, and their span."""
    xs: list[float] = []
    edge: dict[int, float] = {}  # how far right each horizontal strip is taken
    left = right = 0.0
    for branch in branches:
        boxes = [mark.bounds for mark in branch.marks]
        strips = [
            (row, box)
            for box in [Bounds(0, 0, 0, 0), *boxes]
            for row in range(int((box.top - 3) // _STRIP), int((box.bottom + 3) // _STRIP) + 1)
        ]
        xs.append(max((edge[r] + _GAP - box.left for r, box in strips if r in edge), default=0))
        for row, box in strips:
            edge[row] = max(edge.get(row, -math.inf), xs[-1] + box.right)
            left, right = min(left, xs[-1] + box.left), max(right, edge[row])
    return xs, right - left


def _joined(head: _Head, branches: Sequence[Scene]) -> Scene:
    if not branches:
        return head.scene
    xs = _abreast(branches)[0]
    middle = (xs[0] + xs[-1]) / 2
    nearest = min(xs, key=lambda x: abs(x - middle))
    middle = nearest if abs(nearest - middle) < 14 else middle  # no small jog in the line
    bus = 1j * (head.scene.bounds.bottom + _STEM * 0.7)
    scene = Scene([line(1j * head.foot, bus), line(xs[0] - middle + bus, xs[-1] - middle + bus)])
    for x, branch in zip(xs, branches, strict=True):
        if branch.bounds.top < 1:  # all but the dots for copies left out
            scene.add(line(x - middle + bus, x - middle + bus + 1j * _STEM))
        scene.place(branch, x - middle + bus + 1j * _STEM)
    return scene.place(head.scene)


def _packed(trees: Sequence[Scene], width: float) -> Scene:
    """Trees in rows."""
    scene = Scene().place(trees[0], -trees[0].bounds.left)
    width = max(width, *(tree.bounds.width for tree in trees))
    x, y = trees[0].bounds.width + 26, 0.0
    for tree in trees[1:]:
        bounds = tree.bounds
        if x + bounds.width > width:
            x, y = 0, scene.bounds.bottom + 22
        scene.place(tree, complex(x - bounds.left, y - bounds.top))
        x += bounds.width + 26
    return scene
