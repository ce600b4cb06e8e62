"""The small chain of a single part."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import sympy

from symrel.algebra.symbolic import Symbolic
from symrel.errors import UnsupportedError
from symrel.laws.law import Law
from symrel.laws.phase_type import PhaseType, as_phase_type
from symrel.laws.standard import Exponential
from symrel.markov import MarkovChain
from symrel.measures import Model
from symrel.systems.behaviour import Constant, TwoState, Unrepaired
from symrel.systems.expansion_walk import ONE, ZERO, times, walk
from symrel.systems.renewal import Renewing

Weights = tuple[tuple[int, sympy.Expr], ...]
FAILS = -1
"""The target of a failure that calls for a repair."""


@dataclass(frozen=True)
class Unit:
    """States numbered from 0, the usual start. A negative state −n is place n in a queue."""

    labels: tuple[str, ...] = field(compare=False)
    up: tuple[bool, ...]
    moves: tuple[Weights, ...]
    """The targets and rates out of each state."""
    fresh: Weights
    """Where it starts, unless it starts with a repair."""
    repair: Weights = ()
    """Where a repair starts."""
    broken: sympy.Expr = ZERO
    """The probability that it starts with a repair."""

    @cached_property
    def _hash(self) -> int:
        return hash((self.up, self.moves, self.fresh, self.broken))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def start(self) -> Weights:
        return _scaled(self.fresh, 1 - self.broken) + _scaled(self.repair, self.broken)

    def works(self, state: int) -> bool:
        return state >= 0 and self.up[state]

    def label(self, state: int) -> str:
        if state >= 0:
            return self.labels[state]
        return "in queue" if state == -1 else f"in queue ({-state})"

    def steps(self, state: int, place: int = 0) -> Iterator[tuple[int, sympy.Expr]]:
        """Targets and rates. A failure takes `place` in the queue, or with 0 starts a repair."""
        for target, rate in self.moves[state] if state >= 0 else ():
            if target != FAILS:
                yield target, rate
            else:
                yield from ((s, times(rate, chance)) for s, chance in self.failed(place))

    def failed(self, place: int) -> Weights:
        return ((-place, ONE),) if place else self.repair

    def moved_up(self, state: int) -> Weights:
        """What becomes of a state when a crew takes the head of the queue."""
        return self.failed(-state - 1) if state < 0 else ((state, ONE),)

    def chain(self) -> MarkovChain:
        return walk(self.start, self.steps, self.works, self.label)


def _scaled(weights: Any, factor: sympy.Expr, shift: int = 0) -> Weights:
    products = ((state + shift, times(weight, factor)) for state, weight in weights)
    return tuple(pair for pair in products if not pair[1].is_zero)


def _phases(law: PhaseType, shift: int, ending: Weights) -> tuple[Weights, ...]:
    """The moves out of each phase, numbered from `shift`; the law's end leads to `ending`."""
    return tuple(
        _scaled(((j, x) for j, x in enumerate(row) if j != i and x is not ZERO), ONE, shift)
        + _scaled(ending, law._exits[i])
        for i, row in enumerate(law.generator)
    )


def _labels(law: PhaseType, word: str) -> tuple[str, ...]:
    count = len(law.initial)
    return (word,) if count == 1 else tuple(f"{word} (phase {i + 1})" for i in range(count))


@lru_cache(maxsize=1024)
def repairable(life: Law, repair: Law, initial: sympy.Expr) -> Unit | None:
    """The phases of a life and of a repair in a ring, if both laws have phases."""
    living, mending = as_phase_type(life), as_phase_type(repair)
    if living is None or mending is None:
        return None
    count, fresh = len(living.initial), _scaled(enumerate(living.initial), ONE)
    return Unit(
        labels=_labels(living, "up") + _labels(mending, "in repair"),
        up=(True,) * count + (False,) * len(mending.initial),
        moves=_phases(living, 0, ((FAILS, ONE),)) + _phases(mending, count, fresh),
        fresh=fresh,
        repair=_scaled(enumerate(mending.initial), ONE, count),
        broken=initial,
    )


@lru_cache(maxsize=1024)
def mortal(life: Law, initial: sympy.Expr) -> Unit | None:
    """The phases of a life that ends for good, if it has phases."""
    living = as_phase_type(life)
    if living is None:
        return None
    count = len(living.initial)
    return Unit(
        labels=(*_labels(living, "up"), "down"),
        up=(True,) * count + (False,),
        moves=(*_phases(living, 0, ((count, ONE),)), ()),
        fresh=_scaled(enumerate(living.initial), 1 - initial) + _scaled([(count, initial)], ONE),
    )


def _two_states(rate: sympy.Expr, initial: sympy.Expr) -> Unit:
    start = _scaled([(0, 1 - initial), (1, initial)], ONE)
    if rate.is_zero and len(start) == 1:
        works = start[0][0] == 0
        return Unit(("up" if works else "down",), (works,), ((),), ((0, ONE),))
    return Unit(("up", "down"), (True, False), (_scaled([(1, rate)], ONE), ()), start)


def _from_chain(chain: MarkovChain) -> Unit:
    states = list(dict.fromkeys([*chain.initial, *chain.states]))
    number = {state: i for i, state in enumerate(states)}
    moves: list[list[Any]] = [[] for _ in states]
    for (source, target), rate in chain.transitions.items():
        moves[number[source]].append((number[target], rate))
    return Unit(
        labels=tuple(f"in [{state}]" for state in states),
        up=tuple(state in chain.up for state in states),
        moves=tuple(_scaled(row, ONE) for row in moves),
        fresh=_scaled(((number[state], p) for state, p in chain.initial.items()), ONE),
    )


def no_chain(name: str, cause: str) -> UnsupportedError:
    return UnsupportedError(
        f"this needs a Markov chain, and component {name!r} has none: {cause}. Use simulate(), "
        "or for R(t) the approximation approximate_reliability(); PhaseType.fit() gives a law "
        "that a chain can hold"
    )


def with_repair(name: str, life: Law, repair: Law, initial: sympy.Expr) -> Unit:
    """`repairable`, or the refusal that names the law without phases."""
    if (unit := repairable(life, repair, initial)) is None:
        role, law = ("life", life) if as_phase_type(life) is None else ("repair", repair)
        raise no_chain(name, f"it is repaired, and its {role} {law!r} is not phase-type")
    return unit


def unit_of(name: str, model: Model) -> Unit:
    """The chain of a behaviour that has no parts."""
    if isinstance(model, Constant):
        return _two_states(ZERO, model.probability)
    if isinstance(model, TwoState):
        life, repair = Exponential(rate=model.failure), Exponential(rate=model.repair)
        return with_repair(name, life, repair, model.initial)
    if isinstance(model, Renewing):
        return with_repair(name, model.life, model.repair, model.initial)
    if isinstance(model, MarkovChain):
        return _from_chain(model)
    if hasattr(model, "to_markov"):
        try:
            return _from_chain(model.to_markov())
        except UnsupportedError:
            if model._recovers:
                raise
    if model._recovers:
        raise no_chain(name, f"{model!r} acts at fixed times")
    model, initial = (model.life, model.initial) if isinstance(model, Unrepaired) else (model, ZERO)
    if isinstance(model, Law) and (unit := mortal(model, initial)) is not None:
        return unit
    try:  # what is never renewed is as old as the chain, so its hazard is an exact rate
        at_once = model.unavailability(sympy.S.Zero)
        return _two_states(model._rate(Symbolic(), 0), initial + (1 - initial) * at_once)
    except UnsupportedError:
        raise no_chain(name, f"{model!r} has no formula for its hazard") from None
