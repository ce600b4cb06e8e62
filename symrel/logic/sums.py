"""Sums of products that people read: short disjoint sums, and irredundant sums of primes.

A product is a sorted list of items: 2i for "component i is up", 2i + 1 for "it is down".
"""

import operator
from functools import reduce

import numpy as np

from symrel import budget
from symrel.logic import evaluation
from symrel.logic.circuit import Circuit
from symrel.logic.implicants import diagram_paths, prime_implicants
from symrel.logic.sets import SetGraph
from symrel.logic.workspace import Workspace, solve, tick

_INSTEAD = "ask for a probability, or for the minimal cuts up to an order"
_LITERALS_PER_TERM = 100  # very long products count as several terms
_MOST_PRIMES = 400  # making products disjoint one by one takes time quadratic in their number
_MOST_COMPARISONS = 3_000_000


def _listed(graph: SetGraph, what: str) -> list[list[int]]:
    budget.spend("terms", graph.count, what, _INSTEAD)
    literals = sum(size * count for size, count in graph.count_by_size().items())
    budget.spend("terms", literals / _LITERALS_PER_TERM, what, _INSTEAD)
    return [member for size in graph.orders() for member in sorted(graph.members(size))]


def _irredundant(circuit: Circuit, primes: list[list[int]]) -> list[list[int]]:
    """Drop, longest first, each prime implicant that the remaining ones cover."""
    used = {item for prime in primes for item in prime}
    if not any(item ^ 1 in used for item in used):
        return primes
    order, stack = [], [circuit.signal_count - 1]
    while stack:
        signal = stack.pop()
        if signal < circuit.components:
            order.append(signal)
        else:
            stack += circuit.parts[signal - circuit.components].signals

    def job(capacity: int) -> list[list[int]]:
        space = Workspace(order[::-1], capacity)
        literals = {}
        for component, variable in zip(space.order, space.variables, strict=True):
            literals[2 * component], literals[2 * component + 1] = variable, ~variable
        cubes = [reduce(operator.and_, (literals[i] for i in reversed(prime))) for prime in primes]
        shorter = [space.false]
        for cube in cubes:
            shorter.append(shorter[-1] | cube)
        kept, longer = [], space.false
        for i in reversed(range(len(primes))):
            if not (cubes[i].imp(shorter[i]) | cubes[i].imp(longer)).valid():
                kept.append(primes[i])
                longer |= cubes[i]
            tick()
        return kept[::-1]

    return solve(job, levels=len(order), size=len(used), refusal=("the written sum", _INSTEAD))


def minimal_sum(circuit: Circuit, what: str) -> list[list[int]]:
    """Prime implicants that cover success, none of which can be left out."""
    return _irredundant(circuit, _listed(prime_implicants(circuit, True), what))


def _made_disjoint(products: list[list[int]], most: float) -> list[list[int]] | None:
    """E₁ + Ē₁E₂ + Ē₁Ē₂E₃ + …, multiplied out; None if it takes over `most` terms, or too long."""
    terms: list[list[int]] = []
    effort = 0
    for index, product in enumerate(products):
        pieces = [own := set(product)]
        # Products that leave least to split go first: they often exclude the others as well.
        for earlier in sorted(products[:index], key=lambda other: len(set(other) - own)):
            opposites = [item ^ 1 for item in earlier]
            split = []
            for piece in pieces:
                if not piece.isdisjoint(opposites):
                    split.append(piece)
                    continue
                free = [item for item in earlier if item not in piece]
                split += [{*piece, *free[:i], item ^ 1} for i, item in enumerate(free)]
            pieces = split
            effort += len(pieces) * (1 + len(earlier) // 8)
            if effort > _MOST_COMPARISONS or len(pieces) > 10 * most:
                return None
        terms += map(sorted, pieces)
        if len(terms) > most:
            return None
    return terms


def disjoint_sum(circuit: Circuit, target: bool) -> list[list[int]]:
    """Exclusive products: the primes made disjoint, or the diagram's paths if those are fewer."""
    what, allowed = "the disjoint sum", budget.current().terms
    budget.spend("terms", len(circuit.wiring.high) / _LITERALS_PER_TERM, what, _INSTEAD)
    ones = np.ones((circuit.components, 1), dtype=object)
    paths = evaluation.probability(circuit, ones, ones)[0 if target else 1][0]
    primes = prime_implicants(circuit, target)
    if primes.count <= min(_MOST_PRIMES, allowed):
        terms = _made_disjoint(_irredundant(circuit, _listed(primes, what)), min(paths, allowed))
        if terms is not None:
            return terms
    budget.spend("terms", paths, what, _INSTEAD)
    return _listed(diagram_paths(circuit, target), what)
