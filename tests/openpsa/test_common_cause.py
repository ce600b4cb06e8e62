"""Common-cause groups against the textbook's formulas."""

import math
import pickle

import pytest
import sympy

import symrel as sr

lam, beta, gamma, q = sympy.symbols("lambda beta gamma q", positive=True)
LIFE = sr.Exponential(rate=1e-3)


def pair(group=None, **description):
    group = group or sr.CommonCause("A B", beta=0.1)
    return sr.parallel(*sr.components("A B", **description)).with_common_cause(group)


def test_the_textbook_pair():
    system = pair(sr.CommonCause("A B", beta=beta), life=sr.Exponential(rate=lam))
    expected = 2 * sympy.exp(-lam * sr.t) - sympy.exp(-(2 - beta) * lam * sr.t)
    assert sympy.expand(system.reliability() - expected) == 0
    assert sympy.cancel(system.mttf() - (2 - 1 / (2 - beta)) / lam) == 0
    assert set(system.minimal_cuts()) == {frozenset({"A", "B"}), frozenset({"CCF[A, B]"})}


def test_shares_of_three_members():
    a1, a2, a3 = alpha = sympy.symbols("a1:4", positive=True)
    total = a1 + 2 * a2 + 3 * a3
    assert sr.CommonCause("A B C", alpha=alpha).shares() == {
        1: a1 / total,
        2: a2 / total,
        3: 3 * a3 / total,
    }
    staggered = sr.CommonCause("A B C", alpha=alpha, testing="staggered")
    assert staggered.shares() == {1: a1, 2: a2 / 2, 3: a3}
    assert sr.CommonCause("A B C", mgl=[beta]).shares() == {1: 1 - beta, 2: beta / 2}


def test_two_out_of_three_to_first_order():
    vote = sr.k_of_n(2, *sr.components("A B C", failure_probability=q))
    down = vote.with_common_cause(sr.CommonCause("A B C", mgl=[beta, gamma])).unavailability()
    assert sympy.expand(down.diff(q).subs(q, 0) - 3 * beta * (1 - gamma) / 2 - beta * gamma) == 0


@pytest.mark.parametrize("value", [0, 0.2, 1])
@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize(
    "life", [sr.Weibull(shape=2, scale=900), sr.Gamma(shape=2, scale=400)], ids=repr
)
def test_a_split_hazard_leaves_each_member_its_law(life, value, symbolic):
    group = sr.CommonCause("A B", beta=beta if symbolic else value)
    system, up = pair(group, life=life).subs({beta: value}), life.reliability(700)
    assert system.reliability(700) == pytest.approx(2 * up - up ** (2 - value), rel=1e-10)


@pytest.mark.parametrize(
    "description",
    [
        {"failure_probability": 0.3},
        {"life": LIFE},
        {"life": LIFE, "initial_unavailability": 0.2},
        {"life": LIFE, "repair": sr.Exponential(rate=0.01)},
        {"model": sr.periodic_test(LIFE, interval=300)},
    ],
)
def test_a_split_probability(description):
    down = sr.Component("A", **description).unavailability(700)
    system = pair(sr.CommonCause("A B", beta=0.1, split="probability"), **description)
    expected = 1 - (1 - 0.1 * down) * (1 - (0.9 * down) ** 2)
    assert system.unavailability(700) == pytest.approx(expected, rel=1e-12)


def test_each_event_of_repaired_members_has_its_own_repair():
    own, common = 9e-4 / (9e-4 + 0.01), 1e-4 / (1e-4 + 0.01)
    system = pair(life=LIFE, repair=sr.Exponential(rate=0.01))
    assert system.availability(math.inf) == pytest.approx((1 - common) * (1 - own**2), rel=1e-12)


def test_tested_members():
    system = pair(model=sr.periodic_test(LIFE, interval=300))
    expected = 2 * math.exp(-0.1) - math.exp(-0.19)
    assert system.availability(700) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("split", ["rate", "probability"])
@pytest.mark.parametrize("repair", [None, sr.Exponential(rate=0.002)])
def test_the_simulator_agrees(split, repair):
    system = pair(sr.CommonCause("A B", beta=0.3, split=split), life=LIFE, repair=repair)
    found = sr.simulate(system, runs=20_000, times=[800], seed=1, confidence=0.999).unavailability
    assert found.low[0] < system.unavailability(800) < found.high[0]


def test_a_group_is_a_value():
    group = sr.CommonCause(sr.components("A B C"), mgl=["beta", 0.5], name="Pumps")
    assert pickle.loads(pickle.dumps(group)) == group
    assert group.subs({"beta": 0.1}) == sr.CommonCause("A B C", mgl=[0.1, 0.5], name="Pumps")


@pytest.mark.parametrize(
    ("members", "arguments", "cause"),
    [
        ("A", {"beta": 0.1}, "at least two"),
        ("A A", {"beta": 0.1}, "given twice"),
        ("A B", {}, "exactly one"),
        ("A B", {"beta": 1.1}, "between 0 and 1"),
        ("A B", {"mgl": [0.1, 0.2]}, "mgl factors, not 2"),
        ("A B", {"phi": [0.5, 0.1]}, "add up to 0.6"),
        ("A B", {"alpha": [0.9, 0.1], "testing": "stagered"}, "did you mean 'staggered'"),
        ("A Bb", {"beta": 0.1}, "did you mean 'B'"),
        ("A C", {"beta": 0.1}, "must be alike"),
        ("A B", {"beta": 0.1, "split": "rate"}, "no failure rate"),
    ],
)
def test_mistakes(members, arguments, cause):
    system = sr.System.from_cuts([["A", "B", "C"]], {"A": 0.1, "B": 0.1, "C": 0.2})
    with pytest.raises(sr.SymrelError, match=cause):
        system.with_common_cause(sr.CommonCause(members, **arguments))


def test_a_member_is_in_one_group():
    system = sr.series(*sr.components("A B C", life=LIFE))
    with pytest.raises(sr.ModelError, match="'B' is in two"):
        system.with_common_cause(sr.CommonCause("A B", beta=0.1), sr.CommonCause("B C", beta=0.1))
