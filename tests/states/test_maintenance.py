"""Periodic replacement and periodic test."""

import math
import pickle
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.integrate import quad

import symrel as sr
from symrel import t

lam, tau = sympy.symbols("lambda tau", positive=True)
WEIBULL = sr.Weibull(shape=2, scale=100)
LIFE, REPAIR = sr.Exponential(rate=0.004), sr.Exponential(rate=0.05)
MENDED = sr.Component("A", life=LIFE, repair=REPAIR)


def survives(time):
    return math.exp(-((time / 100) ** 2))


def area(function, end, start=0, breaks=()):
    edges = [start, *(x for x in breaks if start < x < end), end]
    nodes, weights = np.polynomial.legendre.leggauss(40)
    halves = np.diff(edges)[:, None] / 2
    return (function(np.array(edges[:-1])[:, None] + halves * (1 + nodes)) * halves * weights).sum()


def test_textbook_mean_unavailability():
    unit = sr.periodic_test(sr.Exponential(rate=lam), interval=tau)
    expected = 1 - (1 - sympy.exp(-lam * tau)) / (lam * tau)
    assert [unit.mean_unavailability(end) for end in (tau, 3 * tau, sympy.oo)] == [expected] * 3
    assert unit.unavailability() == 1 - sympy.exp(-lam * (t - tau * sympy.floor(t / tau)))
    assert unit.mttf() == 1 / lam
    tiny = unit.subs({lam: 1e-15, tau: 10})
    assert tiny.mean_unavailability(1e12) == approx(5e-15, rel=1e-10, abs=0)
    for model in (unit, tiny, sr.Component("B", model=tiny) | MENDED):
        with pytest.raises(sr.UnsupportedError, match="no limit"):
            model.unavailability(math.inf)


def test_values_at_an_event():
    after = sr.periodic_test(LIFE, interval=0.1)
    assert after.unavailability([0, 0.1, 0.3, 0.7]).tolist() == [0] * 4
    before = sr.periodic_test(LIFE, interval=0.1, at_test="before")
    assert before.unavailability([0, 0.1, 0.3]) == approx([0, *[-math.expm1(-4e-4)] * 2])
    off = sr.periodic_test(LIFE, interval=50, duration=5, available_in_test=False, at_test="before")
    assert off.reliability([50, 51]) == approx([math.exp(-0.2), 0])
    young = sr.periodic_replacement(sr.Weibull(shape=0.5, scale=1), interval=2)
    assert (young.availability(4), young.failure_frequency(4)) == (1, math.inf)
    assert young.expected_failures(5) == approx(3 - 2 * math.exp(-(2**0.5)) - math.exp(-1))


def test_replacement():
    unit = sr.periodic_replacement(WEIBULL, interval=30)
    assert unit.reliability(100) == approx(survives(30) ** 3 * survives(10))
    assert unit.unreliability(1e-6) == approx(1e-16, rel=1e-12, abs=0)
    assert unit.availability(100) == approx(survives(10))
    assert unit.hazard(3e6 + 10) == approx(0.002)
    expected = quad(survives, 0, 30)[0] / (1 - survives(30))
    assert (unit.mttf(), float(unit.mttf(exact=True))) == approx((expected, expected))
    assert unit.reliability(unit.quantile(0.5)) == approx(0.5)
    assert pickle.loads(pickle.dumps(unit)).mttf() == unit.mttf()


MODELS = [
    sr.periodic_replacement(WEIBULL, interval=60, first=25),
    sr.periodic_replacement(MENDED, interval=60),
    sr.periodic_test(MENDED, interval=60, first=25),
    sr.periodic_test(LIFE, interval=60, first=25, duration=5, coverage=0.8, rate_in_test=0.02),
    sr.periodic_test(LIFE, interval=60, first=0, demand_failure=0.1, restart_failure=0.2),
    sr.periodic_test(LIFE, interval=60, duration=5, available_in_test=False, at_test="before"),
]


