"""The numbers behind a plot, apart from any plotting."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy

from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.symbols import by_name, ordered, substitute, t
from symrel.algebra.values import as_expression
from symrel.derivation import quantities
from symrel.drawing.labels import spelled, written
from symrel.errors import LimitError, ModelError, UsageError, unknown_name
from symrel.measures import Model, names
from symrel.progress import progress
from symrel.systems.component import Component

_POINTS = 201
_JUMPS = 5000
_BAND_POINTS = 101
_MOST_CURVES = 42
_SEPARATE = ("approximate_reliability", "mean_unavailability")
"""Measures that `lambdify` does not give."""


@dataclass(frozen=True)
class Subject:
    """A model, or a formula, with its name in the legend and its baseline."""

    label: Any
    model: Any
    baseline: Any = None

    @property
    def symbols(self) -> set[sympy.Symbol]:
        own = self.model.free_symbols - {t}
        return own | self.baseline.free_symbols if isinstance(self.baseline, Model) else own

    def given(self, key: Any, value: Any) -> "Subject":
        """With a value for a parameter, if it has that parameter."""
        number = as_expression(value, f"the value of {key}")
        values = dict.fromkeys(by_name(str(key), self.symbols), number)
        model, baseline = self.model, self.baseline
        model = model.subs(values) if isinstance(model, Model) else substitute(model, values)
        baseline = baseline.subs(values) if isinstance(baseline, Model) else baseline
        return Subject(self.label, model, baseline)

    def require(self, but: Iterable[sympy.Symbol] = ()) -> None:
        if missing := ordered(self.symbols.difference(but)):
            whose = f" of {self.label!r}" if self.label else ""
            raise ModelError(
                f"the plot{whose} needs a value for {', '.join(s.name for s in missing)}; "
                "give it with subs(), or vary it with family= or against="
            )

    def values(self, measure: str, times: Any) -> Any:
        if not isinstance(self.model, Model):
            return evaluate_formula(self.model, {t: times})
        if measure in names.SCALAR_MEASURES:
            return getattr(self.model, measure)()
        options = {"baseline": self.baseline} if measure in names.COMPARISONS else {}
        return getattr(self.model, measure)(times, **options)


class Band(NamedTuple):
    x: Array
    low: Array
    high: Array
    confidence: float


@dataclass(frozen=True)
class Curve:
    """`label` lists what sets it apart. `discrete` x are counts."""

    label: tuple[Any, ...]
    x: Array
    y: Array
    band: Band | None = None
    discrete: bool = False


def named(models: Any, *, formulas: bool = False) -> list[tuple[Any, Any]]:
    """(label, model) pairs from one model, a list, or a mapping from labels."""
    kinds = (Model, sympy.Expr) if formulas else (Model,)
    if isinstance(models, kinds):
        pairs = [("", models)]
    elif isinstance(models, Mapping):
        pairs = list(models.items())
    elif isinstance(models, Iterable) and not isinstance(models, str):
        pairs = [
            (model.name if isinstance(model, Component) else f"model {number}", model)
            for number, model in enumerate(models, 1)
        ]
    else:
        raise UsageError(f"give a model, a list of them or a mapping by label, not {models!r}")
    if not pairs:
        raise ModelError("at least one model is needed")
    for label, model in pairs:
        if not isinstance(model, kinds):
            raise UsageError(f"{label!r} must be a model, not {model!r}")
    return [(label, m if isinstance(m, Model) else as_expression(m, "it")) for label, m in pairs]


def measures_in(measures: Any) -> list[str]:
    """The names of one measure or several."""
    listed = (
        [measures] if isinstance(measures, str) or not isinstance(measures, Iterable) else measures
    )
    if not (chosen := [quantities.chosen(measure) for measure in listed]):
        raise ModelError("at least one measure is needed")
    if "quantile" in chosen:
        raise ModelError("a quantile needs its p; call the model's quantile() instead")
    return chosen


def _varied(subjects: Sequence[Subject], given: Any, what: str) -> list[tuple[sympy.Symbol, Any]]:
    if not isinstance(given, Mapping):
        raise UsageError(f"{what}= maps a parameter to its values, as in {{'lambda': [1, 2]}}")
    known = ordered(set().union(*(subject.symbols for subject in subjects)))
    found = []
    for key, values in given.items():
        if not (symbols := by_name(str(key), known)):
            raise unknown_name("parameter", str(key), (s.name for s in known))
        listed = (
            list(values)
            if isinstance(values, Iterable) and not isinstance(values, str)
            else [values]
        )
        if not listed:
            raise ModelError(f"{what}= has no values for {key}")
        found.append((symbols[0], listed))
    return found


def members(models: Any, baseline: Any, family: Any) -> list[tuple[tuple[Any, ...], Subject]]:
    """Each model at each combination of the family's values, with the words for its legend."""
    subjects = [Subject(*pair, baseline) for pair in named(models, formulas=True)]
    varied = _varied(subjects, {} if family is None else family, "family")
    found = []
    for subject in subjects:
        own = [(s, values) for s, values in varied if by_name(s.name, subject.symbols)]
        for row in product(*(values for _, values in own)):
            member, label = subject, [] if subject.label == "" else [subject.label]
            for (s, values), value in zip(own, row, strict=True):
                member = member.given(s, value)
                if len(values) > 1:
                    label.append(f"{spelled(s.name)} = {written(as_expression(value, s.name))}")
            found.append((tuple(label), member))
            if len(found) > _MOST_CURVES:
                raise LimitError(f"one plot cannot tell more than {_MOST_CURVES} curves apart")
    return found


