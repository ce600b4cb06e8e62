"""What is plotted and tabulated, against closed forms."""

import math

import matplotlib
import numpy as np
import pytest
import sympy
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import symrel as sr

UNIT = sr.Exponential(rate=1e-3)
A, B, C = sr.components("A B C", life=UNIT)
TMR = sr.k_of_n(2, A, B, C)
PUMP = sr.Component("P", life=sr.Exponential(rate="lambda"), repair=sr.Exponential(rate="mu"))


def tmr(t):
    return 3 * np.exp(-2e-3 * t) - 2 * np.exp(-3e-3 * t)


def data(ax):
    return [line.get_xydata().T for line in ax.lines]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_models_against_time():
    settings, given = dict(matplotlib.rcParams), pyplot.subplots()[1]
    ax = sr.plot({"TMR": TMR, "one": A}, ax=given)
    (x, y), (other_x, other_y) = data(ax)
    assert_allclose(y, tmr(x))
    assert_allclose(other_y, np.exp(-1e-3 * other_x))
    assert x[0] == 0 and 1e-4 < other_y[-1] < 0.15  # the default range shows the whole fall
    assert ax is given and legend(ax) == ["TMR", "one"]
    assert "Time" in ax.get_xlabel() and "Reliability" in ax.get_ylabel()
    assert dict(matplotlib.rcParams) == settings


def test_later_curves_on_the_same_axes_look_different_and_are_in_view():
    ax = sr.plot(UNIT, "hazard", 100)
    sr.plot(sr.Exponential(rate=5), "hazard", 900, ax=ax)
    first, second = ax.lines
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()
    assert ax.get_ylim()[1] >= 5 and ax.get_xlim()[1] >= 900


def test_times_are_an_end_a_range_or_points():
    assert data(sr.plot(A, times=50))[0][0][[0, -1]].tolist() == [0, 50]
    x = data(sr.plot(A, times=(1, 1e4), logx=True))[0][0]
    assert (x[0], x[-1]) == (1, 1e4) and np.median(x) < 1000
    assert data(sr.plot(A, times=[5, 1, 9]))[0][0].tolist() == [1, 5, 9]


def test_a_family_and_a_pole():
    ax = sr.plot(sr.Weibull(shape="beta", scale=1), "hazard", 2, family={"β": [0.5, 3]})
    for beta, (x, y) in zip([0.5, 3], data(ax), strict=True):
        assert_allclose(y[1:], beta * x[1:] ** (beta - 1))
    assert legend(ax) == ["β = 0.5", "β = 3"]


def test_a_quick_transient_is_resolved():
    ((x, y),) = data(sr.plot(PUMP.subs({"lambda": 1e-3, "mu": 1}), "unavailability", 2000))
    fine = np.linspace(0, 20, 500)
    assert_allclose(np.interp(fine, x, y), -np.expm1(-1.001 * fine) / 1001, atol=1e-5)


def test_a_time_measure_against_a_parameter():
    model = PUMP.subs({"lambda": 0.1})
    ax = sr.plot(model, "availability", [2, math.inf], against={"mu": (0.1, 10)}, logx=True)
    (mu, early), (_, steady) = data(ax)
    assert_allclose(steady, mu / (mu + 0.1))
    assert_allclose(early, (mu + 0.1 * np.exp(-2 * (mu + 0.1))) / (mu + 0.1))
    assert legend(ax) == ["t = 2", "t = ∞"]


def test_a_scalar_against_a_count_beside_a_model_without_it():
    ax = sr.plot([sr.Redundancy(k=1, n="n", unit=UNIT), A], "mttf", against={"n": (1, 4)})
    (n, y), (_, flat) = data(ax)
    assert n.tolist() == [1, 2, 3, 4]
    assert_allclose(y, 1000 * np.cumsum(1 / n))
    assert_allclose(flat, 1000)


def test_gain_against_its_baseline():
    ((x, y),) = data(sr.plot(TMR, "availability_gain", 2000, baseline=A))
    assert_allclose(y, tmr(x) - np.exp(-1e-3 * x), atol=1e-14)
    spare = sr.Redundancy(k="n - 1", n="n", unit=sr.Component("X", failure_probability="U"))
    ((u, y),) = data(sr.plot(spare, "availability_gain", against={"U": (0, 1)}, family={"n": 4}))
    assert_allclose(y, 3 * u * (1 - u) ** 3, atol=1e-14)


def test_a_formula_stands_beside_a_model():
    ax = sr.plot({"model": TMR, "printed": sympy.exp(-sr.t / 500)}, times=900)
    x, y = data(ax)[1]
    assert_allclose(y, np.exp(-x / 500))


def test_jumps_are_sharp():
    ((x, y),) = data(sr.plot(sr.periodic_test(UNIT, interval=70), "unavailability", 300))
    drops = np.flatnonzero(np.diff(y) < 0)
    assert_allclose(x[drops], [70, 140, 210, 280], rtol=1e-8)
    assert_allclose(x[drops + 1], [70, 140, 210, 280], rtol=1e-8)
    assert_allclose(y[drops], -np.expm1(-0.07), rtol=1e-6)


def test_the_legend_hides_no_curve():
    ax = sr.plot({"valve": sr.periodic_test(UNIT, interval=10)}, "unavailability", 300)
    ax.figure.draw_without_rendering()
    peak = ax.transData.transform((0, -np.expm1(-0.01)))[1]
    assert ax.get_legend().get_window_extent().y0 > peak


