"""The notebooks run, reach the expected verdicts, and are committed with clean outputs.

To refresh the committed outputs, run `python tests/test_notebooks.py [NAME ...]`.
"""

import ast
import json
import os
import re
import sys
import tempfile
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
PROVED, HOLDS, REFUTED = "proved", "holds as printed", "refuted"
ARCHITECTURES = ("series", "parallel", "series-parallel", "parallel-series", "2 out of 3")


def equations(numbers):
    return [f"eq. {number}" for number in numbers.split()]


# The labels in each paper's closing table, by the finding that they must have.
FINDINGS = {
    "critical-states": {
        PROVED: [
            *equations("2 12 18 20 21 22 23 25 27 28 30 31"),
            *("eq. 2, not coherent", "eq. 29, t = 0", "eq. 29, t = ∞"),
            *("steady repair rate", "MTTF of a repaired pair"),
        ],
        HOLDS: ["five gains"],
        REFUTED: ["the gain 0.06"],
    },
    "weibull-architectures": {
        PROVED: [
            *equations("5 6 7 8 9 11 13 16 19 20 21"),
            *(f"E = -1, {name}" for name in ARCHITECTURES),
        ],
        HOLDS: [f"mixture, {name}" for name in ARCHITECTURES],
        REFUTED: ["parallel is less sensitive"],
    },
    "tmr-weibull": {
        PROVED: [
            *equations("2 5 7 12 13 14 17 18 19 20 22 24 25 27 28 29 30 31 34 37 38"),
            *("eqs. 1, 21", "eqs. 3, 10", "eqs. 6, 11", "eq. 32, second line"),
        ],
        HOLDS: ["eq. 39 at symrel's estimates", "h(10), k = 17", "R(10), k = 17"],
        REFUTED: [
            *("eq. 4", "eq. 32, first line", "eq. 36", "table 2 and k = 17"),
            *(f"table {number}, {column}" for number in (4, 5, 6) for column in "tfRh"),
            *("h(10), k ≤ 1.5", "R(10), k ≤ 1.5"),
        ],
    },
    "degraded-three-unit": {
        PROVED: [
            *equations("3.3 3.4 3.5 3.6 3.8 3.9 3.10 3.11 3.12 3.13 3.14 3.15 4.9 4.12 4.16"),
            *("A(∞) in short form", "A(∞) = 23/49"),
        ],
        HOLDS: [
            *("table 1, as values of eq. 4.2", "table 3, as values of eq. 4.6"),
            *("table 4, exponential", "table 4, Weibull"),
        ],
        REFUTED: [
            *("eq. 3.2", "eq. 3.7", "eq. 4.2"),
            *("table 1, as availabilities", "table 2", "table 3, as availabilities"),
            "table 5, Gamma",
        ],
    },
    "duplex-failure-intensity": {
        PROVED: ["the rule, exponential lives", "the rule, long run", "z(∞)", "A(∞)"],
        HOLDS: ["the rule, over time", "RMS gap, window 0.02"],
    },
}
TOUR = [PROVED, REFUTED, REFUTED, PROVED, PROVED]

# What the outputs must show. The numbers were computed without symrel, and rounded to six digits.
SHOWN = {
    "tour": "0.657378 passed",
    "critical-states": "0.358486 0.156972 0.066249 2475 225 True",
    "weibull-architectures": "3333.33 5773.5 18333.3 14560.3 8938.35 9166.67 10295.7 9666.2 "
    "1179.03 3358.05 209.637 3745.28 909.734 3562.66 904.686 3285.66 2139.05 1905.02 2022.03",
    "tmr-weibull": "17.4034 15.119 14.8586 18.5728 -15.1494 -69.9251 1.59088 14.8659 "
    "3.49862 5.35119 16.0439",
    "degraded-three-unit": "0.907035 0.524849 0.245475 7.17647 0.932856 0.691671 0.648989 "
    "0.394272 True",
    "duplex-failure-intensity": "0.218285 0.493771 0.443325 0.979413 0.902502 0.887399",
}

# Two messages depend on the machine: progress bars, and matplotlib's when it first lists the fonts.
QUIET = "import matplotlib.font_manager, symrel.progress as _; _.QUIET_SECONDS = float('inf')"
MACHINE_PATH = re.compile(r"(?<![\w.)])/(home|Users|root|tmp|usr|opt|var|work)/|site-packages")

