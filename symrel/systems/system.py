"""A structure function over independent, named components."""

import html
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.symbols import t as time_symbol
from symrel.errors import ModelError, UsageError, unknown_name
from symrel.laws.law import one_of
from symrel.logic import structure as gates
from symrel.logic.analysis import Logic
from symrel.logic.structure import Node
from symrel.measures import Model, names
from symrel.systems.batches import Batches
from symrel.systems.component import Component
from symrel.systems.formulas import Formulas
from symrel.systems.moments import exponential_moment
from symrel.systems.numeric import Numbers
from symrel.systems.queries import StructureQueries

_CELLS = 2_000_000
"""Components times points held at once on the numeric route."""


class System(StructureQueries):
    """Components joined by a structure function.

    Build one with `series`, `parallel`, `k_of_n`, `network`, the operators, or a `from_` method.
    `components` may be a list of components, or a mapping from names to components, laws, other
    models or failure probabilities; without it the components are bare.
    """

    _fields = ("structure", "_parts")
    _label = "system"
    structure: Node
    _parts: dict[str, Component]
    _numbered: dict[Hashable, str]

    def __init__(self, structure: Node, components: Any = None) -> None:
        if not isinstance(structure, Node):
            raise UsageError(
                "build a System with series, parallel, k_of_n or a System.from_ method"
            )
        used = gates.variables(structure)
        parts = (
            {name: Component(name) for name in used} if components is None else _read(components)
        )
        for name in used:
            if name not in parts:
                raise unknown_name("component", name, parts)
        self._set(**vars(self._assembled(structure, parts, {})))

    @classmethod
    def _assembled(
        cls, structure: Node, parts: dict[str, Component], numbered: dict[Hashable, str]
    ) -> Self:
        system = cls.__new__(cls)
        system._set(structure=structure, _parts=parts, _numbered=numbered)
        return system

    @classmethod
    def from_cuts(cls, sets: Iterable[Iterable[Any]], components: Any = None) -> Self:
        """The system that fails when all members of any one set have failed.

        >>> System.from_cuts([{"A", "B"}, {"C"}]).polynomial()
        -p**3 + 2*p**2
        """
        return cls._from_sets(sets, components, gates.all_of, gates.any_of)

    @classmethod
    def from_paths(cls, sets: Iterable[Iterable[Any]], components: Any = None) -> Self:
        """The system that works when all members of any one set work."""
        return cls._from_sets(sets, components, gates.any_of, gates.all_of)

    @classmethod
    def _from_sets(
        cls, sets: Iterable[Any], components: Any, outer: Callable[..., Node], inner: Any
    ) -> Self:
        parts = {} if components is None else _read(components)
        listed = [[m] if isinstance(m, str | Component) else m for m in sets]
        groups = []
        for members in listed:
            group = []
            for member in members:
                if isinstance(member, Component):
                    add_component(parts, member)
                group.append(member.name if isinstance(member, Component) else member)
            group = sorted(group, key=str) if isinstance(members, set | frozenset) else group
            groups.append(inner(map(gates.var, group)))
        return cls(outer(groups), None if components is None and not parts else parts)

    @classmethod
    def from_expression(
        cls, *, success: Any = None, failure: Any = None, components: Any = None
    ) -> Self:
        """The system described by a Boolean expression, as text or from pyeda.

        In `success` a name means that the component works; in `failure`, that it has failed.

        >>> tree = System.from_expression(failure="A & B | C", components=dict.fromkeys("ABC", 0.1))
        >>> round(tree.unreliability(0), 12)
        0.109
        """
        from symrel.logic.parse import from_pyeda, parse_logic

        side, logic = one_of("from_expression", success=success, failure=failure)
        parts = None if components is None else _read(components)
        root = (
            parse_logic(logic, tuple(parts or ())) if isinstance(logic, str) else from_pyeda(logic)
        )
        return cls(root if side == "success" else gates.dual(root), parts)

    @property
    def components(self) -> Mapping[str, Component]:
        """The components by name."""
        return MappingProxyType(self._parts)

    def unavailability_bounds(self, t: Any = 0, *, seconds: float = 45) -> tuple[float, float]:
        """Guaranteed lower and upper bounds on U(t), for a system too large for the exact value.

        They tighten for about `seconds`, and meet if the exact value comes within reach.
        """
        self._require_numbers("bounding")
        if names.times(t).ndim:
            raise UsageError("unavailability_bounds() takes a single time")
        kinds, kind_of = self._kinds

        def task(at: Arithmetic) -> list[Value]:
            return [kind._state_once(at)[side] for side in (0, 1) for kind in kinds]

        up, down = self._evaluate(task, {time_symbol: names.times(t)}).reshape(2, -1, 1)
        low, high = self._logic.bounds(up[kind_of], down[kind_of], seconds=seconds)
        return float(np.ravel(low)[0]), float(np.ravel(high)[0])

    def to_markov(self, *, crews: int | None = None) -> Any:
        """The Markov chain of the components' joint states, with identical ones merged.

        Each component has its own repair, unless `crews` are shared, first come first served.
        """
        from symrel.systems.expansion import to_markov

        return to_markov(self, crews=crews)

    def with_crews(self, crews: int) -> Model:
        """This system with a limited number of repair crews, first come first served."""
        from symrel.systems.crews import Crewed

        return Crewed(system=self, crews=crews)

    def with_common_cause(self, *groups: Any) -> "System":
        """This system with the members of each `CommonCause` group able to fail together."""
        from symrel.systems.common_cause import apply_groups

        return apply_groups(self, groups)

    def __repr__(self) -> str:
        return f"System({gates.describe(self.structure, limit=200)})"

    def _repr_html_(self) -> str:
        shown = [repr(part) for part in list(self._parts.values())[:12]]
        if len(self._parts) > len(shown):
            shown.append(f"and {len(self._parts) - len(shown):,} more")
        items = "".join(f"<li><code>{html.escape(text)}</code></li>" for text in shown)
        logic = html.escape(gates.describe(self.structure, limit=500))
        return f"<p>System that works when <code>{logic}</code></p><ul>{items}</ul>"

    def _rebuild(self, arguments: dict[str, Any]) -> Self:
        system = self._assembled(self.structure, arguments["_parts"], self._numbered)
        system._set(_logic=self._logic)  # the diagram does not depend on the parameters
        return system

    def _check_values(self, columns: Mapping[sympy.Symbol, Any]) -> None:
        for part in self._parts.values():
            part._check_values(columns)

    def _with_all(self, **description: Any) -> Self:
        return self._rebuild({"_parts": {n: Component(n, **description) for n in self._parts}})

    @property
    def _system(self) -> Self:
        return self

    @cached_property
    def _logic(self) -> Logic:
        root = self.structure
        if idle := sorted(self._parts.keys() - set(gates.variables(root))):
            # Components that were listed but never matter still count, as in the signature.
            always = gates.any_of([gates.constant(True), *map(gates.var, idle)])
            root = gates.all_of([root, always])
        return Logic(root)

    @cached_property
    def _behaviours(self) -> dict[str, Model]:  # type: ignore[override]
        owners: dict[str, str] = {name: name for name in self._parts}
        for part in self._parts.values():
            for name in part._inner_names:
                if owners.setdefault(name, part.name) != part.name:
                    raise ModelError(
                        f"component {name!r} is inside {part.name!r} and also outside it; "
                        "the parts of a system must be independent"
                    )
        return {name: part._behaviour for name, part in self._parts.items()}

    @cached_property
    def _kinds(self) -> tuple[list[Model], Any]:
        """The distinct behaviours, and which of them each of the logic's names has."""
        index: dict[Model, int] = {}
        kind_of = [index.setdefault(self._behaviours[n], len(index)) for n in self._logic.names]
        return list(index), np.array(kind_of, dtype=np.intp)

    @cached_property
    def _batches(self) -> Batches:
        return Batches(self._kinds[0])

    @property
    def _inner_names(self) -> frozenset[str]:
        named = self._parts.keys() - set(self._numbered.values())
        return frozenset(named).union(*(part._inner_names for part in self._parts.values()))

    @cached_property
    def _timeless(self) -> bool:  # type: ignore[override]
        return all(kind._timeless for kind in self._kinds[0])

    @cached_property
    def _recovers(self) -> bool:  # type: ignore[override]
        if any(kind._recovers for kind in self._kinds[0]):
            return True
        if self._timeless or self._logic.is_coherent:
            return False
        return not all(self._behaviours[name]._timeless for name in self._logic.binate)

    @property
    def _chunk(self) -> int:
        return max(1, min(super()._chunk, _CELLS // max(len(self._parts), 1)))

    def _breaks(self, end: float) -> Array:
        return np.unique(np.concatenate([[], *(kind._breaks(end) for kind in self._kinds[0])]))

    def _absorbing(self) -> Any:
        from symrel.systems.expansion import first_failure  # which takes systems in its turn

        return first_failure(self)

    def _first_failure(self) -> Any:
        if self.structure.kind == "var":
            return self._behaviours[self.structure.name]._first_failure()
        return super()._first_failure()

    def _require_frequency(self) -> None:
        if not self._timeless and not self._logic.is_coherent:
            from symrel.systems.maintenance_systems import require_smooth_failures

            require_smooth_failures(self)

    def _route(self, at: Arithmetic) -> Any:
        def build() -> Formulas | Numbers:
            if at.symbolic:
                return Formulas(self._logic, self._behaviours, at)
            return Numbers(self._logic, self._batches, self._kinds[1], at)

        return at.once((id(self), "route"), lambda: (self, build()))[1]

    def _state(self, at: Arithmetic) -> Pair:
        return self._route(at).state()

    def _flows(self, at: Arithmetic) -> Pair:
        return self._flow(at, 0), self._flow(at, 1)

    def _flow(self, at: Arithmetic, side: int) -> Value:
        self._require_frequency()
        return at.once((self, "flow", side), lambda: self._route(at).flow(side))

    def _rate(self, at: Arithmetic, side: int) -> Value:
        self._require_frequency()
        return self._route(at).rate(side) if at.symbolic else super()._rate(at, side)

    def _exact_moment(self, order: int) -> sympy.Expr:
        quick = exponential_moment(self._logic, *self._kinds, order)
        return super()._exact_moment(order) if quick is None else quick

    def _answer(
        self, task: Callable[[Arithmetic], Sequence[Value]], time: Any, *others: Any
    ) -> list[Any]:
        """The formula of a constant that comes from floats is a float, and needs no algebra."""
        if names.is_formula(time) and not self._symbols and self._timeless and not others[1:]:
            probabilities = [part.failure_probability for part in self._parts.values()]
            alone = all(other._timeless and not other._symbols for other in others)
            if alone and any(q is not None and q.is_Float for q in probabilities):
                return [sympy.Float(value) for value in super()._answer(task, 0.0)]
        return super()._answer(task, time, *others)

    @cached_property
    def _as_redundancy(self) -> Any:
        """The equal `Redundancy`, if this is k out of n identical components."""
        from symrel.systems.redundancy import Redundancy  # which expands to systems in its turn

        root = self.structure
        if root.kind not in ("or", "atleast") or any(arg.kind != "var" for arg in root.args):
            return None
        voters = {arg.name for arg in root.args}
        kinds = {self._behaviours[name] for name in voters}
        needed = root.k if root.kind == "atleast" else 1
        if len(voters) < len(root.args) or len(kinds) != 1 or not needed:
            return None
        return Redundancy(k=needed, n=len(voters), unit=kinds.pop())

    def _default_baseline(self) -> Model | None:
        return None if self._as_redundancy is None else self._as_redundancy._default_baseline()

    def _gain(self, at: Arithmetic, baseline: Model) -> Value:
        if self._as_redundancy is None:
            return super()._gain(at, baseline)
        return self._as_redundancy._gain(at, baseline)

    def _reduction(self, at: Arithmetic, baseline: Model) -> Value:
        if self._as_redundancy is None:
            return super()._reduction(at, baseline)
        return self._as_redundancy._reduction(at, baseline)


def add_component(parts: dict[str, Component], component: Component) -> None:
    """Add a component, unless another one already has its name."""
    kept = parts.setdefault(component.name, component)
    if kept is not component and kept != component:
        raise ModelError(
            f"two different components are named {kept.name!r}: {kept} and {component}"
        )


def _read(components: Any) -> dict[str, Component]:
    from symrel.systems.builders import described  # which builds systems in its turn

    if isinstance(components, Mapping):
        components = [
            what if isinstance(what, Component) and what.name == name else described(name, what)
            for name, what in components.items()
        ]
    parts: dict[str, Component] = {}
    for component in [components] if isinstance(components, str | Component) else components:
        if not isinstance(component, str | Component):
            raise UsageError(f"components= must hold components, not {component!r}")
        add_component(parts, Component(component) if isinstance(component, str) else component)
    return parts
