"""Weibull probability paper: ln t across and ln(−ln(1 − F)) up, so a Weibull law is straight."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.drawing import style
from symrel.drawing.labels import spelled
from symrel.errors import FitError, UsageError
from symrel.laws.standard import Weibull

_TICKS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 63.2, 80, 90, 99, 99.9)
"""Per cent failed."""


def ordinate(failed: Any) -> Array:
    """The height of a probability on the paper."""
    return np.log(-np.log1p(-np.clip(failed, 1e-300, 1 - 1e-16)))


def _probability(height: Any) -> Array:
    return -np.expm1(-np.exp(np.minimum(height, 700)))


@dataclass(frozen=True)
class Sheet:
    """The plotting positions, and the fitted F with its confidence band along `times`."""

    failures: Array
    positions: Array
    times: Array
    fitted: Array
    band: tuple[Array, Array] | None


def sheet(result: Any, confidence: float | None) -> Sheet:
    """What goes on the paper for a fit."""
    failures, positions = (np.asarray(x, float) for x in result.empirical())
    shown = (failures > 0) & np.isfinite(failures) & (positions > 0) & (positions < 1)
    failures, positions = failures[shown], positions[shown]
    if not failures.size:
        raise FitError("the data have no failure that can be placed on Weibull paper")
    margin = max((failures.max() / failures.min()) ** 0.12, 1.25)
    times = np.geomspace(failures.min() / margin, failures.max() * margin, 60)
    limits = None
    if confidence is not None:
        found = result.band("unreliability", times, confidence=confidence)
        limits = np.asarray(found.low, float), np.asarray(found.high, float)
    return Sheet(failures, positions, times, result.model.unreliability(times), limits)


def _fitted(data: Any, censored: Any) -> Any:
    if not hasattr(data, "empirical"):
        from symrel.fitting import fit

        return fit(Weibull(shape="beta", scale="eta"), data, censored)
    if censored is not None:
        raise UsageError("censored= goes with failure times; a fit already has its data")
    return data


def plot_weibull(
    data: Any, *, censored: Any = None, confidence: float | None = 0.95, ax: Any = None
) -> Any:
    """Plot failures on Weibull paper with the fit and its band, and return the matplotlib axes.

    `data` is the result of `fit`, for any model, or else failure times, to which a Weibull law is
    fitted; `censored` is then as in `fit`. With `confidence=None` there is no band.

    >>> import symrel as sr
    >>> sr.plot_weibull([16, 34, 53, 75, 93, 120]).lines[-1].get_label()
    'fit: β = 1.93, η = 73.5'
    """
    result = _fitted(data, censored)
    paper = sheet(result, confidence)
    ax = style.axes(ax, 4.4)
    number = len(ax.lines) // 2
    colour = style.COLOURS[number % len(style.COLOURS)]
    low, high = ordinate(np.array([paper.positions.min(), paper.positions.max()]))
    across, up = [paper.times[0], paper.times[-1]], [low - 0.8, min(high + 0.7, 2.6)]
    if number:
        across, up = [*across, *ax.get_xlim()], [*up, *ordinate(np.array(ax.get_ylim()))]
    marker, size = (
        style.MARKERS[number % len(style.MARKERS)],
        4.5 if len(paper.failures) < 100 else 2,
    )
    points = {"marker": marker, "markersize": size, "linestyle": "", "zorder": 3}
    ax.plot(paper.failures, paper.positions, color=colour, label="failures", **points)
    values = (f"{spelled(str(s))} = {_short(float(v))}" for s, v in result.estimates.items())
    dashes = style.DASHES[number % len(style.DASHES)]
    label = style.literal(f"fit: {', '.join(values)}")
    ax.plot(paper.times, paper.fitted, color=colour, linestyle=dashes, linewidth=1.4, label=label)
    if paper.band and confidence:
        label = "_" if number else f"{100 * confidence:g}% confidence band"
        ax.fill_between(
            paper.times, *paper.band, color=colour, alpha=0.16, linewidth=0, label=label
        )
    _rule(ax, (min(across), max(across)), (min(up), max(up)))
    style.legend(ax, loc="upper left")
    return style.finish(ax, "Time $t$", "Unreliability $F(t)$, per cent")


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _rule(ax: Any, across: tuple[float, float], up: tuple[float, float]) -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.set_yscale("function", functions=(ordinate, _probability))
    ticks: list[float] = []
    for tick in np.array(_TICKS) / 100:
        clear = not ticks or ordinate(tick) - ordinate(ticks[-1]) > (up[1] - up[0]) / 24
        if clear and up[0] <= ordinate(tick) <= up[1]:
            ticks.append(tick)
    ax.set_yticks(ticks, [f"{100 * tick:g}" for tick in ticks])
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set(xlim=across, ylim=_probability(np.array(up)))
    if (ratio := across[1] / across[0]) < 1000:
        few = ticker.MaxNLocator(6) if ratio < 8 else ticker.LogLocator(subs=(1, 2, 5))
        ax.xaxis.set_major_locator(few)
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(True, "minor", "x", color="0.94", linewidth=0.5)
