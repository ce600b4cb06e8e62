"""The tables that say what a model is made of."""

from collections.abc import Mapping
from typing import Any

import sympy

from symrel.algebra.symbols import symbol
from symrel.derivation.forms import natural
from symrel.derivation.steps import listing, say
from symrel.derivation.tables import Phrase
from symrel.derivation.units import description
from symrel.laws.law import Law
from symrel.laws.standard import Family
from symrel.systems.component import Component
from symrel.systems.maintenance import Maintained
from symrel.table import Table

_ROWS = 30


def _cut_short(columns: list[str], rows: list[list[Any]], noun: str) -> Table | None:
    """A table of the first rows, without a last column that is empty."""
    if not rows:
        return None
    notes = [f"Another {len(rows) - _ROWS:,} {noun} are left out."] * (len(rows) > _ROWS)
    kept = len(columns) - (not any(row[-1] for row in rows[:_ROWS]))
    return Table(columns[:kept], [row[:kept] for row in rows[:_ROWS]], "", notes)


def parameter_table(values: Mapping[str, sympy.Expr], labels: Mapping[str, str]) -> Table | None:
    """Each parameter with its value."""
    rows = [
        [
            symbol(name),
            value.n() if value.is_number and not value.is_Integer else value,
            labels.get(name),
        ]
        for name, value in sorted(values.items(), key=lambda item: natural(item[0].casefold()))
    ]
    return _cut_short(["parameter", "value", "meaning"], rows, "parameters")


def _law(law: Law) -> tuple[Any, ...]:
    if not isinstance(law, Family):
        return ()
    given = (say(f"{name} {{}}", value) for name, value in law._arguments().items())
    return say(" with {}", listing(given))


def _data(part: Any) -> tuple[Any, ...]:
    """What is known about a component, in words."""
    if isinstance(part, Component) and part.model is not None:
        if not isinstance(part.model, Maintained):
            return say(description(part.model))
        schedule = say(f"; {description(part.model)} at intervals of {{}}", part.model.interval)
        return _data(part.model) + schedule
    if part.life is None:
        chance = part.failure_probability
        return say("no data") if chance is None else say("down with probability {}", chance)
    words = say(description(part.life).partition(" ")[2]) + _law(part.life)
    if part.repair is not None:
        kind = description(part.repair).partition(" ")[2].replace("life", "repair time")
        words += say(f"; {kind}") + _law(part.repair)
    if getattr(part, "initial_unavailability", 0) != 0:
        words += say("; down at the start with probability {}", part.initial_unavailability)
    return words


def component_table(model: Any, labels: Mapping[str, str]) -> Table | None:
    """The components, those with the same data on one row."""
    model = getattr(model, "system", model)
    parts = getattr(model, "units", None) or getattr(model, "components", {}).values()
    if isinstance(unit := getattr(model, "unit", model), Component):
        parts = [unit]
    alike: dict[Any, list[str]] = {}
    for part in sorted(parts, key=lambda part: natural(part.name)):
        alike.setdefault((_data(part), labels.get(part.name)), []).append(part.name)
    rows = [
        ["".join(listing(names)), Phrase(data), label] for (data, label), names in alike.items()
    ]
    return _cut_short(["component", "data", "meaning"], rows, "kinds of component")
