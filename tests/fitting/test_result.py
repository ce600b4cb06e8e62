"""Errors, intervals, bands, formulas and plotting positions."""

import pickle

import numpy as np
import pytest
import sympy
from scipy import optimize, stats

import symrel as sr

FAILED, SUSPENDED = np.array([16.0, 34, 53, 75, 93, 120]), np.array([40.0, 100, 130])
FALL = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def weibull():
    return sr.fit("weibull", FAILED, SUSPENDED)


def log_likelihood(shape, scale):
    powers = (np.append(FAILED, SUSPENDED) / scale) ** shape
    return np.log(shape / FAILED * powers[:6]).sum() - powers.sum()


def highest(function):
    return -optimize.minimize_scalar(lambda u: -function(np.exp(u)), bounds=(-2, 7)).fun


def test_exponential_has_textbook_errors_and_criteria():
    result = sr.fit("exponential", FAILED, SUSPENDED)
    rate = 6 / 661
    spread = np.exp(stats.norm.ppf(0.95) / 6**0.5)
    assert result.standard_errors["rate"] == pytest.approx(rate / 6**0.5)
    assert result.wald_intervals(0.9)["rate"] == pytest.approx((rate / spread, rate * spread))
    assert result.aic == pytest.approx(2 - 12 * (np.log(rate) - 1))
    assert result.bic == pytest.approx(result.aic - 2 + np.log(9))
    band = result.band("reliability", [0, 50, np.inf], confidence=0.9)
    assert band.low == pytest.approx([1, np.exp(-50 * rate * spread), 0])
    assert band.high == pytest.approx([1, np.exp(-50 * rate / spread), 0])
    mean = result.band("mttf", confidence=0.9)
    assert (mean.low, mean.high) == pytest.approx((1 / rate / spread, spread / rate))


def test_a_limit_outlives_the_underflow_of_its_estimate():
    band = sr.fit("exponential", [1, 1]).band("reliability", 800)
    assert band.value == 0
    assert np.log(band.high) == pytest.approx(-800 / np.exp(stats.norm.ppf(0.975) / 2**0.5))


def test_covariance_inverts_the_hessian_of_the_formula(weibull):
    hessian = sympy.hessian(weibull.log_likelihood_formula(), list(weibull.estimates))
    information = -np.array(hessian.subs(dict(weibull.estimates)), dtype=float)
    assert weibull.covariance == pytest.approx(np.linalg.inv(information), rel=1e-6)


def test_profile_intervals_end_where_the_test_rejects(weibull):
    level, intervals = weibull.log_likelihood - FALL, weibull.profile_intervals()
    for shape, scale in zip(intervals["shape"], intervals["scale"], strict=True):
        assert highest(lambda s, k=shape: log_likelihood(k, s)) == pytest.approx(level)
        assert highest(lambda k, s=scale: log_likelihood(min(k, 50), s)) == pytest.approx(level)


def test_profile_bands_end_where_the_test_rejects(weibull):
    level = weibull.log_likelihood - FALL
    up = weibull.band("reliability", 50, method="profile")
    down = weibull.band("unreliability", 50, method="profile")
    life = weibull.band("quantile", 0.1, method="profile")
    assert (down.low, down.high) == pytest.approx((1 - up.high, 1 - up.low))
    assert life.low < life.value < life.high
    for time, chance in [(50, up.low), (50, up.high), (life.low, 0.9), (life.high, 0.9)]:

        def through(shape, time=time, chance=chance):
            return log_likelihood(min(shape, 50), time / (-np.log(chance)) ** (1 / min(shape, 50)))

        assert highest(through) == pytest.approx(level)


def test_an_open_profile_interval_reaches_the_bound():
    lives = [0.1, 0.4, 0.6, 0.7, 0.9, 1.1, 1.2, 1.6]
    result = sr.fit(sr.Law.from_hazard("a + 2 b t"), lives)
    rayleigh = sr.fit(sr.Law.from_hazard("2 b t"), lives)
    assert result.log_likelihood - rayleigh.log_likelihood < FALL
    assert result.profile_intervals()["a"].low == 0


def test_intervals_cover_about_95_per_cent():
    rng, studies = np.random.default_rng(11), 150
    covered = []
    for _ in range(studies):
        lives, ends = 100 * rng.weibull(2, 60), rng.uniform(50, 200, 60)
        result = sr.fit("weibull", np.minimum(lives, ends), lives > ends)
        band, wald = result.band("reliability", 80), result.wald_intervals()
        rate = sr.fit("exponential", rng.exponential(4, 5)).profile_intervals()["rate"]
        cases = [(wald["shape"], 2), (wald["scale"], 100), ((band.low, band.high), np.exp(-0.64))]
        covered.append([low < truth < high for (low, high), truth in [*cases, (rate, 0.25)]])
    # Three standard deviations of a share of 0.95 in this many studies.
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=3 * (0.0475 / studies) ** 0.5)


def test_formulas_hold_at_the_estimates():
    data = {"left_censored": [2], "intervals": [(3, 6)], "entry": {"failures": [0, 1, 1]}}
    result = sr.fit("weibull", [3, 7, 7], {9: 2}, **data)
    at = dict(result.estimates)
    assert float(result.log_likelihood_formula().subs(at)) == pytest.approx(result.log_likelihood)
    for equation in result.score_equations().values():
        assert float(equation.lhs.subs(at)) == pytest.approx(0, abs=1e-8)
    assert not result.estimator()


