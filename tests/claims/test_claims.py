import math
import threading
from decimal import Decimal

import pytest
import scipy.stats
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.deadline import within

lam, mu, beta, eta = sympy.symbols("lambda mu beta eta", positive=True)
TMR = sr.k_of_n(2, *sr.components("A B C", life=sr.Exponential(rate=lam)))
WEIBULL = sr.k_of_n(2, *sr.components("A B C", life=sr.Weibull(shape=beta, scale=eta)))
PAIR = sr.parallel(
    *sr.components("A B", life=sr.Exponential(rate=lam), repair=sr.Exponential(rate=mu))
)
SPARE = sr.Redundancy(k="n - 1", n="n", unit=sr.Component("X", failure_probability="U"))
NUMERIC = TMR.subs({lam: 1e-4})


@pytest.mark.parametrize(
    ("model", "measure", "claim"),
    [
        (TMR, "reliability", "3e^(-2 lambda t) - 2e^(-3λt)"),
        (TMR, "R", "R(t) = exp(-2λt)(3 - 2exp(-λt))"),
        (TMR, "hazard", "6λ(1 - e^(-λt))/(3 - 2e^(-λt))"),
        (TMR, "mttf", 5 / (6 * sympy.Symbol("lambda"))),
        (TMR, "polynomial", "p²(3 - 2p)"),
        (TMR, TMR.elasticity("mttf", lam), "-1"),
        (NUMERIC, "reliability", "3exp(-0.0002t) - 2exp(-0.0003t)"),
        (TMR.subs({lam: 1 / 150}), "reliability", "3exp(-t/75) - 2exp(-t/50)"),
        (TMR.subs({lam: 1 / 6}), "mttf", 5),
        (WEIBULL, "density", "(6β/t)(t/η)^β e^(-2(t/η)^β)(1 - e^(-(t/η)^β))"),
        (WEIBULL, "mttf", "(η/β) Γ(1/β)(3*2^(-1/β) - 2*3^(-1/β))"),
        (SPARE, "availability", "n(1-U)^(n-1) - (n-1)(1-U)^n"),
        (sr.Gamma(shape="k", scale=1), "reliability", "1 - lowergamma(k, t)/Γ(k)"),
        (sr.LogNormal(mu="m", sigma="s"), "R", "1/2 - erf((ln(t) - m)/(s sqrt(2)))/2"),
    ],
)
def test_right_formulas_are_proved(model, measure, claim):
    result = sr.check_claim(model, measure, claim)
    assert (result.verdict, result.holds, result.counterexample) == ("proved", True, None)


def test_steady_state_and_baseline():
    claim = "(mu^2 + 2 lambda mu)/(lambda + mu)^2"
    assert sr.check_claim(PAIR, "availability", claim, t=math.inf).verdict == "proved"
    assert sr.check_claim(PAIR, "availability", claim).verdict == "refuted"
    single = sr.Exponential(rate=lam)
    gain = "3e^(-2λt) - 2e^(-3λt) - e^(-λt)"
    assert sr.check_claim(TMR, "availability_gain", gain, baseline=single).verdict == "proved"


def test_a_refutation_carries_a_counterexample_and_the_right_formula():
    result = sr.check_claim(TMR, "reliability", "3e^(-2λt) - 2e^(-4λt)")
    point = result.counterexample
    x = float(point.at["lambda"] * point.at["t"])
    assert result.verdict == "refuted"
    assert float(point.actual) == pytest.approx(3 * math.exp(-2 * x) - 2 * math.exp(-3 * x))
    assert float(point.claimed) == pytest.approx(3 * math.exp(-2 * x) - 2 * math.exp(-4 * x))
    assert result.formula == 3 * sympy.exp(-2 * lam * sr.t) - 2 * sympy.exp(-3 * lam * sr.t)
    assert str(result.formula) in str(result)


