"""Structure functions as the user wrote them: an immutable graph of gates over named variables."""

from __future__ import annotations

import operator
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from threading import RLock
from typing import Any
from weakref import WeakValueDictionary

from symrel.errors import ModelError, UsageError

KEYWORDS = frozenset({"and", "or", "not", "xor", "atleast", "true", "false"})


@dataclass(frozen=True)
class Network:
    """A graph that works when every target can be reached from the source.

    `vertices` holds the labels; `edges`, `source` and `targets` hold indices into it.
    `edge_parts` and `vertex_parts` give, for each edge and vertex, the position of its part among
    the gate's arguments, or None if it is perfect. A terminal that can fail must be up.
    """

    vertices: tuple[Hashable, ...]
    edges: tuple[tuple[int, int], ...]
    edge_parts: tuple[int | None, ...]
    vertex_parts: tuple[int | None, ...]
    directed: bool
    source: int
    targets: tuple[int, ...]

    def __post_init__(self) -> None:
        for field in ("vertices", "edge_parts", "vertex_parts", "targets"):
            object.__setattr__(self, field, tuple(getattr(self, field)))
        object.__setattr__(self, "edges", tuple((u, v) for u, v in self.edges))
        if (len(self.edge_parts), len(self.vertex_parts)) != (len(self.edges), len(self.vertices)):
            raise ModelError("a network needs one part, or None, for each edge and each vertex")
        for index in (self.source, *self.targets, *(end for edge in self.edges for end in edge)):
            if index not in range(len(self.vertices)):
                raise ModelError(f"the network has no vertex number {index!r}")


