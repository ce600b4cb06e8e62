"""The values that the sample is held against: a formula's, and the numeric route's."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from symrel.algebra import quadrature
from symrel.algebra.evaluate import evaluate_formula
from symrel.algebra.symbols import t
from symrel.budget import current, limits
from symrel.deadline import within
from symrel.errors import AccuracyError, LimitError, UnsupportedError
from symrel.measures import Model
from symrel.simulation.result import SCALAR, WINDOWED

OTHER_SIDE = {
    "reliability": "unreliability",
    "availability": "unavailability",
    "unreliability": "reliability",
    "unavailability": "availability",
}
_JUMPS = (sympy.floor, sympy.ceiling, sympy.Mod, sympy.frac, sympy.Piecewise, sympy.Heaviside)
_CELLS = 4096
_DIGITS = (30, 60, 400)
_FORMULA_SECONDS = 3.0
_NUMBER_SECONDS = 120.0
_MOST_UNITS = 200
_MOST_TERMS = 2000
_UNABLE = (LimitError, UnsupportedError, AccuracyError)


class Point(NamedTuple):
    """A measure at a time; a frequency or a density is an average over a `window`."""

    measure: str
    t: float | None = None
    window: tuple[float, float] | None = None


class Reading(NamedTuple):
    """A value, and how far rounding may have moved it."""

    value: float
    error: float = 0.0


def _at(formula: sympy.Expr, when: float | None, digits: int, nudge: float = 0.0) -> Any:
    """The formula in sympy's own arithmetic, which shares nothing with the numeric route.

    `nudge` moves each float in it by about that share.
    """
    floats = sorted(formula.atoms(sympy.Float))
    shifts = np.random.default_rng(0).uniform(-nudge, nudge, len(floats))
    values: dict[Any, Any] = {
        x: sympy.Float(str(x), digits) * (1 + sympy.Float(shift, digits))
        for x, shift in zip(floats, shifts, strict=True)
    }
    if when is not None:
        values[t] = sympy.Rational(repr(when))
        if not formula.has(*_JUMPS):
            values[t] = values[t].evalf(digits)
    value = formula.xreplace(values).evalf(15 if formula.has(sympy.Integral) else digits)
    return value.as_real_imag()[0] if value.is_number and not value.is_Number else value


def read(formula: sympy.Expr, point: Point) -> Reading | None:
    """A formula at a point, in as many digits as it takes; None where it has no value."""
    if point.window is None:
        return _read_at(formula, point.t)
    (start, end), means, error = point.window, [], 0.0
    for count in () if formula.has(*_JUMPS) else (3, 4):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        found = [_read_at(formula, float(start + (end - start) * (x + 1) / 2)) for x in nodes]
        if None in found:
            return None
        mean, error = weights @ np.array(found) / 2
        means.append(float(mean))
    if means and abs(means[1] - means[0]) <= 1e-6 * abs(means[1]):
        return Reading(means[1], error + abs(means[1] - means[0]))
    # A curve that jumps, or is steep, takes more nodes than sympy can afford.
    middles = start + (end - start) * (np.arange(_CELLS) + 0.5) / _CELLS
    heights = evaluate_formula(formula, {t: middles})
    return Reading(float(heights.mean()), error + 2 * float(abs(np.diff(heights)).sum()) / _CELLS)


def _read_at(formula: sympy.Expr, when: float | None) -> Reading | None:
    if formula.has(sympy.Integral):  # quadrature gives about a float's digits, of each term
        value = _at(formula, when, _DIGITS[0])
        return Reading(float(value), 1e-11) if value.is_Number and value is not sympy.nan else None
    before = _at(formula, when, _DIGITS[0])
    for digits in _DIGITS[1:]:
        value = _at(formula, when, digits)
        if not value.is_Number or value is sympy.nan:
            return None
        if value.is_infinite:
            return Reading(float(value))
        if value != 0 and abs(value - before) <= 1e-12 * abs(value):
            break
        before = value
    moved = _at(formula, when, digits, 1e-13) if formula.has(sympy.Float) else value
    return Reading(float(value), float(abs(moved - value)) if moved.is_Number else 0.0)


def _formula(model: Model, measure: str) -> sympy.Expr:
    if measure in SCALAR:
        return getattr(model, measure)(exact=True)
    return getattr(model._exactly() if model._timeless else model, measure)(t)


@dataclass
class Readings:
    """Values at points, and notes on what could not be had."""

    values: dict[Point, Reading]
    notes: list[str]


def _by_measure(points: list[Point]) -> dict[str, list[Point]]:
    groups: dict[str, list[Point]] = {}
    for point in points:
        groups.setdefault(point.measure, []).append(point)
    return groups


def _missing(route: str, causes: Mapping[str, str]) -> list[str]:
    notes = []
    for cause in dict.fromkeys(causes.values()):
        measures = ", ".join(measure for measure in causes if causes[measure] == cause)
        notes.append(f"No {route} for {measures}: {cause}.")
    return notes


def exact_values(model: Model, points: list[Point], units: int) -> Readings:
    """The model's own formulas, as far as they can be had in a few seconds."""
    if units > _MOST_UNITS:
        return Readings({}, [f"No formulas: a model of {units:,} units is too large for them."])
    values: dict[Point, Reading] = {}
    causes: dict[str, str] = {}
    slow, left = "it takes too long to work out", 2 * _FORMULA_SECONDS

    def work(measure: str, group: list[Point]) -> None:
        with limits(terms=min(current().terms, _MOST_TERMS)):
            formula = sympy.S(_formula(model, measure))
        for point in group:
            if (found := read(formula, point)) is not None:
                values[point] = found

    for measure, group in _by_measure(points).items():
        if OTHER_SIDE.get(measure) in causes:
            causes[measure] = causes[OTHER_SIDE[measure]]
            continue
        start = time.process_time()
        try:
            within(min(left, _FORMULA_SECONDS), _bound(work, measure, group), slow)
        except _UNABLE as error:
            large = isinstance(error, LimitError) and str(error) != slow
            causes[measure] = (
                slow if str(error) == slow else "too large" if large else "it has none"
            )
        left -= time.process_time() - start
    return Readings(values, _missing("formula", causes))


