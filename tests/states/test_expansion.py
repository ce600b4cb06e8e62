"""From system to chain: textbook forms, merging, crews and refusals."""

import math
import pickle
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad, solve_ivp

import symrel as sr
from tests.states import oracles
from tests.states.oracles import ERLANG, HYPER, QUICK, SLOW

lam, mu = sympy.symbols("lambda mu", positive=True)
SYMBOLIC = {"life": sr.Exponential(rate=lam), "repair": sr.Exponential(rate=mu)}
NUMERIC = {"life": sr.Exponential(rate=1e-3), "repair": sr.Exponential(rate=0.1)}
GENERAL = {"life": sr.Weibull(shape=2, scale=100), "repair": sr.LogNormal(mu=1, sigma=0.5)}


def units(count, laws=NUMERIC):
    return sr.components([f"U{i}" for i in range(count)], **laws)


def distinct(count):
    repair = sr.Exponential(rate=1)
    return [
        sr.Component(f"U{i}", life=sr.Exponential(rate=1 + i), repair=repair) for i in range(count)
    ]


def test_textbook_mean_times_to_failure():
    pair = sr.parallel(*units(2, SYMBOLIC))
    assert pair.mttf() == (3 * lam + mu) / (2 * lam**2)
    assert pair.subs({lam: 1 / 150, mu: 1 / 5}).mttf() == approx(2475, rel=1e-12)
    assert sr.parallel(*units(2, {"life": sr.Exponential(rate=1 / 150)})).mttf() == approx(225)
    assert sr.k_of_n(2, *units(3, SYMBOLIC)).mttf() == (5 * lam + mu) / (6 * lam**2)
    same = sr.Redundancy(k=2, n=3, unit=sr.Component("X", **SYMBOLIC))
    assert same.mttf() == (5 * lam + mu) / (6 * lam**2)


def test_duplex_with_erlang_lives():
    laws = {"life": sr.Erlang(stages=3, rate=3), "repair": sr.Exponential(rate=2)}
    duplex, times = sr.parallel(*units(2, laws)), [0.5, 1, 2, math.inf]
    for model in (duplex, duplex.to_markov()):
        intensity, available = model.failure_frequency(times), model.availability(times)
        assert intensity == approx([0.218284565, 0.493771495, 0.443324601, 4 / 9], abs=1e-9)
        assert available == approx([0.979412823, 0.902502220, 0.887398614, 8 / 9], abs=1e-9)
    assert len(duplex.to_markov().states) == 10
    assert duplex.failure_frequency(sympy.oo) == approx(4 / 9)
    assert complex(duplex.availability().subs(sr.t, 1).n()) == approx(0.902502220, abs=1e-9)


LOGIC = {
    "(A | B) & (C | D)": lambda a, b, c, d: (a or b) and (c or d),
    "A & B | C & D": lambda a, b, c, d: (a and b) or (c and d),
    "atleast(2, A, B, C, D)": lambda *up: sum(up) >= 2,
    "A & atleast(2, B, C, D)": lambda a, *rest: a and sum(rest) >= 2,
    "A & B | B & C | A & C | D": lambda a, b, c, d: a + b + c >= 2 or d,
    "A & B | A & C | A & D": lambda a, b, c, d: a and (b or c or d),
    "A & B | B & C | C & D": lambda a, b, c, d: (a and b) or (b and c) or (c and d),
    "(A ^ B ^ C) | D": lambda a, b, c, d: bool(a ^ b ^ c) or d,
    "(A | B) & ~(C & ~D)": lambda a, b, c, d: (a or b) and not (c and not d),
    "A & B | ~A & C": lambda a, b, c, d: b if a else c,
    "(A | B) & ~C": lambda a, b, c, d: (a or b) and not c,
    "A | C": lambda a, b, c, d: a or c,
    "A & B": lambda a, b, c, d: a and b,
}
KINDS = [
    (SLOW, QUICK, 0),
    (SLOW, QUICK, 0.25),
    (QUICK, SLOW, 0),
    (ERLANG, QUICK, 0),
    (SLOW, HYPER, 0.5),
    (SLOW, None, 0.125),
    (HYPER, None, 0),
]