@pytest.mark.parametrize(
    ("model", "measure", "claim"),
    [
        (TMR, "mttf", "0.8333/λ"),
        (TMR, "mttf", "(5/6 + exp(-45))/λ"),
        (TMR, "mttf", "inf"),
        (NUMERIC, "reliability", "3exp(-0.0002t) - 2exp(-0.00030001t)"),
        (SPARE, "availability_gain", "(n - 1) U (1 - U)^n"),
        (WEIBULL, "reliability", "3e^(-2t/η) - 2e^(-3t/η)"),
        (sr.Component("A", failure_probability=0.1), "reliability", "0.9 exp(-t)"),
        (sr.LogNormal(mu=sympy.Symbol("m"), sigma=1), "mttf", "exp(abs(m) + 1/2)"),
        (sr.Component("A", life=scipy.stats.lomax(2)), "reliability", "(1 + t)^(-2.001)"),
    ],
)
def test_wrong_formulas_are_refuted(model, measure, claim):
    assert sr.check_claim(model, measure, claim).verdict == "refuted"


@settings(max_examples=8)
@given(st.integers(1, 4), st.integers(0, 3), st.integers(-1, 1))
def test_the_binomial_sum_is_proved_and_its_neighbours_refuted(k, spares, shift):
    n, p = k + spares, sympy.exp(-lam * sr.t)
    model = sr.k_of_n(k, *sr.components([f"C{i}" for i in range(n)], life=sr.Exponential(rate=lam)))
    claim = sum(math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(k + shift, n + 1))
    assert sr.check_claim(model, "R", claim).verdict == ("refuted" if shift else "proved")


def test_agreement_in_numbers_is_no_proof():
    result = sr.check_claim(sr.Component("A", life=scipy.stats.lomax(2)), "R", "1/(1 + t)^2")
    assert (result.verdict, result.holds) == ("undecided", False)
    assert result.rows
    narrow = "3e^(-2λt) - 2e^(-3λt) + max(0, 1e-6 - abs(t - 1.2345))"
    assert sr.check_claim(TMR, "R", narrow, seconds=3).verdict != "proved"


def test_cancellation_in_a_claim_is_no_counterexample():
    nothing = "((1+λ+t)^400 - (1+λ+t)^399 (1+λ) - t (1+λ+t)^399)"
    result = sr.check_claim(TMR, "R", f"3e^(-2λt) - 2e^(-3λt) + {nothing}", seconds=2)
    assert result.verdict != "refuted"


def test_a_spent_budget_leaves_the_claim_undecided():
    result = sr.check_claim(WEIBULL, "variance", "η²", seconds=1e-9)
    assert result.verdict == "undecided"
    assert "budget" in result.reason


def test_a_deadline_stops_endless_work_in_any_thread_and_nests():
    def endless():
        while True:
            pass

    def guarded(outcomes):
        with pytest.raises(sr.LimitError, match="outer"):
            within(0.05, lambda: within(1000, endless, "inner"), "outer")
        outcomes.append(within(1000, lambda: "done"))

    outcomes = []
    thread = threading.Thread(target=guarded, args=(outcomes,))
    thread.start()
    guarded(outcomes)
    thread.join()
    assert outcomes == ["done", "done"]


@pytest.mark.parametrize(
    ("printed", "holds"),
    [
        ("0.9746", True),  # R(1000) = 0.974555817870509840
        ("0.97460", False),
        ("0.9745", False),
        (0.975, True),
        (Decimal("0.97456"), True),
        ("9.746e-1", True),
        ("9.746 × 10^-1", True),
        ("0.97455581787050984", True),
        ("0.97455581787050986", False),
    ],
)
def test_a_printed_value_is_judged_to_its_digits(printed, holds):
    result = sr.check_claim(NUMERIC, "reliability", {1000: printed})
    assert (result.holds, result.verdict) == (holds, "undecided" if holds else "refuted")


def test_a_table_is_judged_row_by_row():
    rows = [
        {"n": 2, "U": 0.5, "G": "0.25"},
        {"n": 20, "U": 0.05, "G": "0.3584"},
        {"n": 6, "U": 0.52, "G": "0.07"},
    ]
    result = sr.check_claim(SPARE, "availability_gain", rows)
    assert [row.holds for row in result.rows] == [True, False, True]
    assert "cut off" in result.counterexample.note
    assert sr.check_claim(SPARE, "availability_gain", rows, tolerance=1e-4).holds


