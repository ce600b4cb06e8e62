"""Any kind of model, in any unit of time."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import symrel as sr
from symrel.fitting.arithmetic import _log_gamma_tail
from symrel.fitting.curves import Curves
from symrel.fitting.data import observed
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.space import Space

E, W = sr.Exponential, sr.Weibull
LIVES = 1000 * np.random.default_rng(1).weibull(1.7, 80)
SPREAD = sr.Compound(
    law=W(shape="a", scale="z"), parameter="z", distribution=sr.LogNormal(mu="b", sigma=0.3)
)


def bridge(law):
    links = dict.fromkeys("ABCD", law) | {"X": E(rate="c")}
    return sr.System.from_paths(map(list, ["AB", "CD", "AXD", "CXB"]), links)


def maximum_of(log_likelihood, start):
    options = {"xatol": 1e-9, "fatol": 1e-12}
    found = optimize.minimize(
        lambda x: -log_likelihood(*np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x)


@pytest.mark.parametrize(
    "model",
    [
        sr.Gamma(shape="a", rate="b"),
        sr.LogNormal(mu="a", sigma="b"),
        W(shape="a", mean="b").aged(2),
        sr.Mixture(weights=["a", "1 - a"], laws=[E(rate="b"), W(shape="c", scale=3)]),
        sr.Law.from_hazard("a exp(b t)"),
        sr.Law.from_hazard("Piecewise((a, t < 2), (b t, True))"),
        sr.Law.from_reliability("1/(1 + (t/a)^b)"),
        sr.Compound(law=E(rate="z"), parameter="z", distribution=sr.Gamma(shape="a", scale="b")),
        SPREAD,
        bridge(W(shape="a", scale="b")),
        sr.Redundancy(k=3, n=5, unit=sr.Gamma(shape="a", scale="b")),
        sr.series(sr.Component("F", life=stats.fisk(3, scale=9)), E(rate="a")),
        sr.MarkovChain({(0, 1): "a", (1, 0): 2, (1, 2): "b"}, initial=0, up=[0, 1]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_value_and_gradient_match_the_models_own_numbers(model):
    data = observed([1, 2.5], [4], [0.5], [(1, 3)], entry={"censored": [1.5]})
    space, life = Space(model, 2.0), model._first_failure()

    def direct(x):
        m = model.subs(space.values(x))
        up = m.reliability([4, 1.5, 1, 3])
        parts = [*m.density([1, 2.5]), up[0] / up[1], m.unreliability(0.5), up[2] - up[3]]
        return np.log(parts).sum()

    x = space.centre + 0.1
    sums = Likelihood(life, space, data, Curves(life))(x[None])
    slopes = [(direct(x + h) - direct(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))]
    assert sums.value[0] == pytest.approx(direct(x), rel=1e-9)
    assert sums.gradient[0] == pytest.approx(slopes, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("shape", "x"), [(0.3, 900), (200, 3000), (200, 1), (5000, 2500), (2, 1e-200)]
)
def test_gamma_tails_past_underflow(shape, x):
    lower = x < shape
    exact = mpmath.gammainc(shape, *((0, x) if lower else (x,)), regularized=True)
    with np.errstate(divide="ignore"):
        found = _log_gamma_tail(shape, np.log(x), lower)
    assert found == pytest.approx(float(mpmath.log(exact)), rel=1e-12)


@pytest.mark.parametrize("unit", [3.15576e7, 1e-9])
@pytest.mark.parametrize(
    "model",
    [
        "weibull",
        "gamma",
        sr.LogNormal(mu="mu", sigma="sigma"),
        sr.Law.from_hazard("a + 2 b t"),
        sr.Law.from_hazard("a exp(b t)"),
        sr.Law.from_hazard("exp(a + b t)"),
        sr.Law.from_reliability("exp(-a t^b)"),
    ],
    ids=str,
)
def test_same_fit_in_any_unit(model, unit):
    plain, scaled = sr.fit(model, LIVES), sr.fit(model, LIVES * unit)
    assert scaled.log_likelihood + 80 * np.log(unit) == pytest.approx(plain.log_likelihood)
    assert scaled.model.reliability(700 * unit) == pytest.approx(plain.model.reliability(700))


@settings(max_examples=25)
@given(st.floats(-2, 5), st.floats(-20, 20), st.floats(0.05, 1), st.integers(0, 999))
def test_weibull_solves_its_score_equations(log_shape, log_scale, watched, seed):
    lives = np.sort(np.random.default_rng(seed).weibull(np.exp(log_shape), 60))
    count = int(60 * watched)
    ages = np.minimum(lives, lives[count - 1]) / lives[count - 1]

    def score(shape):
        powers = ages**shape
        return 1 / shape + np.log(ages[:count]).mean() - powers @ np.log(ages) / powers.sum()

    shape, unit = optimize.brentq(score, 1e-3, 1e6), np.exp(log_scale)
    result = sr.fit("weibull", ages[:count] * unit, ages[count:] * unit)
    scale = unit * ((ages**shape).sum() / count) ** (1 / shape)
    assert list(result.estimates.values()) == pytest.approx([scale, shape], rel=1e-6)


def test_a_symbol_without_assumptions_may_be_negative_in_a_formula():
    a, b = sympy.symbols("a b")
    lives = 1000 * np.random.default_rng(1).weibull(0.8, 100)
    result = sr.fit(sr.Law.from_hazard(a * sympy.exp(b * sr.t)), lives)

    def falling(a, b):
        return np.sum(np.log(a) - b * lives + a / b * np.expm1(-b * lives))

    expected = maximum_of(falling, [1e-3, 1e-4]) * [1, -1]
    assert list(result.estimates.values()) == pytest.approx(expected, rel=1e-5)


def test_mixture_finds_the_maximum_that_lies_near_the_truth():
    rng = np.random.default_rng(4)
    lives = np.append(180 * rng.weibull(0.6, 160), 2500 * rng.weibull(2.2, 640))
    laws = [W(shape="a", scale="b"), W(shape="c", scale="d")]
    result = sr.fit(sr.Mixture(weights=["w", "1 - w"], laws=laws), lives)

    def density(shape, scale):
        return shape / lives * (lives / scale) ** shape * np.exp(-((lives / scale) ** shape))

    def log_likelihood(a, b, c, d, w):
        return np.log(w * density(a, b) + (1 - w) * density(c, d)).sum()

    expected = maximum_of(log_likelihood, [0.6, 180, 2.2, 2500, 0.2])
    assert list(result.estimates.values()) == pytest.approx(expected, rel=1e-4)
    assert "exactly as well with a = 2." in result.notes[0]


def test_a_mixture_member_on_a_few_points_gives_a_warning():
    lives = np.append(np.random.default_rng(0).exponential(1, 40), [30, 31, 32])
    mixture = sr.Mixture(weights=["w", "1 - w"], laws=[E(rate="a"), W(shape="k", scale="s")])
    with pytest.warns(RuntimeWarning, match="rests on about 3.0 failures"):
        sr.fit(mixture, lives)


def test_chain_and_standby_pair_are_erlang():
    chain = sr.MarkovChain({(0, 1): "a", (1, 2): "a"}, initial=0, up=[0, 1])
    for model in (chain, sr.standby(E(rate="a"), E(rate="a"))):
        result = sr.fit(model, LIVES)
        assert result.estimates["a"] == pytest.approx(2 / LIVES.mean(), rel=1e-6)
        assert result.standard_errors["a"] == pytest.approx(2 / LIVES.mean() / 160**0.5, rel=1e-4)


def test_repairable_pair_is_fitted_to_its_first_failures():
    pair = sr.parallel(*sr.components("A B", life=E(rate="a"), repair=E(rate=0.05)))

    def log_likelihood(a):
        fast, slow = -np.sort(np.roots([1, 3 * a + 0.05, 2 * a * a]))
        return np.log(
            2 * a * a * (np.exp(-slow * LIVES) - np.exp(-fast * LIVES)) / (fast - slow)
        ).sum()

    expected = maximum_of(log_likelihood, [0.005])[0]
    assert sr.fit(pair, LIVES).estimates["a"] == pytest.approx(expected, rel=1e-6)


def test_common_cause_share_stays_below_one():
    rng = np.random.default_rng(5)
    lives = np.minimum(rng.exponential(1, (2, 500)).max(axis=0), rng.exponential(1, 500))
    pair = sr.parallel(*sr.components("A B", life=E(rate="a")))
    result = sr.fit(pair.with_common_cause(sr.CommonCause(["A", "B"], beta="beta")), lives)

    def log_likelihood(a, beta):
        one, both = a, a * (2 - beta)
        return np.log(2 * one * np.exp(-one * lives) - both * np.exp(-both * lives)).sum()

    expected = maximum_of(log_likelihood, [2, 0.5])
    assert list(result.estimates.values()) == pytest.approx(expected, rel=1e-5)
    assert result.profile_intervals()["beta"].high <= 1


def test_large_redundancy_goes_the_numeric_way():
    result = sr.fit(sr.Redundancy(k=1000, n=1000, unit=E(rate="a")), LIVES)
    assert result.estimates["a"] == pytest.approx(1e-3 / LIVES.mean(), rel=1e-6)