def _spread(low: float, high: float, count: int, log: bool) -> Array:
    if log and high > 0:
        return np.geomspace(low if low > 0 else high * 1e-4, high, count)
    return np.linspace(low, high, count)


def time_grid(subjects: Sequence[Subject], measures: Sequence[str], times: Any, log: bool) -> Array:
    """Times from an end, a range or a list of points; by default what suits the models."""
    if times is None:
        from symrel.simulation import default_times

        models = [s.model for s in subjects if isinstance(s.model, Model)]
        if not models:
            raise ModelError("a plot of a formula needs times=")
        lives = (*names.FIRST_FAILURE, "mean_residual_life", "approximate_reliability")
        measure = "reliability" if set(measures) & set(lives) else None
        times = max(default_times(model, measure=measure)[-1] for model in models) or 1.0
    grid = np.unique(names.times(times))
    if not (grid.size and np.isfinite(grid).all() and grid[-1] > 0):
        raise ModelError(f"times must be a finite end, a range or a list of times, not {times!r}")
    if grid.size > 2:
        return grid[grid > 0] if log else grid
    return _spread(grid[0] if grid.size == 2 else 0, grid[-1], _POINTS, log)


def _with_jumps(subject: Subject, grid: Array) -> Array:
    """The grid with a point on each side of each jump."""
    models = [m for m in (subject.model, subject.baseline) if isinstance(m, Model)]
    jumps = np.concatenate([[], *(model._breaks(grid[-1] * (1 + 1e-9)) for model in models)])
    jumps = np.unique(jumps[(jumps > grid[0]) & (jumps <= grid[-1] * (1 + 1e-12))])
    if len(jumps) > _JUMPS:
        raise LimitError(f"{len(jumps):,} jumps cannot be told apart; plot a shorter time")
    sides = np.concatenate([jumps * (1 - 1e-9), jumps * (1 + 1e-9)])
    return np.union1d(grid, sides[(sides > grid[0]) & (sides < grid[-1])])


