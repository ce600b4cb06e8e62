"""What symrel writes reads back as the same model, and SCRAM solves it."""

import networkx as nx
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import symrel as sr
from symrel.formats.openpsa import write_openpsa
from symrel.logic import structure
from tests.openpsa.support import needs_scram, scram, six_digits

NAMES = st.sampled_from(["A", "a", "t", "E", "Pump 1", "Pump_1", "P-101/A", "1", "top", "g", "x.y"])
NAMES |= st.text(min_size=1, max_size=4).filter(str.strip)
LIFE = sr.Exponential(rate=1e-4)
DESCRIPTIONS = [
    {"failure_probability": 0.125},
    {"failure_probability": sympy.Rational(1, 3 * 10**12)},
    {"life": LIFE},
    {"life": sr.Weibull(shape=1.5, scale=9000)},
    {"life": LIFE, "repair": sr.Exponential(rate=0.1), "initial_unavailability": 0.01},
    {"life": LIFE, "initial_unavailability": 0.2},
]


@st.composite
def systems(draw):
    names = draw(st.lists(NAMES, min_size=1, max_size=5, unique=True))
    nodes = [structure.var(name) for name in names] + [structure.constant(draw(st.booleans()))]
    for _ in range(draw(st.integers(1, 6))):
        kind = draw(st.sampled_from(["and", "or", "atleast", "xor", "not"]))
        args = draw(st.lists(st.sampled_from(nodes[::-1]), min_size=1, max_size=4))
        k = draw(st.integers(1, len(args))) if kind == "atleast" else 0
        args = args[:1] if kind == "not" else args
        nodes.append(structure.Node(kind, args, draw(st.none() | NAMES), k))
    parts = [sr.Component(name, **draw(st.sampled_from(DESCRIPTIONS))) for name in names]
    return sr.System(nodes[-1], parts)


@given(systems())
def test_saving_then_loading_gives_an_equal_system(read, system):
    assert read(write_openpsa(sr.Document(system))).model == system


@needs_scram
@settings(max_examples=12)
@given(systems())
def test_scram_solves_any_system(saved, system):
    probability, _ = scram(saved(write_openpsa(sr.Document(system))))
    assert system.unavailability(8760) == pytest.approx(probability, rel=6e-6, abs=1e-15)


def bridge():
    graph = nx.Graph([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)])
    nx.set_edge_attributes(graph, 0.1, "component")
    return sr.network(graph, 0, 3)


A, B, C = sr.components(["A", "B 2", "C"], life=LIFE)
VOTE = sr.k_of_n(2, A, B, C)
MODELS = {
    "network": bridge,
    "law": lambda: LIFE,
    "component": lambda: A,
    "redundancy": lambda: sr.Redundancy(k=2, n=4, unit=LIFE),
    "nested": lambda: sr.Component("inner", model=A | B) & C & sr.Redundancy(k=1, n=2, unit=LIFE),
    "mixture": lambda: sr.Mixture(weights=[0.25, 0.75], laws=[LIFE, sr.Exponential(rate=1e-5)]),
    "hazard": lambda: sr.Law.from_hazard("1e-5 + 1e-9 t"),
    "test": lambda: sr.periodic_test(A, interval=1000) | B,
    "rate split": lambda: VOTE.with_common_cause(sr.CommonCause([A, B, C], mgl=[0.1, 0.2])),
}


@needs_scram
@pytest.mark.parametrize("name", MODELS)
def test_other_models_keep_their_unavailability(name, saved, tmp_path):
    model = MODELS[name]()
    sr.save(model, path := tmp_path / "model.xml")
    probability, _ = scram(path)
    assert model.unavailability(8760) == six_digits(probability)
    assert sr.load(path).unavailability(5000) == pytest.approx(
        model.unavailability(5000), rel=1e-12
    )


