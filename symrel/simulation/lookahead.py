"""Draw units one by one, each with about its chance given that the model fails.

The chance that the model fails, given the units drawn so far, is guessed as if the arguments of
every gate were independent. Shared units are drawn first, which makes the guess ever better. It
only steers: the weight of a state comes from the chances that were really used.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.simulation.blueprint import Blueprint, Gate
from symrel.simulation.gates import Flags

_MOST_WORK = 500_000
"""Arguments of gates visited for one state."""


def _fatal(gate: Gate) -> int:
    """How many arguments must be down for a voting gate to be."""
    return len(gate.args) - gate.k + 1


def _guess(gate: Gate, rows: list[Any]) -> Any:
    """The chance that a gate is down, from those of its arguments: floats or arrays."""
    args = sorted((rows[arg] for arg in gate.args), key=lambda x: getattr(x, "ndim", 0))
    if gate.kind == "not":
        return 1 - args[0]
    if gate.kind == "atleast":
        reached: list[Any] = [1.0] + [0.0] * _fatal(gate)  # at least so many are down
        for number, down in enumerate(args, 1):
            for j in range(min(number, _fatal(gate)), max(0, number - gate.k), -1):
                reached[j] = reached[j] + down * (reached[j - 1] - reached[j])
        return reached[-1]
    total: Any = 0.0 if gate.kind == "and" else 1.0
    for down in args:
        if gate.kind == "or":
            total = total * down
        elif gate.kind == "and":
            total = total + down * (1 - total)
        else:
            total = total * down + (1 - total) * (1 - down)
    return total


@dataclass(frozen=True)
class Lookahead:
    """`steps` lists each unit that can go either way, with the rows of the gates above it."""

    blueprint: Blueprint
    chances: Array
    steps: tuple[tuple[int, tuple[int, ...]], ...]
    work: int

    def follow(self, down: Flags, drawn: int, rng: np.random.Generator) -> Array:
        """Draw the first `drawn` columns of `down` anew. Give, for all columns, the logarithm of
        their probability when drawn this way over their true one."""
        gates, count = self.blueprint.gates, len(self.chances)
        rows: list[Any] = self.chances.tolist()
        for gate in gates:
            rows.append(_guess(gate, rows))
        down[:, :drawn] = (self.chances == 1)[:, None]
        logs = np.zeros(down.shape[1])
        for unit, above in self.steps:
            chance, rows[unit] = rows[unit], np.array([[0.0], [1.0]])
            for row in above:
                rows[row] = _guess(gates[row - count], rows)
            outlook = np.broadcast_to(np.maximum(rows[-1], 1e-300), (2, len(logs)))
            spared, failed = outlook / ((1 - chance) * outlook[0] + chance * outlook[1])
            down[unit, :drawn] = rng.random(drawn) < chance * failed[:drawn]
            logs += np.log(np.where(down[unit], failed, spared))
            for row in (unit, *above):
                if np.ndim(rows[row]) == 2:
                    rows[row] = np.where(down[unit], rows[row][1], rows[row][0])
        return logs


def _narrowed(blueprint: Blueprint) -> Blueprint:
    """The same model with wide series and parallel gates as trees, so that little lies above a
    unit."""
    count, gates = len(blueprint.units), list(blueprint.gates[:0])
    moved = list(range(count))
    for gate in blueprint.gates:
        args = [moved[arg] for arg in gate.args]
        while gate.kind in ("and", "or") and len(args) > 4:
            groups = [tuple(args[start : start + 3]) for start in range(0, len(args), 3)]
            args = list(range(count + len(gates), count + len(gates) + len(groups)))
            gates += [gate._replace(args=group) for group in groups]
        moved.append(count + len(gates))
        gates.append(gate._replace(args=tuple(args)))
    return replace(blueprint, gates=tuple(gates))


def lookahead(blueprint: Blueprint, chances: Array) -> Lookahead | None:
    """None for a network, which has no such guess, and where it would take too long."""
    if any(gate.network for gate in blueprint.gates):
        return None
    blueprint = _narrowed(blueprint)
    count, gates = len(chances), blueprint.gates
    users: list[list[int]] = [[] for _ in range(blueprint.rows)]
    routes = [0.0] * (blueprint.rows - 1) + [1.0]
    for row in range(blueprint.rows - 1, count - 1, -1):
        for arg in gates[row - count].args:
            users[arg].append(row)
            routes[arg] += routes[row]
    costs = [len(g.args) * (min(_fatal(g), g.k) if g.kind == "atleast" else 1) for g in gates]
    steps, work = [], 0
    for unit in sorted(np.flatnonzero((chances > 0) & (chances < 1)), key=lambda u: -routes[u]):
        queue = [int(unit)]
        above: set[int] = set()
        for row in queue:
            queue += set(users[row]) - above
            above.update(users[row])
        work += 2 + sum(1 + costs[row - count] for row in above)
        if work > _MOST_WORK:
            return None
        steps.append((int(unit), tuple(sorted(above))))
    return Lookahead(blueprint, chances, tuple(steps), work)