def against_time(
    subject: Subject, measure: str, grid: Array, *, refine: bool
) -> tuple[Array, Array]:
    """A measure along the grid; with `refine`, at more points where it is steep."""
    if measure in names.SCALAR_MEASURES:
        raise ModelError(f"{measure} does not change with time; plot it against= a parameter")
    x = _with_jumps(subject, grid)
    y = np.asarray(subject.values(measure, x), float)
    for _ in range(3 * refine):
        finite = np.where(np.isfinite(y), y, np.nan)
        if np.isinf(y[0]) or np.isnan(finite).all():
            break  # closer to a pole there is only more of it
        with np.errstate(invalid="ignore"):
            span = np.nanmax(finite) - np.nanmin(finite)
            steep = abs(np.diff(finite)) > max(0.04 * span, 1e-9 * np.nanmax(abs(finite)))
        steep &= np.diff(x) > 1e-6 * x[1:]
        if not 0 < steep.sum() < 2 * _POINTS:
            break
        more = np.linspace(x[:-1][steep], x[1:][steep], 5)[1:-1].ravel()
        x, y = np.append(x, more), np.append(y, subject.values(measure, more))
        x, y = np.sort(x), y[np.argsort(x)]
    return x, y


def band_times(subject: Subject, grid: Array) -> Array:
    """The times at which to simulate for a band."""
    return _with_jumps(subject, np.union1d(grid[:: 1 + len(grid) // _BAND_POINTS], grid[-1]))


def band(result: Any, measure: str) -> Band:
    """The confidence interval of a simulation, along its times."""
    if not hasattr(result, "times"):
        raise UsageError(f"simulation= takes what simulate() returns, not {result!r}")
    if (estimate := getattr(result, measure, None)) is None:
        raise ModelError(f"a simulation gives no {measure}, so there is no band to draw")
    x, low, high = (np.ravel(a).astype(float) for a in (result.times, estimate.low, estimate.high))
    order = np.argsort(x)
    return Band(x[order], low[order], high[order], result.confidence)


def parameter_grid(subjects: Sequence[Subject], against: Any, log: bool) -> tuple[Any, Array, bool]:
    """The parameter on the horizontal axis, its values, and whether they are counts."""
    varied = _varied(subjects, against, "against")
    if len(varied) != 1:
        raise ModelError("against= takes one parameter; family= varies others")
    symbol, values = varied[0]
    grid = np.unique(names.numbers(values, f"a value of {symbol}"))
    if grid.size < 2 or not np.isfinite(grid).all():
        raise ModelError(f"against= needs a finite range or list of values for {symbol}")
    counts = bool((grid % 1 == 0).all()) and not all(
        _takes(s, symbol, grid[0] + 0.5) for s in subjects
    )
    if grid.size == 2:
        grid = _spread(grid[0], grid[1], _POINTS // 2, log)
    return symbol, np.unique(grid.round()) if counts else grid, counts


def _takes(subject: Subject, symbol: sympy.Symbol, value: float) -> bool:
    try:
        subject.given(symbol, value)
    except ModelError:
        return False
    return not symbol.is_integer


def against_parameter(
    subject: Subject, measure: str, symbol: sympy.Symbol, grid: Array, time: float, counts: bool
) -> Array:
    """A measure at each value of a parameter, at `time` if it takes one."""
    own = by_name(symbol.name, subject.symbols)
    subject.require(but=own)
    if not own:
        return np.full(grid.shape, float(subject.values(measure, time)))
    if not isinstance(subject.model, Model):
        return evaluate_formula(subject.model, {t: time, **dict.fromkeys(own, grid)})
    if counts or measure in (*_SEPARATE, *names.SCALAR_MEASURES):
        found = []
        with progress(f"{measure} against {symbol}", len(grid)) as advance:
            for value in grid:
                found.append(subject.given(symbol, value).values(measure, time))
                advance()
        return np.array(found, float)
    function = subject.model.lambdify(measure, own, baseline=subject.baseline)
    return np.broadcast_to(function(time, *[grid] * len(own)), grid.shape)