@settings(max_examples=70, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(LOGIC)),
    st.tuples(st.sampled_from(KINDS), st.sampled_from(KINDS)),
    st.sampled_from([(0, 0, 0, 0), (0, 1, 0, 1), (0, 0, 1, 1), (1, 0, 0, 0), (0, 0, 0, 1)]),
    st.sampled_from([None, 1, 2]),
)
def test_merged_chains_agree_with_plain_ones(logic, kinds, which, crews):
    chosen = [kinds[i] for i in which]
    parts = [
        sr.Component(name, life=life.law, repair=repair and repair.law, initial_unavailability=q)
        for name, (life, repair, q) in zip("ABCD", chosen, strict=True)
    ]
    system = sr.System.from_expression(success=logic, components=parts)
    expected = oracles.system_measures(
        lambda up: bool(LOGIC[logic](*up)), *zip(*chosen, strict=True), crews or 4, 1.3
    )
    for model in (system.with_crews(crews) if crews else system, system.to_markov(crews=crews)):
        found = [m(1.3) for m in (model.availability, model.failure_frequency, model.reliability)]
        assert found == approx(expected, rel=1e-8, abs=1e-14)


def test_interchangeable_parts_are_merged():
    assert len(sr.k_of_n(900, *units(1000)).to_markov().states) == 1001
    assert len(sr.k_of_n(90, *units(100)).to_markov(crews=3).states) == 101
    u = units(40)
    stages = sr.series(*(u[i] | u[i + 1] for i in range(0, 40, 2)))
    assert len(stages.to_markov().states) == math.comb(22, 2)
    assert len(sr.System.from_cuts(combinations(u[:7], 3)).to_markov().states) == 8
    groups = [sr.standby(*u[i : i + 2]) for i in (0, 2, 4)]
    assert len(sr.parallel(*groups).to_markov().states) == math.comb(5, 2)


def test_states_have_readable_names():
    a, b = units(2)
    assert (a | b).to_markov().states[:2] == ("all up", "1 of {U0, U1} in repair")
    unlike = sr.parallel(*distinct(2)).to_markov(crews=1)
    assert "U0 in queue, U1 in repair" in unlike.states


def test_machine_repair_formula():
    count, crews, load = 12, 2, 0.01
    weights = np.cumprod([1, *((count - j) * load / min(j + 1, crews) for j in range(count))])
    system = sr.k_of_n(8, *units(count)).with_crews(crews)
    assert system.unavailability(math.inf) == approx(weights[5:].sum() / weights.sum(), rel=1e-10)
    pair = sr.parallel(*units(2, SYMBOLIC)).with_crews(1)
    expected = 2 * lam**2 / (2 * lam**2 + 2 * lam * mu + mu**2)
    assert sympy.cancel(pair.unavailability(sympy.oo) - expected) == 0
    assert pickle.loads(pickle.dumps(pair)) == pair


def test_network_with_repair():
    bridge = nx.Graph([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)])
    links = list(bridge.edges)
    for i, link in enumerate(links):
        bridge.edges[link]["component"] = sr.Component(f"L{i}", life=SLOW.law, repair=QUICK.law)

    def works(up):
        graph = nx.empty_graph(4)
        graph.add_edges_from(link for link, is_up in zip(links, up, strict=True) if is_up)
        return nx.has_path(graph, 0, 3)

    expected = oracles.system_measures(works, [SLOW] * 5, [QUICK] * 5, [0] * 5, 5, 2.0)
    assert sr.network(bridge, 0, 3).reliability(2.0) == approx(expected[2], rel=1e-10)


def test_every_kind_of_part_goes_into_the_chain():
    a, b, c, d = units(4, {"life": SLOW.law, "repair": QUICK.law})
    chain = sr.MarkovChain({(0, 1): 1, (1, 2): 2, (2, 0): 3}, initial={1: 0.5, 0: 0.5}, up=[0, 1])
    parts = [
        chain,
        sr.standby(a, b, dormancy=0.5, switch=0.9),
        sr.Redundancy(k=2, n=3, unit=ERLANG.law),
        sr.Component("Q", failure_probability=0.2),
        (c | d).with_crews(1),
    ]
    system = sr.k_of_n(3, *parts)
    for measure in ("availability", "failure_frequency"):
        expected = getattr(system, measure)([0.0, 1.5])
        assert getattr(system.to_markov(), measure)([0.0, 1.5]) == approx(expected, rel=1e-9)


def test_unrepaired_weibull_beside_a_repairable_unit():
    system = sr.Component("W", life=sr.Weibull(shape=2, scale=3)) | sr.Component(
        "E", life=SLOW.law, repair=QUICK.law
    )

    def slopes(time, p):  # both up; E in repair; W down
        hazard = 2 * time / 9
        return [
            2 * p[1] - (0.5 + hazard) * p[0],
            0.5 * p[0] - (2 + hazard) * p[1],
            hazard * p[0] - 0.5 * p[2],
        ]

    expected = solve_ivp(slopes, (0, 4), [1, 0, 0], rtol=1e-11, atol=1e-14).y[:, -1].sum()
    assert system.reliability(4) == approx(expected, rel=1e-7)


