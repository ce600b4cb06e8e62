"""A measure over a grid of parameter values."""

import itertools
import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import LimitError, ModelError, SymrelError, UsageError, unknown_name
from symrel.measures import Model, names
from symrel.progress import progress
from symrel.simulation.parallel import check_executor, in_order, whole_seed
from symrel.simulation.result import RATES, SCALAR, TIMED
from symrel.simulation.run import simulate
from symrel.table import Table, Tabular

_NUMERIC = (*names.TIME_MEASURES, "mean_unavailability", *names.COMPARISONS, *names.SCALAR_MEASURES)
_MOST_VALUES = 20_000_000
_TASKS = 256


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Tabular):
    """`values` has an axis for each of the `parameters`, in their order, and then those of `times`.

    A sampled sweep also has `low` and `high`. `sweep[name]` is a parameter, or "t", at each point.
    """

    measure: str
    parameters: Mapping[str, Array]
    times: Any
    values: Array
    low: Array | None = None
    high: Array | None = None

    def __getitem__(self, key: Any) -> Array:
        name, axes = str(key), list(self.parameters)
        if name == "t" and self.times is not None:
            return np.broadcast_to(self.times, self.values.shape)
        if name == self.measure:
            return self.values
        if name not in axes:
            raise unknown_name("parameter", name, axes)
        shape = [-1 if axis == axes.index(name) else 1 for axis in range(self.values.ndim)]
        return np.broadcast_to(self.parameters[name].reshape(shape), self.values.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def to_table(self) -> Table:
        """A row for each point of the grid."""
        keys = [*self.parameters, *([] if self.times is None else ["t"])]
        columns = [(key, self[key]) for key in keys] + [(self.measure, self.values)]
        if self.low is not None and self.high is not None:
            columns += [("low", self.low), ("high", self.high)]
        rows = zip(*(column.ravel().tolist() for _, column in columns), strict=True)
        return Table([title for title, _ in columns], list(rows))


@dataclass(frozen=True)
class _Points:
    """Works out the measure at some points of the grid."""

    model: Model
    measure: str
    keys: tuple[Any, ...]
    times: Any
    sampling: dict[str, Any] | None

    def __call__(self, points: list[tuple[Any, ...]]) -> list[Any]:
        return [self._one(dict(zip(self.keys, point, strict=True))) for point in points]

    def _one(self, values: dict[Any, Any]) -> Any:
        try:
            model = self.model.subs(values)
            model._require_numbers("the sweep")
            if self.sampling is None:
                method = getattr(model, self.measure)
                return [method() if self.times is None else method(self.times)]
            times = 0.0 if self.times is None else self.times
            found = getattr(simulate(model, times=times, **self.sampling), self.measure)
            return [found.value, found.low, found.high]
        except SymrelError as error:
            where = ", ".join(f"{key} = {value:g}" for key, value in values.items())
            raise type(error)(f"at {where}: {error}") from None


def sweep(
    model: Model,
    measure: str,
    parameters: Mapping[Any, Any],
    *,
    t: Any = None,
    method: str = "numeric",
    runs: int | None = None,
    seed: int | np.random.Generator | None = None,
    confidence: float = 0.95,
    executor: Any = None,
) -> Sweep:
    """A measure at every combination of the values in `parameters`, by symbol or by name.

    A measure of time needs `t`. With `method` "plain" or "importance" each point is simulated,
    all from the same `seed`, so that their differences are less noisy than their values. An
    `executor` shares out the points.

    >>> import symrel as sr
    >>> pool = sr.Redundancy(k=1, n="n", unit=sr.Exponential(rate="lambda"))
    >>> sweep(pool, "mttf", {"n": [1, 2], "lambda": [0.01, 0.02]})
    n  lambda  mttf
    -  ------  ----
    1    0.01   100
    1    0.02    50
    2    0.01   150
    2    0.02    75
    """
    if not isinstance(model, Model):
        raise UsageError(f"a sweep needs a symrel model, not {model!r}")
    if not isinstance(parameters, Mapping) or not parameters:
        raise UsageError(f"parameters must map symbols or names to values, not {parameters!r}")
    check_executor(executor)
    method = names.choose(method, ("numeric", "plain", "importance"), "method")
    sampling = None
    if method != "numeric":
        seed = whole_seed(seed)
        sampling = {"method": method, "runs": runs, "seed": seed, "confidence": confidence}
    elif runs is not None or seed is not None:
        raise UsageError("runs= and seed= go with method='plain' or method='importance'")
    measure = names.choose(measure, _NUMERIC if sampling is None else (*TIMED, *RATES, *SCALAR))
    times = _times(model, measure, t)
    axes = _axes(model, parameters)
    shape = [len(values) for values in axes.values()]
    if math.prod(shape) * np.size(times) > _MOST_VALUES:
        raise LimitError(f"a sweep holds at most {_MOST_VALUES:,} values; sweep it in parts")
    work = _Points(model, measure, tuple(parameters), times, sampling)
    points = itertools.product(*(values.tolist() for values in axes.values()))
    size, rows = max(1, math.prod(shape) // _TASKS), []
    results = in_order(work, iter(lambda: list(itertools.islice(points, size)), []), executor)
    with progress("sweeping", math.prod(shape)) as advance, closing(results):
        for done in results:
            rows += done
            advance(len(done))
    table = np.moveaxis(np.array(rows, float), 1, 0).reshape(-1, *shape, *np.shape(times))
    return Sweep(measure, axes, times, *table)


def _times(model: Model, measure: str, t: Any) -> Any:
    if measure in names.SCALAR_MEASURES:
        if t is not None:
            raise UsageError(f"{measure} takes no time")
        return None
    if t is None and not model._timeless:
        raise UsageError(f"a sweep of {measure} needs the time: give t=")
    return names.plain(names.times(0.0 if t is None else t))


def _axes(model: Model, parameters: Mapping[Any, Any]) -> dict[str, Array]:
    axes = {}
    covered: set[Any] = set()
    for key, values in parameters.items():
        symbols = model._named(key)
        if covered & set(symbols):
            raise ModelError(f"the parameter {key} is given twice")
        covered |= set(symbols)
        axes[str(key)] = axis = np.atleast_1d(names.numbers(values, f"the values of {key}"))
        if axis.ndim > 1 or not axis.size:
            raise ModelError(f"the values of {key} must be a list of at least one number")
    if missing := sorted(s.name for s in model.free_symbols - covered):
        raise ModelError(f"the sweep needs values for {', '.join(missing)} too")
    return axes
