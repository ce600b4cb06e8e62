"""The same files give the same answers in symrel and in SCRAM."""

import random

import pytest

import symrel as sr
from symrel.formats.openpsa import read_openpsa, write_openpsa
from tests.openpsa.support import (
    EXAMPLES,
    TIME,
    el,
    event,
    gate,
    group,
    model,
    needs_examples,
    needs_scram,
    parameter,
    scram,
    single,
    six_digits,
)

pytestmark = needs_scram

TREES = [
    "BSCU/BSCU",
    "Baobab/baobab1 Baobab/baobab1-basic-events",
    "Baobab/baobab2 Baobab/baobab2-basic-events",
    "Chinese/chinese Chinese/chinese-basic-events",
    "Chinese/chinese Chinese/high-prob",
    "Chinese/chinese Chinese/mcs_prob",
    "Chinese/chinese Chinese/mixed_mcs_prob",
    "HIPPS/HIPPS",
    "Lift/lift",
    "SmallTree/SmallTree",
    "Theatre/theatre",
    "ThreeMotor/three_motor",
    "TwoTrain/common_cause",
    "TwoTrain/two_train",
    "ne574/ne574",
]


def example(names):
    return [EXAMPLES / f"{name}.xml" for name in names.split()]


def agrees(paths, saved, *, time=8760, cuts=True):
    """SCRAM agrees on the files and on what symrel writes, which reads back as the same model."""
    document = read_openpsa(paths, mission_time=time)
    system = document.build()
    written = saved(write_openpsa(document))
    large = cuts and system.minimal_cuts().count() > 10_000  # SCRAM takes long to list them
    for files in [paths] if large else [paths, [written]]:
        probability, products = scram(*files, time=time)
        assert system.unavailability(time) == six_digits(probability)
        assert not cuts or system.minimal_cuts().count() == products
    assert read_openpsa(written).build() == system


@needs_examples
@pytest.mark.parametrize("names", TREES)
def test_installed_examples(names, saved):
    agrees(example(names), saved)


@needs_examples
def test_the_largest_installed_example():
    tree = sr.load(example("CEA9601/CEA9601 CEA9601/CEA9601-basic-events"))
    assert tree.unavailability(0) == six_digits(2.38155e-06)  # these are recorded from SCRAM
    assert [tree.minimal_cuts(max_order=order).count() for order in (3, 4)] == [1144, 54436]


@needs_examples
@pytest.mark.parametrize(
    ("names", "feature"),
    [
        ("TwoTrain/substitutions", "substitutions"),
        ("TwoTrain/nondeclarative_substitutions", "substitutions"),
        ("TwoTrain/two_train_alignment", "alignments"),
        ("TwoTrain/two_train TwoTrain/event_tree", "event trees"),
        ("ThreeMotor/three_motor ThreeMotor/event_tree", "event trees"),
        ("EventTrees/attack", "event trees"),
        ("EventTrees/attack_alignment", "alignments"),
        ("EventTrees/bcd", "event trees"),
        ("EventTrees/mef_example", "event trees"),
        ("EventTrees/gas_leak/gas_leak", "event trees"),
        ("EventTrees/gas_leak/gas_leak_reactive", "event trees"),
    ],
)
def test_other_examples_are_refused_by_name(names, feature):
    with pytest.raises(sr.UnsupportedError, match=rf"xml, line \d+: .*{feature}"):
        read_openpsa(example(names))


@needs_examples
def test_a_fault_tree_beside_an_event_tree_can_be_chosen():
    probability, _ = scram(*example("TwoTrain/two_train"))
    with pytest.warns(UserWarning, match="event trees"):
        system = sr.load(example("TwoTrain/two_train TwoTrain/event_tree"), top="TopEvent")
    assert system.unavailability(0) == six_digits(probability)


def random_tree(rng, connectives):
    names = [f"e{i}" for i in range(rng.randint(5, 12))]
    laws = [
        lambda: rng.uniform(0.001, 0.5),
        lambda: el("exponential", el("mul", "$rate", rng.uniform(0.5, 2)), TIME),
        lambda: el("GLM", rng.uniform(0, 0.1), "$rate", rng.uniform(1e-4, 1e-2), TIME),
        lambda: el("Weibull", rng.uniform(1e4, 5e4), rng.uniform(0.5, 3), 0, TIME),
    ]
    definitions = [event(name, rng.choice(laws)()) for name in names]
    unused = []
    for index in range(rng.randint(3, 10)):
        kind = rng.choice(connectives)
        size = {"not": 1, "xor": 2}.get(kind, rng.randint(3, 4))
        args = rng.sample(names, size)
        if kind != "not" and rng.random() < 0.3:
            args[0] = el("and", *rng.sample(names, 2))
        extra = {"min": rng.randint(2, size - 1)} if kind == "atleast" else {}
        definitions.append(gate(f"g{index}", el(kind, *args, **extra)))
        names.append(f"g{index}")
        unused = [name for name in unused if not any(name in arg for arg in args)] + [names[-1]]
    top = el(rng.choice(["and", "or"]), *unused, "e0")
    return model(gate("top", top), *definitions, parameter("rate", 3e-5))


