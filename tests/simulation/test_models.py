"""Each kind of model, against closed forms and chains written out by hand."""

import math

import networkx as nx
import numpy as np
import pytest
import scipy.stats
import sympy
from scipy.integrate import solve_ivp

import symrel as sr
from symrel.logic import structure
from tests.simulation.cases import (
    Reference,
    assert_follows,
    assert_holds,
    ladder,
    repaired,
    sample,
    units,
)

UNIT = sr.Exponential(rate=1)


def test_a_law_gives_every_measure():
    result = sample(sr.Exponential(rate=0.5), 2)
    assert_holds(result.reliability, math.exp(-1), 0.05)
    assert_holds(result.expected_failures, 1 - math.exp(-1), 0.05)
    assert_holds(result.mean_unavailability, math.exp(-1), 0.05)
    assert_holds(result.failure_frequency, (math.exp(-0.95) - math.exp(-1.05)) / 0.2)
    assert_holds(result.mttf, 2, 0.05)
    assert_holds(result.variance, 4)
    assert result.window == pytest.approx((1.9, 2.1))


@pytest.mark.parametrize(
    ("law", "mttf"),
    [
        (sr.Weibull(shape=2.2, scale=2500), 2266.8170),
        (sr.Weibull(shape=0.7, scale=1200), 1202.0721),
        (
            sr.Compound(
                law=sr.Weibull(shape=2, scale="eta"),
                parameter="eta",
                distribution=sr.LogNormal(mu=math.log(2200), sigma=0.35),
            ),
            2032.3509,
        ),
        (
            sr.Mixture(
                weights=[0.08, 0.92],
                laws=[sr.Weibull(shape=0.6, scale=180), sr.Weibull(shape=2.2, scale=2500)],
            ),
            2139.0469,
        ),
    ],
)
def test_two_duplex_stages(law, mttf):
    a, b, c, d = units("U", 4, life=law)
    assert_holds(sample((a | b) & (c | d), runs=100_000).mttf, mttf, 0.02)


def test_a_scipy_distribution():
    assert_holds(sample(scipy.stats.uniform(1, 2), 1.5).unreliability, 0.25, 0.06)


def test_a_bridge_as_a_network_and_with_shared_components():
    graph = nx.Graph([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)])
    nx.set_edge_attributes(graph, UNIT, "component")
    a, b, c, d, e = units("L", 5, life=UNIT)
    for bridge in (sr.network(graph, 0, 3), a & d | b & e | a & c & e | b & c & d):
        assert_holds(sample(bridge).mttf, 49 / 60, 0.03)


def test_constant_probabilities_and_logic_that_is_not_coherent():
    tree = sr.System.from_expression(
        failure="A & B | ~A & C", components={"A": 0.2, "B": 0.5, "C": 0.01}
    )
    result = sample(tree)
    assert_holds(result.unreliability, 0.2 * 0.5 + 0.8 * 0.01, 0.1)
    assert result.expected_failures.high == 0
    assert result.mttf.value == math.inf


def test_a_failure_can_restore_a_system_that_is_not_coherent():
    a, b = units("U", 2, life=UNIT)
    chain = Reference({(0, 1): 2, (1, 2): 1, (2, 1): 1e-12}, down=[1])
    assert_follows(sample(~(a ^ b), 1.0), chain, 0.06)


def test_being_down_at_the_start_ends_reliability_but_is_no_failure():
    unit = sr.Component("A", life=UNIT, initial_unavailability=0.3)
    result = sample(unit, [0, 1])
    assert_holds(result.unreliability, [0.3, 1 - 0.7 / math.e], 0.06)
    assert_holds(result.expected_failures[1], 0.7 * (1 - 1 / math.e), 0.05)
    assert result.expected_failures.value[0] == 0
    assert_holds(result.mean_unavailability[0], 0.3, 0.06)
    mended = sr.Component("A", **repaired(1, 3), initial_unavailability=0.8)
    assert_holds(sample(mended, [0, 0.2]).unavailability, [0.8, 0.25 + 0.55 * math.exp(-0.8)], 0.05)


