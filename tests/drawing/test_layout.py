"""Diagrams say what the model says, and nothing in them overlaps."""

import random
from functools import reduce
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.drawing import outline, placement
from symrel.drawing.graphs import covers
from symrel.drawing.scene import Box, Path, Text
from tests.drawing.models import (
    LIFE,
    bridge,
    check_geometry,
    degraded,
    holds,
    marks,
    mixed,
    structures,
    texts,
)

KINDS = ("blocks", "fault_tree")


def gate_value(kind, inputs, k):
    rules = {"and": all, "or": any, "not": lambda x: not x[0], "xor": lambda x: sum(x) % 2 == 1}
    return sum(inputs) >= k if kind == "atleast" else rules[kind](inputs)


def works(node, up):
    if node.kind == "var":
        return node.name in up
    return gate_value(node.kind, [works(arg, up) for arg in node.args], node.k)


def read(items, true, item=None):
    """The value of a picture's top, as its reader would work it out."""
    item = item or items[0]
    if item.kind == "unit":
        return item.name in true
    if item.kind == "transfer":
        return read(items, true, next(x for x in items if x.mark == item.mark and x.children))
    k = int(item.symbol.text.split("/")[0]) if item.symbol else 0
    return gate_value(item.kind, [read(items, true, child) for child in item.children], k)


def outlined(model, failure):
    return outline.outline(model, failure=failure, limit=200, labels={})


def subsets(names):
    for flags in product([False, True], repeat=len(names)):
        yield {name for name, flag in zip(names, flags, strict=True) if flag}


@given(structures)
def test_both_pictures_have_the_truth_table_of_the_structure(root):
    system = sr.System(root)
    blocks, tree = outlined(system, False), outlined(system, True)
    for up in subsets(system.components):
        assert read(blocks, up) == works(root, up)
        assert read(tree, system.components.keys() - up) != works(root, up)


def test_the_fault_tree_of_a_bridge_has_its_four_cuts():
    top = outlined(bridge(), True)[0]
    cuts = {"".join(sorted(event.name for event in cut.children)) for cut in top.children}
    assert (top.kind, cuts) == ("or", {"AB", "DE", "ACE", "BCD"})


@pytest.mark.parametrize("kind", KINDS)
@given(root=structures)
def test_random_structures_are_laid_out_without_overlap(kind, root):
    diagram = sr.draw(sr.System(root), kind)
    check_geometry(diagram)
    solid = [box for box in marks(diagram, Box) if box.width > 30 and not box.frame]
    wires = np.array([0j, *(p for path in marks(diagram, Path) for p in path.trace(12))])[1:]
    assert not any(covers(box.bounds.grown(-1), wires).any() for box in solid)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_part_fits(kind):
    diagram = sr.draw(mixed(), kind)
    check_geometry(diagram)
    assert {"X₁", "Xₙ", "tested every 720", "(n - 1)/n" if kind == "blocks" else "2/n"} <= {
        *texts(diagram)
    }


def test_a_wide_tree_continues_under_transfer_marks():
    trains = [
        sr.parallel(*(sr.series(*sr.components([f"pump {i}{j}{k}" for k in "abc"])) for j in "xy"))
        for i in range(9)
    ]
    diagram = sr.draw(sr.series(*trains), "fault_tree")
    check_geometry(diagram)
    numbers = [text for text in texts(diagram) if text.isdigit()]
    assert all(numbers.count(number) == 2 for number in numbers)
    assert sum(text.startswith("pump") for text in texts(diagram)) == 54
    assert diagram.complete
    assert diagram._scene.bounds.width < 950


def test_long_branches_are_folded():
    trains = [sr.series(*sr.components([f"valve {i}{j}" for j in range(25)])) for i in "ab"]
    diagram = sr.draw(sr.parallel(*trains))
    check_geometry(diagram)
    assert diagram._scene.bounds.width < 700


def test_a_repeated_gate_is_drawn_once():
    a, b, c, d = sr.components("A B C D")
    power = sr.parallel(a, b, name="power")
    shown = texts(sr.draw((power & c) | (power & d), "fault_tree"))
    assert [shown.count(text) for text in ("power", "1", "A")] == [2, 2, 1]


def test_only_one_component_in_two_places_is_highlighted():
    a, b, c = sr.components("A B C")
    groups = [sr.standby(LIFE, LIFE), sr.Redundancy(k=1, n=2, unit=LIFE)]
    items = outlined(sr.series((a & b) | (a & c), *groups, *groups, sr.Component("X1")), False)
    assert [item.name for item in items if item.shared] == ["A", "A"]


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_random_networks_are_laid_out_without_overlap(seed, directed):
    rng = random.Random(seed)
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(5))
    for _ in range(7):
        graph.add_edge(*rng.sample(range(5), 2), component=rng.choice([0.1, 0.1, None]))
    graph.nodes[rng.randrange(5)]["component"] = 0.2
    system = sr.network(graph, 0, 4)
    diagram = sr.draw(system)
    check_geometry(diagram)
    assert system.components.keys() <= set(texts(diagram))


def arrows(diagram, names):
    """(source, target, rate) as the picture shows them: each by what lies nearest."""
    boxes = [box for box in marks(diagram, Box) if not box.frame]
    states = [t for t in marks(diagram, Text) if any(holds(b.bounds, t.bounds) for b in boxes)]
    assert sorted(state.label.text for state in states) == sorted(names)
    traces = [np.array(p.trace(80)) for p in marks(diagram, Path) if not p.fill][:-1]
    found = set()
    for rate in (text for text in marks(diagram, Text) if text.label.latex):
        trace = min(traces, key=lambda points: abs(points - rate.at).min())
        ends = (min(states, key=lambda s, end=end: abs(s.at - end)) for end in trace[[0, -1]])
        found.add((*(state.label.text for state in ends), rate.label.text))
    return found


