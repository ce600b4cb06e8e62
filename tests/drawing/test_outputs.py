"""Each backend takes the pictures, and users' text stays text in it."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import pairwise

import pytest
import sympy
from matplotlib import pyplot

import symrel as sr
from symrel.cli import main
from tests.drawing.models import AWKWARD, LIFE, degraded, mixed


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


@pytest.fixture(scope="module")
def diagrams():
    rates = {pair: sympy.Symbol(pair[0]) for pair in pairwise(AWKWARD)}
    chain = sr.MarkovChain(rates, initial=AWKWARD[0], up=AWKWARD[:2])
    return [sr.draw(mixed()), sr.draw(mixed(), "fault_tree"), sr.draw(chain)]


@needs("dot")
def test_graphviz_shows_the_names_as_they_are(diagrams):
    for diagram in diagrams:
        nodes = json.loads(run("dot", "-Tjson", input=diagram.to_dot()))["objects"]
        shown = {" ".join(op.get("text", "") for op in n.get("_ldraw_", ())).strip() for n in nodes}
        assert set(AWKWARD) <= {" ".join(text.split()) for text in shown}


@needs("pdflatex", "pdftotext")
def test_pdflatex_sets_the_pictures_within_the_page(diagrams, tmp_path):
    tall = sr.draw(sr.parallel(*sr.components([f"泵{i}" for i in range(200)])), max_size=200)
    body = "\n\n".join(d.to_tikz() for d in (*diagrams, sr.draw(degraded()), tall))
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,tikz}"
    (tmp_path / "a.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    log = run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex", cwd=tmp_path)
    assert "Overfull" not in log
    text = run("pdftotext", "a.pdf", "-", cwd=tmp_path)
    for word in ("$x$", "<b>", "50% #1 {x}", r"\input{x}"):
        assert word in text


def test_files_have_their_formats_and_do_not_change(tmp_path):
    diagram = sr.draw(sr.parallel(*sr.components(AWKWARD[:3])))
    starts = {"svg": b"<?xml", "PNG": b"\x89PNG", "pdf": b"%PDF", "dot": b"digraph", "tex": b"\\"}
    for suffix, start in starts.items():
        first, second = (tmp_path / f"{name}.{suffix}" for name in "ab")
        diagram.save(first)
        diagram.save(str(second))
        assert first.read_bytes().startswith(start)
        assert first.read_bytes() == second.read_bytes()
    assert diagram._repr_png_()[0].startswith(b"\x89PNG")
    assert not pyplot.get_fignums()


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("no space left")

    path = tmp_path / "a.svg"
    path.write_text("old")
    with pytest.raises(sr.FileError, match=r"must end in \.svg"):
        sr.draw(LIFE).save(tmp_path / "a.jpg")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sr.FileError, match="no space left"):
        sr.draw(LIFE).save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("inches", [2, 9])
def test_names_fit_their_boxes_on_axes_of_any_size(inches):
    figure, ax = pyplot.subplots(figsize=(inches, inches), dpi=200)
    assert sr.draw(sr.series(*sr.components(["W" * 9, "$a$ & b_c"])), ax=ax) is ax
    figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == ["W" * 9, "$a$ & b_c"]
    boxes = [patch.get_window_extent() for patch in ax.patches]
    for text in (text.get_window_extent() for text in ax.texts):
        box = next(box for box in boxes if box.contains(*text.min) and box.contains(*text.max))
        assert text.width > 0.4 * box.width
        assert ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max)


def test_the_command_writes_a_file_or_prints_dot(tmp_path, capsys):
    assert main(["draw", "tmr", "-o", str(tmp_path / "a.svg")]) == 0
    assert b"<svg" in (tmp_path / "a.svg").read_bytes()
    assert main(["draw", "tmr", "--kind", "fault-tree", "--max-size", "2"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"digraph.*2/3.*2 more", out, re.DOTALL)
    assert "cut short" in err
    assert main(["draw", "tmr", "--kind", "pie"]) == 2
    assert "'pie'" in capsys.readouterr().err


def test_a_table_needs_no_matplotlib():
    code = "import sys, symrel as sr; sr.compare([sr.Exponential(rate=1)]); print(*sys.modules)"
    assert "matplotlib" not in run(sys.executable, "-c", code).split()
