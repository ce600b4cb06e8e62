"""R, F and f of any model that stays down once it fails, as `Jet`s.

Laws with a formula, and systems of them, get analytic derivatives. Any other part is solved
numerically at neighbouring parameter values, and gets central differences.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic
from symrel.algebra.evaluate import Array
from symrel.algebra.floats import Floats
from symrel.algebra.symbols import t
from symrel.errors import AccuracyError, LimitError, ModelError, SymrelError, UnsupportedError
from symrel.fitting.arithmetic import Jets
from symrel.fitting.averages import averaged
from symrel.fitting.jets import Jet, where
from symrel.fitting.order import OrderStatistic
from symrel.fitting.sites import parts
from symrel.laws.compound import Compound
from symrel.laws.derived import Aged, Mixture
from symrel.laws.formula import FormulaLaw
from symrel.laws.standard import Family
from symrel.systems.behaviour import Constant, Delegate, Unrepaired
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

UP, DOWN, DENSITY = range(3)
MEASURES = ("availability", "unavailability", "failure_frequency")
_STEP = 1e-4
_MOST_NODES = 150
"""Past this many units or nodes of its diagram, a system's numeric route is the quicker one."""
_MOST_RESCUED = 8
"""The most values that one solution recovers from underflow, which is slow."""


@dataclass
class _Moving:
    """A probability and its derivative by time, as an element for the decision diagram."""

    chance: Jet
    change: Jet

    def __add__(self, other: "_Moving") -> "_Moving":
        return _Moving(self.chance + other.chance, self.change + other.change)

    def __mul__(self, other: "_Moving | int") -> "_Moving":
        if not isinstance(other, _Moving):
            return _Moving(self.chance * other, self.change * other)
        change = self.change * other.chance + self.chance * other.change
        return _Moving(self.chance * other.chance, change)


def _has_formula(model: Any) -> bool:
    """Whether the model's own code uses nothing but the methods of an `Arithmetic`."""
    if isinstance(model, Mixture):
        return all(map(_has_formula, model.laws))
    if isinstance(model, Aged | Unrepaired):
        return _has_formula(model.law if isinstance(model, Aged) else model.life)
    if isinstance(model, Compound):
        return model._closed is not None
    return isinstance(model, Family | FormulaLaw | Constant)


def _is_averaged(model: Any) -> bool:
    if not isinstance(model, Compound) or model._closed is not None:
        return False
    drawn = model.distribution
    return _has_formula(model.law) and (isinstance(drawn, Family) or not drawn._symbols)


