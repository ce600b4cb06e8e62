"""Networks: against brute force, known values, and the shape of what they reduce to."""

import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from symrel.logic import structure as s
from symrel.logic.analysis import Logic
from symrel.logic.frontier import network_diagram
from symrel.logic.sweep import plan
from tests.logic.tables import grid, holds, minimal, random_network, randoms, up_states


def links_of(graph, source, targets, seed=0):
    """The network of a graph's links, with its vertices and links in a random order."""
    rng = random.Random(seed)
    vertices, links = list(graph), list(graph.edges())
    rng.shuffle(vertices)
    rng.shuffle(links)
    at = {vertex: i for i, vertex in enumerate(vertices)}
    edges = [(at[u], at[v]) for u, v in links]
    ends = at[source], [at[target] for target in targets]
    perfect = [None] * len(at)
    network = s.Network(vertices, edges, range(len(edges)), perfect, graph.is_directed(), *ends)
    return s.connected(network, [s.var(f"e{i}") for i in range(len(edges))])


def reliability(root, p=0.9):
    up = np.full((len(s.variables(root)), 1), p)
    return Logic(root).probability(up, 1 - up)[0][0]


@settings(max_examples=150)
@given(randoms)
def test_small_networks_against_their_truth_table(rng):
    root = random_network(rng, [s.var(name) for name in "ABCDEFG"], size=6, links=12)
    assert Logic(root).minimal_paths() == minimal(up_states(root))


@settings(max_examples=300)
@given(randoms)
def test_reduced_and_swept_networks_agree_with_a_search_of_the_graph(rng):
    names = [f"x{i}" for i in range(24)]
    root = random_network(rng, [s.var(name) for name in names], size=10, links=22)
    states = np.array([[rng.random() < 0.75 for _ in range(12)] for _ in names])
    expected = [holds(root, set(np.array(names)[state])) for state in states.T]
    assert Logic(root).probability(states, ~states)[0].tolist() == expected
    diagram = network_diagram(root.network)
    assert [diagram.value(state[list(diagram.order)]) for state in states.T] == expected


@pytest.mark.parametrize("directed", [False, True])
def test_a_grid_is_as_reliable_with_a_link_each_way_as_with_one_for_both(directed):
    assert reliability(grid(4, 4, directed=directed)) == pytest.approx(0.9750463496, abs=1e-10)


def test_the_six_by_six_grid_in_any_order():
    root = links_of(nx.grid_2d_graph(6, 6), (0, 0), [(5, 5)])
    assert reliability(root) == pytest.approx(0.975644995, abs=1e-9)
    assert plan(root.network).width <= 7


def test_all_terminal_paths_are_the_spanning_trees():
    assert Logic(links_of(nx.complete_graph(7), 0, range(7))).minimal_paths().count() == 7**5
    assert Logic(links_of(nx.petersen_graph(), 0, range(10))).minimal_paths().count() == 2000
    arrows = links_of(nx.complete_graph(5, nx.DiGraph), 0, range(5))
    assert Logic(arrows).minimal_paths().count() == 5**3


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@given(rng=randoms)
def test_series_parallel_networks_become_plain_gates(kind, rng):
    links = [(0, 1)]
    for new in range(2, 40):
        u, v = links.pop(rng.randrange(len(links)))
        links += rng.choice([[(u, new), (new, v)], [(u, v), (u, new), (new, v)], [(u, v)] * 2])
    modules = Logic(links_of(kind(links), 0, [1])).modules()
    assert {module.kind for module in modules} <= {"and", "or"}


def test_bridges_in_series_are_solved_one_by_one():
    graph = nx.Graph()
    for i in range(0, 600, 3):
        graph.add_edges_from(
            [(i, i + 1), (i, i + 2), (i + 1, i + 2), (i + 1, i + 3), (i + 2, i + 3)]
        )
    root, p = links_of(graph, 0, [600]), Fraction(9, 10)
    *bridges, whole = Logic(root).modules()
    assert (whole.kind, {len(module.inputs) for module in bridges}) == ("and", {5})
    bridge = 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    assert reliability(root) == pytest.approx(float(bridge**200), rel=1e-12)


@pytest.mark.parametrize("width", [12, 40, 70])
def test_a_directed_sweep_that_is_wider_than_a_machine_word(width):
    """Two links feed a clique of perfect links, which keeps all its vertices open."""
    edges = [(0, 1), (0, 2), *((u, v) for v in range(1, width) for u in range(1, v))]
    parts, perfect = [0, 1] + [None] * (len(edges) - 2), [None] * width
    network = s.Network(range(width), edges, parts, perfect, True, 0, [width - 2, width - 1])
    assert plan(network).width >= width - 2
    diagram = network_diagram(network)
    states = [(True, True), (True, False), (False, True), (False, False)]
    assert [diagram.value(state) for state in states] == [True, True, True, False]


def test_a_long_ring_with_every_vertex_a_terminal():
    n, p = 400, 0.999
    expected = p**n + n * p ** (n - 1) * (1 - p)
    assert reliability(links_of(nx.cycle_graph(n), 0, range(n)), p) == pytest.approx(expected)
