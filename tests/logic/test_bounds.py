"""The routes that need no whole diagram, against the truth table and against the diagram."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

from symrel.budget import limits
from symrel.errors import LimitError, ModelError, UsageError
from symrel.logic import analysis, beam, bounds, contraction, elimination
from symrel.logic import structure as s
from symrel.logic.analysis import Logic
from symrel.logic.ordering import candidate_orders
from symrel.logic.tape import Formula, Tape
from tests.logic.tables import (
    chance,
    columns,
    grid,
    random_network,
    random_structure,
    randoms,
    tangle,
    up_states,
)

CHANCES = [0, 1, 0.5, 0.3, 0.1, 0.9, 0.99, 1e-3, 1e-9, 1e-18]


def example(rng, root):
    """(up, down) and the exact probability of failure."""
    down = {name: Fraction(rng.choice(CHANCES)) for name in s.variables(root)}
    return columns(down), 1 - chance(up_states(root), down)


def tape_of(root):
    positions = {name: s.var(str(i)) for i, name in enumerate(s.variables(root))}
    formula = Formula(s.substitute(root, positions))
    return Tape(formula, next(candidate_orders(formula)))


@settings(max_examples=150)
@given(randoms)
def test_bounds_hold_under_any_budget(rng):
    coherent = rng.random() < 0.4
    root = random_structure(rng, coherent=coherent, most=5)
    if rng.random() < 0.7:  # an input that is itself a module, with bounds of its own
        inner = random_structure(rng, coherent=coherent, most=4)
        inner = s.substitute(inner, {name: s.var(name * 2) for name in s.variables(inner)})
        root = s.substitute(root, {"A": inner})
    arrays, exact = example(rng, root)
    for nodes in (1, 6, 30):
        with limits(nodes=nodes):
            low, high = Logic(root).bounds(*arrays)
        assert 0 <= low <= exact <= high <= 1
    low, high = Logic(root).bounds(*arrays)
    assert low <= exact <= high <= low * (1 + 1e-12)


@settings(max_examples=100)
@given(randoms)
def test_a_beam_holds_at_every_width_and_closes(rng):
    root = random_structure(rng, coherent=rng.random() < 0.5, most=7)
    (up, down), exact = example(rng, root)
    tape = tape_of(root)
    with limits(nodes=rng.choice([1, 5, 12])):
        sweeps = beam.Beam(tape, math.inf)
    for width in (1, 2, 1000):
        with limits(nodes=width * sweeps.start.size):
            low, high = sweeps.bounds(up[:, 0], down[:, 0], math.inf)
        assert low * (1 - 1e-14) <= exact <= high * (1 + 1e-14)
    assert high - low < 1e-12


@settings(max_examples=60)
@given(randoms)
def test_bounds_on_networks(rng):
    root = random_network(rng, [s.var(name) for name in "ABCDEFG"], size=6, links=12)
    arrays, exact = example(rng, root)
    with limits(nodes=rng.choice([1, 10, 100])):
        low, high = Logic(root).bounds(*arrays)
    assert low <= exact <= high


def test_a_grid_past_the_budget_is_refused_and_bounded():
    logic, arrays = Logic(grid(6, 6)), (np.full((60, 1), 0.9), np.full((60, 1), 0.1))
    with limits(nodes=5000):
        with pytest.raises(LimitError, match=r"5,000 nodes.*unavailability_bounds\(\)"):
            logic.probability(*arrays)
        low, high = logic.bounds(*arrays)
    assert 0.024 < low < 1 - 0.975644995 < high < 0.026


@settings(max_examples=120)
@given(randoms)
def test_elimination_is_exact_however_it_is_split(rng):
    root = random_structure(rng, coherent=rng.random() < 0.3, most=7)
    (up, down), exact = example(rng, root)
    tape = tape_of(root)
    with limits(nodes=rng.choice([16, 32, 10**6] if len(tape.operations) < 100 else [10**6])):
        plans = [elimination.Elimination(tape, value, lambda: None) for value in (0, 1)]
    found = [plan.chance(up[:, 0], down[:, 0], lambda: None) for plan in plans]
    assert found == pytest.approx([float(exact), float(1 - exact)], rel=1e-13, abs=0)


def test_elimination_takes_over_from_a_diagram_that_is_too_large(monkeypatch):
    root = tangle(random.Random(3), 24, 60)
    down = np.random.default_rng(1).uniform(0, [0.01, 0.3, 1], (len(s.variables(root)), 3))
    expected = Logic(root).probability(1 - down, down)
    monkeypatch.setattr(bounds, "LEAST_BUDGET", 0)
    monkeypatch.setattr(analysis, "LEAST_BUDGET", 0)
    monkeypatch.setattr(contraction, "_CHEAP", 0)
    monkeypatch.setattr(contraction, "_SWEEPS", 200)
    logic = Logic(root)
    with limits(nodes=2000):
        with pytest.raises(LimitError):
            logic.minimal_cuts().count()
        found = logic.probability(1 - down, down)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_refusal_leaves_no_part_of_an_answer_behind(monkeypatch):
    monkeypatch.setattr(bounds, "LEAST_BUDGET", 0)
    monkeypatch.setattr(analysis, "LEAST_BUDGET", 0)
    easy = s.all_of([s.var("A"), s.var("B")])
    logic = Logic(s.any_of([easy, s.substitute(tangle(random.Random(3), 24, 60), {"x0": easy})]))
    assert len(logic.modules()) > 1
    down = np.full((len(logic.names), 1), 0.1)
    for _ in range(2):
        with limits(nodes=20), pytest.raises(LimitError):
            logic.probability(1 - down, down)
    assert logic.probability(1 - down, down) == Logic(logic.root).probability(1 - down, down)


def test_large_tables_are_multiplied_like_small_ones():
    rng = np.random.default_rng(2)
    left, right = rng.permutation(17).tolist(), [18, 3, 9, 17, 12]
    a, b = rng.random((2,) * 17), rng.random((2,) * 5)
    kept = sum(1 << i for i in range(19) if i not in (3, 5, 18))
    indices, entries = contraction.multiply((left, a), (right, b), kept)
    assert sorted(indices) == contraction.bits(kept)
    np.testing.assert_allclose(entries.ravel(), np.einsum(a, left, b, right, indices).ravel())


def test_bounds_hold_with_no_time_at_all():
    root = tangle(random.Random(5), 24, 100)
    down = np.full((len(s.variables(root)), 1), 0.05)
    low, high = Logic(root).bounds(1 - down, down, seconds=0)
    assert low <= Logic(root).probability(1 - down, down)[1][0] <= high


def test_bounds_check_their_arguments():
    logic = Logic(s.var("A"))
    with pytest.raises(UsageError, match="one column"):
        logic.bounds([[1, 1]], [[0, 0]])
    for seconds in (-1, math.nan, "soon"):
        with pytest.raises(ModelError, match="seconds"):
            logic.bounds([[1]], [[0]], seconds=seconds)
