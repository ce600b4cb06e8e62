"""Read components, and the models that they make up or hold."""

import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import symrel
from symrel.algebra.values import parameter
from symrel.errors import unknown_name
from symrel.formats import model_tables
from symrel.formats.entries import Entry, folded
from symrel.formats.toml.chains import read_chain
from symrel.formats.toml.formulas import Formulas
from symrel.formats.toml.laws import read_law
from symrel.formats.toml.logic import NETWORK_KEYS, LogicReader, labelled
from symrel.laws.law import Law
from symrel.laws.standard import Exponential
from symrel.logic import structure
from symrel.measures import Model
from symrel.systems.component import Component
from symrel.systems.redundancy import Redundancy
from symrel.systems.standby import _place, standby
from symrel.systems.system import System, _read

MAX_MODEL_DEPTH = 20
KINDS = ("system", "network", "chain", "redundancy", "standby", "model")
MODEL_KEYS = (*KINDS, "components", "gates", "common_cause")
MAINTENANCE = {
    "periodic_replacement": ("first",),
    "periodic_test": (
        *("first", "duration", "coverage", "available_in_test", "rate_in_test"),
        *("demand_failure", "restart_failure", "at_test"),
    ),
}
_LIFE, _REPAIR = ("life", "failure_rate", "mttf"), ("repair", "repair_rate", "mttr")
_UNIT_KEYS = (*_LIFE, *_REPAIR, "initial_unavailability", "failure_probability", *MAINTENANCE)
_COMPONENT_KEYS = (*_UNIT_KEYS, *MODEL_KEYS, "label", "attributes", "unnamed")
Fields = dict[str, Entry]


@dataclass
class Reading:
    """What all the models of one file share."""

    formulas: Formulas = field(default_factory=Formulas)
    labels: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, dict[str, str]] = field(default_factory=dict)
    open_components: list[tuple[int, str]] = field(default_factory=list)


def texts(entry: Entry) -> dict[str, str]:
    """A table of text by name."""
    return {name: inner.name() for name, inner in entry.named().items()}


def _without(entry: Entry, keyword: str) -> tuple[Entry, Entry]:
    """The entry under a keyword, and the rest of the table."""
    key = next(key for key in entry.value if folded(key) == keyword)
    rest = {other: value for other, value in entry.value.items() if other != key}
    return entry.child(key, entry.value[key]), Entry(rest, entry.keys, entry.place, entry.folder)


