"""How a model is put together, as plain data for `symrel analyze`."""

from itertools import islice
from typing import Any

from symrel.algebra.values import shown
from symrel.formats.document import Document
from symrel.formats.toml.gates import GateWriter, has_plain_dual
from symrel.laws.law import Law
from symrel.logic import structure
from symrel.measures.base import Parametric, _leaves
from symrel.systems.component import Component
from symrel.systems.crews import Crewed
from symrel.systems.maintenance import Maintained
from symrel.systems.system import System

_FEW = 20  # lists up to this long are given whole
_KINDS = {"MarkovChain": "chain", "Redundancy": "redundancy", "Standby": "standby"}


def kind_of(model: Any, document: Document) -> str:
    """One word for what the model is."""
    model = model.system if isinstance(model, Crewed) else model
    if not isinstance(model, System):
        return "law" if isinstance(model, Law) else _KINDS.get(type(model).__name__, "component")
    if model.structure.kind == "network":
        return "network"
    return "fault tree" if document.fault_tree else "system"


def is_maintained(model: Any) -> bool:
    """Whether any unit inside has periodic tests or replacements, so that nothing settles."""
    inner = (part for part in _leaves(model._arguments()) if isinstance(part, Parametric))
    return isinstance(model, Maintained) or any(map(is_maintained, inner))


def _described(part: Component) -> str:
    if part.failure_probability is not None:
        return f"fails with probability {shown(part.failure_probability)}"
    if isinstance(part.model, Maintained):
        unit = part.model
        event = "tested" if hasattr(unit, "coverage") else "replaced"
        plain = Component(part.name, life=unit.life, repair=unit.repair)
        return f"{_described(plain)}, {event} every {shown(unit.interval)}"
    if part.model is not None:
        return repr(part.model)
    said = [
        f"{key} {law!r}" for key in ("life", "repair") if (law := getattr(part, key)) is not None
    ]
    if not part.initial_unavailability.is_zero:
        said.append(f"down at first with probability {shown(part.initial_unavailability)}")
    return ", ".join(said)


def _components(parts: Any, document: Document) -> list[dict[str, str]]:
    return [
        {"name": p.name, "label": document.labels.get(p.name, ""), "behaviour": _described(p)}
        for p in parts
    ]


def _system(system: System, document: Document, rows: int) -> dict[str, Any]:
    root, parts = system.structure, system.components
    gates = [node for node in structure.walk(root) if node.args and node.kind != "not"]
    found: dict[str, Any] = {"component_count": len(parts), "gate_count": len(gates)}
    if len(gates) <= 2 * max(rows, _FEW):
        failure = document.fault_tree and has_plain_dual(root)
        logic = GateWriter(root, parts, failure)
        found["failure" if failure else "success"] = logic.top
        found["gates"] = {
            name: gate if isinstance(gate, str) else gate.get("logic") or gate.get("network", gate)
            for name, gate in logic.gates.items()
        }
        if root.kind == "network":
            del found["success"]
            found["network"] = found["gates"].pop(next(iter(found["gates"])))
    if len(parts) <= max(rows, _FEW):
        found["components"] = _components(parts.values(), document)
    return found


def _chain(chain: Any, rows: int) -> dict[str, Any]:
    most = max(rows, _FEW)
    found: dict[str, Any] = {
        "state_count": len(chain.states),
        "up_count": len(chain.up),
        "transition_count": len(chain.transitions),
        "initial": {str(state): shown(p) for state, p in islice(chain.initial.items(), most)},
    }
    if len(chain.states) <= most:
        found["up"] = [str(state) for state in chain.states if state in chain.up]
        found["down"] = [str(state) for state in chain.states if state not in chain.up]
    leaving = {start for (start, _), rate in chain.transitions.items() if rate != 0}
    entered = {end for (_, end), rate in chain.transitions.items() if rate != 0} | {*chain.initial}
    for key, usual in (("never_left", leaving), ("never_entered", entered)):  # often a misspelling
        if odd := [str(state) for state in chain.states if state not in usual]:
            found[key] = odd[:most] + ["..."] * (len(odd) > most)
    return found


def outline(model: Any, document: Document, rows: int) -> dict[str, Any]:
    """Counts always; gates, components and states where there are few, or no more than `rows`."""
    kind = kind_of(model, document)
    if isinstance(model, Crewed):
        return _system(model.system, document, rows) | {"crews": model.crews}
    if isinstance(model, System):
        return _system(model, document, rows)
    if kind == "chain":
        return _chain(model, rows)
    if kind == "redundancy":
        unit = _described(model.unit) if isinstance(model.unit, Component) else repr(model.unit)
        return {"k": shown(model.k), "n": shown(model.n), "unit": unit}
    if kind == "standby":
        return {
            "dormancy": [shown(pace) for pace in model.dormancy[1:]],
            "switch": shown(model.switch),
            **({} if model.crews is None else {"crews": model.crews}),
            "components": _components(model.units, document),
        }
    if isinstance(model, Component):
        return {"components": _components([model], document)}
    return {"unit": repr(model)}
