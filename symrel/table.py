"""Results in rows and columns, shown as text, HTML or Markdown."""

import html
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from symrel.errors import SymrelError


def cell_text(value: Any) -> str:
    """A cell on one line: floats to six digits, and None as nothing."""
    if isinstance(value, float):
        close_to_one = 0 < 1 - value < 1e-4  # six digits would hide how close
        return f"{value:.12g}" if close_to_one else f"{value:.6g}"
    if isinstance(value, Integral) and not isinstance(value, bool):
        return f"{int(value):,}" if abs(int(value)) > 9999 else str(value)
    return "" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(value))


def cell_html(value: Any) -> str:
    """A cell for Jupyter: a sympy or pyeda expression is typeset, and text stays text."""
    if getattr(value, "is_Boolean", False) and value.is_Atom and not value.is_Symbol:
        return "always" if value else "never"
    if hasattr(value, "is_Atom") or hasattr(value, "to_dnf"):
        from symrel.derivation.latex import to_latex  # the one import against the layers

        with suppress(SymrelError):
            return f"$\\displaystyle {html.escape(to_latex(value, mathjax=True), quote=False)}$"
    return html.escape(cell_text(value)).replace("$", "<span>$</span>")  # or MathJax would start


def markdown_text(text: str) -> str:
    """Text with everything that Markdown would act on escaped."""
    return re.sub(r"([\\`*_\[\]<>|$#&~])", r"\\\1", text)


@dataclass(frozen=True)
class Table:
    """Cells are numbers, formulas, text or None. `notes` are sentences that go below.

    >>> print(Table(("name", "value"), [("pump", 0.25), ("valve", 1e-9)]))
    name   value
    -----  -----
    pump    0.25
    valve  1e-09
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    notes: Sequence[str] = ()

    def to_table(self) -> "Table":
        return self

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows, each as a mapping from column to cell."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        """Whether a column holds only numbers, and so is set flush right."""
        return all(row[column] is None or isinstance(row[column], Real) for row in self.rows)

    def _texts(self) -> list[list[str]]:
        return [list(map(cell_text, row)) for row in (self.columns, *self.rows)]

    def __str__(self) -> str:
        texts = self._texts()
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        texts.insert(1, ["-" * width for width in widths])
        pads = [str.rjust if self.is_numeric(i) else str.ljust for i in range(len(widths))]
        lines = [
            "  ".join(pad(x, n) for pad, x, n in zip(pads, row, widths, strict=True)).rstrip()
            for row in texts
        ]
        return "\n".join(filter(None, [cell_text(self.title), *lines, *map(cell_text, self.notes)]))

    __repr__ = __str__

    def to_markdown(self) -> str:
        """A pipe table."""
        texts = [list(map(markdown_text, row)) for row in self._texts()]
        texts.insert(1, ["--:" if self.is_numeric(i) else "---" for i in range(len(self.columns))])
        body = "\n".join(f"| {' | '.join(row)} |" for row in texts)
        title, *notes = (markdown_text(cell_text(text)) for text in (self.title, *self.notes))
        return "\n\n".join(filter(None, [title, body, *notes]))

    def _repr_html_(self) -> str:
        sides = ["right" if self.is_numeric(i) else "left" for i in range(len(self.columns))]
        rows = []
        for number, row in enumerate((self.columns, *self.rows)):
            tag = "td" if number else "th"
            cells = (
                f'<{tag} style="text-align:{side}">{cell_html(cell)}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )
            rows.append(f"<tr>{''.join(cells)}</tr>")
        caption = f"<caption>{cell_html(self.title)}</caption>" if self.title else ""
        notes = "".join(f"<p>{cell_html(note)}</p>" for note in self.notes)
        return f"<table>{caption}{''.join(rows)}</table>{notes}"


class Tabular:
    """A result that shows itself as its table."""

    def to_table(self) -> Table:
        """The result in rows and columns."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.to_table())

    def _repr_html_(self) -> str:
        return self.to_table()._repr_html_()
