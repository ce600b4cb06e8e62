"""A measure as a function of the model's parameters, and its derivatives."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.integrals import groups
from symrel.algebra.limits import at_time
from symrel.algebra.symbols import by_name, ordered, substitute, t
from symrel.algebra.tidy import factored
from symrel.errors import LimitError, ModelError, UnsupportedError, UsageError, unknown_name
from symrel.measures import names
from symrel.measures.process import over_times

_MEASURES = (*names.TIME_MEASURES, *names.COMPARISONS, *names.SCALAR_MEASURES)
_FEW = 8
"""Up to this many sets of values, a scalar measure is not worth a closed form."""
_STEP = 5e-4
_COMPLEMENTS = {"reliability": "unreliability", "availability": "unavailability"}
_COMPLEMENTS |= {small: large for large, small in _COMPLEMENTS.items()}


class Function:
    """What `Model.lambdify` returns. `symbols` lists its arguments after the time."""

    def __init__(
        self, model: Any, measure: str, symbols: Iterable[Any] | None, baseline: Any
    ) -> None:
        self.measure = names.choose(measure, _MEASURES)
        self._models = [model]
        if self.measure in names.COMPARISONS:
            self._models.append(model._against(baseline))
        free = ordered(set().union(*(m.free_symbols for m in self._models)))
        self.symbols = free if symbols is None else tuple(_pick(key, free) for key in symbols)
        if missing := [s.name for s in free if s not in self.symbols]:
            raise ModelError(f"lambdify's symbols leave out {', '.join(missing)}")
        self._timed = self.measure not in names.SCALAR_MEASURES

    def __repr__(self) -> str:
        return f"<{self.measure}({', '.join(s.name for s in self._arguments)})>"

    @property
    def _arguments(self) -> tuple[sympy.Symbol, ...]:
        return (t, *self.symbols) if self._timed else self.symbols

    def __call__(self, *positional: Any, **named: Any) -> Any:
        if len(positional) > len(self._arguments):
            raise UsageError(f"{self!r} takes {len(self._arguments)} values, not {len(positional)}")
        given = dict(zip(self._arguments, positional, strict=False))
        for name, value in named.items():
            s = _pick(name, self._arguments)
            if s in given:
                raise UsageError(f"{self!r} got two values for {s}")
            given[s] = value
        if missing := [s.name for s in self._arguments if s not in given]:
            raise ModelError(f"{self!r} needs a value for {', '.join(missing)}")
        times = names.times(given.pop(t, 0.0))
        values = {s: names.numbers(value, f"the value of {s.name}") for s, value in given.items()}
        self._validate(values)
        return names.plain(self._values(times, values))

    def _with(self, row: Mapping[sympy.Symbol, float]) -> list[Any]:
        return [model.subs(row) for model in self._models]

    def _validate(self, values: Mapping[sympy.Symbol, Array]) -> None:
        columns = [column.ravel() for column in np.broadcast_arrays(*values.values())]
        for model in self._models:
            model._check_values(dict(zip(values, columns, strict=True)))

    def _task(self, at: Arithmetic) -> list[Value]:
        model, *baseline = self._models
        if self.measure == "availability_gain":
            return [model._gain(at, *baseline)]
        return [model._reduction(at, *baseline) if baseline else model._pointwise(at, self.measure)]

    @cached_property
    def _closed_form(self) -> sympy.Expr | None:
        try:
            formula = getattr(self._models[0], self.measure)(exact=True)
        except (LimitError, UnsupportedError):
            return None
        return None if formula.has(sympy.Integral, sympy.oo) else formula

    def _values(self, times: Array, values: dict[sympy.Symbol, Array]) -> Array:
        if self.measure in (*names.POINTWISE, *names.COMPARISONS):
            return self._models[0]._evaluate(self._task, {t: times, **values})[0]
        times, *columns = np.broadcast_arrays(times, *values.values())
        generic = all(column.all() for column in columns)  # a formula may not hold at a zero rate
        if not self._timed and times.size > _FEW and generic and self._closed_form is not None:
            return evaluate_formula(self._closed_form, values)
        out = np.empty(times.size)
        for row, places in groups([c.ravel() for c in columns], times.size) if times.size else ():
            method = getattr(self._with(dict(zip(values, row, strict=True)))[0], self.measure)
            out[places] = method(times.ravel()[places]) if self._timed else method()
        return out.reshape(times.shape)


def _pick(key: Any, symbols: tuple[sympy.Symbol, ...]) -> sympy.Symbol:
    found = [key] if key in symbols else by_name(str(key), symbols)
    if len(found) > 1:
        raise ModelError(f"several symbols are called {key}; pass the symbol itself")
    if not found:
        raise unknown_name("parameter", str(key), (s.name for s in symbols))
    return found[0]


def derivative(
    model: Any, measure: str, key: Any, time: Any, at: Mapping[Any, Any] | None, relative: bool
) -> Any:
    """The sensitivity of a measure to a parameter, or with `relative` its elasticity."""
    measure = names.choose(measure, _MEASURES)
    s = _pick(key, ordered(model.free_symbols))
    values = model._substitution(at or {})
    model._subs(values)  # validates them
    held = model._subs({other: value for other, value in values.items() if other != s})
    timed = measure not in names.SCALAR_MEASURES
    if not timed and time is not None:
        raise UsageError(f"{measure} takes no time")

    def slope(formula: sympy.Expr) -> sympy.Expr:
        result = sympy.diff(formula, s)
        return factored(result * s / formula if relative else result)

    method = getattr(held, measure)
    steady = timed and not names.is_formula(time) and np.isinf(names.times(time)).all()
    point = {s: values[s]} if s in values else {}
    numeric = point and values[s].is_number and held.free_symbols == {s}
    numeric = numeric and not (timed and names.is_formula(time))
    try:
        result = slope(method(sympy.oo) if steady else method())
    except (LimitError, UnsupportedError):
        if not numeric or values[s] == 0:
            raise
        return _by_differences(held, measure, s, float(values[s]), [time] * timed, relative)
    if numeric:
        times = names.times(time if timed else 0.0)
        return names.plain(evaluate_formula(result, {t: times, s: float(values[s])}))
    result = substitute(result, point)
    return over_times(lambda when: [at_time(result, when)], time)[0]


def _by_differences(
    model: Any, measure: str, s: sympy.Symbol, value: float, time: list[Any], relative: bool
) -> Any:
    """Central differences of the numeric route in ln s, with Richardson's extrapolation."""

    def at(name: str, step: float) -> Array:
        return np.asarray(getattr(model.subs({s: value * np.exp(step)}), name)(*time))

    def slope(name: str) -> Array:
        fine, coarse = ((at(name, h) - at(name, -h)) / (2 * h) for h in (_STEP, 2 * _STEP))
        return (4 * fine - coarse) / 3

    level, change = at(measure, 0), slope(measure)
    if measure in _COMPLEMENTS and (level > 0.5).any():  # the small side has the digits
        change = np.where(level > 0.5, -slope(_COMPLEMENTS[measure]), change)
    with np.errstate(divide="ignore", invalid="ignore"):
        return names.plain(change / (level if relative else value))