def _bound(work: Callable[..., None], *arguments: Any) -> Callable[[], None]:
    return lambda: work(*arguments)


def given_values(formulas: Mapping[str, sympy.Expr], points: list[Point]) -> dict[Point, Reading]:
    """The user's formulas. One for a probability also speaks for its complement."""
    every = {OTHER_SIDE[m]: 1 - f for m, f in formulas.items() if m in OTHER_SIDE} | {**formulas}

    def work() -> dict[Point, Reading]:
        found = {p: read(every[p.measure], p) for p in points if p.measure in every}
        return {p: value or Reading(np.nan) for p, value in found.items() if value or p.t != 0}

    return within(_NUMBER_SECONDS, work, "the formulas given take too long to evaluate")


def _numbers(model: Model, measure: str, group: list[Point]) -> Any:
    method = getattr(model, measure)
    if measure in SCALAR:
        return [method()]
    if measure not in WINDOWED:
        return method(np.array([point.t for point in group]))
    means = []
    for point in group:
        edges = np.array(point.window)
        jumps = model._breaks(edges[1] * (1 + 1e-9))
        if edges[0] == 0 or (jumps >= edges[0] * (1 - 1e-9)).any():  # no density tells these
            count = np.diff(getattr(model, WINDOWED[measure])(edges))[0]
        else:
            count = quadrature.between(lambda x: method(x)[None], edges, 1e-7).sum()
        means.append(count / (edges[1] - edges[0]))
    return means


def numeric_values(model: Model, points: list[Point]) -> Readings:
    """The numeric route, through the model's public methods."""
    values: dict[Point, Reading] = {}
    causes: dict[str, str] = {}

    def work(measure: str, group: list[Point]) -> None:
        numbers = _numbers(model, measure, group)
        values.update({p: Reading(float(x)) for p, x in zip(group, numbers, strict=True)})

    for measure, group in _by_measure(points).items():
        if OTHER_SIDE.get(measure) in causes:
            causes[measure] = causes[OTHER_SIDE[measure]]
            continue
        try:
            within(_NUMBER_SECONDS, _bound(work, measure, group), "it takes too long to work out")
        except _UNABLE as error:
            causes[measure] = str(error)
    return Readings(values, _missing("numeric value", causes))
