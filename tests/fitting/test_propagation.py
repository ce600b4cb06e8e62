"""Uncertain parameters, and order statistics."""

import numpy as np
import pytest
import sympy
from scipy import stats

import symrel as sr

PUMP = sr.Exponential(rate="a")


def test_gamma_rate_gives_a_pareto_mean_and_exact_quantiles():
    times, belief = np.array([0, 100, 1000]), stats.gamma(4, scale=2.5e-4)
    result = sr.propagate(PUMP, {"a": belief}, "reliability", times, seed=1, samples=40_000)
    assert result.samples.shape == (40_000, 3)
    assert (abs(result.mean - (1 + 2.5e-4 * times) ** -4) <= 4 * result.standard_error).all()
    assert result.low == pytest.approx(np.exp(-times * belief.ppf(0.975)), rel=0.03)
    assert result.median == pytest.approx(np.exp(-times * belief.median()), rel=0.01)


def test_a_symbol_is_drawn_once_for_all_its_places():
    pair = sr.parallel(*sr.components("A B", failure_probability="q"))
    result = sr.propagate(pair, {"q": stats.beta(2, 8)}, "unavailability", 0, seed=2)
    assert result.samples == pytest.approx(result.draws["q"] ** 2)


@pytest.mark.parametrize(
    ("measure", "at", "factor"),
    [("mttf", None, np.pi**0.5 / 2), ("quantile", 0.5, np.log(2) ** 0.5)],
)
def test_scalar_measures_with_a_held_parameter(measure, at, factor):
    given = {"k": 2, "s": sr.LogNormal(mu=3, sigma=0.2)}
    law = sr.Weibull(shape="k", scale="s")
    result = sr.propagate(law, given, measure, at, samples=50, seed=3)
    assert result.samples == pytest.approx(factor * result.draws["s"])
    assert result.mean == sr.propagate(law, given, measure, at, samples=50, seed=3).mean


def test_many_parameters():
    tree = sr.series(*(sr.Component(f"E{i}", failure_probability=f"q{i}") for i in range(60)))
    given = dict.fromkeys(tree.free_symbols, stats.uniform(0, 1e-3))
    result = sr.propagate(tree, given, "reliability", 0, samples=200, seed=4)
    assert result.samples == pytest.approx(np.prod([1 - q for q in result.draws.values()], axis=0))


def test_draws_outside_the_domain_are_counted():
    valve = sr.Component("V", failure_probability="2 q")
    with pytest.warns(RuntimeWarning, match="2\\*q is not between 0 and 1"):
        result = sr.propagate(valve, {"q": stats.uniform(0, 0.625)}, "unreliability", 0, seed=5)
    assert result.outside == pytest.approx(2000, abs=160)
    assert len(result.samples) == 10_000 - result.outside and result.samples.max() <= 1
    assert "left out" in str(result)


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        ({}, {}, "no distribution or value for a"),
        ({"b": stats.expon()}, {}, "unknown parameter 'b'"),
        ({"a": 1}, {}, "nothing is uncertain"),
        ({"a": [1, 2]}, {}, "must be a law"),
        ({"a": sr.Exponential(rate="z")}, {}, "needs a value for z"),
        ({"a": stats.norm(-1)}, {}, "a is not zero or positive"),
        ({"a": stats.expon()}, {"samples": 0}, "2 or more"),
        ({"a": stats.expon()}, {"samples": 10**10}, "fewer samples"),
    ],
)
def test_bad_requests(given, options, cause):
    with pytest.raises(sr.SymrelError, match=cause):
        sr.propagate(PUMP, given, "reliability", 1, **options)


def test_order_statistic_has_the_textbook_density():
    m, n = sympy.symbols("m n", positive=True, integer=True)
    law = sr.Weibull(shape=2, scale=3)
    up, down, density = law.reliability(), law.unreliability(), law.density()
    ways = sympy.factorial(n) / sympy.factorial(m - 1) / sympy.factorial(n - m)
    textbook = ways * down ** (m - 1) * up ** (n - m) * density
    general = sr.order_statistic(m, n, law)
    for rank, count in [(1, 1), (1, 4), (3, 7), (5, 5)]:
        at = {m: rank, n: count, sr.t: 2}
        expected = float(textbook.subs(at))
        assert float(general.density().subs(at)) == pytest.approx(expected)
        assert general.subs({m: rank, n: count}).density(2) == pytest.approx(expected)
        chance = stats.beta(rank, count - rank + 1).sf(law.unreliability(2))
        assert float(general.reliability().subs(at).doit()) == pytest.approx(chance)


def test_order_statistic_mean_is_a_harmonic_sum():
    mean = sr.order_statistic("m", "n", PUMP).mttf()
    values = {s: {"m": 3, "n": 5, "a": 1}[s.name] for s in mean.free_symbols}
    assert mean.subs(values).doit() == sympy.Rational(47, 60)
    third = sr.order_statistic(3, 5, sr.Exponential(rate=1))
    assert third.mttf() == pytest.approx(47 / 60)
    assert third.sample(20_000, seed=1).mean() == pytest.approx(47 / 60, rel=0.02)


def test_order_statistic_beyond_the_count():
    with pytest.raises(sr.ModelError, match="m = 4 among n = 3"):
        sr.order_statistic(4, 3, PUMP)