@pytest.mark.parametrize(("crews", "repairs"), [(None, [2, 4, 6]), (2, [2, 4, 4]), (1, [2, 2, 2])])
def test_repair_with_and_without_crews(crews, repairs):
    voter = sr.k_of_n(2, *units("U", 3, **repaired(0.5, 2)))
    assert_follows(sample(voter, 3.0, crews=crews), ladder([1.5, 1, 0.5], repairs, [2, 3]), 0.1)


def test_crews_serve_first_those_listed_first():
    def down(name, repair):
        never = sr.Exponential(rate=0)
        return sr.Component(
            name, life=never, repair=sr.Exponential(rate=repair), initial_unavailability=1
        )

    slow, quick = down("slow", 1), down("quick", 10)
    assert_holds(sample(slow | quick, 1, crews=1).unavailability, math.exp(-1), 0.05)
    assert_holds(sample(quick | slow, 0.1, crews=1).unavailability, math.exp(-1), 0.05)


def test_the_duplex_with_erlang_lives():
    pair = units("U", 2, life=sr.Erlang(stages=3, rate=3), repair=sr.Exponential(rate=2))
    result = sample(sr.parallel(pair), [0.5, 1, 2], runs=100_000, window=0.05)
    assert_holds(result.availability, [0.979412823, 0.902502220, 0.887398614], 0.01)
    assert_holds(result.failure_frequency, [0.218284565, 0.493771495, 0.443324601], 0.15)


def test_rates_and_the_density_of_the_first_failure():
    result = sample(sr.Component("A", **repaired(0.5, 2)), 2, runs=100_000)
    assert_holds(result.density, 0.5 / math.e, 0.1)
    assert_holds(result.hazard, 0.5, 0.1)
    assert_holds(result.failure_rate, 0.5, 0.1)
    with pytest.raises(AttributeError, match="it estimates reliability"):
        _ = result.mdt


def test_a_long_history_comes_in_stretches():
    pair = sr.parallel(*units("U", 2, **repaired(1, 1)))
    result = sample(pair, 5000.0, runs=40)
    assert_follows(
        result, ladder([2, 1], [1, 2]), 0.03, ["expected_failures", "mean_unavailability"]
    )


def test_a_redundancy_of_systems_inside_a_system():
    branch = sr.series(*units("U", 2, life=UNIT))
    nested = sr.Component("R", model=sr.Redundancy(k=2, n=3, unit=branch)) & UNIT
    assert_holds(sample(nested).mttf, 3 / 5 - 2 / 7, 0.03)
    assert_holds(
        sample(sr.Redundancy(k=10, n=40, unit=UNIT)).mttf, sum(1 / j for j in range(10, 41)), 0.01
    )


@pytest.mark.parametrize(("depth", "repair"), [(10_000, None), (1500, sr.Exponential(rate=1e-9))])
def test_gates_nested_thousands_deep(depth, repair):
    root = structure.var("U0")
    for number in range(1, depth):
        root = structure.all_of([root, structure.var(f"U{number}")])
    parts = units("U", depth, life=sr.Exponential(rate=1 / depth), repair=repair)
    assert_holds(sample(sr.System(root, parts), 0.5, runs=200).reliability, math.exp(-0.5), 0.3)


def test_a_chain_alone_and_as_a_part():
    rates = {(0, 1): 2, (1, 0): 3, (1, 2): 1, (0, 2): 0.2, (2, 0): 4}
    chain, reference = sr.MarkovChain(rates, initial=0, up=[0, 1]), Reference(rates, [2])
    assert_follows(sample(chain, 2.0), reference, 0.1)
    expected = (1 - reference.unavailability(0.5)) * math.exp(-0.5)
    assert_holds(sample(sr.series(chain, UNIT), 0.5).availability, expected, 0.04)


@pytest.mark.parametrize(
    ("law", "known"),
    [
        (sr.Weibull(shape=0.2, scale=3), scipy.stats.weibull_min(0.2, scale=3)),
        (sr.Gamma(shape=0.5, scale=2), scipy.stats.gamma(0.5, scale=2)),
    ],
)
def test_a_hazard_that_is_infinite_at_zero(law, known):
    chain = sr.MarkovChain({("up", "down"): law.hazard()}, initial="up", up=["up"])
    times = [0.01, 1, 5]
    assert_holds(sample(chain, times, runs=100_000).unreliability, known.cdf(times), 0.05)


