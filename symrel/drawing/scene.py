"""A laid-out picture, as marks that any backend can render.

A point is a complex number in printer's points, with the imaginary axis pointing down the page.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from symrel.drawing.labels import SIZE, SMALL, Label, extent, wrapped

FILLS = {
    "ink": "1A1A1A",
    "faint": "999999",
    "paper": "FFFFFF",
    "plain": "EAF2FA",
    "shared": "F5CE7E",
    "gate": "E4E4E4",
    "down": "F0B08A",
}
STROKE = 0.8
BASELINE = 0.33
"""How far a line's baseline lies below its middle, in font sizes."""


class Bounds(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, centre: complex, width: float, height: float) -> Self:
        x, y = centre.real, centre.imag
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.top + self.bottom) / 2

    def grown(self, margin: float) -> "Bounds":
        return Bounds.around(self.centre, self.width + 2 * margin, self.height + 2 * margin)

    def meets(self, other: "Bounds") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom


@dataclass(frozen=True)
class Box:
    """A rectangle with corners of some `radius`, and so also a circle. A `frame` holds others."""

    at: complex
    width: float
    height: float
    radius: float = 0
    fill: str | None = "plain"
    dashed: bool = False
    frame: bool = False

    @property
    def bounds(self) -> Bounds:
        return Bounds.around(self.at, self.width, self.height)

    @property
    def faint(self) -> bool:
        """Whether its outline is grey, so as not to be taken for a wire."""
        return self.fill is None


@dataclass(frozen=True)
class Path:
    """From `at`, steps relative to it: one point for a line, three for a Bézier curve.

    A path with a fill is closed.
    """

    at: complex
    steps: tuple[tuple[complex, ...], ...]
    fill: str | None = None
    dashed: bool = False

    def trace(self, count: int) -> list[complex]:
        """Points along the path, `count` for each step."""
        points = [0j]
        for step in self.steps:
            start, end = points[-1], step[-1]
            curve = (start, *step) if len(step) > 1 else (start, start, end, end)
            points += [bezier(curve, i / count) for i in range(1, count + 1)]
        return [self.at + point for point in points]

    @property
    def bounds(self) -> Bounds:
        points = self.trace(8 if any(len(step) > 1 for step in self.steps) else 1)
        xs, ys = [p.real for p in points], [p.imag for p in points]
        return Bounds(min(xs), min(ys), max(xs), max(ys))


@dataclass(frozen=True)
class Text:
    """One line, centred on `at` or beginning there. `backed` clears the paper behind it."""

    at: complex
    label: Label
    size: float = SIZE
    centred: bool = True
    backed: bool = False

    @property
    def bounds(self) -> Bounds:
        width, height = extent(self.label, self.size)
        return Bounds.around(self.at + (0 if self.centred else width / 2), width, height)


Mark = Box | Path | Text


@dataclass
class Scene:
    """Marks in the order in which they are painted."""

    marks: list[Mark] = field(default_factory=list)

    @property
    def bounds(self) -> Bounds:
        left, top, right, bottom = zip(*(mark.bounds for mark in self.marks), strict=True)
        return Bounds(min(left), min(top), max(right), max(bottom))

    @property
    def frame(self) -> Bounds:
        """The edges of the paper."""
        return self.bounds.grown(5)

    def add(self, *marks: Mark) -> Self:
        self.marks += marks
        return self

    def place(self, other: "Scene", offset: complex = 0) -> Self:
        return self.add(*(replace(mark, at=mark.at + offset) for mark in other.marks))

    def annotate(self, notes: Iterable[str | Label]) -> Self:
        """Write sentences and formulas below everything else."""
        bounds = self.bounds
        y = bounds.bottom + 10
        for note in notes:
            width = max(bounds.width, 260)
            for label in (
                wrapped(note, width, SMALL, whole=True) if isinstance(note, str) else [note]
            ):
                size = SIZE + 1 if label.latex else SMALL
                height = extent(label, size)[1] + (5 if label.latex else 1)
                self.add(Text(complex(bounds.left, y + height / 2), label, size, centred=False))
                y += height
        return self


def bezier(points: Sequence[complex], s: float) -> complex:
    """The point of a cubic Bézier curve at the parameter s."""
    a, b, c, d = points
    return (1 - s) ** 3 * a + 3 * s * (1 - s) * ((1 - s) * b + s * c) + s**3 * d


def line(*points: complex, fill: str | None = None, dashed: bool = False) -> Path:
    """Straight lines through the points."""
    return Path(points[0], tuple((p - points[0],) for p in points[1:]), fill, dashed)


def circle(at: complex, diameter: float, fill: str = "paper") -> Box:
    return Box(at, diameter, diameter, diameter / 2, fill)


def arrowhead(tip: complex, direction: complex) -> Path:
    unit = direction / abs(direction)
    return line(tip, tip - unit * (5.5 + 2j), tip - unit * (5.5 - 2j), fill="ink")


def paragraph(main: Sequence[Label], small: Sequence[Label] = ()) -> Scene:
    """Centred lines around the origin, with some in smaller type below."""
    rows = [(label, SIZE + bool(label.latex)) for label in main] + [(x, SMALL) for x in small]
    scene, y = Scene(), -sum(extent(*row)[1] for row in rows) / 2
    for label, size in rows:
        height = extent(label, size)[1]
        scene.add(Text(1j * (y + height / 2), label, size))
        y += height
    return scene
