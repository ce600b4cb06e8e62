"""Numbers for small chains with constant rates, however stiff."""

import math

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import symrel as sr
from tests.markov.models import birth_death, pair, referee

pytestmark = pytest.mark.filterwarnings("error")


def close(value, rel=1e-11):
    return approx(value, rel=rel, abs=1e-300)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.permutations(range(6)).map(lambda p: tuple(p[:2])),
        st.floats(-9, 3).map(lambda x: 10**x),
        min_size=3,
        max_size=14,
    ),
    st.floats(-9, 12).map(lambda x: 10**x),
)
def test_every_probability_of_a_stiff_chain_against_mpmath(transitions, time):
    chain = sr.MarkovChain(transitions, initial=next(iter(transitions))[0], up=lambda s: s < 4)
    right = {state: float(p) for state, p in referee(chain, time, digits=320).items()}
    assert chain.state_probabilities(time) == close(right)
    with flint.ctx.workprec(1500):  # by t = 1e90 the slowest way through six states is over
        rates = flint.arb_mat(len(right), len(right))
        for (source, target), rate in transitions.items():
            i, j = chain.states.index(source), chain.states.index(target)
            rates[i, j] = rate
            rates[i, i] -= rate
        late = (rates * 10**90).exp().tolist()[chain.states.index(*chain.initial)]
    assert list(chain.state_probabilities(math.inf).values()) == close(list(map(float, late)))


def test_an_unavailability_of_1e_minus_24():
    times = np.array([1e-12, 1e-3, 1, 1e12, math.inf])
    down = -1e-9 / (1e-9 + 1e3) * np.expm1(-(1e-9 + 1e3) * times)
    chain = pair(1e-9, 1e3)
    assert chain.unavailability(times) == close(down**2, 1e-13)
    assert chain.failure_frequency(times) == close(2e-9 * down * (1 - down), 1e-13)
    assert chain.repair_rate(times) == close([2e3] * 5)
    assert chain.mttf() == close((3e-9 + 1e3) / 2e-18, 1e-14)
    assert (chain.mdt(), chain.mut()) == close((5e-4, (2e-9 + 1e3) / 2e-18))
    assert chain.reliability(chain.mttf() * np.array([1, 600])) == close(np.exp([-1, -600]))
    assert chain.quantile(0.5) == close(chain.mttf() * math.log(2))


def test_hazard_and_residual_life_where_reliability_has_underflowed():
    with mpmath.workdps(50):
        slowest = float((3 + 20 - mpmath.sqrt(1 + 6 * 20 + 400)) / 2)
    times = [1e4, 1e12, 1e200, math.inf]
    assert pair(1, 20).hazard(times) == close([slowest] * 4)
    assert pair(1, 20).mean_residual_life(times) == close([1 / slowest] * 4)
    assert pair().lambdify("hazard")(times, 1, 20) == close([slowest] * 4)
    assert pair(1, 20).mean_residual_life(0) == close(11.5)


def test_the_far_tail_of_many_states():
    chain = birth_death(70, 1.0, 0, 69)  # 70 units in parallel: in the end one is left
    assert chain.hazard([800, 1e9, math.inf]) == close([1, 1, 1])
    assert chain.unreliability(1e-3) == close((-math.expm1(-1e-3)) ** 70)
    assert chain.failure_rate(0) == 0
    assert chain.mean_residual_life(math.inf) == close(1)


def test_ratios_of_probabilities_too_small_for_floats():
    assert birth_death(150, 1e-3, 1, 148).mdt() == close((1 + 1e-3 / 150) / 149)
    assert birth_death(60, 1e-3, 1, 3).repair_rate(0) == close(4)


def test_expected_failures():
    unit = sr.MarkovChain({(0, 1): 1e-6, (1, 0): 1e3}, initial=0, up=[0])
    times, total = np.array([0, 1e-9, 1, 1e12]), 1e3 + 1e-6
    right = 1e-3 * times / total - (1e-6 / total) ** 2 * np.expm1(-total * times)
    assert unit.expected_failures(times) == close(right)
    assert unit.expected_failures(math.inf) == math.inf
    mortal = sr.MarkovChain({(0, 1): 1, (1, 0): 9, (1, 2): 1}, initial=0, up=[0])
    assert mortal.expected_failures([1e6, math.inf]) == close([10, 10])
    once = sr.MarkovChain({(0, 1): 2}, initial=0, up=[0])
    assert once.expected_failures(1) == close(-math.expm1(-2))


def test_many_times_in_any_shape_and_order():
    times = np.random.default_rng(1).exponential(3, (50, 40))
    assert pair(1, 3).unavailability(times) == close((np.expm1(-4 * times) / 4) ** 2)
    assert pair(1, 3).availability([]).shape == (0,)


def test_a_life_beyond_floats_is_not_called_infinite():
    with pytest.raises(sr.AccuracyError):
        birth_death(40, 1e-9, 1e3, 39).mttf()
