"""The chain of a standby group."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import sympy

from symrel import budget
from symrel.errors import UnsupportedError
from symrel.markov import MarkovChain
from symrel.measures import Model
from symrel.systems.builders import parallel
from symrel.systems.component import Component
from symrel.systems.expansion_units import Unit, mortal, no_chain, with_repair
from symrel.systems.expansion_walk import INSTEAD, ONE, ZERO, times, walk
from symrel.systems.standby import Standby

_WORTH_A_CHAIN = 2000
"""Without repair, convolution is quicker than a chain of more states."""

State = tuple[int | None, tuple[int, ...]]
"""Which unit operates, and the state of each."""


def standby_behaviour(group: Standby) -> Model:
    """The simplest exact model of a group."""
    repaired = sum(unit.repair is not None for unit in group.units)
    queues = group.crews is not None and group.crews < repaired
    paces = group.dormancy if repaired else group.dormancy[1:]
    if group.switch == 1 and all(pace == 1 for pace in paces) and not queues:
        return parallel(*(unit._behaviour for unit in group.units))
    if repaired:
        return standby_chain(group)
    with suppress(UnsupportedError):
        if _Rules(group).least_size() <= min(_WORTH_A_CHAIN, budget.current().states):
            return standby_chain(group)
    from symrel.systems.standby_sum import InTurn  # seldom needed

    lives: Any = tuple(unit.life for unit in group.units)
    return InTurn(lives, group.dormancy, group.switch)


def standby_chain(group: Standby) -> MarkovChain:
    rules = _Rules(group)
    budget.spend("states", rules.least_size(), "this chain", INSTEAD)
    ends = None if any(unit.repair for unit in rules.units) else lambda state: state[0] is None
    return walk(rules.start(), rules.steps, lambda s: s[0] is not None, rules.label, ends=ends)


def _unit(part: Component) -> Unit:
    assert part.life is not None
    if part.repair is not None:
        return with_repair(part.name, part.life, part.repair, ZERO)
    if (unit := mortal(part.life, ZERO)) is None:
        raise no_chain(part.name, f"it is in a standby group, and {part.life!r} is not phase-type")
    return unit


class _Rules:
    def __init__(self, group: Standby) -> None:
        self.group, self.units = group, [_unit(part) for part in group.units]
        first, paces = self.units[0], group.dormancy
        # The order of the list only matters if the good spares can differ.
        unworn = len(first.fresh) == 1 and (sum(first.up) == 1 or paces[1].is_zero)
        same_pace = len(set(paces if first.repair else paces[1:])) == 1
        self.alike = len(set(self.units)) == 1 and same_pace and unworn
        self.paces = (paces[1],) * len(paces) if self.alike else paces

    def least_size(self) -> float:
        """A number of states that are sure to be reached, while the last good unit operates."""
        size = 1.0
        for unit, pace in zip(self.units[1:], self.paces[1:], strict=True):
            size *= len(unit.fresh) if pace.is_zero or self.alike else len(unit.up)
        if not self.alike and self.group.switch == 1 and all(u.repair for u in self.units):
            return max(size, 2.0 ** min(len(self.units), 1000))
        return size

    def start(self) -> Iterator[tuple[State, sympy.Expr]]:
        for choice in product(*(unit.fresh for unit in self.units)):
            phases, chances = zip(*choice, strict=True)
            yield self._state(0, phases), sympy.Mul(*chances)

    def _state(self, operating: int | None, states: Any) -> State:
        if not self.alike:
            return operating, tuple(states)
        others = [state for i, state in enumerate(states) if i != operating]
        others.sort(key=lambda state: (state < 0, abs(state)))
        return (None, tuple(others)) if operating is None else (0, (states[operating], *others))

    def steps(self, state: State) -> Iterator[tuple[State, sympy.Expr]]:
        operating, states = state
        units, crews = self.units, self.group.crews
        load = sum(bool(u.repair) and not u.works(s) for u, s in zip(units, states, strict=True))
        place = 0 if crews is None else max(0, load - crews + 1)
        for i, unit in enumerate(units):
            good = unit.works(states[i])
            pace = self.paces[i] if good and i != operating else ONE
            count = 1
            if self.alike and i != operating:  # one of the units in each state speaks for all
                if i and i - 1 != operating and states[i - 1] == states[i]:
                    continue
                count = states.count(states[i]) - (operating == 0 and states[0] == states[i])
            for target, rate in () if pace.is_zero else unit.steps(states[i], place):
                after, rate = [*states[:i], target, *states[i + 1 :]], times(rate, pace * count)
                if not good and unit.works(target):
                    outcomes = self._repaired(i if operating is None else operating, after, place)
                elif i == operating and not unit.works(target):
                    outcomes = self._switched(after)
                else:
                    outcomes = [(self._state(operating, after), ONE)]
                yield from ((new, times(rate, p)) for new, p in outcomes if not p.is_zero)

    def _repaired(self, operating: int, states: list[int], place: int) -> list[Any]:
        if place <= 1:
            return [(self._state(operating, states), ONE)]
        options = (unit.moved_up(state) for unit, state in zip(self.units, states, strict=True))
        choices = (zip(*choice, strict=True) for choice in product(*options))
        return [(self._state(operating, after), sympy.Mul(*chances)) for after, chances in choices]

    def _switched(self, states: list[int]) -> list[Any]:
        good = (i for i, unit in enumerate(self.units) if unit.works(states[i]))
        spare, stopped = next(good, None), self._state(None, states)
        if spare is None:
            return [(stopped, ONE)]
        return [(self._state(spare, states), self.group.switch), (stopped, 1 - self.group.switch)]

    def label(self, state: State) -> str:
        operating, states = state
        words = [
            unit.label(s).replace("up", "operating" if i == operating else "waiting", 1)
            for i, (unit, s) in enumerate(zip(self.units, states, strict=True))
        ]
        if self.alike:
            return ", ".join(f"{words.count(word)} {word}" for word in dict.fromkeys(words))
        names = (part.name.strip("()") for part in self.group.units)
        return ", ".join(f"{name} {word}" for name, word in zip(names, words, strict=True))
