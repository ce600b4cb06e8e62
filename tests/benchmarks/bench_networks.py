"""Networks and very large structures: time and memory at the usual size and at ten times that."""

import random
from math import isclose

import networkx as nx
from scipy.stats import binom

import symrel as sr
from tests.benchmarks.harness import Row, isolated, seconds

GRIDS = {6: 0.975644995, 10: 0.975661623}  # corner to corner, links working with probability 0.9


def solved(graph, source, target):
    """The reliability of a graph whose nodes come in a random order."""
    nodes = list(graph)
    random.Random(1).shuffle(nodes)
    mixed = type(graph)()
    mixed.add_nodes_from(nodes)
    mixed.add_edges_from(graph.edges, component=0.1)
    return sr.network(mixed, source, target).availability(0)


def grid(side, directed=False):
    graph = nx.grid_2d_graph(side, side)
    value = solved(graph.to_directed() if directed else graph, (0, 0), (side - 1, side - 1))
    assert isclose(value, GRIDS[side], abs_tol=1e-9)


def bridges(count):
    graph = nx.Graph()
    for i in range(0, 3 * count, 3):
        nx.add_cycle(graph, [i, i + 1, i + 3, i + 2])
        graph.add_edge(i + 1, i + 2)
    assert isclose(solved(graph, 0, 3 * count), 0.97848**count, rel_tol=1e-9)


def mesh(count):
    """A ring with short cuts, solved from either end: the two sweeps must agree."""
    graph = nx.connected_watts_strogatz_graph(count, 4, 0.1, seed=1)
    assert isclose(solved(graph, 0, count // 2), solved(graph, count // 2, 0), rel_tol=1e-12)


def units(count):
    return sr.components([f"C{i}" for i in range(count)], failure_probability=0.4)


def vote(count):
    value = sr.k_of_n(count // 2, *units(count)).unavailability(0)
    assert isclose(value, binom.sf(count // 2, count, 0.4), rel_tol=1e-9)


def chain(depth):
    top, *others = units(depth + 1)
    fails = 0.4
    for level, unit in enumerate(others):
        top = top & unit if level % 2 else top | unit
        fails = 0.4 + 0.6 * fails if level % 2 else 0.4 * fails
    assert isclose(top.unavailability(0), fails, rel_tol=1e-9)


def run():
    for work, function, arguments in (
        ("6×6 grid", grid, [6]),
        ("10×10 grid", grid, [10]),
        ("6×6 grid with a link each way", grid, [6, True]),
        ("100 bridges in series", bridges, [100]),
        ("1,000 bridges in series", bridges, [1000]),
        ("small-world graph of 100 nodes, from both ends", mesh, [100]),
        ("250 out of 500", vote, [500]),
        ("2,500 out of 5,000", vote, [5000]),
        ("gates 1,000 deep", chain, [1000]),
        ("gates 10,000 deep", chain, [10_000]),
    ):
        elapsed, peak, _ = isolated(function, *arguments)
        goal, met = ("≤ 4 GB", peak <= 4096) if work == "10×10 grid" else ("", None)
        yield Row(work, f"{seconds(elapsed)}, {peak:.0f} MB", goal=goal, met=met)