def test_rates_run_on_the_global_clock():
    chain = sr.MarkovChain({(0, 1): "2 t", (1, 0): "1 + sin(3 t)"}, initial=0, up=[0])
    solved = solve_ivp(
        lambda t, u: 2 * t * (1 - u) - (1 + np.sin(3 * t)) * u, (0, 2), [0.0], rtol=1e-9
    )
    result = sample(chain, 2)
    assert_holds(result.unavailability, solved.y[0, -1], 0.02)
    assert_holds(result.mttf, math.sqrt(math.pi) / 2, 0.02)


def test_a_rate_that_jumps():
    rate = sympy.Piecewise((0, sr.t < 1.234), (50, sr.t < 1.244), (0, True))
    chain = sr.MarkovChain({(0, 1): rate}, initial=0, up=[0])
    assert_holds(sample(chain, 3).reliability, math.exp(-0.5), 0.03)


def test_standby_without_repair():
    assert_holds(sample(sr.standby(UNIT, UNIT), 1).reliability, 2 / math.e, 0.03)
    assert_holds(sample(sr.standby(UNIT, UNIT, dormancy=0.5, switch=0.6)).mttf, 1 + 0.6 / 1.5, 0.03)
    worn = sr.Weibull(shape=2, scale=1)
    hot = sample(sr.standby(worn, worn, dormancy="hot"), 1)
    assert_holds(hot.unreliability, (1 - 1 / math.e) ** 2, 0.05)


def standby_reference(failure, repair, dormancy, switch):
    """Two units and one crew; state 3 is a failed switch with the spare still waiting."""
    rates = {(0, 1): failure * (switch + dormancy), (0, 3): failure * (1 - switch), (1, 2): failure}
    rates |= {(1, 0): repair, (2, 1): repair, (3, 0): repair, (3, 2): failure * dormancy}
    return Reference(rates, down=[2, 3])


def test_standby_with_repair():
    group = sr.standby(*units("U", 2, **repaired(1, 2)), dormancy=0.4, switch=0.8, crews=1)
    assert_follows(sample(group, 2.0), standby_reference(1, 2, 0.4, 0.8), 0.07)


def test_periodic_replacement():
    unit = sr.periodic_replacement(sr.Weibull(shape=2, scale=1), interval=0.7)
    result = sample(unit, [0.5, 3 * 0.7, 2.6])
    assert_holds(result.reliability[2], math.exp(-3 * 0.49 - 0.25), 0.08)
    assert_holds(result.availability, [math.exp(-0.25), 1, math.exp(-0.25)], 0.03)
    mttf = math.sqrt(math.pi) / 2 * math.erf(0.7) / -math.expm1(-0.49)
    assert_holds(result.mttf, mttf, 0.04)


def test_a_test_finds_failures_but_renews_nothing_else():
    unit = sr.periodic_test(sr.Weibull(shape=2, scale=1), interval=1, coverage=0.5)
    up = math.exp(-2.25) + 0.5 * -math.expm1(-1) * math.exp(-0.25)
    assert_holds(sample(unit, 1.5).availability, up, 0.05)


def test_a_test_that_takes_time_and_can_do_harm():
    unit = sr.periodic_test(
        UNIT,
        interval=2,
        first=0.5,
        duration=0.2,
        available_in_test=False,
        rate_in_test=3,
        demand_failure=0.1,
        coverage=0.7,
        restart_failure=0.2,
    )
    lasted = math.exp(-0.5) * 0.9 * math.exp(-0.6)
    result = sample(unit, [0.6, 1])
    assert result.availability.value[0] == 0
    assert_holds(result.availability[1], (lasted + (1 - lasted) * 0.7 * 0.8) * math.exp(-0.3), 0.04)


def test_a_failure_on_demand_counts_though_it_is_mended_at_once():
    result = sample(sr.periodic_test(sr.Exponential(rate=0), interval=1, demand_failure=0.2), 2)
    assert_holds(result.reliability, 0.64, 0.04)
    assert result.availability.value == 1


def test_units_restored_at_one_instant_make_no_failure_between_them():
    a, b = (sr.periodic_replacement(u, interval=1) for u in units("U", 2, life=UNIT))
    # Agreement is lost once in each interval, at the first failure, and never by the replacement.
    assert_holds(sample(~(a ^ b), 3).expected_failures, 3 * -math.expm1(-2), 0.02)
