"""The chain of the states that can be reached from a start, by any rule of movement."""

from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import Any

import sympy

from symrel import budget
from symrel.markov import MarkovChain
from symrel.progress import progress

ZERO, ONE = sympy.S.Zero, sympy.S.One
INSTEAD = "use simulate(), or for R(t) the approximation approximate_reliability()"
FAILED = "down"
"""The name of the one down state of a chain that ends at the first failure."""

Weighted = Iterable[tuple[Any, sympy.Expr]]
"""States, each with a probability or a rate."""


def times(left: Any, right: Any) -> sympy.Expr:
    """A product of rates, counts and chances. Equal products are mostly one object."""
    return left if right is ONE or (type(right) is int and right == 1) else _times(left, right)


@lru_cache(maxsize=1 << 14, typed=True)
def _times(left: Any, right: Any) -> sympy.Expr:
    return left * right


def gathered(pairs: Weighted) -> dict[Any, sympy.Expr]:
    """The total weight of each state."""
    totals: dict[Any, sympy.Expr] = {}
    more: dict[Any, list[sympy.Expr]] = {}
    for state, weight in pairs:
        if state in totals:
            more.setdefault(state, []).append(weight)
        else:
            totals[state] = weight
    for state, weights in more.items():
        totals[state] = sympy.Add(totals[state], *weights)
    return totals


def walk(
    start: Weighted,
    steps: Callable[[Any], Weighted],
    works: Callable[[Any], bool],
    label: Callable[[Any], str],
    *,
    ends: Callable[[Any], bool] | None = None,
) -> MarkovChain:
    """The chain from `start` on. The states that `ends` picks are one down state, never left."""
    names: dict[Hashable, str] = {}
    taken = {FAILED} if ends else set()
    waiting: list[Any] = []
    up: list[str] = []

    def named(state: Any) -> str:
        if (name := names.get(state)) is not None:
            return name
        if ends is not None and ends(state):
            return FAILED
        budget.spend("states", len(names) + 1, "this chain", INSTEAD)
        name = label(state)
        if name in taken:
            name = f"{name} #{len(names)}"
        taken.add(name)
        names[state] = name
        waiting.append(state)
        if works(state):
            up.append(name)
        return name

    initial = gathered((named(state), chance) for state, chance in start)
    transitions = {}
    with progress("building the chain") as advance:
        for state in waiting:  # which grows meanwhile
            source = names[state]
            for target, rate in gathered((named(s), rate) for s, rate in steps(state)).items():
                if target != source:
                    transitions[source, target] = rate
            advance()
    # A chain knows its states from its transitions, so one that stands alone gets a zero rate.
    linked = {state for pair in transitions for state in pair}
    if transitions:
        other = next(iter(transitions))[0]
        transitions |= {(state, other): ZERO for state in initial if state not in linked}
    return MarkovChain(transitions, initial=initial, up=set(up))