class Curves:
    """Evaluates a model, best at about `cells` points at a time.

    `solved` holds the parts that had to go the numeric way, and `trouble` a solver's last refusal.
    """

    def __init__(self, model: Any) -> None:
        integrated = any(map(_is_averaged, parts(model)))
        self.cells = 400 if integrated else 12_000  # so that arrays stay in the processor's cache
        self.solved: set[Any] = set()
        self.trouble: SymrelError | None = None

    def of(self, model: Any, at: Jets, which: int) -> Jet:
        """R, F or f, as `which` is UP, DOWN or DENSITY."""
        if model not in self.solved:
            if _has_formula(model):
                with suppress(UnsupportedError):
                    return Jet.of(model._pointwise(at, MEASURES[which]))
            elif _is_averaged(model):
                with suppress(UnsupportedError):
                    return averaged(model, at, MEASURES[which])
            elif found := at.once((model, "parts"), lambda: self._from_parts(model, at)):
                return found[which]
            self.solved.add(model)
        return at.once((model, "solved"), lambda: self._differenced(model, at))[which]

    def _all(self, model: Any, at: Jets) -> list[Jet]:
        return [self.of(model, at, which) for which in (UP, DOWN, DENSITY)]

    def _from_parts(self, model: Any, at: Jets) -> list[Jet] | None:
        if isinstance(model, OrderStatistic | Delegate):
            return self._all(model._behaviour, at)
        if isinstance(model, Redundancy) and model.n.is_Integer and model.n <= _MOST_NODES:
            return _voting(int(model.k), int(model.n), *self._all(model._unit, at))
        if not isinstance(model, System) or len(model._logic._circuit.wiring.high) > _MOST_NODES:
            return None
        kinds, kind_of = model._kinds
        columns = np.empty((2, len(kinds), 1), dtype=object)
        for row, kind in enumerate(kinds):
            up, down, density = self._all(kind, at)
            columns[:, row, 0] = _Moving(up, -density), _Moving(down, density)
        works, fails = (side[0] for side in model._logic.probability(*columns[:, kind_of]))
        if not isinstance(works, _Moving):
            return [Jet.of(works), Jet.of(fails), Jet.of(0)]
        # The change of the smaller probability is the one free of cancellation.
        likely = works.chance.logs.size > fails.chance.logs.size
        return [works.chance, fails.chance, where(likely, fails.change, -works.change)]

    def _differenced(self, model: Any, at: Jets) -> list[Jet]:
        times = at.t.plain.value
        given = {s: at.values[s].plain for s in model._symbols}
        sets = max((len(value) for value, _ in given.values()), default=1)

        def logs(moved: Any = None, step: float = 0.0) -> Array:
            columns = {s: value for s, (value, _) in given.items()}
            if step:
                columns[moved] = columns[moved] + step * next(iter(given[moved].slopes.values()))
            rows = ({s: column[i, 0] for s, column in columns.items()} for i in range(sets))
            return np.stack([self._solution(model, times, row) for row in rows], axis=1)

        slopes = {
            place: (logs(s, _STEP) - logs(s, -_STEP)) / (2 * _STEP)
            for s, (_, changes) in given.items()
            for place in changes
        }
        return [
            Jet.from_logs(size, {place: slope[which] for place, slope in slopes.items()})
            for which, size in enumerate(logs())
        ]

    def _solution(self, model: Any, times: Array, values: dict[sympy.Symbol, Any]) -> Array:
        """The three logarithms; nan where the solver cannot go, so that the search turns back."""

        def task(at: Arithmetic) -> Iterator[Any]:
            return (model._pointwise(at, measure) for measure in MEASURES)

        sizes = np.full((len(MEASURES), len(times)), np.nan)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # the maximum is checked later
                for start in range(0, len(times), model._chunk):
                    block = slice(start, start + model._chunk)
                    at = Floats({**values, t: times[block]}, len(times[block]), steady=False)
                    for row, result in zip(sizes, task(at), strict=True):
                        row[block] = np.log(np.maximum(result.value, 0))
                for row, measure in zip(sizes, MEASURES, strict=True):
                    if (unknown := np.isnan(row)).any():
                        row[unknown] = np.log(model._curve(measure, times[unknown], values))
                    if 0 < (lost := row < -700).sum() <= _MOST_RESCUED:
                        row[lost] = checked_logs(model, measure, times[lost], values)
        except (AccuracyError, LimitError, ModelError) as error:
            self.trouble = error
        return sizes


def checked_logs(model: Any, measure: str, times: Array, values: dict[Any, Any]) -> Array:
    """The logarithm of a measure by the model's own numeric route, also past underflow."""
    sizes = np.log(model._curve(measure, times, values))
    for place in np.flatnonzero(sizes < -690):
        with suppress(AccuracyError):
            point = {t: times[place], **values}
            deep = model._evaluate(lambda at: [at.log(model._pointwise(at, measure))], point)[0]
            sizes[place] = deep if deep < -680 else sizes[place]
    return sizes


def _voting(k: int, n: int, up: Jet, down: Jet, density: Jet) -> list[Jet]:
    def ways(count: int, chosen: int) -> Jet:
        return Jet.of(float(sympy.binomial(count, chosen)))

    working = [ways(n, j) * up**j * down ** (n - j) for j in range(n + 1)]
    critical = ways(n - 1, k - 1) * up ** (k - 1) * down ** (n - k)
    return [sum(working[k:], Jet.of(0)), sum(working[:k], Jet.of(0)), n * critical * density]
