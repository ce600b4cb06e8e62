"""What `simulate` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from symrel.errors import LimitError, UnsupportedError
from symrel.simulation.estimates import Estimate
from symrel.table import Table, Tabular

TIMED = (
    "reliability",
    "unreliability",
    "availability",
    "unavailability",
    "mean_unavailability",
    "expected_failures",
    "failure_frequency",
    "density",
)
WINDOWED = {"failure_frequency": "expected_failures", "density": "unreliability"}
"""The measures that are averages over a window, each with what it is the slope of."""
RATES = ("failure_rate", "hazard")
SCALAR = ("mttf", "variance")
_TABLE_EVENTS = 3e7
"""The work that showing a result may spend on a measure that nobody has asked for yet."""


def _measure(name: str, doc: str) -> Any:
    return property(lambda self: self._get(name), doc=doc)


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Tabular):
    """Estimates from `runs` runs. Each measure has `.value`, `.low`, `.high` and `.conclusive`.

    `seed` repeats the simulation. `window` holds the starts and the ends of the windows, one
    around each of the `times`, over which frequencies and densities are averages.
    """

    times: Any
    window: tuple[Any, Any]
    runs: int
    seed: int
    confidence: float
    method: str
    _found: dict[str, Estimate]
    _shown: tuple[str, ...]
    _later: Mapping[str, Callable[[float], dict[str, Estimate]]] = field(default_factory=dict)
    """How to get the measures that need runs of their own, within an allowance of events."""
    _notes: tuple[str, ...] = ()

    reliability = _measure("reliability", "The share of runs with no failure up to each time.")
    unreliability = _measure("unreliability", "The share of runs with a failure by each time.")
    availability = _measure("availability", "The share of runs that are up at each time.")
    unavailability = _measure("unavailability", "The share of runs that are down at each time.")
    mean_unavailability = _measure("mean_unavailability", "The share of [0, t] spent down.")
    expected_failures = _measure("expected_failures", "The mean number of failures in (0, t].")
    failure_frequency = _measure("failure_frequency", "Failures per unit time in each `window`.")
    density = _measure("density", "First failures per unit time in each `window`.")
    failure_rate = _measure("failure_rate", "`failure_frequency` over `availability`.")
    hazard = _measure("hazard", "`density` over `reliability`.")
    mttf = _measure("mttf", "The mean time to the first failure; no run is cut short for it.")
    variance = _measure("variance", "The variance of the time to the first failure.")

    def __getattr__(self, name: str) -> NoReturn:
        known = ", ".join((*TIMED, *RATES, *SCALAR))
        raise AttributeError(f"a simulation has no {name!r}; it estimates {known}")

    def _get(self, name: str, allowance: float = np.inf) -> Estimate:
        if name not in self._found:
            if name not in self._later:
                raise UnsupportedError(
                    f"method={self.method!r} does not estimate {name} for this model; "
                    "use method='plain'"
                )
            self._found.update(self._later[name](allowance))
        return self._found[name]

    def to_table(self) -> Table:
        """A row for each measure and time."""
        rows: list[tuple[Any, ...]] = []
        notes = list(self._notes)
        for name in self._shown:
            try:
                found = self._get(name, _TABLE_EVENTS)
            except LimitError:
                notes.append(f"{name} takes longer runs, which are made when .{name} is read.")
                continue
            times = np.ravel(self.times).tolist() if name in TIMED else [None]
            cells = zip(times, found.to_table().rows, np.ravel(found.conclusive), strict=True)
            rows += [(name, t, *row, "" if sure else "inconclusive") for t, row, sure in cells]
        columns: tuple[str, ...] = ("measure", "t", "value", "low", "high", "note")
        if not any(row[-1] for row in rows):
            columns, rows = columns[:-1], [row[:-1] for row in rows]
        how = " by importance sampling" if self.method == "importance" else ""
        title = (
            f"{self.runs:,} runs{how}, {100 * self.confidence:.10g}% intervals, seed {self.seed}"
        )
        return Table(columns, rows, title, notes)