class Scope:
    """The components declared beside a model. Names that it lacks are sought further out."""

    def __init__(self, reading: Reading, outer: "Scope | None" = None) -> None:
        self.reading, self.formulas, self._outer = reading, reading.formulas, outer
        self._entries: dict[str, Entry] = {}
        self._built: dict[str, Component] = {}
        self._unused: set[str] = set()
        self._unnamed: set[str] = set()

    @classmethod
    def of(cls, entries: Iterable[tuple[str, Entry]], given: Any = ()) -> "Scope":
        """A scope outside any model file, which also knows the `given` components."""
        scope = cls(Reading())
        scope._built = _read(given)
        for name, entry in entries:
            scope._declare(name, entry)
        return scope

    def _declare(self, name: str, entry: Entry) -> None:
        if name in self._entries:
            first = self._entries[name]
            raise entry.error(f"component {name!r} is also given at {first.place(first.keys)}")
        self._entries[name] = entry

    def declare_all(self, table: Entry) -> None:
        """Take in the `components` of a model, and check each one, used or not."""
        for key, entry in table.named().items() if isinstance(table.value, dict) else [("", table)]:
            if entry is table or entry.has("file"):
                for name, row in model_tables.components(entry):
                    self._declare(name, row)
                continue
            names = [key]
            if entry.has("names"):
                listed, entry = _without(entry, "names")
                names = [item.name() for item in listed.items()]
            for name in names:
                self._declare(name, entry)
            self._unused.update(names)
        self.built()

    def built(self) -> dict[str, Component]:
        """All that this scope declares."""
        return {name: self._build(name) for name in list(self._entries)}

    def _chain(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope._outer

    def _names(self) -> list[str]:
        return list({n: 0 for scope in self._chain() for n in (*scope._entries, *scope._built)})

    def component(self, name: str, entry: Entry) -> Component:
        """The component that `entry` refers to; a bare one where none are declared."""
        for scope in self._chain():
            if name in scope._built or name in scope._entries:
                scope._unused.discard(name)
                return scope._build(name)
        if any(scope._entries or scope._built for scope in self._chain()):
            raise entry.error(unknown_name("component", name, self._names()))
        with entry.blamed():
            return Component(name)

    def place(self, label: str, entry: Entry) -> str:
        """Declare a component that is described where it is used, and return its name."""
        if entry.has("name"):
            named, entry = _without(entry, "name")
            name = named.name()
            if name in self._entries and self._entries[name].value == entry.value:
                return name
        else:
            labels = (label if n == 1 else f"{label} ({n})" for n in count(1))
            taken = [scope._entries for scope in self._chain()]
            name = next(n for n in labels if not any(n in entries for entries in taken))
        self._declare(name, entry)
        return name

    def _build(self, name: str) -> Component:
        if name not in self._built:
            entry, begun = self._entries[name], self.reading.open_components
            if (id(self), name) in begun:
                cycle = " -> ".join(n for _, n in begun[begun.index((id(self), name)) :])
                raise entry.error(f"the components form a cycle: {cycle} -> {name}")
            if len(begun) > MAX_MODEL_DEPTH:
                raise entry.error(f"models nest more than {MAX_MODEL_DEPTH} deep")
            begun.append((id(self), name))
            self._built[name] = self._described(name, entry)
            begun.pop()
        return self._built[name]

    def _law(self, entry: Entry, fields: Fields, keys: tuple[str, str, str]) -> Law | None:
        """A life or a repair, given as a law, a constant rate or a mean time."""
        key = entry.at_most_one(fields, *keys)
        if key is None or key == keys[0]:
            return None if key is None else read_law(fields[key], self.formulas)
        value, what = self.formulas.read(fields[key]), f"the {key} of {entry.title}"
        with fields[key].blamed():
            if key == keys[1]:
                return Exponential(rate=parameter(value, what, "nonnegative"))
            return Exponential(mean=parameter(value, what, "positive"))

    def _described(self, name: str, entry: Entry) -> Component:
        if not isinstance(entry.value, dict):
            with entry.blamed():
                return Component(name, failure_probability=self.formulas.read(entry))
        if entry.has("type"):
            with entry.blamed():
                return Component(name, life=read_law(entry, self.formulas))
        fields = entry.fields(*_COMPONENT_KEYS)
        if "label" in fields:
            self.reading.labels[name] = fields["label"].text()
        if "attributes" in fields:
            self.reading.attributes[name] = texts(fields["attributes"])
        if "unnamed" in fields and fields["unnamed"].flag():
            self._unnamed.add(name)
        entry.at_most_one(fields, *_LIFE, "failure_probability", *KINDS)
        given: dict[str, Any] = {
            "life": self._law(entry, fields, _LIFE),
            "repair": self._law(entry, fields, _REPAIR),
        }
        for key in fields.keys() & {"initial_unavailability", "failure_probability"}:
            with fields[key].blamed():
                value = self.formulas.read(fields[key])
                given[key] = parameter(value, f"the {key} of {name!r}", "probability")
        if fields.keys() & set(MODEL_KEYS):
            given["model"] = self.whole_model(entry, fields)
        with entry.blamed():
            component = Component(name, **given)
        plan = entry.at_most_one(fields, *MAINTENANCE)
        return component if plan is None else self._maintained(component, plan, fields[plan])

    def _maintained(self, component: Component, plan: str, entry: Entry) -> Component:
        given: dict[str, Any] = {}
        for key, inner in entry.fields(*MAINTENANCE[plan], required=["interval"]).items():
            if key == "at_test":
                given[key] = inner.word("side of a test", ("before", "after"))
            else:
                given[key] = (
                    inner.flag() if key == "available_in_test" else self.formulas.read(inner)
                )
        with entry.blamed():
            return getattr(symrel, plan)(component, **given)

    def unit(self, entry: Entry, default_name: str | None = None) -> Model:
        """A model where one is expected: a component's name, a law, a description or a model."""
        if isinstance(entry.value, str):
            return self.component(entry.value, entry)
        if entry.has("type"):
            return read_law(entry, self.formulas)
        if entry.has("name"):
            named, rest = _without(entry, "name")
            return self._described(named.name(), rest)
        component = self._described(default_name or "unit", entry)
        return component if component.model is None or default_name else component.model

    def whole_model(self, entry: Entry, fields: Fields) -> Model:
        """A model inside another, with its common causes applied."""
        model, groups = Scope(self.reading, self).model(entry, fields)
        with entry.blamed():
            return model.with_common_cause(*groups) if groups else model

    def model(self, entry: Entry, fields: Fields, top: str | None = None) -> tuple[Any, list[Any]]:
        """The model of a table with `MODEL_KEYS`, and its common-cause groups."""
        kind = entry.exactly_one(fields, *KINDS)
        if "components" in fields:
            self.declare_all(fields["components"])
        table = fields[kind]
        if kind in ("system", "network"):
            gates = fields["gates"].named() if "gates" in fields else {}
            return self._system(kind, table, gates, fields.get("common_cause"), top)
        for key in fields.keys() & {"gates", "common_cause"}:
            raise fields[key].error(f"{key!r} needs a system or a network, not a {kind}")
        if top is not None:
            raise table.error(f"there is no gate {top!r}: this model is not a system")
        if kind == "chain":
            return read_chain(table, self.formulas), []
        readers = {"redundancy": self._redundancy, "standby": self._standby, "model": self.unit}
        return readers[kind](table), []  # type: ignore[operator]

    def _redundancy(self, entry: Entry) -> Model:
        fields = entry.fields(required=["k", "n", "unit"])
        k, n = (self.formulas.read(fields[key]) for key in "kn")
        with entry.blamed():
            return Redundancy(k=k, n=n, unit=self.unit(fields["unit"]))

    def _standby(self, entry: Entry) -> Model:
        fields = entry.fields("dormancy", "switch", "crews", required=["units"])
        units = [
            self.unit(item, _place(number)) for number, item in enumerate(fields["units"].items())
        ]
        if not units:
            raise fields["units"].error("the list of units is empty")

        def value(item: Entry) -> Any:
            if isinstance(item.value, list):
                return [value(inner) for inner in item.items()]
            named = isinstance(item.value, str) and folded(item.value) in ("cold", "warm", "hot")
            return folded(item.value) if named else self.formulas.read(item)

        given = {
            key: self.formulas.read(fields[key]) for key in fields.keys() & {"switch", "crews"}
        }
        if "dormancy" in fields:
            given["dormancy"] = value(fields["dormancy"])
        with entry.blamed():
            return standby(*units, **given)

    def _system(
        self, kind: str, entry: Entry, gates: Fields, causes: Entry | None, top: str | None
    ) -> tuple[Any, list[Any]]:
        forms = ("success", "failure", "cuts", "paths")
        if kind == "network":
            fields, form = entry.fields(*NETWORK_KEYS, "crews", "name", required=["links"]), kind
        else:
            fields = entry.fields(*forms, "crews", "name")
            form = entry.exactly_one(fields, *forms)
        for name in gates.keys() & self._entries.keys():
            raise gates[name].error(f"{name!r} is both a gate and a component")
        declared = self._names()
        logic = LogicReader(gates, declared or None, form in ("failure", "cuts"), self.place)
        draft = (
            logic.network(entry, fields) if kind == "network" else logic.read(form, fields[form])
        )
        root = labelled(logic.joined(draft), fields["name"].text() if "name" in fields else None)
        if top is not None and top not in gates:
            raise entry.error(unknown_name("gate", top, gates))
        root = root if top is None else logic.gates[top]
        groups = [(item, self._group(item)) for item in (causes.one_or_more() if causes else ())]
        # What is declared here and named nowhere is kept, and so shows among the importances.
        idle = self._unused - logic.mentioned if top is None else set()
        members = {name for _, group in groups for name in group.members} & self._entries.keys()
        wanted = dict.fromkeys([*structure.variables(root), *idle, *members])
        self._unused -= logic.mentioned
        with entry.blamed():
            known = {*declared, *self._entries}
            parts = {
                name: self.component(name, entry) if name in known else Component(name)
                for name in [*(name for name in self._entries if name in wanted), *wanted]
            }
        unnamed: dict[Any, str] = {
            parts[n]._inner_names or uuid.uuid4(): n for n in self._unnamed if n in parts
        }
        system: Any = System._assembled(root, parts, unnamed)
        caused = system
        for item, group in groups:
            with item.blamed():
                caused = caused.with_common_cause(group)
        if "crews" not in fields:
            return system, [group for _, group in groups]
        with fields["crews"].blamed():
            return caused.with_crews(self.formulas.read(fields["crews"])), []

    def _group(self, entry: Entry) -> Any:
        lists, words = ("mgl", "alpha", "phi"), ("testing", "split")
        fields = entry.fields("name", "beta", *lists, *words, required=["members"])
        kind = entry.exactly_one(fields, "beta", *lists)
        factors = [self.formulas.read(item) for item in fields[kind].one_or_more()]
        given: dict[str, Any] = {
            kind: self.formulas.read(fields[kind]) if kind == "beta" else factors
        }
        given |= {
            key: folded(fields[key].text()).replace("_", "-") for key in words if key in fields
        }
        if "name" in fields:
            given["name"] = fields["name"].text()
        with entry.blamed():
            return symrel.CommonCause([item.name() for item in fields["members"].items()], **given)


def is_fault_tree(fields: Mapping[str, Entry]) -> bool:
    """Whether the model of a table is written as what fails."""
    return "system" in fields and (fields["system"].has("failure") or fields["system"].has("cuts"))
