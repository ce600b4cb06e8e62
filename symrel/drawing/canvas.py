"""A scene on matplotlib axes. Importing this module imports matplotlib."""

import io
from typing import Any

from matplotlib import patches, rc_context
from matplotlib import text as mpl_text
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline

from symrel.drawing.labels import families
from symrel.drawing.scene import BASELINE, FILLS, STROKE, Box, Path, Scene, Text

_PIXELS = 8000
"""The longest side of a bitmap."""
_SAVING = {"svg.hashsalt": "symrel", "savefig.bbox": None, "text.hinting": "no_hinting"}


def _zoom(artist: Any) -> float:
    """Points on the page for each point of the scene."""
    (start, _), (end, _) = artist.axes.transData.transform([(0, 0), (1, 0)])
    return abs(end - start) * 72 / artist.figure.dpi


class _Text(mpl_text.Text):
    """Text that shrinks and grows with the axes, so that it always fits its box."""

    natural = 9.0

    def _fit(self) -> None:
        self.get_fontproperties().set_size(self.natural * _zoom(self))

    def draw(self, renderer: Any) -> None:
        self._fit()
        super().draw(renderer)

    def get_window_extent(self, *arguments: Any, **options: Any) -> Any:
        self._fit()
        return super().get_window_extent(*arguments, **options)


def _text(mark: Text) -> _Text:
    latex = mark.label.latex
    artist = _Text(
        mark.at.real,
        mark.at.imag + BASELINE * mark.size,
        f"${latex}$" if latex else mark.label.text,
        color=f"#{FILLS['ink']}",
        horizontalalignment="center" if mark.centred else "left",
        verticalalignment="baseline",
        fontfamily=families(),
        fontweight="normal",
        math_fontfamily="cm",
        parse_math=bool(latex),
        usetex=False,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5} if mark.backed else None,
    )
    artist.natural = mark.size
    return artist


def _patch(mark: Box | Path) -> Any:
    style = {
        "facecolor": f"#{FILLS[mark.fill]}" if mark.fill else "none",
        "edgecolor": f"#{FILLS['ink']}",
        "linewidth": STROKE,
        "linestyle": (0, (4, 2.5)) if mark.dashed else "solid",
        "joinstyle": "round",
        "capstyle": "round",
    }
    if isinstance(mark, Box):
        if mark.faint:
            style["edgecolor"] = f"#{FILLS['faint']}"
        if mark.width == mark.height == 2 * mark.radius:
            return patches.Circle((mark.at.real, mark.at.imag), mark.radius, **style)
        corners = f"round,pad=0,rounding_size={mark.radius}" if mark.radius else "square,pad=0"
        return patches.FancyBboxPatch(mark.bounds[:2], mark.width, mark.height, corners, **style)
    points, codes = [mark.at], [Outline.MOVETO]
    for step in mark.steps:
        points += [mark.at + point for point in step]
        codes += [Outline.LINETO] if len(step) == 1 else [Outline.CURVE4] * 3
    if mark.fill:
        points, codes = [*points, mark.at], [*codes, Outline.CLOSEPOLY]
    return patches.PathPatch(Outline([(p.real, p.imag) for p in points], codes), **style)


def paint(scene: Scene, ax: Any) -> Any:
    """Fill `ax` with the scene, undistorted."""
    for order, mark in enumerate(scene.marks):
        artist = _text(mark) if isinstance(mark, Text) else _patch(mark)
        artist.set(zorder=1 + order / len(scene.marks), in_layout=False, clip_on=False)
        ax.add_artist(artist)
    frame = scene.frame
    ax.set(xlim=(frame.left, frame.right), ylim=(frame.bottom, frame.top), aspect="equal")
    ax.set_axis_off()
    return ax


def fill(scene: Scene, figure: Any) -> Any:
    """Give an empty figure the scene's own size, and paint it."""
    frame = scene.frame
    figure.set_layout_engine("none")
    figure.set_size_inches(frame.width / 72, frame.height / 72)
    return paint(scene, figure.add_axes((0, 0, 1, 1)))


def rendered(scene: Scene, form: str, dpi: float) -> bytes:
    """The bytes of an SVG, PNG or PDF file, the same each time."""
    figure, out = Figure(), io.BytesIO()
    fill(scene, figure)
    dpi = min(dpi, _PIXELS / max(figure.get_size_inches()))
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    with rc_context(_SAVING):
        figure.savefig(out, format=form, dpi=dpi, facecolor="white", metadata=undated)
    return out.getvalue()
