"""Reports compile with pdflatex, and no line of theirs is too long."""

import re
import shutil
import subprocess

import pytest
import sympy

import symrel as sr
from symrel import report
from symrel.cli import main
from symrel.formats import example_names
from symrel.table import Table

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
NAMES = [r"a_b%c&d", r"#\input{x}$", "é~^λ泵", "[*]--|<", "W" * 60, "a long name " * 12]


def faults(path):
    """What pdflatex complains of."""
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-draftmode", path.name]
    subprocess.run(command, cwd=path.parent, capture_output=True, check=False)
    log = path.with_suffix(".log").read_text(errors="replace")
    return re.findall(r"^(?:!|Overfull|Missing character).*", log, re.MULTILINE)


def in_article(path, *blocks):
    packages = r"\usepackage[T1]{fontenc}\usepackage{lmodern,amsmath,array,booktabs}"
    lines = [r"\documentclass{article}", packages, r"\begin{document}", *blocks, r"\end{document}"]
    path.write_text("\n\n".join(lines))
    return path


@needs_latex
def test_an_overfull_line_is_noticed(tmp_path):
    assert faults(in_article(tmp_path / "wide.tex", rf"\[ {'x + ' * 60} 1 \]"))


@needs_latex
@pytest.mark.parametrize("name", example_names())
def test_the_report_of_each_example_compiles(name, tmp_path):
    path = tmp_path / "report.tex"
    assert main(["report", name, "-o", str(path), "--runs", "2000"]) == 0
    text = path.read_text()
    for part in (r"\begin{tikzpicture}", "Result.", r"\toprule", "The verdict is"):
        assert part in text
    assert r"\textbf{failed}" not in text
    assert faults(path) == []


def awkward(kind):
    symbols = [
        sympy.Symbol(f"{stem}{name}", positive=True)
        for stem, name in zip(["lambda_", ""] * 3, NAMES, strict=True)
    ]
    if kind == "chain":
        rates = {(NAMES[i], NAMES[(i + 1) % 4]): symbols[i] for i in range(4)}
        model = sr.MarkovChain(rates, initial=NAMES[0], up=NAMES[:3])
    else:
        parts = [
            sr.Component(n, life=sr.Exponential(rate=s))
            for n, s in zip(NAMES, symbols, strict=True)
        ]
        model = sr.k_of_n(2, *parts[:3]) & (parts[3] | parts[4] & parts[5])
    values = {s.name: 0.1 * (i + 1) for i, s in enumerate(symbols) if s in model.free_symbols}
    labels = dict(zip(NAMES, reversed(NAMES), strict=True))
    return sr.Document(model, " ".join(NAMES), "\n\n".join(NAMES), values, labels=labels)


@needs_latex
@pytest.mark.parametrize("kind", ["system", "chain"])
def test_awkward_names_stay_text(kind, tmp_path):
    text = report(awkward(kind), tmp_path / "report.tex", check=False)
    assert r"\input" not in text
    assert r"a\_b\%c\&d" in text
    assert faults(tmp_path / "report.tex") == []


@needs_latex
def test_fragments_fit_the_article_class(tmp_path):
    rates = sympy.symbols("lambda_1:40 M_1:9 W", positive=True)
    total = sum(rates)
    formulas = [
        total,
        sympy.exp(-total * sr.t),
        sympy.Mul(*(1 - sympy.exp(-rate * sr.t) for rate in rates)),
        (1 + total) / sum(k / rate for k, rate in enumerate(rates)),
        sympy.Rational(7**150, 3**200) * rates[0],
        sympy.Matrix(4, 4, lambda i, j: sum(rates[i : i + j + 3])),
        sr.k_of_n(3, *sr.components(NAMES)).disjoint_sum(),
    ]
    table = Table(NAMES + list("abcdefg"), [[*NAMES, *[1.234567e-9] * 6, total]] * 2, NAMES[0])
    blocks = [rf"\[{sr.to_latex(formula)}\]" for formula in formulas]
    work = sr.derive(sr.example("bridge", symbolic=True), "hazard")
    assert (
        faults(in_article(tmp_path / "parts.tex", *blocks, sr.to_latex(table), sr.to_latex(work)))
        == []
    )
    (tmp_path / "alone.tex").write_text(work.to_latex(standalone=True))
    assert faults(tmp_path / "alone.tex") == []


@needs_latex
def test_a_large_tree_gets_a_short_report(aralia, tmp_path):
    text = report(sr.read(aralia / "baobab1.xml"), tmp_path / "report.tex", check=False)
    assert "46,188 minimal cuts" in text
    assert "Left out:" in text
    assert faults(tmp_path / "report.tex") == []


def test_the_numbers_are_those_of_the_values_given(capsys):
    assert main(["report", "tmr", "--set", "lambda=0.5", "--time", "2", "--no-check"]) == 0
    text = capsys.readouterr().out
    assert "$2$ & $0.306432$" in text  # 3/e² − 2/e³
    assert "$1.66667$" in text
    assert "Sampling" not in text


def test_without_values_there_are_only_derivations():
    text = report(sr.Exponential(rate="lambda"), measures="mttf")
    assert r"\frac{1}{\lambda}" in text
    assert "need a value for lambda" in text


def test_a_failed_report_leaves_the_old_file(tmp_path, capsys):
    path = tmp_path / "report.tex"
    path.write_text("old")
    assert main(["report", "tmr", "-o", str(path), "--measure", "mtff"]) == 2
    assert main(["report", "tmr", "-o", str(tmp_path / "report.pdf")]) == 2
    assert "did you mean 'mttf'" in capsys.readouterr().err
    assert path.read_text() == "old"
