"""Models to draw, and the geometry that every picture must satisfy."""

from itertools import combinations

import networkx as nx
from hypothesis import strategies as st

import symrel as sr
from symrel.drawing.scene import Box, Text
from symrel.logic import structure

LIFE = sr.Exponential(rate="lambda")
AWKWARD = ["_a $x$ & <b>", 'say "hi" \\', "50% #1 {x} ~^", "\\N \\input{x} &amp;", "Pompe à eau λ"]
NAMES = ["A", "B", "C", "D", "Main feedwater pump of the second train", "W" * 40]


def bridge():
    graph = nx.Graph()
    for link, name in zip(["sa", "sb", "ab", "at", "bt"], "ABCDE", strict=True):
        graph.add_edge(*link, component=sr.Component(name, life=LIFE))
    return sr.network(graph, "s", "t")


def mixed():
    """Every kind of block, under awkward names."""
    a, b, c, d, e = sr.components(AWKWARD, life=LIFE)
    return sr.series(
        sr.parallel(a & b, a & ~c, name=AWKWARD[1]),
        sr.standby(d, e, switch="p_s"),
        sr.Redundancy(k="n - 1", n="n", unit=LIFE),
        sr.periodic_test(sr.Component("T", life=LIFE), interval=720),
        bridge(),
    )


def degraded():
    """The degraded three-unit system, of fourteen states."""
    two_way = {
        "": [(0, 1), (2, 5), (3, 4)],
        "2": [(0, 7), (1, 6), (2, 9), (3, 10), (4, 11), (5, 8)],
        "3": [(0, 2), (1, 5)],
        "4": [(2, 3), (5, 4)],
    }
    rates = {(3, 13): "alpha5", (13, 0): "beta5", (4, 12): "alpha5", (12, 1): "beta5"}
    for index, pairs in two_way.items():
        for u, v in pairs:
            rates |= {(u, v): f"alpha{index}", (v, u): f"beta{index}"}
    return sr.MarkovChain(rates, initial=0, up=list(range(6)))


def _gates(inner):
    several = st.lists(inner, min_size=1, max_size=4)
    names = st.sampled_from([None, None, "G", "loss of both trains of cooling water"])
    return st.one_of(
        st.builds(structure.all_of, several, names),
        st.builds(structure.any_of, several, names),
        st.builds(
            lambda args, k: structure.at_least(1 + k % len(args), args), several, st.integers(0, 3)
        ),
        st.builds(structure.negate, inner, names),
        st.builds(structure.xor, several, names),
        st.builds(lambda args: structure.dual(structure.xor(args)), several),
    )


structures = st.recursive(st.sampled_from(NAMES).map(structure.var), _gates, max_leaves=16)


def marks(diagram, kind):
    return [mark for mark in diagram._scene.marks if isinstance(mark, kind)]


def texts(diagram):
    return [mark.label.text for mark in marks(diagram, Text)]


def holds(outer, inner):
    across = outer.left <= inner.left and inner.right <= outer.right
    return across and outer.top <= inner.top and inner.bottom <= outer.bottom


def check_geometry(diagram):
    """No two boxes or texts overlap, and nothing straddles the edge of a box."""
    boxes = [box for box in marks(diagram, Box) if box.width > 10]
    words = [text.bounds.grown(-0.05) for text in marks(diagram, Text)]
    for a, b in combinations(boxes, 2):
        nested = any(x.frame and holds(x.bounds, y.bounds) for x, y in ((a, b), (b, a)))
        assert nested or not a.bounds.meets(b.bounds), (a, b)
    for a, b in combinations(words, 2):
        assert not a.meets(b)
    for box in boxes:
        for word in words:
            assert holds(box.bounds, word) or not box.bounds.meets(word), (box, word)
