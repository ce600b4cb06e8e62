"""A chain whose rates depend on time, in floats.

The equations are integrated in the logarithm of time, where a hazard that is infinite at t = 0 is
smooth. The error of each step is held below a share of each probability, however small that is.
"""

import math
from bisect import insort
from typing import Any

import numpy as np

from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.constant import SMALL
from symrel.algebra.jumps.layout import Indices, Layout, Split
from symrel.algebra.jumps.reduction import Reduction
from symrel.algebra.jumps.squaring import FLOOR, weighed
from symrel.errors import AccuracyError, LimitError, ModelError
from symrel.markov.clock import Clock
from symrel.markov.collocation import GENTLE, STAGES, Stepper, rule
from symrel.progress import progress

_TOLERANCE = 2e-12
_ERROR = 2e-11
"""The relative error granted to the result."""
_WHOLE = 2.0**400  # stands for a probability of 1, which keeps the smallest clear of underflow
_NOTHING = 1e-240
_FAR = 1e25
_STEPS = 30_000
_STORED = 60_000_000


class _Run:
    """Steps from a time so early that nothing has happened; right from `valid` onward."""

    def __init__(self, chain: "Varying", valid: float) -> None:
        self.chain, self.valid, self.p = chain, valid, chain.initial * _WHOLE
        self.start()
        self.starts: list[float] = []
        self.steps: list[tuple[float, Array]] = []  # the length, and p at the start or at all nodes
        self.length, self.ended = 1.0, False

    def start(self) -> None:
        """Lower `valid` until jumps are still rare, and begin where they are negligible."""
        times, exposures = np.empty(0), np.empty((0, len(self.chain.clock.numbers)))
        while not len(times) or times[-1] > 1e-290:
            more = (times[-1] / 10 if len(times) else self.valid) * 10.0 ** -np.arange(16.0)
            more = np.maximum(more, 1e-305)
            times = np.append(times, more)
            exposures = np.vstack([exposures, self.chain.clock(more) * more[:, None]])
            # the most from each time back, since a rate may have faded by then
            most = np.maximum.accumulate(exposures[::-1])[::-1]
            rare = np.flatnonzero(most.max(axis=1) < 1e-2)
            if not len(rare):
                continue
            self.reference = most[rare[0]]
            quiet = np.flatnonzero((most <= 1e-15 * self.reference).all(axis=1))
            quiet = quiet[quiet > rare[0]]
            if len(quiet) and (times[-1] < 1e-20 or most[rare[0]].all()):
                self.valid, self.time = times[rare[0]], times[quiet[0]]
                return
        if self.valid < 1e-200:
            raise AccuracyError(f"t = {self.valid:g} is too close to 0 for these rates")
        raise ModelError("a rate grows too fast toward t = 0 to be integrated from there")

    def _jumps(self, time: float, length: float, limit: float) -> tuple[Array, Array]:
        """The exposures (stages, kinds) and the entries of G (stages, edges) of a step."""
        times = time * np.exp(length * rule().nodes[1:])
        times = np.minimum(times, np.nextafter(limit, 0))
        exposures = self.chain.clock(times) * times[:, None]
        return exposures, exposures[:, self.chain.kinds] * length

    def _next_break(self, time: float) -> float:
        breaks = self.chain.clock.breaks
        return float(np.min(breaks[breaks > time], initial=np.inf))

    def extend(self, end: float) -> None:
        """Step on until `end`, or until nothing moves any more."""
        size, tries = len(self.p), 0
        with progress("integrating the chain") as advance:
            while self.time < end and not self.ended:
                tries += 1
                if (
                    tries > _STEPS
                    or len(self.steps) * size * (STAGES if size <= SMALL else 1) > _STORED
                ):
                    raise LimitError(
                        f"integrating these time-varying rates reached only t = {self.time:.3g} "
                        f"in {len(self.steps):,} steps; ask for earlier times, or use simulate()"
                    )
                self._try(end)
                advance()

    def _try(self, end: float) -> None:
        chain, time, limit = self.chain, self.time, self._next_break(self.time)
        longest = 1.0 if 1e-12 < time < 1e15 else 12.0  # a short peak of a rate must not be missed
        length = min(self.length, longest, math.log(limit / time), math.log(1.7e308 / time))
        try:
            exposures, jumps = self._jumps(time, length, limit)
        except (AccuracyError, ModelError):  # the rates may only be wrong beyond the time wanted
            limit = min(limit, end)
            length = min(length, math.log(limit / time))
            if end >= _FAR and length > 0.01:  # or beyond the time when the chain comes to rest
                self.length = length / 4
                return
            exposures, jumps = self._jumps(time, length, limit)
        busiest = chain.stepper.exits(jumps).max()
        if len(self.p) > 24 and busiest > 2 * GENTLE and not chain.stepper.factorable:
            self.length = length * max(GENTLE / busiest, 0.1)
            return
        change = np.vstack([np.zeros(len(self.p)), chain.stepper.changes(self.p, jumps)])
        values, spread = self.p + change, np.ptp(change, axis=0)
        tolerance = _TOLERANCE
        if time < self.valid:  # an error made now shrinks beside all that is still to come
            share = np.max(exposures.max(axis=0) / (self.reference + 1e-300))
            tolerance /= min(max(share, 1e-15), 1.0)
        allowed = tolerance * (abs(values).min(axis=0) + spread / 100)
        allowed += 16 * EPS * spread / length  # the rounding of the times
        allowed += _NOTHING + FLOOR * max(time, 1e-3) * self.p[chain.layout.sources].max()
        excess = np.nan_to_num(np.max(abs(rule().tail @ change) / allowed), nan=1e30)
        self.length = length * np.clip(0.85 * (excess + 1e-30) ** (-1 / STAGES), 0.1, 3.0)
        if excess > 1:
            if length < 1e-17:
                raise AccuracyError(f"the rates cannot be integrated past t = {time:.6g}")
            return
        self.starts.append(time)
        self.steps.append((length, values if len(self.p) <= SMALL else self.p))
        if length >= math.log(limit / time):
            self.time, self.length = limit, 0.1
        else:
            self.time = max(time * math.exp(length), np.nextafter(time, np.inf))
        self.p = np.maximum(values[-1], 0)
        layout = chain.layout
        if self.p[: layout.passing].sum() < 100 * _NOTHING:
            self.p[: layout.passing] = 0
            self.ended = len(layout.closed) == layout.size - layout.passing

    def _values(self, start: float, p: Array, length: float) -> Array:
        """p at the nodes of a step that is known to be short enough."""
        end = min(self._next_break(start), start * math.exp(length) * (1 + 4 * EPS), self.time)
        return np.vstack([p, p + self.chain.stepper.changes(p, self._jumps(start, length, end)[1])])

    def at(self, times: Array) -> Array:
        """p (times, states), in units of `_WHOLE`."""
        self.extend(times.max())
        out = np.tile(self.p, (len(times), 1))
        which = np.where(times < self.time, np.searchsorted(self.starts, times, "right") - 1, -1)
        for step in np.unique(which[which >= 0]):
            start, (length, values) = self.starts[step], self.steps[step]
            if values.ndim == 1:
                values = self._values(start, values, length)
            rows = np.flatnonzero(which == step)
            lengths = np.log1p((times[rows] - start) / start)
            out[rows] = rule().between(lengths / length) @ values
            # A probability that has only just left zero is too small for the interpolation.
            spread = np.ptp(values, axis=0)
            faint = ((out[rows] < 1e-3 * spread) & (spread > 1e-150)).any(axis=1)
            for row, part in zip(rows[faint], lengths[faint], strict=True):
                out[row] = self._values(start, values[0], part)[-1] if part else values[0]
        return np.maximum(out, 0)


