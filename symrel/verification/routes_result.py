"""What `verify` returns."""

from dataclasses import dataclass

from symrel.table import Table, Tabular

_COLUMNS = ("measure", "t", "formula", "exact", "numeric", "sampled", "low", "high", "verdict")


@dataclass(frozen=True)
class Check:
    """One measure at one time, by each route; None where a route gave nothing.

    `formula` is the value of the user's own. `method` says how `sampled` was found, and `reason`
    which routes disagree.
    """

    measure: str
    t: float | None
    formula: float | None
    exact: float | None
    numeric: float | None
    sampled: float | None
    low: float | None
    high: float | None
    verdict: str
    method: str = "plain"
    reason: str = ""


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """The routes side by side. `verdict` is "passed", "failed" or "inconclusive".

    A model that is right fails with probability at most `false_alarm`, over all `checks`
    together. `seed` repeats the verification.
    """

    verdict: str
    checks: tuple[Check, ...]
    false_alarm: float
    runs: int
    seed: int
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether nothing disagreed, and the sample was able to tell."""
        return self.verdict == "passed"

    def __bool__(self) -> bool:
        return self.passed

    def to_table(self) -> Table:
        """A row for each check."""
        columns = [
            name
            for name in _COLUMNS
            if name not in ("t", "formula", "exact")
            or any(getattr(check, name) is not None for check in self.checks)
        ]
        rows = [[getattr(check, name) for name in columns] for check in self.checks]
        title = (
            f"Verification {self.verdict}: {self.runs:,} runs, seed {self.seed}, "
            f"false-alarm rate {self.false_alarm:g} over all points"
        )
        return Table(columns, rows, title, self.notes)
