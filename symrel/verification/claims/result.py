"""The outcome of checking a claim."""

from dataclasses import dataclass, field
from typing import Any

from symrel.algebra.tidy import size
from symrel.algebra.values import shown
from symrel.table import Table, Tabular, cell_html

_SHOWN = 150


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

    label: str
    verdict: str
    reason: str
    holds: bool = False
    claimed: Any = None
    formula: Any = None
    rows: tuple[Point, ...] = ()
    text: str = field(default="", compare=False)  # shown in place of `claimed`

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

    @property
    def finding(self) -> str:
        """The verdict, or "holds as printed" for values that all agree."""
        return "holds as printed" if self.holds and self.verdict != "proved" else self.verdict

    def _formulas(self) -> list[tuple[str, Any]]:
        if self.claimed is None:
            return []
        right = self.formula if self.verdict != "proved" else None
        if right is not None and size(right) > _SHOWN:
            right = "too long to show here; it is in .formula"
        return [
            ("claimed:", self.text or self.claimed),
            *([] if right is None else [("right:", right)]),
        ]

    @property
    def _evidence(self) -> list[Table]:
        return [self.to_table()] if self.rows and self.verdict != "proved" else []

    def __repr__(self) -> str:
        lines = [f"{self.label}: {self.finding}; {self.reason}"]
        lines += [f"{k:9}{x if isinstance(x, str) else shown(x)}" for k, x in self._formulas()]
        return "\n".join([*lines, *map(str, self._evidence)])

    def _repr_html_(self) -> str:
        lines = [f"<b>{cell_html(self.label)}: {self.finding}</b>; {cell_html(self.reason)}"]
        lines += [f"{key} {cell_html(formula)}" for key, formula in self._formulas()]
        tables = "".join(table._repr_html_() for table in self._evidence)
        return "".join(f"<p>{line}</p>" for line in lines) + tables


def _digits(value: Any, row: Point) -> str:
    """Enough digits to show a difference, and two more than a printed value has."""
    if isinstance(row.claimed, str):
        count = len(row.claimed.lower().partition("e")[0].replace(".", "").lstrip("+-0")) + 2
        return f"{float(value):.{min(max(count, 6), 17)}g}"
    if row.holds is False and f"{float(row.claimed):.10g}" == f"{float(row.actual):.10g}":
        return str(value)
    return f"{float(value):.10g}"
