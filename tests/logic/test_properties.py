"""Every answer of the engine, on random structures, against the truth table."""

from fractions import Fraction
from itertools import combinations, product
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings

from symrel.logic import structure as s
from symrel.logic.analysis import Logic
from symrel.logic.expressions import pyeda_variable
from symrel.logic.parse import from_pyeda
from tests.logic.tables import (
    chance,
    columns,
    holds,
    minimal,
    randoms,
    structures,
    subsets,
    up_states,
)

many = settings(max_examples=80)
CHANCES = [0, 1, 0.5, 0.5, 0.3, 0.1, 0.9, 1e-5, 1e-9, 1e-18, 1e-40]


def random_chances(rng, names):
    values = (Fraction(rng.choice(CHANCES)) for _ in names)
    return {n: 1 - q if rng.random() < 0.2 else q for n, q in zip(names, values, strict=True)}


def pyeda_states(expression, names):
    return {
        up
        for up in subsets(names)
        if expression.restrict({pyeda_variable(n): int(n in up) for n in names}).is_one()
    }


@many
@given(structures, randoms)
def test_probabilities_and_importances(root, rng):
    logic = Logic(root)
    names, works = logic.names, up_states(root)
    down = random_chances(rng, names)
    cuts = minimal(frozenset(names) - up for up in subsets(names) if up not in works)
    expected = [[] for _ in range(6)]
    for name in names:
        both = [(up, up | {name} in works, up - {name} in works) for up in subsets(names)]
        forward = chance([up for up, x, y in both if x and not y], down)
        reverse = chance([up for up, x, y in both if y and not x], down)
        union = [up for up, *_ in both if any(name in cut and not cut & up for cut in cuts)]
        values = (
            forward,
            reverse,
            chance([up for up, x, _ in both if not x], down),
            chance([up for up, _, y in both if not y], down),
            chance(union, down),
            forward - reverse,
        )
        for row, value in zip(expected, values, strict=True):
            row.append(value)

    def measures(arrays):
        both = (*logic.criticality(*arrays), *logic.conditional(*arrays))
        return (*both, logic.cut_union(*arrays), logic.birnbaum(*arrays))

    total = [chance(works, down), 1 - chance(works, down)]
    assert [p[0] for p in logic.probability(*columns(down, object))] == total
    assert [list(found[:, 0]) for found in measures(columns(down, object))] == expected
    for width in (1, 40):
        arrays = [np.tile(array, width) for array in columns(down)]
        found = [p[-1] for p in logic.probability(*arrays)]
        assert found == pytest.approx([float(p) for p in total], rel=1e-14, abs=0)
        *found, birnbaum = (array[:, -1] for array in measures(arrays))
        right = np.array(expected, dtype=float)
        np.testing.assert_allclose(found, right[:5], rtol=1e-12, atol=0)
        slack = 0 if not logic._may_fall else 1e-28
        assert (abs(birnbaum - right[5]) <= 1e-12 * (right[0] + right[1]) + slack).all()


@many
@given(structures, randoms)
def test_cuts_and_paths(root, rng):
    logic = Logic(root)
    names, works = logic.names, up_states(root)
    cuts = minimal(frozenset(names) - up for up in subsets(names) if up not in works)
    weights = {name: rng.choice([0, 1, 0.5, rng.random(), rng.random()]) for name in names}
    order = rng.choice([None, 0, 1, 2, 3])
    for family, sets in (
        (logic.minimal_cuts(order), cuts),
        (logic.minimal_paths(order), minimal(works)),
    ):
        sets = {member for member in sets if order is None or len(member) <= order}
        sizes = sorted(map(len, sets))
        assert set(family) == sets
        assert [len(member) for member in family] == sizes
        assert family.count() == len(sets)
        assert family.count_by_order() == {size: sizes.count(size) for size in sizes}
        assert {member for member in subsets(names) if member in family} == sets
        best = family.likeliest(3, weights)
        products = {member: prod(weights[name] for name in member) for member in sets}
        assert [p for _, p in best] == pytest.approx(sorted(products.values())[::-1][:3])
        assert [p for _, p in best] == pytest.approx([products[member] for member in dict(best)])


