"""Plan a sweep across a network that keeps few vertices open at once."""

import heapq
import operator
from collections import Counter
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from symrel.logic.contraction import bits
from symrel.logic.structure import Network

_Edge = tuple[int, int, int | None]


class Step(NamedTuple):
    """A vertex enters or leaves the frontier, or an edge between two open vertices is decided.

    Open vertices are known by the slots they hold. `part` is None if nothing can fail.
    """

    action: str  # "enter", "edge" or "leave"
    slot: int
    other: int = -1  # the head of an edge
    part: int | None = None
    vertex: int = -1
    last_out: bool = False  # no later edge leaves the tail
    last_in: bool = False  # no later edge reaches the head


class Sweep(NamedTuple):
    steps: list[Step]
    width: int
    directed: bool

    @property
    def parts(self) -> list[int]:
        """The part behind each decision, in order."""
        return [step.part for step in self.steps if step.part is not None]


@lru_cache(maxsize=8)
def plan(network: Network) -> Sweep:
    """The steps of the narrowest sweep that a few greedy attempts find."""
    edges, directed = useful_edges(network)
    neighbours: list[dict[int, None]] = [{} for _ in network.vertices]
    for u, v, _ in edges:
        neighbours[u][v] = neighbours[v][u] = None
    order = _vertex_order(neighbours, network)
    rank = {vertex: i for i, vertex in enumerate(order)}
    closing: dict[int, list[_Edge]] = {vertex: [] for vertex in order}
    for edge in edges:
        closing[max(edge[:2], key=rank.__getitem__)].append(edge)
    outgoing, incoming = Counter(e[0] for e in edges), Counter(e[1] for e in edges)
    steps: list[Step] = []
    slots: dict[int, int] = {}
    free: list[int] = []
    for vertex in order:
        slots[vertex] = heapq.heappop(free) if free else len(slots)
        steps.append(Step("enter", slots[vertex], -1, network.vertex_parts[vertex], vertex))
        if not neighbours[vertex]:
            steps.append(Step("leave", slots[vertex], vertex=vertex))
            heapq.heappush(free, slots.pop(vertex))
        for u, v, part in sorted(closing[vertex], key=lambda e: rank[e[0]] + rank[e[1]]):
            outgoing[u] -= 1
            incoming[v] -= 1
            steps.append(
                Step("edge", slots[u], slots[v], part, -1, not outgoing[u], not incoming[v])
            )
            for end in (u, v):
                if not outgoing[end] and not incoming[end]:
                    steps.append(Step("leave", slots[end], vertex=end))
                    heapq.heappush(free, slots.pop(end))
    return Sweep(steps, len(free), directed)


def useful_edges(network: Network) -> tuple[list[_Edge], bool]:
    """The edges that can matter, and whether their direction does."""
    pairs = zip(network.edges, network.edge_parts, strict=True)
    edges = list(dict.fromkeys((u, v, part) for (u, v), part in pairs if u != v))
    if not network.directed or set(edges) == {(v, u, part) for u, v, part in edges}:
        return list(dict.fromkeys((min(u, v), max(u, v), part) for u, v, part in edges)), False
    sink = network.targets[0] if len(network.targets) == 1 else None
    return [edge for edge in edges if edge[1] != network.source and edge[0] != sink], True


def _breadth_first(neighbours: list[dict[int, None]], start: int) -> list[int]:
    order, seen = [start], {start}
    for vertex in order:
        new = [other for other in neighbours[vertex] if other not in seen]
        seen.update(new)
        order += sorted(new, key=lambda other: len(neighbours[other]))
    return order


