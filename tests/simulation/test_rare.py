"""Importance sampling, at probabilities near 1e-12."""

import math

import networkx as nx
import numpy as np
import pytest
import scipy.stats

import symrel as sr
from symrel.simulation.estimates import Moments
from symrel.simulation.rare import weighted
from tests.simulation.cases import assert_follows, assert_holds, ladder, repaired, sample, units
from tests.simulation.test_models import standby_reference

RARE = ("unreliability", "unavailability", "expected_failures", "mttf")


def rare(model, time=0.0, runs=10_000):
    return sample(model, time, runs, method="importance")


def events(stem, count, chance):
    return units(stem, count, failure_probability=chance)


def four_ways_to_fail():
    """Cuts of order 1, 12, 10 and 6, the last two in families of 1e9 and more, all near 1e-12."""
    groups = sr.parallel([sr.series(events(f"G{j}_", 30, 3.3e-4)) for j in range(6)])
    voter = sr.k_of_n(31, events("V", 40, 8e-3))
    system = sr.series(*events("S", 1, 1e-12), sr.parallel(events("P", 12, 0.1)), voter, groups)
    return system, 2e-12 + scipy.stats.binom.sf(9, 40, 8e-3) + (1 - (1 - 3.3e-4) ** 30) ** 6


def test_very_different_cuts_are_all_seen():
    system, expected = four_ways_to_fail()
    assert_holds(rare(system).unreliability, expected, 0.1)


def test_a_vast_family_of_cuts_behind_a_plain_one():
    family = sr.parallel([sr.series(events(f"G{j}_", 12, 0.01)) for j in range(14)])
    chance = (1 - 0.99**12) ** 14
    assert_holds(rare(family & events("S", 1, 10 * chance)[0]).unreliability, 11 * chance, 0.06)


def test_more_cuts_than_the_search_can_list():
    pairs = sr.series([sr.parallel(events(f"P{j}_", 2, 1e-7)) for j in range(400)])
    assert_holds(rare(pairs, runs=1000).unreliability, 4e-12, 0.2)
    # A network allows no looking ahead, so there the interval must own up to what was missed.
    link = nx.Graph([(0, 1, {"component": pairs})])
    assert rare(sr.network(link, 0, 1), runs=1000).unreliability.contains(4e-12)


def test_a_network_with_a_hidden_weak_point():
    grid = nx.grid_2d_graph(4, 4)
    nx.set_edge_attributes(grid, 1e-6, "component")
    grid.add_edge((3, 3), "plant", component=1e-12)
    assert_holds(rare(sr.network(grid, (0, 0), "plant")).unreliability, 3e-12, 0.06)


def test_a_tree_that_is_not_coherent():
    chances = {"A": 1 - 1e-6, "B": 1e-12, "C": 2e-6}
    tree = sr.System.from_expression(failure="A & B | ~A & C", components=chances)
    assert_holds(rare(tree).unreliability, 3e-12, 0.1)


def test_a_failure_that_needs_many_units_to_work():
    hidden = ~sr.series(events("W", 40, 0.5)) & events("S", 1, 1e-12)[0]
    assert_holds(rare(hidden).unreliability, 1e-12 + 0.5**40, 0.1)


@pytest.mark.parametrize(("name", "expected"), [("das9209", 1.058e-13), ("das9204", 2.16942e-11)])
def test_industrial_trees(aralia, name, expected):
    assert_holds(rare(sr.load(aralia / f"{name}.xml")).unreliability, expected, 0.1)


def test_unrepaired_units_of_any_law():
    a = sr.Component("A", life=sr.Weibull(shape=2, scale=1000))
    b = sr.Component("B", life=sr.LogNormal(mu=5, sigma=1), initial_unavailability=1e-6)
    times = np.array([1, 2])
    expected = -np.expm1(-((times / 1000) ** 2)) * (1e-6 + scipy.stats.norm.cdf(np.log(times) - 5))
    result = rare(a | b, times)
    assert_holds(result.unreliability, expected, 0.05)
    assert result.reliability.value == pytest.approx(1 - expected, abs=1e-12)


def test_far_below_what_floats_can_square():
    assert_holds(rare(sr.parallel(events("A", 2, 1e-100))).unreliability, 1e-200, 0.05)


@pytest.mark.parametrize(("crews", "repairs"), [(3, [0.1, 0.2, 0.3]), (1, [0.1, 0.1, 0.1])])
def test_a_repairable_system(crews, repairs):
    system = sr.parallel(units("U", 3, **repaired(5e-6, 0.1))).with_crews(crews)
    result = rare(system, 100.0, 25_000)
    assert_follows(result, ladder([1.5e-5, 1e-5, 5e-6], repairs), 0.25, RARE)


def test_a_chain_over_many_cycles():
    failures, repairs = [1e-2, 1e-6, 1e-6], [1, 2, 0.5]
    rates = {(j, j + 1): rate for j, rate in enumerate(failures)}
    rates |= {(j + 1, j): rate for j, rate in enumerate(repairs)}
    result = rare(sr.MarkovChain(rates, initial=0, up=[0, 1, 2]), 500.0, 5000)
    assert_follows(result, ladder(failures, repairs), 0.25, RARE)