@many
@given(structures)
def test_prime_implicants_and_disjoint_sums(root):
    logic = Logic(root)
    names, works = logic.names, up_states(root)
    states = {up: {(name, name in up) for name in names} for up in subsets(names)}
    for of, inside in (("success", works), ("failure", set(states) - works)):
        outside = [states[up] for up in states if up not in inside]
        choices = product(*([None, (name, True), (name, False)] for name in names))
        cubes = {frozenset(filter(None, choice)) for choice in choices}
        cubes = {cube for cube in cubes if not any(cube <= state for state in outside)}
        primes = {cube for cube in cubes if not any(cube - {item} in cubes for item in cube)}
        assert logic.prime_implicants(of) == primes
        terms = logic.disjoint_terms(of)
        for up, state in states.items():
            assert sum(state.issuperset(term) for term in terms) == (up in inside)
        assert pyeda_states(logic.disjoint_sum(of), names) == inside


@many
@given(structures, randoms)
def test_pyeda_and_moduli(root, rng):
    logic = Logic(root)
    names, works = logic.names, up_states(root)
    assert pyeda_states(logic.to_pyeda(), names) == works
    assert up_states(from_pyeda(logic.to_pyeda()), names) == works
    for name in rng.sample(names, min(1, len(names))):
        modulus = logic.modulus(name)
        x = {up for up in subsets(names) if up | {name} in works}
        y = {up for up in subsets(names) if up - {name} not in works}
        assert pyeda_states(modulus.x, names) == x
        assert pyeda_states(modulus.y, names) == y
        assert pyeda_states(modulus.modulus, names) == up_states(modulus.node, names) == x & y
        neither = set(subsets(names)) - x - y
        assert pyeda_states(modulus.reversed_modulus, names) == neither
        assert up_states(modulus.reversed_node, names) == neither
        assert pyeda_states(modulus.failure_states, names) == {u for u in x & y if name in u}
        assert pyeda_states(modulus.repair_states, names) == {u for u in x & y if name not in u}


@many
@given(structures, structures)
def test_coherence_counts_and_equivalence(root, other):
    logic = Logic(root)
    names, works = logic.names, up_states(root)
    binate = tuple(name for name in names if any(up | {name} not in works for up in works))
    assert logic.is_coherent == (not binate)
    assert logic.binate == binate
    assert logic.path_counts() == tuple(
        sum(len(up) == j for up in works) for j in range(len(names) + 1)
    )
    literals = [[s.var(n) if n in up else s.negate(s.var(n)) for n in names] for up in works]
    assert logic.equivalent_to(Logic(s.any_of(map(s.all_of, literals))))
    both = s.variables(s.all_of([root, other]))
    assert logic.equivalent_to(Logic(other)) == (up_states(root, both) == up_states(other, both))


@settings(max_examples=300)
@given(structures)
def test_modules_are_independent_and_compose_to_the_whole(root):
    modules, nodes = Logic(root).modules(), []
    for module in modules:
        inputs = [nodes[i] if isinstance(i, int) else s.var(i) for i in module.inputs]
        for a, b in combinations(inputs, 2):
            assert not set(s.variables(a)) & set(s.variables(b))
        if module.kind != "general":
            positions = [str(i) for i in range(len(inputs))]
            assert up_states(module.root) == {u for u in subsets(positions) if len(u) >= module.k}
        nodes.append(s.substitute(module.root, {str(i): node for i, node in enumerate(inputs)}))
    assert up_states(nodes[-1], s.variables(root)) == up_states(root)


@many
@given(structures)
def test_dual(root):
    names, dual = s.variables(root), s.dual(root)
    for up in subsets(names):
        assert holds(dual, up) != holds(root, set(names) - up)
