"""Write a document as TOML that reads back as an equal one."""

import math
from pathlib import Path
from typing import Any

from symrel.errors import FileError, UnsupportedError
from symrel.formats.document import Document
from symrel.formats.toml import syntax
from symrel.formats.toml.chains import write_chain
from symrel.formats.toml.formulas import Formulas, FormulaWriter
from symrel.formats.toml.gates import GateWriter, has_plain_dual
from symrel.formats.toml.laws import write_law
from symrel.formats.toml.models import MAINTENANCE, MAX_MODEL_DEPTH
from symrel.formats.toml.reader import FORMAT, read_toml
from symrel.laws.law import Law
from symrel.laws.standard import Exponential
from symrel.systems.component import Component
from symrel.systems.standby import _place
from symrel.systems.system import System

Table = dict[str, Any]
_PLANS = {"PeriodicReplacement": "periodic_replacement", "PeriodicTest": "periodic_test"}
_USUAL = {"coverage": 1, "switch": 1, "available_in_test": True, "at_test": "after"}


class _Writer:
    def __init__(self) -> None:
        self.formulas = FormulaWriter()
        self._depth = 0

    def _value(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return [self._value(item) for item in value]
        return value if isinstance(value, bool | str) else self.formulas.write(value)

    def _options(self, model: Any, keys: tuple[str, ...]) -> Table:
        """The fields that differ from what their absence means."""
        given = {key: getattr(model, key) for key in keys if getattr(model, key) is not None}
        optional = ("first", "rate_in_test", "crews")  # for which zero is not the default
        return {
            key: self._value(value)
            for key, value in given.items()
            if key in optional or value != _USUAL.get(key, 0)
        }

    def _laws(self, unit: Any) -> Table:
        table: Table = {}
        for key, rate in (("life", "failure_rate"), ("repair", "repair_rate")):
            law = getattr(unit, key)
            if type(law) is Exponential:
                table[rate] = self.formulas.write(law.rate)
            elif law is not None:
                table[key] = write_law(law, self.formulas)
        return table

    def description(self, component: Component) -> Table:
        """The table of a component, without its name."""
        if component.failure_probability is not None:
            return {"failure_probability": self.formulas.write(component.failure_probability)}
        if component.model is None:
            return self._laws(component) | self._options(component, ("initial_unavailability",))
        if type(component.model).__name__ in _PLANS:
            return self.unit(component.model)
        return self.model(component.model)

    def unit(self, model: Any) -> Table:
        """The table of a model that stands where a unit is expected."""
        if isinstance(model, Law):
            return write_law(model, self.formulas)
        if isinstance(model, Component):
            return {"name": model.name} | self.description(model)
        if plan := _PLANS.get(type(model).__name__):
            schedule = self._options(model, ("interval", *MAINTENANCE[plan]))
            if schedule.get("first") == schedule["interval"]:
                del schedule["first"]
            return self._laws(model) | {plan: schedule}
        return self.model(model)

    def model(self, model: Any, failure: bool = False) -> Table:
        """The keys that give a model, in a file or in a component."""
        self._depth += 1
        if self._depth > MAX_MODEL_DEPTH:
            raise UnsupportedError(f"models that nest over {MAX_MODEL_DEPTH} deep cannot be saved")
        kind = type(model).__name__
        if isinstance(model, System):
            table = self._system(model, failure, {})
        elif kind == "Crewed":
            table = self._system(model.system, failure, self._options(model, ("crews",)))
        elif kind == "MarkovChain":
            table = {"chain": write_chain(model, self.formulas)}
        elif kind == "Redundancy":
            table = {
                "redundancy": self._options(model, ("k", "n")) | {"unit": self.unit(model.unit)}
            }
        elif kind == "Standby":
            table = {"standby": self._standby(model)}
        elif isinstance(model, Law | Component) or kind in _PLANS:
            table = {"model": self.unit(model)}
        else:
            raise UnsupportedError(f"a model of the class {kind} cannot be saved")
        self._depth -= 1
        return table

    def _standby(self, model: Any) -> Table:
        table = {
            "units": [
                self.description(unit) if unit.name == _place(position) else self.unit(unit)
                for position, unit in enumerate(model.units)
            ]
        }
        first, *spares = model.dormancy
        dormancy = self._value(tuple(spares) if set(spares) - {first} else first)
        return table | {"dormancy": dormancy} | self._options(model, ("switch", "crews"))

    def _system(self, system: System, failure: bool, options: Table) -> Table:
        root, unnamed = system.structure, set(system._numbered.values())
        failure = failure and has_plain_dual(root)
        parts = {
            name: self.description(part) | ({"unnamed": True} if name in unnamed else {})
            for name, part in system.components.items()
        }
        logic = GateWriter(root, parts, failure)
        if root.kind == "network":
            top = logic.gates.pop(next(iter(logic.gates)))["network"]
            table = {"network": ({} if root.name is None else {"name": root.name}) | options | top}
        else:
            table = {"system": {"failure" if failure else "success": logic.top} | options}
        return table | {k: v for k, v in (("gates", logic.gates), ("components", parts)) if v}

    def group(self, group: Any) -> Table:
        given = {key: value for key, value in group._arguments().items() if value is not None}
        if group.alpha is None:
            del given["testing"]
        return {key: self._value(value) for key, value in given.items()}

    def parameters(self, document: Document) -> Table:
        read = Formulas(self.formulas.symbols.values()).parse
        return {
            name: self.formulas.write(read(value) if isinstance(value, str) else value)
            for name, value in document.parameters.items()
        }


def _time(value: Any) -> float | int:
    number = float(value)
    return (
        int(number) if math.isfinite(number) and number.is_integer() and number < 1e15 else number
    )


def write_toml(document: Document) -> str:
    """The text of a document. It is read back here, and refused unless the model is the same."""
    writer = _Writer()
    model = writer.model(document.model, document.fault_tree)
    groups = [writer.group(group) for group in document.common_causes]
    uncertainty = {n: write_law(law, writer.formulas) for n, law in document.uncertainty.items()}
    parameters = writer.parameters(document)
    sections = {
        "format": FORMAT,
        "title": document.title,
        "description": document.description,
        "times": [_time(time) for time in document.times],
        "parameters": parameters,
        "symbols": writer.formulas.declarations(parameters),
        "uncertainty": uncertainty,
        **model,
        "common_cause": groups,
        "labels": dict(document.labels),
        "attributes": {name: dict(table) for name, table in document.attributes.items()},
    }
    text = syntax.render({key: value for key, value in sections.items() if value})
    try:
        again = read_toml(text, Path("the saved text"))
    except FileError as error:
        raise UnsupportedError(f"this model cannot be saved: {error}") from None
    if (again.model, again.common_causes) != (document.model, tuple(document.common_causes)):
        raise UnsupportedError("this model cannot be saved: it would not load as an equal one")
    return text
