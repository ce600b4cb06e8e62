"""From a system to its Markov chain."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, product
from typing import Any

import sympy

from symrel import budget
from symrel.markov import MarkovChain
from symrel.measures import Model
from symrel.systems.crews import crew_count
from symrel.systems.expansion_blocks import Block, Leaf
from symrel.systems.expansion_tree import Trees
from symrel.systems.expansion_walk import INSTEAD, times, walk
from symrel.systems.system import System

_DEEPEST = 100
_MOVES = 25
"""A state with more ways out than this counts against the budget as several."""
_QUEUE = 16
"""Orders of the queue are counted beforehand for this many crews, and waiting units of a kind."""


def to_markov(system: System, *, crews: int | None = None) -> MarkovChain:
    """The chain of a system's joint states, with those that differ only by a swap merged."""
    return Expansion(system, crews, until_down=False).chain()


def first_failure(system: System, *, crews: int | None = None) -> Model:
    """The model that behaves like the system until it is first down, and then stays down."""
    from symrel.systems.expansion_life import until_failure  # which expands systems in its turn

    return until_failure(system, crews)


class Expansion:
    """A system's tree with its crews, which are None where no component ever waits.

    With `until_down`, the chain ends at the first failure.
    """

    def __init__(self, system: System, crews: int | None, *, until_down: bool) -> None:
        repaired = [name for name, part in system.components.items() if part.repair is not None]
        if crews is not None:
            crews = crew_count(crews)
        self.crews = crews if crews is not None and crews < len(repaired) else None
        self.order, self.until_down = repaired, until_down
        self.root: Block = Trees(until_down).of_system(system, crewed=self.crews is not None)
        # If all units that can wait are side by side in one gate, their order tells nothing.
        kinds = _crewed(self.root)
        side_by_side = [len(leaf.siblings) for leaf in kinds] == [kinds.total()]
        self.last_place = 1 if side_by_side else len(repaired)

    def size(self) -> float:
        """The number of states. With crews, or with large logic, there may be more."""
        up, down = self.root.counts
        return up if self.until_down else up + down

    def chain(self) -> MarkovChain:
        root, until_down = self.root, self.until_down
        if root.depth > _DEEPEST:
            raise budget.exceeded("states", "this chain", INSTEAD)
        size = self.size()
        budget.spend("states", size, "this chain", INSTEAD)
        if size * root.kinds > _MOVES * budget.current().states:
            raise budget.exceeded("states", "this chain, counting its transitions,", INSTEAD)
        if self.crews is not None and not until_down:
            budget.spend("states", _queues(root, self.crews), "this chain", INSTEAD)
        units = {leaf.unit for leaf in root.leaves}
        usual = "all up" if all(sum(unit.up) == 1 for unit in units) else "all new"
        usual = usual if all(unit.up[0] for unit in units) else "start"
        return walk(
            self._start(),
            self._steps,
            root.works,
            lambda state: root.label(state) or usual,
            ends=(lambda state: not root.works(state)) if until_down else None,
        )

    def _steps(self, state: Any) -> Iterator[tuple[Any, sympy.Expr]]:
        root = self.root
        place = 0 if self.crews is None else max(0, root.load(state) - self.crews + 1)
        for target, rate, frees in root.steps(state, min(place, self.last_place)):
            if frees and place > 1:
                yield from ((after, times(rate, share)) for after, share in root.moved_up(target))
            else:
                yield target, rate

    def _start(self) -> Iterator[tuple[Any, sympy.Expr]]:
        """The start of the tree, for each queue that can stand at t = 0."""
        leaves = {leaf.name: leaf for leaf in self.root.leaves if leaf.crewed}
        unsure = [
            leaves[n] for n in self.order if n in leaves and not leaves[n].unit.broken.is_zero
        ]
        runs = [_down_at_start(list(run)) for _, run in groupby(unsure, lambda x: id(x.siblings))]
        budget.spend("states", math.prod(map(len, runs)), "the start of this chain", INSTEAD)
        for choice in product(*runs):
            queue = [name for names, _ in choice for name in names]
            ahead = enumerate(queue, 1 - (self.crews or 0))
            places = {name: min(max(0, place), self.last_place) for place, name in ahead}
            chance = sympy.Mul(*(share for _, share in choice))
            for state, share in self.root.start(places, self.until_down):
                yield state, times(share, chance)


def _down_at_start(run: list[Leaf]) -> list[tuple[list[str], sympy.Expr]]:
    """Of neighbours that can change places, it only matters how many are down."""
    down, count = run[0].unit.broken, len(run)
    chances = (math.comb(count, j) * down**j * (1 - down) ** (count - j) for j in range(count + 1))
    return [([x.name for x in run[:j]], p) for j, p in enumerate(chances) if not p.is_zero]


def _crewed(root: Block) -> Counter[Leaf]:
    """One of each kind of component that takes a crew, with their number."""
    kinds: Counter[Any] = Counter()
    stack: list[tuple[Any, int]] = [(root, 1)]
    while stack:
        node, copies = stack.pop()
        if isinstance(node, Block):
            stack += [(x, copies * m) for x, m in zip(node.inputs, node.sizes, strict=True)]
        elif node.crewed:
            kinds[node] += copies
    return kinds


def _queues(root: Block, crews: int) -> int:
    """At least how many ways there are to give out the crews and to order the queue."""
    sizes = sorted(_crewed(root).values())
    for _ in range(crews - _QUEUE):  # the crews beyond these stay with the commonest kind
        sizes[-1] -= 1
        sizes.sort()
    crews, ways = min(crews, _QUEUE), Counter({(0, 0): 1})
    for size in sizes:
        before, ways = ways, Counter()
        for (busy, waiting), count in before.items():
            for served in range(min(size, crews - busy) + 1):
                for more in range(min(size - served, _QUEUE) + 1):
                    ways[busy + served, waiting + more] += count * math.comb(waiting + more, more)
        total = sum(n for (busy, waiting), n in ways.items() if busy == crews or not waiting)
        if total > budget.current().states:
            break
    return total
