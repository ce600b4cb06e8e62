"""Expected values are closed forms, or what the fiabilipym 2.0.1 package gives."""

import io
import itertools
import math

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr
from symrel.compat.fiabilipy import (
    Component,
    Markovprocess,
    System,
    Voter,
    Weibull,
    weibull_eta_from_lambda,
)

x = sympy.Symbol("x", positive=True)


def measures(block, t=100):
    return [float(m(t)) for m in (block.reliability, block.availability, block.maintainability)]


def pair_then_one():
    parts = Component("A", 1e-3, 1e-2), Component("B", 2e-3, 3e-2), Component("K", 1e-4, 5e-2)
    system = System()
    system["E"] = [parts[0], parts[1]]
    system[parts[0]] = system[parts[1]] = [parts[2]]
    system[parts[2]] = "S"
    return system, *parts


def parallel(*parts):
    system = System()
    system["E"] = list(parts)
    for part in parts:
        system[part] = "S"
    return system


def test_components_and_voters():
    unit = Component("C", lambda_=1e-3, mu=2e-2)
    assert measures(unit) == pytest.approx([0.90483741803596, 0.95821221086919, 0.864664716763387])
    assert (unit.mttf, unit.mttr) == pytest.approx((1000, 50))
    down = Component("D", 2e-3, 0.01, initialy_avaible=False)
    assert measures(down) == pytest.approx([0.818730753077982, 0.582338156739832, 0.63212055882856])
    voter = Voter(unit, M=2, N=3, lambda_=1e-4, mu=0.05)
    assert measures(voter) == pytest.approx([0.964858825461983, 0.9929346878131, 0.943609466698724])
    assert [float(voter.mttf), float(voter.mttr)] == pytest.approx([783.410138249, 46.5151515152])
    assert float(parallel(Voter(unit, 2, 3)).mttf) == pytest.approx(2500 / 3)


def test_a_system():
    system, a, b, k = pair_then_one()
    assert measures(system) == pytest.approx(
        [0.972971425042426, 0.99438852039521, 0.97506982391627]
    )
    assert (system.mttf, system.mttr) == (sympy.Rational(7610000, 7161), sympy.Rational(305, 9))
    assert (len(system), system.components, list(system[a])) == (5, [a, b, k], [k])
    assert system.successpaths == [["E", a, k, "S"], ["E", b, k, "S"]]
    assert (system.minimalcuts(), system.minimalcuts(order=2)) == ([{k}], [{k}, {a, b}])
    tree = io.StringIO()
    system.faulttreeanalysis(tree)
    assert '"and_1" -> "B"' in tree.getvalue()
    assert system.draw().figure is not None


def test_changes_are_followed_and_a_copy_has_its_own_wiring():
    system, a, b, _ = pair_then_one()
    twin = system.copy()
    a.lambda_ = 5e-3
    del twin[b]
    assert system.mttf == sympy.Rational(4490000, 8449)
    assert float(twin.mttf) == pytest.approx(1 / 5.1e-3)


def test_repair_is_ignored_here_and_counted_by_the_native_model():
    system = parallel(Component("P", 1 / 150, 1 / 5), Component("P", 1 / 150, 1 / 5))
    assert system.mttf == 225
    assert system.to_symrel().mttf() == pytest.approx(2475)


def test_three_in_parallel_have_one_cut():
    parts = [Component(name, 1e-3) for name in ("A", "E", 3)]
    assert parallel(*parts).minimalcuts(3) == [frozenset(parts)]


def test_reliability_honours_a_weibull_arrays_and_the_symbol():
    unit = Component("W", 1.0).with_distribution(Weibull(beta=2, eta=100), age0=10)
    times = np.array([0, 50, 100.0])
    right = np.exp(0.01 - ((times + 10) / 100) ** 2)
    assert unit.reliability(times) == pytest.approx(right)
    assert parallel(unit).reliability(times) == pytest.approx(right)
    assert parallel(Component("A", 1e-3)).reliability(x) == sympy.exp(-x / 1000)
    assert Component("A", x, 2).mttf == 1 / x


