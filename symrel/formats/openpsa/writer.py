"""A `Document` as an Open-PSA file."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import indent, tostring

import sympy

from symrel.algebra.parse import parse_formula
from symrel.algebra.symbols import symbol
from symrel.algebra.values import as_expression
from symrel.errors import ModelError, UnsupportedError
from symrel.formats.document import Document
from symrel.formats.openpsa.deviates import deviate, distribution
from symrel.formats.openpsa.grammar import GROUP_MODELS, MISSION_TIME, UNITS
from symrel.formats.openpsa.markup import Identifiers, Tag, described, entry, tag
from symrel.formats.openpsa.write_events import EventWriter, as_share, real
from symrel.formats.openpsa.write_gates import GateWriter, without_networks
from symrel.logic import structure
from symrel.systems import builders
from symrel.systems.common_cause import CommonCause
from symrel.systems.component import Component
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System


def written(document: Document) -> str:
    root = _Writer(document).model()
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except UnsupportedError as error:
        raise UnsupportedError(f"{what} cannot be written: {error}; save it as TOML") from None


def _as_system(model: Any) -> System:
    if isinstance(model, Redundancy):
        return model.to_system()
    if isinstance(model, System):
        return model
    part = model if isinstance(model, Component) else builders.described("unit", model)
    return System(structure.var(part.name), [part])


def _flattened(system: System) -> System:
    """The system with a gate in place of each component whose model is itself a system."""
    while nested := [
        part
        for part in system.components.values()
        if isinstance(part.model, System | Redundancy) and not as_share(part)
    ]:
        parts, gates = dict(system.components), {}
        for outer in nested:
            inner, renamed = _as_system(parts.pop(outer.name).model), {}
            for name, part in inner.components.items():
                new = name
                while new in parts or new in system.components:
                    new = f"{outer.name}.{new}"
                parts[new], renamed[name] = builders.described(new, part), structure.var(new)
            logic = structure.substitute(inner.structure, renamed)
            gates[outer.name] = structure.all_of([logic], outer.name)
        system = System(structure.substitute(system.structure, gates), parts)
    return system


def _is_native(group: CommonCause, system: System) -> bool:
    """Whether the format's groups, which split a probability, mean what this one does."""
    unit = system.components[group.members[0]]
    if unit._is_bare or group.testing == "staggered" or len(group.shares()) < 2:
        return False
    if isinstance(unit.model, System | Redundancy):
        return False
    return group.split == "probability" or unit.failure_probability is not None


