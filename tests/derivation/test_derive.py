"""Each step of a derivation follows from those before it."""

import math
import pickle

import networkx as nx
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.derivation.quantities import Quantity
from symrel.derivation.symmetry import orbits
from symrel.logic.structure import substitute
from tests.derivation.reading import Reader, check_logic, is_boolean

E = sr.Exponential
UNIT = {"life": E(rate="lambda")}
REPAIRED = {"life": E(rate="lambda"), "repair": E(rate="mu")}
VALUES = {"lambda": 0.8, "mu": 2.3, "beta": 1.7, "eta": 1.3, "a": 0.4, "g": 0.2, "n": 4, "T": 0.3}
VALUES |= {"q": 0.15, "p": 0.9}


def bridge(**description):
    graph = nx.Graph()
    ends = [("s", 1), ("s", 2), (1, 2), (1, "t"), (2, "t")]
    for part, edge in zip(sr.components("A B C D E", **description), ends, strict=True):
        graph.add_edge(*edge, component=part)
    return sr.network(graph, "s", "t")


def mixed():
    pump = sr.Component("A", life=E(rate="a"), initial_unavailability="g")
    valve = sr.Component("B", failure_probability="q")
    return (pump | valve) & sr.Component("C", life=E(rate="lambda"))


def plant():
    """Too long for one disjoint sum: a bridge, a vote, and two equal trains."""
    sensors = sr.components("S1 S2 S3", life=E(rate="a"), repair=E(rate="mu"))
    pumps, valves = (
        sr.components("P1 P2", **REPAIRED),
        sr.components("V1 V2", failure_probability="q"),
    )
    trains = (pumps[0] & valves[0]) | (pumps[1] & valves[1])
    return bridge(**REPAIRED) & sr.k_of_n(2, *sensors) & trains


def pair_chain():
    rates = {(2, 1): "2 lambda", (1, 0): "lambda", (1, 2): "mu", (0, 1): "mu"}
    return sr.MarkovChain(rates, initial=2, up=[1, 2])


def non_coherent(description):
    a, b, c = sr.components("A B C", **description)
    return (a & b) | (~a & c)


LIFE = ("reliability", "unreliability", "density", "hazard", "mttf", "variance")
LIFE += ("mean_residual_life", "expected_failures")
CYCLE = ("availability", "unavailability", "failure_frequency", "failure_rate", "repair_rate")
CYCLE += ("mut", "mdt", "mtbf")
CASES = {
    "weibull": (lambda: sr.Weibull(shape="beta", scale="eta"), LIFE),
    "mixture": (
        lambda: sr.Mixture(weights=["g", "1 - g"], laws=[E(rate="a"), E(rate=2)]),
        LIFE[:5],
    ),
    "aged": (lambda: sr.Erlang(stages=2, rate="a").aged("T"), LIFE[:4]),
    "phases": (
        lambda: sr.PhaseType(initial=["g", "1 - g"], generator=[["-a", "a"], [0, "-mu"]]),
        LIFE[2:5],
    ),
    "hazard": (lambda: sr.Law.from_hazard("a + g t"), LIFE[:4]),
    "component": (
        lambda: sr.Component("A", initial_unavailability="g", **REPAIRED),
        (*CYCLE, "mttf", "expected_failures", "mean_unavailability"),
    ),
    "tmr": (lambda: sr.k_of_n(2, *sr.components("A B C", **UNIT)), LIFE),
    "weibull tmr": (
        lambda: sr.k_of_n(2, *sr.components("A B C", life=sr.Weibull(shape="beta", scale="eta"))),
        ("hazard", "mttf", "variance"),
    ),
    "repaired tmr": (
        lambda: sr.k_of_n(2, *sr.components("A B C", **REPAIRED)),
        (
            *CYCLE,
            *("availability_gain", "failure_reduction_factor", "approximate_reliability"),
            *("reliability", "mttf"),
        ),
    ),
    "repaired series": (lambda: sr.series(*sr.components("A B", **REPAIRED)), ("hazard", "mdt")),
    "repaired stages": (
        lambda: sr.parallel(*sr.components("A B", **REPAIRED)) & sr.Component("C", **REPAIRED),
        ("mttf",),
    ),
    "bridge": (lambda: bridge(**UNIT), ("reliability", "hazard", "mttf")),
    "blocks": (plant, ("unavailability", "failure_rate", "mdt")),
    "mixed": (mixed, LIFE[:5]),
    "non-coherent": (lambda: non_coherent(REPAIRED), CYCLE[:5]),
    "any n": (
        lambda: sr.Redundancy(k="n - 1", n="n", unit=sr.Component("X", **REPAIRED)),
        (*CYCLE, "availability_gain", "failure_reduction_factor"),
    ),
    "chain": (pair_chain, (*CYCLE, *LIFE[:5])),
    "crew": (lambda: sr.parallel(*sr.components("A B", **REPAIRED)).with_crews(1), ("mdt", "mttf")),
    "standby": (lambda: sr.standby(E(rate="a"), E(rate="a"), switch="p", dormancy="g"), LIFE[:5]),
    "ageing standby": (
        lambda: sr.standby(*[sr.Weibull(shape=2, scale="eta")] * 2, switch="p", dormancy="g"),
        ("reliability",),
    ),
    "replaced": (
        lambda: sr.periodic_replacement(sr.Weibull(shape=2, scale="eta"), interval="T"),
        ("reliability", "unavailability", "mttf"),
    ),
    "tested": (lambda: sr.periodic_test(E(rate="a"), interval="T"), ("unavailability", "mttf")),
}


