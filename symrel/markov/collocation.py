"""One step of dp/du = p·G(u) by Radau collocation, which is stable however stiff G is."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.layout import Layout, sparse
from symrel.algebra.jumps.reduction import Reduction, TooDense
from symrel.errors import AccuracyError

STAGES = 16
GENTLE = 4.0
"""Up to this many jumps a step, substitution converges and no matrix need be factored."""
_FULL = 24


class Rule:
    """Polynomials on [0, 1], held by their values at 0 and at the Radau points."""

    def __init__(self) -> None:
        from scipy.special import roots_jacobi

        self.nodes = np.concatenate([[0], (roots_jacobi(STAGES - 1, 1, 0)[0] + 1) / 2, [1]])
        gaps = self.nodes[:, None] - self.nodes + np.eye(STAGES + 1)
        self.weights = 1 / gaps.prod(axis=1)
        slopes = self.weights / self.weights[:, None] / gaps - np.eye(STAGES + 1)
        self.slopes = (slopes - np.diag(slopes.sum(axis=1)))[1:, 1:]
        self.areas = np.linalg.inv(self.slopes)
        basis = np.polynomial.chebyshev.chebvander(2 * self.nodes - 1, STAGES)
        self.tail = np.linalg.inv(basis)[-2:]  # the highest Chebyshev coefficients

    def between(self, places: Array) -> Array:
        """The matrix that interpolates at `places`."""
        gaps = places[:, None] - self.nodes
        terms = self.weights / np.where(gaps == 0, 1e-100, gaps)
        return terms / terms.sum(axis=1, keepdims=True)


rule = cache(Rule)


class Stepper:
    """Steps on the edges of a layout. `jumps` (stages, edges) are the entries of G."""

    def __init__(self, layout: Layout) -> None:
        self.layout, count = layout, len(layout.sources)
        self.leaving, self.entering = (
            sparse(np.ones(count), ends, np.arange(count), (layout.size, count))
            for ends in (layout.sources, layout.targets)
        )
        self.incidence = self.entering - self.leaving

    @cached_property
    def factorable(self) -> bool:
        """Whether the matrix of a step is narrow enough to be factored."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        layout = self.layout
        inner = np.isin(layout.targets, layout.sources)  # an absorbing state fills nothing in
        links = layout.matrix(inner * 1.0)
        links.eliminate_zeros()
        place = np.argsort(reverse_cuthill_mckee(links))
        width = np.max(abs(place[layout.sources] - place[layout.targets])[inner], initial=1)
        return bool(layout.size * float(width) ** 2 * STAGES**3 < 3e9)

    def exits(self, jumps: Array) -> Array:
        return (self.leaving @ jumps.T).T

    def changes(self, start: Array, jumps: Array) -> Array:
        """p − start at each Radau point."""
        if self.exits(jumps).max() > 2 * GENTLE:
            return self._solved(start, jumps)
        change = np.zeros((STAGES, len(start)))
        for _ in range(60 if len(start) <= _FULL else 200):
            fluxes = jumps * (start + change)[:, self.layout.sources]
            before, change = change, rule().areas @ (self.incidence @ fluxes.T).T
            if (abs(change - before) <= 4e-15 * (start + abs(change).max(axis=0)) + 1e-260).all():
                return change
        return self._solved(start, jumps) if self.factorable else change * np.nan

    def _sizes(self, start: Array, jumps: Array) -> Array:
        """Roughly how large each probability gets, so that each can be solved for on its scale."""
        rates = self.layout.matrix(jumps)
        try:
            rates = rates.toarray() if len(start) <= _FULL else rates
            return start + Reduction(rates, np.ones(len(start))).left(start) + 1e-280
        except (TooDense, AccuracyError):
            return start + 1e-30 * start.max()

    def _clusters(self, sizes: Array, fluxes: Array) -> Any:
        """Row i marks the states whose equations are added up to stand for that of state i.

        States that trade probability much faster than their total changes form a cluster. In the
        sum of their equations that trade cancels exactly, so the slow change is not lost in it.
        """
        sources, targets = self.layout.sources, self.layout.targets
        head, mass = list(range(len(sizes))), sizes.tolist()
        members = [[state] for state in head]
        busy = np.flatnonzero(fluxes > 4 * (sizes[sources] + sizes[targets]))
        for edge in busy[np.argsort(-fluxes[busy])]:
            light, heavy = sorted((head[sources[edge]], head[targets[edge]]), key=mass.__getitem__)
            if light != heavy and fluxes[edge] > 4 * (mass[light] + mass[heavy]):
                mass[heavy] += mass[light]
                members[heavy] += members[light]
                for state in members[light]:
                    head[state] = heavy
        rows = np.repeat(np.arange(len(sizes)), list(map(len, members)))
        return sparse(np.ones(len(rows)), rows, np.concatenate(members), (len(sizes),) * 2)

    def _solved(self, start: Array, jumps: Array) -> Array:
        sources, most = self.layout.sources, jumps.max(axis=0)
        sizes = self._sizes(start, most)
        clusters = self._clusters(sizes, most * sizes[sources])
        crossing = clusters @ self.incidence
        crossing.eliminate_zeros()
        scale = 1 / (STAGES * (clusters @ sizes) + abs(crossing) @ (most * sizes[sources]))
        right = ((crossing @ (jumps * start[sources]).T).T * scale).ravel()
        (sums, states), edges = clusters.tocoo().coords, crossing.tocoo()
        origins, offsets = sources[edges.col], np.arange(STAGES)[:, None] * len(start)
        moves = -edges.data * jumps[:, edges.col] * sizes[origins] * scale[edges.row]
        holds = rule().slopes[:, :, None] * (sizes[states] * scale[sums])
        places = np.broadcast_arrays(offsets[:, None] + sums, offsets + states)
        matrix = sparse(
            np.append(moves, holds),
            np.append(offsets + edges.row, places[0]),
            np.append(offsets + origins, places[1]),
            (len(right), len(right)),
        )
        return _solution(matrix, right).reshape(STAGES, -1) * sizes


def _solution(matrix: Any, right: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        if len(right) <= STAGES * _FULL:
            return np.linalg.solve(matrix.toarray(), right)
        return splu(matrix.tocsc()).solve(right)
    except (np.linalg.LinAlgError, RuntimeError):  # singular: a shorter step will do
        return np.full(len(right), np.nan)
