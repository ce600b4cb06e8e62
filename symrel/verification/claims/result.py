"""The outcome of checking a claim."""

import html
from dataclasses import dataclass
from typing import Any

from symrel.algebra.values import shown
from symrel.table import Table, Tabular


@dataclass(frozen=True)
class Point:
    """The claim and the model at one place. `holds` is None where it is too close to tell."""

    at: dict[str, Any]
    claimed: Any
    actual: Any
    holds: bool | None
    note: str = ""

    @property
    def place(self) -> str:
        """`at` in words."""
        return ", ".join(f"{name} = {float(value):.10g}" for name, value in self.at.items())


@dataclass(frozen=True, repr=False)
class Claim(Tabular):
    """What `check_claim` found.

    `verdict` is "proved", "refuted" or "undecided", and `reason` says why. `formula` is the
    model's own formula, where it has one, and `claimed` the claim as it was read. `rows` are the
    points at which both were compared. `holds` is True for a proved formula, and for printed values
    that all agree; those alone are no proof, so their verdict stays "undecided".
    """

    measure: str
    verdict: str
    reason: str
    holds: bool = False
    claimed: Any = None
    formula: Any = None
    rows: tuple[Point, ...] = ()

    @property
    def counterexample(self) -> Point | None:
        """The first point at which the claim fails."""
        return next((row for row in self.rows if row.holds is False), None)

    def to_table(self) -> Table:
        names = list(dict.fromkeys(name for row in self.rows for name in row.at))
        words = {True: "holds", False: "fails", None: "too close to tell"}
        rows = [
            (
                *(float(row.at[name]) if name in row.at else None for name in names),
                row.claimed if isinstance(row.claimed, str) else _digits(row.claimed, row),
                _digits(row.actual, row),
                words[row.holds] + (f" ({row.note})" if row.note else ""),
            )
            for row in self.rows
        ]
        return Table((*names, "claimed", "right", "finding"), rows)

    def _lines(self) -> list[str]:
        agreeing = self.holds and self.verdict != "proved"
        lines = [
            f"{self.measure}: {'holds as printed' if agreeing else self.verdict}; {self.reason}"
        ]
        formulas = {"claimed": self.claimed, "right": self.formula}
        for label, formula in formulas.items():
            if formula is not None and self.claimed is not None:
                text = shown(formula)
                lines.append(f"{label + ':':9}{text if len(text) <= 600 else text[:600] + ' …'}")
        return lines[:2] if self.verdict == "proved" else lines

    def __repr__(self) -> str:
        evidence = [str(self.to_table())] if self.rows and self.verdict != "proved" else []
        return "\n".join([*self._lines(), *evidence])

    def _repr_html_(self) -> str:
        first, *rest = map(html.escape, self._lines())
        formulas = '<pre style="white-space:pre-wrap">' + "\n".join(rest) + "</pre>" if rest else ""
        evidence = self.to_table()._repr_html_() if self.rows and self.verdict != "proved" else ""
        return f"<p><b>{first.replace(';', '</b>;', 1)}</p>{formulas}{evidence}"


def _digits(value: Any, row: Point) -> str:
    """Enough digits to show a difference, and two more than a printed value has."""
    if isinstance(row.claimed, str):
        count = len(row.claimed.lower().partition("e")[0].replace(".", "").lstrip("+-0")) + 2
        return f"{float(value):.{min(max(count, 6), 17)}g}"
    if row.holds is False and f"{float(row.claimed):.10g}" == f"{float(row.actual):.10g}":
        return str(value)
    return f"{float(value):.10g}"
