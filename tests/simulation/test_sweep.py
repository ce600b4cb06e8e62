import numpy as np
import pytest
import sympy

import symrel as sr

LAW = sr.Weibull(shape="beta", scale="eta")
GRID = {"eta": [10, 20, 40], "beta": [1, 2]}


def test_axes_follow_the_parameters_and_then_the_times():
    found = sr.sweep(LAW, "reliability", GRID, t=[1, 5, 10, 20])
    assert np.shape(found) == (3, 2, 4)
    assert found.values == pytest.approx(np.exp(-((found["t"] / found["eta"]) ** found["beta"])))
    assert found.to_table().to_dicts()[6] == pytest.approx(
        {"eta": 10, "beta": 2, "t": 10, "reliability": np.exp(-1)}
    )


def test_a_count_can_be_swept_by_its_symbol():
    n = sympy.Symbol("n", positive=True, integer=True)
    pool = sr.Redundancy(k=1, n=n, unit=sr.Exponential(rate=1))
    assert sr.sweep(pool, "mttf", {n: range(1, 4)}).values == pytest.approx([1, 3 / 2, 11 / 6])


@pytest.mark.parametrize(("method", "time"), [("plain", 10), ("importance", 1e-5)])
def test_a_sampled_sweep_has_intervals(method, time):
    found = sr.sweep(
        LAW, "unreliability", GRID, t=time, method=method, runs=5000, seed=1, confidence=0.9999
    )
    expected = -np.expm1(-((time / found["eta"]) ** found["beta"]))
    assert ((found.low < expected) & (expected < found.high) & (found.high < 2 * found.low)).all()


@pytest.mark.parametrize(
    ("measure", "grid", "options", "words"),
    [
        ("mttf", {"eta": [1]}, {}, "values for beta"),
        ("mttf", GRID | {"etta": [1]}, {}, "did you mean 'eta'"),
        ("mttf", GRID | {"η": [1]}, {}, "twice"),
        ("mttf", GRID | {"eta": []}, {}, "at least one"),
        ("mttf", GRID | {"eta": [1, -2]}, {}, "at eta = -2, beta = 1"),
        ("mttf", GRID, {"t": 1}, "no time"),
        ("mttf", GRID, {"runs": 10}, "method="),
        ("reliability", GRID, {}, "give t="),
        ("subs", GRID, {}, "unknown measure"),
    ],
)
def test_bad_input_is_named(measure, grid, options, words):
    with pytest.raises(sr.SymrelError, match=words):
        sr.sweep(LAW, measure, grid, **options)
