"""Standby groups."""

import math
import pickle

import numpy as np
import pytest
import scipy.stats
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

import symrel as sr
from symrel import t
from tests.states import oracles
from tests.states.oracles import ERLANG, HYPER, QUICK, SLOW

lam, mu, p, d = sympy.symbols("lambda mu p d", positive=True)
UNIT = sr.Exponential(rate=lam)
WEIBULL = sr.Weibull(shape=2, scale=10)


def same(left, right):
    return sympy.simplify(left - right) == 0


def test_closed_forms():
    decay = sympy.exp(-lam * t)
    assert sr.standby(UNIT, UNIT).reliability() == (1 + lam * t) * decay
    assert same(sr.standby(UNIT, UNIT, switch=p).reliability(), (1 + p * lam * t) * decay)
    unequal = (mu * decay - lam * sympy.exp(-mu * t)) / (mu - lam)
    assert same(sr.standby(UNIT, sr.Exponential(rate=mu)).reliability(), unequal)
    warm = decay * (1 + p * (1 - sympy.exp(-d * lam * t)) / d)
    assert same(sr.standby(UNIT, UNIT, dormancy=d, switch=p).reliability(), warm)
    assert sr.standby(UNIT, UNIT, dormancy="hot").mttf() == 3 / (2 * lam)
    erlang = sr.Erlang(stages=2, rate=lam)
    assert same(
        sr.standby(erlang, erlang).reliability(), sr.Erlang(stages=4, rate=lam).reliability()
    )


def test_repairable_pair():
    pair = sr.components("A B", life=UNIT, repair=sr.Exponential(rate=mu))
    group = sr.standby(*pair, crews=1)
    assert group.mttf() == (2 * lam + mu) / lam**2
    assert same(group.unavailability(sympy.oo), lam**2 / (lam**2 + lam * mu + mu**2))
    assert len(group.to_markov().states) == 3


def test_many_alike_spares():
    group = sr.standby(*[sr.Exponential(rate=2)] * 40, dormancy=0.25)
    assert len(group.to_markov().states) == 41
    assert group.mttf() == approx(sum(1 / (2 + 0.5 * k) for k in range(40)))


KINDS = [
    (SLOW, QUICK),
    (QUICK, None),
    (ERLANG, QUICK),
    (HYPER, None),
    (SLOW, HYPER),
    (ERLANG, None),
]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.tuples(st.sampled_from(KINDS), st.sampled_from(KINDS)),
    st.sampled_from([(0, 0, 0), (0, 1, 0), (1, 0, 0)]),
    st.sampled_from([(0, 0), (0.5, 0.5), (1, 1), (0.25, 0), (1, 0.5)]),
    st.sampled_from([1, 0.75]),
    st.sampled_from([None, 1, 2]),
)
def test_against_the_plain_chain(kinds, which, dormancy, switch, crews):
    lives, repairs = zip(*(kinds[i] for i in which), strict=True)
    parts = [
        sr.Component(name, life=life.law, repair=repair and repair.law)
        for name, life, repair in zip("ABC", lives, repairs, strict=True)
    ]
    group = sr.standby(*parts, dormancy=dormancy, switch=switch, crews=crews)
    paces = (dormancy[0], *dormancy)
    expected = oracles.standby_measures(lives, repairs, paces, switch, crews or 3, 2.5)
    found = [m(2.5) for m in (group.availability, group.failure_frequency, group.reliability)]
    assert found == approx(expected, rel=1e-8)


def test_convolution_is_accurate_in_both_tails():
    group = sr.standby(*(sr.Gamma(shape=k, scale=2) for k in (0.5, 1.7, 0.3)))
    total, times = scipy.stats.gamma(2.5, scale=2), np.array([1e-30, 1e-3, 1, 10, 800])
    for found, expected in (("reliability", "sf"), ("unreliability", "cdf"), ("density", "pdf")):
        assert getattr(group, found)(times) == approx(getattr(total, expected)(times), 1e-10, 0)
    assert group.reliability([0, math.inf]).tolist() == [1, 0]
    assert (group.mttf(), group.variance(), group.quantile(0.1)) == approx((5, 10, total.ppf(0.1)))