@pytest.mark.parametrize("split", [None, "probability"])
@pytest.mark.parametrize(
    "factors",
    [
        {"beta": "β"},
        {"mgl": ["β", 0.5], "name": "Pumps, all"},
        {"alpha": [0.9, 0.07, 0.03]},
        {"alpha": [0.9, 0.07, 0.03], "testing": "staggered"},
    ],
)
def test_groups_are_kept(read, factors, split):
    group = sr.CommonCause([A, B, C], split=split, **factors)
    document = sr.Document(
        VOTE,
        common_causes=(group,),
        parameters={s.name: 0.1 for s in group.free_symbols},
        labels={"B 2": "The second <pump>"},
        attributes={"B 2": {"a b": "50% = ½"}},
    )
    back = read(write_openpsa(document))
    assert back.build(symbolic=True) == document.build(symbolic=True)
    assert (back.labels, back.attributes) == (document.labels, document.attributes)
    assert (back.common_causes == (group,)) == (split is not None and "testing" not in factors)


def test_the_whole_document_is_kept(read):
    pump = sr.Component("Pump 1", life=sr.Exponential(rate="lambda"))
    tested = sr.periodic_test(sr.Component("V", life=sr.Exponential(rate="nu")), interval=720)
    document = sr.Document(
        sr.series(pump, tested, name="No flow"),
        title="Plant & pipes",
        description="Two parts.",
        parameters={"lambda": 1 / sympy.Symbol("life", positive=True), "life": 5000, "nu": 1e-6},
        times=(24.0, 100.0),
        labels={"Pump 1": "Feed", "No flow": "Top", "life": "Mean life"},
        attributes={"Pump 1": {"room": "B 12", "": " "}, "life": {"unit": "hours"}},
        fault_tree=True,
    )
    assert read(write_openpsa(document)) == document


@pytest.mark.parametrize(
    "law",
    [
        sr.LogNormal(mu=-5, sigma=0.5),
        sr.Gamma(shape=2, scale=0.01),
        sr.Exponential(mean=0.01),
        stats.lognorm(0.5, scale=0.01),
        stats.gamma(a=2, scale=0.01),
        stats.beta(2, 30),
        stats.uniform(0.1, 0.2),
        stats.norm(loc=0.3, scale=0.01),
        stats.rv_histogram(([3, 1], [0, 0.1, 0.4]), density=False),
    ],
)
def test_distributions_are_kept(read, law):
    def deciles(law):
        return (law.ppf if hasattr(law, "ppf") else law.quantile)([0.1, 0.5, 0.9])

    unit = sr.Component("A", failure_probability="q")
    with pytest.warns(UserWarning, match="the mean of 'q'"):
        text = write_openpsa(sr.Document(unit, parameters={"q": 0.5}, uncertainty={"q": law}))
    back = read(text)
    assert back.parameters == {"q": 0.5}
    assert deciles(back.uncertainty["q"]) == pytest.approx(deciles(law), rel=1e-9)


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        ({"life": sr.Weibull(shape=2, scale=1), "repair": LIFE}, "'A'.*constant rates"),
        ({"life": sr.LogNormal(mu=0, sigma=1)}, "'A'.*no function erfc"),
        ({"model": sr.periodic_replacement(LIFE, interval=9)}, "'A'.*PeriodicReplacement"),
        ({"model": sr.periodic_test(LIFE, interval=9, coverage=0.5)}, "'A'.*imperfect test"),
        ({"failure_probability": "q"}, "needs a value for q"),
    ],
)
def test_refusals_name_the_cause_and_keep_the_old_file(description, cause, tmp_path):
    (path := tmp_path / "model.xml").write_text("old")
    with pytest.raises(sr.SymrelError, match=cause):
        sr.save(sr.Component("A", **description), path)
    assert path.read_text() == "old"


def test_a_chain_of_ten_thousand_gates(read):
    node = structure.var("A")
    for level in range(10_000):
        node = structure.Node("and" if level % 2 else "or", [node, structure.var("BC"[level % 2])])
    system = sr.System(node, dict.fromkeys("ABC", 0.1))
    assert read(write_openpsa(sr.Document(system))).model == system