@pytest.mark.parametrize("seed", range(8))
def test_random_coherent_trees(seed, saved):
    agrees([saved(random_tree(random.Random(seed), ["and", "or", "atleast"]))], saved)


# SCRAM 0.16 gets the tree of seed 8 wrong; see test_a_vote_that_counts_one_event_twice.
@pytest.mark.parametrize("seed", range(8))
def test_random_trees_with_negations(seed, saved):
    connectives = ["and", "or", "atleast", "not", "xor", "nand", "nor"]
    agrees([saved(random_tree(random.Random(seed), connectives))], saved)


def full_test(available):
    return el("periodic-test", 1e-4, 3e-4, 0.02, 720, 300, 0.01, 24, available, 0.9, 0.02, TIME)


EXPRESSIONS = {
    "shifted Weibull": el("Weibull", 2e4, 1.7, 1000, TIME),
    "Weibull at a fixed time": el("Weibull", 2e4, 1.7, 1000, "$T"),
    "Weibull before its shift": el("Weibull", 2e4, 1.7, 5000, "$T"),
    "exponential at a fixed time": el("exponential", "$rate", 24),
    "exponential at half time": el("exponential", "$rate", el("div", TIME, 2)),
    "GLM at a fixed time": el("GLM", 0.02, "$rate", 0.01, 100),
    "share of a GLM": el("mul", 0.3, el("GLM", 0.02, "$rate", 0.01, TIME)),
    "share of a life": el("div", el("exponential", "$rate", TIME), 4),
    "linear in time": el("mul", "$rate", TIME, 0.5),
    "demand and life": el("add", 0.01, el("mul", 0.99, el("exponential", "$rate", TIME))),
    "step in time": el("ite", el("gt", TIME, "$T"), 0.2, 0.1),
    "test": el("periodic-test", "$rate", 720, 100, TIME),
    "test at the mission time": el("periodic-test", "$rate", 730, 0, TIME),
    "test at a fixed time": el("periodic-test", "$rate", 720, 100, 2000),
    "test with repair": el("periodic-test", "$rate", 0.01, 720, 100, TIME),
    "share of a test": el("mul", el("periodic-test", "$rate", 720, 100, TIME), 0.1),
    "arithmetic": el("div", el("sub", 9, 2, 1), el("add", el("neg", 1), el("pi"), 5), 2),
    "functions": el(
        "mean", el("abs", el("cos", 2)), el("log10", 2), el("sqrt", 0.3), el("tanh", 1)
    ),
    "whole numbers": el("div", el("add", el("mod", -7, 4), el("ceil", 4.2), el("floor", 1.9)), 10),
    "extremes": el("min", el("max", "$rate", el("pow", 0.1, 2), el("exp", -9)), 0.5),
    "switch": el(
        "switch",
        el("case", el("and", el("lt", "$T", 10), True), 0.1),
        el("case", el("or", el("not", el("eq", "$T", 3000)), el("geq", "$rate", 0)), 0.2),
        0.3,
    ),
    "uniform": el("uniform-deviate", 0.1, 0.4),
    "normal": el("normal-deviate", 0.3, 0.01),
    "lognormal": el("lognormal-deviate", 0.01, 3, 0.95),
    "lognormal by its logarithm": el("lognormal-deviate", -5, 0.5),
    "gamma": el("gamma-deviate", 2, 0.001),
    "beta": el("mul", 0.001, el("beta-deviate", 2, 3)),
    "histogram": el("histogram", 0, el("bin", 0.1, 3), el("bin", 0.4, 1)),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_expressions(name, saved):
    text = single(EXPRESSIONS[name], parameter("rate", 5e-5), parameter("T", 3000))
    agrees([saved(text)], saved, cuts=False)


@pytest.mark.parametrize(
    ("available", "time"), [(False, 300), (False, 1020), (False, 1044), (True, 1030), (True, 8760)]
)
def test_full_periodic_test(available, time, saved):
    agrees([saved(single(full_test(available)))], saved, time=time)


@pytest.mark.parametrize(
    ("kind", "factors", "first", "total"),
    [
        ("beta-factor", [0.1], 4, EXPRESSIONS["test"]),
        ("beta-factor", [0.1], 4, 0.05),
        ("MGL", [0.1, 0.3, 0.5], 2, 0.05),
        ("MGL", [0.1, 0.3], 2, el("GLM", 0.1, "$rate", 0.01, TIME)),
        ("alpha-factor", [0.9, 0.05, 0.03, 0.02], 1, el("exponential", "$rate", TIME)),
        ("phi-factor", [0.9, 0.06, 0.04], 1, 0.05),
    ],
)
def test_common_cause_groups(kind, factors, first, total, saved):
    text = model(
        gate("top", el("atleast", "A", "B", "C", min=2)),  # which does not reach D
        group(kind, "ABCD", total, factors, first),
        parameter("rate", 5e-5),
    )
    agrees([saved(text)], saved)
