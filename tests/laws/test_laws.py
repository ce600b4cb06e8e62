"""Each law against its definition in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
import scipy.stats
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr


def gamma_tail(shape, scale):
    return lambda x: mp.gammainc(shape, x / scale, regularized=True)


LAWS = {
    "exponential": (sr.Exponential(mean=4), lambda x: mp.exp(-x / 4)),
    "weibull": (sr.Weibull(shape=2.5, scale=3), lambda x: mp.exp(-((x / 3) ** 2.5))),
    "infant": (sr.Weibull(shape=0.5, scale=3), lambda x: mp.exp(-mp.sqrt(x / 3))),
    "gamma": (sr.Gamma(shape=2.5, rate=2), gamma_tail(2.5, 0.5)),
    "erlang": (sr.Erlang(stages=3, rate=2), gamma_tail(3, 0.5)),
    "lognormal": (
        sr.LogNormal(mu=1, sigma=0.5),
        lambda x: mp.erfc((mp.log(x) - 1) * mp.sqrt(2)) / 2,
    ),
    "mixture": (
        sr.Mixture(
            weights=[0.25, 0.75], laws=[sr.Exponential(rate=2), sr.Weibull(shape=2, scale=1)]
        ),
        lambda x: (mp.exp(-2 * x) + 3 * mp.exp(-x * x)) / 4,
    ),
    "aged": (sr.Weibull(shape=2, scale=1).aged(2), lambda x: mp.exp(4 - (x + 2) ** 2)),
    "frailty": (
        sr.Compound(
            law=sr.Exponential(rate="z"), parameter="z", distribution=sr.Gamma(shape=4, scale=0.5)
        ),
        lambda x: (1 + x / 2) ** -4,
    ),
    "from_reliability": (sr.Law.from_reliability("1/(1 + t^4)"), lambda x: 1 / (1 + x**4)),
    "from_hazard": (sr.Law.from_hazard("1/4 + t"), lambda x: mp.exp(-x / 4 - x * x / 2)),
    "scipy": (sr.Component("X", life=scipy.stats.lomax(5)).life, lambda x: (1 + x) ** -5),
}


@pytest.mark.parametrize("name", LAWS)
@mp.workdps(360)
def test_both_tails_keep_ten_digits(name):
    law, survival = LAWS[name]
    times = [1e-100, 1e-12, 1e-3, 0.7, 5, 24, 300, 2700]
    measures = ("reliability", "unreliability", "density", "hazard")
    for time, *values in zip(times, *(getattr(law, m)(times) for m in measures), strict=True):
        x, step = mp.mpf(time), mp.mpf(time) / 10**20
        up, density = survival(x), (survival(x - step) - survival(x + step)) / (2 * step)
        for value, right in zip(values, (up, 1 - up, density, density / up), strict=True):
            if right > 1e-300:
                assert value == pytest.approx(float(right), rel=1e-10, abs=0), time
    assert list(law.reliability([0, math.inf])) == [1, 0]


@pytest.mark.parametrize("name", LAWS)
def test_moments_quantiles_and_samples(name):
    law, survival = LAWS[name]
    cuts = [0, 1, 5, 30, 1000, mp.inf]
    mean, second = mp.quad(survival, cuts), mp.quad(lambda x: 2 * x * survival(x), cuts)
    assert law.mttf() == pytest.approx(float(mean), rel=1e-9)
    assert law.variance() == pytest.approx(float(second - mean**2), rel=1e-8)
    residual = mp.quad(survival, cuts[1:]) / survival(mp.mpf(1))
    assert law.mean_residual_life(1) == pytest.approx(float(residual), rel=1e-9)
    assert [float(survival(x)) for x in law.quantile([0.1, 0.999])] == pytest.approx([0.9, 0.001])
    cdf = np.vectorize(lambda x: 1 - float(survival(x)))
    assert scipy.stats.kstest(law.sample(1500, seed=1), cdf).pvalue > 1e-3
    if name != "scipy":
        assert float(law.mttf(exact=True)) == pytest.approx(float(mean), rel=1e-9)
        assert float(law.reliability().subs(sr.t, 0.7)) == pytest.approx(float(survival(0.7)))


@given(st.floats(0.05, 300), st.floats(-6, 0.7))
@mp.workdps(60)
def test_gamma_of_any_shape(shape, decades):
    time, law = shape * 10**decades, sr.Gamma(shape="k", scale=1)
    for measure, ends in (("reliability", (time, mp.inf)), ("unreliability", (0, time))):
        right = float(mp.gammainc(shape, *ends, regularized=True))
        assert law.lambdify(measure)(time, shape) == pytest.approx(right, rel=1e-10, abs=1e-300)


def test_a_gamma_of_shape_200():
    assert sr.Gamma(shape=200, scale=1).reliability(200) == pytest.approx(0.490596582, abs=5e-10)


@pytest.mark.parametrize(
    ("law", "hazards"),
    [
        (sr.Weibull(shape=0.5, scale=3), [math.inf, 0]),
        (sr.Weibull(shape=2, scale=3), [0, math.inf]),
        (sr.Gamma(shape=0.5, rate=2), [math.inf, 2]),
        (sr.Gamma(shape=3.5, rate=2), [0, 2]),
        (sr.LogNormal(mu=0, sigma=1), [0, 0]),
        (
            sr.Mixture(weights=[0.5, 0.5], laws=[sr.Exponential(rate=1), sr.Exponential(rate=3)]),
            [2, 1],
        ),
    ],
)
def test_the_hazard_at_both_ends_is_its_limit(law, hazards):
    assert list(law.hazard([0, math.inf])) == pytest.approx(hazards)


def test_a_compound_law_is_the_mean_over_its_parameter():
    spread = sr.LogNormal(mu=1, sigma=0.4)
    law = sr.Compound(law=sr.Weibull(shape=2, scale="eta"), parameter="eta", distribution=spread)
    for time in (1e-8, 2, 40):
        right = mp.quad(
            lambda z, x=time: -mp.expm1(-((x / mp.exp(1 + 0.4 * z)) ** 2)) * mp.npdf(z) / x**2,
            mp.linspace(-12, 12, 25),
        )
        assert law.unreliability(time) == pytest.approx(float(right) * time**2, rel=1e-10, abs=0)
    assert law.reliability().has(sympy.Integral)
    assert float(law.reliability().subs(sr.t, 2)) == pytest.approx(law.reliability(2), rel=1e-10)
    assert law.mttf() == pytest.approx(math.exp(1.08) * math.gamma(1.5), rel=1e-9)


def test_a_life_that_may_never_end():
    cured = sr.Law.from_reliability("(1 + exp(-t))/2")
    assert (cured.mttf(), cured.quantile(0.75), cured.reliability(math.inf)) == (
        math.inf,
        math.inf,
        0.5,
    )
    assert sr.Law.from_reliability("1/(1 + t)").mttf() == math.inf


def test_the_trend_of_the_hazard():
    shapes = {0.5: "regenerating", 1: "steady", 2: "ageing"}
    assert {k: sr.Weibull(shape=k, scale=9).ageing().verdict for k in shapes} == shapes
    assert sr.LogNormal(mu=0, sigma=1).ageing().verdict == "mixed"
    assert str(sr.Weibull(shape="beta", scale="eta").ageing().condition) == "beta > 1"


@pytest.mark.parametrize("score", [-30, -6, -0.001, 0, 0.3, 6, 30])
@mp.workdps(30)
def test_a_gamma_of_huge_shape(score):
    shape = 3001509.07
    time, step = shape + score * shape**0.5, math.copysign(shape**0.5 / (1 + abs(score)), score)

    def log_density(x):
        return (shape - 1) * mp.log(x) - x - mp.loggamma(shape)

    cuts = [time + step * i for i in (0, 2, 5, 10, 20, 50)]
    area = mp.quad(lambda x: mp.exp(log_density(x) - log_density(mp.mpf(time))), cuts)
    right = float(abs(area) * mp.exp(log_density(mp.mpf(time))))
    law = sr.Gamma(shape=shape, scale=1)
    tail = law.unreliability(time) if score < 0 else law.reliability(time)
    assert tail == pytest.approx(right, rel=1e-10, abs=0)


def test_a_normal_life_is_taken_if_it_is_as_good_as_never_negative():
    pair = sr.parallel(*sr.components("A B", life=scipy.stats.norm(100, 5)))
    assert pair.mttf() == pytest.approx(100 + 5 / math.sqrt(math.pi), rel=1e-9)
    assert list(pair.components["A"].quantile([0, 0.5])) == [0, 100]
    with pytest.raises(sr.ModelError, match="negative"):
        sr.Component("A", life=scipy.stats.norm(100, 50))
