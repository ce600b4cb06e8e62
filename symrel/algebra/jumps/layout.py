"""Which states a process can reach, and which of them it never leaves."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.bounded import Bounded

Indices = NDArray[np.intp]


class Split(NamedTuple):
    """Weighted sums of probabilities, (sums, times), as `lasting + passing·exp(scale)`.

    The scale keeps the share of the passing states alive after it has underflowed.
    """

    lasting: Bounded
    passing: Bounded
    scale: Bounded


def sparse(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix in which repeated places add up."""
    from scipy.sparse import csr_array

    places = (np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32))
    return csr_array((values, places), shape=shape)


def reachable(size: int, sources: Indices, targets: Indices, starts: Indices) -> Indices:
    """The states that some path from `starts` reaches, in increasing order."""
    from scipy.sparse.csgraph import breadth_first_order

    rows = np.concatenate([sources, np.full(len(starts), size)])
    graph = sparse(np.ones(len(rows)), rows, np.concatenate([targets, starts]), (size + 1,) * 2)
    return np.sort(breadth_first_order(graph, size, return_predecessors=False)[1:])


class Layout:
    """The reachable states, renumbered: first the `passing` ones, then each closed class.

    `states` gives the old number of each, and `place` the new number, or −1, of each old one.
    `edges` picks the edges that are kept, which lead from `sources` to `targets`.
    """

    def __init__(self, size: int, sources: Indices, targets: Indices, live: Any, starts: Any):
        from scipy.sparse.csgraph import connected_components

        edges = np.flatnonzero(live)
        sources, targets = sources[edges], targets[edges]
        reached = reachable(size, sources, targets, np.flatnonzero(starts))
        graph = sparse(np.ones(len(edges)), sources, targets, (size, size))
        count, label = connected_components(graph, connection="strong")
        leaky = np.zeros(count, dtype=bool)
        leaky[label[sources[label[sources] != label[targets]]]] = True
        rank = np.where(leaky[label[reached]], -1, label[reached])
        order = np.argsort(rank, kind="stable")
        self.states, self.size = reached[order], len(reached)
        self.passing = int((rank < 0).sum())
        firsts = np.flatnonzero(np.diff(rank[order], prepend=-1)).tolist()
        self.closed = [range(*ends) for ends in zip(firsts, [*firsts[1:], self.size], strict=True)]
        self.acyclic = len(np.unique(label[reached])) == self.size
        self.place = np.full(size, -1)
        self.place[self.states] = np.arange(self.size)
        kept = self.place[sources] >= 0
        self.edges = edges[kept]
        self.sources, self.targets = self.place[sources[kept]], self.place[targets[kept]]

    def matrix(self, rates: Any) -> Any:
        """The sparse matrix of rates, given one for each edge that is kept."""
        return sparse(rates, self.sources, self.targets, (self.size, self.size))
