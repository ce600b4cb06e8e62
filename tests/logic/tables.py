"""Truth tables and random structures: the brute force that the engine is held against."""

from fractions import Fraction
from itertools import product
from math import prod

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from symrel.logic import structure as s


def holds(node, up):
    """The value of a structure when exactly the components in `up` are up."""
    values = {}
    for n in s.walk(node):
        args = [values[arg] for arg in n.args]
        if n.kind == "network":
            values[n] = _connects(n.network, args)
        else:
            values[n] = {
                "var": n.name in up,
                "true": True,
                "false": False,
                "and": all(args),
                "or": any(args),
                "not": not any(args),
                "xor": sum(args) % 2 == 1,
                "atleast": sum(args) >= n.k,
            }[n.kind]
    return values[node]


def _connects(network, args):
    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(v for v, p in enumerate(network.vertex_parts) if p is None or args[p])
    for (u, v), p in zip(network.edges, network.edge_parts, strict=True):
        if u in graph and v in graph and (p is None or args[p]):
            graph.add_edge(u, v)
    source = network.source
    return source in graph and set(network.targets) <= {source, *nx.descendants(graph, source)}


def subsets(names):
    for choice in product((False, True), repeat=len(names)):
        yield frozenset(name for name, chosen in zip(names, choice, strict=True) if chosen)


def up_states(node, names=None):
    return {up for up in subsets(s.variables(node) if names is None else names) if holds(node, up)}


def minimal(sets):
    sets = set(sets)
    return {a for a in sets if not any(b < a for b in sets)}


def chance(states, down):
    """The exact probability of some states, given each component's probability of being down."""
    terms = (prod(1 - q if name in up else q for name, q in down.items()) for up in states)
    return sum(terms, Fraction(0))


def columns(down, dtype=float):
    """(up, down) arrays of one column."""
    exact = np.array(list(down.values()), dtype=object).reshape(-1, 1)
    return (1 - exact).astype(dtype), exact.astype(dtype)


def random_network(rng, args, size=5, links=8):
    vertices = rng.randint(1, size)
    edges = [
        (rng.randrange(vertices), rng.randrange(vertices)) for _ in range(rng.randint(0, links))
    ]
    fresh = iter(range(len(args)))
    shared = rng.random() < 0.4

    def part(rate):
        if rng.random() > rate:
            return None
        return rng.randrange(len(args)) if shared else next(fresh, None)

    vertex_parts = [part(0.25) for _ in range(vertices)]
    edge_parts = [part(0.9) for _ in edges]
    directed = rng.random() < 0.5
    if directed and rng.random() < 0.2:
        edges, edge_parts = edges + [(v, u) for u, v in edges], edge_parts * 2
    targets = rng.sample(range(vertices), rng.choice([1, rng.randint(1, vertices)]))
    source = rng.randrange(vertices)
    network = s.Network(range(vertices), edges, edge_parts, vertex_parts, directed, source, targets)
    return s.connected(network, args)


def random_structure(rng, *, coherent=False, networks=True, most=6):
    """A graph of gates in which some gates are shared and others form modules."""
    unused = [s.var(name) for name in "ABCDEFGHIJKLMNOP"[: rng.randint(2, most)]]
    pool = list(unused)
    kinds = ["and", "or"] * 4 + ["atleast"] * 2 + ["network"] * networks
    kinds += [] if coherent else ["not", "not", "not", "xor"]
    sharing = rng.choice([0.1, 0.4, 0.8])

    def pick():
        if rng.random() < 0.02:
            return s.constant(rng.random() < 0.5)
        if unused and rng.random() > sharing:
            return unused.pop(rng.randrange(len(unused)))
        return rng.choice(pool)

    gates = rng.randint(1, 2 * most)
    for index in range(gates):
        kind = rng.choice(kinds)
        args = [pick() for _ in range(1 if kind == "not" else rng.randint(2, 3))]
        if index == gates - 1:
            args += unused
        if kind == "network":
            node = random_network(rng, args)
        elif kind == "atleast":
            node = s.at_least(rng.randint(1, len(args)), args)
        elif kind == "not":
            node = s.negate(s.any_of(args) if args[1:] else args[0])
        else:
            node = {"and": s.all_of, "or": s.any_of, "xor": s.xor}[kind](args)
        pool.append(node)
        unused.append(node)
    return pool[-1]


randoms = st.randoms(use_true_random=True)
structures = st.builds(random_structure, randoms, coherent=st.booleans())


def grid(rows, columns, *, directed=False):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns), ordering="sorted")
    edges = list((graph.to_directed() if directed else graph).edges)
    count = len(graph)
    network = s.Network(
        range(count), edges, range(len(edges)), [None] * count, directed, 0, [count - 1]
    )
    return s.connected(network, [s.var(f"{u}-{v}") for u, v in edges])


def tangle(rng, components, gates):
    """A coherent graph of gates in which almost everything is shared."""
    pool = [s.var(f"x{i}") for i in range(components)]
    for index in range(gates):
        args = [*rng.sample(pool, 2), rng.choice(pool[:components])]
        pool.append((s.all_of, s.any_of)[index % 2](args))
    return s.at_least(gates // 8, pool[-gates // 4 :])


def shuffled(root, rng):
    """The same function, with the arguments of each gate in a random order."""
    new = {}
    for node in s.walk(root):
        args = [new[arg] for arg in node.args]
        if node.kind != "network":
            rng.shuffle(args)
        new[node] = s.Node(node.kind, args, node.name, node.k, node.network)
    return new[root]
