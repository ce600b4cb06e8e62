"""Importance sampling of the probability that independent units leave the model down.

States come from a mixture. One part picks a known cut by its probability and fails it. Others
fail units with raised chances: fitted ones, for families of cuts too many to list, and powers of
the true chances, for whatever the search has missed. Where that is not enough, most states are
drawn by looking ahead through the gates. Each state is weighted by its true
probability over that under the whole mixture, so no failure is counted wrongly, whichever part
drew it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.simulation.blueprint import Blueprint
from symrel.simulation.cuts import find_cuts
from symrel.simulation.estimates import Moments
from symrel.simulation.gates import Flags, works
from symrel.simulation.lookahead import Lookahead, lookahead

_MOST_CUTS = 1500
_FAMILIES = 24
_POWERS = np.array([0.1, 0.2, 0.35, 0.5, 0.75, 1.0])
_GUARD = 0.12
"""The share of the draws that goes to `_POWERS`."""
_AHEAD = 0.6
"""The share of the draws that looks ahead, where any do."""
_NO_DOUBT = 0.003
_ROUNDS = 5
_CELLS = 2_000_000


def _log_sum(logs: Array) -> Array:
    """ln Σ exp along the first axis."""
    top = np.maximum(logs.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))


@dataclass(frozen=True)
class Mixture:
    """`cuts` is (units × cuts) and `raised` (units × parts); `shares` lists the cuts' first.

    The shares are those of the draws that do not look `ahead`. Weights are given in units of
    exp(`scale`), which keeps their powers within range.
    """

    blueprint: Blueprint
    chances: Array
    cuts: Flags
    raised: Array
    shares: Array
    scale: float = 0.0
    ahead: Lookahead | None = None
    doubt: float = 0.0
    """The share of the answer that may lie in cuts which no part reaches."""

    @cached_property
    def cut_logs(self) -> Array:
        """The log-probability of each cut."""
        return np.log(np.where(self.chances > 0, self.chances, 1)) @ self.cuts

    @cached_property
    def _members(self) -> list[Any]:
        """The cuts' units, as one (cuts × order) array for each order."""
        orders = self.cuts.sum(axis=0)
        return [
            np.nonzero(self.cuts[:, orders == order].T)[1].reshape((orders == order).sum(), order)
            for order in np.unique(orders)
        ]

    def draw(self, rng: np.random.Generator, runs: int) -> Flags:
        """Those of `runs` drawn states in which the model is down (units × states)."""
        counts = rng.multinomial(runs, self.shares)
        levels = rng.random((len(self.chances), runs))
        down = np.empty(levels.shape, bool)
        parts = zip((self.chances, *self.raised.T), counts, np.cumsum(counts), strict=True)
        for chances, count, end in parts:
            down[:, end - count : end] = levels[:, end - count : end] < chances[:, None]
        odds = np.exp(self.cut_logs - _log_sum(self.cut_logs))
        down[:, : counts[0]] |= self.cuts[:, rng.choice(len(odds), counts[0], p=odds / odds.sum())]
        return down.compress(~works(self.blueprint, ~down), axis=1)

    def ratios(self, down: Flags) -> Array:
        """ln(share × probability under each part / true probability), as (parts × states)."""
        free = (self.chances > 0) & (self.chances < 1)
        true, raised = self.chances[free, None], self.raised[free]
        spared = np.log1p(-raised) - np.log1p(-true)
        logs = (np.log(raised) - np.log(true) - spared).T @ down[free] + spared.sum(0)[:, None]
        bits, held = np.packbits(down, axis=1), np.zeros(down.shape[1])
        for members in self._members:
            for group in np.array_split(members, 1 + len(members) // 200):
                whole = np.bitwise_and.reduce(bits[group], axis=1)
                held += np.unpackbits(whole, axis=1, count=len(held)).sum(0, np.uint8)
        with np.errstate(divide="ignore"):
            logs = np.vstack([np.log(held) - _log_sum(self.cut_logs), logs])
            return np.asarray(logs + np.log(self.shares)[:, None])

    @property
    def block(self) -> int:
        """How many runs to draw at once."""
        if self.ahead:
            return int(np.clip(8 * _CELLS // self.ahead.blueprint.rows, 200, 4000))
        return int(np.clip(_CELLS // len(self.chances), 200, 20_000))

    @property
    def cost(self) -> float:
        """The work of one run, in events."""
        return 20 + len(self.chances) / 2 + (self.ahead.work / 12 if self.ahead else 0)

    def _log_weights(self, rng: np.random.Generator, runs: int) -> tuple[Array, Array]:
        """Of the failures among `runs` states; and what they would be without looking ahead."""
        if self.ahead is None:
            logs = -_log_sum(self.ratios(self.draw(rng, runs)))
            return logs, logs
        steered = rng.binomial(runs, _AHEAD)
        room = np.empty((len(self.chances), steered), bool)
        down = np.hstack([room, self.draw(rng, runs - steered)])
        ahead = self.ahead.follow(down, steered, rng) + np.log(_AHEAD)
        failed = ~works(self.blueprint, ~down)
        others = _log_sum(self.ratios(down.compress(failed, axis=1)))
        return -np.logaddexp(ahead[failed], others + np.log1p(-_AHEAD)), -others

    def hidden(self, rng: np.random.Generator, runs: int) -> float:
        """The share of the answer in states that would hardly be reached without looking ahead."""
        logs, unaided = self._log_weights(rng, runs)
        weights = np.exp(logs - logs.max(initial=-1e300))
        return float(weights[unaided > self.scale + np.log(3000)].sum() / max(weights.sum(), 1))

    def __call__(self, rng: np.random.Generator, runs: int) -> dict[str, Any]:
        weights = np.zeros(runs)
        found = np.exp(self._log_weights(rng, runs)[0] - self.scale)
        weights[: len(found)] = found
        return {"weights": Moments.of(weights)}

    def spread(self, rng: np.random.Generator, runs: int) -> float:
        """The relative variance of a weight, from a trial; infinite if a few draws decide it."""
        trial = self(rng, runs)["weights"]
        spread = trial.second / runs / trial.mean**2 if trial.mean else np.inf
        return np.inf if spread > 3 and trial.unstable(0.05) else float(spread)


def _bounded(raised: Array, chances: Array) -> Array:
    """No part may make a state much rarer than it is, or an impossible one possible."""
    true = chances[:, None]
    inside = np.clip(raised, np.minimum(true, 0.5), np.maximum(true, 0.995))
    return np.where((true > 0) & (true < 1), inside, true)


def _families(cuts: Flags, logs: Array, rng: np.random.Generator) -> Array:
    """Group cuts that look alike, and give each group's share of cuts with each unit."""
    cuts = cuts[:, logs > logs.max() - 45]
    points = cuts.astype(np.float32)
    sizes = np.maximum(points.sum(axis=0), 1)
    likeness, centres = np.full(len(sizes), -1.0), []
    for _ in range(min(_FAMILIES, len(sizes))):  # each new centre is unlike all before it
        centre = points[:, np.argmin(likeness + 0.3 * rng.random(len(sizes)))]
        centres.append(centre)
        likeness = np.maximum(likeness, centre @ points / np.maximum(sizes, centre.sum()))
    means = np.array(centres).T * 0.5 + 0.5 * points.mean(axis=1, keepdims=True)
    for _ in range(6):
        means = np.clip(means, 1e-4, 0.99)
        fit = np.log(means / (1 - means)).T @ points + np.log1p(-means).sum(axis=0)[:, None]
        belong = np.exp(fit - fit.max(axis=0))
        belong /= belong.sum(axis=0)
        means = points @ belong.T / np.maximum(belong.sum(axis=1), 1e-20)
    return means.astype(float)


def _refitted(mixture: Mixture, rng: np.random.Generator) -> Mixture:
    """Move each fitted part toward the failures it is responsible for (cross-entropy)."""
    down = mixture.draw(rng, min(mixture.block, 8000))
    if not down.shape[1]:
        return mixture
    logs, fitted = mixture.ratios(down), mixture.raised.shape[1] - len(_POWERS)
    total = _log_sum(logs)
    weights = np.exp(total.min() - total)
    # A failure that no known cut explains is left to the fitted parts alone.
    unexplained = np.isinf(logs[0])
    own = logs[1 : fitted + 1]
    belong = np.exp(own - _log_sum(own)) * weights * np.where(unexplained, 1, 0.02)
    mass = belong.sum(axis=1)
    belong /= np.maximum(mass, 1e-300)[:, None]
    support = 1 / np.maximum((belong**2).sum(axis=1), 1e-300) * (mass > 1e-290)
    pull = 0.85 * support / (support + 15)
    raised = mixture.raised.copy()
    raised[:, :fitted] += pull * (down @ belong.T - raised[:, :fitted])
    lacking = np.sqrt(weights[unexplained].sum() / weights.sum())
    to_fitted = (1 - _GUARD) * np.clip(1.2 * lacking, 0.15, 0.85)
    split = np.sqrt(mass) / np.sqrt(mass).sum() * 0.8 + 0.2 / fitted
    shares = np.concatenate(
        [[1 - _GUARD - to_fitted], to_fitted * split, mixture.shares[-len(_POWERS) :]]
    )
    scale = np.log(weights.mean()) - total.min()
    return replace(mixture, raised=_bounded(raised, mixture.chances), shares=shares, scale=scale)


def _doubt(mixture: Mixture, logs: Array, counts: Any, rng: np.random.Generator) -> float:
    """The share of the cuts that are not listed, less the share of failures seen without one.

    Cuts that the search met once or twice tell how many it never met (Chao's estimate).
    """
    odds = np.exp(logs - logs.max())
    once, twice = (odds[counts == count].sum() for count in (1, 2))
    total = odds.sum() + once**2 / (2 * twice + 0.02 * odds.sum())
    unlisted = 1 - np.exp(mixture.cut_logs - logs.max()).sum() / total
    if unlisted < _NO_DOUBT or mixture.scale > np.log(1e-3):  # the powers see what is so common
        return 0.0
    ratios = mixture.ratios(mixture.draw(rng, mixture.block))
    weights = np.exp(-_log_sum(ratios) - mixture.scale)
    return max(0.0, unlisted - weights[np.isinf(ratios[0])].sum() / max(weights.sum(), 1e-300))


def fit_mixture(blueprint: Blueprint, chances: Array, rng: np.random.Generator) -> Mixture | None:
    """A mixture for units that are down with these `chances`; None if no failure can be found,
    or if some could stay hidden."""
    # Where working can do harm, the rare state of a unit may be that it is up.
    usually_down = [row for row in blueprint.negated if chances[row] > 0.5]
    blueprint, chances = blueprint.inverted(usually_down), chances.copy()
    chances[usually_down] = 1 - chances[usually_down]
    found, counts = find_cuts(blueprint, chances, rng)
    if not found.shape[1]:
        return None
    logs = np.log(np.where(chances > 0, chances, 1)) @ found
    families = _families(found, logs, rng)
    with np.errstate(under="ignore"):
        raised = np.hstack([families, np.minimum(chances[:, None] ** _POWERS, 0.5)])
    raised = _bounded(np.maximum(raised, chances[:, None]), chances)
    shares = [np.array([0.2]), np.full(families.shape[1], (0.8 - _GUARD) / families.shape[1])]
    shares.append(np.full(len(_POWERS), _GUARD / len(_POWERS)))
    cuts = found[:, np.argsort(-logs, kind="stable")[:_MOST_CUTS]]
    mixture = Mixture(blueprint, chances, cuts, raised, np.concatenate(shares), logs.max())
    for _ in range(_ROUNDS):
        mixture = _refitted(mixture, rng)
    if np.log1p(-chances[blueprint.negated]).sum() < -4:  # it is rare that all of these are up
        ahead = lookahead(blueprint, chances)
        return None if ahead is None else replace(mixture, ahead=ahead)
    spread, doubt = mixture.spread(rng, mixture.block), _doubt(mixture, logs, counts, rng)
    needed = spread == np.inf or doubt > _NO_DOUBT
    endless = (counts == 1).sum() > 0.02 * counts.sum() and mixture.scale < np.log(1e-3)
    if (needed or endless or spread > 10) and (ahead := lookahead(blueprint, chances)) is not None:
        steered = replace(mixture, ahead=ahead)
        if needed or (endless and steered.hidden(rng, steered.block) > _NO_DOUBT):
            return steered
        if spread > 10 and steered.spread(rng, 2000) * steered.cost < spread * mixture.cost:
            return steered
    return replace(mixture, doubt=doubt)