class Varying:
    """Edge e of the `layout` has the rate of the clock's `kinds[e]`."""

    def __init__(self, layout: Layout, kinds: Indices, clock: Clock, initial: Array) -> None:
        self.layout, self.kinds, self.clock, self.initial = layout, kinds, clock, initial
        self.stepper = Stepper(layout)
        self.runs: list[_Run] = []

    def _frozen(self, time: float) -> Array | None:
        """The stationary distribution of the rates at `time`, if it is reached in no time."""
        layout = self.layout
        if not self.clock.is_slow(time):
            raise AccuracyError(
                f"the rates still change quickly at t = {time:.3g}, so there is no steady state "
                "to be found; ask for a finite time"
            )
        if len(layout.closed) > 1 or len(layout.closed[0]) == 1 or layout.size > 10 * SMALL:
            return None
        rates = layout.matrix(self.clock(np.array([time]))[0, self.kinds]).toarray()
        try:
            p = Reduction(rates).stationary()
            others = np.arange(layout.size) != p.argmax()
            returns = Reduction(rates[others][:, others], rates[others, p.argmax()])
        except AccuracyError:
            return None
        return p * _WHOLE if returns.right(np.ones(layout.size - 1)).max() < 1e-18 * time else None

    def _distributions(self, times: Array) -> Array:
        out = np.tile(self.initial * _WHOLE, (len(times), 1))
        wanted = times > 0
        if not wanted.any() or not len(self.kinds):
            return out
        if not self.runs or times[wanted].min() < self.runs[0].valid:
            insort(self.runs, _Run(self, min(times[wanted].min(), 1.0)), key=lambda run: run.valid)
        far = np.flatnonzero(times > _FAR)
        if len(far) and len(self.layout.closed) == self.layout.size - self.layout.passing:
            self.runs[-1].extend(_FAR)
        for row in () if self.runs[-1].ended else far:
            if (p := self._frozen(times[row])) is not None:
                out[row], wanted[row] = p, False
        for run in reversed(self.runs):
            if (rows := wanted & (times >= run.valid)).any():
                out[rows] = run.at(times[rows])
                wanted &= ~rows
        return out

    @np.errstate(all="ignore")
    def sums(self, times: Array, weights: Any) -> Split:
        """weights·p(t) at finite times."""
        p, cut = self._distributions(times), self.layout.passing
        started, floor = times > 0, 200 * _NOTHING + FLOOR * p[:, :cut].sum(axis=1)
        return Split(
            weighed(weights[:, cut:], p[:, cut:] / _WHOLE, _ERROR * started, FLOOR * started),
            weighed(weights[:, :cut], p[:, :cut], _ERROR * started, floor * started),
            Bounded(np.full(len(times), -math.log(_WHOLE)), 300 * EPS),
        )

    @np.errstate(all="ignore")
    def final(self, weights: Any) -> Bounded:
        """weights·p(∞) if the chain comes to rest; otherwise unknown, to be found as a limit."""
        layout = self.layout
        if len(layout.closed) == layout.size - layout.passing:
            p = self._distributions(np.array([_FAR]))[:, layout.passing :] / _WHOLE
            if not layout.passing or self.runs[-1].ended:
                p = p if len(layout.closed) > 1 else np.ones((1, 1))
                return weighed(weights[:, layout.passing :], p, _ERROR, FLOOR)
        some = abs(weights).sum(axis=1)[:, None] > 0
        return Bounded(np.where(some, np.nan, 0.0), np.where(some, np.inf, 0.0))
