"""What the elements of the format mean."""

import csv
import math
from itertools import product

import pytest
import sympy

import symrel as sr
from tests.openpsa.support import TIME, el, event, gate, group, model, parameter, single

Q = {"A": 0.1, "B": 0.2, "C": 0.35}
EVENTS = [event(name, q) for name, q in Q.items()]


def enumerated(occurs):
    return sum(
        math.prod(q if failed else 1 - q for q, failed in zip(Q.values(), state, strict=True))
        for state in product([False, True], repeat=3)
        if occurs(*state)
    )


FORMULAS = [
    (el("nand", "A", "B", "C"), lambda a, b, c: not (a and b and c)),
    (el("nor", "A", "B"), lambda a, b, c: not (a or b)),
    (el("xor", "A", "B"), lambda a, b, c: a != b),
    (el("xor", "A", "B", "C"), lambda a, b, c: a ^ b ^ c),
    (el("iff", "A", "B"), lambda a, b, c: a == b),
    (el("iff", "A", "B", "C"), lambda a, b, c: (a == b) == c),
    (el("imply", "A", el("not", "B")), lambda a, b, c: not a or not b),
    (el("atleast", "A", "B", "C", min=0), lambda a, b, c: True),
    (el("atleast", "A", "A", "B", min=2), lambda a, b, c: a),
    (el("cardinality", "A", "B", "C", min=1, max=2), lambda *x: 1 <= sum(x) <= 2),
    (el("cardinality", "A", "B", "C", min=0, max=1), lambda *x: sum(x) <= 1),
    (el("cardinality", "A", "B", "C", min=2, max=3), lambda *x: sum(x) >= 2),
    (el("null", el("or", "C")), lambda a, b, c: c),
    (el("event", name="B", type="basic-event"), lambda a, b, c: b),
    (el("or", el("and", "A", "on"), el("and", "B", "unset")), lambda a, b, c: a),
    (el("or", "A", el("constant", value="false")), lambda a, b, c: a),
]


@pytest.mark.parametrize(("formula", "occurs"), FORMULAS)
def test_connectives(read, formula, occurs):
    on = el("define-house-event", el("constant", value="true"), name="on")
    text = model(gate("top", formula), on, el("define-house-event", name="unset"), *EVENTS)
    system = read(text).build()
    assert system.unavailability(0) == pytest.approx(enumerated(occurs), rel=1e-12)
    assert system.structure.name == "top"


def test_a_vote_that_counts_one_event_twice(read):
    always = el("nand", "A", el("not", "A"))
    vote = el("atleast", "B", el("not", el("not", "A")), always, "A", min=3)
    text = model(gate("top", el("and", vote, "B", el("nand", "A", "B"))), *EVENTS)
    assert read(text).build().unavailability(0) == 0


def test_aralia_trees(aralia):
    with (aralia / "answers.csv").open() as file:
        answers = {row["tree"]: row for row in csv.DictReader(file)}
    for tree in ("chinese", "baobab2", "das9201", "isp9603"):
        system = sr.load(aralia / f"{tree}.xml")
        assert system.unavailability(0) == pytest.approx(float(answers[tree]["probability"]), 1e-10)
        assert system.minimal_cuts().count() == int(answers[tree]["minimal_cuts"])


def test_private_names_hide_public_ones(read):
    inner = [gate("G", el("and", "A", "B"), role="public"), event("A", "$q"), parameter("q", 0.5)]
    text = model(
        gate("top", el("or", "G", el("and", "A", "box.A", "FT.box.A"))),
        el("define-component", *inner, name="box", role="private"),
        event("A", "$q"),
        event("B", 0.2),
        parameter("q", 0.1),
    )
    document = read(text)
    assert document.parameters == {"FT.box.q": 0.5, "q": 0.1}
    assert set(document.model.components) == {"A", "B", "FT.box.A"}
    assert document.build().unavailability(0) == pytest.approx(0.5 * (1 - 0.8 * 0.9))


def test_several_files_and_several_tops(read):
    tree = model(gate("both", el("and", "A", "B")), gate("either", el("or", "A", "C")))
    data = el("opsa-mef", el("model-data", *EVENTS))
    with pytest.raises(sr.ModelError, match="2 top events: both, either"):
        read(tree, data)
    with pytest.raises(sr.UnknownNameError, match="did you mean 'either'"):
        read(tree, data, top="eiter")
    system = read(data, tree, top="either").build()
    assert set(system.components) == {"A", "C"}
    assert system.unavailability(0) == pytest.approx(1 - 0.9 * 0.65)


def test_events_without_probabilities_are_bare(read):
    system = read(model(gate("top", el("and", "A", "B")), event("A"), event("B"))).build()
    assert list(system.minimal_cuts()) == [{"A", "B"}]
    with pytest.raises(sr.ModelError, match="'A' has no life"):
        system.unavailability(0)


def test_labels_and_attributes(read):
    notes = "<label> Pump &amp; <!-- --> motor </label>"
    notes += el("attributes", el("attribute", name="room", value="12"))
    document = read(model(gate("top", "A"), event("A", notes, 0.1)))
    assert document.labels == {"A": "Pump &  motor"}
    assert document.attributes == {"A": {"room": "12"}}
    assert (document.title, document.times) == ("FT", (8760,))


