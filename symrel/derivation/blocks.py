"""A larger system, derived block by block: each block is a component of the next."""

import re
from collections.abc import Iterable
from typing import Any

from symrel.algebra.symbolic import Symbolic
from symrel.algebra.tidy import size
from symrel.derivation.quantities import Quantity
from symrel.derivation.steps import say
from symrel.derivation.units import Supposed, Units, named
from symrel.derivation.work import Work, attempt
from symrel.logic.analysis import Logic
from symrel.logic.structure import Node, substitute, var
from symrel.systems.formulas import Formulas
from symrel.systems.system import System

_MOST_BLOCKS = 24
_FORMULA = 160


def has_blocks(system: System) -> bool:
    """Whether it falls into several independent blocks, but not too many to list."""
    return 1 < len(system._logic.modules()) <= _MOST_BLOCKS


def _stem(taken: Iterable[str]) -> str:
    """What the blocks are called, before their numbers."""
    letters = {name[0] for name in taken if re.fullmatch(r"[A-Z]\d*", name)}
    return next((letter for letter in "BKZ" if letter not in letters), "block ")


def top_gate(root: Node, taken: Iterable[str]) -> Node:
    """The first gate that joins several things, with a name for each gate under it."""
    while len(root.args) == 1 and root.kind in ("and", "or"):
        root = root.args[0]
    stem = _stem(taken)
    gates = {arg: var(f"{stem}{i}") for i, arg in enumerate((a for a in root.args if a.args), 1)}
    return Node(root.kind, [gates.get(a, a) for a in root.args], root.name, root.k, root.network)


def block_steps(work: Work, system: System, units: Units) -> bool:
    """Add the blocks with their probabilities and flows, unless one has too long a formula."""
    modules = system._logic.modules()
    names = [f"{_stem(system.components)}{number + 1}" for number in range(len(modules))]
    known: dict[str | int, Supposed] = {
        name: Supposed(unit.state, (unit.flow(0), unit.flow(1))) for name, unit in units.of.items()
    }
    first: dict[Any, int] = {}
    logic, chances, flows, repeats = [], [], [], []
    for number, module in enumerate(modules):
        top, name = module is modules[-1], names[number]
        inputs = {str(i): known[item] for i, item in enumerate(module.inputs)}
        spelled = (item if isinstance(item, str) else names[item] for item in module.inputs)
        root = substitute(module.root, dict(zip(inputs, map(var, spelled), strict=True)))
        logic.append((Quantity("phi") if top else var(name), root))
        if (twin := first.setdefault((module.root, *inputs.values()), number)) != number:
            known[number] = known[twin]
            repeats.append(name)
            continue
        formulas = Formulas(Logic(module.root), inputs, Symbolic())
        found = attempt(lambda f=formulas: (f.state(), (f.flow(0), f.flow(1))))  # type: ignore[misc]
        if found is None or min(map(size, found[0])) > _FORMULA:
            return False
        state, flow = found
        own = [Quantity(symbol, name) for symbol in "pqwv"]
        moving = [
            symbol if value != 0 else value for symbol, value in zip(own[2:], flow, strict=True)
        ]
        known[number] = Supposed((own[0], own[1]), (moving[0], moving[1]))
        sides = [side for side, need in enumerate(("up", "down")) if need in work.needs]
        if top:
            chances += [(work.label(("up", "down")[side]), state[side]) for side in sides]
            flows += [(work.label(need), flow[need == "recovering"]) for need in work.flows]
        else:
            side = int(size(state[1]) < size(state[0]))
            chances.append((own[side], state[side]))
            wanted = {int(need == "recovering") for need in work.flows}
            wanted = {0, 1} if wanted and not system.is_coherent else wanted
            flows += [(own[2 + side], flow[side]) for side in sorted(wanted) if flow[side] != 0]
    if any(size(formula) > 2 * _FORMULA for _, formula in flows):
        return False
    work.add(
        "Independent blocks",
        "The system falls into blocks that share no component. Each is worked out on its own, "
        "and then counts as one component of the next.",
        *logic,
    )
    sentence = units.introduction(work, "component or block") + units.alike()
    if repeats:
        sentence += say(" An earlier block's symbols also serve for {}.", named(repeats))
    work.add("Probabilities", sentence, *chances)
    sentence = say(
        "A block changes state when one of its members does while it is critical. With {} for "
        "the frequency of failure and {} for that of repair, each member adds its own frequency "
        "times the probability of its modulus in the block.",
        *(Quantity(symbol, "i") for symbol in "wv"),
    )
    work.add("Frequencies", sentence, *flows)
    return True
