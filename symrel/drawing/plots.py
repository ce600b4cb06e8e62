"""Measures against time or against a parameter."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import sympy

from symrel.derivation import quantities
from symrel.drawing import curves, style
from symrel.drawing.curves import Curve, Subject
from symrel.drawing.labels import wrapped, written
from symrel.errors import ModelError, UsageError
from symrel.measures import Model, names

_Members = Sequence[tuple[tuple[Any, ...], Subject]]
_FEW = 12
"""A simulation at fewer times than this is shown as bars, not as a band."""


def plot(
    models: Any,
    measure: str | Sequence[str] = "reliability",
    times: Any = None,
    *,
    against: Mapping[Any, Any] | None = None,
    family: Mapping[Any, Any] | None = None,
    baseline: Model | None = None,
    simulation: Any = None,
    runs: int | None = None,
    seed: Any = None,
    logx: bool = False,
    logy: bool = False,
    ax: Any = None,
) -> Any:
    """Plot a measure, or several, on matplotlib axes, and return the axes.

    `models` is a model, a list, or a mapping from labels; a sympy formula in t may stand for one.
    `times` is an end, a (start, end) range or a list of times. `against={"mu": (1, 9)}` puts a
    parameter on the horizontal axis instead, and `times` is then the time, or times, to hold
    fixed. `family={"beta": [1, 2]}` gives a curve for each value. `baseline` is that of the gain.
    A band comes from `simulation`, a result of `simulate` (or a mapping of them by label), or from
    a new simulation if `runs` or `seed` is given.

    >>> import symrel as sr
    >>> ax = sr.plot(sr.Weibull(shape="beta", scale=1), "hazard", 2, family={"beta": [1, 2, 3]})
    >>> [line.get_label() for line in ax.lines]
    ['β = 1', 'β = 2', 'β = 3']
    """
    measures = curves.measures_in(measure)
    if baseline is not None and not set(measures) & set(names.COMPARISONS):
        raise ModelError(f"baseline= is only for {' and '.join(names.COMPARISONS)}")
    members = curves.members(models, baseline, family)
    sampling = {k: v for k, v in {"runs": runs, "seed": seed}.items() if v is not None}
    if sampling and simulation is not None:
        raise ModelError("give either simulation=, or runs= and seed= for a new one")
    if against is None:
        lines = _over_time(members, measures, times, logx, simulation, sampling)
        x_label, when = "Time $t$", "t"
    elif sampling or simulation is not None:
        raise ModelError("a simulation band is drawn against time, not against a parameter")
    else:
        lines, x_label, when = _over_parameter(members, measures, times, logx, against)
    for log, axis, values in ((logx, "x", [c.x for c in lines]), (logy, "y", [c.y for c in lines])):
        if log and not any((part > 0).any() for part in values):
            raise ModelError(f"log{axis}= needs positive values, and there are none")
    ax = style.axes(ax)
    for curve in lines:
        _draw(ax, curve)
    _scale(ax, lines, logx, logy)
    style.legend(ax)
    y_label = style.measure_label(measures[0], when)
    if len(measures) > 1:
        y_label = ", ".join(style.measure_label(m, when).rpartition(" ")[2] for m in measures)
        if any(m in names.SCALAR_MEASURES for m in measures):
            y_label = ", ".join(quantities.label(m).letter for m in measures)
    return style.finish(ax, x_label, y_label)


def _words(measure: str, measures: Sequence[str]) -> tuple[str, ...]:
    return (quantities.words(measure),) if len(measures) > 1 else ()


def _results(members: _Members, simulation: Any) -> list[Any]:
    """The simulation that belongs to each member, or None."""
    if simulation is None:
        return [None] * len(members)
    labels = [subject.label for _, subject in members]
    if isinstance(simulation, Mapping):
        if strays := [label for label in simulation if labels.count(label) != 1]:
            raise ModelError(f"the simulation {strays[0]!r} is not the label of one curve")
        return [simulation.get(label) for label in labels]
    results = list(simulation) if isinstance(simulation, list | tuple) else [simulation]
    if len(results) != len(members):
        raise UsageError(f"for {len(members)} curves, simulation= maps labels to their results")
    return results


def _over_time(
    members: _Members,
    measures: Sequence[str],
    times: Any,
    log: bool,
    simulation: Any,
    sampling: Any,
) -> list[Curve]:
    for _, subject in members:
        subject.require()
    results = _results(members, simulation)
    if times is None and (given := [r for r in results if r is not None]):
        ends = [curves.band(result, measures[0]).x for result in given]
        times = max(x[-1] * (1.04 if len(x) < _FEW else 1) for x in ends) or None
    grid = curves.time_grid([subject for _, subject in members], measures, times, log)
    lines = []
    for (label, subject), result in zip(members, results, strict=True):
        values = [
            curves.against_time(subject, m, grid, refine=np.size(times) < 3) for m in measures
        ]
        if sampling and isinstance(subject.model, Model):
            from symrel.simulation import simulate

            result = simulate(subject.model, times=curves.band_times(subject, grid), **sampling)
        for measure, (x, y) in zip(measures, values, strict=True):
            band = None if result is None else curves.band(result, measure)
            lines.append(Curve(label + _words(measure, measures), x, y, band))
    return lines


def _over_parameter(
    members: _Members, measures: Sequence[str], times: Any, log: bool, against: Any
) -> tuple[list[Curve], str, str]:
    symbol, grid, counts = curves.parameter_grid([subject for _, subject in members], against, log)
    timed = [measure for measure in measures if measure not in names.SCALAR_MEASURES]
    if times is not None and not timed:
        raise UsageError(f"{measures[0]} takes no time")
    fixed = np.ravel(names.times(0.0 if times is None else times)).tolist()
    still = all(
        subject.model._timeless
        if isinstance(subject.model, Model)
        else symbol in subject.symbols and len(subject.model.free_symbols) == 1
        for _, subject in members
    )
    if timed and (not fixed or (times is None and not still)):
        raise ModelError(f"{timed[0]} against {symbol} needs a time; give it as times=")
    lines = []
    for (label, subject), measure in product(members, measures):
        for time in fixed if measure in timed else [0.0]:
            y = curves.against_parameter(subject, measure, symbol, grid, time, counts)
            at = f"t = {written(time)}"
            words = _words(measure, measures) + (at,) * (len(fixed) > 1 and measure in timed)
            lines.append(Curve(label + words, grid, y, discrete=counts))
    when = style.time_latex(fixed[0]) if times is not None and len(fixed) == 1 else "t"
    return lines, style.typeset(symbol), when


def _legend_text(parts: Sequence[Any]) -> str:
    if len(parts) == 1 and isinstance(parts[0], sympy.Expr):
        return style.typeset(parts[0])
    text = ", ".join(written(p) if isinstance(p, sympy.Expr) else str(p) for p in parts)
    return style.literal("\n".join(line.text for line in wrapped(text, 190)))


def _draw(ax: Any, curve: Curve) -> None:
    number = len(ax.lines)  # later calls on the same axes go on to other styles
    colour = style.COLOURS[number % len(style.COLOURS)]
    ax.plot(
        curve.x,
        np.where(np.isfinite(curve.y), curve.y, np.nan),
        color=colour,
        linestyle=style.DASHES[number % len(style.DASHES)],
        linewidth=1.6 if len(curve.x) < 1000 else 1.0,
        marker=style.MARKERS[number % len(style.MARKERS)] if curve.discrete else "",
        markersize=4,
        label=_legend_text(curve.label + _missing(curve)),
    )
    if curve.band is not None:
        _draw_band(ax, curve, curve.band, colour)


def _draw_band(ax: Any, curve: Curve, band: curves.Band, colour: str) -> None:
    inside = (band.x >= curve.x[0]) & (band.x <= curve.x[-1])
    x, low, high = band.x[inside], band.low[inside], band.high[inside]
    known = np.append(curve.y, low)
    high = np.where(high < np.inf, high, 10 * np.max(known, where=np.isfinite(known), initial=0))
    name = f"simulated, {100 * band.confidence:g}% interval"
    name = "_" if name in ax.get_legend_handles_labels()[1] else name
    if len(x) < _FEW:
        ax.vlines(x, low, high, color=colour, alpha=0.45, linewidth=5, label=name)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0, label=name)


def _missing(curve: Curve) -> tuple[str, ...]:
    """Words for a curve that has no point to draw."""
    if np.isfinite(curve.y).any():
        return ()
    return ("infinite" if np.isinf(curve.y).any() else "undefined",)


def _scale(ax: Any, lines: Sequence[Curve], logx: bool, logy: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    if logx:
        ax.set_xscale("log", nonpositive="mask")
    elif lines[0].discrete:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if logy:
        ax.set_yscale("log")
    ax.margins(x=0.03 * lines[0].discrete)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if hasattr(axis.get_major_formatter(), "set_useOffset"):
            ax.ticklabel_format(axis=name, useOffset=False, useMathText=True, scilimits=(-3, 6))
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    values = values[np.isfinite(values) & ((values > 0) | (not logy))]
    if not values.size:
        return
    low, high = values.min(), values.max()
    ax.autoscale(axis="y")
    bottom, top = ax.get_ylim()
    if logy and any(line.band for line in lines):  # where a run saw nothing, its band has no end
        ax.set_ylim(low / 2, min(top, 30 * high), auto=None)
    elif not logy and high - low <= 1e-12 * abs(high):  # constant but for rounding
        ax.set_ylim(sorted([0, 1.1 * high]) if high else (-0.05, 1), auto=None)
    elif not logy and bottom <= 0 <= low and high > 0:
        ax.set_ylim(0, min(top, 3 * high), auto=None)
