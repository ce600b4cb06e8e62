"""Importances as bars."""

from numbers import Integral
from typing import Any

import numpy as np

from symrel.drawing import style
from symrel.drawing.labels import families, wrapped
from symrel.errors import ModelError, UsageError
from symrel.measures import names
from symrel.systems.importance import _ALIASES, KINDS
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_TITLES = {
    "birnbaum": "Birnbaum importance",
    "fussell_vesely": "Fussell–Vesely importance",
    "improvement_potential": "Improvement potential",
    "raw": "Risk achievement worth",
    "rrw": "Risk reduction worth",
    "barlow_proschan": "Barlow–Proschan importance",
}


def ranked(system: System, kind: str, time: Any) -> list[tuple[str, float]]:
    """Each component with its importance, the largest in size first and undefined ones last."""
    if kind != "structural":
        system._require_numbers("a plot")
    if time is None and kind not in ("structural", "barlow_proschan"):
        if not system._timeless:
            raise ModelError(f"the {kind} importance changes with time; give t")
        time = 0.0
    if time is not None and names.times(time).ndim:
        raise UsageError(f"importance bars are for a single time, not {time!r}")
    values = [(name, float(value)) for name, value in system.importance(kind, time).items()]
    return sorted(values, key=lambda x: 1.0 if np.isnan(x[1]) else -abs(float(f"{x[1]:.10g}")))


def plot_importance(
    system: System,
    kind: str = "birnbaum",
    t: Any = None,
    *,
    top: int | None = 15,
    logx: bool = False,
    ax: Any = None,
) -> Any:
    """Plot the `top` components by an importance as bars, and return the matplotlib axes.

    `kind` and `t` are those of `System.importance`. An infinite value runs off the scale, hatched.

    >>> import symrel as sr
    >>> a, b, c = sr.components("A B C", failure_probability=0.1)
    >>> [round(float(bar.get_width()), 2) for bar in sr.plot_importance(a & (b | c)).patches]
    [0.99, 0.09, 0.09]
    """
    if isinstance(system, Redundancy):
        system = system.to_system()
    if not isinstance(system, System):
        raise UsageError(f"importances belong to a system of components, not to {system!r}")
    if top is not None and not (isinstance(top, Integral) and top >= 1):
        raise ModelError(f"top must be a whole number, 1 or more, not {top!r}")
    kind = names.choose(kind, (*KINDS, *_ALIASES), "importance")
    kind = _ALIASES.get(kind, kind)
    everything = ranked(system, kind, t)
    labels = ["\n".join(x.text for x in wrapped(name, 150)) for name, _ in everything[:top]]
    values = np.array([value for _, value in everything[:top]])
    finite = values[np.isfinite(values)]
    if logx and not ((finite > 0).any() and (finite >= 0).all()):
        raise ModelError("logx= needs positive importances")
    if logx:
        low, high = finite[finite > 0].min() / 3, finite.max()
        edge = high * (high / low) ** 0.2
    else:
        low, high = finite.min(initial=0), finite.max(initial=0)
        span = high - low or 1
        low, edge = low - 0.18 * span * (low < 0), (high or low + span) + 0.2 * span
    rows = 1 + max((label.count("\n") for label in labels), default=0)
    ax = style.axes(ax, min(40, 1.1 + (0.12 + 0.16 * rows) * len(values)))
    lengths = np.nan_to_num(values, posinf=edge, neginf=low)
    bars = ax.barh(range(len(values)), lengths, 0.66, color=style.COLOURS[0], log=logx)
    for row, (bar, value) in enumerate(zip(bars, values, strict=True)):
        _annotate(ax, bar, row, value, low if logx else 0.0)
    ax.set_yticks(range(len(values)), list(map(style.literal, labels)), fontfamily=families())
    ax.set(xlim=(low, edge), ylim=(len(values) - 0.4, -0.6))
    ax.tick_params(axis="y", length=0)
    if not logx:
        ax.ticklabel_format(axis="x", useMathText=True, scilimits=(-3, 5))
    title = _TITLES.get(kind, f"{kind.capitalize()} importance")
    if t is not None and kind != "structural":
        title += (
            f" {'up to' if kind == 'barlow_proschan' else 'at'} $t = {style.time_latex(float(t))}$"
        )
    if len(values) < len(everything):
        title += f" (top {len(values)} of {len(everything):,})"
    return style.finish(ax, title, "Component", grid="x")


def _annotate(ax: Any, bar: Any, row: int, value: float, origin: float) -> None:
    text, x, side, box = f"{value:.3g}".replace("-", "−"), value, -1 if value < 0 else 1, None
    if np.isinf(value):
        bar.set(facecolor="white", edgecolor=style.COLOURS[0], hatch="///")
        text, x, side = f"{'−' * bool(value < 0)}∞ (off the scale)", bar.get_width(), -side
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    elif np.isnan(value) or value == 0:
        text, x = "undefined" if np.isnan(value) else "0", origin
    ax.annotate(
        text,
        (x, row),
        xytext=(4 * side, 0),
        textcoords="offset points",
        horizontalalignment="left" if side > 0 else "right",
        verticalalignment="center",
        fontsize="small",
        bbox=box,
        annotation_clip=False,
    )