@pytest.mark.parametrize("unit", MODELS)
def test_formulas_numbers_and_integrals_agree(unit):
    times, breaks = [10, 25, 27, 60, 62, 150, 180, 333], np.arange(0, 12_000, 5)
    for measure in (unit.unavailability, unit.reliability):
        formula = measure()
        assert [float(formula.subs(t, x)) for x in times] == approx(measure(times), abs=1e-13)
    mean = area(unit.unavailability, 333, 12, breaks) / 321
    assert unit.mean_unavailability(333, 12) == approx(mean, rel=1e-10)
    assert float(unit.mean_unavailability(333, 12, exact=True)) == approx(mean, rel=1e-10)
    late = unit.mean_unavailability(6060, 6000)
    assert unit.mean_unavailability(math.inf) == approx(late, rel=1e-10)
    assert float(unit.mean_unavailability(sympy.oo, exact=True)) == approx(late, rel=1e-10)
    mttf = area(unit.reliability, 12_000, 0, breaks)
    assert (unit.mttf(), float(unit.mttf(exact=True))) == approx((mttf, mttf), rel=1e-9)
    square = area(lambda x: 2 * x * unit.reliability(x), 12_000, 0, breaks)
    assert unit.variance() == approx(square - mttf**2, rel=1e-8)
    residual = area(unit.reliability, 12_000, 40, breaks) / unit.reliability(40)
    assert unit.mean_residual_life(40) == approx(residual, rel=1e-9)
    assert float(unit.mean_residual_life().subs(t, 40)) == approx(residual, rel=1e-9)


@pytest.mark.parametrize("unit", MODELS[:4])
def test_expected_failures(unit):
    expected = area(unit.failure_frequency, 333, 0, np.arange(0, 333, 5))
    assert unit.expected_failures(333) == approx(expected, rel=1e-10)
    assert float(unit.expected_failures().subs(t, 333)) == approx(expected, rel=1e-10)
    assert unit.mdt() / unit.mtbf() == approx(unit.mean_unavailability(math.inf))


@pytest.mark.parametrize("unit", MODELS[4:])
def test_failures_at_an_instant_have_no_frequency(unit):
    for model in (unit, unit & MENDED):
        with pytest.raises(sr.UnsupportedError, match="instant"):
            model.expected_failures(100)


def test_a_renewal_that_fails_the_system_has_no_frequency():
    system = MENDED | ~sr.periodic_test(sr.Component("B", life=LIFE), interval=50)
    with pytest.raises(sr.UnsupportedError, match=r"'B'.*instant"):
        system.expected_failures(100)


@pytest.mark.parametrize("repair", [None, REPAIR])
def test_general_laws_agree_with_constant_rates(repair):
    def built(life):
        part = sr.Component("A", life=life, repair=repair)
        return sr.periodic_test(part, interval=50, first=20, coverage=0.7)

    known, general = built(LIFE), built(sr.Law.from_reliability("exp(-0.004 t)"))
    times = [10, 20, 20.000001, 95, 2020, 2049]
    for measure in ("availability", "unavailability", "failure_frequency", "repair_rate"):
        assert getattr(general, measure)(times) == approx(getattr(known, measure)(times), 1e-9)
    for end in (333, math.inf):
        assert general.mean_unavailability(end) == approx(known.mean_unavailability(end), 1e-9)


def test_a_test_does_not_rejuvenate():
    unit = sr.periodic_test(WEIBULL, interval=40)
    first = 1 - survives(40)
    second = survives(40) - survives(80) + first**2
    assert unit.availability(90) == approx(
        survives(90) + first * survives(50) + second * survives(10), rel=1e-10
    )
    assert unit.reliability(90) == approx(survives(90))
    expected = 1 - WEIBULL.mttf() / (40 * sum(survives(40 * k) for k in range(30)))
    assert unit.mean_unavailability(math.inf) == approx(expected, rel=1e-10)
    assert float(unit.mean_unavailability(sympy.oo, exact=True)) == approx(expected, rel=1e-10)
    often = sr.periodic_test(WEIBULL, interval=0.01)
    assert often.mdt() == approx(0.005, rel=1e-9)


def test_systems_of_maintained_units():
    a, b = (sr.periodic_test(sr.Component(name, life=LIFE), interval=50) for name in "AB")
    cycle = 1 - (1 - math.exp(-0.2)) ** 2
    assert (a | b).reliability(120) == approx(cycle**2 * (1 - (1 - math.exp(-0.08)) ** 2))
    each = 2 * (1 - math.exp(-0.2)) / 0.004 - (1 - math.exp(-0.4)) / 0.008
    assert (a | b).mttf() == approx(each / (1 - cycle))
    assert (a | b).mean_unavailability(500) == approx(1 - each / 50)
    c = sr.periodic_replacement(sr.Component("C", life=WEIBULL), interval=70)
    expected = (a | b).reliability(120) * survives(70) * survives(50)
    assert ((a | b) & c).reliability(120) == approx(expected)
    with pytest.raises(sr.UnsupportedError, match=r"fixed times.*simulate"):
        (a | c).reliability(120)


