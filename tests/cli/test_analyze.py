"""`symrel analyze`, as a user runs it."""

import csv
import math
import re
from pathlib import Path

import networkx as nx
import pytest

import symrel as sr
from symrel.formats import example_names


def model_file(text):
    Path("m.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
    return "m.toml"


def test_the_main_job(symrel):
    run = symrel("analyze tmr --runs 2000")
    assert (run.status, run.err) == (0, "")
    for line in (
        "works when atleast(2, A, B, C)",
        "Cuts: 3 minimal cuts",
        "M = (B & ~C) | (~B & C)",
        "R(t) = 3*exp(-2*lambda*t) - 2*exp(-3*lambda*t)",
        "MTTF = 5/(6*lambda)",
        "0.974556",
        "Check against simulation: passed",
    ):
        assert line in run.out


@pytest.mark.parametrize("name", example_names())
def test_every_example_runs_and_fits_80_columns(symrel, name):
    check = name not in ("cooling-plant", "duplex", "n-1-of-n")  # whose checks are slow
    run = symrel(f"analyze {name} {'--runs 3000' if check else '--no-check'}")
    assert (run.status, run.err) == (0, "")
    assert "\nValues" in run.out
    assert ("Check against simulation: passed" in run.out) == check
    assert max(map(len, run.out.splitlines())) <= 80


def test_json_with_times_and_values(symrel):
    found = symrel("analyze tmr --json --no-check --set λ=2,0E-4 --time 24*100 --time inf").json
    e = math.exp(-0.48)
    assert [row["time"] for row in found["values"]] == [2400, "inf"]
    assert found["values"][0]["reliability"] == pytest.approx(3 * e**2 - 2 * e**3)
    assert found["values"][1]["hazard"] == pytest.approx(4e-4)
    assert found["summary"]["mttf"] == pytest.approx(5 / 12e-4)
    assert found["formulas"]["mttf"] == "5/(6*lambda)"
    assert found["importance"]["components"][0]["birnbaum"] == pytest.approx(2 * e * (1 - e))
    assert "check" not in found


def test_a_chain(symrel):
    text = '[chain]\ninitial = "ok"\nup = ["ok"]\nrewards = { ok = 50 }\n'
    text += 'transitions = [["ok", "bad", "a"], ["bad", "ok", "b"]]'
    found = symrel(f"analyze {model_file(text)} --set a=1 --set b=3 --json --no-check").json
    assert found["equations"][1] == "dP_bad/dt = a*P_ok - b*P_bad"
    assert [row["probability"] for row in found["steady_state"]] == pytest.approx([0.75, 0.25])
    assert found["formulas"]["steady_availability"] == "b/(a + b)"
    assert (found["summary"]["mttf"], found["summary"]["mdt"]) == pytest.approx((1, 1 / 3))
    assert found["values"][-1]["expected_reward"] == pytest.approx(37.5)


def test_a_misspelt_state_shows_in_the_structure(symrel):
    rates = 'transitions = [["ok", "bda", 1], ["bad", "ok", 1]]'
    path = model_file(f'[chain]\ninitial = "ok"\nup = ["ok"]\n{rates}')
    assert "never left: bda\n  never entered: bad" in symrel(f"analyze {path} --no-check").out


def test_symbolic_needs_no_values(symrel):
    path = model_file('[redundancy]\nk = 1\nn = "n"\nunit = { failure_rate = "a" }')
    found = symrel(f"analyze {path} --symbolic --set n=2 --json").json
    assert found["formulas"]["mttf"] == "3/(2*a)"
    assert "values" not in found


def test_a_bare_structure(symrel):
    path = model_file('[system]\nsuccess = "A & (B | C)"')
    found = symrel(f"analyze {path} --json").json
    assert found["formulas"] == {"polynomial": "-p**3 + 2*p**2"}
    assert found["importance"]["components"][0] == {"component": "A", "structural": 0.75}


def test_a_system_that_always_fails_and_one_that_never_does(symrel):
    for logic, cuts, down in (("A | ~A", 1, 1), ("A & ~A", 0, 0)):
        path = model_file(f'[components]\nA = 0.5\n[system]\nfailure = "{logic}"')
        assert symrel(f"analyze {path} --runs 100").status == 0
        found = symrel(f"analyze {path} --json --no-check").json
        assert (found["cuts"]["count"], found["values"][0]["unavailability"]) == (cuts, down)


def test_a_large_tree(symrel, aralia):
    run = symrel(f"analyze '{aralia / 'baobab1.xml'}' --no-check")
    assert "1.01708077838e-4" in run.out
    assert "46,188 minimal cuts" in run.out
    assert len(run.out.splitlines()) < 60


def test_a_part_out_of_reach_is_named_and_the_rest_printed(symrel):
    parts = "".join(f"{name} = {{ mttf = {i + 5}, mttr = 1 }}\n" for i, name in enumerate("ABCD"))
    path = model_file(f'[components]\n{parts}[system]\nsuccess = "A | B | C | D"')
    run = symrel(f"analyze {path} --json --no-check --time inf --time 1 --limit states=3")
    assert run.status == 0
    assert run.json["values"][0]["unavailability"] == pytest.approx(1 / (6 * 7 * 8 * 9))
    assert "--limit states=N" in run.json["skipped"]["mttf"]
    assert "reliability" not in run.json["values"][0]


def test_a_tested_unit_has_a_long_run_mean_but_no_steady_state(symrel):
    path = model_file("[model]\nmttf = 10\nperiodic_test = { interval = 10 }")
    found = symrel(f"analyze {path} --time inf --json --no-check").json
    assert found["values"][0]["mean_unavailability"] == pytest.approx(1 / math.e)
    assert "no limit" in found["skipped"]["availability"]


def test_bounds_stand_in_for_a_diagram_out_of_reach(symrel):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    nx.set_edge_attributes(grid, 0.1, "component")
    sr.save(sr.network(grid, 0, 35), "grid.toml")
    run = symrel("analyze grid.toml --limit nodes=2000 --no-check")
    low, high = map(float, re.search(r"(\S+) <= unavailability <= (\S+)", run.out).groups())
    assert run.status == 0
    assert 0.02 < low <= 1 - 0.975644995 <= high < 0.05
    assert "\nValues" not in run.out


def test_a_failed_check_exits_with_1(symrel, monkeypatch):
    monkeypatch.setattr(sr.System, "_numeric_mean", lambda _: 9000.0)
    run = symrel("analyze tmr --runs 2000")
    assert run.status == 1
    assert "Check against simulation: failed" in run.out


def test_the_seed_decides_the_sample(symrel):
    first, same, other = (
        symrel(f"analyze tmr --json --runs 500 --seed {seed}").json["check"]["rows"]
        for seed in (3, 3, 4)
    )
    assert first == same != other


def test_the_table_goes_to_a_file(symrel):
    assert symrel("analyze standby --no-check --time 1000 --output out.csv").status == 0
    with open("out.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["reliability"]) == pytest.approx(1.95 / math.e)


def test_users_text_is_never_markup(symrel):
    name = "[bold]P\\u001b[2J"
    path = model_file(
        f'title = "[red]x\\u001b]0;y\\u0007"\n[components]\n"{name}" = {{ mttf = "`q\\u001b`" }}\n'
        f'[parameters]\n"q\\u001b" = 1\n[system]\ncuts = ["{name}"]'
    )
    out = symrel(f"analyze {path} --no-check").out
    assert "[red]x" in out and "[bold]P" in out
    assert out.replace("\n", "").isprintable()
