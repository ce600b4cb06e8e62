"""Orders of the variables for a decision diagram, from the shape of the structure alone.

No rule is good on every tree, and their diagrams differ a thousandfold, so several are raced.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from symrel.logic.sweep import plan
from symrel.logic.tape import Formula

_MOST_EFFORT = 3_000_000  # variables times arguments, for the rules that are quadratic


def candidate_orders(formula: Formula) -> Iterator[list[int]]:
    """Orders of the variables' numbers, top first, the most promising first. Some may be equal."""
    weights, uses = formula.weights, [0] * len(formula.args)
    for args in formula.args:
        for arg in args:
            uses[arg] += 1
    affordable = len(formula.variables) * sum(uses) <= _MOST_EFFORT
    if affordable:
        first = _most_known_first(formula, uses)
        yield first
    light = _depth_first(formula, lambda node: (weights[node], -uses[node]))
    yield light
    if affordable:
        yield _by_influence(formula)
    yield _pulled_together(formula, first if affordable else light)
    yield _depth_first(formula, lambda node: (-weights[node], -uses[node]))
    yield _depth_first(formula, lambda node: (-uses[node], -weights[node]))
    yield _depth_first(formula, lambda node: 0)


def _as_swept(formula: Formula, gate: int) -> list[int]:
    args = formula.args[gate]
    return [args[i] for i in plan(formula.nodes[gate].network).parts] + args


def _depth_first(formula: Formula, key: Callable[[int], Any]) -> list[int]:
    order, seen, stack = [], set(), [len(formula.args) - 1]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            kind = formula.nodes[node].kind
            if kind == "var":
                order.append(node)
            elif kind == "network":
                stack += _as_swept(formula, node)[::-1]
            else:
                stack += sorted(formula.args[node], key=key)[::-1]
    return order


def _most_known_first(formula: Formula, uses: list[int]) -> list[int]:
    """Depth first, always into the argument with the greatest share of its variables placed."""
    supports = [0] * len(formula.args)
    for bit, variable in enumerate(formula.variables):
        supports[variable] = 1 << bit
    for node, args in enumerate(formula.args):
        for arg in args:
            supports[node] |= supports[arg]
    sizes = [support.bit_count() for support in supports]
    order, left, stack = [], supports[-1], [len(supports) - 1]
    while left:
        node = stack[-1]
        if not supports[node] & left:
            stack.pop()
        elif not formula.args[node]:
            order.append(node)
            left ^= supports[node]
        elif formula.nodes[node].kind == "network":
            stack += _as_swept(formula, node)[::-1]
        else:
            shares = [
                (new.bit_count() / sizes[arg], sizes[arg], -uses[arg], arg)
                for arg in formula.args[node]
                if (new := supports[arg] & left)
            ]
            stack.append(min(shares)[-1])
    return order


def _by_influence(formula: Formula) -> list[int]:
    """Minato's rule: each gate shares its weight among its arguments; take out the heaviest."""
    live = [list(args) for args in formula.args]
    users: list[list[int]] = [[] for _ in live]
    for node, args in enumerate(live):
        for arg in args:
            users[arg].append(node)
    gates, left, order = list(range(len(live)))[::-1], list(formula.variables), []
    while left:
        weights = [0.0] * (len(live) - 1) + [1.0]
        gates = [gate for gate in gates if live[gate]]
        for gate in gates:
            share = weights[gate] / len(live[gate])
            for arg in live[gate]:
                weights[arg] += share
        order.append(max(left, key=weights.__getitem__))
        left.remove(order[-1])
        gone = order[-1:]
        for node in gone:
            for user in users[node]:
                live[user].remove(node)
                if not live[user]:
                    gone.append(user)
    return order


def _pulled_together(formula: Formula, order: list[int]) -> list[int]:
    """The FORCE rule: move each node to the mean of the centres of the gates that it is in."""
    start = [0.0] * len(formula.args)
    for place, variable in enumerate(order):
        start[variable] = place
    pairs = []
    for node, args in enumerate(formula.args):
        if args:
            start[node] = sum([start[arg] for arg in args]) / len(args)
            pairs += [(node, member) for member in (node, *args)]
    if not pairs:
        return order
    places, (gates, members) = np.array(start), np.array(pairs).T
    sizes, degrees = np.maximum(np.bincount(gates), 1), np.bincount(members)
    for _ in range(30):
        centres = np.bincount(gates, places[members]) / sizes
        pulled = np.bincount(members, centres[gates]) / degrees
        places[np.argsort(pulled, kind="stable")] = np.arange(len(places))
    return sorted(order, key=places.tolist().__getitem__)
