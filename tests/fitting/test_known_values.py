"""Fits whose right answers were found apart from symrel."""

import numpy as np
import pytest
import sympy
from scipy import optimize, stats

import symrel as sr

k, lam = sympy.symbols("k lambda", positive=True)
UNIT = sr.Weibull(shape=k, scale=lam)
TMR = sr.k_of_n(2, *sr.components("A B C", life=UNIT))
LIVES = [5, 10, 15, 20]


@pytest.mark.parametrize(
    ("shape", "scale", "log_likelihood"),
    [
        (0.5, 17.403401, -15.149406),
        (1, 15.118996, -13.077242),
        (1.5, 14.858587, -12.514205),
        (17, 18.572751, -69.925124),
    ],
)
def test_unit_scale_from_tmr_lifetimes(shape, scale, log_likelihood):
    result = sr.fit(TMR.subs({k: shape}), LIVES)
    assert result.estimates[lam] == pytest.approx(scale, abs=6e-7)
    assert result.log_likelihood == pytest.approx(log_likelihood, abs=6e-7)


@pytest.mark.parametrize(
    "model", [TMR, sr.Redundancy(k=2, n=3, unit=UNIT), sr.order_statistic(2, 3, UNIT)]
)
def test_shape_and_scale_from_tmr_lifetimes(model):
    result = sr.fit(model, LIVES)
    assert dict(result.estimates) == pytest.approx({k: 1.590879, lam: 14.865898}, abs=6e-7)
    assert result.log_likelihood == pytest.approx(-12.503063, abs=6e-7)
    assert result.model == model.subs(result.estimates)


@pytest.mark.parametrize(
    ("shape", "printed", "reliability", "hazard"),
    [
        (0.5, 3.76473, 0.100160252, 0.150733256),
        (1, 4.82139, 0.043409877, 0.395852350),
        (1.5, 9.39632, 0.259575420, 0.282274443),
        (17, 19.1732, 0.9999999993, 2.4944035e-9),
    ],
)
def test_tmr_at_the_published_scales(shape, printed, reliability, hazard):
    published = TMR.subs({k: shape, lam: printed})
    assert published.reliability(10) == pytest.approx(reliability, abs=6e-10)
    assert published.hazard(10) == pytest.approx(hazard, rel=3e-8)
    best = sr.fit(TMR.subs({k: shape}), LIVES).log_likelihood
    assert np.log(published.density(LIVES)).sum() < best - 0.5


@pytest.mark.parametrize("model", [TMR, sr.order_statistic(2, 3, UNIT)])
def test_tmr_formulas_and_quantiles(model):
    z = (sr.t / lam) ** k
    up = 3 * sympy.exp(-2 * z) - 2 * sympy.exp(-3 * z)
    density = 6 * k / sr.t * z * sympy.exp(-2 * z) * (1 - sympy.exp(-z))
    assert sympy.expand(model.reliability() - up) == 0
    assert sympy.expand(model.density() - density) == 0
    found = model.subs({k: 1.5, lam: 9.39632}).quantile([0.107128, 0.280854, 0.967871])
    assert found == pytest.approx([3.498621, 5.351193, 16.043944], abs=6e-7)


def test_heavily_censored_weibull():
    result = sr.fit(UNIT, [1, 2, 3, 4, 5], censored=[6] * 100)
    assert result.estimates[k] == pytest.approx(1.215545, abs=6e-7)
    assert result.estimates["lambda"] == pytest.approx(71.83223, abs=6e-6)


def tight(function, start, args, disp):
    return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-12, disp=disp)


SCIPY = {
    "exponential": (stats.expon(scale=3), lambda _, scale: {"rate": 1 / scale}),
    "weibull": (stats.weibull_min(1.8, scale=3), lambda c, _, scale: {"shape": c, "scale": scale}),
    "gamma": (stats.gamma(2.5, scale=1.2), lambda a, _, scale: {"shape": a, "scale": scale}),
    "lognormal": (stats.lognorm(0.7, scale=0.5), lambda s, _, m: {"sigma": s, "mu": np.log(m)}),
}


@pytest.mark.parametrize("name", SCIPY)
def test_agrees_with_scipy_under_every_kind_of_censoring(name):
    truth, named = SCIPY[name]
    rng = np.random.default_rng(7)
    lives, looks = truth.rvs((2, 120), random_state=rng)
    failures = np.append(lives[:60][lives[:60] <= looks[:60]], lives[60:70])
    right = looks[:90][lives[:90] > looks[:90]]
    left = looks[70:90][lives[70:90] <= looks[70:90]]
    pairs = np.transpose([lives[90:] * 0.7, lives[90:] * 1.2])
    data = stats.CensoredData(failures, left=left, right=right, interval=pairs)
    expected = named(*truth.dist.fit(data, floc=0, optimizer=tight))
    result = sr.fit(name, failures, right, left_censored=left, intervals=pairs)
    assert {key: result.estimates[key] for key in expected} == pytest.approx(expected, rel=1e-5)


def test_late_entry_takes_away_the_time_before_it():
    result = sr.fit("exponential", [5, 9], [12], entry=[1, 4, 2])
    assert result.estimates["rate"] == pytest.approx(2 / (4 + 5 + 10))


def test_truncated_weibull_against_a_likelihood_written_out():
    rng = np.random.default_rng(3)
    lives, entry = 10 * rng.weibull(2, 1500), rng.uniform(0, 8, 1500)
    lives, entry = lives[lives > entry], entry[lives > entry]

    def loss(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return law.logsf(entry).sum() - law.logpdf(lives).sum()

    result = sr.fit(UNIT, lives, entry=entry)
    assert list(result.estimates.values()) == pytest.approx(tight(loss, [2, 10], (), 0), rel=1e-6)


def test_found_failed_after_a_late_entry_is_an_interval():
    common = {"failures": [3, 7, 9]}
    left = sr.fit(UNIT, **common, left_censored=[6], entry={"left_censored": [2]})
    between = sr.fit(UNIT, **common, intervals=[(2, 6)], entry={"intervals": [2]})
    law = stats.weibull_min(left.estimates[k], scale=left.estimates[lam])
    expected = law.logpdf([3, 7, 9]).sum() + np.log(1 - law.sf(6) / law.sf(2))
    assert left.log_likelihood == between.log_likelihood == pytest.approx(expected)


def test_units_dead_on_arrival():
    pump = sr.Component("P", life=sr.Exponential(rate="a"), initial_unavailability="q")
    result = sr.fit(pump, [0, 0, 1, 2, 3, 4])
    assert (result.estimates["q"], result.estimates["a"]) == pytest.approx((1 / 3, 0.4))


def test_constant_probability_from_pass_and_fail_counts():
    pair = sr.parallel(*sr.components("A B", failure_probability="q"))
    assert sr.fit(pair, censored={1: 91}, left_censored={1: 9}).estimates["q"] == pytest.approx(0.3)


def test_outlier_far_beyond_the_range_of_floats():
    result = sr.fit(sr.Gamma(shape=3, rate="a"), {1: 5000}, [1e6])
    a = result.estimates["a"]
    assert result.model.reliability(1e6) == 0
    x = a * 1e6
    assert 5000 * (3 / a - 1) == pytest.approx(1e6 * (x * x / 2) / (1 + x + x * x / 2), rel=1e-8)