def test_lone_numbers_quantiles_and_the_steady_state():
    assert sr.check_claim(NUMERIC, "mttf", "8333.3").holds
    assert sr.check_claim(NUMERIC, "mttf", "8333.4").verdict == "refuted"
    model = WEIBULL.subs({beta: 1.5, eta: 9.39632})
    assert sr.check_claim(model, "quantile", {0.107128: "3.498621"}).holds
    assert sr.check_claim(PAIR.subs({lam: 1, mu: 2}), "A", [(math.inf, "0.8889")]).holds


@pytest.mark.parametrize(
    ("measure", "claim", "culprit"),
    [
        ("reliability", "exp(-mu t)", "mu"),
        ("reliability", sympy.exp(-mu * sr.t), "mu"),
        ("mttf", "t/λ", "time t"),
        ("relaibility", "1", "reliability"),
        ("reliability", {1: "0.5"}, "lambda"),
        ("reliability", [{"t": 1, "lambda": 1, "nu": 2, "value": "0.5"}], "nu"),
        ("reliability", {1: "high"}, "high"),
        ("reliability", {}, "no rows"),
        ("reliability", "__import__('os')", "character"),
    ],
)
def test_bad_claims_name_the_culprit(measure, claim, culprit):
    with pytest.raises(sr.SymrelError, match=culprit):
        sr.check_claim(TMR, measure, claim)


def test_a_claim_is_shown_with_its_decimals_and_its_label():
    law = sr.Weibull(shape=1.3, scale=120)
    result = sr.check_claim(law, "R", "exp(-(t/120)^1.2)", label="<eq. 4>")
    assert str(result).startswith("<eq. 4>: refuted")
    assert "(t/120)^1.2" in str(result)
    assert "**1.3" in str(result)
    assert "&lt;eq. 4&gt;" in result._repr_html_()
    assert r"$\displaystyle e^{" in result._repr_html_()


def test_one_equation_of_a_chain():
    chain = sr.MarkovChain({(0, 1): lam, (1, 0): mu, (1, 2): beta}, initial=0, up=[0, 1])
    p0, p1, p2 = (sympy.Function(f"P_{i}")(sr.t) for i in range(3))
    right = chain.equations()[0].rhs
    assert sr.check_claim(chain, right, mu * p1 - lam * p0).verdict == "proved"
    wrong = sr.check_claim(chain, right, mu * p2 - lam * p0)
    assert set(wrong.counterexample.at) == {"lambda", "mu", "P_0", "P_1", "P_2"}


def test_sums_whose_first_terms_are_negligible():
    j, k, n, p = *sympy.symbols("j k n", integer=True, positive=True), sympy.Symbol("p")
    up = sympy.exp(-((sr.t / eta) ** beta))
    claim = sympy.Sum(sympy.binomial(3, j) * (1 - up) ** j * up ** (3 - j), (j, 2, 3))
    assert sr.check_claim(WEIBULL, "F", claim).verdict == "proved"
    model = sr.Redundancy(k=k, n=n, unit=sr.Component("X", failure_probability=1 - p))
    claim = sympy.Sum(sympy.binomial(n, j) * p**j * (1 - p) ** (n - j), (j, k, n))
    assert sr.check_claim(model, "R", claim).verdict == "proved"
    nearly_one = 1 - sympy.Rational(1, 10**9)
    assert float(model.reliability().subs({k: 2, n: 30, p: nearly_one})) == pytest.approx(1)
    assert float(model.reliability().subs({k: 2.0, n: 30.0, p: 1 - 1e-9})) == pytest.approx(1)


def test_a_computed_float_is_not_held_to_its_last_digit():
    assert sr.check_claim(NUMERIC, "mttf", 25000 / 3).verdict == "proved"
    value = 3 * math.exp(-0.2) - 2 * math.exp(-0.3)
    assert sr.check_claim(NUMERIC, "R", {1000: value * (1 + 1e-14)}).holds
    assert sr.check_claim(NUMERIC, "R", {1000: value * (1 + 1e-8)}).verdict == "refuted"