each_notebook = pytest.mark.parametrize("name", SHOWN)


def committed(name):
    return json.loads((FOLDER / f"{name}.ipynb").read_text(encoding="utf-8"))


def execute(name, folder):
    """The notebook after a run in `folder`, on a kernel of this interpreter."""
    import nbclient
    import nbformat
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    # With no folders to search, "python3" can only be this interpreter's own kernel.
    specs = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    assert manager.format_kernel_cmd()[0] == sys.executable
    client = nbclient.NotebookClient(
        nbformat.read(FOLDER / f"{name}.ipynb", as_version=4),
        manager,
        timeout=600,
        startup_timeout=300,
        record_timing=False,
        extra_arguments=[f"--IPKernelApp.exec_lines={QUIET}"],
    )
    settings = {
        "IPYTHONDIR": str(Path(folder, "ipython")),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    return client.execute(cwd=str(folder), env=os.environ | settings, cleanup_kc=True)


def code_cells(notebook):
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell["outputs"]]


def texts(notebook):
    """Each output as plain text."""
    return [
        "".join(x["text"] if "text" in x else x["data"]["text/plain"]) for x in outputs(notebook)
    ]


def complaints(notebook):
    """Errors, warnings and progress bars."""
    return [x for x in outputs(notebook) if "traceback" in x or x.get("name") == "stderr"]


def verdicts(notebook):
    """The finding of each claim that is shown in full, in order."""
    heading = re.compile(rf"[^\n]*?: ({PROVED}|{HOLDS}|{REFUTED}|undecided)\b")
    return [found[1] for found in map(heading.match, texts(notebook)) if found]


def findings(notebook):
    """The closing table, as labels by finding."""
    table = {}
    for line in texts(notebook)[-1].splitlines()[2:]:
        label, finding, *_ = re.split(r"\s{2,}", line)
        table.setdefault(finding, set()).add(label)
    return table


def shows_something(source):
    """Whether a cell ends with an expression, or calls a function that displays."""
    statements = [x for x in ast.parse(source).body if not isinstance(x, ast.FunctionDef)]
    nodes = (node for statement in statements for node in ast.walk(statement))
    called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
    displays = called & {"check", "display", "plt.show", "print", "show"}
    return bool(displays) or any(isinstance(x, ast.Expr) for x in statements[-1:])


def assert_expected(name, notebook):
    assert not complaints(notebook)
    if name == "tour":
        assert verdicts(notebook) == TOUR
    else:
        assert findings(notebook) == {key: set(labels) for key, labels in FINDINGS[name].items()}
    assert set(SHOWN[name].split()) - set(" ".join(texts(notebook)).split()) == set()


def test_every_notebook_is_listed_and_all_are_small():
    paths = list(FOLDER.glob("*.ipynb"))
    assert {path.stem for path in paths} == set(SHOWN)
    assert sum(path.stat().st_size for path in paths) < 2_000_000


@each_notebook
def test_committed_outputs_are_whole_and_clean(name):
    notebook = committed(name)
    assert_expected(name, notebook)
    for number, cell in enumerate(code_cells(notebook), 1):
        source = "".join(cell["source"])
        assert cell["execution_count"] == number, source
        assert cell["outputs"] or not shows_something(source), source
        assert "execution" not in cell["metadata"], "it has timestamps"
    pictures = [
        x["data"].pop("image/png") for x in outputs(notebook) if "image/png" in x.get("data", ())
    ]
    assert pictures
    assert not MACHINE_PATH.findall(json.dumps(notebook))


@each_notebook
def test_a_fresh_run_reaches_the_same_verdicts(name, tmp_path):
    for module in ("nbclient", "ipykernel"):
        pytest.importorskip(module, reason=f"running a notebook needs {module}")
    fresh = execute(name, tmp_path)
    assert_expected(name, fresh)
    assert verdicts(fresh) == verdicts(committed(name))


if __name__ == "__main__":
    import nbformat

    for name in sys.argv[1:] or SHOWN:
        with tempfile.TemporaryDirectory() as scratch:
            nbformat.write(execute(name, scratch), FOLDER / f"{name}.ipynb")