@pytest.mark.parametrize(("dormancy", "switch"), [((0.3, 0.6), 0.9), ((1, 0), 0.5)])
def test_convolution_against_the_plain_chain(dormancy, switch):
    """Erlang laws given as formulas have no phases that the product could see."""
    law = sr.Law.from_reliability("(1 + 1.5 t) exp(-1.5 t)")
    group = sr.standby(law, law, law, dormancy=dormancy, switch=switch)
    up, failing, _ = oracles.standby_measures(
        [ERLANG] * 3, [None] * 3, (0, *dormancy), switch, 1, 3
    )
    found = group.reliability(3), group.unreliability(3), group.density(3)
    assert found == approx((up, 1 - up, failing), rel=1e-10)


@pytest.mark.parametrize("dormancy", [0, 0.4])
def test_the_integral_evaluates(dormancy):
    spare = scipy.stats.lognorm(0.5, scale=7)
    group = sr.standby(WEIBULL, spare, dormancy=dormancy, switch=0.9)

    def taken_over(s):
        return s / 50 * math.exp(-s * s / 100) * spare.sf(12 - (1 - dormancy) * s)

    expected = math.exp(-1.44) + 0.9 * quad(taken_over, 0, 12)[0]
    assert group.reliability(12) == approx(expected, rel=1e-9)
    assert group.reliability().has(sympy.Integral)
    assert float(group.reliability().subs(t, 12)) == approx(expected, rel=1e-9)
    assert float(group.density().subs(t, 12)) == approx(group.density(12), rel=1e-9)


def test_moments_of_cold_spares():
    law = sr.Weibull(shape=d, scale=mu)
    assert same(sr.standby(law, law, law, switch=p).mttf(), law.mttf() * (1 + p + p**2))
    group = sr.standby(WEIBULL, WEIBULL, switch=0.5)
    expected = 1.5 * WEIBULL.variance() + WEIBULL.mttf() ** 2 / 4
    assert (group.variance(), float(group.variance(exact=True))) == approx((expected, expected))


def test_groups_are_parts():
    a, b, c = sr.components("A B C", life=UNIT)
    group = sr.standby(a, b)
    assert same((group & c).reliability(), (1 + lam * t) * sympy.exp(-2 * lam * t))
    assert same((group | group).reliability(), group.reliability())
    nameless = sr.standby(UNIT, UNIT)
    assert same((nameless & sr.standby(UNIT, UNIT)).reliability(), group.reliability() ** 2)
    with pytest.raises(sr.ModelError, match="'A'"):
        (group & a).reliability()
    assert pickle.loads(pickle.dumps(group)) == group


def test_general_laws_with_repair():
    pair = sr.components("A B", life=WEIBULL, repair=sr.Exponential(rate=1))
    down = 1 / (1 + WEIBULL.mttf())
    assert sr.standby(*pair, dormancy="hot").unavailability(math.inf) == approx(down**2)
    with pytest.raises(sr.UnsupportedError, match="simulate"):
        sr.standby(*pair).availability(5)


@pytest.mark.parametrize(
    ("units", "options", "culprit"),
    [
        ([UNIT], {}, "spare"),
        ([UNIT, UNIT], {"dormancy": 2}, "dormancy"),
        ([UNIT, UNIT], {"dormancy": "warm"}, "warm"),
        ([UNIT, UNIT], {"dormancy": [0, 0]}, "2 values for 1"),
        ([UNIT, UNIT], {"switch": -0.1}, "switch"),
        ([UNIT, UNIT], {"crews": 0}, "crews"),
        ([UNIT, 3], {}, "law"),
        ([sr.Component("A", life=UNIT)] * 2, {}, "'A'.*twice"),
        ([UNIT, sr.Component("A", failure_probability=0.1)], {}, "'A'.*life"),
        ([UNIT, sr.Component("A", life=UNIT, initial_unavailability=0.1)], {}, "'A'.*initial"),
    ],
)
def test_bad_groups(units, options, culprit):
    with pytest.raises(sr.SymrelError, match=culprit):
        sr.standby(*units, **options)
