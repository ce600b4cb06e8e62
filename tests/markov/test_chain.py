"""Describing a chain, and a chain as a value and as a part."""

import math
import pickle

import numpy as np
import pytest
import sympy
from pytest import approx

import symrel as sr
from tests.markov.models import pair

lam, mu = sympy.symbols("lambda mu", positive=True)
UNIT = {("ok", "bad"): 1, ("bad", "ok"): 2}


@pytest.mark.parametrize(
    ("transitions", "more", "message"),
    [
        (UNIT, {"up": ["okk"]}, "up: unknown state 'okk'; did you mean 'ok'"),
        (UNIT, {"initial": 0}, "initial: unknown state 0; known: 'ok', 'bad'"),
        (UNIT, {"initial": {"ok": 0.5, "bad": 0.4}}, "add up to 0.9"),
        (UNIT, {"initial": {"ok": 1.5, "bad": -0.5}}, "initial probability of 'ok'"),
        (UNIT, {"initial": [1, 0]}, "initial must be a state or a mapping"),
        (UNIT, {"rewards": {"good": 1}}, "rewards: unknown state 'good'"),
        ({("ok", "bad"): -1}, {}, "rate from 'ok' to 'bad' must be zero or positive"),
        ({("ok", "bad"): math.nan}, {}, "rate from 'ok' to 'bad'"),
        ({("ok", "bad"): math.inf}, {}, "rate from 'ok' to 'bad'"),
        ({("ok", "bad"): "2 *"}, {}, "rate from 'ok' to 'bad'"),
        ({("ok", "bad"): sr.Weibull(shape=2, scale=1)}, {}, "pass its hazard"),
        ({("ok", "ok"): 1}, {}, "'ok' has a transition to itself"),
        ({"ok": 1}, {}, "a pair"),
        ([[-1, 1], [2, -2]], {}, "must be a mapping"),
    ],
)
def test_bad_descriptions_name_the_culprit(transitions, more, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.MarkovChain(transitions, **{"initial": "ok", "up": ["ok"]} | more)


def test_states_may_be_tuples_and_up_one_state_or_a_function():
    transitions = {((1, 1), (0, 1)): 2, ((0, 1), (0, 0)): 1}
    one = sr.MarkovChain(transitions, initial=(1, 1), up=(1, 1))
    some = sr.MarkovChain(transitions, initial=(1, 1), up=any)
    assert (one.mttf(), some.mttf()) == approx((0.5, 1.5))
    assert some.probability((0, 1), 1.0) == approx(2 * (math.exp(-1) - math.exp(-2)))


def test_generator_has_sources_in_rows():
    assert pair().generator() == sympy.Matrix(
        [[-2 * mu, 2 * mu, 0], [lam, -lam - mu, mu], [0, 2 * lam, -2 * lam]]
    )


def test_a_chain_is_a_value():
    chain = pair(rewards={2: "c"})
    chain.reliability()
    again = pickle.loads(pickle.dumps(chain))
    backward = sr.MarkovChain(
        dict(reversed(chain.transitions.items())), initial=2, up={2, 1}, rewards={2: "c"}
    )
    assert chain == again == backward
    assert len({chain, again, backward, pair()}) == 2
    assert {s.name for s in chain.free_symbols} == {"lambda", "mu", "c"}
    assert again.subs({"lambda": 1, "mu": 3}) == pair(1, 3, rewards={2: "c"})
    with pytest.raises(TypeError, match="immutable"):
        chain.transitions[2, 0] = 1
    with pytest.raises(sr.ModelError, match="rate from 2 to 1"):
        chain.subs({"lambda": -1})


def test_state_names_stay_text_in_html():
    html = sr.MarkovChain({("<b>", "$x$"): 1}, initial="<b>", up=["<b>"])._repr_html_()
    assert "<b>" not in html and "&lt;b&gt;" in html and "$x$" not in html


def test_a_rate_of_zero_changes_the_structure():
    assert pair().subs({mu: 0}).mttf() == 3 / (2 * lam)
    assert pair().subs({mu: 0}).availability(sympy.oo) == 0
    assert pair().subs({lam: 0}).mttf() == sympy.oo
    assert pair(0, 1).reliability([1, math.inf]) == approx([1, 1])
    steady = pair().lambdify("availability")(math.inf, [0, 1, 1], [0, 0, 1])
    assert steady == approx([1, 0, 0.75])
    assert pair().lambdify("mttf")([0, 1], 0) == approx([math.inf, 1.5])


def test_a_rate_whose_terms_cancel_leads_nowhere():
    transitions = {(0, 1): "lambda*(b + 1) - lambda*b - lambda", (0, 2): lam}
    assert sr.MarkovChain(transitions, initial=0, up=[0, 1]).mttf() == 1 / lam


def test_chains_that_are_always_up_or_always_down():
    for up, life in ((["x"], math.inf), ([], 0)):
        chain = sr.MarkovChain({}, initial="x", up=up)
        assert chain.availability([0, 1, math.inf]) == approx([len(up)] * 3)
        assert chain.reliability() == len(up)
        assert chain.mttf() == life == chain.mttf(exact=True)
        assert chain.expected_failures(5) == 0
        assert chain.state_probabilities(2) == {"x": 1}


def test_starting_down_is_failure_at_time_zero():
    chain = pair(1, 3, initial={2: 0.75, 0: 0.25})
    assert chain.reliability(0) == 0.75
    assert chain.mttf() == approx(0.75 * 3)
    assert chain.variance() == approx(0.75 * (8 + 9) - 2.25**2)
    assert chain.quantile(0.2) == 0


def test_rewards_give_the_expected_capacity():
    chain = pair(rewards={2: "c", 1: "c/2"})
    c = sympy.Symbol("c", positive=True)
    assert sympy.cancel(chain.expected_reward(sympy.oo) - c * mu / (lam + mu)) == 0
    numbers = chain.subs({lam: 1, mu: 3, c: 100})
    assert numbers.expected_reward([0, 0.5]) == approx([100, 75 + 25 * math.exp(-2)])
    assert pair(1, 3, rewards={0: -16, 2: 16}).expected_reward(math.inf) == approx(8)
    with pytest.raises(sr.ModelError, match="no rewards"):
        pair().expected_reward()


def test_a_chain_is_a_part_of_a_system():
    laws = {"life": sr.Exponential(rate=lam), "repair": sr.Exponential(rate=mu)}
    a, b, c = sr.components("A B C", **laws)
    plain, chained = (a | b) & c, sr.series(pair(), c)
    times, rates = np.array([[0], [1e-9], [2], [math.inf]]), np.array([1e-7, 0.5])
    for measure in ("unavailability", "failure_frequency", "failure_rate"):
        expected = plain.lambdify(measure)(times, rates, 3)
        assert chained.lambdify(measure)(times, rates, 3) == approx(expected, rel=1e-10, abs=0)
    assert sympy.cancel(chained.availability(sympy.oo) - plain.availability(sympy.oo)) == 0


def test_sensitivity():
    assert pair().sensitivity("mttf", mu) == 1 / (2 * lam**2)


def test_many_parameter_sets_at_once():
    rng = np.random.default_rng(0)
    failure, repair, times = 10 ** rng.uniform([[-9], [-2], [-3]], [[-1], [3], [9]], (3, 300))
    failure[0] = repair[1] = times[2] = 0
    down = -failure / (failure + repair) * np.expm1(-(failure + repair) * times)
    function = pair().lambdify("unavailability")
    assert function(times, failure, repair) == approx(down**2, rel=1e-11, abs=0)
    steady = (failure / (failure + repair)) ** 2
    assert function(math.inf, failure, repair) == approx(steady, rel=1e-12, abs=0)
