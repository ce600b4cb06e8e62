"""What `fit` takes as data, and what it says when there is no estimate."""

from collections import Counter

import numpy as np
import pytest

import symrel as sr

E, W = sr.Exponential, sr.Weibull
LIVES = 1000 * np.random.default_rng(2).weibull(1.7, 40)


@pytest.mark.parametrize(
    "data",
    [
        {"failures": (x for x in (2, 2, 5)), "censored": np.array([[9], [9]])},
        {"failures": Counter([2, 2, 5]), "censored": {9: 2}},
        {"failures": [2, 5], "censored": 9, "counts": [2, 1, 2]},
        {"failures": [2, 2, 5], "censored": [9, 70], "counts": {"censored": [2, 0]}},
        {"failures": [9, 2, 5], "censored": [True, False, False], "counts": [2, 2, 1]},
        {"intervals": [(2, 2), (2, 2), (5, 5), (9, np.inf), (9, np.inf)]},
        {"failures": [2, 2, 5], "censored": [9, 0, 9]},
    ],
)
def test_spellings_of_the_same_data(data):
    assert sr.fit("exponential", **data).estimates["rate"] == pytest.approx(3 / 27)


def test_pandas_columns():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"t": [9, 2, 5], "out": [True, False, False]}, index=[7, 3, 5])
    assert sr.fit(E, frame.t, frame.out).estimates["rate"] == pytest.approx(2 / 16)
    with pytest.raises(sr.FitError, match=r"failures\[1\] is nan: a time is missing"):
        sr.fit(E, pandas.Series([1, None], dtype="Int64"))
    with pytest.raises(sr.UsageError, match="dates or durations"):
        sr.fit(E, pandas.to_timedelta(frame.t, unit="h"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"failures": []}, "no lifetimes"),
        ({"failures": [], "censored": [4, 5]}, "no failures among the 2 units"),
        ({"failures": [1, -2]}, r"failures\[1\] is -2.0: a time cannot be negative"),
        ({"failures": [1], "censored": [None]}, r"censored\[0\] is nan: a time is missing"),
        ({"failures": np.ma.masked_equal([1, 99], 99)}, "missing"),
        ({"failures": [1, np.inf]}, "censored at its present age"),
        ({"failures": [0, 1, 2]}, "1 of the units failed at time 0"),
        ({"failures": [1, "2"]}, "must hold numbers, not '2'"),
        ({"failures": [[1, 2], [3, 4]]}, "one column"),
        ({"failures": [3, 4, 5], "censored": [0, 1, 0]}, "only 0 and 1"),
        ({"failures": [3, 4, 5], "censored": [True]}, "1 flags for 3 times"),
        ({"failures": [3, 4], "counts": [1]}, "1 values for 2 observations"),
        ({"failures": [3, 4], "counts": [1, 0.5]}, "whole number"),
        ({"failures": [3, 4], "censored": [5], "entry": [1, 1]}, "or by group"),
        ({"failures": [3, 4], "entry": {"failure": [1, 1]}}, "did you mean 'failures'"),
        ({"failures": [3, 4], "entry": [1, 5]}, "after its own time"),
        ({"intervals": [(3, 2)]}, "ends before it starts"),
        ({"intervals": [3, 4]}, "pairs"),
        ({"censored": [5] * 4, "left_censored": [5] * 3}, "cannot determine scale and shape"),
        ({"censored": [1, 2], "left_censored": [5, 6]}, "shape → ∞"),
    ],
)
def test_bad_data(data, cause):
    with pytest.raises(sr.SymrelError, match=cause):
        sr.fit("weibull", **data)


@pytest.mark.parametrize(
    ("law", "limit"), [("weibull", "shape → ∞"), ("gamma", "shape → ∞"), ("lognormal", "sigma → 0")]
)
def test_equal_times_have_no_maximum(law, limit):
    with pytest.raises(sr.FitError, match=f"same time, 5.*no maximum.*{limit}"):
        sr.fit(law, [5, 5, 5])


def mixture(weights, *laws):
    return sr.Mixture(weights=weights, laws=laws)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (E(rate=2), "no free symbols"),
        ("weibul", "did you mean 'weibull'"),
        (sr.series(E(rate="a"), E(rate="b")), "tell a and b apart"),
        (sr.series(W(shape="k", scale="a"), W(shape="k", scale="b")), "tell a and b apart"),
        (sr.MarkovChain({(0, 1): "a", (0, 2): "b"}, initial=0, up=[0]), "tell a and b apart"),
        (sr.Component("P", life=E(rate="a"), repair=E(rate="mu")), "does not depend on mu"),
        (sr.Component("P", failure_probability="q"), "only constant failure probabilities"),
        (sr.Erlang(stages="n", rate="a"), "n is a whole number"),
        (sr.Law.from_hazard("a + b/sqrt(t)"), "keeps rising as b → 0"),
        (sr.Law.from_reliability("Max(0, 1 - t/a)"), "no smooth maximum"),
        (mixture(["u", "v"], E(rate=1), E(rate=2)), "add up to u \\+ v"),
        (mixture(["w", "1 - w"], E(rate=1e-3), E(rate=1e-6)), "w → 1"),
        (mixture(["w", "1 - w"], E(rate="a"), E(rate="b")), "cannot determine|no maximum"),
    ],
    ids=str,
)
def test_models_without_an_estimate(model, cause):
    with pytest.raises(sr.SymrelError, match=cause):
        sr.fit(model, LIVES)


def test_mixture_that_narrows_onto_one_time():
    spike = mixture(["w", "1 - w"], E(rate=1), sr.LogNormal(mu="m", sigma="s"))
    with pytest.raises(sr.FitError, match="narrows onto a single failure time"):
        sr.fit(spike, [0.5, 40])
