"""The joint states of a tree of independent modules, with interchangeable inputs merged.

A leaf's state is its unit's. A block's state is a sorted tuple of (group, state, how many), which
leaves out the inputs that are in their usual state, 0 or ().
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import sympy

from symrel import budget
from symrel.logic.analysis import Logic
from symrel.systems.expansion_units import Unit
from symrel.systems.expansion_walk import INSTEAD, ONE, gathered, times

MANY = 1e30
"""Counts of states stop here."""
_TABULATED = 1 << 18
_NAMED = 4

Step = tuple[Any, sympy.Expr, bool]
"""A target, its rate, and whether the step frees a crew."""


class Leaf:
    """A part with its own small chain. A `crewed` one waits for a crew when it fails."""

    usual: Any = 0
    depth, kinds = 0, 1

    def __init__(self, name: str, unit: Unit, crewed: bool = False) -> None:
        self.name, self.unit, self.crewed = name, unit, crewed
        self.key: Any = (unit, crewed)
        self.siblings: Any = self
        """What it shares with the leaves that it can change places with."""
        self.counts = (float(sum(unit.up)), float(len(unit.up) - sum(unit.up)))
        self.works, self.moved_up = unit.works, unit.moved_up
        self.leaves = [self]

    def load(self, state: int) -> int:
        return int(self.crewed and not self.works(state))

    def steps(self, state: int, place: int) -> list[Step]:
        busy = self.load(state)
        steps = self.unit.steps(state, place if self.crewed else 0)
        return [(target, rate, bool(busy and self.works(target))) for target, rate in steps]

    def start(self, places: Mapping[str, int]) -> Any:
        if not self.crewed:
            return self.unit.start
        return self.unit.failed(places[self.name]) if self.name in places else self.unit.fresh

    def label(self, state: int) -> str:
        return f"{self.name} {self.unit.label(state)}"


class Block:
    """A gate over `groups` of interchangeable inputs.

    It works while at most `spare` inputs are down, or else as `logic` says, whose variables are
    listed group by group in `variables`.
    """

    usual: Any = ()

    def __init__(
        self,
        groups: Sequence[Sequence[Any]],
        key: Any,
        spare: int = 0,
        logic: Logic | None = None,
        variables: Sequence[Sequence[str]] = (),
    ) -> None:
        self.groups, self.key, self.spare = groups, key, spare
        self.logic, self.variables = logic, variables
        self.inputs = [group[0] for group in groups]
        self.sizes = [len(group) for group in groups]
        self.depth: int = 1 + max((child.depth for child in self.inputs), default=0)
        self.kinds: int = sum(child.kinds for child in self.inputs)
        for group in groups:
            for member in group:
                member.siblings = group
        self.counts = self._count()
        self._known: dict[Any, Any] = {}

    # Counting

    def _count(self) -> tuple[float, float]:
        """The numbers of states that are up and down; at least, where the logic is large."""
        ways = [
            np.minimum(_multisets(child.counts[0], m)[::-1] * _multisets(child.counts[1], m), MANY)
            for child, m in zip(self.inputs, self.sizes, strict=True)
        ]
        if self.logic is None:
            kept, beyond = np.ones(1), 0.0
            for by_down in ways:
                kept = np.minimum(np.convolve(kept, by_down), MANY)
                beyond = min(beyond * by_down.sum() + kept[self.spare + 1 :].sum(), MANY)
                kept = kept[: self.spare + 1]
            return min(kept.sum(), MANY), beyond
        if self._table is not None:
            grid = np.ones(())
            for by_down in ways:
                grid = np.minimum(np.multiply.outer(grid, by_down), MANY)
            return min(grid[self._table].sum(), MANY), min(grid[~self._table].sum(), MANY)
        shares = [[child.counts[0] / sum(child.counts)] for child in self.inputs]
        up = np.array(shares)[self._group_of]
        chance = float(self.logic.probability(up, 1 - up)[0][0])
        pairs = zip(self.inputs, self.sizes, strict=True)
        size = sum(m * math.log(sum(child.counts)) - math.lgamma(m + 1) for child, m in pairs)
        working = math.exp(min(size + math.log(chance), math.log(MANY))) if chance else 0.0
        return working, max(min(math.prod(float(w.sum()) for w in ways), MANY) - working, 1.0)

    # The logic

    @cached_property
    def _group_of(self) -> Any:
        assert self.logic is not None
        group = {name: g for g, names in enumerate(self.variables) for name in names}
        return np.array([group[name] for name in self.logic.names], dtype=int)

    def _judge(self, down: Any) -> Any:
        """Whether the logic works, for each column of the numbers down in each group."""
        assert self.logic is not None
        rank = {name: i for names in self.variables for i, name in enumerate(names)}
        ranks = np.array([rank[name] for name in self.logic.names])[:, None]
        up = (ranks >= down[self._group_of]).astype(float)
        return self.logic.probability(up, 1 - up)[0] > 0.5

    @cached_property
    def _table(self) -> Any:
        shape = [m + 1 for m in self.sizes]
        if math.prod(shape) > _TABULATED:
            return None
        cells = math.prod(shape)
        blocks = np.array_split(np.arange(cells), 1 + cells * sum(self.sizes) // 1_000_000)
        columns = (np.array(np.unravel_index(block, shape)) for block in blocks if len(block))
        return np.concatenate([self._judge(down) for down in columns]).reshape(shape)

    @cached_property
    def _usually_down(self) -> list[bool]:
        return [not child.works(child.usual) for child in self.inputs]

    @cached_property
    def _usual_counts(self) -> list[int]:
        return [m * down for m, down in zip(self.sizes, self._usually_down, strict=True)]

    @cached_property
    def _usual_spare(self) -> int:
        return self.spare - sum(self._usual_counts)

    def works(self, state: Any) -> bool:
        changes = [
            (g, count * (1 - self.inputs[g].works(inner) - self._usually_down[g]))
            for g, inner, count in state
        ]
        if self.logic is None:
            return sum(change for _, change in changes) <= self._usual_spare
        down = self._usual_counts.copy()
        for g, change in changes:
            down[g] += change
        if self._table is not None:
            return bool(self._table[tuple(down)])
        if (key := ("works", *down)) not in self._known:
            self._known[key] = bool(self._judge(np.array(down)[:, None])[0])
        return self._known[key]

    # Movement

    def load(self, state: Any) -> int:
        """How many components have a crew or wait for one."""
        return sum(count * self.inputs[g].load(inner) for g, inner, count in state)

    def steps(self, state: Any, place: int) -> list[Step]:
        held = {(g, inner): count for g, inner, count in state}
        left = self.sizes.copy()
        for g, _, count in state:
            left[g] -= count
        usual = [(g, self.inputs[g].usual, count) for g, count in enumerate(left) if count]
        found = []
        for g, inner, count in (*usual, *state):
            if (key := (g, inner, place)) not in self._known:
                self._known[key] = self.inputs[g].steps(inner, place)
            for target, rate, frees in self._known[key]:
                after = held.copy()
                if inner:
                    after[g, inner] -= 1
                if target:
                    after[g, target] = after.get((g, target), 0) + 1
                found.append((_state(after), times(rate, count), frees))
        return found

    def moved_up(self, state: Any) -> list[tuple[Any, sympy.Expr]]:
        """What becomes of a state when a crew takes the head of the queue."""
        found = []
        for choice in product(*(self.inputs[g].moved_up(inner) for g, inner, _ in state)):
            after: Counter[Any] = Counter()
            chance = ONE
            for (g, old, count), (inner, share) in zip(state, choice, strict=True):
                if old == -1:  # alike units may share the head of the queue, and one is taken
                    after[g, old] += count - 1
                after[g, inner] += 1 if old == -1 else count
                chance = times(chance, share)
            found.append((_state(after), chance))
        return found

    def start(self, places: Mapping[str, int], until_down: bool = False) -> Any:
        """The initial distribution, given the places of the crewed components that are down.

        With `until_down`, the states that are down need not be told apart.
        """
        draws = []
        for g, group in enumerate(self.groups):
            alike: Counter[Any] = Counter()
            for member, copies in Counter(group).items():
                alike[member.start(places)] += copies
            draws += [(g, options, count) for options, count in alike.items()]
        stops = until_down and self.logic is None
        begun: list[tuple[Any, int, sympy.Expr]] = [((), 0, ONE)]  # entries, inputs down, chance
        lost = []
        for g, options, count in draws:
            size = len(begun) * math.comb(len(options) + count - 1, count)
            budget.spend("states", size, "the start of this chain", INSTEAD)
            drawn = [
                (entries, sum(n for (_, x), n in entries if not self.inputs[g].works(x)), share)
                for entries, share in _drawn(g, options, count)
            ]
            begun = [(a + b, m + n, times(p, q)) for a, m, p in begun for b, n, q in drawn]
            if stops:
                lost += [entry for entry in begun if entry[1] > self.spare]
                begun = [entry for entry in begun if entry[1] <= self.spare]
        joint = ((_state(_tally(entries)), chance) for entries, _, chance in (*begun, *lost))
        return tuple(gathered(joint).items())

    # Names

    @cached_property
    def leaves(self) -> list[Leaf]:
        return [leaf for group in self.groups for m in dict.fromkeys(group) for leaf in m.leaves]

    @cached_property
    def _titles(self) -> list[str]:
        return [_listed([member.name for member in dict.fromkeys(group)]) for group in self.groups]

    @property
    def name(self) -> str:
        return _listed(self._titles)

    def label(self, state: Any) -> str:
        parts = []
        for g, inner, count in state:
            child = self.inputs[g]
            if self.sizes[g] == 1:
                parts.append(child.label(inner))
            elif isinstance(child, Leaf):
                parts.append(f"{count} of {self._titles[g]} {child.unit.label(inner)}")
            else:
                parts.append(f"{count} like [{child.label(inner)}]")
        return ", ".join(parts)


def _state(held: Mapping[Any, int]) -> Any:
    return tuple(sorted([(g, inner, n) for (g, inner), n in held.items() if n and inner]))


def _tally(entries: Any) -> Counter[Any]:
    held: Counter[Any] = Counter()
    for key, count in entries:
        held[key] += count
    return held


def _listed(names: Sequence[str]) -> str:
    shown = names if len(names) <= _NAMED else [names[0], "…", names[-1]]
    return shown[0] if len(shown) == 1 else "{" + ", ".join(shown) + "}"


def _multisets(kinds: float, most: int) -> Any:
    """In how many ways 0, 1, … `most` alike things can have one of `kinds` states each."""
    sizes = np.arange(1, most + 1)
    with np.errstate(over="ignore"):
        return np.minimum(np.cumprod(np.append(1, (kinds - 1 + sizes) / sizes)), MANY).round()


def _drawn(group: int, options: Any, count: int) -> list[tuple[Any, sympy.Expr]]:
    """The multinomial law of `count` independent draws from `options`."""
    if len(options) == 1:
        return [((((group, options[0][0]), count),), ONE)]
    found = []
    for picks in combinations_with_replacement(range(len(options)), count):
        tally, left, factors = Counter(picks), count, []
        for pick, n in tally.items():
            factors += [sympy.Integer(math.comb(left, n)), options[pick][1] ** n]
            left -= n
        counts = tuple(((group, options[pick][0]), n) for pick, n in tally.items())
        found.append((counts, sympy.Mul(*factors)))
    return found
