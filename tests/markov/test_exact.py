"""Formulas for chains with constant rates."""

import math
import pickle

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sympy import exp, oo, sqrt

import symrel as sr
from symrel.algebra.evaluate import evaluate_formula
from tests.markov.models import SYMBOLS, VALUES, birth_death, degraded, hypercube, pair, referee

lam, mu, a, b, c = sympy.symbols("lambda mu a b c", positive=True)
t = sr.t


def same(x, y):
    return sympy.expand(sympy.numer(sympy.together(sympy.expand(x - y)))) == 0


def test_textbook_scalars_come_factored():
    assert pair().mttf() == (3 * lam + mu) / lam**2 / 2
    assert pair().unavailability(oo) == lam**2 / (lam + mu) ** 2
    assert pair().mdt() == 1 / (2 * mu)
    assert same(pair().mut(), (2 * lam + mu) / (2 * lam**2))
    assert birth_death(3, lam, mu, 1).mttf() == (5 * lam + mu) / lam**2 / 6


def test_the_repairable_pair_has_the_two_textbook_roots():
    root = sqrt(lam**2 + 6 * lam * mu + mu**2)
    s1, s2 = (-(3 * lam + mu) + root) / 2, (-(3 * lam + mu) - root) / 2
    found = pair().reliability()
    assert found.has(root) and len(found.args) == 2
    assert same(found, (s1 * exp(s2 * t) - s2 * exp(s1 * t)) / root)


def test_repeated_roots():
    cold = sr.MarkovChain({(2, 1): lam, (1, 0): lam}, initial=2, up=[1, 2])
    assert cold.reliability() == (1 + lam * t) * exp(-lam * t)
    assert cold.mean_residual_life() == (t + 2 / lam) / (1 + lam * t)


def test_complex_roots_are_written_with_sines():
    ring = sr.MarkovChain({(0, 1): a, (1, 2): a, (2, 0): a}, initial=0, up=[0])
    wave = exp(-3 * a * t / 2) * sympy.cos(sqrt(3) * a * t / 2)
    assert ring.availability() == (1 + 2 * wave) / 3


@pytest.mark.parametrize("length", [2, 3, 5])
def test_a_cycle_run_twice_repeats_its_irrational_roots(length):
    transitions = {}
    for first in (0, length):
        for i in range(length):
            transitions[first + i, first + (i + 1) % length] = 1
        transitions[first, first + length] = 0.5
    chain = sr.MarkovChain(transitions, initial=0, up=range(2 * length))
    right = 1 - referee(chain, 3)[2 * length]
    assert float(chain.reliability().subs(t, 3)) == approx(float(right), rel=1e-13)


def test_roots_that_may_be_real_or_complex_evaluate_either_way():
    ring = sr.MarkovChain({(0, 1): a, (1, 2): b, (2, 0): c}, initial=0, up=[0])
    formula = ring.availability()
    for rates in ((1, 1, 1), (1, 1, 4), (1, 2, 30)):  # complex, double, real
        values = dict(zip((a, b, c), rates, strict=True))
        right = float(referee(ring.subs(values), 0.7)[0])
        assert float(formula.subs(values | {t: 0.7})) == approx(right, rel=1e-13)
        assert evaluate_formula(formula, values | {t: 0.7}) == approx(right, rel=1e-10)


def test_a_root_sum_keeps_its_digits_and_differentiates():
    chain = degraded(VALUES)
    formula = pickle.loads(pickle.dumps(chain.availability()))
    assert formula.has(sympy.RootSum)
    assert float((1 - formula).subs(t, sympy.Rational(1, 10**20))) == approx(1e-21, rel=1e-12)
    assert degraded().availability(0) == 1
    nudged = [degraded(VALUES | {"alpha5": 0.4 + h}).reliability(5) for h in (1e-5, -1e-5)]
    slope = degraded().sensitivity("reliability", SYMBOLS["alpha5"], 5, at=VALUES)
    assert slope == approx((nudged[0] - nudged[1]) / 2e-5, rel=1e-7)


def test_a_reducible_chain_splits_between_its_closed_classes():
    transitions = {("new", "scrap"): a, ("new", "on"): b, ("on", "off"): lam, ("off", "on"): mu}
    chain = sr.MarkovChain(transitions | {("unused", "new"): c}, initial="new", up=["new", "on"])
    limit = chain.state_probabilities(oo)
    assert limit["scrap"] == a / (a + b)
    assert limit["on"] == b * mu / ((a + b) * (lam + mu))
    assert limit["new"] == limit["unused"] == 0
    lucky = sr.MarkovChain({(0, 1): a, (0, 2): b}, initial=0, up=[0, 1])
    assert (lucky.reliability(oo), lucky.mttf()) == (a / (a + b), oo)


def test_rates_may_be_any_expression():
    chain = sr.MarkovChain({(0, 1): "exp(-E/T)", (1, 0): "0.1/sqrt(m)"}, initial=0, up=[0])
    failure, m = chain.transitions[0, 1], sympy.Symbol("m", positive=True)
    assert same(chain.availability(oo), 1 / (1 + 10 * sqrt(m) * failure))


def test_expected_failures_of_one_unit():
    unit = sr.MarkovChain({(0, 1): lam, (1, 0): mu}, initial=0, up=[0])
    right = lam * mu * t / (lam + mu) + lam**2 * (1 - exp(-(lam + mu) * t)) / (lam + mu) ** 2
    assert same(unit.expected_failures(), right)


def test_like_units_and_independent_units_stay_within_reach():
    assert hypercube([lam] * 7, [mu] * 7, 6).unavailability(oo) == (lam / (lam + mu)) ** 7
    failures, repairs = sympy.symbols("l:5", positive=True), sympy.symbols("m:5", positive=True)
    right = math.prod(f / (f + r) for f, r in zip(failures, repairs, strict=True))
    assert hypercube(failures, repairs, 4).unavailability(oo) == right


def test_a_formula_past_the_budget_is_refused():
    chain = hypercube(sympy.symbols("l:4", positive=True), sympy.symbols("m:4", positive=True), 2)
    with sr.limits(terms=500), pytest.raises(sr.LimitError, match="ask for numbers"):
        chain.reliability()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.permutations(range(5)).map(lambda p: tuple(p[:2])),
        st.integers(1, 3),
        min_size=1,
        max_size=9,
    ),
    st.sets(st.integers(0, 4), min_size=1),
)
def test_random_chains_against_mpmath(transitions, up):
    start = next(iter(transitions))[0]
    chain = sr.MarkovChain(transitions, initial=start, up=lambda s: s in up)
    for formula, absorbing in ((chain.availability(), False), (chain.reliability(), True)):
        p = referee(chain, 0.75, absorbing=absorbing, digits=30)
        right = float(mpmath.fsum(p[state] for state in chain.up))
        assert float(formula.subs(t, sympy.Rational(3, 4))) == approx(right, rel=1e-12, abs=1e-20)
    assert float(chain.mttf(exact=True)) == approx(chain.mttf(), rel=1e-12)
    assert float(chain.variance(exact=True)) == approx(chain.variance(), rel=1e-12)
