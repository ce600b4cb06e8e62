"""Diagrams as Graphviz source. It holds the graph and no positions, so that it can be edited."""

from collections.abc import Iterable, Sequence
from itertools import count, pairwise
from typing import Any

from symrel.drawing.blocks import CONSTANTS
from symrel.drawing.fault_tree import EVENTS
from symrel.drawing.labels import wrapped
from symrel.drawing.outline import Item
from symrel.drawing.scene import FILLS
from symrel.drawing.states import Excerpt


def _quoted(*texts: Any, width: float = 130) -> str:
    lines = (x.text for text in texts if text != "" for x in wrapped(text, width))
    escaped = (x.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for x in lines)
    return '"' + "\\n".join(escaped) + '"'


class _Graph:
    def __init__(self, direction: str, *edge: str) -> None:
        font = 'fontname="Helvetica", fontsize=10'
        self.lines = [
            f"graph [rankdir={direction}, {font}];",
            f"node [shape=box, style=filled, {font}, width=0.4, height=0.3];",
            f"edge [{', '.join([font, 'arrowsize=0.7', *edge])}];",
        ]
        self.numbers = count()

    def node(self, *texts: Any, fill: str = "paper", dashed: bool = False, **more: Any) -> str:
        name = f"n{next(self.numbers)}"
        options = {"label": _quoted(*texts), "fillcolor": f'"#{FILLS[fill]}"', **more}
        if dashed:
            options["style"] = '"filled,dashed"'
        self.lines.append(f"{name} [{', '.join(f'{k}={v}' for k, v in options.items())}];")
        return name

    def point(self) -> str:
        return self.node(fill="ink", shape="point", width=0.04, height=0.04)

    def leaf(self, item: Item, name: str, **more: Any) -> str:
        fill = "shared" if item.shared else "plain" if item.kind == "unit" else "paper"
        texts = ("…" if item.kind == "dots" else name, item.description, item.note)
        return self.node(*texts, fill=fill, dashed=item.kind in ("cut", "dots"), **more)

    def path(self, *nodes: str, label: str = "", arrow: bool = False) -> None:
        options = [f"label={_quoted(label)}"] * bool(label) + ["dir=forward"] * arrow
        self.lines.append(" -> ".join(nodes) + (f" [{', '.join(options)}];" if options else ";"))

    def source(self, notes: Iterable[str]) -> str:
        caption = [f"label={_quoted(*notes, width=400)};"] if notes else []
        return "digraph {\n" + "".join(f"  {x}\n" for x in (*self.lines, *caption)) + "}\n"


def _network(graph: _Graph, item: Item, a: str, b: str) -> list[tuple[Item, str, str]]:
    """Add the nodes of a network, and return its parts with the nodes they lie between."""
    network, ends, parts = item.network, [], []
    for vertex, part in zip(network.vertices, network.vertex_parts, strict=True):
        entry = graph.node(vertex, shape="ellipse")
        ends.append((entry, entry if part is None else graph.point()))
        if part is not None:
            parts.append((item.children[part], *ends[-1]))
    for (u, v), part in zip(network.edges, network.edge_parts, strict=True):
        head = graph.point() if network.directed and part is not None else ends[v][0]
        if part is not None:
            parts.append((item.children[part], ends[u][1], head))
        if part is None or network.directed:
            graph.path(ends[u][1] if part is None else head, ends[v][0], arrow=network.directed)
    graph.path(a, ends[network.source][0])
    several = len(network.targets) > 1
    last = graph.node("all", shape="circle") if several else b
    for target in network.targets:
        graph.path(ends[target][1], last)
    if several:
        graph.path(last, b)
    return parts


def blocks(top: Item, notes: Sequence[str]) -> str:
    """Blocks between junctions, from left to right."""
    graph = _Graph("LR", "dir=none")
    todo = [(top, graph.point(), graph.point())]
    for item, a, b in todo:
        if item.kind == "network":
            todo += _network(graph, item, a, b)
        elif not item.children:
            graph.path(a, graph.leaf(item, CONSTANTS.get(item.kind, item.name)), b)
        elif item.kind == "and":
            joints = [a, *(graph.point() for _ in item.children[1:]), b]
            todo += [(c, *ends) for c, ends in zip(item.children, pairwise(joints), strict=True)]
        elif item.kind == "or":
            todo += [(child, a, b) for child in item.children]
        else:
            word = item.symbol.text if item.symbol else "odd" if item.kind == "xor" else "not"
            voter = graph.node(item.note if item.kind == "standby" else word, shape="ellipse")
            graph.path(voter, b)
            for child in item.children:
                joint = graph.point() if child.children else voter  # one input for each child
                todo.append((child, a, joint))
                if child.children:
                    graph.path(joint, voter)
    return graph.source(notes)


def fault_tree(items: Sequence[Item], notes: Sequence[str]) -> str:
    """Gates above their inputs. A repeated gate is one node with several parents."""
    graph, nodes = _Graph("TB", "dir=none"), {}
    for item in items:
        if item.children:
            word = item.symbol.text if item.symbol else item.kind.upper()
            shape = {"and": "house", "or": "invhouse"}.get(item.kind, "hexagon")
            texts = (item.name, item.description, item.note, word)
            nodes[item] = graph.node(*texts, fill="gate", shape=shape)
        elif item.kind != "transfer":
            shape = "ellipse" if item.kind == "unit" else "diamond" if item.kind == "cut" else "box"
            name = ": ".join(filter(None, [item.name, EVENTS.get(item.kind)]))
            nodes[item] = graph.leaf(item, name, shape=shape)
    marked = {item.mark: node for item, node in nodes.items()}
    for item in items:
        for child in item.children:
            graph.path(nodes[item], nodes.get(child) or marked[child.mark])
    return graph.source(notes)


def states(chain: Excerpt, notes: Sequence[str]) -> str:
    """States joined by their rates."""
    graph, nodes = _Graph("LR"), []
    for state in chain.states:
        fill, rings = ("plain", 1) if state.up else ("down", 2)
        nodes.append(
            graph.node(state.name, fill=fill, dashed=state.cut, shape="ellipse", peripheries=rings)
        )
        if state.initial is not None:
            graph.path(graph.point(), nodes[-1], label=state.initial.text)
    for (source, target), rate in chain.rates.items():
        graph.path(nodes[source], nodes[target], label=rate.text)
    return graph.source(notes)
