"""The look that all plots share. Nothing here changes matplotlib's global settings."""

from functools import partial
from typing import Any

import sympy

from symrel.derivation import quantities
from symrel.drawing.labels import families, formula
from symrel.errors import UsageError
from symrel.table import cell_text

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette for colour-blind readers, without the yellow."""
DASHES = (
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1.3)),
    (0, (9, 2)),
    (0, (4, 1, 1, 1, 1, 1)),
)
MARKERS = "os^Dv"


def checked_axes(ax: Any) -> Any:
    """`ax`, if it is one matplotlib Axes."""
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise UsageError(f"ax= must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def axes(ax: Any, height: float = 3.8) -> Any:
    """The axes given, or new ones."""
    if ax is not None:
        return checked_axes(ax)
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6, height), layout="constrained")[1]


def finish(ax: Any, x: str, y: str, *, grid: str = "both") -> Any:
    """Label the axes, and give them a light grid."""
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(True, axis=grid, color="0.88", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any, loc: str = "best") -> None:
    """Name the curves, without hiding them: beside the axes if they are many."""
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    if not (ordered := sorted(entries, key=lambda entry: entry[0] not in ax.lines)):  # bands last
        return
    handles, labels = zip(*ordered, strict=True)
    font = {"family": families(), "size": "small"}
    place = partial(ax.legend, handles, labels, prop=font, handlelength=2.8, edgecolor="0.85")
    rows = sum(1 + label.count("\n") for label in labels)
    if rows > 7 and ax.figure.get_layout_engine() is not None:  # which makes room for it
        place(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
        return
    box = place(loc=loc).get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    share = box.height / ax.bbox.height + 0.04
    if loc == "best" and share < 0.45 and any(p.intersects_bbox(box, False) for p in paths):
        place(loc="upper right")
        scale = ax.yaxis.get_transform()
        bottom, top = scale.transform(ax.get_ylim())
        raised = scale.inverted().transform([bottom + (top - bottom) / (1 - share)])[0]
        ax.set_ylim(top=raised, auto=None)


def literal(text: Any) -> str:
    """Text that matplotlib shows as it is: no mathematics, and not hidden from a legend."""
    lines = "\n".join(map(cell_text, str(text).split("\n"))).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" * lines.startswith("_") + lines


def typeset(expr: Any) -> str:
    """A formula for an axis or a legend."""
    label = formula(expr)
    return f"${label.latex}$" if label.latex else literal(label.text)


def measure_label(measure: str, time: str = "t") -> str:
    """A measure in words and by its symbol, at `time` if it takes one."""
    words = quantities.words(measure).capitalize()
    symbol = formula(sympy.Symbol(quantities.label(measure).letter)).latex
    if symbol is None or measure in quantities.TIMELESS:
        return words
    return f"{words} ${symbol}({time})$"


def time_latex(time: float) -> str:
    """A time for use inside mathematics."""
    return formula(float(time)).latex or ""
