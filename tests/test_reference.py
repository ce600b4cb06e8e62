"""Writes docs/reference.md from the docstrings: `python -m tests.test_reference`."""

import inspect
import re
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import symrel as sr

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
HEAD = """# API reference

Everything here is reached from `import symrel as sr`, or is what such a call returns. The page is
written from the docstrings by `python -m tests.test_reference`.
"""
SECTIONS = {
    "Every model": "Model",
    "Laws": "Law Exponential Weibull Gamma Erlang LogNormal PhaseType Mixture Compound",
    "Systems": "Component components series parallel k_of_n network System Redundancy CommonCause "
    "systems.critical:CriticalStates logic.family:Family measures.trend:Ageing",
    "Chains, standby and maintenance": "MarkovChain standby periodic_replacement periodic_test",
    "Sampling and checking": "simulate simulation.result:Simulation simulation.estimates:Estimate "
    "sweep verify verification.routes_result:Verification check_claim verification.claims:Claim",
    "Estimation": "fit fitting.result:Fit rank_laws propagate order_statistic",
    "Writing and drawing": "derive derivation.steps:Derivation to_latex report to_code plot "
    "plot_importance plot_weibull draw drawing.diagram:Diagram compare Table",
    "Files": "load read save example example_names Document read_components read_links "
    "read_transitions to_frame",
    "Budgets and errors": "limits SymrelError ModelError UnknownNameError UsageError FormulaError "
    "FileError FitError UnsupportedError LimitError AccuracyError",
}


def signature(function):
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters))


def text(thing):
    """The docstring, with its examples fenced."""
    paragraphs = (inspect.getdoc(thing) or "").split("\n\n")
    return "\n\n".join(f"```pycon\n{p}\n```" if p.startswith(">>>") else p for p in paragraphs)


def members(kind, done):
    """The public methods and properties that no class listed earlier has shown."""
    for owner in kind.__mro__:
        if owner in done or not owner.__module__.startswith("symrel"):
            continue
        done.add(owner)
        for name, member in vars(owner).items():
            shown = isinstance(member, property | cached_property) or inspect.isroutine(member)
            own = shown and inspect.getattr_static(kind, name) is member
            if own and not name.startswith("_") and member.__doc__:
                yield name, getattr(kind, name)


def entries():
    done = set()
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names.split():
            thing = resolve_name(f"symrel.{name}") if ":" in name else getattr(sr, name)
            built = ":" not in name and name not in ("Model", "Law", "System")
            call = signature(thing) if built and not name.endswith("Error") else ""
            yield f"### `{thing.__name__}{call}`\n\n{text(thing)}"
            for attribute, member in members(thing, done) if inspect.isclass(thing) else ():
                call = signature(member) if callable(member) else ""
                yield f"#### `{thing.__name__}.{attribute}{call}`\n\n{text(member)}"


def page():
    return HEAD + "\n" + "\n\n".join(entries()) + "\n"


def test_the_page_is_current_and_lists_every_export():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python -m tests.test_reference"
    listed = {name for names in SECTIONS.values() for name in names.split()}
    assert set(sr.__all__) - listed == {"t"}


def test_links_between_pages_lead_somewhere():
    for path in [PAGE.parents[1] / "README.md", *PAGE.parent.glob("*.md")]:
        prose = re.sub(r"```.*?```|`.*?`", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
            assert (path.parent / target).exists(), f"{path.name} links to {target}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
