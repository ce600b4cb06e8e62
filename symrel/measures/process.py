"""The few things a model must say about itself, and the routes built on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array, Task, evaluate
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import t
from symrel.algebra.tidy import factored
from symrel.algebra.values import as_expression
from symrel.measures import names
from symrel.measures.base import Parametric


class Process(Parametric, ABC):
    """Something that is up or down at each time.

    A model writes `_state` and `_flows` once, for any `Arithmetic`, and so gets the exact and
    the numeric route. It overrides the other hooks only where it knows a better way.
    """

    _label: ClassVar[str] = "part"
    """The stem of the name it gets as an unnamed part of a system."""

    @abstractmethod
    def _state(self, at: Arithmetic) -> Pair:
        """The probabilities of being up and of being down, neither found from the other."""

    @abstractmethod
    def _flows(self, at: Arithmetic) -> Pair:
        """The probability per unit time of going down, and of coming up."""

    @property
    @abstractmethod
    def _recovers(self) -> bool:
        """Whether it can come up again after being down."""

    def _absorbing(self) -> Any:
        """The model that behaves like this one until it is first down, and then stays down.

        Only a model that recovers is asked.
        """
        raise NotImplementedError

    def _first_failure(self) -> Any:
        return self._absorbing() if self._recovers else self

    @property
    def _timeless(self) -> bool:
        """Whether its probabilities are constants."""
        return False

    @property
    def _inner_names(self) -> frozenset[str]:
        """Named components inside it, which a surrounding system therefore cannot share."""
        return frozenset()

    @property
    def _chunk(self) -> int:
        """How many times to evaluate at once."""
        return 1 << 16

    def _breaks(self, end: float) -> Array:
        """The times before `end` at which its measures jump."""
        return np.empty(0)

    def _flow(self, at: Arithmetic, side: int) -> Value:
        """One of the `_flows`: side 0 leaves the up state, side 1 the down state."""
        return self._flows_once(at)[side]

    def _rate(self, at: Arithmetic, side: int) -> Value:
        """A flow, per unit of the probability that it leaves: λ_s or μ_s."""
        return at.ratio(self._flow(at, side), self._state_once(at)[side])

    def _state_once(self, at: Arithmetic) -> Pair:
        return at.once((self, "state"), lambda: self._state(at))

    def _flows_once(self, at: Arithmetic) -> Pair:
        return at.once((self, "flows"), lambda: self._flows(at))

    def _pointwise(self, at: Arithmetic, measure: str) -> Value:
        """One of `names.POINTWISE`."""
        if measure in names.FIRST_FAILURE:
            return self._first_failure()._pointwise(at, names.FIRST_FAILURE[measure])
        if measure.endswith("availability"):
            return self._state_once(at)[measure == "unavailability"]
        if measure == "failure_frequency":
            return self._flow(at, 0)
        return self._rate(at, int(measure == "repair_rate"))

    def _evaluate(self, task: Task, values: Mapping[sympy.Symbol, Any]) -> Array:
        return evaluate(task, values, chunk=self._chunk)

    def _curve(self, measure: str, times: Any, values: Mapping[Any, Any] | None = None) -> Array:
        """The numeric route of a pointwise measure; `values` are arrays for the free symbols."""
        given = {t: times, **(values or {})}
        return self._evaluate(lambda at: [self._pointwise(at, measure)], given)[0]

    def _answer(
        self, task: Callable[[Arithmetic], Sequence[Value]], time: Any, *others: Parametric
    ) -> list[Any]:
        """The results of `task` by the route that `time` and the free symbols call for."""
        symbolic = any(model._symbols for model in (self, *others))
        if not symbolic and not names.is_formula(time):
            return [names.plain(row) for row in self._evaluate(task, {t: names.times(time)})]
        formulas: list[Sequence[Value]] = []

        def at_one(when: sympy.Expr) -> list[Any]:
            if when is sympy.oo:
                steady = list(task(Symbolic(steady=True)))
                if not any(result.has(sympy.nan, sympy.zoo) for result in steady):
                    return list(map(factored, steady))
            if not formulas:
                formulas.append(task(Symbolic()))
            return [at_time(formula, when) for formula in formulas[0]]

        return over_times(at_one, time)


def over_times(at_one: Callable[[sympy.Expr], list[Any]], time: Any) -> list[Any]:
    """Formulas at one time, or for an array of times an array of them, result by result."""
    if names.is_formula(time):
        return at_one(t if time is None else time)
    shape = names.times(time).shape
    rows = [at_one(as_expression(x, "a time")) for x in np.asarray(time, dtype=object).flat]
    if not shape:
        return rows[0]
    columns = zip(*rows, strict=True) if rows else [()]
    return [sympy.Array(list(column), shape) for column in columns]
