"""Large and deep structures, budgets, interruptions and other processes."""

import csv
import multiprocessing
import random
import subprocess
import sys
import threading
from contextlib import nullcontext
from itertools import pairwise
from math import comb

import numpy as np
import pytest
from scipy.stats import binom

import symrel as sr
from symrel.errors import LimitError
from symrel.logic import build, jit
from symrel.logic import structure as s
from symrel.logic.analysis import Logic
from symrel.logic.builder import Builder
from symrel.logic.ordering import candidate_orders
from symrel.logic.parse import parse_logic
from symrel.logic.tape import Formula, Tape
from tests.logic.tables import holds, random_structure, shuffled, tangle

SLOW_TREES = {"cea9601", "das9701", "nus9601", "edf9204", "edfpa14b", "edfpa14p", "edfpa14q"}


def parts(count):
    return [s.var(f"x{i}") for i in range(count)]


def failing(logic, q):
    down = np.full((len(logic.names), 1), q)
    return logic.probability(1 - down, down)[1][0]


def test_aralia_trees_with_their_arguments_shuffled(aralia):
    with (aralia / "answers.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["tree"] not in SLOW_TREES]
    assert len(rows) == 23
    for row in rows:
        tree = sr.load(aralia / f"{row['tree']}.xml")
        tree = sr.System(shuffled(tree.structure, random.Random(1)), tree.components)
        assert tree.unavailability(0) == pytest.approx(float(row["probability"]), rel=1e-9, abs=0)
        if row["minimal_cuts"]:
            assert tree.minimal_cuts().count() == int(row["minimal_cuts"])


def test_a_series_of_ten_thousand():
    logic = Logic(s.all_of(parts(10_000)))
    assert failing(logic, 1e-20) == pytest.approx(1e-16, rel=1e-12, abs=0)
    assert logic.minimal_cuts().count_by_order() == {1: 10_000}
    assert logic.minimal_paths().count_by_order() == {10_000: 1}


def test_a_chain_of_gates_ten_thousand_deep():
    top, *others = parts(10_001)
    fails = q = 0.3
    for depth, part in enumerate(others):
        top = (s.all_of if depth % 2 else s.any_of)([top, part])
        fails = fails + q - fails * q if depth % 2 else fails * q
    logic = Logic(top)
    assert failing(logic, q) == pytest.approx(fails, rel=1e-12)
    assert logic.minimal_cuts().count() == 5001


def test_a_deep_chain_that_has_no_modules():
    """No two neighbours may both be down."""
    x, q = parts(3000), 0.01
    top = s.constant(True)
    for pair in pairwise(x):
        top = s.all_of([top, s.any_of(pair)])
    works = np.linalg.matrix_power([[1 - q, q], [1 - q, 0]], len(x))[0].sum()
    logic = Logic(top)
    assert failing(logic, q) == pytest.approx(1 - works, rel=1e-10)
    assert logic.minimal_cuts().count_by_order() == {2: len(x) - 1}


@pytest.mark.parametrize(("k", "n", "q"), [(1000, 2000, 0.4), (4990, 5000, 1e-5), (3, 5000, 0.99)])
def test_votes_among_thousands(k, n, q):
    logic = Logic(s.at_least(k, parts(n)))
    assert failing(logic, q) == pytest.approx(binom.sf(n - k, n, q), rel=1e-10, abs=0)
    if k != 1000:
        assert logic.minimal_cuts().count() == comb(n, n - k + 1)


def test_a_vote_too_large_for_a_diagram():
    logic = Logic(s.at_least(8000, parts(16_000)))
    assert failing(logic, 0.45) == pytest.approx(binom.sf(8000, 16_000, 0.45), rel=1e-9, abs=0)


@pytest.mark.parametrize("native", [False, True])
def test_every_order_gives_the_same_function_however_often_the_work_pauses(monkeypatch, native):
    monkeypatch.setattr(jit._Rent, "paid", np.inf if native else -np.inf)
    rng = random.Random(7)
    for _ in range(60):
        root = random_structure(rng, most=8)
        root = s.substitute(root, {n: s.var(str(i)) for i, n in enumerate(s.variables(root))})
        formula = Formula(root)
        for order in candidate_orders(formula):
            assert sorted(order) == formula.variables
            builder = Builder(Tape(formula, order))
            while not builder.finished:
                assert builder.run(rng.randint(1, 50), 10**6)
            diagram = builder.export([builder.tape.root])
            for _ in range(3):
                state = [rng.random() < 0.5 for _ in order]
                up = {str(i) for i, is_up in zip(diagram.order, state, strict=True) if is_up}
                assert diagram.value(state) == holds(root, up)


@pytest.mark.parametrize("columns", [1, 5, 37])
def test_compiled_passes_agree_with_interpreted_ones(monkeypatch, columns):
    logic = Logic(s.all_of([tangle(random.Random(2), 26, 70), parse_logic("a ^ b | c")]))
    down = np.random.default_rng(0).random((len(logic.names), columns))
    assert len(logic._circuit.wiring.high) > 300
    found, cuts = [], []
    for paid in (-np.inf, np.inf):
        monkeypatch.setattr(jit._Rent, "paid", paid)
        found.append(
            np.vstack([*logic.probability(1 - down, down), logic.birnbaum(1 - down, down)])
        )
        cuts.append(set(Logic(logic.root).minimal_cuts()))
    assert cuts[0] == cuts[1]
    np.testing.assert_allclose(*found, rtol=1e-11, atol=1e-17)


def test_a_refusal_names_the_way_out_and_lasts_only_as_long_as_its_budget():
    logic = Logic(tangle(random.Random(2), 20, 40))
    for _ in range(2):
        with sr.limits(nodes=100), pytest.raises(LimitError, match=r"unavailability_bounds\(\)"):
            failing(logic, 0.1)
    assert failing(logic, 1) == 1


def test_a_hopeless_build_stays_within_its_budget():
    root = tangle(random.Random(1), 300, 900)
    root = s.substitute(root, {n: s.var(str(i)) for i, n in enumerate(s.variables(root))})
    with sr.limits(nodes=300_000):
        leader = build.race(Formula(root))
    assert not leader.finished
    assert leader.used < 301_000


def test_a_long_build_reports_progress_and_can_be_interrupted(monkeypatch):
    reports = []

    def advance():
        reports.append(None)
        if len(reports) == 12:
            raise KeyboardInterrupt

    monkeypatch.setattr(build, "progress", lambda label: nullcontext(advance))
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        failing(Logic(tangle(random.Random(1), 300, 900)), 0.1)
    assert threading.active_count() == threads


def _answers(seed):
    logic = Logic(tangle(random.Random(seed), 20, 40))
    return failing(logic, 0.1), logic.minimal_cuts().count()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_engine_works_in_a_process_forked_after_its_use():
    expected = [_answers(seed) for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(_answers, range(2)).get(timeout=120) == expected


def test_a_small_model_loads_no_compiler_and_no_graph_library():
    code = (
        "import sys; from symrel.logic import analysis, parse\n"
        "bridge = analysis.Logic(parse.parse_logic('A&D | B&E | A&C&E | B&C&D'))\n"
        "print(bridge.probability([[0.5]] * 5, [[0.5]] * 5)[0], bridge.minimal_cuts().count())\n"
        "print({'numba', 'networkx', 'pyeda'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["[0.5]", "4", "set()"]
