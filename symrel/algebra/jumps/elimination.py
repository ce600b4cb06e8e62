"""State elimination in any field: rational functions, or balls.

It only adds, multiplies and divides, and takes next the state that creates the fewest edges.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any

from symrel.algebra.jumps.layout import Layout

Edges = Sequence[tuple[int, int, Any]]
_OUT = -1


def _add(row: dict[int, Any], key: int, value: Any) -> None:
    row[key] = row[key] + value if key in row else value


class Elimination:
    """The equations x·(D − A) = b on `states`; an edge to any other state is a leak.

    `discount` is a further leak from every state, such as the Laplace variable.
    """

    def __init__(self, states: Iterable[int], edges: Edges, discount: Any = None) -> None:
        rows: dict[int, dict[int, Any]] = {
            state: {} if discount is None else {_OUT: discount} for state in states
        }
        before: dict[int, set[int]] = {state: set() for state in (*rows, _OUT)}
        for source, target, rate in edges:
            if source in rows:
                target = target if target in rows else _OUT
                _add(rows[source], target, rate)
                before[target].add(source)

        def cost(state: int) -> tuple[int, int]:
            return len(before[state]) * len(rows[state]), -state

        self.steps: list[tuple[int, Any, dict[int, Any], dict[int, Any]]] = []
        queue = sorted(map(cost, rows))
        while queue:
            entry = heapq.heappop(queue)
            state = -entry[1]
            if state not in rows or cost(state) != entry:
                continue
            row = rows.pop(state)
            total = reduce(add, row.values())
            inward = {source: rows[source].pop(state) for source in sorted(before.pop(state))}
            shares = {target: rate / total for target, rate in row.items()}
            for target, share in shares.items():
                before[target].discard(state)
                for source, rate in inward.items():
                    if source != target:
                        _add(rows[source], target, rate * share)
                        before[target].add(source)
            shares.pop(_OUT, None)
            self.steps.append((state, total, inward, shares))
            for neighbour in {*inward, *shares}:
                heapq.heappush(queue, cost(neighbour))

    def left(self, source: Mapping[int, Any]) -> dict[int, Any]:
        """The mean time spent in each state that the starting weights `source` lead to."""
        held, x = dict(source), dict[int, Any]()
        for state, _, _, shares in self.steps:
            for target, share in shares.items() if state in held else ():
                _add(held, target, held[state] * share)
        for state, total, inward, _ in reversed(self.steps):
            for origin, rate in inward.items():
                if origin in x:
                    _add(held, state, x[origin] * rate)
            if state in held:
                x[state] = held[state] / total
        return x


def _stationary(members: range, edges: Edges, one: Any) -> dict[int, Any]:
    """The time in each state between two visits to the first, per unit of time there."""
    outflow: dict[int, Any] = {}
    for source, target, rate in edges:
        if source == members[0]:
            _add(outflow, target, rate)
    return {members[0]: one, **Elimination(members[1:], edges).left(outflow)}


def _balanced(members: range, edges: Edges, one: Any) -> dict[int, Any] | None:
    """The same if each flow equals the one back, which spares large intermediate formulas."""
    rows: dict[int, dict[int, Any]] = {state: {} for state in members}
    for source, target, rate in edges:
        if source in members:
            _add(rows[source], target, rate)
    if any(source not in rows[target] for source, row in rows.items() for target in row):
        return None
    weights, queue = {members[0]: one}, [members[0]]
    for source in queue:
        for target, rate in rows[source].items():
            weight = weights[source] * rate / rows[target][source]
            if target not in weights:
                weights[target] = weight
                queue.append(target)
            elif weight - weights[target]:
                return None
    return weights


def limit(
    layout: Layout, edges: Edges, initial: Sequence[Any], *, exact: bool = False
) -> list[Any]:
    """p(∞), as the chance of reaching each closed class times its stationary distribution."""
    zero = initial[0] * 0
    arrived, result = list(initial), [zero] * layout.size
    if len(layout.closed) > 1:
        passing = range(layout.passing)
        times = Elimination(passing, edges).left({state: initial[state] for state in passing})
        for source, target, rate in edges:
            if source < layout.passing <= target:
                arrived[target] = arrived[target] + times[source] * rate
    for members in layout.closed:
        first, weights = members[0], {members[0]: zero + 1}
        if len(members) > 1:
            balanced = _balanced(members, edges, zero + 1) if exact else None
            weights = balanced or _stationary(members, edges, zero + 1)
        mass = reduce(add, arrived[first : members.stop]) if len(layout.closed) > 1 else zero + 1
        mass = mass / reduce(add, weights.values())
        for state, weight in weights.items():
            result[state] = weight * mass
    return result
