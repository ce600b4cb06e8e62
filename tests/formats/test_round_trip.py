"""Save, then load: the model is equal, or the save is refused and the old file stays."""

import os
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symrel as sr
from symrel.formats import example_names
from symrel.formats.shipped import example_path
from symrel.logic import structure
from tests.formats import strategies

lam = sympy.Symbol("lambda", positive=True)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "model.toml"


def again(model, path):
    sr.save(model, path)
    return sr.read(path) if isinstance(model, sr.Document) else sr.load(path)


@pytest.mark.parametrize("kind", ["laws", "maintained", "standbys", "nested"])
@given(data=st.data())
def test_models_come_back_equal(path, kind, data):
    model = data.draw(getattr(strategies, kind))
    assert again(model, path) == model


@given(strategies.chains())
def test_chains_come_back_with_their_states_in_order(path, chain):
    loaded = again(chain, path)
    assert loaded == chain
    assert loaded.states == chain.states


@given(strategies.networks())
def test_networks_come_back_equal(path, network):
    assert again(network, path) == network


@given(strategies.systems(strategies.families), st.booleans())
def test_systems_come_back_from_either_side_with_components_in_order(path, system, fault_tree):
    loaded = again(sr.Document(system, fault_tree=fault_tree), path).model
    assert loaded == system
    assert list(loaded.components) == list(system.components)


@given(st.floats(min_value=5e-324, allow_infinity=False))
def test_floats_keep_every_bit(path, value):
    assert float(again(sr.Exponential(rate=value), path).rate) == value
    assert float(again(sr.Exponential(rate=value * lam), path).rate / lam) == value


@pytest.mark.parametrize(
    "formula",
    [
        "-1*(a + b)/c + 9",
        "1/2/(a + 1)",
        "a^(1/3)/sqrt(b)*e*pi",
        "Γ(1 + 1/a)*gamma",
        "Piecewise((a, t < 100), (2.5*a, True))",
        "min(a, b)*max(1, t)*abs(a - b)",
        "erfc(log(t)/a)*uppergamma(a, t)",
        "1e-320*a + 1e400",
    ],
)
def test_formulas_keep_their_form(path, formula):
    chain = sr.MarkovChain({(0, 1): formula}, initial=0, up=[0])
    assert again(chain, path) == chain


def test_a_document_keeps_all_that_is_said(path):
    pumps = sr.components(["P 1", "P 2", "P 3"], life=sr.Exponential(rate=lam))
    document = sr.Document(
        sr.parallel(*pumps, name="Pumps"),
        title='Plant "B" \\ été',
        description="two\nlines",
        parameters={"lambda": 1 / sympy.Symbol("life", positive=True), "life": Fraction(9, 2)},
        uncertainty={"life": sr.LogNormal(mu=-1.5, sigma=0.3)},
        common_causes=(sr.CommonCause(pumps, name="g", alpha=[0.9, 0.1], testing="staggered"),),
        times=(0.0, 0.1, 8760.0, float("inf")),
        labels={"P 1": "first", "Pumps": "all"},
        attributes={"P 2": {"room": "A.1"}},
        fault_tree=True,
    )
    assert again(document, path) == document


def test_parameters_by_symbol_and_with_the_names_of_keys(path):
    document = sr.Document(sr.Weibull(shape=lam, scale="file"), parameters={lam: 1, "file": "9/2"})
    assert again(document, path).build().mttf() == pytest.approx(4.5)


def test_scipy_uncertainty_keeps_its_distribution(path):
    histogram = stats.rv_histogram(([1, 3], [0, 1, 3]), density=False).freeze()
    model = sr.Weibull(shape="a", scale="b")
    loaded = again(sr.Document(model, uncertainty={"a": stats.norm(2, 0.1), "b": histogram}), path)
    assert loaded.uncertainty["a"].std() == pytest.approx(0.1)
    assert loaded.uncertainty["b"].cdf([1, 2]) == pytest.approx([0.25, 0.625])


@pytest.mark.parametrize("name", example_names())
def test_examples_come_back(path, name):
    document = sr.read(example_path(name))
    assert replace(again(document, path), fault_tree=document.fault_tree) == document


def test_unnamed_parts_stay_unnamed(path):
    pair = sr.parallel(sr.Exponential(rate=1), sr.Exponential(rate=1))
    both = sr.Component("X", model=pair) & sr.Component("Y", model=pair)
    assert again(both, path).mttf() == pytest.approx(11 / 12)


def test_a_gate_chain_10000_deep(path):
    node = structure.var("x0")
    for level in range(1, 10_001):
        gate = structure.all_of if level % 2 else structure.any_of
        node = gate([node, structure.var(f"x{level % 150}")], f"G {level}" if level % 3 else None)
    system = sr.System(node)
    assert again(system, path) == system


def test_shared_gates_are_written_once(path):
    system = sr.Component("A")
    b, c = sr.components("B C")
    for _ in range(60):
        system = (system & b) | (system & c)
    assert again(system, path) == system
    assert path.stat().st_size < 5000


@pytest.mark.parametrize("sets", [[], [[]], [["A"]]])
def test_empty_gates(path, sets):
    for system in (sr.System.from_cuts(sets, ["A"]), sr.System.from_paths(sets, ["A"])):
        assert again(system, path) == system


class Homemade(stats.rv_continuous):
    def _pdf(self, x):
        return 1.0 + 0 * x


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (sr.Exponential(rate=lam + sympy.Symbol("lambda")), "two different symbols"),
        (sr.Exponential(rate=sympy.Dummy("d")), "plain sympy.Symbol"),
        (sr.Exponential(rate=sympy.besselj(0, lam)), "besselj"),
        (sr.Exponential(rate=sympy.Float("0.1", 40)), "double precision"),
        (sr.MarkovChain({(range(2), 1): 1}, initial=1, up=[1]), "range"),
        (sr.Component("A", life=Homemade(a=0, b=1)()), "Homemade"),
        (sr.Component("\ud800"), "cannot be saved"),
        (sr.Document(sr.Exponential(rate=1), labels={"A": None}), "cannot be saved"),
    ],
)
def test_what_cannot_be_saved_is_refused_and_the_old_file_stays(tmp_path, model, cause):
    (old := tmp_path / "old.toml").write_text("precious")
    with pytest.raises(sr.UnsupportedError, match=cause):
        sr.save(model, old)
    assert old.read_text() == "precious"


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (old := tmp_path / "old.toml").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sr.FileError, match="no space"):
        sr.save(sr.Exponential(rate=1), old)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("old.toml", "precious")
    ]


def test_the_file_name_must_tell_the_format(tmp_path):
    with pytest.raises(sr.FileError, match=r"\.toml"):
        sr.save(sr.Exponential(rate=1), tmp_path / "model.csv")
    with pytest.raises(sr.UsageError):
        sr.save(tmp_path / "model.toml", sr.Exponential(rate=1))
