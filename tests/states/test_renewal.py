"""Repairable units with general laws."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy
from pytest import approx
from scipy.special import gammainc, gammaincc

import symrel as sr
from tests.states import oracles
from tests.states.oracles import ERLANG, HYPER

WEARING = sr.Weibull(shape=2, scale=1000)
QUICK_REPAIR = sr.LogNormal(mu=-2.5, sigma=0.6)


def unit(life, repair, initial=0):
    return sr.Component("A", life=life, repair=repair, initial_unavailability=initial)


def test_phase_type_unit():
    found = unit(ERLANG.law, HYPER.law, 0.25)
    expected = oracles.system_measures(all, [ERLANG], [HYPER], [0.25], 1, 0.7)
    measures = (found.availability, found.failure_frequency, found.reliability)
    assert [measure(0.7) for measure in measures] == approx(expected, rel=1e-11)


@pytest.mark.parametrize(("up", "down"), [(0.5, 0.3), (2.5, 0.1), (7.3, 1.5)])
def test_gamma_laws_against_their_series(up, down):
    """With one scale, the time of each failure and of each repair is a gamma variable too."""
    found = unit(sr.Gamma(shape=up, scale=1), sr.Gamma(shape=down, scale=1))
    times = np.array([1e-9, 1e-3, 0.5, 3, 20, 150])
    failures = (up + (up + down) * np.arange(2000))[:, None]
    early = gammainc(failures, times) - gammainc(failures + down, times)
    late = gammaincc(failures + down, times) - gammaincc(failures, times)
    unavailable = np.where(times < failures, early, late).sum(axis=0)
    assert found.unavailability(times) == approx(unavailable, rel=1e-9, abs=0)
    frequency = scipy.stats.gamma.pdf(times, failures).sum(axis=0)
    assert found.failure_frequency(times) == approx(frequency, rel=1e-9, abs=0)
    assert found.expected_failures(20) == approx(gammainc(failures, 20).sum(), rel=1e-9)


def test_stiff_unit_against_its_transform():
    found = unit(sr.Gamma(shape=1.5, scale=1e4), sr.Gamma(shape=0.7, scale=1), 0.1)

    def transform(s):
        life, repair = (1 + 1e4 * s) ** -1.5, (1 + s) ** -0.7
        return (0.1 + 0.9 * life) * (1 - repair) / (s * (1 - life * repair))

    for time in (0.5, 30, 5e3, 6e4):
        with mpmath.workdps(30):
            expected = float(mpmath.invertlaplace(transform, time, method="talbot"))
        assert found.unavailability(time) == approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("life", [WEARING, sr.Weibull(shape=0.6, scale=1000)])
def test_long_run(life):
    found, up, down = unit(life, QUICK_REPAIR), life.mttf(), math.exp(-2.5 + 0.18)
    assert found.unavailability([1e7, math.inf]) == approx(down / (up + down), rel=1e-9)
    assert (found.mut(), found.mdt(), found.mttf()) == approx((up, down, up))
    # The second term of the renewal theorem checks the whole transient.
    spread = life.variance() + QUICK_REPAIR.variance()
    offset = (spread / (up + down) ** 2 - 1) / 2 + down / (up + down)
    assert found.expected_failures(1e6) - 1e6 / (up + down) == approx(offset, abs=1e-7)


def test_steady_state_with_symbols():
    beta, eta, m, s = sympy.symbols("beta eta m s", positive=True)
    found = unit(sr.Weibull(shape=beta, scale=eta), sr.LogNormal(mu=m, sigma=s))
    up, down = eta * sympy.gamma(1 + 1 / beta), sympy.exp(m + s**2 / 2)
    assert sympy.simplify(found.availability(sympy.oo) - up / (up + down)) == 0
    assert sympy.simplify(found.mut() - up) == sympy.simplify(found.mdt() - down) == 0
    assert found.reliability() == sympy.exp(-((sr.t / eta) ** beta))
    with pytest.raises(sr.UnsupportedError, match="numeric times"):
        found.availability()
    curve = found.subs({beta: 2, m: 1, s: 0.5}).lambdify("unavailability")
    assert curve(80, [50, 50])[1] == found.subs({beta: 2, m: 1, s: 0.5, eta: 50.0}).unavailability(
        80
    )


def test_bounded_repair_time():
    found = unit(sr.Exponential(rate=0.1), scipy.stats.uniform(4, 4), 1)
    # Before t = 8 only the first repair can have ended.
    expected = [0, (1 - math.exp(-0.1)) / 0.4, (1 - math.exp(-0.35)) / 0.4]
    assert found.availability([3, 5, 7.5]) == approx(expected, rel=1e-8)
    assert found.availability(300) == approx(10 / 16, rel=1e-8)


def test_start_and_pickling():
    found = unit(sr.Weibull(shape=0.6, scale=1000), QUICK_REPAIR)
    assert (found.availability(0), found.failure_frequency(0)) == (1, math.inf)
    assert found.unavailability(1e-6) == approx(found.unreliability(1e-6), rel=1e-9)
    assert pickle.loads(pickle.dumps(found)).availability(5) == found.availability(5)


def test_laws_that_may_never_end():
    cured = sr.Mixture(weights=[0.5, 0.5], laws=[sr.Exponential(rate=0), WEARING])
    assert unit(cured, sr.Exponential(rate=1)).availability(math.inf) == 1
    stuck = sr.Mixture(weights=[0.25, 0.75], laws=[sr.Exponential(rate=0), sr.Exponential(rate=1)])
    assert unit(cured, stuck).availability([1e6, math.inf]) == approx(0.5 / (1 - 0.5 * 0.75))


def test_an_equation_out_of_reach_is_refused(monkeypatch):
    monkeypatch.setattr("symrel.systems.tabulated.MAX_PANELS", 60)
    with pytest.raises(sr.AccuracyError, match="simulate"):
        unit(sr.Weibull(shape=9, scale=1), sr.Exponential(rate=50)).availability(80)