def test_general_formula_becomes_the_written_one(weibull):
    formula = weibull.log_likelihood_formula(general=True)
    sizes = {s: {"r": 6, "m": 3}[s.name] for s in formula.free_symbols if s.name in ("r", "m")}
    written = formula.subs(sizes).doit()
    data = {"x": FAILED, "c": SUSPENDED}
    times = {x: data[str(x.base)][x.indices[0] - 1] for x in written.atoms(sympy.Indexed)}
    value = written.xreplace(times).subs(dict(weibull.estimates))
    assert float(value) == pytest.approx(weibull.log_likelihood)


@pytest.mark.parametrize(
    ("model", "censored", "closed"),
    [
        ("exponential", SUSPENDED, {"rate"}),
        (sr.Exponential(mean="m"), SUSPENDED, {"m"}),
        (sr.series(*sr.components("A B", life=sr.Weibull(shape=2, scale="s"))), SUSPENDED, {"s"}),
        ("weibull", SUSPENDED, {"scale"}),
        ("gamma", None, {"scale"}),
        ("lognormal", None, {"mu", "sigma"}),
        (sr.parallel(*sr.components("A B", life=sr.Exponential(rate="a"))), None, set()),
    ],
)
def test_closed_forms_give_the_estimates(model, censored, closed):
    result = sr.fit(model, FAILED, censored)
    estimator = result.estimator()
    assert {s.name for s in estimator} == closed
    for s, formula in estimator.items():
        assert not formula.has(*estimator)
        assert float(formula.subs(dict(result.estimates))) == pytest.approx(result.estimates[s])


def test_too_much_data_to_write_out(weibull):
    with sr.limits(terms=5), pytest.raises(sr.LimitError, match="general=True"):
        weibull.log_likelihood_formula()


def test_distance_is_kolmogorovs_without_censoring():
    result = sr.fit("gamma", FAILED)
    expected = stats.kstest(FAILED, result.model.unreliability).statistic
    assert result.ks_distance == pytest.approx(expected)


def test_distance_is_from_kaplan_meier_with_censoring(weibull):
    curve = stats.ecdf(stats.CensoredData(FAILED, right=SUSPENDED)).cdf
    times = np.concatenate([FAILED, FAILED - 1e-9, [130]])
    expected = abs(curve.evaluate(times) - weibull.model.unreliability(times)).max()
    assert weibull.ks_distance == pytest.approx(expected)


@pytest.mark.parametrize("entry", [0, [0, 0, 10, 30, 0, 60, 0, 20, 50], 5])
def test_narrow_intervals_give_the_distance_of_exact_times(entry):
    exact = sr.fit("weibull", FAILED, SUSPENDED, entry=entry)
    pairs = [(x - 1e-5, x) for x in FAILED] + [(c, np.inf) for c in SUSPENDED]
    narrow = sr.fit("weibull", intervals=pairs, entry=entry)
    assert narrow.ks_distance == pytest.approx(exact.ks_distance, abs=1e-5)


def test_plotting_positions_are_johnsons(weibull):
    ranks = [0.0]
    for reverse in (9, 8, 6, 5, 4, 2):
        ranks.append(ranks[-1] + (10 - ranks[-1]) / (1 + reverse))
    times, positions = weibull.empirical()
    assert times == pytest.approx(FAILED)
    assert positions == pytest.approx((np.array(ranks[1:]) - 0.3) / 9.4)


def test_plotting_positions_of_inspections_pool_what_is_out_of_order():
    result = sr.fit("weibull", censored={1: 7, 2: 9, 3: 2}, left_censored={1: 3, 2: 1, 3: 8})
    times, positions = result.empirical()
    assert times.tolist() == [1, 3]
    assert positions == pytest.approx((30 * np.array([0.2, 0.8]) - 0.3) / 30.4, abs=1e-5)


def test_one_inspection_each_gives_the_isotonic_regression():
    lives, looks = np.random.default_rng(0).weibull(2, (2, 300))
    looks.sort()
    result = sr.fit("weibull", censored=looks[lives > looks], left_censored=looks[lives <= looks])
    rising = optimize.isotonic_regression(1.0 * (lives <= looks)).x
    times, positions = result.empirical()
    expected = (300 * rising[np.searchsorted(looks, times)] - 0.3) / 300.4
    assert positions == pytest.approx(expected, abs=1e-6)


def test_result_shows_itself_and_pickles(weibull):
    assert "profile low" in str(weibull) and "Wald low" in weibull._repr_html_()
    assert "6 failed, 3 right-censored" in str(weibull)
    copy = pickle.loads(pickle.dumps(weibull))
    assert copy.wald_intervals(0.8) == weibull.wald_intervals(0.8)
    assert sr.fit("weibull", weibull.data).estimates == weibull.estimates


def test_bad_requests_of_a_result(weibull):
    with pytest.raises(KeyError, match="did you mean 'shape'"):
        weibull.estimates["shap"]
    with pytest.raises(sr.ModelError, match="between 0 and 1"):
        weibull.wald_intervals(95)
    with pytest.raises(sr.UsageError, match="needs the times"):
        weibull.band("hazard")


def test_ranking_prefers_the_true_law_and_reports_refusals():
    lives = np.random.default_rng(1).lognormal(1, 1.2, 300)
    assert next(iter(sr.rank_laws(lives))) == "lognormal"
    ranking = sr.rank_laws([5, 5], laws={"ageing": "weibull", "steady": sr.Exponential(mean="m")})
    assert ranking.best.estimates["m"] == pytest.approx(5)
    assert list(ranking.refused) == ["ageing"] and "ageing has no fit" in str(ranking)
