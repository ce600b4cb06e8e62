"""A model laid out for sampling: its units, and the user's own gates above them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from symrel.errors import LimitError, UnsupportedError, UsageError
from symrel.laws.law import Law, as_law
from symrel.laws.standard import Exponential
from symrel.logic.structure import walk
from symrel.measures import Model
from symrel.systems.behaviour import Constant, TwoState, Unrepaired
from symrel.systems.component import Component
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_MOST_UNITS = 1_000_000
_MACHINES = ("MarkovChain", "Standby", "PeriodicReplacement", "PeriodicTest")


@dataclass(frozen=True)
class Unit:
    """One thing that goes up and down by its own rules.

    It is down at the start with probability `initial`, and without a `life` it stays as it starts.
    `team` numbers the crews it shares. A `machine` is a model with states of its own.
    """

    life: Law | None = None
    repair: Law | None = None
    initial: float = 0.0
    team: int | None = None
    machine: Any = None

    @property
    def stays_down(self) -> bool:
        if kind_of(self.machine) == "Standby":
            return all(unit.repair is None for unit in self.machine.units)
        return self.repair is None and self.machine is None


class Gate(NamedTuple):
    """`args` are rows: first one for each unit, then one for each earlier gate."""

    kind: str
    args: tuple[int, ...]
    k: int
    network: Any


@dataclass(frozen=True)
class Blueprint:
    """Units and gates; the last row is the whole model. `crews` gives the size of each team."""

    units: tuple[Unit, ...]
    gates: tuple[Gate, ...]
    crews: tuple[int, ...] = field(default=())

    @property
    def rows(self) -> int:
        return len(self.units) + len(self.gates)

    @cached_property
    def timeless(self) -> bool:
        return all(unit.life is None and unit.machine is None for unit in self.units)

    @cached_property
    def monotone(self) -> bool:
        """Whether every row falls once at most, so that a lifetime tells its whole history."""
        fixed = [unit.life is None and unit.machine is None for unit in self.units]
        for gate in self.gates:
            fixed.append(all(fixed[arg] for arg in gate.args))
            if gate.kind in ("not", "xor") and not fixed[-1]:
                return False
        return all(unit.stays_down for unit in self.kinds)

    @cached_property
    def negated(self) -> list[int]:
        """The units under a "not" or a "xor", which may harm the model by working."""
        under: set[int] = set()
        for row, gate in reversed(list(enumerate(self.gates, len(self.units)))):
            if gate.kind in ("not", "xor") or row in under:
                under.update(gate.args)
        return sorted(row for row in under if row < len(self.units))

    def inverted(self, rows: list[int]) -> "Blueprint":
        """The same model, in terms of the opposites of some units."""
        count = len(self.units)
        moved = {row: count + place for place, row in enumerate(rows)}
        gates = [Gate("not", (row,), 0, None) for row in rows]
        for gate in self.gates:
            args = (moved.get(a, a) if a < count else a + len(rows) for a in gate.args)
            gates.append(gate._replace(args=tuple(args)))
        return replace(self, gates=tuple(gates))

    @cached_property
    def teams(self) -> list[tuple[list[int], int]]:
        """The rows of the plain units, by the crews they wait for; zero crews means no waiting."""
        rows: dict[int | None, list[int]] = {}
        for row, unit in enumerate(self.units):
            if unit.machine is None:
                rows.setdefault(unit.team, []).append(row)
        crews = {team: 0 if team is None else self.crews[team] for team in rows}
        return [(own, crews[team] * (crews[team] < len(own))) for team, own in rows.items()]

    @cached_property
    def kinds(self) -> dict[Unit, list[int]]:
        """The rows of the units that are alike."""
        rows: dict[Unit, list[int]] = {}
        for row, unit in enumerate(self.units):
            rows.setdefault(unit, []).append(row)
        return rows


def kind_of(model: Any) -> str | None:
    """Which of the models with states of their own this is; asking imports none of them."""
    names = {kind.__name__ for kind in type(model).__mro__}
    return next((name for name in (*_MACHINES, "Crewed") if name in names), None)


def numeric_model(model: Any, purpose: str, crews: int | None = None) -> Model:
    """What the user passed, as a model without free symbols."""
    if type(model).__module__.startswith("scipy.stats"):
        model = as_law(model, "the model")
    if not isinstance(model, Model):
        raise UsageError(f"{purpose} needs a symrel model, not {model!r}")
    model._require_numbers(purpose)
    if crews is None:
        return model
    system = model.to_system() if isinstance(model, Redundancy) else model
    if not isinstance(system, System):
        raise UsageError(f"crews= goes with a system, not with a {type(model).__name__}")
    return system.with_crews(crews)


def unit_of(model: Any) -> Unit:
    """The unit for a model that has no parts."""
    if isinstance(model, Law):
        return Unit(life=model)
    if isinstance(model, Component):
        if model.failure_probability is not None:
            return Unit(initial=float(model.failure_probability))
        if model.life is None:
            model._behaviour  # noqa: B018 (raises, naming the bare component)
        repair = model.repair
        if isinstance(repair, Exponential) and repair.rate.is_zero:
            repair = None
        return Unit(model.life, repair, float(model.initial_unavailability))
    if isinstance(model, Constant):
        return Unit(initial=float(model.probability))
    if isinstance(model, Unrepaired):
        return Unit(model.life, None, float(model.initial))
    if isinstance(model, TwoState):
        life, repair = Exponential(rate=model.failure), Exponential(rate=model.repair)
        return Unit(life, repair, float(model.initial))
    if kind_of(model) in _MACHINES:
        return Unit(machine=model)
    raise UnsupportedError(f"a {type(model).__name__} does not say how to draw its history")


class _Layout:
    """Collects units and gates. Until the units are counted, gate i is the row ~i."""

    def __init__(self) -> None:
        self.units: list[Unit] = []
        self.gates: list[Gate] = []
        self.crews: list[int] = []

    def gate(self, kind: str, args: list[int], k: int = 0, network: Any = None) -> int:
        self.gates.append(Gate(kind, tuple(args), k, network))
        return ~(len(self.gates) - 1)

    def unit(self, unit: Unit, copies: int = 1) -> int:
        if len(self.units) + copies > _MOST_UNITS:
            raise LimitError(
                f"a simulation follows at most {_MOST_UNITS:,} units; ask the model for numbers"
            )
        self.units += [unit] * copies
        return len(self.units) - 1

    def add(self, model: Any) -> Any:
        """A generator that yields each inner model, is sent its row, and returns its own row."""
        if isinstance(model, Component) and model.model is not None:
            return (yield model.model)
        if isinstance(model, Redundancy):
            count, first = int(model.n), len(self.units)
            rows = [(yield model.unit)]
            if rows == [first]:
                rows += range(first + 1, self.unit(self.units[first], count - 1) + 1)
            while len(rows) < count:
                rows.append((yield model.unit))
            return self.gate("atleast", rows, int(model.k))
        team = None
        if kind_of(model) == "Crewed":
            team = len(self.crews)
            self.crews.append(int(model.crews))
            model = model.system
        if not isinstance(model, System):
            return self.unit(unit_of(model))
        inner = [name for part in model.components.values() for name in part._inner_names]
        if len({*inner, *model.components}) < len(inner) + len(model.components):
            model._behaviours  # noqa: B018 (raises, naming the component that two parts share)
        named = {}
        for name, part in model.components.items():
            named[name] = row = yield part
            if team is not None and part.repair is not None and self.units[row].repair is not None:
                self.units[row] = replace(self.units[row], team=team)
        done: dict[Any, int] = {}
        for node in walk(model.structure):
            if node.kind == "var":
                done[node] = named[node.name]
            else:
                kind = {"true": "and", "false": "or"}.get(node.kind, node.kind)
                done[node] = self.gate(kind, [done[a] for a in node.args], node.k, node.network)
        return done[model.structure]


def lay_out(model: Model) -> Blueprint:
    """The blueprint of a numeric model, with nested systems and redundancies opened up."""
    layout = _Layout()
    stack: list[Iterator[Any]] = [layout.add(model)]
    row: Any = None
    while stack:
        try:
            stack.append(layout.add(stack[-1].send(row)))  # type: ignore[attr-defined]
            row = None
        except StopIteration as finished:
            stack.pop()
            row = finished.value
    if row != (~(len(layout.gates) - 1) if layout.gates else len(layout.units) - 1):
        layout.gate("and", [row])
    count = len(layout.units)
    gates = (
        gate._replace(args=tuple(a if a >= 0 else count + ~a for a in gate.args))
        for gate in layout.gates
    )
    return Blueprint(tuple(layout.units), tuple(gates), tuple(layout.crews))
