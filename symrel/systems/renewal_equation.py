"""The renewal equations of a unit that alternates between a life and a repair, in numbers.

With densities f and g, survival functions R and S, and the chance γ of starting down:

    w = (1 − γ)·f + v∗f      v = γ·g + w∗g      A = (1 − γ)·R + v∗R      U = γ·S + w∗S

They are solved by collocation on one panel after another. A panel grows to any number of cycles
once the solution is smooth, so neither short repairs nor long times are costly.
"""

from itertools import combinations_with_replacement
from threading import Lock

import numpy as np

from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.errors import AccuracyError
from symrel.progress import progress
from symrel.systems import tabulated
from symrel.systems.convolution import convolve, moments
from symrel.systems.solved import DOWN, FAILING, RETURNING, UP
from symrel.systems.tabulated import EARLIEST, LATEST, LEAST, TO_SERIES, Table, Tables

WORST = 1e-6
"""The solver refuses to go on once its estimate of the relative error passes this."""

_NEWTON_STEPS = 12
_CORNER_DEPTH = 4


class Solution:
    """The rows A, U, w and v, solved as far as they have been asked for.

    `limits` are their values in the long run, which take over once they have been reached.
    """

    def __init__(self, life: Tables, repair: Tables, initial: float, limits: Array) -> None:
        self.life, self.repair, self.initial, self.limits = life, repair, initial, limits
        self.cycle = sum(float(np.median(x.typical)) for x in (life, repair) if len(x.typical))
        self.stops = _corner_sums(life, repair)
        self.settled = False
        self.step = 100.0
        self.drift = [max(life.error, repair.error)]
        self.lock = Lock()
        # Nothing happens twice before EARLIEST.
        series, top, error = tabulated.fit(
            tabulated.logarithm(self._unrenewed(tabulated.nodes(LEAST, EARLIEST)))
        )
        edges = np.array([LEAST, EARLIEST])
        self.rows = [
            Table(edges, series[i : i + 1], top[i : i + 1], 0 * error[i : i + 1]) for i in range(4)
        ]

    def __call__(self, times: Array) -> Bounded:
        """The rows at times that are positive and finite."""
        with self.lock, np.errstate(all="ignore"), progress("renewal equation") as advance:
            while not self.settled and self.end < min(times.max(initial=0), LATEST):
                self._advance()
                advance()
            rows, end, drift = self.rows, self.end, np.array(self.drift)
        within = np.minimum(times, end)
        drift = drift[rows[0].panel(within)]
        found = Bounded.stack([row.bounded(within, drift) for row in rows], len(times))
        found.value[:, times > end] = self.limits[:, None]
        return found

    @property
    def end(self) -> float:
        return float(self.rows[0].edges[-1])

    def _unrenewed(self, times: Array) -> Array:
        """The terms that come from the very first life or repair."""
        life, repair, down = self.life, self.repair, self.initial
        return np.array(
            [
                (1 - down) * life.survival(times),
                down * repair.survival(times),
                (1 - down) * life.density(times),
                down * repair.density(times),
            ]
        )

    def _advance(self) -> None:
        """Add one panel, as wide as the tolerance allows."""
        low = self.end
        stop = self.stops[np.searchsorted(self.stops, low * (1 + 1e-11))]
        while True:
            high = min(low * np.exp(self.step), stop)
            width = np.log(high / low)
            values, unsolved = self._collocate(low, high)
            series, top, error = tabulated.fit(tabulated.logarithm(values))
            excess = tabulated.excess(top, error + unsolved * np.isfinite(top), width).max()
            imbalance = abs(values[UP] + values[DOWN] - 1).max()
            if excess <= 1 and imbalance < 10 * self.drift[-1] + 1e-9:
                break
            if width < 2 * tabulated.NARROWEST:
                break
            self.step = width * (np.clip(0.8 * excess**-0.1, 0.25, 0.7) if excess > 1 else 0.5)
        drift = max(self.drift[-1], imbalance)
        if not drift + imbalance < WORST or len(self.drift) > tabulated.MAX_PANELS:
            raise AccuracyError(
                f"the renewal equation cannot be solved beyond t = {low:g}, since these laws are "
                "too narrow or too rough; ask for earlier times or the steady state, or simulate()"
            )
        self.drift.append(drift)
        self.rows = [
            Table(
                np.append(row.edges, high),
                np.vstack([row.series, series[i]]),
                np.append(row.top, top[i]),
                np.append(row.error, error[i]),
            )
            for i, row in enumerate(self.rows)
        ]
        if high < stop:
            self.step = min(100.0, width * np.clip(0.9 * (excess + 1e-9) ** -0.1, 0.9, 3))
        gap = abs(values - self.limits[:, None])
        near = gap <= (drift + 5 * tabulated.TOLERANCE) * self.limits[:, None] + tabulated.FLOOR
        if near.all() and high - low > 2 * self.cycle:
            self.settled = True

    def _collocate(self, low: float, high: float) -> tuple[Array, float]:
        """The rows at the nodes of a new panel, and the relative size of the last correction."""
        life, repair, times = self.life, self.repair, tabulated.nodes(low, high)
        kernels = (life.survival, repair.survival, life.density, repair.density)
        sources = (RETURNING, FAILING, RETURNING, FAILING)
        known = self._unrenewed(times) + [
            convolve(self.rows[source], kernel, times)
            for source, kernel in zip(sources, kernels, strict=True)
        ]
        edges, span = np.array([low, high]), np.array([high - low])
        cycling = float(life.distribution(span)[0] * repair.distribution(span)[0])
        # Over many cycles the first two equations only say that w and v are level. Adding a
        # multiple of A + U = 1, which follows from them, says which level.
        tie = 1 / self.cycle if cycling > 0.9 and self.limits[FAILING] > 0 else 0.0

        def within(logs: Array, row: int) -> tuple[Array, Array]:
            """A row's values, and their derivatives by the logarithms of its source."""
            panel = Table(edges, *tabulated.fit(logs[None]))
            weights = moments(panel, kernels[row], times)
            return known[row] + weights[:, 0], weights @ TO_SERIES

        failing = tabulated.logarithm(known[FAILING])
        if cycling > 1e-3:
            failing = np.maximum(failing, tabulated.logarithm(self.rows[FAILING](edges[:1])))
        change = np.inf
        for attempt in range(_NEWTON_STEPS):
            v, v_by_w = within(failing, RETURNING)
            returning = tabulated.logarithm(v)
            v_by_w /= np.exp(returning)[:, None]
            w, w_by_v = within(returning, FAILING)
            left, left_by_w = np.exp(failing), np.diag(np.exp(failing))
            if tie:
                (up, up_by_v), (down, down_by_w) = within(returning, UP), within(failing, DOWN)
                left = left + tie * (up + down)
                left_by_w += tie * (up_by_v @ v_by_w + down_by_w)
            right = np.maximum(w + tie, LEAST)
            slope = left_by_w / left[:, None] - w_by_v @ v_by_w / right[:, None]
            try:
                correction = np.linalg.solve(slope, np.log(right / left))
            except np.linalg.LinAlgError:
                break
            if not np.isfinite(correction).all():
                break
            failing = np.clip(failing + correction, np.log(LEAST), -np.log(LEAST))
            # Newton's method squares the error, so this much is left after the correction.
            change = float(abs(correction[failing > np.log(tabulated.FLOOR)]).max(initial=0)) ** 2
            rough = attempt > 1 and tabulated.fit(failing)[2] > max(1e-3, 10 * change)
            if change < 1e-14 or rough:
                break
        v = within(failing, RETURNING)[0]
        up, down = within(tabulated.logarithm(v), UP)[0], within(failing, DOWN)[0]
        return np.array([up, down, np.exp(failing), v]), change


def _corner_sums(life: Tables, repair: Tables) -> Array:
    """Times at which the solution may not be smooth, and the first that are typical of the laws."""
    corners = np.concatenate([life.density.corners(), repair.density.corners()])[:8]
    sums = [
        sum(chosen)
        for count in range(1, _CORNER_DEPTH + 1)
        for chosen in combinations_with_replacement(corners, count)
    ]
    stops = np.unique([*sums, *life.typical[:2], *repair.typical[:2], 10 * LATEST])
    return stops[np.append(np.diff(stops) > 1e-9 * stops[1:], True)]
