"""Saving and loading a model, against the bare TOML parser; and the start of the command."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import symrel as sr
import symrel.formats.toml.reader
from symrel.logic import structure
from tests.benchmarks.harness import ARALIA, ROOT, Row, isolated, seconds, timed


def plant(size):
    """A chain of named gates, each with a component of its own rate."""
    node = structure.var("P 0")
    for level in range(1, size):
        gate = structure.all_of if level % 2 else structure.any_of
        node = gate([node, structure.var(f"P {level}")], f"G{level}")
    rates = {f"P {level}": sr.Exponential(rate=1e-6 * (level + 1)) for level in range(size)}
    return sr.System(node, rates)


def load(path):
    return len(sr.load(path).components)


def command(*words):
    line = [sys.executable, *words]
    return subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def run():
    with tempfile.TemporaryDirectory() as folder:
        for size in (1000, 10_000):
            path, model = Path(folder, f"{size}.toml"), plant(size)
            saving, _ = timed(lambda model=model, path=path: sr.save(model, path), repeats=1)
            assert sr.load(path) == model
            loading, peak, count = isolated(load, str(path))
            assert count == size
            parsing, _ = timed(lambda path=path: tomllib.loads(path.read_text()))
            what = f"{size:,} components and gates"
            yield Row(
                f"load {what} from TOML",
                f"{seconds(loading)}, {peak:.0f} MB",
                f"tomllib alone: {seconds(parsing)}",
                f"{loading / parsing:.0f} times as long",
            )
            yield Row(f"save {what}, read back included", seconds(saving))
    helping, _ = timed(lambda: command("-m", "symrel", "--help"))
    importing, _ = timed(lambda: command("-c", "import sympy"))
    yield Row(
        "symrel --help",
        seconds(helping),
        f"import sympy: {seconds(importing)}",
        f"{importing / helping:.1f} times as fast",
    )
    if (tree := ARALIA / "baobab1.xml").exists():
        taken, out = timed(lambda: command("-m", "symrel", "analyze", str(tree)), repeats=2)
        assert "1.01708077838e-4" in out and "46,188" in out
        yield Row("symrel analyze baobab1.xml, start-up and check included", seconds(taken))
