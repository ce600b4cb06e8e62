"""Models, and right answers worked out apart from symrel."""

import mpmath
import numpy as np
from scipy.linalg import expm

import symrel as sr

SURE = 1 - 1e-5
"""The confidence at which an interval is expected to hold the right value."""


def units(stem, count, **description):
    return sr.components([f"{stem}{number}" for number in range(count)], **description)


def repaired(failure, repair):
    return {"life": sr.Exponential(rate=failure), "repair": sr.Exponential(rate=repair)}


def sample(model, times=None, runs=20_000, **options):
    return sr.simulate(model, times=times, runs=runs, seed=1, confidence=SURE, **options)


def assert_holds(found, expected, within=0.25):
    """The interval holds the right value, and is narrow enough for that to mean something."""
    assert np.all(found.contains(expected)), (found, expected)
    assert np.all(found.high - found.low <= 2 * within * np.asarray(expected)), (found, expected)


class Reference:
    """A chain, written out by hand, that starts in state 0."""

    def __init__(self, rates, down):
        size = 1 + max(max(pair) for pair in rates)
        self.down = np.isin(np.arange(size), down)
        self.rates = np.zeros((size, size))
        for pair, rate in rates.items():
            self.rates[pair] = rate

    @staticmethod
    def _generator(rates):
        return rates - np.diag(rates.sum(axis=1))

    def unavailability(self, time):
        return expm(self._generator(self.rates) * time)[0] @ self.down

    def unreliability(self, time):
        return expm(self._generator(self.rates * ~self.down[:, None]) * time)[0] @ self.down

    def _integral(self, reward, time):
        matrix = np.zeros((len(reward) + 1,) * 2)
        matrix[:-1, :-1], matrix[:-1, -1] = self._generator(self.rates), reward
        return expm(matrix * time)[0, -1]

    def expected_failures(self, time):
        return self._integral(self.rates @ self.down * ~self.down, time)

    def mean_unavailability(self, time):
        return self._integral(self.down, time) / time

    def mttf(self):
        up = np.flatnonzero(~self.down)
        with mpmath.workdps(50):
            matrix = -mpmath.matrix(self.rates[np.ix_(up, up)].tolist())
            for place, state in enumerate(up):
                matrix[place, place] = mpmath.fsum(self.rates[state].tolist())
            return float(mpmath.lu_solve(matrix, mpmath.ones(len(up), 1))[0])


def ladder(failures, repairs, down=None):
    """The birth-and-death chain with these rates; by default only its last state is down."""
    rates = {(state, state + 1): rate for state, rate in enumerate(failures)}
    rates |= {(state + 1, state): rate for state, rate in enumerate(repairs)}
    return Reference(rates, [len(failures)] if down is None else down)


def assert_follows(result, reference, within=0.25, measures=None):
    """A simulation at one time agrees with a chain in every measure."""
    timed = ("unreliability", "unavailability", "expected_failures")
    for measure in measures or (*timed, "mean_unavailability", "mttf"):
        expected = getattr(reference, measure)(*([] if measure == "mttf" else [result.times]))
        assert_holds(getattr(result, measure), expected, within)
