"""Chains too large for full matrices, against the formulas of their independent units."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom, poisson

import symrel as sr
from symrel.algebra.jumps import aggregation, large, reduction
from tests.markov.models import birth_death, hypercube, more_down_than

pytestmark = pytest.mark.filterwarnings("error")


def close(value, rel=1e-9):
    return approx(value, rel=rel, abs=1e-300)


@pytest.fixture
def as_if_huge(monkeypatch):
    """Send a chain of a few hundred states the way of one with 100,000."""
    monkeypatch.setattr(reduction, "CORE", 160)
    monkeypatch.setattr(large, "_SQUARED", 10)
    monkeypatch.setattr(large, "_QUICK", 3e6)
    monkeypatch.setattr(large, "_PATIENT", 0)


def birth_death_mttf(units, failure, repair, spare):
    step = total = 0.0
    for down in range(spare + 1):
        step = (1 + down * repair * step) / ((units - down) * failure)
        total += step
    return total


def test_a_stiff_birth_death_chain():
    chain, times = birth_death(3000, 1e-9, 1e3, 1), np.array([0, 1e-7, 1e-3, 1e12, math.inf])
    down = -1e-9 / (1e3 + 1e-9) * np.expm1(-(1e3 + 1e-9) * times)
    assert chain.unavailability(times) == close(binom.sf(1, 3000, down), 1e-12)
    assert chain.mttf() == close(birth_death_mttf(3000, 1e-9, 1e3, 1), 1e-13)
    p = chain.state_probabilities(1e-3)
    assert [p[k] for k in range(20)] == close(binom.pmf(range(20), 3000, down[2]))


def test_a_steady_state_whose_probabilities_span_more_than_floats():
    chain = birth_death(6000, 1.0, 2.0, 2300)
    assert chain.unavailability(math.inf) == close(binom.sf(2300, 6000, 1 / 3))
    assert chain.mttf() == close(birth_death_mttf(6000, 1.0, 2.0, 2300))


def test_uniformisation_keeps_both_tails():
    line = sr.MarkovChain({(i, i + 1): 1 for i in range(1500)}, initial=0, up=range(1500))
    assert line.unreliability([700, 1500]) == close(poisson.sf(1499, [700, 1500]))
    assert line.reliability(2500) == close(poisson.cdf(1499, 2500))
    assert line.state_probabilities(100)[30] == close(poisson.pmf(30, 100))
    assert (line.mttf(), line.variance()) == close((1500, 1500))


@pytest.mark.parametrize(
    ("failures", "repairs", "spare"),
    [
        (np.logspace(-9, -3, 9), np.logspace(3, -2, 9), 2),
        (np.logspace(-9, 3, 9), 3 * np.logspace(-9, 3, 9), 6),  # a time scale for each unit
    ],
)
def test_a_stiff_product_chain_by_iteration(as_if_huge, failures, repairs, spare):
    chain, times = hypercube(failures, repairs, spare), [1e-3, 100, 1e9, math.inf]
    right = [more_down_than(spare, failures, repairs, time) for time in times]
    assert chain.unavailability(times) == close(right)
    assert isinstance(chain._jumps.solver()._course, large.Large)


def test_first_passage_by_iteration_agrees_with_elimination(request):
    def measures():
        chain = hypercube(np.logspace(-4, 1, 8), np.logspace(-2, 3, 8), 6)
        mean = chain.mttf()
        return [mean, chain.variance(), chain.unreliability(1e3), chain.reliability(30 * mean)]

    right = measures()
    request.getfixturevalue("as_if_huge")
    assert measures() == close(right, 1e-8)


def test_a_wave_that_still_goes_round_is_not_taken_for_the_steady_state(as_if_huge, monkeypatch):
    size, time = 240, 5000.0
    ring = sr.MarkovChain({(i, (i + 1) % size): 1 for i in range(size)}, initial=0, up=range(120))
    monkeypatch.setattr(large, "_STRETCHES", 1)
    with pytest.raises(sr.LimitError, match="could not be followed"):
        ring.availability(time)
    monkeypatch.setattr(large, "_PATIENT", 1e11)
    jumps = np.arange(10_000)
    assert ring.availability(time) == close(poisson.pmf(jumps[jumps % size < 120], time).sum())


def test_window_after_window_on_a_grid(as_if_huge):
    fast, slow = birth_death(14, 1.0, 2.0, 0), birth_death(14, 1e-3, 1e-3, 0)
    transitions = {((a, k), (b, k)): r for (a, b), r in fast.transitions.items() for k in range(15)}
    transitions |= {
        ((k, a), (k, b)): r for (a, b), r in slow.transitions.items() for k in range(15)
    }
    grid = sr.MarkovChain(transitions, initial=(0, 0), up=lambda state: sum(state) <= 16)
    right = more_down_than(16, [1] * 14 + [1e-3] * 14, [2] * 14 + [1e-3] * 14, 300)
    assert grid.unavailability(300) == close(right, 1e-8)


def test_uniformisation_follows_a_narrow_stretch_of_a_long_chain():
    chain = birth_death(4000, 1.0, 1.0, 1300)
    assert chain.unavailability(0.4) == close(binom.sf(1300, 4000, -math.expm1(-0.8) / 2))


def test_an_iteration_that_has_not_converged_says_so(as_if_huge, monkeypatch):
    monkeypatch.setattr(aggregation, "_CYCLES", 2)
    with pytest.raises(sr.AccuracyError, match="did not converge"):
        hypercube(np.linspace(1, 2, 10), np.linspace(2, 5, 10), 3).availability(math.inf)