@pytest.mark.parametrize(
    ("case", "measure"), [(case, m) for case, (_, measures) in CASES.items() for m in measures]
)
def test_the_sides_of_every_equation_agree(case, measure):
    model = CASES[case][0]()
    work = sr.derive(model, measure)
    own = getattr(model, measure)(*[sr.t] * (measure == "mean_unavailability"))
    assert work.result == own or work.result.dummy_eq(own)
    assert work.steps[-1].equation.rhs is work.result
    time = math.inf if measure in ("mut", "mdt", "mtbf") else None
    assert Reader(work, model, VALUES, time).check() >= 1
    assert all(step.sentence and step.equations for step in work.steps)
    assert "None" not in work.to_text()


@pytest.mark.parametrize("time", [0.9, math.inf])
@pytest.mark.parametrize("case", ["component", "repaired tmr", "any n", "chain"])
def test_numbers_at_one_time_follow_too(case, time):
    model = CASES[case][0]()
    model = model.subs({s: VALUES[s.name] for s in model.free_symbols})
    work = sr.derive(model, "failure_rate", time)
    assert work.result == model.failure_rate(time)
    assert Reader(work, model, VALUES, time).check() >= 5


def test_the_reader_notices_a_wrong_line():
    model = CASES["tmr"][0]()
    reader = Reader(sr.derive(model), model, VALUES, None)
    reader.defined[Quantity("p")] = sympy.exp(-2 * sr.t)
    with pytest.raises(AssertionError):
        reader.check()


literals = st.tuples(st.sampled_from("ABCD"), st.sampled_from([True, True, True, False]))


@settings(max_examples=15)
@given(
    st.lists(st.lists(literals, min_size=1, max_size=3), min_size=1, max_size=4),
    st.lists(st.sampled_from(["lambda", "lambda", "a"]), min_size=4, max_size=4),
)
def test_any_logic_is_derived_rightly(terms, rates):
    text = " | ".join(" & ".join("~" * (not up) + name for name, up in term) for term in terms)
    parts = [
        sr.Component(name, life=E(rate=rate), repair=E(rate="mu"))
        for name, rate in zip("ABCD", rates, strict=True)
    ]
    model = sr.System.from_expression(success=text, components=parts)

    def works(state):
        return any(all(state[name] == up for name, up in term) for term in terms)

    for measure in ("unavailability", "failure_frequency"):
        work = sr.derive(model, measure, math.inf)
        assert check_logic(work, "ABCD", works) >= 2 * (len(text) > 1)
        Reader(work, model, VALUES, math.inf).check()


def test_the_logic_of_a_network():
    def works(s):
        a, b, c, d, e = (s[name] for name in "ABCDE")
        return a * d + b * e + a * c * e + b * c * d

    assert check_logic(sr.derive(bridge(**UNIT), "hazard"), "ABCDE", works) >= 10


def test_the_blocks_of_a_larger_system_make_up_its_structure():
    model = plant()
    steps = {step.title: step for step in sr.derive(model, "availability").steps}
    whole = {}
    for equation in steps["Independent blocks"].equations:
        whole[equation.lhs.name] = substitute(equation.rhs, whole)
    assert model._logic.equivalent_to(whole["phi"])
    assert len(steps["Probabilities"].equations) == len(whole) - 1  # the trains are shown once


def shown(work):
    return [s.equations[0].lhs.of for s in work.steps if s.title == "Critical states"]


def test_symmetric_components_are_shown_once():
    assert shown(sr.derive(CASES["tmr"][0](), "density")) == ["A"]
    assert shown(sr.derive(bridge(**UNIT), "density")) == ["A", "C"]


