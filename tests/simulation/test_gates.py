"""The three walks through the gates, against a plain evaluation of the structure."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr
from symrel.logic import structure
from symrel.simulation import gates
from symrel.simulation.blueprint import lay_out

NAMES = "ABCDE"
RUNS = 12


@st.composite
def networks(draw, parts):
    args = draw(st.lists(parts, min_size=1, max_size=5))
    vertex, part = st.integers(0, 4), st.none() | st.integers(0, len(args) - 1)
    edges = draw(st.lists(st.tuples(vertex, vertex), max_size=9))
    network = structure.Network(
        vertices=tuple(range(5)),
        edges=edges,
        edge_parts=[draw(part) for _ in edges],
        vertex_parts=[draw(part) for _ in range(5)],
        directed=draw(st.booleans()),
        source=draw(vertex),
        targets=draw(st.lists(vertex, min_size=1, max_size=2)),
    )
    return structure.connected(network, args)


def structures(coherent):
    def above(parts):
        args = st.lists(parts, max_size=10)
        votes = args.flatmap(
            lambda a: st.integers(0, len(a)).map(lambda k: structure.at_least(k, a))
        )
        kinds = [args.map(structure.all_of), args.map(structure.any_of), votes, networks(parts)]
        return st.one_of(
            kinds + [args.map(structure.xor), parts.map(structure.negate)] * (not coherent)
        )

    leaves = st.sampled_from([*map(structure.var, NAMES), *map(structure.constant, (True, False))])
    return st.recursive(leaves, above, max_leaves=20)


def holds(node, up):
    values = [holds(arg, up) for arg in node.args]
    if node.kind == "var":
        return bool(up[NAMES.index(node.name)])
    if node.kind == "network":
        net = node.network
        graph = nx.DiGraph() if net.directed else nx.Graph()
        graph.add_nodes_from(v for v, p in enumerate(net.vertex_parts) if p is None or values[p])
        for (u, v), part in zip(net.edges, net.edge_parts, strict=True):
            if u in graph and v in graph and (part is None or values[part]):
                graph.add_edge(u, v)
        ends = net.targets
        return net.source in graph and all(
            v in graph and nx.has_path(graph, net.source, v) for v in ends
        )
    count = sum(values)
    return {
        "true": True,
        "false": False,
        "and": all(values),
        "or": any(values),
        "not": not count,
        "xor": count % 2 == 1,
        "atleast": count >= node.k,
    }[node.kind]


def blueprint_of(root):
    return lay_out(sr.System(root, dict.fromkeys(NAMES, sr.Exponential(rate=1))))


@given(structures(coherent=True))
def test_a_life_ends_when_the_structure_first_fails(root):
    blueprint = blueprint_of(root)
    rows = np.empty((blueprint.rows, RUNS))
    rows[:5] = lives = np.random.default_rng(0).random((5, RUNS))
    expected = [
        next((time for time in [0, *sorted(own)] if not holds(root, own > time)), np.inf)
        for own in lives.T
    ]
    assert gates.lifetimes(blueprint, rows).tolist() == expected


@given(structures(coherent=False))
def test_flips_follow_the_structure_also_when_they_coincide(root):
    states = np.random.default_rng(1).random((7, 5, RUNS)) < 0.6  # at the times 0 to 6
    flips = []
    for own in states.transpose(1, 0, 2):
        time, run = np.nonzero(own[1:] != own[:-1])
        flips.append(gates.Flips(run, time + 1.0, own[time + 1, run]))
    start, found = gates.histories(blueprint_of(root), states[0], flips)
    expected = np.array([[holds(root, up) for up in state.T] for state in states])
    time, run = np.nonzero(expected[1:] != expected[:-1])
    assert start.tolist() == expected[0].tolist()
    assert sorted(zip(*found, strict=True)) == sorted(
        zip(run, time + 1, expected[time + 1, run], strict=True)
    )
