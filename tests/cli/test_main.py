"""What all commands share: errors, exit status and the terminal; and the small commands."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import symrel as sr
from symrel.cli import options
from symrel.formats import example_names

ROOT = Path(__file__).resolve().parents[2]
FILES = {
    "unknown": '[components]\nA = 0.1\n[system]\nsuccess = "A & Pump"',
    "cycle": '[system]\nsuccess = "G"\n[gates]\nG = "A & H"\nH = "G | B"',
    "vote": '[system]\nsuccess = "atleast(3, A, B)"',
    "negative": "[model]\nfailure_rate = -1",
    "missing": '[model]\nfailure_rate = "lambda"',
    "empty": "[model]",
    "half": '[components]\nA = 0.1\nB = {}\n[system]\nsuccess = "A & B"',
}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("analyze unknown.toml", "unknown.toml, line 5: unknown component or gate 'Pump'"),
        ("analyze cycle.toml", "G -> H -> G"),
        ("analyze vote.toml", "k = 3"),
        ("analyze negative.toml", "not -1"),
        ("analyze missing.toml", "no value for the parameter lambda; give --set lambda=VALUE"),
        ("analyze half.toml", "'B' has no life"),
        ("analyze empty.toml", "has no life"),
        ("analyze absent.toml", "absent.toml: cannot be read"),
        ("analyze .", "cannot be read"),
        ("analyze tmt", "did you mean 'tmr'?"),
        ("analyze vote.toml cycle.toml", "only Open-PSA files"),
        ("analyze parts.csv", "a TOML model can name a table"),
        ("analyze tmr --set lambda=-1", "zero or positive"),
        ("analyze tmr --set lambda=inf", "finite"),
        ("analyze tmr --set lambd=1", "did you mean 'lambda'?"),
        ("analyze tmr --set lambda", "name=value"),
        ("analyze tmr --set lambda=9^9^9", "too large"),
        ("analyze n-1-of-n --set n=2.5", "whole number"),
        ("analyze tmr --time -1", "--time"),
        ("analyze tmr --time soon", "--time"),
        ("analyze tmr --top G", "unknown gate 'G'"),
        ("analyze tmr --limit node=5", "did you mean 'nodes'?"),
        ("analyze tmr --limit nodes=nan", "positive number"),
        ("analyze tmr --output x.doc", ".csv"),
        ("analyze tmr --runs many", "--runs"),
        ("analyze tmr --jsno", "--jsno"),
        ("analyze", "MODEL"),
        ("analyse tmr", "analyse"),
        ("convert tmr out.txt", ".toml"),
        ("convert tmr nowhere/out.toml", "cannot be written"),
        ("examples nothing", "unknown example"),
    ],
)
def test_bad_input_gets_one_line(symrel, line, cause):
    for name, text in FILES.items():
        Path(f"{name}.toml").write_text(f"format = 1\n{text}")
    run = symrel(line)
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("symrel: error: ") and run.err.count("\n") == 1
    assert cause in run.err


def test_version_and_help(symrel):
    assert symrel("--version").out == f"symrel {sr.__version__}\n"
    listed = symrel("").out.partition("Commands:")[2].splitlines()
    commands = {line.split()[0] for line in listed if line[2:3].strip()}
    assert commands == {"analyze", "check", "fit", "report", "draw", "convert", "examples"}


def test_a_printed_example_is_a_model_to_start_from(symrel):
    assert all(name in symrel("examples").out for name in ("bridge", example_names()[-1]))
    Path("mine.toml").write_text(symrel("examples bridge").out)
    assert sr.load("mine.toml") == sr.example("bridge")


def test_a_file_comes_before_the_example_of_its_name(symrel):
    Path("tmr").write_text("format = 1\n[model]\nmttf = 7")
    assert symrel("analyze tmr --json --no-check").json["summary"]["mttf"] == pytest.approx(7)


def test_convert_both_ways(symrel):
    assert symrel("convert tank-overflow a.toml --set lambda=2e-5").status == 0
    assert 'failure = "Overflow"' in Path("a.toml").read_text()
    assert symrel("convert a.toml b.xml --top ControlFails").status == 0
    assert sr.load("b.xml").reliability(1000) == pytest.approx(2.718281828459045**-0.08)


def test_ctrl_c_is_quiet(symrel, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(options, "open_document", interrupt)
    run = symrel("analyze tmr")
    assert (run.status, run.err.strip()) == (130, "")


def python(*arguments, **keywords):
    return subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, stderr=subprocess.PIPE, **keywords
    )


def test_help_loads_no_mathematics():
    code = "import sys, symrel.cli as c; c.main(['--help']); sys.exit('sympy' in sys.modules)"
    assert python("-c", code, stdout=subprocess.DEVNULL).returncode == 0


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = python("-um", "symrel", "--version", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_ascii_terminal_gets_letters_spelled_out():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = python("-m", "symrel", "λé", env=environment)
    assert (done.returncode, b"lambda\\xe9" in done.stderr) == (2, True)
