"""Where the vertices of a small graph go: in layers if that is tidy, else on an annealed grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Edge = tuple[int, int]
_ROW = 7
"""The most vertices in one row of a path."""
_TRIALS, _SWEEPS = 24, 60
_CROSSING = 8.0


def positions(count: int, edges: Sequence[Edge], start: int, end: int | None = None) -> Any:
    """A point for each vertex, with neighbours about one apart and `start` toward the left."""
    links = np.array(sorted({(min(e), max(e)) for e in edges if e[0] != e[1]}), int).reshape(-1, 2)
    hops = _hops(count, links)
    layered = _layered(hops, links, start, end)
    if len(set(layered.real)) == count and _is_tidy(layered, links):
        per_row = math.ceil(count / math.ceil(count / _ROW))
        row, column = np.divmod(layered.real, per_row)
        snake = np.where(row % 2, per_row - 1 - column, column) + 1j * row
        if _is_tidy(snake, links):
            return snake
    compact = np.ptp(layered.imag) < 4 and np.ptp(layered.real) <= _ROW
    if compact and _is_tidy(layered, links):
        return layered
    return _turned(_Grid(hops, links).annealed(), start)


def clearance(a: Any, b: Any, point: Any) -> Any:
    """The distance from a point to the segment between two others."""
    along = ((point - a) * np.conj(b - a)).real / np.maximum(abs(b - a) ** 2, 1e-12)
    return abs(a + np.clip(along, 0, 1) * (b - a) - point)


def _side(a: Any, b: Any, point: Any) -> Any:
    return np.sign((np.conj(b - a) * (point - a)).imag).astype(np.int8)


def crossings(points: Any, links: Any) -> int:
    """How many pairs of straight edges cross."""
    a, b = points[links.T]
    parts = _side(a[:, None], b[:, None], a) * _side(a[:, None], b[:, None], b) < 0
    return int((parts & parts.T).sum()) // 2


def _is_tidy(points: Any, links: Any) -> bool:
    a, b = points[links.T]
    touched = (clearance(a[:, None], b[:, None], points) < 0.4).sum()
    return touched == 2 * len(links) and not crossings(points, links)


def _hops(count: int, links: Any) -> Any:
    """Distances in edges; separate parts count as a little further apart than any others."""
    hops = np.full((count, count), np.inf)
    hops[links[:, 0], links[:, 1]] = hops[links[:, 1], links[:, 0]] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):
        hops = np.minimum(hops, hops[:, [via]] + hops[via])
    return np.minimum(hops, hops[np.isfinite(hops)].max() + 1)


def _layered(hops: Any, links: Any, start: int, end: int | None) -> Any:
    """Columns by distance from the start, each ordered by where its neighbours are."""
    column = hops[start].copy()
    if end is not None and end != start:
        column[end] = max(column[end], np.delete(column, end).max() + 1)
    column = np.unique(column, return_inverse=True)[1]
    row = np.zeros(len(hops))
    for x in range(column.max() + 1):
        members = np.flatnonzero(column == x)
        before = (hops[members] == 1) & (column < x)
        pull = before @ row / np.maximum(before.sum(axis=1), 1)
        row[members[np.argsort(pull, kind="stable")]] = np.arange(len(members))
        row[members] -= (len(members) - 1) / 2
    return column + 1j * row


def _turned(points: Any, start: int) -> Any:
    """The turn or mirror image that is wider than tall and starts nearest the top left."""

    def badness(view: Any) -> tuple[bool, float, float]:
        offset = view[start] - view.mean()
        return np.ptp(view.imag) > np.ptp(view.real), round(offset.real, 6), offset.imag

    return min((p * 1j**k for p in (points, points.conj()) for k in range(4)), key=badness)


class _Grid:
    """Simulated annealing of several trials at once, each step redrawing one vertex's cell.

    Crossings cost most, then edges that graze a vertex, then distances unlike those in the graph.
    """

    def __init__(self, hops: Any, links: Any) -> None:
        self.hops, self.links = hops, links
        side = math.ceil(math.sqrt(len(hops))) + 3
        self.cells = cells = (np.arange(side) + 1j * np.arange(side)[:, None]).ravel()
        a, b, c = cells[:, None, None], cells[:, None], cells
        self.apart, self.side = abs(b - c), _side(a, b, c)
        gap = clearance(a, b, c)
        grazing = np.where(gap < 0.1, 16, 10 * np.maximum(0.7 - gap, 0)) * ((c != a) & (c != b))
        self.on_edge = grazing.astype(np.float32)
        self.past_vertex = np.ascontiguousarray(self.on_edge.transpose(0, 2, 1))

    def costs(self, at: Any, vertex: int) -> tuple[Any, Any]:
        """By trial and cell: the cost that involves the vertex, and its share of the total."""
        others = np.delete(np.arange(len(self.hops)), vertex)
        hops = self.hops[vertex, others]
        rest = self.links[(self.links != vertex).all(axis=1)]
        a, b, near = at[:, rest[:, 0]], at[:, rest[:, 1]], at[:, others[hops == 1], None]
        apart = self.apart[at[:, others]]
        stress = np.einsum("roc,o->rc", (apart - hops[:, None]) ** 2, 0.6 / hops**2)
        stress += 0.8 * apart[:, hops == 1].sum(axis=1)
        splits = self.side[near, a[:, None]] * self.side[near, b[:, None]] < 0
        beyond = self.side[a, b][:, None] * self.side[a[:, None], b[:, None], near][..., None] < 0
        crossed = _CROSSING * (splits & beyond).sum(axis=(1, 2), dtype=np.int16)
        on_edge = self.on_edge[a, b].sum(axis=1)
        cost = stress + crossed + on_edge + self.past_vertex[near, at[:, None, others]].sum((1, 2))
        np.put_along_axis(cost, at[:, others], np.inf, axis=1)
        return cost, stress / 2 + crossed / 4 + on_edge

    def annealed(self) -> Any:
        rng, count = np.random.default_rng(0), len(self.hops)
        trials = int(
            np.clip(_TRIALS * 400 // max(len(self.links), 1) ** 2, 3, min(_TRIALS, 2 * count))
        )
        at = np.array([rng.permutation(len(self.cells))[:count] for _ in range(trials)])
        for heat in [*np.geomspace(4, 0.15, min(_SWEEPS, 4 * count + 4)), 0, 0]:
            for vertex in range(count):
                cost = self.costs(at, vertex)[0]
                at[:, vertex] = np.argmin(cost - heat * rng.gumbel(size=cost.shape), axis=1)
        totals = sum(self.costs(at, v)[1][np.arange(trials), at[:, v]] for v in range(count))
        return self.cells[at[np.argmin(totals)]]
