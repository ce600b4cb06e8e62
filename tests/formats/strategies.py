"""Models of every kind, with awkward names and numbers."""

from fractions import Fraction

import networkx as nx
import sympy
from hypothesis import strategies as st
from scipy import stats

import symrel as sr
from symrel.logic import structure

AWKWARD = [
    *("E", "I", "S", "N", "t", "lambda", "Pump 1", "P-101/A", "and", "true", "1", "0", "_1", "A'"),
    *("A", "B", "AB", 'say "no"', "a\\b", "=SUM(A1)", "Pompe à eau", "e\u0301", "泵", "file"),
    *("a.b", " x", "line\nbreak", "names", "type", "A & B", "\ufeff", "[x]", "#"),
]
SYMBOLS = [
    *sympy.symbols("lambda lambda_1 lambda1 λ E I S N e pi gamma beta exp t_ oo", positive=True),
    sympy.Symbol("rate of P-101/A", positive=True),
    sympy.Symbol("\\mu_{2}", positive=True),
    sympy.Symbol("x"),
    sympy.Symbol("y", real=True),
    sympy.Symbol("z", nonnegative=True),
    sympy.Symbol("n", integer=True, positive=True),
]

names = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4).filter(str.strip)
symbols = st.sampled_from(SYMBOLS)
numbers = st.floats(1e-12, 1e12) | st.integers(1, 10**25) | st.fractions(Fraction(1, 999), 999)
positives = numbers | symbols | st.builds(lambda a, b, c: a * b + c, symbols, numbers, symbols)
probabilities = st.floats(0, 1) | st.fractions(0, 1) | symbols
small = st.sampled_from([0.5, 1, 2, Fraction(7, 3)])
labels = st.recursive(
    names | st.integers(-3, 10**20) | st.booleans() | st.none(),
    lambda inner: st.lists(inner, max_size=3).map(tuple) | st.frozensets(inner, max_size=2),
    max_leaves=3,
)

families = st.one_of(
    st.builds(sr.Exponential, rate=positives),
    st.builds(sr.Exponential, mean=positives),
    st.builds(sr.Weibull, shape=positives, scale=positives),
    st.builds(sr.Weibull, shape=small | symbols, mean=positives),
    st.builds(sr.Gamma, shape=positives, rate=positives),
    st.builds(sr.Erlang, stages=st.integers(1, 9), rate=positives),
    st.builds(sr.LogNormal, mu=st.floats(-5, 5) | symbols, sigma=positives),
)
laws = st.one_of(
    families,
    families,
    st.builds(
        lambda w, a, b: sr.Mixture(weights=[w, 1 - w], laws=[a, b]), symbols, families, families
    ),
    st.builds(lambda s, age: sr.Weibull(shape=2, scale=s).aged(age).aged(1), symbols, small),
    st.builds(
        lambda s, law: sr.Compound(law=sr.Weibull(shape=2, scale=s), parameter=s, distribution=law),
        symbols,
        st.sampled_from([sr.LogNormal(mu=1, sigma=0.35), stats.uniform(1, 2)]),
    ),
    st.builds(lambda a, b: sr.Law.from_hazard(a + b * sr.t**2), symbols, numbers),
    st.builds(lambda a: sr.Law.from_reliability(1 / (1 + a * sr.t) ** 2), symbols),
    st.builds(lambda a: sr.PhaseType(initial=[1, 0], generator=[[-a, a], [0, -2.5]]), positives),
    st.builds(lambda c: sr.Component("x", life=stats.fisk(c, scale=3)).life, st.floats(1, 5)),
)


@st.composite
def chains(draw):
    states = draw(st.lists(labels, min_size=2, max_size=4, unique_by=(str, lambda s: s)))
    pairs = [(a, b) for a in states for b in states if a is not b]
    rates = (
        positives | st.just(0) | st.builds(lambda s: sr.Weibull(shape=s, scale=9).hazard(), small)
    )
    chosen = draw(st.lists(st.sampled_from(pairs), min_size=1, max_size=5, unique=True))
    used = list(dict.fromkeys(state for pair in chosen for state in pair))
    split = {used[0]: Fraction(1, 3), used[1]: Fraction(2, 3)}
    return sr.MarkovChain(
        {pair: draw(rates) for pair in chosen},
        initial=draw(st.sampled_from([{used[-1]: 1}, split])),
        up=set(draw(st.lists(st.sampled_from(used)))),
        rewards=draw(st.none() | st.dictionaries(st.sampled_from(used), positives)),
    )


