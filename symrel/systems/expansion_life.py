"""The time to the first failure of a system that can recover, by the smallest exact model."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from symrel import budget
from symrel.algebra.integrals import unevaluated
from symrel.algebra.symbols import t
from symrel.errors import LimitError, UnsupportedError
from symrel.logic import structure as gates
from symrel.logic.modules import Module
from symrel.logic.structure import Node
from symrel.measures import Model
from symrel.systems.behaviour import Delegate
from symrel.systems.builders import combine
from symrel.systems.component import Component
from symrel.systems.maintenance_renewed import Repeated
from symrel.systems.maintenance_systems import leaves, renewed_together, series_moments
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_SEARCHED = 60
"""Cuts of one that the gates do not show are looked for among at most this many inputs."""
_FEW_SYMBOLS, _SMALL, _TINY = 3, 256, 16
"""A closed MTTF comes from a chain of `_TINY` states, or of `_SMALL` with few symbols."""


def until_failure(system: System, crews: int | None) -> Model:
    return _until_failure(system, crews, tuple(system.components), budget.current())


@lru_cache(maxsize=16)
def _until_failure(system: System, crews: int | None, *_order_and_budget: Any) -> Model:
    whole = renewed_together(system)
    if whole is not None and not any(leaf._timeless for leaf in leaves(system)):
        return whole._first_failure()  # a fixed part would carry its state from cycle to cycle
    alone, rest = _stages(system) if crews is None else ([], Counter[System]())
    if not alone and not rest and (alone := _lone_cuts(system)):
        fixed = dict.fromkeys(alone, gates.constant(True))
        others = {name: part for name, part in system.components.items() if name not in fixed}
        rest[System._assembled(gates.substitute(system.structure, fixed), others, {})] = 1
    if not alone and not rest:
        return _chain(system, crews)._first_failure()
    # Until the first failure, each of these is up: its repair, and its crew, never come into it.
    kinds = Counter(system._behaviours[name] for name in alone)
    lives = {kind: kind._first_failure() for kind in kinds}
    factors = [_copies(lives[kind], count) for kind, count in kinds.items()]
    for stage, count in rest.items():
        life = (stage if crews is None else stage.with_crews(crews))._first_failure()
        factors.append(_copies(life, count))
    series = combine(gates.all_of, factors)
    if any(isinstance(leaf, Repeated) for leaf in leaves(series)):
        return _PeriodicSeries(series)
    if not any(stage._recovers for stage in rest):
        return series
    plain = {name: Component(name, model=lives[system._behaviours[name]]) for name in alone}
    return _Series(series, system._rebuild({"_parts": {**system.components, **plain}}), crews)


def _copies(life: Model, count: int) -> Model:
    return life if count == 1 else Redundancy(k=count, n=count, unit=life)


def _chain(system: System, crews: int | None) -> Any:
    from symrel.systems.expansion import Expansion  # loads the chain solvers

    return Expansion(system, crews, until_down=True).chain()


def _stages(system: System) -> tuple[list[str], Counter[System]]:
    """Of a series of independent parts: its components, and one of each kind of larger stage."""
    *modules, top = system._logic.modules()
    literals = top.root.args if top.root.kind == "and" else ()
    inputs = [arg.args[0] if arg.kind == "not" else arg for arg in literals]
    if not inputs or len(inputs) != len(top.inputs) or any(x.kind != "var" for x in inputs):
        return [], Counter()
    nodes: list[Node] = []
    shapes: list[int] = []
    numbers: dict[Any, int] = {}

    def node_of(item: str | int) -> Node:
        return gates.var(item) if isinstance(item, str) else nodes[item]

    def shape_of(item: str | int) -> Any:
        return system._behaviours[item] if isinstance(item, str) else shapes[item]

    def written(module: Module, root: Node, used: Iterable[int]) -> Node:
        return gates.substitute(root, {str(i): node_of(module.inputs[i]) for i in used})

    for module in modules:
        nodes.append(written(module, module.root, range(len(module.inputs))))
        key = (module.root, *map(shape_of, module.inputs))
        shapes.append(numbers.setdefault(key, len(numbers)))
    alone, first, stages = [], dict[Any, System](), Counter[System]()
    for literal, variable in zip(literals, inputs, strict=True):
        item = top.inputs[int(variable.name)]
        if isinstance(item, str) and literal is variable:
            alone.append(item)
            continue
        if (kind := (literal.kind, shape_of(item))) not in first:
            root = written(top, literal, [int(variable.name)])
            first[kind] = System(root, [system.components[n] for n in gates.variables(root)])
        stages[first[kind]] += 1
    return alone, stages


def _lone_cuts(system: System) -> list[str]:
    """The components without which the system is down, whatever the others do."""
    logic = system._logic
    top = logic.modules()[-1]
    hopeless = top.k < len(top.inputs) if top.k else not 0 < len(top.inputs) <= _SEARCHED
    if hopeless or not logic.is_coherent:
        return []
    up = np.ones((len(logic.names), 1))
    fatal = logic.conditional(up, 1 - up)[1][:, 0] > 0.5
    return [name for name, is_fatal in zip(logic.names, fatal, strict=True) if is_fatal]


class _PeriodicSeries(Delegate):
    """A product of independent lives, of which some start again at fixed times."""

    _fields = ("product",)

    def __init__(self, product: System) -> None:
        self._set(product=product, _behaviour=product)

    def _first_failure(self) -> Model:
        return self

    def _numeric_mean(self) -> float:
        moments = series_moments(self._behaviour, 1)
        return super()._numeric_mean() if moments is None else moments[0]

    def _numeric_variance(self) -> float:
        if (moments := series_moments(self._behaviour, 2)) is None:
            return super()._numeric_variance()
        return np.inf if moments[1] == np.inf else moments[1] - moments[0] ** 2


class _Series(Delegate):
    """A product of independent lives, whose moments are shortest from the chain of the whole."""

    _fields = ("product", "whole", "crews")
    whole: System
    crews: int | None

    def __init__(self, product: System, whole: System, crews: int | None) -> None:
        self._set(product=product, whole=whole, crews=crews, _behaviour=product)

    def _first_failure(self) -> Model:
        return self

    def _exact_moment(self, order: int) -> sympy.Expr:
        from symrel.systems.expansion import Expansion  # loads the chain solvers

        with suppress(LimitError, UnsupportedError):
            expansion = Expansion(self.whole, self.crews, until_down=True)
            most = _SMALL if len(self._symbols) <= _FEW_SYMBOLS else _TINY
            if self.crews is not None or expansion.size() <= most:
                chain = expansion.chain()
                if not any(rate.has(t) for rate in set(chain.transitions.values())):
                    return chain._first_failure()._exact_moment(order)
        with suppress(LimitError):
            return self._behaviour._exact_moment(order)
        return unevaluated(order * t ** (order - 1) * self.reliability(), t, 0, sympy.oo)
