"""Approximate any law by a Coxian one.

Every phase-type law without cycles is a mixture of the sums of its 1, 2, … fastest phases. For
given rates the best mixture is a linear problem, so only the rates are searched for.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.squaring import Squares
from symrel.errors import ModelError
from symrel.laws.law import Law, as_law
from symrel.laws.phase_type import PhaseType, as_phase_type
from symrel.progress import progress
from symrel.table import Table, Tabular

_MOST_PHASES = 100
_HELD = 1e5  # the weight of the conditions on the total and on the mean
_RANGE = 30.0  # rates stay within exp(±this) of 1/mean


@dataclass(frozen=True, repr=False)
class PhaseTypeFit(Tabular):
    """A phase-type `law` with the mean of `target`; `error` is the largest gap in R(t)."""

    law: PhaseType
    target: Law
    error: float

    def to_table(self) -> Table:
        laws = (self.target, self.law)
        rows = [
            ("mean", *(law.mttf() for law in laws)),
            ("standard deviation", *(law.variance() ** 0.5 for law in laws)),
            *(
                (f"quantile {p}", *(law.quantile(p) for law in laws))
                for p in (0.001, 0.1, 0.5, 0.9, 0.999)
            ),
        ]
        title = f"{len(self.law.initial)} phases for {self.target!r}"
        note = f"The largest error in R(t) is {self.error:.3g}."
        return Table(("", "target", "phase-type"), rows, title, [note])


def _levels(count: int) -> Array:
    """Probabilities that crowd toward both tails."""
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2


def _mixture(logs: Array, times: Array, survival: Array) -> tuple[Array, Array, Array]:
    """The rates, the best weights for them, and the residuals. Times are in units of the mean."""
    from scipy.optimize import nnls

    rates = np.exp(np.clip(np.sort(logs)[::-1], -_RANGE, _RANGE))
    count = len(rates)
    rates *= min(np.sum(1 / rates), 1) / min(rates[0], 1)  # so that some mixture has a mean of 1
    unit = np.eye(count + 1)
    _, passing, scale = Squares(np.diag(rates, 1), unit[0], count).sums(times, unit[:count])
    curves = np.cumsum(passing.value * np.exp(scale.value), axis=0).T
    matrix = np.vstack([curves, np.full(count, _HELD), _HELD * np.cumsum(1 / rates)])
    wanted = np.append(survival, [_HELD, _HELD])
    norms = np.linalg.norm(matrix, axis=0)
    weights = nnls(matrix / norms, wanted, maxiter=100 * count)[0] / norms
    return rates, weights, matrix @ weights - wanted


def _search(phases: int, times: Array, survival: Array) -> tuple[Array, Array]:
    from scipy.optimize import least_squares

    low, high = np.log(np.quantile(times[times > 0], [0.08, 0.97]))
    ramp, even = np.linspace(0, 1, phases), np.log(phases)
    guesses = [
        even + shift - spread * ramp
        for shift, spread in ((0, 0.05), (-0.15, 0.05), (-0.3, 0.1), (0.7, 2))
    ]
    guesses += [np.linspace(max(-low, 1), min(-high, -0.1), phases)]
    guesses += [np.append(np.full(phases - 1, even + 1), min(-high, 0)) - 0.1 * ramp]

    def residuals(logs: Array) -> Array:
        advance()
        return _mixture(logs, times, survival)[2]

    def improved(guess: Array, steps: int) -> Any:
        return least_squares(
            residuals, guess, max_nfev=steps, ftol=1e-5, gtol=1e-14, diff_step=1e-6
        )

    with progress("fitting phases") as advance:
        best = min((improved(guess, 8) for guess in guesses), key=lambda found: found.cost)
        return _mixture(improved(best.x, 60).x, times, survival)[:2]


def _largest_gap(fitted: Law, target: Law, times: Array) -> float:
    times = np.union1d(times, fitted.quantile(_levels(200)))
    for _ in range(3):
        gaps = abs(fitted.reliability(times) - target.reliability(times))
        worst = int(gaps.argmax())
        around = times[max(worst - 1, 0)], times[min(worst + 1, len(times) - 1)]
        times = np.union1d(np.linspace(*around, 40), times[worst])
    return float(gaps[worst])


def fit_phases(law: Any, phases: Any) -> PhaseTypeFit:
    """What `PhaseType.fit` does."""
    target = as_law(law, "the law to approximate")
    target._require_numbers("fitting a PhaseType")
    if type(phases) is bool or phases not in range(1, _MOST_PHASES + 1):
        raise ModelError(f"phases must be a whole number from 1 to {_MOST_PHASES}, not {phases!r}")
    exact = as_phase_type(target)
    if exact is not None and len(exact.initial) <= phases:
        return PhaseTypeFit(exact, target, 0.0)
    mean = target.mttf()
    if not 0 < mean < np.inf:
        raise ModelError(f"a fitted PhaseType keeps the mean, and that of {target!r} is {mean:g}")
    times = target.quantile(_levels(120))
    rates = weights = np.ones(1)
    if phases > 1:
        with np.errstate(all="ignore"):
            rates, weights = _search(int(phases), times / mean, target.reliability(times))
    used = np.flatnonzero(weights)[-1] + 1
    reaching = np.cumsum(weights[:used][::-1])[::-1] / weights.sum()
    rates = rates[:used] * (reaching @ (1 / rates[:used])) / mean
    fitted = PhaseType.coxian(rates=rates, probabilities=reaching[1:] / reaching[:-1])
    error = _largest_gap(fitted, target, target.quantile(_levels(1000)))
    return PhaseTypeFit(fitted, target, error)
