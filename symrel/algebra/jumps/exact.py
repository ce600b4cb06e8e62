"""A process with constant rates, as formulas. A symbol is taken not to be zero."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from typing import Any

import numpy as np
import sympy

from symrel import budget
from symrel.algebra.jumps import elimination, lumping
from symrel.algebra.jumps.elimination import Edges, Elimination
from symrel.algebra.jumps.laplace import invert
from symrel.algebra.jumps.layout import Layout
from symrel.algebra.jumps.process import Jumps, Weights
from symrel.algebra.jumps.rational import Field, Ratio

Sum = dict[sympy.Expr, list[int]]
"""The states that have each weight."""
_REMEMBERED = 64


class _Lumped:
    """The process on blocks of states. Its own states are those of its `layout`."""

    def __init__(self, field: Field, edges: Edges, initial: list[Ratio], block: list[int]) -> None:
        self.field = field
        delegates = {number: state for state, number in enumerate(block)}
        between = [
            (block[source], block[target], rate)
            for source, target, rate in edges
            if block[source] != block[target] and delegates[block[source]] == source
        ]
        start = [field.of(0)] * len(delegates)
        for number, p in zip(block, initial, strict=True):
            start[number] += p
        sources, targets = np.array([edge[:2] for edge in between], dtype=int).reshape(-1, 2).T
        live, starts = np.ones(len(between)), [bool(p) for p in start]
        self.layout = layout = Layout(len(start), sources, targets, live, starts)
        rates = [between[edge][2] for edge in layout.edges]
        self.edges = list(zip(layout.sources.tolist(), layout.targets.tolist(), rates, strict=True))
        self.initial = [start[number] for number in layout.states]
        self.start = {state: p for state, p in enumerate(self.initial) if p}
        # for one old state of each block, the block's new state
        self.states = {delegates[int(number)]: own for own, number in enumerate(layout.states)}
        self._transformed: dict[int, dict[int, Ratio]] = {}

    @cached_property
    def limit(self) -> dict[int, Ratio]:
        return dict(enumerate(elimination.limit(self.layout, self.edges, self.initial, exact=True)))

    @cached_property
    def passage(self) -> Elimination:
        return Elimination(range(self.layout.passing), self.edges)

    @cached_property
    def occupation(self) -> dict[int, Ratio]:
        return self.passage.left(self.start)

    def transformed(self, total: Sum) -> dict[int, Ratio]:
        """The Laplace transforms of the probabilities, or of the passing ones if those will do."""
        count = self.layout.passing
        if any(state >= count for states in total.values() for state in states):
            count = self.layout.size
        if count not in self._transformed:
            equations = Elimination(range(count), self.edges, self.field.s)
            self._transformed[count] = equations.left(self.start)
        return self._transformed[count]

    def moment(self, order: int) -> Ratio:
        times = self.occupation
        for _ in range(order - 1):
            times = self.passage.left(times)
        return sum(times.values(), self.field.of(0)) * math.factorial(order)


def _remembered(method: Callable[..., Any]) -> Callable[..., Any]:
    """Keep each answer, and start each question with a fresh allowance of work."""

    @wraps(method)
    def answer(self: "Exact", *arguments: Any) -> Any:
        key = (method.__name__, *arguments)
        if key not in self.known:
            if len(self.known) > _REMEMBERED:
                self.known.clear()
            self.field.work = 0
            self.known[key] = method(self, *arguments)
        return self.known[key]

    return answer


class Exact:
    """The steady state, the course in t, and the moments of the time spent in passing states."""

    def __init__(self, jumps: Jumps) -> None:
        self.layout = layout = jumps.layout
        what = f"a closed form for {layout.size:,} states"
        budget.spend("terms", len(layout.edges) / 2, what, "ask for numbers at numeric times")
        self.field = Field(jumps.given)
        given = [self.field.of(x) for x in jumps.given]
        self.edges, self.initial = jumps.described(layout, given, self.field.of(0))
        self.known: dict[Any, Any] = {}

    def _lumped(self, weights: Weights) -> tuple[_Lumped, list[Sum]]:
        """The smallest process that has the same sums, and the sums over its states."""
        marks: list[Counter[Any]] = [Counter() for _ in range(self.layout.size)]
        for number, terms in enumerate(weights.sums):
            for weight, states in terms:
                for state in self.layout.place[states].tolist():
                    if state >= 0:
                        marks[state][number, weight] += 1
        block = lumping.blocks(self.field, self.edges, [frozenset(m.items()) for m in marks])
        key = tuple(block)
        if key not in self.known:
            self.known[key] = _Lumped(self.field, self.edges, self.initial, block)
        sums: list[Sum] = [defaultdict(list) for _ in weights.sums]
        for old, new in self.known[key].states.items():
            for (number, weight), count in marks[old].items():
                sums[number][weight] += [new] * count
        return self.known[key], sums

    def _weighed(
        self, values: Mapping[int, Ratio], terms: Sum, write: Callable[[Ratio], sympy.Expr]
    ) -> sympy.Expr:
        """A weight that is foreign to the field multiplies its own formula."""
        total, others = self.field.of(0), []
        for weight, states in terms.items():
            share = sum((values[state] for state in states if state in values), self.field.of(0))
            if self.field.holds(weight):
                total = total + share * self.field.of(weight)
            else:
                others.append(weight * write(share))
        return sympy.Add(write(total), *others)

    @_remembered
    def final(self, weights: Weights) -> list[sympy.Expr]:
        """The sums at t = ∞."""
        process, sums = self._lumped(weights)
        return [self._weighed(process.limit, terms, Ratio.formula) for terms in sums]

    @_remembered
    def course(self, weights: Weights) -> list[sympy.Expr]:
        """The sums as formulas in t."""
        process, sums = self._lumped(weights)
        return [self._weighed(process.transformed(terms), terms, invert) for terms in sums]

    @_remembered
    def accumulated(self, weights: Weights) -> sympy.Expr:
        """∫₀ᵗ of the one sum."""
        process, (terms,) = self._lumped(weights)
        return self._weighed(process.transformed(terms), terms, lambda f: invert(f / self.field.s))

    # Below, the one sum is the probability of the passing states.

    @_remembered
    def remainder(self, weights: Weights) -> sympy.Expr:
        """∫ₜ^∞ of the sum."""
        process, (terms,) = self._lumped(weights)
        equations = Elimination(range(process.layout.passing), process.edges, self.field.s)
        return self._weighed(equations.left(process.occupation), terms, invert)

    @_remembered
    def moment(self, weights: Weights, order: int) -> sympy.Expr:
        """A moment of the time spent in the passing states."""
        return self._lumped(weights)[0].moment(order).formula()

    @_remembered
    def variance(self, weights: Weights) -> sympy.Expr:
        """The variance of the time spent in the passing states."""
        process = self._lumped(weights)[0]
        mean = process.moment(1)
        return (process.moment(2) - mean * mean).formula()