class Node:
    """A variable, a constant or a gate. Build one with `var`, `all_of` and their like.

    `kind` is "var", "true", "false", "and", "or", "atleast", "not", "xor" or "network". `name` is
    the variable's name or the gate's label. `k` is 0 and `network` None where they do not apply.

    Equal structures are one object, so comparing and hashing take constant time at any depth.
    """

    __slots__ = ("__weakref__", "args", "k", "kind", "name", "network")
    kind: str
    args: tuple[Node, ...]
    name: Any
    k: int
    network: Any

    def __new__(
        cls,
        kind: str,
        args: Iterable[Node] = (),
        name: str | None = None,
        k: int = 0,
        network: Network | None = None,
    ) -> Node:
        args = tuple(args)
        # The key holds ids, not nodes, so that freeing a deep chain does not recurse through it.
        key = (kind, name, k, network, *map(id, args))
        with _lock:
            node = _interned.get(key)
            if node is None:
                for arg in args:
                    if not isinstance(arg, Node):
                        raise UsageError(f"a gate takes nodes, not {arg!r}")
                node = object.__new__(cls)
                for field, value in zip(_FIELDS, (kind, args, name, k, network), strict=True):
                    object.__setattr__(node, field, value)
                _interned[key] = node
        return node

    def __setattr__(self, field: str, value: object) -> None:
        raise AttributeError("a Node is immutable")

    def __delattr__(self, field: str) -> None:
        raise AttributeError("a Node is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        position = {node: i for i, node in enumerate(walk(self))}
        rows = [(n.kind, [position[a] for a in n.args], n.name, n.k, n.network) for n in position]
        return _from_rows, (rows,)

    def __copy__(self) -> Node:
        return self

    def __deepcopy__(self, memo: object) -> Node:
        return self

    def __repr__(self) -> str:
        return f"<Node {describe(self, limit=200)}>"


_FIELDS = ("kind", "args", "name", "k", "network")
_interned: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()
_lock = RLock()


def _from_rows(rows: list[tuple[Any, ...]]) -> Node:
    nodes: list[Node] = []
    for kind, args, *rest in rows:
        nodes.append(Node(kind, [nodes[i] for i in args], *rest))
    return nodes[-1]


def var(name: str) -> Node:
    """The variable that is true when the component `name` is up."""
    if not isinstance(name, str) or not name:
        raise ModelError(f"a component's name must be text that is not empty, not {name!r}")
    return Node("var", (), name)


def constant(value: bool) -> Node:
    """The structure that always works, or never does."""
    return Node("true" if value else "false")


def all_of(args: Iterable[Node], name: str | None = None) -> Node:
    """True when every argument is."""
    return Node("and", args, name)


def any_of(args: Iterable[Node], name: str | None = None) -> Node:
    """True when some argument is."""
    return Node("or", args, name)


def at_least(k: int, args: Iterable[Node], name: str | None = None) -> Node:
    """True when `k` or more arguments are. An argument given twice counts twice."""
    args = tuple(args)
    where = f" in gate {name!r}" if name else ""
    try:
        k = operator.index(k)
    except TypeError:
        raise ModelError(f"k must be a whole number{where}, not {k!r}") from None
    if not 0 <= k <= len(args):
        raise ModelError(f"k = {k}{where} is not between 0 and the number of parts, {len(args)}")
    return Node("atleast", args, name, k)


def negate(arg: Node, name: str | None = None) -> Node:
    """True when the argument is false."""
    return Node("not", (arg,), name)


def xor(args: Iterable[Node], name: str | None = None) -> Node:
    """True when an odd number of arguments are."""
    return Node("xor", args, name)


def connected(network: Network, args: Iterable[Node], name: str | None = None) -> Node:
    """True when `network` connects its terminals, given which of `args`, its parts, are true."""
    args = tuple(args)
    for part in (*network.edge_parts, *network.vertex_parts):
        if part is not None and part not in range(len(args)):
            raise ModelError(f"the network uses part number {part!r} but has {len(args)} parts")
    return Node("network", args, name, 0, network)


def walk(root: Node) -> list[Node]:
    """Each distinct node once, children before parents, left to right."""
    order: list[Node] = []
    seen = {root}
    stack = [(root, iter(root.args))]
    while stack:
        for arg in stack[-1][1]:
            if arg not in seen:
                seen.add(arg)
                if arg.args:
                    stack.append((arg, iter(arg.args)))
                    break
                order.append(arg)
        else:
            order.append(stack.pop()[0])
    return order


def variables(root: Node) -> tuple[str, ...]:
    """The names of the variables, in order of first appearance."""
    return tuple(node.name for node in walk(root) if node.kind == "var")


def substitute(root: Node, replacements: Mapping[str, Node]) -> Node:
    """Replace variables by nodes, all at once, and simplify nothing."""
    new: dict[Node, Node] = {}
    for node in walk(root):
        if node.kind == "var":
            new[node] = replacements.get(node.name, node)
        else:
            args = [new[arg] for arg in node.args]
            new[node] = Node(node.kind, args, node.name, node.k, node.network)
    return new[root]


_DUAL_KIND = {"and": "or", "or": "and", "true": "false", "false": "true"}


def _dual_is_negated(node: Node) -> bool:
    return node.kind == "network" or (node.kind == "xor" and len(node.args) % 2 == 0)


def _opposite(node: Node) -> Node:
    return node.args[0] if node.kind == "not" and node.name is None else negate(node)


def dual(root: Node) -> Node:
    """The function x ↦ not f(not x), which turns a fault tree into success logic and back.

    >>> describe(dual(any_of([all_of([var("A"), var("B")]), var("C")])))
    '(A | B) & C'
    """
    new: dict[Node, Node] = {}
    for node in walk(root):
        args = [new[arg] for arg in node.args]
        if _dual_is_negated(node):
            if node.kind == "network":
                args = [_opposite(arg) for arg in args]
            new[node] = negate(Node(node.kind, args, None, 0, node.network), node.name)
        elif node.kind == "not" and node.args[0].name is None and _dual_is_negated(node.args[0]):
            inner = args[0].args[0]
            new[node] = Node(inner.kind, inner.args, node.name, 0, inner.network)
        else:
            k = len(args) - node.k + 1 if node.kind == "atleast" else 0
            new[node] = Node(_DUAL_KIND.get(node.kind, node.kind), args, node.name, k)
    return new[root]


_INFIX = {"or": " | ", "xor": " ^ ", "and": " & "}


def _quoted(name: str) -> str:
    if re.fullmatch(r"[^\W\d]\w*", name) and name.lower() not in KEYWORDS:
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _pieces(node: Node, nested: bool) -> list[str | tuple[Node, bool]]:
    """The text of one node, with (argument, needs brackets) in place of each argument."""
    if node.kind == "var":
        return [_quoted(node.name)]
    if node.kind == "not":
        return ["~", (node.args[0], True)]
    infix = node.kind in _INFIX
    if infix and len(node.args) == 1:
        return [(node.args[0], nested)]
    if not node.args and node.kind not in ("atleast", "network"):
        return ["true" if node.kind in ("true", "and") else "false"]
    if infix:
        opening, closing = ("(", ")") if nested else ("", "")
    else:
        opening, closing = f"atleast({node.k}, " if node.kind == "atleast" else "network(", ")"
    body: list[str | tuple[Node, bool]] = []
    for arg in node.args:
        body += [_INFIX.get(node.kind, ", "), (arg, infix)]
    return [opening, *body[1:], closing]


def describe(root: Node, *, limit: int = 10_000_000) -> str:
    """The structure as text, cut short with "…" after `limit` characters.

    A shared gate is written out wherever it is used. `parse_logic` reads the text back, unless it
    holds a network.

    >>> describe(at_least(2, [var("A"), negate(var("B")), var("Pump 1")]))
    'atleast(2, A, ~B, "Pump 1")'
    """
    text: list[str] = []
    length = 0
    stack: list[str | tuple[Node, bool]] = [(root, False)]
    while stack and length <= limit:
        item = stack.pop()
        if isinstance(item, str):
            text.append(item)
            length += len(item)
        else:
            stack += reversed(_pieces(*item))
    return "".join(text) if length <= limit else "".join(text)[:limit] + "…"