def _greedy(neighbours: list[dict[int, None]], start: int, age: int) -> list[int]:
    """Always take the vertex that widens the frontier least; ties go to the oldest or newest."""
    waiting = [len(around) for around in neighbours]  # neighbours not yet placed
    closes = [0] * len(neighbours)  # open vertices that wait for this one alone
    found = {start: 0}
    placed: dict[int, None] = {}

    def key(vertex: int) -> tuple[int, int, int, int]:
        links = len(neighbours[vertex]) - waiting[vertex]
        return (waiting[vertex] > 0) - closes[vertex], -links, age * found[vertex], vertex

    heap = [key(start)]
    while heap:
        vertex = heapq.heappop(heap)[-1]  # keys only fall, so a stale entry comes out later
        if vertex in placed:
            continue
        placed[vertex] = None
        for other in neighbours[vertex]:
            waiting[other] -= 1
            found.setdefault(other, len(found))
        for other in (vertex, *neighbours[vertex]):
            if other not in placed:
                heapq.heappush(heap, key(other))
            elif waiting[other] == 1:
                last = next(v for v in neighbours[other] if v not in placed)
                closes[last] += 1
                heapq.heappush(heap, key(last))
    return list(placed)


def _cost(neighbours: list[dict[int, None]], order: list[int]) -> int:
    """An estimate of the number of states, which about triples with each open vertex."""
    rank = {vertex: i for i, vertex in enumerate(order)}
    leaving = Counter(max(rank[v] for v in (vertex, *neighbours[vertex])) for vertex in order)
    width = cost = 0
    for i in range(len(order)):
        width += 1 - leaving[i]
        cost += 3**width
    return cost


def _searched(neighbours: list[dict[int, None]], vertices: list[int], beam: int) -> list[int]:
    """An order by beam search: of the sets that can be placed first, only the narrowest go on."""
    around = {v: sum(1 << other for other in neighbours[v]) for v in vertices}
    ahead: dict[int, tuple[Any, ...]] = {0: (0, 0, (), ())}  # by set: score, cost, open, order
    for _ in vertices:
        found: dict[int, tuple[Any, ...]] = {}
        for placed, (_, cost, frontier, order) in ahead.items():
            waits = [(v, around[v] & ~placed) for v in frontier]
            near = reduce(operator.or_, (mask for _, mask in waits), 0)
            for vertex in bits(near) or vertices:
                bit = 1 << vertex
                new = around[vertex] & ~placed
                still = [v for v, mask in waits if mask != bit] + [vertex] * bool(new)
                total = cost + 3 ** len(still)
                if placed | bit not in found or total < found[placed | bit][1]:
                    score = (2 * len(still) + ((near | new) ^ bit).bit_count(), total)
                    found[placed | bit] = (score, total, still, (vertex, order))
        ahead = dict(heapq.nsmallest(beam, found.items(), key=lambda item: item[1][0]))
    chain, backward = ahead.popitem()[1][3], []
    while chain:
        backward.append(chain[0])
        chain = chain[1]
    return backward[::-1]


def _vertex_order(neighbours: list[dict[int, None]], network: Network) -> list[int]:
    order: dict[int, None] = {}
    for seed in (network.source, *range(len(neighbours))):
        if seed in order:
            continue
        reached = _breadth_first(neighbours, seed)
        if seed == network.source:
            starts = [seed, reached[-1], _breadth_first(neighbours, reached[-1])[-1]]
            starts += sorted(reached, key=lambda v: len(neighbours[v]))[: 2000 // len(reached)][:12]
            options = []
            for start in dict.fromkeys(starts):
                options.append(_breadth_first(neighbours, start))
                options += [_greedy(neighbours, start, age) for age in (1, -1)]
            reached = min(options, key=lambda option: _cost(neighbours, option))
            cost = _cost(neighbours, reached)  # the search takes a small share of the sweep's time
            effort = min(cost // 200, 10**7 // cost.bit_length() ** 2)
            if beam := effort // len(reached):
                searched = _searched(neighbours, reached, beam)
                reached = min(reached, searched, key=lambda option: _cost(neighbours, option))
        order.update(dict.fromkeys(reached))
    return list(order)
