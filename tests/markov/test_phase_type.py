"""Phase-type laws and their fit."""

import math
import pickle

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.linalg import expm
from scipy.stats import kstest

import symrel as sr
from symrel.laws.phase_type import PhaseType, as_phase_type

pytestmark = pytest.mark.filterwarnings("error")
a, b, p = sympy.symbols("a b p", positive=True)
START, RATES = np.array([0.7, 0.3, 0]), np.array([[-3, 1, 1], [0.1, -0.3, 0.2], [2, 0, -5]])
GENERAL = PhaseType(initial=START, generator=RATES)


def close(value, rel=1e-10):
    return approx(value, rel=rel, abs=1e-300)


def test_a_general_law_against_matrix_formulas():
    assert GENERAL.reliability(2) == close((START @ expm(2 * RATES)).sum())
    assert GENERAL.density(2) == close(-(START @ expm(2 * RATES) @ RATES).sum())
    assert float(GENERAL.reliability().subs(sr.t, 2)) == close((START @ expm(2 * RATES)).sum())
    stay = np.linalg.inv(-RATES)
    mean = (START @ stay).sum()
    assert (GENERAL.mttf(), GENERAL.variance()) == close(
        (mean, 2 * (START @ stay @ stay).sum() - mean**2)
    )
    assert GENERAL.hazard(math.inf) == close(-np.linalg.eigvals(RATES).real.max())
    assert pickle.loads(pickle.dumps(GENERAL)) == GENERAL


@pytest.mark.parametrize("stages", [1, 3, 30, 250])
def test_erlang_in_both_tails(stages):
    law, right = PhaseType.erlang(stages=stages, rate=2), sr.Erlang(stages=stages, rate=2)
    times = right.quantile([1e-100, 1e-9, 0.5, 1 - 1e-15])
    for measure in ("reliability", "unreliability", "density", "hazard"):
        assert getattr(law, measure)(times) == close(getattr(right, measure)(times))
    assert law.variance() == close(stages / 4)
    assert law.hazard(math.inf) == close(2)


def test_named_forms():
    decay = [sympy.exp(-rate * sr.t) for rate in (a, b)]
    hyper = PhaseType.hyperexponential(weights=[p, 1 - p], rates=[a, b])
    assert hyper.reliability() == p * decay[0] + (1 - p) * decay[1]
    hypo = PhaseType.hypoexponential(rates=[a, b])
    assert sympy.simplify(hypo.reliability() - (b * decay[0] - a * decay[1]) / (b - a)) == 0
    assert hypo.subs({b: a}).reliability() == (1 + a * sr.t) * decay[0]
    coxian = PhaseType.coxian(rates=[a, b], probabilities=[p])
    assert sympy.cancel(coxian.mttf() - 1 / a - p / b) == 0
    assert coxian.subs({a: 0.1, b: 0.3, p: 0.7}).hazard(0) == close(0.03)


def test_rounding_in_a_row_is_not_an_exit():
    law = PhaseType(initial=[1, 0, 0], generator=[[-(0.1 + 0.2), 0.1, 0.2], [0, -1, 0], [0, 0, -1]])
    assert law.density(0) == 0
    rare = PhaseType(initial=[1, 0], generator=[[-1000.000000001, 1000], [1, -1]])
    assert rare.density(0) == close(1e-9)


def test_a_law_that_may_never_end():
    law = PhaseType.hyperexponential(weights=[0.25, 0.75], rates=[0, 1])
    assert (law.reliability(math.inf), law.mttf()) == (close(0.25), math.inf)
    assert np.isinf(law.sample(4000, seed=1)).mean() == approx(0.25, abs=0.03)


@pytest.mark.parametrize("law", [GENERAL, PhaseType.coxian(rates=[1, 5], probabilities=[0.4])])
def test_samples_follow_the_law(law):
    assert kstest(law.sample(3000, seed=2), law.unreliability).pvalue > 0.01


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PhaseType(initial=[0.5, 0.4], generator=-np.eye(2)), "add up to 0.9"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-1]]), "must be 2×2"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-1, 2], [0, -1]]), "row 0 .* adds up to 1"),
        (lambda: PhaseType(initial=[1, 0], generator=[[-1, -1], [0, -1]]), r"entry \[0\]\[1\]"),
        (lambda: PhaseType(initial=[1], generator=[["-t"]]), "cannot depend on the time"),
        (lambda: PhaseType.coxian(rates=[1, 2], probabilities=[1, 1]), "one probability fewer"),
        (lambda: PhaseType.erlang(stages=10**9, rate=1), "1,000 phases"),
        (lambda: PhaseType.fit(sr.Weibull(shape=2, scale=1), phases=0), "phases must be"),
        (lambda: PhaseType.fit(sr.Weibull(shape=2, scale="eta"), phases=3), "a value for eta"),
        (lambda: PhaseType.fit(sr.Law.from_reliability("1/(1 + t)"), phases=3), "keeps the mean"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(sr.SymrelError, match=message):
        build()


def test_exact_conversions():
    erlang = sr.Erlang(stages=3, rate=2)
    mixture = sr.Mixture(weights=[0.3, 0.7], laws=[erlang, sr.Weibull(shape=1, scale=4)])
    for law in (sr.Gamma(shape=2, scale=0.3), mixture, mixture.aged(2), erlang.aged(500)):
        assert as_phase_type(law).reliability([0.1, 5]) == close(law.reliability([0.1, 5]))
    inexact = sr.Mixture(weights=[0.5, 0.5], laws=[erlang, sr.Gamma(shape=2.5, scale=1)])
    assert as_phase_type(inexact) is None is as_phase_type(sr.Weibull(shape=2, scale=1))


@pytest.mark.parametrize(
    ("law", "phases", "most"),
    [
        (sr.Weibull(shape=2, scale=100), 6, 0.005),
        (sr.Weibull(shape=0.5, scale=1e4), 4, 0.015),
        (sr.LogNormal(mu=-5, sigma=1), 3, 0.012),
        (sr.Weibull(shape=2, scale=100), 1, 0.22),
    ],
)
def test_a_fit_keeps_the_mean_and_reports_its_true_error(law, phases, most):
    found = PhaseType.fit(law, phases=phases)
    times = law.mttf() * np.logspace(-8, 2, 20_000)
    assert found.error == approx(
        abs(found.law.reliability(times) - law.reliability(times)).max(), rel=1e-3
    )
    assert found.error < most and len(found.law.initial) <= phases
    assert found.law.mttf() == close(law.mttf())
    assert f"{found.error:.3g}" in repr(found)


def test_a_fit_is_exact_where_it_can_be():
    found = PhaseType.fit(sr.Erlang(stages=3, rate=2), phases=5)
    assert (found.law, found.error) == (PhaseType.erlang(stages=3, rate=2), 0)