class _Writer:
    def __init__(self, document: Document) -> None:
        self.document = document
        system = _as_system(document.model)
        document.build()  # which checks the groups and the values
        self.groups = [group for group in document.common_causes if _is_native(group, system)]
        others = [group for group in document.common_causes if group not in self.groups]
        self.system = _flattened(system.with_common_cause(*others))
        self.failure = structure.dual(without_networks(self.system.structure))

        gates = (node.name for node in structure.walk(self.failure) if node.name)
        self.event_ids = Identifiers([*self.system.components, *gates])
        self.events = {name: self.event_ids.claim(name) for name in self.system.components}
        self.symbols = {name: symbol(name) for name in document.parameters}
        self.symbols |= {
            s.name: s for x in (system, *document.common_causes) for s in x.free_symbols
        }
        self.parameter_ids = Identifiers(self.symbols)
        self.parameters: dict[str, str] = {}
        self.pending: list[str] = []
        self.expressions = EventWriter(lambda s: self.parameter(s.name))

    def model(self) -> Tag:
        document = self.document
        gates = GateWriter(self.events, self.event_ids, self.describe).definitions(self.failure)
        group_ids = Identifiers(group.name for group in self.groups if group.name)
        groups = [self.group(group, group_ids) for group in self.groups]
        members = {member for group in self.groups for member in group.members}
        used = set(structure.variables(self.failure))
        data = [
            self.basic_event(part, name in used)
            for name, part in self.system.components.items()
            if name not in members
        ]
        for name in document.parameters:
            self.parameter(name)
        self.require_values()
        data += [self.definition(name) for name in self.pending]  # which may add to the list

        name = Identifiers([document.title]).claim(document.title or "system")
        own = {} if name == document.title else {"title": f":{document.title}"}
        if document.times and tuple(document.times) != (MISSION_TIME,):
            own["times"] = " ".join(repr(float(time)) for time in document.times)
        tree = tag("define-fault-tree", *gates, name=name)
        notes = described(document.description, {}, own)
        return tag("opsa-mef", *notes, tree, *groups, tag("model-data", *data), name=name)

    def describe(self, name: str | None, identifier: str, own: dict[str, str]) -> list[Tag]:
        if name is None:
            return described("", {}, own | {"unnamed": "true"})
        own = own if name == identifier else own | {"name": name}
        document = self.document
        return described(document.labels.get(name, ""), document.attributes.get(name, {}), own)

    def basic_event(self, part: Component, used: bool) -> Tag:
        own = {} if used else {"idle": "true"}
        with _naming(f"component {part.name!r}"):
            content = [] if part._is_bare else [self.expressions.event(part, own)]
        name = self.events[part.name]
        return tag("define-basic-event", *self.describe(part.name, name, own), *content, name=name)

    def group(self, group: CommonCause, identifiers: Identifiers) -> Tag:
        """A group defines its members, so it also holds what is said about them."""
        own: dict[str, str] = {}
        for index, member in enumerate(group.members):
            notes = {"name": member} if member != self.events[member] else {}
            if label := self.document.labels.get(member):
                notes["label"] = label
            for number, (key, value) in enumerate(self.document.attributes.get(member, {}).items()):
                notes[f"entry-{number}"] = entry(key, value)
            own |= {f"of-{index}-{key}": value for key, value in notes.items()}
        model, kind = next(p for p in GROUP_MODELS.items() if getattr(group, p[1]) is not None)
        factors = [group.beta] if kind == "beta" else getattr(group, kind)
        levels = enumerate(factors, {"beta": len(group.members), "mgl": 2}.get(kind, 1))
        with _naming(group._title):
            total = self.expressions.event(self.system.components[group.members[0]], own)
            listed = [tag("factor", self.expressions.formula(f), level=k) for k, f in levels]
        name = identifiers.claim(group.name or "CCF", made_up=not group.name)
        return tag(
            "define-CCF-group",
            *self.describe(group.name, name, own),
            tag("members", *(tag("basic-event", name=self.events[m]) for m in group.members)),
            tag("distribution", total),
            tag("factors", *listed),
            name=name,
            model=model,
        )

    def parameter(self, name: str) -> str:
        if name not in self.parameters:
            self.parameters[name] = self.parameter_ids.claim(name)
            self.pending.append(name)
        return self.parameters[name]

    def require_values(self) -> None:
        known = self.document.parameters.keys() | self.document.uncertainty.keys()
        if missing := sorted(self.parameters.keys() - known):
            raise ModelError(
                f"an Open-PSA file needs a value for {', '.join(missing)}; give them with subs(), "
                "or save a Document that has parameters="
            )

    def definition(self, name: str) -> Tag:
        value = self.document.parameters.get(name)
        if isinstance(value, str):
            value = parse_formula(value, self.symbols.values())
        elif value is not None:
            value = as_expression(value, f"the value of {name}")
        own = {} if name == self.parameters[name] else {"name": name}
        with _naming(f"parameter {name!r}"):
            if name in self.document.uncertainty:
                content = _deviate(name, self.document.uncertainty[name], value, own)
            elif value is None:
                self.require_values()
            else:
                content = self.expressions.formula(value)
        attributes = dict(self.document.attributes.get(name, {}))
        unit = {"unit": attributes.pop("unit")} if attributes.get("unit") in UNITS else {}
        notes = described(self.document.labels.get(name, ""), attributes, own)
        return tag("define-parameter", *notes, content, name=self.parameters[name], **unit)


def _deviate(name: str, law: Any, value: sympy.Expr | None, own: dict[str, str]) -> Tag:
    kind, args = deviate(law)
    mean = distribution(kind, args)[1]
    if value is not None and not value.is_number:
        raise UnsupportedError("it has both a formula and a distribution")
    if value is not None and float(value) != mean:
        own |= {"value": repr(float(value)), "mean": repr(mean)}
        if not math.isclose(float(value), mean, rel_tol=1e-9):
            warnings.warn(
                f"other programs will take the mean of {name!r}, {mean:g}, for its value "
                f"{float(value):g}",
                stacklevel=2,
            )
    if kind != "histogram":
        return tag(kind, *map(real, args))
    bins = (tag("bin", real(a), real(b)) for a, b in zip(args[1::2], args[2::2], strict=True))
    return tag(kind, real(args[0]), *bins)
