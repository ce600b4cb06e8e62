"""fiabilipy's `System`: a directed graph of components from "E" to "S"."""

import copy
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import networkx as nx

from symrel.compat.fiabilipy.block import Block, Namer, View, exact_mean, namer
from symrel.compat.fiabilipy.component import Component
from symrel.drawing.dot import _quoted
from symrel.errors import ModelError, UsageError
from symrel.measures import names
from symrel.systems import builders
from symrel.systems import component as native

_ENDS = ("E", "S")


class System(Block):
    """Wire it as a dictionary: `S["E"] = [a, b]` adds links, and `S[a] = "S"` reaches the end."""

    def __init__(self, graph: Any = None) -> None:
        self._graph = nx.DiGraph(graph)

    def __getitem__(self, component: Any) -> Any:
        return self._graph[component]

    def __setitem__(self, component: Any, successors: Any) -> None:
        if isinstance(successors, str) or not isinstance(successors, Iterable):
            successors = [successors]
        links = [(component, successor) for successor in successors]
        for node in (component, *(successor for _, successor in links)):
            if not isinstance(node, Component) and node not in _ENDS:
                raise UsageError(f"a system links components, 'E' and 'S', not {node!r}")
        self._graph.add_edges_from(links)

    def __delitem__(self, component: Any) -> None:
        if component not in self._graph:
            raise ModelError(f"{component!r} is not in this system")
        self._graph.remove_node(component)

    def __len__(self) -> int:
        return len(self._graph)

    def __repr__(self) -> str:
        return f"System({', '.join(map(repr, self.components))})"

    def copy(self) -> "System":
        """A system with its own wiring, of the same components."""
        twin = copy.copy(self)
        twin._graph = self._graph.copy()
        return twin

    @property
    def components(self) -> list[Any]:
        """The components, in the order in which they were wired."""
        return [node for node in self._graph if node not in _ENDS]

    def nodes(self) -> set[Any]:
        """The components with "E" and "S"."""
        return set(self._graph)

    def findallpaths(self, start: Any = "E", end: Any = "S") -> Iterator[list[Any]]:
        """Every path between two nodes."""
        return nx.all_simple_paths(self._graph, start, end)

    @property
    def successpaths(self) -> list[list[Any]]:
        """Every path from "E" to "S"."""
        return list(self.findallpaths())

    def minimalcuts(self, order: int = 1) -> list[frozenset[Any]]:
        """The minimal cuts of up to `order` components, smallest first. A voter counts as one."""
        listed = self.components
        numbers = {component: str(number) for number, component in enumerate(listed)}
        bare = self._wired(lambda component: native.Component(numbers[component]))
        cuts = bare.minimal_cuts(max_order=order)
        return [frozenset(listed[int(number)] for number in cut) for cut in cuts]

    def faulttreeanalysis(self, output: Any = None, order: int = 2) -> None:
        """Print, or write to `output`, the tree of the minimal cuts up to `order`, as DOT."""
        name = namer()
        nodes = {
            component: _quoted(name(component.name), width=1e9) for component in self.components
        }
        lines = ['"not_S" -> "or"']
        for number, cut in enumerate(self.minimalcuts(order)):
            lines.append(f'"or" -> "and_{number}"')
            lines += [f'"and_{number}" -> {node}' for c, node in nodes.items() if c in cut]
        (output or sys.stdout).write(
            "".join(["digraph G {\n", *(f"\t{x}\n" for x in lines), "}\n"])
        )

    def _at(self, model: Any, measure: str, t: Any) -> Any:
        plain = all(component.dist is None for component in self.components)
        return super()._at(model._exactly() if plain and names.is_formula(t) else model, measure, t)

    def _mean(self, model: Any) -> Any:
        return exact_mean(model)

    def _native(self, view: View, name: Namer) -> Any:
        return self._wired(lambda component: component._native(view, name))

    def _wired(self, part_of: Callable[[Any], Any]) -> Any:
        graph = self._graph
        if not all(end in graph for end in _ENDS) or not nx.has_path(graph, *_ENDS):
            raise ModelError("no path leads from 'E' to 'S' in this system")
        useful = nx.descendants(graph, "E") & nx.ancestors(graph, "S") | set(_ENDS)
        graph = nx.DiGraph()
        for node in (node for node in self._graph if node in useful):
            graph.add_node(node, component=None if node in _ENDS else part_of(node))
        graph.add_edges_from((u, v) for u, v in self._graph.edges if {u, v} <= useful and u != v)
        while _merge_parallel(graph) | _merge_series(graph):
            pass
        parts = [part for _, part in graph.nodes(data="component") if part is not None]
        if graph.has_edge(*_ENDS):
            return builders.System.from_paths([[]], {})
        if len(parts) == 1:
            return parts[0] if isinstance(parts[0], builders.System) else builders.series(*parts)
        return builders.network(graph, *_ENDS)


def _absorb(graph: Any, nodes: list[Any], gate: Callable[..., Any]) -> None:
    graph.nodes[nodes[0]]["component"] = gate(*(graph.nodes[n]["component"] for n in nodes))
    graph.remove_nodes_from(nodes[1:])


def _merge_parallel(graph: Any) -> bool:
    """Join the nodes that have the same neighbours on both sides."""
    groups: dict[Any, list[Any]] = {}
    for node in (node for node in graph if node not in _ENDS):
        sides = frozenset(graph.pred[node]), frozenset(graph.succ[node])
        groups.setdefault(sides, []).append(node)
    merged = [nodes for nodes in groups.values() if len(nodes) > 1]
    for nodes in merged:
        _absorb(graph, nodes, builders.parallel)
    return bool(merged)


def _merge_series(graph: Any) -> bool:
    """Join the runs of nodes that lead only to one another."""
    onward = {
        u: v
        for u, v in graph.edges
        if len(graph.succ[u]) == len(graph.pred[v]) == 1 and u not in _ENDS and v not in _ENDS
    }
    followers = set(onward.values())
    for first in (node for node in onward if node not in followers):
        run = [first]
        while run[-1] in onward:
            run.append(onward[run[-1]])
        graph.add_edges_from([(first, v) for v in graph.succ[run[-1]] if v != first])
        _absorb(graph, run, builders.series)
    return bool(onward)