def test_the_fourteen_states_are_legible():
    chain = degraded()
    diagram = sr.draw(chain)
    check_geometry(diagram)
    letters = str.maketrans("2345", "₂₃₄₅")
    assert arrows(diagram, map(str, range(14))) == {
        (str(u), str(v), str(rate).replace("alpha", "α").replace("beta", "β").translate(letters))
        for (u, v), rate in chain.transitions.items()
    }
    assert sum(box.frame for box in marks(diagram, Box)) == 8  # the rings of the down states
    assert not any(text.backed for text in marks(diagram, Text))
    assert diagram._scene.bounds.width < 600


@pytest.mark.parametrize(
    "graph", [nx.Graph(list(degraded().transitions)), nx.cubical_graph(), nx.path_graph(20)]
)
def test_small_planar_graphs_have_no_crossing(graph):
    points = placement.positions(len(graph), list(graph.edges), 0)
    assert len(set(points)) == len(graph)
    assert placement.crossings(points, np.array(graph.edges)) == 0


def test_crossings_are_counted():
    square = np.array([0, 1, 1 + 1j, 1j])
    assert placement.crossings(square, np.array(nx.complete_graph(4).edges)) == 1


@settings(max_examples=10)
@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=14))
def test_random_chains_are_laid_out_without_overlap(pairs):
    rates = {(f"state {u}", f"state {v}"): f"{u + 2}*mu_{v}" for u, v in sorted(pairs) if u != v}
    rates["new", "state 0"] = "mu"
    diagram = sr.draw(sr.MarkovChain(rates, initial="new", up=["new"]))
    check_geometry(diagram)
    assert sum("μ" in text for text in texts(diagram)) == len(rates)


def test_a_long_rate_goes_into_a_key():
    rate = "beta/eta*(t/eta)^(beta - 1)*exp(-a*t) + b"
    shown = texts(sr.draw(sr.MarkovChain({(0, 1): rate, (1, 0): "r1"}, initial=0, up=[0])))
    assert {"q₁", "r₁"} <= set(shown)
    assert any(text.startswith("q₁ = ") for text in shown)


def test_rates_are_written_as_they_were_typed():
    rates = {(0, 1): "0.003", (1, 2): "1/3", (2, 3): "0.98*mu", (3, 0): 0.1 + 0.2}
    shown = texts(sr.draw(sr.MarkovChain(rates, initial=0, up=[0])))
    assert {"0.003", "1/3", "0.98·μ", "0.3"} <= set(shown)


def test_a_system_is_drawn_as_its_chain():
    units = sr.components("A B C", life=LIFE, repair=sr.Exponential(rate="mu"))
    assert {"3·λ", "2·λ", "μ", "2·μ"} <= set(texts(sr.draw(sr.k_of_n(2, *units), "states")))


@pytest.mark.parametrize("kind", KINDS)
def test_large_models_are_cut_and_say_so(kind):
    parts = sr.components([f"C{i}" for i in range(3000)])
    wide = sr.draw(sr.series(*parts), kind, max_size=10)
    assert not wide.complete
    assert "2,991 more" in texts(wide)
    assert "the limit is 10" in " ".join(texts(wide))
    nested = reduce(lambda x, i: x & parts[i] if i % 2 else x | parts[i], range(1, 1500), parts[0])
    deep = sr.draw(nested, kind, max_size=10)
    assert "1,491 components" in texts(deep)
    check_geometry(deep)


@pytest.mark.parametrize("kind", KINDS)
def test_a_structure_that_doubles_at_each_level_is_bounded(kind):
    a, b = sr.components("A B")
    system = reduce(lambda x, _: (x & x & a) | (x & b), range(200), a | b)
    assert len(sr.draw(system, kind, max_size=20).to_dot().splitlines()) < 200


def test_a_long_chain_is_cut_and_a_large_network_refused():
    chain = sr.MarkovChain({(i, i + 1): 1 for i in range(500)}, initial=0, up=[0])
    diagram = sr.draw(chain, max_size=9)
    assert not diagram.complete
    assert "of 501" in " ".join(texts(diagram))
    assert sum(box.dashed for box in marks(diagram, Box) if not box.frame) == 1
    grid = nx.grid_2d_graph(9, 9)
    nx.set_edge_attributes(grid, 0.1, "component")
    with pytest.raises(sr.LimitError, match="144 links"):
        sr.draw(sr.network(grid, (0, 0), (8, 8)))


def test_a_system_with_too_many_states_is_refused():
    units = [sr.Component(f"C{i}", life=sr.Exponential(rate=i), repair=LIFE) for i in range(1, 21)]
    with pytest.raises(sr.LimitError, match="draw its 'blocks'"):
        sr.draw(sr.series(*units), "states")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("tmr", {}, "takes a model"),
        (LIFE, {"kind": "fault_trees"}, "did you mean 'fault_tree'"),
        (LIFE, {"max_size": 0}, "max_size"),
        (LIFE, {"labels": ["A"]}, "labels="),
        (LIFE, {"ax": 3}, "ax="),
        (degraded(), {"kind": "blocks"}, "use 'states'"),
    ],
)
def test_bad_requests_are_named(model, options, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.draw(model, **options)
