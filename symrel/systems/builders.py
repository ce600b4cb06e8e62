"""Systems from parts: series, parallel, k-out-of-n and networks."""

import uuid
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count
from typing import Any

from symrel.algebra.values import as_expression, whole
from symrel.errors import ModelError, UsageError, unknown_name
from symrel.laws.law import Law, as_law
from symrel.logic import structure
from symrel.logic.structure import Node
from symrel.measures import Model
from symrel.systems.component import Component
from symrel.systems.system import System, add_component


def series(*parts: Any, name: str | None = None) -> System:
    """A system that works when all its parts do. `name` labels the gate.

    A part is a component or a system; one name is one component, however often it appears. Any
    other model (a law, a chain, a `Redundancy`) becomes a new, independent, numbered component.

    >>> from symrel import components
    >>> series(*components("A B", failure_probability="q")).reliability()
    (1 - q)**2
    """
    return combine(lambda args: structure.all_of(args, name), _listed(parts, "series"))


def parallel(*parts: Any, name: str | None = None) -> System:
    """A system that works when any of its parts does; parts are as in `series`."""
    return combine(lambda args: structure.any_of(args, name), _listed(parts, "parallel"))


def k_of_n(k: int, *parts: Any, name: str | None = None) -> System:
    """A system that works when at least `k` of its parts work; parts are as in `series`."""
    listed, needed = _listed(parts, "k_of_n"), whole(as_expression(k, "k"))
    if needed.free_symbols:
        raise ModelError(f"k = {k} is not a number; Redundancy takes symbols for k and n")
    if not (needed.is_Integer and 1 <= needed <= len(listed)):
        raise ModelError(f"k = {k} must be a whole number from 1 to the {len(listed)} parts given")
    return combine(lambda args: structure.at_least(int(needed), args, name), listed)


def network(graph: Any, source: Hashable = None, target: Any = None) -> System:
    """A system that works while `target` can be reached from `source` in a networkx graph.

    A link or node fails with the part in its `component` attribute, and is perfect without one;
    a law or a probability there becomes a component named after the place. A list or set of
    targets must all be reached; with no target, every node must be.

    >>> import networkx as nx
    >>> ring = nx.cycle_graph(4)
    >>> nx.set_edge_attributes(ring, "q", "component")
    >>> network(ring, 0, 2).minimal_paths().count()
    2
    """
    if not hasattr(graph, "is_directed"):
        raise UsageError(f"network() takes a networkx graph, not {graph!r}")
    index = {vertex: number for number, vertex in enumerate(graph)}
    if source is None and (graph.is_directed() or target is not None or not index):
        raise ModelError("this network needs a source node")
    several = isinstance(target, list | set) or (
        isinstance(target, tuple | frozenset) and target not in index
    )
    targets = list(index) if target is None else list(target) if several else [target]
    if not targets:
        raise ModelError("the list of targets is empty")
    source = targets[0] if source is None else source
    for vertex in (source, *targets):
        if vertex not in index:
            raise unknown_name("node", vertex, map(repr, index))
    parts: list[Any] = []
    used: set[str] = set()

    def place(label: str, part: Any) -> int | None:
        if part is None:
            return None
        if not isinstance(part, Component | System):
            labels = (label if number == 1 else f"{label} ({number})" for number in count(1))
            label = next(candidate for candidate in labels if candidate not in used)
            used.add(label)
            part = described(label, part)
        parts.append(part)
        return len(parts) - 1

    links = list(graph.edges(data="component"))
    edge_parts = tuple(place(f"{u}-{v}", part) for u, v, part in links)
    vertex_parts = tuple(place(str(v), part) for v, part in graph.nodes(data="component"))
    if not parts:
        raise ModelError("no link or node of the graph has a 'component' attribute")
    layout = structure.Network(
        vertices=tuple(index),
        edges=tuple((index[u], index[v]) for u, v, _ in links),
        edge_parts=edge_parts,
        vertex_parts=vertex_parts,
        directed=graph.is_directed(),
        source=index[source],
        targets=tuple(sorted({index[vertex] for vertex in targets})),
    )
    return combine(lambda args: structure.connected(layout, args), parts)


def described(name: str, what: Any) -> Component:
    """The component called `name` that a law, another model or a failure probability describes."""
    if isinstance(what, Component):
        return what._rebuild(what._arguments() | {"name": name})
    if isinstance(what, Law) or type(what).__module__.startswith("scipy.stats"):
        return Component(name, life=what)
    if isinstance(what, Model):
        return Component(name, model=what)
    return Component(name, failure_probability=what)


def _listed(parts: Sequence[Any], gate: str) -> Sequence[Any]:
    if len(parts) == 1 and isinstance(parts[0], Iterable) and not isinstance(parts[0], str):
        parts = list(parts[0])
    if not parts:
        raise ModelError(f"{gate}() needs at least one part")
    return parts


def combine(gate: Callable[[list[Node]], Node], parts: Sequence[Any]) -> System:
    """The system whose top gate has `parts` as its arguments."""
    merged: dict[str, Component] = {}
    numbered: dict[Hashable, str] = {}  # the identity of each unnamed part, and the name it got
    for part in parts:  # given names come first, so that numbering avoids them
        if isinstance(part, Component):
            add_component(merged, part)
        elif isinstance(part, System) and not merged and not part._numbered:
            merged = dict(part._parts)
        elif isinstance(part, System):
            unnamed = set(part._numbered.values())
            for component in part._parts.values():
                if component.name not in unnamed:
                    add_component(merged, component)
    numbers: dict[str, Any] = {}

    def number(identity: Hashable, model: Model) -> Node:
        if identity not in numbered:
            counter = numbers.setdefault(model._label, count(1))
            name = next(n for i in counter if (n := f"{model._label}{i}") not in merged)
            merged[name], numbered[identity] = described(name, model), name
        kept = merged[numbered[identity]]
        add_component(merged, described(kept.name, model))  # subs() may have made them differ
        return structure.var(kept.name)

    nodes = []
    for part in parts:
        if isinstance(part, Component):
            nodes.append(structure.var(part.name))
        elif isinstance(part, System):
            renamed = {
                name: number(identity, part._parts[name]._described)
                for identity, name in part._numbered.items()
            }
            nodes.append(
                structure.substitute(part.structure, renamed) if renamed else part.structure
            )
        else:
            if not isinstance(part, Model) and not type(part).__module__.startswith("scipy.stats"):
                raise UsageError(f"a part must be a component or another model, not {part!r}")
            model = part if isinstance(part, Model) else as_law(part, "a part")
            # A model with named components inside is one part wherever it appears.
            nodes.append(number(model._inner_names or uuid.uuid4(), model))
    return System._assembled(gate(nodes), merged, numbered)
