"""fiabilipy's `Markovprocess`: the joint states of independent components."""

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from symrel import budget
from symrel.compat.fiabilipy.voter import Voter
from symrel.errors import ModelError, UnsupportedError
from symrel.markov import MarkovChain

StateFunction = Callable[[list[int]], Any]


class Markovprocess:
    """The chain of 2ⁿ states. In state i a component is down if its bit is set, the last lowest.

    `initstates` lists the initial probabilities, or maps state numbers to them.
    """

    def __init__(self, components: Iterable[Any], initstates: Any) -> None:
        self.components = tuple(components)
        size = 2 ** len(self.components)
        budget.spend("states", size, "this Markov process", "use System.availability")
        given = initstates if isinstance(initstates, Mapping) else dict(enumerate(initstates))
        if strays := [state for state in given if state not in range(size)]:
            raise ModelError(f"the states are numbered from 0 to {size - 1}, not {strays[0]!r}")
        self.initstates = np.array([given.get(state, 0) for state in range(size)], dtype=float)
        self.to_symrel()

    def _working(self, state: int) -> list[int]:
        return [1 - (state >> bit & 1) for bit in reversed(range(len(self.components)))]

    def _transitions(self) -> dict[tuple[int, int], Any]:
        for component in self.components:
            if isinstance(component, Voter) or component.dist is not None:
                raise UnsupportedError(
                    f"{component!r} is not a single unit with constant rates, which a "
                    "Markovprocess needs; use System.availability"
                )
        return {
            (state, state ^ 1 << bit): component.mu if state >> bit & 1 else component.lambda_
            for state in range(len(self.initstates))
            for bit, component in enumerate(reversed(self.components))
        }

    def to_symrel(self, statefunc: StateFunction = all) -> MarkovChain:
        """The native chain, which is up in the states that `statefunc` picks."""
        up = [state for state in range(len(self.initstates)) if statefunc(self._working(state))]
        initial = {state: float(p) for state, p in enumerate(self.initstates) if p}
        return MarkovChain(self._transitions(), initial=initial, up=up)

    @property
    def matrix(self) -> Any:
        """The generator; rows are sources."""
        size = len(self.initstates)
        budget.spend("terms", size * size / 1000, "the full matrix", "use to_symrel().transitions")
        matrix = np.zeros((size, size))
        for place, rate in self._transitions().items():
            matrix[place] = rate
        return matrix - np.diag(matrix.sum(axis=1))

    def value(self, t: Any, statefunc: StateFunction | None = None) -> Any:
        """The probability of each state at t, or of those that `statefunc` picks.

        It is given a list with 1 for each component that works and 0 for each that is down.
        """
        if statefunc is not None:
            return self.to_symrel(statefunc).availability(t)
        return np.array(list(self.to_symrel().state_probabilities(t).values()))

    def draw(self, output: Any = None) -> None:
        """Print, or write to `output`, the state diagram as DOT."""
        from symrel.drawing import draw

        chain = self.to_symrel()
        label = {state: "".join(map(str, self._working(state))) for state in chain.states}
        named = MarkovChain(
            {(label[a], label[b]): rate for (a, b), rate in chain.transitions.items()},
            initial={label[state]: p for state, p in chain.initial.items()},
            up=list(label.values()),
        )
        (output or sys.stdout).write(draw(named, "states", max_size=len(label)).to_dot())