exponentials = st.builds(sr.Exponential, rate=positives)
maintained = st.one_of(
    st.builds(sr.periodic_replacement, laws, interval=positives, first=st.none() | small),
    st.builds(
        sr.periodic_test,
        exponentials,
        interval=st.integers(3, 900),
        first=st.none() | st.just(0),
        duration=st.just(0) | small,
        coverage=probabilities,
        available_in_test=st.booleans(),
        rate_in_test=st.sampled_from([None, 0, 0.25]),
        demand_failure=probabilities,
        restart_failure=probabilities,
        at_test=st.sampled_from(["before", "after"]),
    ),
)


def repairable(name):
    return st.builds(sr.Component, name, life=laws, repair=st.none() | laws)


standbys = st.builds(
    sr.standby,
    laws,
    repairable(names),
    laws,
    dormancy=probabilities | st.tuples(probabilities, probabilities),
    switch=probabilities,
    crews=st.none() | st.integers(1, 2),
)


def components(name, inner):
    return st.one_of(
        st.builds(sr.Component, name),
        st.builds(sr.Component, name, failure_probability=probabilities),
        repairable(name),
        st.builds(sr.Component, name, life=laws, initial_unavailability=probabilities),
        st.builds(sr.Component, name, model=inner),
    )


@st.composite
def structures(draw, leaves):
    """Gates of every kind, shared, and named alike, like a component, or not at all."""
    nodes = [structure.var(name) for name in leaves] + [structure.constant(draw(st.booleans()))]
    for _ in range(draw(st.integers(0, 5))):
        args = draw(st.lists(st.sampled_from(nodes[::-1]), min_size=1, max_size=3))
        kind = draw(st.sampled_from(["and", "or", "atleast", "not", "xor"]))
        k = draw(st.integers(0, len(args))) if kind == "atleast" else 0
        label = draw(st.none() | st.sampled_from(["G", "_1", *leaves]) | names)
        nodes.append(structure.Node(kind, args[:1] if kind == "not" else args, label, k))
    return nodes[-1]


@st.composite
def systems(draw, inner):
    leaves = draw(st.lists(names, min_size=1, max_size=4, unique=True))
    return sr.System(
        draw(structures(leaves)), [draw(components(st.just(n), inner)) for n in leaves]
    )


@st.composite
def networks(draw):
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph]))()
    places = labels.filter(lambda label: str(label) not in ("None", "1", "Pump 1"))
    nodes = draw(st.lists(places, min_size=2, max_size=4, unique_by=(str, lambda n: n)))
    a, b = sr.components(["1", "Pump 1"], failure_probability=0.5)
    parts = st.sampled_from([None, a, b, a | ~b, sr.series(a, b, name="G")]) | st.floats(0, 1)
    graph.add_nodes_from((node, {"component": draw(parts)}) for node in nodes)
    for _ in range(draw(st.integers(0, 4))):
        ends = [draw(st.sampled_from(nodes)) for _ in "uv"]
        graph.add_edge(*ends, component=draw(parts))
    graph.add_edge(nodes[0], nodes[1], component=a)
    targets = draw(st.none() | st.lists(st.sampled_from(nodes), min_size=1, max_size=2))
    network = sr.network(graph, draw(st.sampled_from(nodes)), targets)
    return draw(st.sampled_from([network, network & b]))


def wholes(inner):
    return st.one_of(
        systems(inner),
        st.builds(
            lambda system, crews: system.with_crews(crews), systems(inner), st.integers(1, 3)
        ),
        st.builds(sr.Redundancy, k=st.just(2), n=st.integers(2, 5) | symbols, unit=inner),
        st.builds(sr.series, laws, inner),
        components(names, inner),
    )


simple = st.one_of(laws, chains(), maintained, standbys)
nested = wholes(wholes(simple))
