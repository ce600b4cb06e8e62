"""A system as a tree of blocks, in which inputs that can change places are found."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from symrel import budget
from symrel.errors import UnsupportedError
from symrel.logic import structure as gates
from symrel.logic.analysis import Logic
from symrel.logic.modules import Module
from symrel.logic.structure import Node
from symrel.measures import Model
from symrel.systems.behaviour import Constant
from symrel.systems.expansion_blocks import Block, Leaf
from symrel.systems.expansion_units import Unit, unit_of, with_repair
from symrel.systems.expansion_walk import INSTEAD, ONE, ZERO
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_COMPARED = 40
"""Symmetry that the gates do not show is looked for among at most this many kinds of input."""
_WIDEST = 150
"""Logic that has no simple gate, over more kinds of input than this, is refused unseen."""


class Trees:
    """Builds trees. Equal keys mean equal chains, whatever the names."""

    def __init__(self, until_down: bool) -> None:
        self._until_down = until_down
        self._numbers: dict[Hashable, int] = {}
        self._units: dict[Model, Unit] = {}

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def of_system(self, system: System, crewed: bool = False, prefix: str = "") -> Block:
        """With `crewed`, the components that have a repair law queue for it."""
        behaviours, used = system._behaviours, set()

        def leaf(name: str) -> Any:
            used.add(name)
            part = system.components[name]
            if crewed and part.life is not None and part.repair is not None:
                unit = with_repair(name, part.life, part.repair, part.initial_unavailability)
                return Leaf(name, unit, crewed=True)
            return self._of_model(prefix + name, behaviours[name])

        blocks: list[Block] = []
        for module in system._logic.modules():
            inputs = [leaf(x) if isinstance(x, str) else blocks[x] for x in module.inputs]
            blocks.append(self._of_module(module, inputs))
        repaired = [name for name, part in system.components.items() if part.repair is not None]
        idle = [leaf(name) for name in repaired if crewed and name not in used]
        if not idle:
            return blocks[-1]
        # Components that never matter still keep the crews busy.
        spare = self._voting(idle, len(idle))
        return self._voting([blocks[-1], spare], 0)

    def _of_model(self, name: str, model: Model) -> Any:
        if isinstance(model, System):
            return self.of_system(model, prefix=f"{name}.")
        if isinstance(model, Redundancy):
            if not (model.k.is_Integer and model.n.is_Integer):
                raise UnsupportedError(f"the chain of {name!r} needs numbers for its k and n")
            budget.spend("states", model.n, "this chain", INSTEAD)
            copies = [self._of_model(name, model._unit)] * int(model.n)
            return self._voting(copies, int(model.n - model.k))
        if hasattr(model, "to_markov"):  # its labels hold names, which equal groups do not share
            return Leaf(name, unit_of(name, model))
        if model not in self._units:
            self._units[model] = unit_of(name, model)
        return Leaf(name, self._units[model])

    def _voting(self, inputs: Sequence[Any], spare: int) -> Block:
        alike = defaultdict(list)
        for child in inputs:
            alike[self._number(child.key)].append(child)
        kinds = sorted(alike)
        key = self._number((spare, *((kind, len(alike[kind])) for kind in kinds)))
        return Block([alike[kind] for kind in kinds], key, spare)

    def _of_module(self, module: Module, inputs: Sequence[Any]) -> Block:
        if not inputs:
            fixed = Constant(ZERO if module.root.kind == "true" else ONE)
            return self._voting([self._of_model("system", fixed)], 0)
        if module.k:
            return self._voting(inputs, len(inputs) - module.k)
        kinds = {str(i): self._number(child.key) for i, child in enumerate(inputs)}
        logic = Logic(module.root)
        classes = _interchangeable(logic, kinds)
        # Counting the up states needs the decision diagram; counting all states does not.
        least = (
            1
            if self._until_down
            else math.prod(
                len(names) + 1 for names in classes if sum(inputs[int(names[0])].counts) > 1
            )
        )
        if len(classes) > _WIDEST or least > budget.current().states:
            raise budget.exceeded("states", "this chain", INSTEAD)
        groups = [[inputs[int(name)] for name in names] for names in classes]
        key = self._number((module.root, *kinds.values()))
        return Block(groups, key, logic=logic, variables=classes)


def _interchangeable(logic: Logic, kinds: dict[str, int]) -> list[list[str]]:
    """Classes of variables of one kind, any two of which can be swapped without effect."""
    uses: dict[str, list[Any]] = defaultdict(list)
    for node in gates.walk(logic.root):
        for position, arg in enumerate(node.args):
            literal = arg.args[0] if arg.kind == "not" else arg
            if literal.kind == "var" and node.kind != "not":
                uses[literal.name].append((node, arg.kind, node.kind == "network" and position + 1))
    written = defaultdict(list)
    for name, kind in kinds.items():
        written[kind, *uses[name]].append(name)
    classes = list(written.values())
    if len(classes) > _COMPARED or len(classes) == len(set(kinds.values())):
        return classes
    up = np.full((len(logic.names), 1), 0.618)
    weights = dict(zip(logic.names, logic.birnbaum(up, 1 - up)[:, 0], strict=True))

    def swappable(one: str, other: str) -> bool:
        if kinds[one] != kinds[other] or abs(weights[one] - weights[other]) > 1e-9:
            return False
        swap: dict[str, Node] = {one: gates.var(other), other: gates.var(one)}
        return logic.equivalent_to(gates.substitute(logic.root, swap))

    merged: list[list[str]] = []
    for names in classes:
        home = next((found for found in merged if swappable(found[0], names[0])), None)
        if home is None:
            merged.append(names)
        else:
            home += names
    return merged