def test_mttf_of_units_with_different_schedules():
    a = sr.periodic_replacement(WEIBULL, interval=30, first=5)
    b = sr.periodic_replacement(WEIBULL, interval=20)
    breaks = np.arange(0, 12_000, 5)
    for system in (sr.series(a, b, LIFE), sr.series(a, b, sr.Weibull(shape=2, scale=900))):
        mttf = area(system.reliability, 12_000, 0, breaks)
        square = area(lambda x, s=system: 2 * x * s.reliability(x), 12_000, 0, breaks)
        assert (system.mttf(), system.variance()) == approx((mttf, square - mttf**2), rel=1e-9)
    # Over millions of intervals, each unit is all but exponential with the rate T/η².
    often = sr.series(*(sr.periodic_replacement(WEIBULL, interval=x) for x in (0.02, 0.03)))
    assert often.mttf() == approx(1e4 / 0.05, rel=1e-6)


def test_mean_unavailability_of_redundant_tested_units():
    life = sr.Exponential(rate=lam)
    pair = sr.parallel(*(sr.periodic_test(life, interval=tau) for _ in range(2)))
    leading = sympy.series(pair.mean_unavailability(sympy.oo), lam, 0, 3).removeO()
    assert leading == (lam * tau) ** 2 / 3
    life = sr.Exponential(rate=1e-9)
    staggered = sr.parallel(*(sr.periodic_test(life, interval=100, first=x) for x in (50, 100)))
    assert staggered.mean_unavailability(math.inf) == approx(5e-14 / 24, rel=1e-6, abs=0)
    slow = sr.periodic_test(MENDED, interval=30, coverage=0.2)
    mixed = slow | sr.periodic_test(LIFE, interval=20) | sr.Component("B", life=LIFE, repair=REPAIR)
    late = area(mixed.unavailability, 9060, 9000, np.arange(9000, 9060, 10)) / 60
    assert mixed.mean_unavailability(math.inf) == approx(late, rel=1e-8)


FULL = {"duration": 6, "coverage": 0.8, "rate_in_test": 0.01}
FULL |= {"demand_failure": 0.03, "restart_failure": 0.1}
SCRAM_CASES = [
    (sr.periodic_test(LIFE, interval=100, first=30), [0.004, 100, 30]),
    (sr.periodic_test(MENDED, interval=100, first=30), [0.004, 0.05, 100, 30]),
    *(
        (
            sr.periodic_test(MENDED, interval=100, first=30, available_in_test=bool(on), **FULL),
            [0.004, 0.01, 0.05, 100, 30, 0.03, 6, on, 0.8, 0.1],
        )
        for on in (0, 1)
    ),
]


@pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")
@pytest.mark.parametrize(("unit", "arguments"), SCRAM_CASES)
def test_against_scram(unit, arguments, tmp_path):
    values = "".join(f'<float value="{x}"/>' for x in arguments)
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="T"><define-gate name="top"><basic-event name="A"/>'
        f'</define-gate><define-basic-event name="A"><periodic-test>{values}'
        "<system-mission-time/></periodic-test></define-basic-event></define-fault-tree></opsa-mef>"
    )
    options = ["--probability", "true", "--mission-time", "1000", "--time-step", "3.7"]
    report = subprocess.run(
        ["scram", *options, tmp_path / "tree.xml"], capture_output=True, check=True, text=True
    )
    points = [(p.get("X"), p.get("Y")) for p in ElementTree.fromstring(report.stdout).iter("point")]
    times, expected = np.array(points, dtype=float).T
    assert len(times) > 200
    assert unit.unavailability(times) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "options", "culprit"),
    [
        (LIFE, {"interval": 0}, "interval"),
        (LIFE, {"interval": 5, "first": -1}, "first"),
        (LIFE, {"interval": 5, "duration": 6}, "longer"),
        (LIFE, {"interval": 5, "coverage": 1.2}, "coverage"),
        (LIFE, {"interval": 5, "at_test": "during"}, "at_test"),
        (WEIBULL, {"interval": 5, "duration": 1}, "duration.*exponential"),
        (sr.Component("A", failure_probability=0.1), {"interval": 5}, "'A'.*life"),
        (MENDED | sr.Component("B"), {"interval": 5}, "component or a law"),
    ],
)
def test_bad_plans(unit, options, culprit):
    with pytest.raises(sr.SymrelError, match=culprit):
        sr.periodic_test(unit, **options)