def test_sampling_a_voter_inside_a_system():
    law = Weibull(2, weibull_eta_from_lambda(lam=1e-4, beta=2))
    assert law.mean() == pytest.approx(1e4)
    voter = Voter(Component("U", 1e-4).with_distribution(law), 2, 3)
    for block in (voter, parallel(voter)):
        mean, curve, lives = block.monte_carlo(20_000, [0, 1e4], seed=1, return_samples=True)
        p = math.exp(-math.pi / 4)
        assert mean == pytest.approx(9666.198052, rel=0.015)
        assert curve == pytest.approx([1, 3 * p**2 - 2 * p**3], abs=0.015)
        assert (lives.shape, block.monte_carlo(20_000, [1], seed=1)[0]) == ((20_000,), mean)
    assert float(parallel(voter).mttf) == pytest.approx(9666.198052)


def test_a_distribution_of_the_users_own():
    class Rayleigh:
        def sample(self, rng, size=1):
            return rng.rayleigh(1, size)

        def survival(self, t):
            return np.exp(-(t**2) / 2)

    system = parallel(Component("R", 0).with_distribution(Rayleigh()))
    assert float(system.reliability(2)) == pytest.approx(math.exp(-2))
    assert float(system.mttf) == pytest.approx(math.sqrt(math.pi / 2))
    assert system.monte_carlo(10_000, [1], seed=1)[0] == pytest.approx(1.2533, rel=0.03)


@given(st.sets(st.tuples(st.sampled_from("E01234"), st.sampled_from("01234S")), min_size=5))
def test_any_wiring_against_every_state(links):
    graph = nx.DiGraph([("E", "0"), ("0", "4"), ("4", "S"), *sorted(links)])
    nodes = {"E": "E", "S": "S"} | {str(i): Component(i, 0.1 * (i + 1)) for i in range(5)}
    right = 0
    for state in itertools.product((True, False), repeat=5):
        alive = ["E", "S", *(str(i) for i in range(5) if state[i])]
        if nx.has_path(graph.subgraph(alive), "E", "S"):
            ups = (math.exp(-0.1 * (i + 1)) for i in range(5))
            right += math.prod(p if up else 1 - p for p, up in zip(ups, state, strict=True))
    assert float(System(nx.relabel_nodes(graph, nodes)).reliability(1)) == pytest.approx(right)


def test_a_markov_process():
    parts = Component("A", 5e-3, 1e-2), Component("B", 2e-3, 3e-2)
    process = Markovprocess(parts, {0: 1})
    assert process.value(100) == pytest.approx([0.69661609, 0.0444273, 0.24343155, 0.01552506])
    assert process.value(100, statefunc=lambda s: s[0] and not s[1]) == pytest.approx(0.04442730156)
    assert process.matrix[1] == pytest.approx([0.03, -0.035, 0, 0.005])
    started = Markovprocess(parts, [0.8, 0.1, 0.1, 0]).value(10)
    assert started == pytest.approx([0.78340735, 0.08409118, 0.12686206, 0.00563941], abs=1e-8)
    text = io.StringIO()
    process.draw(text)
    assert text.getvalue().count("->") >= 8


@pytest.mark.parametrize(
    ("mistake", "culprit"),
    [
        (lambda: Component("P", -1e-3), "failure rate of 'P'"),
        (lambda: setattr(Component("P", 1), "mu", -1), "repair rate of 'P'"),
        (lambda: Voter(Component("P", 1), 4, 3), "M = 4"),
        (lambda: Weibull(-1, 2), "shape"),
        (lambda: System().mttf, "no path"),
        (lambda: parallel("pump"), "'pump'"),
        (lambda: Markovprocess([Component("P", 1)], {2: 1}), "not 2"),
    ],
)
def test_mistakes_are_named(mistake, culprit):
    with pytest.raises(sr.SymrelError, match=culprit):
        mistake()
