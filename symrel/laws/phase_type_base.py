"""What a phase-type law and a Markov chain share: being up while a process is in certain states."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps import Jumps, Weights
from symrel.algebra.jumps.constant import SMALL
from symrel.algebra.jumps.reduction import Reduction
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import t
from symrel.errors import AccuracyError
from symrel.measures import Model, lifetime, names

ONE = sympy.S.One


class Staged(Model):
    """Up while the process `_jumps` is in a state that the mask `_works` marks."""

    _jumps: Jumps
    _works: Any

    def _crossing(self, side: int) -> Any:
        """The edges that leave the up states (side 0), or the down states (side 1)."""
        inside = self._works != side
        return inside[self._jumps.sources] & ~inside[self._jumps.targets]

    @cached_property
    def _weights(self) -> Weights:
        """The probabilities of up and of down, then the flows out of each."""
        states = ([(ONE, np.flatnonzero(self._works != side))] for side in (0, 1))
        return Weights(*states, *(self._jumps.flow(self._crossing(side)) for side in (0, 1)))

    @cached_property
    def _parts(self) -> list[Weights]:
        """The same one by one, since each formula has its own cost."""
        return [Weights(terms) for terms in self._weights.sums]

    def _sum(self, at: Arithmetic, number: int) -> Value:
        if at.symbolic:
            return self._jumps.sums(at, self._parts[number])[0]
        return at.once((self._weights, "sums"), lambda: self._jumps.sums(at, self._weights))[number]

    def _state(self, at: Arithmetic) -> Pair:
        up = self._sum(at, 0)
        if at.symbolic and not at.steady and not self._recovers:
            return up, 1 - up
        return up, self._sum(at, 1)

    def _flow(self, at: Arithmetic, side: int) -> Value:
        return self._sum(at, 2 + side)

    def _flows(self, at: Arithmetic) -> Pair:
        return self._flow(at, 0), self._flow(at, 1)

    def _rate(self, at: Arithmetic, side: int) -> Value:
        layout = self._jumps.layout
        inside = np.flatnonzero(self._works[layout.states] != side)
        terms = self._weights.sums[2 + side]
        if len(inside) <= 1 or not terms:  # the state is known, and so is its rate
            here = layout.states[inside]
            return at.value(sympy.Add(*(r * int(np.isin(s, here).sum()) for r, s in terms)))
        if not at.symbolic and inside[-1] < layout.passing and not self._jumps.symbols:
            if at.steady and self._ends_slowly and len(inside) == layout.passing:
                return at.call(lambda: [np.float64(self._jumps.solver().decay)])[0]
            return self._jumps.share(at, self._weights, 2 + side, side)
        return at.ratio(self._flow(at, side), self._state_once(at)[side])

    @property
    def _ends_slowly(self) -> bool:
        """Whether the limit of the hazard needs its own solver, as balls would be too slow."""
        return not self._jumps.timed and self._jumps.layout.size > 8

    def _answer(self, task: Any, time: Any, *others: Any) -> list[Any]:
        if self._symbols and not self._jumps.timed and not names.is_formula(time):
            times = names.times(time)
            if times.ndim == 0 and times == 0:  # the start is known without solving anything
                found = list(task(Symbolic().at(sympy.S.Zero)))
                if not any(result.has(sympy.nan, sympy.zoo) for result in found):
                    return found
        return super()._answer(task, time, *others)

    @property
    def _chunk(self) -> int:
        return (1 << 22) // max(min(self._jumps.size, 2000), 64)

    # The life of a model that stays down: the time that its process spends in the up states.

    @cached_property
    def _may_last(self) -> bool:
        layout = self._jumps.layout
        return bool(self._works[layout.states[layout.passing :]].any())

    def _exact_moment(self, order: int) -> sympy.Expr:
        if self._jumps.timed:
            return super()._exact_moment(order)
        return sympy.oo if self._may_last else self._jumps.exact.moment(self._parts[0], order)

    def _exact_variance(self) -> sympy.Expr:
        if self._jumps.timed or self._may_last:
            return super()._exact_variance()
        return self._jumps.exact.variance(self._parts[0])

    def _exact_residual(self) -> sympy.Expr:
        if self._jumps.timed:
            return super()._exact_residual()
        if self._may_last:
            return sympy.oo
        exact = self._jumps.exact
        return exact.remainder(self._parts[0]) / exact.course(self._parts[0])[0]

    def _numeric_mean(self) -> float:
        if self._jumps.timed:
            return super()._numeric_mean()
        return np.inf if self._may_last else _finite(self._jumps.solver().occupation.sum())

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        return lifetime.quantile(self, p, q, np.inf if self._jumps.timed else self._numeric_mean())

    def _numeric_variance(self) -> float:
        if self._jumps.timed:
            return super()._numeric_variance()
        mean = self._numeric_mean()
        if mean in (0, np.inf):
            return mean
        solver = self._jumps.solver()
        return _finite(mean * (2 * solver.passage.left(solver.occupation / mean).sum() - mean))

    def _numeric_residual(self, times: Array) -> Array:
        if self._jumps.timed or self._may_last or not self._jumps.layout.passing:
            return super()._numeric_residual(times)
        solver = self._jumps.solver()
        if solver.layout.size > SMALL and not isinstance(solver.passage, Reduction):
            return super()._numeric_residual(times)
        if np.isinf(times).any():
            finite = self._numeric_residual(np.where(np.isinf(times), 0.0, times))
            return np.where(np.isinf(times), 1 / self._curve("failure_rate", np.inf), finite)
        states = solver.layout.states[: solver.layout.passing]
        means = solver.passage.right(np.ones(len(states)))
        terms = [(sympy.Float(mean), [state]) for mean, state in zip(means, states, strict=True)]
        weights = Weights(terms, [(ONE, states)])
        return self._evaluate(lambda at: [self._jumps.share(at, weights, 0, 1)], {t: times})[0]


def _finite(value: float) -> float:
    if not np.isfinite(value):
        raise AccuracyError("the life is finite, but too long for a float; ask with exact=True")
    return float(value)
