import pytest
import scipy.stats
import sympy

import symrel as sr
from tests.simulation.cases import repaired, units

UNIT = sr.Exponential(rate=1e-3)
TMR = sr.k_of_n(2, *units("U", 3, life=UNIT))
RELIABILITY = 3 * sympy.exp(-sr.t / 500) - 2 * sympy.exp(-3 * sr.t / 1000)


class Hasty(sr.Exponential):
    """Its formulas and numbers agree with each other, but on a rate that is 2% too high."""

    def _state(self, at):
        return at.decay_at(at.value(self.rate * 1.02))


def overstated(measure, *more):
    """A kind of system that gives 2% too much for a measure, by both routes."""

    def wrong(self, *args, **options):
        return 1.02 * getattr(sr.System, measure)(self, *args, **options)

    methods = {name: lambda self, t=None: 1 - wrong(self, t) for name in more}
    return type("Overstated", (sr.System,), methods | {measure: wrong})


def test_all_three_routes_stand_side_by_side():
    result = sr.verify(TMR, seed=1, times=500)
    assert result.passed is True
    row, mean = result.to_table().to_dicts()
    expected = float(RELIABILITY.subs(sr.t, 500))
    assert [row["exact"], row["numeric"]] == pytest.approx([expected] * 2, rel=1e-12)
    assert row["low"] < expected < row["high"] < 1.01 * expected
    assert mean["exact"] == pytest.approx(5000 / 6)
    assert "0.001" in str(result)


@pytest.mark.parametrize("factor", [0.98, 1, 1.02])
@pytest.mark.parametrize(
    ("measure", "formula"),
    [
        ("reliability", RELIABILITY),
        ("mttf", 5000 / 6),
        ("density", -RELIABILITY.diff(sr.t)),
        ("failure_frequency", -RELIABILITY.diff(sr.t)),
    ],
)
def test_a_formula_two_per_cent_off_is_caught(measure, formula, factor):
    result = sr.verify(TMR, seed=1, formulas={measure: factor * formula})
    assert result.verdict == ("passed" if factor == 1 else "failed")


def test_the_sample_alone_catches_a_law_two_per_cent_off():
    result = sr.verify(sr.k_of_n(2, *units("U", 3, life=Hasty(rate=1e-3))), seed=1)
    assert result.verdict == "failed"
    assert not any("differs" in check.reason for check in result.checks)


@pytest.mark.parametrize(
    ("names", "description"),
    [
        (["mttf"], {"life": UNIT}),
        (["unreliability", "reliability"], {"failure_probability": 1e-6}),
        (["unavailability", "availability"], repaired(1 / 150, 1 / 5)),
        (["expected_failures"], repaired(1 / 150, 1 / 5)),
    ],
)
def test_the_sample_alone_catches_a_system_two_per_cent_off(names, description):
    pair = sr.parallel(*units("U", 2, **description))
    model = overstated(*names)(pair.structure, pair.components)
    result = sr.verify(model, seed=1, measures=names[0])
    assert any("interval" in c.reason for c in result.checks if c.measure in names)
    assert not result.passed


def test_false_alarms_keep_to_the_stated_rate():
    law = scipy.stats.uniform(0, 1)
    options = {"runs": 500, "false_alarm": 0.1, "method": "plain", "times": [0.2, 0.4, 0.6, 0.8]}
    verdicts = [sr.verify(law, seed=seed, **options).verdict for seed in range(100)]
    assert 1 <= verdicts.count("failed") <= 15
    assert "inconclusive" not in verdicts


def test_a_blind_sample_passes_nothing():
    result = sr.verify(TMR, seed=1, times=1e-3, method="plain")
    assert (result.verdict, result.passed) == ("inconclusive", False)
    assert sr.verify(TMR, seed=1, runs=2, method="plain").verdict == "inconclusive"


def test_a_rare_failure_is_confirmed_by_importance_sampling():
    result = sr.verify(TMR, seed=1, times=1e-3, formulas={"reliability": RELIABILITY})
    check = next(check for check in result.checks if check.measure == "unreliability")
    assert (result.verdict, check.verdict, check.method) == ("passed", "passed", "importance")
    assert [check.formula, check.exact, check.sampled] == pytest.approx(
        [3e-12] * 3, rel=0.01, abs=0
    )


def test_a_repairable_system_with_crews():
    result = sr.verify(
        sr.parallel(*units("U", 2, **repaired(1, 4))), seed=1, crews=1, runs=20_000, times=1
    )
    assert result.passed
    assert {"availability", "expected_failures", "failure_frequency"} < {
        c.measure for c in result.checks
    }
    assert result.checks[-1].numeric == pytest.approx(3.5)


def test_the_frequency_is_compared_over_the_same_window():
    steep = sr.Weibull(shape=40, scale=1)
    result = sr.verify(steep, seed=1, times=1, measures="failure_frequency")
    known = scipy.stats.weibull_min(40)
    assert result.passed
    assert result.checks[0].numeric == pytest.approx((known.cdf(1.05) - known.cdf(0.95)) / 0.1)


def test_a_frequency_that_jumps_inside_its_window_raises_no_alarm():
    pair = [sr.periodic_test(u, interval=70) for u in units("U", 2, life=UNIT)]
    options = {"times": [1000, 1500], "measures": "failure_frequency", "runs": 20_000}
    assert sr.verify(sr.parallel(pair), seed=1, **options).passed


def test_a_model_without_formulas_gets_a_note():
    result = sr.verify(scipy.stats.uniform(1, 2), seed=1, runs=10_000)
    assert result.passed
    assert "No formula for reliability" in str(result)


def test_an_industrial_tree(aralia):
    result = sr.verify(sr.load(aralia / "baobab1.xml"), seed=1)
    (check,) = result.checks
    assert result.passed
    assert 0.99 < check.low / 1.01708077838e-4 < 1 < check.high / 1.01708077838e-4 < 1.01


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (sr.Exponential(rate="lambda"), {}, "lambda"),
        (TMR, {"formulas": {"reliability": "exp(-k t)"}}, "no value for k"),
        (TMR, {"formulas": {"mttf": "t"}}, "no value for t"),
        (TMR, {"formulas": {"reliabilty": "1"}}, "did you mean"),
        (TMR, {"formulas": "1"}, "formulas"),
        (TMR, {"measures": []}, "empty"),
        (TMR, {"false_alarm": 0}, "false_alarm"),
    ],
)
def test_bad_input_is_named(model, options, words):
    with pytest.raises(sr.SymrelError, match=words):
        sr.verify(model, **options)