def test_repairable_cuts_of_very_different_order():
    system = sr.series(
        *units("S", 1, **repaired(1e-14, 1)),
        sr.parallel(units("T", 3, **repaired(1e-5, 0.5))),
        sr.parallel(units("H", 6, **repaired(1e-3, 0.3))),
    )
    triple = ladder([3e-5, 2e-5, 1e-5], [0.5, 1, 1.5])
    six = ladder(1e-3 * np.arange(6, 0, -1), 0.3 * np.arange(1, 7))
    expected = 1e-12 + triple.unreliability(100) + six.unreliability(100)
    assert_holds(rare(system, 100, 5000).unreliability, expected, 0.15)


def test_a_cut_that_is_mended_at_once_still_ends_reliability():
    brief = sr.parallel(units("B", 2, **repaired(1e-4, 1e6)))
    lasting = sr.parallel(units("L", 3, life=sr.Exponential(rate=1e-6)))
    assert_holds(rare(brief & lasting, 100, 2000).unreliability, 2e-12 + 1e-12, 0.15)


def test_many_repairable_stages():
    failures = 1e-7 * np.arange(1, 21)
    stages = [sr.parallel(units(f"S{j}_", 2, **repaired(x, 1))) for j, x in enumerate(failures)]
    expected = sum(ladder([2 * x, x], [1, 2]).unreliability(10) for x in failures)
    assert_holds(rare(sr.series(stages), 10, 1000).unreliability, expected, 0.2)


def test_a_switch_that_hardly_ever_fails():
    group = sr.standby(*units("U", 2, **repaired(1e-7, 1)), dormancy=0.5, switch=1 - 1e-7, crews=1)
    assert_follows(rare(group, 30.0), standby_reference(1e-7, 1, 0.5, 1 - 1e-7), 0.25, RARE)


def test_ageing_spares_and_rates_that_vary():
    worn = sr.Weibull(shape=2, scale=1000)
    assert_holds(rare(sr.standby(worn, worn), 1).unreliability, 1e-12 / 6, 0.1)
    chain = sr.MarkovChain({(0, 1): worn.hazard(), (1, 2): worn.hazard()}, initial=0, up=[0, 1])
    assert_holds(rare(chain, 1).unreliability, 1e-12 / 2, 0.1)


def test_ageing_units_with_a_fixed_repair_time():
    mended = scipy.stats.uniform(1, 1e-9)
    pair = sr.parallel(units("U", 2, life=sr.Weibull(shape=2, scale=1e5), repair=mended))
    assert_holds(rare(pair, 10).unavailability, ((100 - 81) / 1e10) ** 2, 0.25)


def test_tested_units():
    pair = [
        sr.periodic_test(u, interval=100, coverage=0.9)
        for u in units("U", 2, life=sr.Exponential(rate=1e-8))
    ]
    down = 1e-8 * (50 + 100 * (0.1 + 0.01 + 0.001))
    assert_holds(rare(sr.parallel(pair), 350).unavailability, down**2, 0.15)


def test_intervals_cover():
    tree = sr.series(*events("S", 1, 1e-12), sr.parallel(events("P", 6, 0.01)))
    triple = sr.parallel(units("U", 3, **repaired(5e-6, 0.1))).with_crews(1)
    cases = [(tree, 2e-12), (triple, ladder([1.5e-5, 1e-5, 5e-6], [0.1] * 3).unreliability(20))]
    for model, expected in cases:
        options = {"times": 20, "runs": 1000, "confidence": 0.9, "method": "importance"}
        found = [sr.simulate(model, seed=seed, **options).unreliability for seed in range(30)]
        assert sum(one.conclusive for one in found) >= 27
        assert sum(not one.contains(expected) for one in found) <= 7


def test_weights_carried_by_a_few_runs_give_no_interval():
    weights = np.append(np.ones(10_000), [3000, 5000])
    found = weighted(Moments.of(weights), 0.95, 1e-12, 1.0)
    assert (found.low, found.high, found.conclusive) == (0, 1, False)


def test_a_failure_that_cannot_happen_is_inconclusive():
    for model in (
        sr.parallel(*events("A", 1, 0), *events("B", 1, 0.1)),
        sr.parallel(units("U", 2, **repaired(1, 1))),
    ):
        result = rare(model)
        assert (result.unreliability.value, result.unreliability.conclusive) == (0, False)
        assert "inconclusive" in str(result)


def test_measures_it_does_not_estimate_are_refused():
    worn = sr.parallel(
        units("U", 2, life=sr.Weibull(shape=2, scale=1e5), repair=sr.Exponential(rate=1))
    )
    result = rare(worn, 1, 500)
    for measure, words in (("mttf", "constant failure rates"), ("failure_frequency", "plain")):
        with pytest.raises(sr.UnsupportedError, match=words):
            getattr(result, measure)
    assert rare(sr.Exponential(rate=2), 1e-12).mttf.contains(0.5)
    assert math.isfinite(result.unreliability.value)
