"""Find sets of units whose failure fails the model, by trying them on its structure.

They only steer importance sampling: a set that is missing, or no minimal cut, biases nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.simulation.blueprint import Blueprint
from symrel.simulation.gates import Flags, works

_GENEROUS = 3
_WORK = 300_000
"""Gates evaluated in paring down one batch of failed states."""


def _rough_logs(blueprint: Blueprint, chances: Array) -> Array:
    """For each row, about the log-probability of being down and of being up (2 × rows)."""
    logs = np.zeros((2, blueprint.rows))
    with np.errstate(divide="ignore"):
        logs[:, : len(chances)] = np.maximum([np.log(chances), np.log1p(-chances)], -1e4)
    for row, gate in enumerate(blueprint.gates, len(chances)):
        inner = logs[:, list(gate.args)]
        if gate.kind == "not":
            logs[:, row] = inner[::-1, 0]
        elif gate.kind == "network":
            logs[0, row] = np.sort(inner[0])[-2:].sum()
        else:
            for side in (0, 1):
                needed = _needed(gate.kind, gate.k, len(gate.args), side)
                best = np.sort(inner[side])[::-1]
                if needed > len(best):
                    logs[side, row] = -1e4
                elif needed > 0:
                    rest = np.logaddexp.reduce(best[needed - 1 :])
                    logs[side, row] = min(best[: needed - 1].sum() + rest, 0)
    return logs


def _needed(kind: str, k: int, count: int, side: int) -> int:
    """How many arguments must be down (side 0), or up, for the gate to be so."""
    if kind in ("xor", "network"):
        return count if kind == "network" else 1
    working = {"and": count, "or": 1}.get(kind, k)
    return working if side else count - working + 1


def _from_the_top(
    blueprint: Blueprint, chances: Array, rng: np.random.Generator, size: int
) -> Flags:
    """Fail the top, then enough arguments of each failed gate, preferring the likelier ones."""
    logs, count = _rough_logs(blueprint, chances), len(chances)
    wanted = np.zeros((2, blueprint.rows, size), bool)
    wanted[0, -1] = True
    trust = np.minimum(1.5 * rng.random(size), 1)  # some draws follow the odds, others explore
    for row in range(blueprint.rows - 1, count - 1, -1):
        gate = blueprint.gates[row - count]
        args = np.array(gate.args, np.intp)
        for side in (0, 1):
            runs = np.flatnonzero(wanted[side, row])
            if not len(runs) or not len(args):
                continue
            if gate.kind == "not":
                wanted[1 - side, args[0], runs] = True
                continue
            needed = _needed(gate.kind, gate.k, len(args), side)
            if needed >= len(args):
                wanted[side][np.ix_(args, runs)] = True
            elif needed > 0:
                marks = logs[side, args, None] * trust[runs]
                marks += rng.gumbel(size=marks.shape)
                best = np.argpartition(-marks, needed - 1, axis=0)[:needed]
                wanted[side, args[best], runs] = True
    return wanted[0, :count] & (chances > 0)[:, None]


def _pared(blueprint: Blueprint, down: Flags, marks: Array) -> Flags:
    """Repair the units of failed states, lowest mark first, wherever the model stays down."""
    columns = np.arange(down.shape[1])
    marks = np.where(down, marks, np.inf)
    order, sizes = np.argsort(marks, axis=0), down.sum(axis=0)
    rank = np.empty_like(order)
    rank[order, columns] = np.arange(len(order))[:, None]
    low, high = np.zeros_like(sizes), sizes + 1
    while (high - low > 1).any():  # the first repairs can all be made at once
        middle = (low + high) // 2
        still = ~works(blueprint, ~down | (rank < middle))
        low, high = np.where(still, middle, low), np.where(still, high, middle)
    up = ~down | (rank < low)
    links = sum(8 * len(gate.network.edges) for gate in blueprint.gates if gate.network)
    for step in range(1, min(np.max(sizes - low, initial=0), _WORK // (blueprint.rows + links))):
        left = np.flatnonzero(low + step < sizes)
        units = order[low[left] + step, left]
        up[units, left] = True
        up[units, left] = ~works(blueprint, up)[left]
    return ~up


def find_cuts(blueprint: Blueprint, chances: Array, rng: np.random.Generator) -> tuple[Flags, Any]:
    """Failed states with few units down (units × states), and how often each was found.

    One search descends the gates. The other fails each unit with a power of its own chance, which
    keeps the ranking of the cuts while it makes them all common.
    """
    with np.errstate(divide="ignore"):
        cost = np.maximum(-np.log(chances), 1e-3)[:, None]
    size = int(np.clip(2_000_000 // blueprint.rows, 300, 4000))
    powers = np.geomspace(0.003, 1, size // 2)
    heated = rng.standard_exponential((len(chances), len(powers))) > cost * powers
    down = np.hstack([_from_the_top(blueprint, chances, rng, size), heated])
    down = down.compress(~works(blueprint, ~down), axis=1)
    weight = np.minimum(cost, 1e4) ** np.minimum(2 * rng.random(down.shape[1]), 1)
    cuts = _pared(blueprint, down, rng.standard_exponential(down.shape) / weight)
    keys = np.ascontiguousarray(np.packbits(cuts, axis=0).T)
    _, first, counts = np.unique(
        keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_counts=True
    )
    return cuts[:, first], counts


@dataclass(frozen=True)
class Relevance:
    """How much of the model's failure passes through a state, from 0 to 1, judged generously.

    It is the probability that the units which are down in it are down when the model fails.
    """

    cuts: Array
    logs: Array
    shares: Array

    def _through(self, up: Flags) -> Iterator[Array]:
        """The same by way of each cut (cuts × states), some states at a time."""
        for down in np.array_split(~up, 1 + up.shape[1] * len(self.shares) // 2_000_000, axis=1):
            yield self.shares[:, None] * np.exp((1 - self.cuts).T @ (down * self.logs[:, None]))

    def __call__(self, up: Flags) -> Array:
        return _generous(np.concatenate([part.sum(axis=0) for part in self._through(up)]))

    def after_failure(self, up: Flags) -> Array:
        """Once one more unit has failed (units × states); 1 for a unit that is down already."""
        spared = np.where(self.cuts > 0, 1, np.exp(self.logs)[:, None])
        return np.where(up, _generous(np.hstack([spared @ part for part in self._through(up)])), 1)


def _generous(shares: Array) -> Array:
    return np.clip(_GENEROUS * shares**0.8, 1e-100, 1)


def relevance(
    blueprint: Blueprint, chances: Array, stays: Array, rng: np.random.Generator
) -> Relevance | None:
    """None unless the search keeps finding the same cuts, and so has found those that matter.

    A cut matters by how long it is down, and by how often: `stays` are the units' down times.
    Since these are rough, every cut gets a small share besides.
    """
    cuts, counts = find_cuts(blueprint, chances, rng)
    if not len(counts):
        return None
    logs = np.log(chances) @ cuts
    scores = np.array([logs, logs + np.log(1 / stays @ cuts + 1 / stays.max())])
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares = (odds / odds.sum(axis=1, keepdims=True)).max(axis=0)
    if shares[counts == 1].sum() > 0.02:
        return None
    return Relevance(cuts.astype(float), np.log(chances), shares + 0.1 / len(shares))
