"""`report`: one LaTeX file with a model's diagram, derivations, plots, values and check."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from symrel.algebra.symbols import ordered
from symrel.algebra.tidy import size
from symrel.deadline import within
from symrel.derivation import inventory, plots, quantities
from symrel.derivation.layout import Page
from symrel.derivation.notation import prose
from symrel.derivation.outline import derive
from symrel.derivation.preamble import LINE, whole_document
from symrel.derivation.quantities import TIMELESS, label
from symrel.derivation.steps import Derivation, listing
from symrel.derivation.tables import booktabs
from symrel.errors import AccuracyError, LimitError, ModelError, UnsupportedError, UsageError
from symrel.formats.document import Document
from symrel.formats.text import FilePath, write_text
from symrel.measures import Model, names
from symrel.progress import progress
from symrel.table import Table

_SECONDS, _FORMULA_SECONDS = 120.0, 20.0
_ROWS_ON_A_PAGE = 20
"""What one part of a report may take, and one derivation in symbols."""
_FEW_COMPONENTS, _FEW_STATES = 40, 16
_PRINTABLE = 500
"""The size of the largest result that is derived in symbols and not in numbers."""
_POINTS = 121
_DRAWN = 36
"""More blocks than this would be too small to read on a page."""
_CUTS = 10
_SMALL_TYPE = ((r"\footnotesize", 1.31), (r"\scriptsize", 1.44))
"""Sizes to try for a wide table, each with how much more it fits on a line."""


def report(
    model: Model | Document,
    path: FilePath | None = None,
    *,
    values: Mapping[Any, Any] | None = None,
    measures: Iterable[str] | str | None = None,
    times: Any = None,
    title: str | None = None,
    seed: int = 1,
    runs: int | None = None,
    check: bool = True,
) -> str:
    r"""A standalone LaTeX document on a model, which is also written to `path` if that is given.

    The derivations of `measures` are in the model's symbols. The plots, the table at `times` and
    the `check` against a simulation use the `values` of those symbols, or a `Document`'s own. A
    part that is out of reach is replaced by a sentence that says why.

    >>> import symrel as sr
    >>> from symrel import report
    >>> text = report(sr.Exponential(rate="lambda"), values={"lambda": 0.01}, check=False)
    >>> r"R(t) &= e^{-\lambda t}" in text
    True
    """
    if not isinstance(model, Model | Document):
        raise UsageError(f"a report is made of a model or a Document, not of {model!r}")
    document = model if isinstance(model, Document) else Document(model)
    asked = [measures] if isinstance(measures, str) else list(measures or ())
    writer = _Writer(document, values or {}, list(map(quantities.chosen, asked)), times)
    parts: list[Callable[[], Iterator[str]]] = [writer.about, writer.derivations, writer.numbers]
    parts += [partial(writer.sampling, seed, runs)] * (check and writer.has_numbers)
    heading = prose(title or document.title or "Reliability report")
    blocks = [rf"\begin{{center}}\LARGE {heading}\end{{center}}"]
    with progress("Writing the report", len(parts)) as advance:
        for part in parts:
            blocks += part()
            advance()
    text = whole_document(filter(None, blocks), plots.PREAMBLE)
    if path is not None:
        write_text(path, text)
    return text


def _or_reason(what: str, work: Callable[[], Any], seconds: float = _SECONDS) -> Any:
    """The result of `work`, or else a `_Missing` paragraph that says why there is none."""
    try:
        return within(seconds, work, f"it took more than {seconds:g} seconds")
    except (LimitError, UnsupportedError, AccuracyError) as error:
        cause = re.split("[:;] ", str(error))[0]  # the rest is advice to a programmer
        return _Missing(rf"\emph{{{prose(f'{what} is left out: {cause}.')}}}")


class _Missing(str):
    """LaTeX that stands in for a part."""


def _table(table: Table | None) -> str:
    return "" if table is None else booktabs(table, LINE)


def _five_digits(cell: Any) -> Any:
    """Enough for a sampled value; a probability close to 1 keeps what tells it from 1."""
    if not isinstance(cell, float) or not math.isfinite(cell):
        return cell
    return round(cell, 9) if 0 < 1 - cell < 1e-3 else float(f"{cell:.5g}")


class _Writer:
    def __init__(
        self, document: Document, values: Mapping[Any, Any], measures: list[str], times: Any
    ) -> None:
        self.document, self.measures = document, measures
        self.model: Any = document.build(values)
        self.symbolic: Any = document.build(symbolic=True)
        self.values = document._values(values)
        self.system = getattr(self.model, "system", self.model)
        self.parts = list(getattr(self.system, "components", {}).values())
        self.bare = any(getattr(part, "_is_bare", False) for part in [self.model, *self.parts])
        self.has_numbers = not self.bare and not self.model.free_symbols
        given = document.times if times is None else times
        self.asked = [float(time) for time in names.times(given).ravel()]

    @cached_property
    def periodic(self) -> bool:
        return bool(len(self.model._breaks(self.end))) if self.has_numbers else False

    @cached_property
    def times(self) -> list[float]:
        from symrel.simulation import default_times

        return self.asked or [float(time) for time in default_times(self.model, 5)]

    @cached_property
    def end(self) -> float:
        """The last finite time of interest."""
        from symrel.simulation import default_times

        last = max(filter(math.isfinite, self.times), default=0)
        return last or float(default_times(self.model, 5)[-1])

    def about(self) -> Iterator[str]:
        from symrel.drawing import draw

        document = self.document
        yield from map(prose, document.description.strip().split("\n\n"))
        yield r"\section{The model}"
        kind = "fault_tree" if document.fault_tree else None
        most = _DRAWN if self.parts else None
        diagram = partial(draw, self.symbolic, kind, labels=document.labels, max_size=most)
        picture = _or_reason("The diagram", lambda: diagram().to_tikz())
        yield f"\\begin{{center}}\n{picture.strip()}\n\\end{{center}}"
        yield _table(inventory.component_table(self.symbolic, document.labels))
        yield _table(inventory.parameter_table(self.values, document.labels))

    def _plan(self) -> list[tuple[str, Any]]:
        """The measures to derive, each with its time."""
        if self.measures:
            return [(measure, None) for measure in self.measures]
        if self.bare:
            return [("reliability", None), ("failure_frequency", None)]
        down = "un" * self.document.fault_tree
        if self.model._timeless:
            return [("unavailability", None)]
        if not self.model._recovers:
            return [(f"{down}reliability", None), ("hazard", None), ("mttf", None)]
        steady = [] if self.periodic else [(f"{down}availability", sympy.oo)]
        return [(f"{down}availability", None), *steady, ("failure_rate", None), ("mttf", None)]

    def _derived(self, measure: str, time: Any) -> Any:
        """In symbols if that gives a formula that can be read, else in numbers."""
        what = f"The {quantities.words(measure)}"
        few = len(self.parts) <= _FEW_COMPONENTS
        few &= len(getattr(self.model, "states", ())) <= _FEW_STATES
        if few or not self.has_numbers:
            work = partial(derive, self.symbolic, measure, time)
            found = _or_reason(what, work, _FORMULA_SECONDS)
            short = isinstance(found, Derivation) and size(sympy.S.One * found.result) <= _PRINTABLE
            if short or not self.has_numbers:
                return found
        if time is None and measure not in TIMELESS:
            time = self.end
        return _or_reason(what, partial(derive, self.model, measure, time))

    def derivations(self) -> Iterator[str]:
        yield r"\section{Derivations}"
        shown: set[str] = set()
        for measure, time in self._plan():
            found = self._derived(measure, time)
            if isinstance(found, _Missing):
                yield found
                continue
            yield rf"\subsection{{{prose(found.title)}}}"
            looks = [repr(step.equations) for step in found.steps]
            again = [look in shown for look in looks[:-1]] + [False]
            shown.update(looks)
            steps = [step for step, old in zip(found.steps, again, strict=True) if not old]
            if any(again):
                titles = dict.fromkeys(s.title for s in found.steps if s not in steps)
                earlier = "".join(listing((f"“{title}”" for title in titles), 12))
                builds = f"This builds on the step{'s' * (len(titles) > 1)} {earlier} above."
                yield prose(builds) + r"\par\nopagebreak\medskip\nopagebreak"
            omitted = tuple(what for what in found.omitted if what not in shown)
            shown.update(omitted)
            yield replace(found, steps=tuple(steps), omitted=omitted)._latex_steps(LINE)

    def _columns(self) -> list[str]:
        if self.model._timeless:
            return ["availability", "unavailability"]
        if self.model._recovers:
            return ["availability", "unavailability", "failure_frequency", "failure_rate"]
        return ["reliability", "unreliability", "density", "hazard"]

    def numbers(self) -> Iterator[str]:
        if not self.has_numbers:
            lacking = "".join(listing(s.name for s in ordered(self.model.free_symbols)))
            reason = "data for every component" if self.bare else f"a value for {lacking}"
            yield prose(f"Plots, values and the sampling check need {reason}.")
            return
        yield r"\section{Values}"
        if not self.model._timeless:
            yield _or_reason("The plot", self._plots)
        yield _or_reason("The table of values", self._values)
        if rows := [(quantities.words(m), label(m), value) for m, value in self.means.items()]:
            yield _table(Table(("measure", "symbol", "value"), rows))
        if len(self.parts) > 5 and self.system is self.model:
            yield _or_reason("The table of cuts", self._cuts)

    def _plots(self) -> str:
        from symrel.simulation import default_times

        settles = self.model._recovers and not self.periodic
        end = min(self.end, 1.5 * default_times(self.model, 5)[-1]) if settles else self.end
        grid = np.linspace(0, end, _POINTS if len(self.parts) <= 200 else _POINTS // 3)
        jumps = np.asarray(self.model._breaks(end))[:100]
        grid = np.unique(np.concatenate([grid, jumps, jumps * (1 - 1e-9)]))
        up, down, _, rate = self._columns()
        rare = self.model._recovers or getattr(self.model, down)(self.end) < 0.05
        shown = [down if rare else up, rate]
        page = Page("latex")
        curves = {page.inline(label(m)).text: (grid, getattr(self.model, m)(grid)) for m in shown}
        return plots.pictures(curves)

    def _values(self) -> str:
        measures, times = self._columns(), self.times[: 1 if self.model._timeless else None]
        columns = [getattr(self.model, measure)(times).tolist() for measure in measures]
        if self.model._timeless:
            return _table(Table(measures, list(zip(*columns, strict=True))))
        heads: list[Any] = [sympy.Symbol("t"), *map(label, measures)]
        return _table(Table(heads, list(zip(times, *columns, strict=True))))

    @cached_property
    def means(self) -> dict[str, float]:
        """The mean times that the model has, and that are within reach."""
        if self.model._timeless or len(self.parts) > _FEW_COMPONENTS:
            return {}
        found = {}
        cycles = ("mut", "mdt", "mtbf") if self.model._recovers and not self.periodic else ()
        for measure in ("mttf", *cycles):
            with suppress(ModelError):  # it has no cycle in the long run
                found[measure] = _or_reason(measure, getattr(self.model, measure), _FORMULA_SECONDS)
        return {name: value for name, value in found.items() if not isinstance(value, _Missing)}

    def _cuts(self) -> str:
        ranked = self.model.likeliest_cuts(_CUTS, self.end)
        rows = [(", ".join(sorted(cut)[:30]) + ", …" * (len(cut) > 30), p) for cut, p in ranked]
        when = "" if self.model._timeless else f" at t = {self.end:g}"
        title = f"The likeliest minimal cuts{when}"
        return _table(Table(("cut", "probability"), rows, title)) if rows else ""

    def sampling(self, seed: int, runs: int | None) -> Iterator[str]:
        from symrel.verification.routes import verify

        heading = r"\section{Sampling check}"
        measures = ["unavailability"] if self.model._timeless else None
        if self.model._recovers:
            measures = ["unavailability", *["failure_frequency"] * (not self.periodic)]
            measures += ["mttf"] * ("mttf" in self.means)
        times = [*filter(math.isfinite, self.times)] if self.periodic else []
        work = partial(
            verify, self.model, seed=seed, runs=runs, measures=measures, times=times or None
        )
        found = _or_reason("The check", work)
        if isinstance(found, _Missing):
            yield from (heading, found)
            return
        whole = len(found.checks) <= _ROWS_ON_A_PAGE  # the verdict stays with its table
        yield r"\bigskip\noindent\begin{minipage}{\linewidth}" * whole + heading
        yield (
            prose(
                f"A simulation of {found.runs:,} histories, with the seed {found.seed}, shares no "
                "formula with the work above. The exact and the numeric value should agree, and "
                "lie between the low and the high end of the sampled interval. A model that is "
                f"right fails this check with a probability of at most {found.false_alarm:g}."
            )
            + rf" The verdict is \textbf{{{found.verdict}}}."
        )
        table = found.to_table()
        rows = [[label(row[0]), *map(_five_digits, row[1:])] for row in table.rows]
        table = replace(
            table, rows=rows, title="", notes=[n.replace("_", " ") for n in table.notes]
        )
        unsplit = booktabs(table, math.inf).count(r"\toprule")
        sizes = [(font, booktabs(table, LINE * share)) for font, share in _SMALL_TYPE]
        font, text = next((s for s in sizes if s[1].count(r"\toprule") == unsplit), sizes[-1])
        yield f"\\begingroup{font}\\setlength{{\\tabcolsep}}{{3.5pt}}\n{text}\n\\endgroup"
        if whole:
            yield r"\end{minipage}"