def test_first_failure_of_unrepaired_non_coherent_logic():
    a, b = (sr.Component(n, life=sr.Weibull(shape=2, scale=s)) for n, s in (("A", 1.0), ("B", 2.0)))
    system = a | ~b  # down only while A has failed and B has not
    lost = quad(lambda s: a.density(s) * b.reliability(s), 0, 1.5)[0]
    assert system.reliability(1.5) == approx(1 - lost, rel=1e-7)
    assert system.availability(1.5) > system.reliability(1.5)


def test_a_cut_of_one_needs_only_its_life():
    a, b = units(2)
    w = sr.Component("W", **GENERAL)
    expected = math.exp(-0.25) * (a | b).reliability(50)
    for system in (w & (a | b), (w & a) | (w & b), (w & (a | b)).with_crews(1)):
        assert system.reliability(50) == approx(expected, rel=1e-12)
    assert sr.series(*units(4, GENERAL)).mttf() == approx(50 * math.gamma(1.5))


def test_long_series_need_no_joint_chain():
    u = units(400)
    with sr.limits(states=10):
        assert sr.series(*u).mttf() == approx(2.5)
        stages = sr.series(*(u[i] | u[i + 1] for i in range(0, 400, 2)))
        assert stages.reliability(100) == approx((u[0] | u[1]).reliability(100) ** 200)


def test_closed_mttf_of_a_series_of_stages():
    a, b, c = units(3, SYMBOLIC)
    # ∫ exp(−λt)·R(t) is the transform of the pair's R at λ.
    expected = (4 * lam + mu) / (lam * (lam + 3 * lam + mu) + 2 * lam**2)
    assert sympy.cancel((c & (a | b)).mttf() - expected) == 0


def test_only_up_states_count_for_reliability():
    parts = distinct(30)
    system = sr.k_of_n(29, *parts)
    rates = np.arange(1.0, 31)
    stay = 1 / (1 + rates.sum() - rates)
    assert system.mttf() == approx((1 + rates @ stay) / (rates.sum() - rates @ stay))
    with pytest.raises(sr.LimitError, match=r"200,000 states.*simulate.*approximate_reliability"):
        system.to_markov()


def test_a_start_that_is_down_needs_no_states():
    life, repair = sr.Exponential(rate=1), sr.Exponential(rate=1)
    down = np.linspace(0.001, 0.04, 40)
    parts = [
        sr.Component(f"U{i}", life=life, repair=repair, initial_unavailability=q)
        for i, q in enumerate(down)
    ]
    expected = np.prod(1 - down) * (1 + (down / (1 - down)).sum())
    assert sr.k_of_n(39, *parts).reliability(0) == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("count", "crews", "ask"), [(18, None, "to_markov"), (9, 1, "to_markov"), (40, None, "mttf")]
)
def test_refusal_comes_before_any_state_is_built(count, crews, ask, monkeypatch):
    monkeypatch.setattr("symrel.systems.expansion.walk", None)
    system = sr.k_of_n(count // 2, *distinct(count))
    with pytest.raises(sr.LimitError, match="simulate"):
        getattr(system.with_crews(crews) if crews else system, ask)()


@pytest.mark.parametrize("crews", [None, 1, 2])
def test_a_budget_that_just_fits_is_enough(crews):
    system = sr.k_of_n(2, *distinct(2), *sr.components("A B", **NUMERIC))
    size = len(system.to_markov(crews=crews).states)
    with sr.limits(states=size):
        assert len(system.to_markov(crews=crews).states) == size
    with sr.limits(states=size - 1), pytest.raises(sr.LimitError):
        system.to_markov(crews=crews)


def test_no_exact_route_is_a_named_refusal():
    pair = sr.parallel(*units(2, GENERAL))
    for ask in (pair.mttf, pair.to_markov, lambda: pair.reliability(10)):
        with pytest.raises(sr.UnsupportedError, match=r"'U0'.*Weibull.*simulate.*approximate"):
            ask()


@pytest.mark.parametrize("crews", [0, -1, 1.5, "n"])
def test_crews_must_be_a_count(crews):
    for build in (sr.System.with_crews, lambda s, n: s.to_markov(crews=n)):
        with pytest.raises(sr.ModelError, match="crews"):
            build(sr.parallel(*units(2)), crews)
