"""Rates that depend on time."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from pytest import approx

import symrel as sr
from tests.markov.models import birth_death, hypercube, more_down_than, pair

pytestmark = pytest.mark.filterwarnings("error")


def close(value, rel=1e-9):
    return approx(value, rel=rel, abs=0)


def weibull(shape, scale):
    return sr.Weibull(shape=shape, scale=scale).hazard()


def unit(failure, repair):
    return sr.MarkovChain({(0, 1): failure, (1, 0): repair}, initial=0, up=[0])


def clocked(chain, hazard):
    transitions = {edge: rate * hazard for edge, rate in chain.transitions.items()}
    return sr.MarkovChain(transitions, initial=chain.initial, up=chain.up)


@pytest.mark.parametrize(
    "law",
    [
        sr.Weibull(shape=0.3, scale=10),
        sr.Gamma(shape=0.5, scale=3),
        sr.LogNormal(mu=1, sigma=0.5),
        sr.Law.from_hazard("Piecewise((0, t < 5), (t - 5, t < 7), (1/10, True))"),
    ],
    ids=repr,
)
def test_a_parallel_pair_without_repair(law):
    chain, times = pair(law.hazard(), 0), law.quantile([1e-10, 0.5, 1 - 1e-12])
    up, down = law.reliability(times), law.unreliability(times)
    assert chain.unreliability(times) == close(down**2)
    assert chain.reliability(times) == close(up * (1 + down))
    assert chain.density(times) == close(2 * down * law.density(times))
    assert float(chain.unreliability().subs(sr.t, times[1])) == close(0.25)


def test_a_hazard_that_is_infinite_at_the_start():
    chain = pair(weibull(0.5, 4), 0)
    assert chain.mttf() == close(2 * 8 - 2)
    assert chain.density(0) == close(0.25)
    assert chain.reliability([0, math.inf]) == approx([1, 0])
    assert unit(weibull(0.5, 4), 1).failure_frequency(0) == math.inf


def test_a_stiff_chain_is_its_constant_twin_on_another_clock():
    steady, times = pair(1, 1e9), np.array([1, 1e4, 1e9, 1e10])
    chain = clocked(steady, weibull(1.5, 1e4))
    assert chain.unreliability(times) == close(steady.unreliability((times / 1e4) ** 1.5))
    assert chain.unavailability([1e4, math.inf]) == close([1 / (1 + 1e9) ** 2] * 2)


def test_chains_of_more_states():
    chain = clocked(birth_death(26, 1, 1e4, 3), weibull(2, 1))
    assert chain.unavailability(2) == close(more_down_than(3, [1] * 26, [1e4] * 26, 4))
    chain = clocked(hypercube(range(1, 9), [1] * 8, 3), weibull(2, 1))
    assert chain.unavailability(0.5) == close(more_down_than(3, range(1, 9), [1] * 8, 0.25))


def test_two_states_have_an_integral():
    chain = unit(weibull(2, 10), 0.5)
    right = mpmath.quad(lambda s: s / 50 * mpmath.exp((s * s - 49) / 100 + (s - 7) / 2), [0, 7])
    assert chain.unavailability(7) == close(float(right))
    assert float(chain.unavailability().subs(sr.t, 7)) == close(float(right))
    assert chain.availability(math.inf) == 0
    assert chain.mttf(exact=True) == 5 * sympy.sqrt(sympy.pi)


def test_a_chain_without_cycles_has_nested_integrals():
    transitions = {(0, 1): weibull(2, 10), (1, 2): 0.5, (0, 2): "t/7", (2, 3): 1}
    chain = sr.MarkovChain(transitions, initial=0, up=[0, 1, 2])
    assert float(chain.reliability().subs(sr.t, 7)) == close(chain.reliability(7))


def test_one_shape_gives_closed_forms_and_other_cycles_are_refused():
    chain = unit(weibull("k", "a"), weibull("k", "b"))
    a, b, k = sympy.symbols("a b k", positive=True)
    assert sympy.simplify(chain.availability(sympy.oo) - a**k / (a**k + b**k)) == 0
    assert chain.lambdify("availability")(1, [1, 2], 1, 2) == close(
        [0.5 + 0.5 * math.exp(-2), 0.8 + 0.2 * math.exp(-1.25)]
    )
    with pytest.raises(sr.UnsupportedError, match="numeric times"):
        pair(weibull(2, 10), 1).availability()


def test_limits():
    fading = sr.MarkovChain({(0, 1): "exp(-t)"}, initial=0, up=[0])
    assert (fading.reliability(math.inf), fading.mttf()) == (close(math.exp(-1)), math.inf)
    gompertz = sr.MarkovChain({(0, 1): "exp(t)", (0, 2): "3 exp(t)"}, initial=0, up=[0])
    assert gompertz.probability(1, math.inf) == close(0.25)
    gammas = unit(*(sr.Gamma(shape=2, scale=scale).hazard() for scale in (9, 1)))
    assert gammas.availability(math.inf) == close(0.9)
    with pytest.raises(sr.AccuracyError, match="no steady state"):
        unit("1 + sin(t)", 2).availability(math.inf)


def test_rates_that_are_not_rates():
    falling = sr.MarkovChain({(0, 1): "1 - t"}, initial=0, up=[0])
    assert falling.reliability(1) == close(math.exp(-0.5))
    with pytest.raises(sr.ModelError, match="the rate 1 - t is -"):
        falling.reliability(2)
    with pytest.raises(sr.ModelError, match="too fast toward t = 0"):
        sr.MarkovChain({(0, 1): "1/t"}, initial=0, up=[0]).reliability(1)
