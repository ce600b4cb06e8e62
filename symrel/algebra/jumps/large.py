"""p(t) of a chain too large for full matrices to be cheap: the choice of method for each time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.constant import Constant, balance
from symrel.algebra.jumps.krylov import OPENS, SHIFT, Unconverged, Window
from symrel.algebra.jumps.layout import Split
from symrel.algebra.jumps.reduction import Reduction, TooDense
from symrel.algebra.jumps.squaring import FLOOR, Squares
from symrel.algebra.jumps.uniform import FEW_SUMS, WHOLE, Uniform
from symrel.errors import AccuracyError, LimitError

_SQUARED = 1100
"""Up to this many states, a stiff chain is squared as a full matrix."""
_QUICK, _PATIENT = 3e9, 1.5e11
"""The work that uniformisation may take as the first choice, and as the last."""
_SHALLOW = 24
_STRETCHES = 400


@dataclass
class _Stretch:
    """A window from the distribution `p` at `start`, wrong by `relative`·p + `slack`."""

    start: float
    length: float
    p: Array
    relative: float = 0.0
    slack: Array | None = None
    opens: float = OPENS
    windows: list[Window] = field(default_factory=list)
    sums: dict[int, tuple[Any, list[Array]]] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.start + self.length

    def holds(self, times: Any) -> Any:
        return (times >= self.start + self.length * self.opens * 0.999) & (times <= self.end)


class _Stiff:
    """Windows that cover the times asked for.

    A chain without long cycles is taken to each time in one window. Otherwise windows follow one
    another from the start, since a long one would overlook a wave that is still going round. They
    also do so where the passing states fade, to keep those accurate relative to what is left.
    """

    def __init__(self, chain: Constant, uniform: Uniform, fading: bool) -> None:
        from scipy.sparse.csgraph import dijkstra

        self.chain, self.uniform, self.fading = chain, uniform, fading
        self.stretches: list[_Stretch] = []
        self._solver: tuple[float, Any] = (0.0, None)
        # Edges into absorbing states are on no cycle, and the rest may form a tree.
        moving = np.diff(chain.rates.indptr) > 0
        inner = chain.rates[moving][:, moving]
        depths = dijkstra(inner, indices=np.argmax(chain.initial[moving]), unweighted=True)
        whole = np.isfinite(depths).all()
        tree = whole and (inner + inner.T).nnz // 2 < len(depths)
        self.direct = chain.layout.acyclic or tree or (whole and depths.max() <= _SHALLOW)

    def _open(self, stretch: _Stretch) -> list[Window]:
        """Its windows, for the distribution and for the slack. Only the latest keep their bases."""
        if stretch.windows and hasattr(stretch.windows[0], "basis"):
            return stretch.windows
        for other in self.stretches[:-1]:
            for window in other.windows:
                window.__dict__.pop("basis", None)
        sigma = SHIFT / stretch.length
        if self._solver[0] != sigma:
            self._solver = (0.0, None)
            self._solver = (sigma, balance(self.chain.rates, np.full(len(stretch.p), sigma)))
        starts = [stretch.p] if stretch.slack is None else [stretch.p, stretch.slack]
        stretch.windows = [Window(self._solver[1], sigma, p, stretch.opens) for p in starts]
        stretch.sums = {}
        return stretch.windows

    def _at(self, stretch: _Stretch, times: Array, weights: Any = None) -> Bounded:
        if id(weights) in stretch.sums:
            sums = stretch.sums[id(weights)][1]
        else:
            sums = [window.projected(weights) for window in self._open(stretch)]
            if weights is not None and weights.shape[0] <= FEW_SUMS:
                stretch.sums[id(weights)] = (weights, sums)
        shares = (times - stretch.start) / stretch.length
        found, *slack = (w.at(shares, s) for w, s in zip(stretch.windows, sums, strict=True))
        error = found.error + stretch.relative * found.value + sum(s.value + s.error for s in slack)
        return Bounded(found.value, error)

    def _after(self, last: _Stretch, length: float) -> _Stretch:
        start = last.end - OPENS * length
        found = self._at(last, np.array([start]))
        p, error = found.value[:, 0], found.error[:, 0]
        relative = min(np.max(error / (p + 1e-240)), last.relative + 1e-10)
        slack = np.where(error > relative * p + 1e-240, error, 0.0)
        return _Stretch(start, length, p, relative, slack if slack.any() else None)

    def _fades_fast(self, stretch: _Stretch) -> bool:
        cut = self.chain.layout.passing
        if not self.fading or stretch.p[:cut].sum() < 1e-240:
            return False
        left = self._at(stretch, np.array([stretch.end]))[:cut]
        return bool(left.value.sum() < 1e-3 * stretch.p[:cut].sum())

    def _attempts(self, time: float) -> Iterator[_Stretch]:
        """Stretches that hold at `time` or get nearer to it, each easier than the one before."""
        initial, shorter = self.chain.initial * WHOLE, 2.0 ** -np.arange(12)
        earlier = [s for s in self.stretches if s.end < time and s.opens == OPENS]
        last = max(earlier, key=lambda stretch: stretch.end, default=None)
        length = 2.0 ** math.ceil(math.log2(time))
        if self.fading:
            length = min(length, 2.0 ** math.floor(math.log2(6 * self.chain.occupation.sum())))
        if self.direct and (last is None or (length > last.end and last.start == 0)):
            yield _Stretch(0.0, length, initial)
            if length >= time:
                yield _Stretch(0.0, time, initial, opens=1.0)
            if not self.fading:
                return
            yield _Stretch(0.0, length / 8, initial)
        if last is not None:
            yield from (self._after(last, 2 * last.length * share) for share in shorter)
            return
        start = min(time, self.uniform.reach(_QUICK)) / 2
        p = self.uniform.vectors(np.array([start])).value[:, 0]
        relative = float(self.uniform.relative(start))
        yield from (_Stretch(start, 2 * start * share, p, relative) for share in shorter)

    def _add(self, time: float) -> None:
        for stretch in self._attempts(time):
            if stretch.start and stretch.length < (time - stretch.start) / 1e3 < stretch.start:
                break
            with suppress(Unconverged):
                self._open(stretch)
                if not self._fades_fast(stretch):
                    self.stretches.append(stretch)
                    return
        raise Unconverged

    def sums(self, times: Array, weights: Any) -> Bounded:
        value, error = np.zeros((2, weights.shape[0], len(times)))
        times, pending, added = np.minimum(times, 1e290), np.ones(len(times), dtype=bool), 0
        while True:
            for stretch in self.stretches if not added else self.stretches[-1:]:
                if (rows := pending & stretch.holds(times)).any():
                    found = self._at(stretch, times[rows], weights)
                    value[:, rows], error[:, rows], pending[rows] = found.value, found.error, False
            if not pending.any():
                return Bounded(value, error)
            if (added := added + 1) > _STRETCHES:
                raise Unconverged
            self._add(times[pending].min())


class Large:
    """Uniformisation where it is quick, else squaring where the matrix fits, else windows."""

    def __init__(self, chain: Constant) -> None:
        self.chain, self.uniform = chain, Uniform(chain.rates, chain.initial)
        self._small: tuple[float, Any] = (0.0, None)
        self._too_many = math.inf
        self._stiff: dict[bool, _Stiff] = {}
        self._parted: dict[int, tuple[Any, Any]] = {}

    @cached_property
    def _squares(self) -> Squares:
        return Squares(self.chain.rates.toarray(), self.chain.initial, self.chain.layout.passing)

    def _parts(self, weights: Any) -> Any:
        """Four rows for each: its positive and negative weights, on lasting and passing states."""
        from scipy.sparse import csr_array, vstack

        if id(weights) not in self._parted:
            if len(self._parted) > 8:
                self._parted.clear()
            passes = np.arange(weights.shape[1]) < self.chain.layout.passing
            signed = [(csr_array(weights) * sign).maximum(0) for sign in (1, -1)]
            parts = vstack([w * mask for mask in (~passes, passes) for w in signed], format="csr")
            parts.eliminate_zeros()
            self._parted[id(weights)] = (weights, parts)
        return self._parted[id(weights)][1]

    def _divided(self, times: Array, parts: Any, uniform: Any) -> Bounded:
        """By uniformisation at the times that `uniform` marks, and by windows at the rest."""
        value, error = np.zeros((2, parts.shape[0], len(times)))
        for rows, method in ((~uniform, self._by_windows), (uniform, self.uniform.sums)):
            if rows.any():
                found = method(times[rows], parts)
                value[:, rows], error[:, rows] = found.value, found.error
        return Bounded(value, error)

    def _by_windows(self, times: Array, parts: Any) -> Bounded:
        filled = (np.diff(parts.indptr) > 0).reshape(2, 2, -1).any(axis=1)
        fading = parts.shape[0] <= FEW_SUMS and bool((filled[1] & ~filled[0]).any())
        if fading not in self._stiff:
            self._stiff[fading] = _Stiff(self.chain, self.uniform, fading)
        patient = self.uniform.work(times) <= _PATIENT
        if not self._stiff[fading].direct and self.uniform.work(times.max()) <= _PATIENT / 5:
            return self.uniform.sums(times, parts)  # sooner than through many windows
        try:
            found = self._stiff[fading].sums(times, parts)
        except (Unconverged, AccuracyError):
            if not patient.any():
                raise LimitError(
                    f"the {self.chain.layout.size:,} states of this chain could not be followed to "
                    f"t = {times.max():.3g}; ask for earlier times or the steady state, merge "
                    "alike states, or use simulate()"
                ) from None
            return self._divided(times, parts, patient)
        if parts.shape[0] <= FEW_SUMS:
            value, error = (x.reshape(4, -1, len(times)).sum(0) for x in (found.value, found.error))
            if (rough := patient & (error > 1e-8 * value + 1e-244).any(axis=0)).any():
                better = self.uniform.sums(times[rough], parts)
                found.value[:, rough], found.error[:, rough] = better.value, better.error
        return found

    def _core(self, end: float) -> tuple[Any, Squares] | None:
        """The states with any chance, in floats, of a visit by `end`, if there are few of them."""
        chain = self.chain
        if not self._small[0] >= end and end < self._too_many:
            end = 16.0 ** math.ceil(math.log(min(end, 1e290), 16))
            try:
                solver = Reduction(chain.rates, np.full(chain.layout.size, 1 / end))
            except (TooDense, AccuracyError):
                self._too_many = 0
                return None
            visits = solver.left(chain.initial * WHOLE) * (1 / end + chain.rates.sum(axis=1))
            kept = np.flatnonzero(visits > 1e-315 * WHOLE)
            if len(kept) > _SQUARED:
                self._too_many = end / 16
                return None
            passing = int((kept < chain.layout.passing).sum())
            rates = chain.rates[kept][:, kept].toarray()
            self._small = (end, (kept, Squares(rates, chain.initial[kept], passing)))
            return self._small[1]
        return self._small[1] if self._small[0] >= end else None

    @np.errstate(all="ignore")
    def sums(self, times: Array, weights: Any) -> Split:
        """weights·p(t) at finite times."""
        size, work = self.chain.layout.size, self.uniform.work(times)
        if size <= _SQUARED and work.max() > 2 * size**3:
            return self._squares.sums(times, weights)
        if work.max() > _QUICK / 10 and (core := self._core(times.max())):
            lasting, passing, scale = core[1].sums(times, weights[:, core[0]])
            missed = FLOOR * np.exp(np.minimum(-scale.value, 700)) * (passing.error > 0)
            return Split(lasting, Bounded(passing.value, passing.error + missed), scale)
        found = self._divided(times, self._parts(weights), work <= _QUICK)
        value, error = (x.reshape(2, 2, -1, len(times)) for x in (found.value, found.error))
        value, error = value[:, 0] - value[:, 1], error.sum(axis=1)
        return Split(
            Bounded(value[0], error[0]) / WHOLE,
            Bounded(value[1], error[1]),
            Bounded(np.full(len(times), -math.log(WHOLE)), 200 * EPS),
        )
