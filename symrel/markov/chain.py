"""A continuous-time Markov chain as a model."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
import sympy

from symrel import budget
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps import Jumps, Weights
from symrel.algebra.jumps.constant import SMALL
from symrel.algebra.symbols import substitute, t
from symrel.algebra.values import shown
from symrel.errors import AccuracyError, ModelError, UnsupportedError
from symrel.laws.phase_type_base import ONE, Staged
from symrel.markov import description
from symrel.markov.clocked import Clocked
from symrel.markov.description import State
from symrel.measures import names
from symrel.measures.base import Substitution
from symrel.table import Table

_SHOWN = 40


class MarkovChain(Staged):
    """A chain of named states, which works while it is in one of the states `up`.

    `transitions` maps (source, target) to a rate: a number, a formula or its text, which may
    depend on `t`. `initial` is a state, or a mapping of states to probabilities. `up` is a
    collection of states, or a function that picks them. `rewards` gives states a value, such as
    a capacity; a state that it leaves out has 0.

    >>> pair = MarkovChain(
    ...     {(2, 1): "2 lambda", (1, 0): "lambda", (1, 2): "mu", (0, 1): "mu"}, initial=2, up=[1, 2]
    ... )
    >>> pair.mttf()
    (3*lambda + mu)/(2*lambda**2)
    """

    _label = "chain"
    _fields = ("transitions", "initial", "up", "rewards")
    states: tuple[State, ...]
    transitions: Mapping[tuple[State, State], sympy.Expr]
    initial: Mapping[State, sympy.Expr]
    up: frozenset[State]
    rewards: Mapping[State, sympy.Expr] | None

    def __init__(
        self, transitions: Mapping[Any, Any], *, initial: Any, up: Any, rewards: Any = None
    ) -> None:
        rates = description.read_transitions(transitions)
        self._set(transitions=rates, states=description.list_states(rates, initial))
        self._set(
            initial=description.read_initial(initial, self._numbers),
            up=description.read_set(up, self._numbers, "up"),
            rewards=description.read_rewards(rewards, self._numbers),
        )

    @classmethod
    def from_equations(
        cls, equations: Any, *, initial: Any, up: Any, rewards: Any = None
    ) -> "MarkovChain":
        """The chain that a set of Kolmogorov equations describes.

        `equations` is text with one equation a line, or a list of texts or of sympy equations.
        The state of `P0` or `P_0` is 0, and that of `P_ok` is "ok". Equations that do not
        conserve probability raise a `ModelError` that names the unbalanced terms.

        >>> unit = MarkovChain.from_equations(
        ...     ["dP0/dt = -a P0 + b P1", "P1' + b P1 = a P0"], initial=0, up=[0]
        ... )
        >>> unit.transitions
        {(0, 1): a, (1, 0): b}
        """
        from symrel.markov.kolmogorov import read_equations

        return cls(read_equations(equations), initial=initial, up=up, rewards=rewards)

    def generator(self) -> sympy.Matrix:
        """Q, in the order of `states`: rows are sources, and dp/dt = p·Q."""
        size = len(self.states)
        budget.spend("terms", size * size / 200, "the full generator", "use its transitions")
        matrix = sympy.zeros(size, size)
        for (source, target), rate in self.transitions.items():
            row = self._numbers[source]
            matrix[row, self._numbers[target]] = rate
            matrix[row, row] -= rate
        return matrix

    def equations(self) -> list[sympy.Eq]:
        """The Kolmogorov forward equations, in the order of `states`.

        >>> MarkovChain({(0, 1): "a", (1, 0): "b"}, initial=0, up=[0]).equations()[0]
        Eq(Derivative(P_0(t), t), -a*P_0(t) + b*P_1(t))
        """
        from symrel.markov.kolmogorov import write_equations

        return write_equations(self.states, self.transitions)

    def state_probabilities(self, t: Any = None) -> dict[State, Any]:
        """The probability of each state at time t."""
        if len(self.states) <= SMALL or self._symbols or names.is_formula(t):
            weights = Weights(*([(ONE, [number])] for number in range(len(self.states))))
            return dict(zip(self.states, self._weighed(weights, t), strict=True))
        times = names.times(t)
        with np.errstate(all="ignore"):
            found = self._jumps.distribution(times.ravel())
        worst = np.max(found.error, initial=0)
        if not worst < 1:
            raise AccuracyError("the state probabilities could not be found at these times")
        if worst > 1e-9:
            message = f"the state probabilities are only known to within {worst:.1g}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        table = np.maximum(found.value, 0).reshape(len(self.states), *times.shape)
        return dict(zip(self.states, table if times.ndim else table.tolist(), strict=True))

    def probability(self, states: Any, t: Any = None) -> Any:
        """The probability of being in `states` at time t: one state, several, or a function.

        >>> MarkovChain({("new", "worn"): "a", ("worn", "broken"): "a"}, initial="new",
        ...             up=["new", "worn"]).probability("worn")
        a*t*exp(-a*t)
        """
        chosen = description.read_set(states, self._numbers, "probability")
        return self._weighed(Weights([(ONE, [self._numbers[state] for state in chosen])]), t)[0]

    def expected_reward(self, t: Any = None) -> Any:
        """Σ reward·P(state) at time t, such as the expected capacity."""
        if self.rewards is None:
            raise ModelError("this chain has no rewards; give it rewards={state: value}")
        alike = defaultdict(list)
        for state, reward in self.rewards.items():
            alike[reward].append(self._numbers[state])
        return self._weighed(Weights(list(alike.items())), t)[0]

    def _weighed(self, weights: Weights, time: Any) -> list[Any]:
        if self._symbols and not self._jumps.timed and time is sympy.oo:
            return list(self._jumps.exact.final(weights))  # which is factored already
        return self._answer(lambda at: self._jumps.sums(at, weights), time)

    @cached_property
    def _numbers(self) -> dict[State, int]:
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def _rates(self) -> dict[int, sympy.Expr]:
        """The distinct rates, by identity."""
        return {id(rate): rate for rate in self.transitions.values()}

    @cached_property
    def _jumps(self) -> Jumps:  # type: ignore[override]
        numbers, count = self._numbers, len(self.transitions)
        kinds = {key: kind for kind, key in enumerate(self._rates)}
        return Clocked(
            len(self.states),
            np.fromiter((numbers[source] for source, _ in self.transitions), int, count),
            np.fromiter((numbers[target] for _, target in self.transitions), int, count),
            np.fromiter((kinds[id(rate)] for rate in self.transitions.values()), int, count),
            list(self._rates.values()),
            {numbers[state]: p for state, p in self.initial.items()},
        )

    @cached_property
    def _works(self) -> Any:  # type: ignore[override]
        return np.array([state in self.up for state in self.states])

    @cached_property
    def _recovers(self) -> bool:
        return bool(self._crossing(1)[self._jumps.layout.edges].any())

    @cached_property
    def _life(self) -> "_FirstPassage":
        return _FirstPassage(self)

    def _first_failure(self) -> Any:
        return self._life

    def _absorbing(self) -> Any:
        return self._life

    def _breaks(self, end: float) -> Array:
        if not self._jumps.timed or self._symbols:
            return np.empty(0)
        breaks = self._jumps.solver().clock.breaks
        return breaks[breaks < end]

    def _exact_failures(self) -> sympy.Expr:
        if self._jumps.timed:
            return super()._exact_failures()
        return self._jumps.exact.accumulated(self._parts[2])

    def _numeric_failures(self, times: Array) -> Array:
        if self._jumps.timed:
            return super()._numeric_failures(times)
        solver = self._jumps.solver()
        failing = self._crossing(0)[solver.layout.edges]
        rates = solver.edge_rates[failing]
        flow = np.bincount(solver.layout.sources[failing], rates, solver.layout.size)
        return solver.accumulated(flow, times.ravel()).reshape(times.shape)

    def _cycle(self, measure: str, exact: bool) -> Any:
        result = super()._cycle(measure, exact)
        if isinstance(result, sympy.Expr) and result.has(sympy.nan):
            raise UnsupportedError(f"no formula was found for {measure}() with these varying rates")
        return result

    # A chain may have millions of transitions, so these avoid walking them.

    @cached_property
    def _symbols(self) -> frozenset[sympy.Symbol]:
        given = (*self._rates.values(), *self.initial.values(), *(self.rewards or {}).values())
        return frozenset(s for x in given if not x.is_Number for s in x.free_symbols) - {t}

    @cached_property
    def _key(self) -> Any:
        return self.transitions, self.initial, self.up, self.rewards

    @cached_property
    def _hash(self) -> int:
        return hash((len(self.transitions), self.up, frozenset(self._rates.values())))

    def _subs(self, values: Substitution) -> Self:
        if self._symbols.isdisjoint(values):
            return self
        rates = {key: substitute(rate, values) for key, rate in self._rates.items()}
        return type(self)(
            {pair: rates[id(rate)] for pair, rate in self.transitions.items()},
            initial={state: substitute(p, values) for state, p in self.initial.items()},
            up=list(self.up),
            rewards=self.rewards and {s: substitute(r, values) for s, r in self.rewards.items()},
        )

    def __repr__(self) -> str:
        if len(self.transitions) > _SHOWN:
            return f"<MarkovChain of {self._summary()}>"
        start = _written(self.initial) if len(self.initial) > 1 else repr(next(iter(self.initial)))
        up = [state for state in self.states if state in self.up]
        rewards = "" if self.rewards is None else f", rewards={_written(self.rewards)}"
        return f"MarkovChain({_written(self.transitions)}, initial={start}, up={up}{rewards})"

    def _summary(self) -> str:
        return (
            f"{len(self.states):,} states ({len(self.up):,} up) and "
            f"{len(self.transitions):,} transitions"
        )

    def _repr_html_(self) -> str:
        def named(state: State) -> str:
            return f"{state}" if state in self.up else f"{state} (down)"

        rows = [
            (named(source), named(target), shown(rate))
            for (source, target), rate in islice(self.transitions.items(), _SHOWN)
        ]
        starts = [
            f"{state}" if p == 1 else f"{state} with probability {shown(p)}"
            for state, p in islice(self.initial.items(), 8)
        ]
        notes = [f"It starts in {', '.join(starts)}{', …' if len(self.initial) > 8 else '.'}"]
        if len(rows) < len(self.transitions):
            notes.append(f"The first {len(rows)} transitions are shown.")
        title = f"Markov chain of {self._summary()}"
        return Table(("from", "to", "rate"), rows, title, notes)._repr_html_()


def _written(mapping: Mapping[Any, sympy.Expr]) -> str:
    return "{" + ", ".join(f"{key!r}: {shown(value)}" for key, value in mapping.items()) + "}"


class _FirstPassage(Staged):
    """A chain until it is first down. Its down states are merged into one, which is never left."""

    _fields = ("chain",)
    chain: MarkovChain

    def __init__(self, chain: MarkovChain) -> None:
        self._set(chain=chain)

    @cached_property
    def _works(self) -> Any:  # type: ignore[override]
        return self.chain._works

    @cached_property
    def _jumps(self) -> Jumps:  # type: ignore[override]
        jumps, works = self.chain._jumps, self._works
        merged = np.where(works[jumps.targets], jumps.targets, np.argmin(works))
        return jumps.only(works[jumps.sources], merged)

    @property
    def _recovers(self) -> bool:
        return False

    def _breaks(self, end: float) -> Array:
        return self.chain._breaks(end)
