"""The table of a Markov chain."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy

import symrel
from symrel.algebra.values import parameter
from symrel.formats import model_tables
from symrel.formats.entries import Entry
from symrel.formats.toml.formulas import Formulas, FormulaWriter
from symrel.formats.toml.labels import Labels, read_label, write_label
from symrel.formats.toml.laws import read_law

Pairs = list[tuple[Hashable, Entry]]


def read_rate(entry: Entry, formulas: Formulas) -> Any:
    """A number, a formula, or `{ hazard = LAW }`."""
    if not isinstance(entry.value, dict):
        return formulas.read(entry)
    law = read_law(entry.fields(required=["hazard"])["hazard"], formulas)
    with entry.blamed():
        return law.hazard()


def read_rates(rows: Iterable[Entry], formulas: Formulas) -> dict[tuple[Hashable, Hashable], Any]:
    """The rate of each transition, by its ends."""
    rates = {}
    for row in rows:
        if not isinstance(row.value, list) or len(row.value) != 3:
            raise row.error("a transition is [from, to, rate]")
        start, end, rate = row.items()
        ends = read_label(start), read_label(end)
        what = f"from {ends[0]!r} to {ends[1]!r}"
        if ends in rates:
            raise row.error(f"the transition {what} is given twice; add the rates up in one")
        if ends[0] == ends[1]:
            raise row.error(f"the transition {what} leads nowhere")
        with row.blamed():
            value = read_rate(rate, formulas)
            rates[ends] = parameter(value, f"the rate {what}", "nonnegative", timed=True)
    return rates


def _pairs(entry: Entry) -> Pairs:
    """`{ good = 1 }`, or for states that cannot be keys, `[{ state = [0, 1], value = 1 }]`."""
    if isinstance(entry.value, dict):
        return list(entry.named().items())
    listed = [item.fields(required=["state", "value"]) for item in entry.items()]
    return [(read_label(pair["state"]), pair["value"]) for pair in listed]


def _initial(entry: Entry) -> Pairs:
    if isinstance(entry.value, dict) or any(item.has("state") for item in entry.one_or_more()):
        return _pairs(entry)
    return [(read_label(entry), replace(entry, value=1))]


def _from_equations(entry: Entry, formulas: Formulas) -> dict[tuple[Hashable, Hashable], Any]:
    from symrel.markov.kolmogorov import read_equations

    text = "\n".join(item.text() for item in entry.one_or_more())
    with entry.blamed():
        return {ends: formulas.adopt(rate) for ends, rate in read_equations(text).items()}


def read_chain(entry: Entry, formulas: Formulas) -> Any:
    forms, sides = ("transitions", "equations"), ("up", "down")
    fields = entry.fields(*forms, *sides, "rewards", required=["initial"])
    if entry.exactly_one(fields, *forms) == "equations":
        rates = _from_equations(fields["equations"], formulas)
    else:
        rows = model_tables.rows(fields["transitions"], model_tables.transitions)
        rates = read_rates(rows, formulas)
    ends = [state for pair in rates for state in pair]
    states = Labels("state", ends or [state for state, _ in _initial(fields["initial"])])
    states.refuse_lookalikes(entry)

    def by_state(pairs: Pairs, owner: Entry) -> dict[Hashable, Any]:
        values = {states.find(state, value): formulas.read(value) for state, value in pairs}
        if len(values) < len(pairs):
            raise owner.error(f"{owner.title} gives a state twice")
        return values

    side = entry.exactly_one(fields, *sides)
    listed = set(map(states.read, fields[side].one_or_more()))
    up = {state for state in states.index if (state in listed) == (side == "up")}
    initial = by_state(_initial(fields["initial"]), fields["initial"])
    rewards = (
        by_state(_pairs(fields["rewards"]), fields["rewards"]) if "rewards" in fields else None
    )
    with entry.blamed():
        return symrel.MarkovChain(rates, initial=initial, up=up, rewards=rewards)


def _write_by_state(values: Mapping[Any, sympy.Expr], formulas: FormulaWriter) -> Any:
    if all(isinstance(state, str) for state in values):
        return {write_label(state): formulas.write(value) for state, value in values.items()}
    return [{"state": write_label(s), "value": formulas.write(v)} for s, v in values.items()]


def write_chain(chain: Any, formulas: FormulaWriter) -> dict[str, Any]:
    table: dict[str, Any] = {}
    first = next(iter(chain.initial))
    certain = dict(chain.initial) == {first: 1} and isinstance(first, str | int | tuple)
    table["initial"] = write_label(first) if certain else _write_by_state(chain.initial, formulas)
    table["up"] = [write_label(state) for state in chain.states if state in chain.up]
    table["transitions"] = [
        [write_label(start), write_label(end), formulas.write(rate)]
        for (start, end), rate in chain.transitions.items()
    ]
    if chain.rewards is not None:
        table["rewards"] = _write_by_state(chain.rewards, formulas)
    return table