def test_components_that_only_look_symmetric_are_each_shown():
    other = sr.Component("C", life=E(rate="a"))
    assert shown(sr.derive(sr.k_of_n(2, *sr.components("A B", **UNIT), other), "density")) == [
        "A",
        "C",
    ]
    # Every component lies in two cuts of two, but some in a triangle and some in a square.
    rings = ["AB", "BC", "CA", "DE", "EF", "FG", "GD"]
    cuts = [frozenset((name, False) for name in cut) for cut in rings]
    assert orbits("ABCDEFG", cuts, dict.fromkeys("ABCDEFG")) == [list("ABC"), list("DEFG")]
    # The same law and the same place, but partners with different laws.
    a, b, c = sr.components("A B C", **UNIT)
    assert shown(sr.derive((a | b) & (c | sr.Component("D", life=E(rate="a"))), "density")) == list(
        "ACD"
    )


def test_the_steps_of_the_method_come_in_order():
    work = sr.derive(CASES["repaired tmr"][0](), "failure_rate")
    assert [step.title for step in work.steps] == [
        *("Structure function", "Minimal cuts", "Disjoint sum", "Probabilities"),
        *("Critical states", "Failure frequency", "Failure rate", "Laws", "Substitution", "Result"),
    ]
    assert is_boolean(work.steps[2].equation.rhs)
    q, rate = Quantity("q"), sympy.Symbol("lambda", positive=True)
    assert sympy.cancel(work.steps[6].equation.rhs - 6 * rate * q / (1 + 2 * q)) == 0


def test_a_chain_shows_generator_equations_and_solution():
    work = sr.derive(pair_chain(), "availability", math.inf)
    assert [s.title for s in work.steps][:3] == ["Generator", "Balance equations", "Solution"]
    lam, mu = sympy.symbols("lambda mu", positive=True)
    generator = sympy.Matrix([[-mu, mu, 0], [lam, -lam - mu, mu], [0, 2 * lam, -2 * lam]])
    assert work.steps[0].equations[0].rhs == generator


def test_bare_components_give_the_reliability_polynomial():
    p = sympy.Symbol("p")
    assert sympy.expand(sr.derive(bridge()).result) == 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    with pytest.raises(sr.ModelError, match="no life"):
        sr.derive(bridge(), "mttf")


def test_a_quantile_and_a_baseline():
    work = sr.derive(E(rate=2), "quantile", p=0.1)
    assert work.result == pytest.approx(-math.log(0.9) / 2)
    assert Reader(work, E(rate=2), {}, None).check() >= 2
    model = mixed()
    work = sr.derive(model, "availability_gain", baseline=E(rate="lambda"))
    assert Reader(work, model, VALUES, None).check() >= 5


def test_a_large_model_says_what_it_leaves_out():
    stages = [
        sr.parallel(*sr.components(f"A{i} B{i}", failure_probability=0.001 * (i + 1)))
        for i in range(150)
    ]
    work = sr.derive(sr.series(*stages), "unavailability", 0)
    assert work.result == pytest.approx(1 - math.prod(1 - (0.001 * i) ** 2 for i in range(1, 151)))
    assert any("minimal cuts" in what for what in work.omitted)
    assert "Left out:" in work.to_text()
    assert len(work.to_text().splitlines()) < 80


def test_a_large_chain_says_what_it_leaves_out():
    rates = {(i, i + 1): 1.0 for i in range(40)}
    work = sr.derive(sr.MarkovChain(rates, initial=0, up=range(40)), "mttf")
    assert work.result == pytest.approx(40)
    assert any("36 states" in what for what in work.omitted)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (("relaibility",), {}, "did you mean 'reliability'"),
        (("mttf", 3), {}, "takes no t="),
        (("reliability", [1, 2]), {}, "single value"),
        (("reliability", -1), {}, "negative"),
        (("quantile",), {}, "p=0.1"),
        (("hazard",), {"baseline": E(rate=1)}, "takes no baseline="),
    ],
)
def test_bad_requests_are_named(arguments, keywords, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.derive(E(rate=1), *arguments, **keywords)


def test_symbols_of_a_derivation_pickle_and_differ_from_parameters():
    quantity = Quantity("R", "pump", sr.t)
    assert pickle.loads(pickle.dumps(quantity)) == quantity
    assert Quantity("q") != sympy.Symbol("q")
    pair = sr.series(*sr.components("A B", life=E(rate="p")))
    assert "p' = exp(−p·t)" in sr.derive(pair).to_text()