def test_built_ins_are_laws_with_symbols(read):
    text = model(
        gate("top", el("or", "A", "B", "C")),
        event("A", el("exponential", "$lambda", TIME)),
        event("B", el("Weibull", "$t", 2, 0, TIME)),
        event("C", "$down"),
        parameter("down", el("GLM", 0, "$twice", 0.5, TIME)),
        parameter("twice", el("mul", 2, "$lambda")),
        parameter("lambda", 1e-3),
        parameter("t", 100),
        parameter("unused", 1),
    )
    document = read(text, mission_time=50)
    a, b, c = document.model.components.values()
    assert a.life == sr.Exponential(rate="lambda")
    assert b.life == sr.Weibull(shape=2, scale=sympy.Symbol("t_", positive=True))
    assert (c.life, c.repair) == (sr.Exponential(rate="twice"), sr.Exponential(rate=0.5))
    assert set(document.parameters) == {"lambda", "t_", "twice"}
    assert document.times == (50,)
    assert document.build({"lambda": 0.01}).reliability(50) == pytest.approx(math.exp(-1.75))


def test_parameters_that_are_spelled_alike_stay_apart(read):
    values = [parameter("q1", 0.5), parameter("q_1", 0.25)]
    assert read(single(el("mul", "$q1", "$q_1"), *values)).build().unavailability(0) == 0.125


@pytest.mark.parametrize(("value", "expected"), [(0, 0.2), (-3, 0.2), (1, 0.1), (False, 0.2)])
def test_a_parameter_is_not_taken_to_be_positive(read, value, expected):
    document = read(single(el("ite", el("gt", "$x", 0), 0.1, 0.2), parameter("x", value)))
    assert document.build().unavailability(0) == expected
    assert document.build({"x": 0}).unavailability(0) == 0.2


def test_a_tiny_probability_at_a_fixed_time_keeps_its_digits(read):
    system = read(single(el("exponential", 1e-18, 24))).build()
    assert system.unavailability(0) == pytest.approx(24e-18, rel=1e-12, abs=0)


def test_a_shifted_weibull_is_a_life(read):
    system = read(single(el("Weibull", 100, 2, "$wait", TIME), parameter("wait", 50))).build()
    assert system.reliability([10, 50, 150]) == pytest.approx([1, 1, math.exp(-1)])
    assert system.mttf() == pytest.approx(50 + 100 * math.gamma(1.5))


def test_deviates_give_a_mean_and_a_distribution(read):
    text = model(
        gate("top", el("and", "A", "B", "C")),
        event("A", "$q"),
        event("B", "$same"),
        event("C", el("uniform-deviate", 0.1, 0.3)),
        parameter("q", el("lognormal-deviate", 0.01, "$factor", 0.95)),
        parameter("same", "$q"),
        parameter("factor", 3),
    )
    document = read(text)
    assert document.parameters == {"q": 0.01, "C": 0.2}
    assert {s.name for s in document.model.free_symbols} == set(document.uncertainty) == {"q", "C"}
    law = document.uncertainty["q"]
    assert (law.mttf(), law.quantile(0.95) / law.quantile(0.5)) == pytest.approx((0.01, 3))
    assert document.uncertainty["C"].support() == pytest.approx((0.1, 0.3))


def test_deviates_feed_propagation(read):
    document = read(single(el("pow", el("uniform-deviate", 0, 1), 2)))
    spread = sr.propagate(document.model, document.uncertainty, "unavailability", 0, seed=1)
    assert document.build().unavailability(0) == 0.25
    assert spread.mean == pytest.approx(1 / 3, abs=0.01)


def test_units_that_would_need_converting_are_reported(read):
    with pytest.warns(UserWarning, match=r"line 3: values in fit are used as they stand"):
        read(single(el("exponential", "$r", TIME), parameter("r", 1e-3, unit="fit")))


def test_members_may_be_declared_with_labels(read):
    text = model(
        gate("top", el("and", "A", "B")),
        event("A", "<label>First</label>"),
        group("beta-factor", "AB", 0.1, ["$beta"], 2),
        parameter("beta", 0.2),
    )
    document = read(text)
    assert document.common_causes == (sr.CommonCause("A B", name="G", beta="beta"),)
    assert document.labels == {"A": "First"}
    assert document.build().unavailability(0) == pytest.approx(0.02 + 0.98 * 0.08**2)


def test_a_chain_of_ten_thousand_gates(read):
    chain = [gate(f"g{i}", el("or", f"g{i + 1}", "A")) for i in range(10_000)]
    system = read(model(*chain, gate("g10000", "B"), *EVENTS)).build()
    assert system.unavailability(0) == pytest.approx(0.28)


def test_a_chain_of_two_thousand_parameters(read):
    chain = [parameter(f"p{i}", f"$p{i + 1}") for i in range(2_000)]
    assert read(single("$p0", *chain, parameter("p2000", 0.25))).build().unavailability(0) == 0.25
