"""Write the structure of a system, each shared gate once."""

from collections import Counter
from collections.abc import Collection
from itertools import count
from typing import Any

from symrel.errors import UnsupportedError
from symrel.formats.toml.labels import write_label
from symrel.logic import structure
from symrel.logic.structure import Node

_MAX_DEPTH = 8  # of the brackets on one line
_INFIX = {"and": " & ", "or": " | ", "xor": " ^ "}
_DUAL = {"and": "or", "or": "and", "true": "false", "false": "true"}


class GateWriter:
    """The `gates` of a structure, and the `top` expression over them.

    With `failure` they say what fails. A gate stands apart if it is named, shared or too deep;
    a key that starts with `_` gives it no name.
    """

    def __init__(self, root: Node, components: Collection[str], failure: bool) -> None:
        self._failure = failure
        self._keys: dict[Node, str] = {}
        self._texts: dict[Node, tuple[str, bool]] = {}  # and whether it needs brackets
        nodes = structure.walk(root)
        uses = Counter(arg for node in nodes for arg in node.args)
        taken = {*components}
        spare = (key for n in count(1) if (key := f"_{n}") not in taken)
        depths: dict[Node, int] = {}
        gates: dict[str, Any] = {}
        for node in nodes:
            depth = max((depths[arg] + 1 for arg in node.args), default=0)
            form = self._form(node)
            simple = node.kind in ("var", "true", "false") or (node.kind == "not" and depth == 1)
            named = node.kind != "var" and node.name is not None
            if (
                named
                or isinstance(form, dict)
                or depth > _MAX_DEPTH
                or (uses[node] > 1 and not simple)
            ):
                usable = named and node.name not in taken and node.name[:1] not in ("", "_")
                key = self._keys[node] = node.name if usable else next(spare)
                taken.add(key)
                gates[key] = form if isinstance(form, dict) else form[0]
                if named and not usable:
                    gates[key] = (form if isinstance(form, dict) else {"logic": form[0]}) | {
                        "name": node.name
                    }
                form, depth = (structure._quoted(key), False), 0
            self._texts[node], depths[node] = form, depth
        self.top = self._texts[root][0]
        self.gates = {
            self._keys[n]: gates[self._keys[n]] for n in _top_down(root) if n in self._keys
        }

    def _form(self, node: Node) -> Any:
        """The text of a node and whether it needs brackets, or a table where text cannot do."""
        if node.kind == "var":
            return structure._quoted(node.name), False
        if node.kind == "network":
            return {"network": self._network(node)}
        kind = _DUAL.get(node.kind, node.kind) if self._failure else node.kind
        if kind in ("true", "false"):
            return kind, False
        if not node.args:
            if kind not in ("and", "or"):
                raise UnsupportedError(f"an {kind} gate without inputs cannot be saved")
            return {"cuts" if node.kind == "and" else "paths": []}
        texts = [self._texts[arg] for arg in node.args]
        operands = [f"({text})" if nested else text for text, nested in texts]
        if kind == "not":
            return f"~{operands[0]}", False
        if kind in _INFIX and len(texts) > 1:
            return _INFIX[kind].join(operands), True
        arguments = [text for text, _ in texts]
        if kind == "atleast":
            arguments.insert(0, str(len(texts) - node.k + 1 if self._failure else node.k))
        return f"{kind}({', '.join(arguments)})", False

    def _network(self, node: Node) -> dict[str, Any]:
        layout = node.network
        labels = [write_label(vertex) for vertex in layout.vertices]

        def part(position: int) -> str:
            arg = node.args[position]
            return arg.name if arg.kind == "var" else self._keys.get(arg) or self._texts[arg][0]

        table: dict[str, Any] = {"source": labels[layout.source]}
        targets = [labels[target] for target in layout.targets]
        if len(targets) < len(labels):
            table["target"] = targets if targets[1:] or isinstance(targets[0], list) else targets[0]
        if layout.directed:
            table["directed"] = True
        in_order = list(dict.fromkeys(end for edge in layout.edges for end in edge))
        if in_order != list(range(len(labels))) or set(layout.vertex_parts) != {None}:
            table["nodes"] = [
                label if position is None else {"node": label, "component": part(position)}
                for label, position in zip(labels, layout.vertex_parts, strict=True)
            ]
        table["links"] = [
            [labels[start], labels[end], *([] if position is None else [part(position)])]
            for (start, end), position in zip(layout.edges, layout.edge_parts, strict=True)
        ]
        return table


def _top_down(root: Node) -> list[Node]:
    """Each node once, level by level, as a tree is read."""
    order, seen = [root], {root}
    for node in order:
        order += (fresh := [arg for arg in dict.fromkeys(node.args) if arg not in seen])
        seen.update(fresh)
    return order


def has_plain_dual(root: Node) -> bool:
    """Whether a structure comes back unchanged from being written as what fails."""
    return not any(
        node.kind in ("xor", "network") or (node.kind == "atleast" and node.k == 0)
        for node in structure.walk(root)
    )