def edges(collection):
    points = collection.get_paths()[0].vertices
    x = np.unique(points[:, 0])
    return x, *(np.array([end(points[points[:, 0] == a, 1]) for a in x]) for end in (min, max))


def test_a_band_is_the_simulated_interval():
    result = sr.simulate(TMR, runs=500, times=np.linspace(0, 900, 20), seed=1)
    x, low, high = edges(sr.plot(TMR, simulation=result).collections[0])
    assert_allclose([x, low, high], [result.times, result.reliability.low, result.reliability.high])
    x, low, high = edges(sr.plot(TMR, times=900, runs=4000, seed=1).collections[0])
    assert (x[0], x[-1]) == (0, 900)
    assert abs((low + high) / 2 - tmr(x)).max() < 0.03
    assert (high - low).max() == pytest.approx(1.96 / math.sqrt(4000), rel=0.05)


def test_labels_stay_text():
    ax = sr.plot({"_hidden": A, r"$\nonsense{$": B}, times=9)
    ax.figure.draw_without_rendering()  # mathtext would refuse it
    assert [text.strip("\u200b") for text in legend(ax)] == ["_hidden", r"\$\nonsense{\$"]


def test_a_curve_without_a_finite_point_says_so():
    ax = sr.plot(sr.Exponential(rate="x"), "mean_residual_life", 5, family={"x": [0, 1]})
    assert legend(ax) == ["x = 0, infinite", "x = 1"]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((PUMP,), {}, "needs a value for lambda, mu"),
        ((A, "reliabilty"), {}, "did you mean 'reliability'"),
        ((A, "mttf"), {}, "against="),
        (([],), {}, "at least one model"),
        (({"x": 3},), {}, "'x' must be a model"),
        ((A,), {"times": math.inf}, "finite"),
        ((A,), {"times": -1}, "negative"),
        ((A,), {"baseline": B}, "baseline="),
        ((PUMP,), {"family": {"nu": [1]}}, "unknown parameter 'nu'"),
        ((PUMP,), {"against": {"mu": (1, 2)}}, "needs a time"),
        ((PUMP, "mdt"), {"against": {"mu": (1, 2)}}, "needs a value for lambda"),
        ((PUMP, "mdt"), {"against": "mu"}, "maps a parameter"),
        ((A, "repair_rate", 5), {"logy": True}, "logy="),
        ((A,), {"simulation": 3}, "simulation="),
    ],
)
def test_bad_plots_are_named_and_leave_no_figure(arguments, options, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.plot(*arguments, **options)
    assert not pyplot.get_fignums()


def test_importance_bars_are_ranked_and_cut():
    system = sr.System.from_cuts(["A", {"B", "C"}], {"A": 0.1, "B": 0.2, "C": 0.3})
    ax = sr.plot_importance(system, top=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["A", "B"]
    assert_allclose([bar.get_width() for bar in ax.patches], [1 - 0.06, 0.9 * 0.3])
    assert "top 2 of 3" in ax.get_xlabel()
    with pytest.raises(sr.ModelError, match="give t"):
        sr.plot_importance(TMR)


@pytest.mark.parametrize("logx", [False, True])
def test_an_infinite_worth_runs_off_the_scale(logx):
    system = sr.System.from_cuts([{"A", "B"}, {"A", "C"}], dict.fromkeys("ABC", 0.1))
    ax = sr.plot_importance(system, "rrw", logx=logx)
    assert [text.get_text() for text in ax.texts] == ["∞ (off the scale)", "1.9", "1.9"]
    assert ax.patches[0].get_hatch() and ax.patches[0].get_width() == ax.get_xlim()[1]


def test_a_weibull_fit_is_straight_on_its_paper():
    failures, censored = [16, 34, 53, 75, 93, 120], [130, 130]
    ax = sr.plot_weibull(failures, censored=censored)
    sample = stats.CensoredData(failures, right=censored)
    shape, _, scale = stats.weibull_min.fit(sample, floc=0)
    (times, positions), (x, y) = data(ax)
    assert times.tolist() == failures
    assert_allclose(positions, (np.arange(1, 7) - 0.3) / 8.4, atol=0.025)
    height = ax.yaxis.get_transform().transform(y)
    assert_allclose(height, shape * np.log(x / scale), atol=1e-3)
    _, low, high = edges(ax.collections[0])
    assert (low < y).all() and (y < high).all()
    assert ax.get_xscale() == "log"


def test_comparison_in_numbers_and_formulas():
    table = sr.compare({"TMR": TMR, "one": A}, times=[100, 1000])
    assert list(table.columns) == ["model", "R(100)", "R(1000)", "MTTF"]
    assert_allclose(table.rows[0][1:], [tmr(100), tmr(1000), 5000 / 6])
    lam, mu = sympy.symbols("lambda mu", positive=True)
    (row,) = sr.compare([PUMP], ["availability", "mdt"], math.inf).to_dicts()
    assert row == {"model": "P", "A(∞)": mu / (lam + mu), "MDT": 1 / mu}


def test_a_cell_without_an_answer_is_empty_and_explained():
    table = sr.compare({"repaired": PUMP.subs({"lambda": 1, "mu": 4}), "not": A}, "mtbf")
    assert [row[1] for row in table.rows] == [pytest.approx(1.25), None]
    assert table.notes[0].startswith("not, mean time between failures:")
    with pytest.raises(sr.ModelError, match="mtbf"):
        sr.compare([A], "mtbf")
