"""Read the structure of a system: expressions, named gates, cuts, paths and networks."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from graphlib import CycleError, TopologicalSorter

from symrel.errors import FormulaError, unknown_name
from symrel.formats import model_tables
from symrel.formats.document import cycle_text
from symrel.formats.entries import Entry
from symrel.formats.toml.labels import Labels, read_label
from symrel.logic import structure
from symrel.logic.parse import parse_logic
from symrel.logic.structure import Node

NETWORK_KEYS = ("source", "target", "nodes", "directed")
_FEW_NAMES = 100


class _Names:
    """Finds the few names that a text may hold, so that many gates do not take quadratic time."""

    def __init__(self, names: Iterable[str]) -> None:
        self.all = frozenset(names)
        words = {name: re.findall(r"\w+", name) or [""] for name in self.all}
        uses = Counter(word for found in words.values() for word in found)
        self._by_rarest_word = defaultdict(list)
        for name, found in words.items():
            self._by_rarest_word[min(found, key=uses.__getitem__)].append(name)

    def parse(self, text: str) -> Node:
        if len(self.all) > _FEW_NAMES:
            words = {"", *re.findall(r"\w+", text)}
            near = [name for word in words for name in self._by_rarest_word.get(word, ())]
            try:
                root = parse_logic(text, near)
                if self.all.issuperset(structure.variables(root)):
                    return root
            except FormulaError:
                pass  # names that run together need the whole list
        return parse_logic(text, self.all)


class LogicReader:
    """Reads the logic of one system, always into the structure that is true when it works.

    `components` is None where none are declared, so that any name is one. `place` makes a
    component of a description inside a network, and returns its name.
    """

    def __init__(
        self,
        gates: dict[str, Entry],
        components: Collection[str] | None,
        failure: bool,
        place: Callable[[str, Entry], str],
    ) -> None:
        self._failure, self._place, self._any_name = failure, place, components is None
        self._names = _Names([*gates, *(components or ())])
        self._placed: set[str] = set()
        self.mentioned: set[str] = set()
        self.gates: dict[str, Node] = {}
        drafts = {name: self._gate(name, entry) for name, entry in gates.items()}
        needs = {
            name: [used for used in structure.variables(draft) if used in drafts]
            for name, draft in drafts.items()
        }
        try:
            for name in TopologicalSorter(needs).static_order():
                self.gates[name] = self.joined(drafts[name])
        except CycleError as error:
            cause = f"the gates form a cycle: {cycle_text(error)}"
            raise gates[error.args[1][0]].error(cause) from None

    def joined(self, draft: Node) -> Node:
        """A structure with the gates in place of their names."""
        return structure.substitute(draft, self.gates)

    def read(self, key: str, entry: Entry) -> Node:
        """The structure under one of the keys that can give it."""
        if key in ("cuts", "paths"):
            outer, inner = structure.all_of, structure.any_of
            outer, inner = (outer, inner) if key == "cuts" else (inner, outer)
            return outer(inner(map(self._member, one.one_or_more())) for one in entry.items())
        if key == "network":
            return self.network(entry, entry.fields(*NETWORK_KEYS, required=["links"]))
        root = self._expression(entry)
        return structure.dual(root) if self._failure else root

    def _known(self, name: str, entry: Entry) -> str:
        if not (self._any_name or name in self._names.all or name in self._placed):
            raise entry.error(unknown_name("component or gate", name, sorted(self._names.all)))
        self.mentioned.add(name)
        return name

    def _member(self, entry: Entry) -> Node:
        with entry.blamed():
            return structure.var(self._known(entry.name(), entry))

    def _expression(self, entry: Entry) -> Node:
        with entry.blamed():
            root = self._names.parse(entry.text())
        for name in structure.variables(root):
            self._known(name, entry)
        return root

    def _gate(self, key: str, entry: Entry) -> Node:
        label = None if key.startswith("_") else key
        if isinstance(entry.value, dict):
            forms = ("logic", "cuts", "paths", "network")
            fields = entry.fields(*forms, "name")
            form = entry.exactly_one(fields, *forms)
            label = fields["name"].text() if "name" in fields else label
            root = self.read(form, fields[form])
        else:
            root = self.read("logic", entry)
        return labelled(root, label)

    def network(self, entry: Entry, fields: dict[str, Entry]) -> Node:
        """The gate of a network, with its parts in the order that `symrel.network` gives them."""
        links = [_link(item) for item in model_tables.rows(fields["links"], model_tables.links)]
        nodes = _nodes(fields["nodes"]) if "nodes" in fields else []
        ends = [end for link in links for end in link[:2]]
        linked = Labels("node", ends)
        if isinstance(getattr(fields.get("nodes"), "value", None), dict):
            nodes = [(linked.find(key, part or entry), part) for key, part in nodes]
            places = linked
        else:
            places = Labels("node", [*(label for label, _ in nodes), *ends])
        places.refuse_lookalikes(fields["links"])
        if len(dict(nodes)) < len(nodes):
            raise fields["nodes"].error("a node is listed twice")
        directed = "directed" in fields and fields["directed"].flag()
        if "source" not in fields and (directed or "target" in fields):
            raise entry.error("this network needs a 'source'")
        source = places.index[places.read(fields["source"])] if "source" in fields else 0
        targets = _targets(fields["target"], places) if "target" in fields else places.index
        parts: list[Node] = []

        def position(label: str, part: Entry | None) -> int | None:
            if part is None:
                return None
            if isinstance(part.value, str):
                parts.append(self._part(part))
            else:
                self._placed.add(name := self._place(label, part))
                parts.append(structure.var(name))
            return len(parts) - 1

        edge_parts = tuple(position(f"{u}-{v}", part) for u, v, part in links)
        node_part = dict(nodes)
        vertex_parts = tuple(position(str(v), node_part.get(v)) for v in places.index)
        if not parts:
            raise entry.error("no link or node of the network can fail; give one a component")
        layout = structure.Network(
            vertices=tuple(places.index),
            edges=tuple((places.index[u], places.index[v]) for u, v, _ in links),
            edge_parts=edge_parts,
            vertex_parts=vertex_parts,
            directed=directed,
            source=source,
            targets=tuple(sorted({places.index[target] for target in targets})),
        )
        return structure.connected(layout, parts)

    def _part(self, entry: Entry) -> Node:
        """A name as it stands, even one such as 1; otherwise logic."""
        if self._any_name or entry.value in self._names.all or entry.value in self._placed:
            return self._member(entry)
        return self.read("logic", entry)


def labelled(root: Node, label: str | None) -> Node:
    """A structure under a gate's name."""
    if label is None:
        return root
    if root.kind in ("var", "true", "false") or root.name is not None:
        return structure.all_of([root], label)
    return Node(root.kind, root.args, label, root.k, root.network)


def _link(entry: Entry) -> tuple[Hashable, Hashable, Entry | None]:
    if not isinstance(entry.value, list) or len(entry.value) not in (2, 3):
        raise entry.error("a link is [from, to, component], or [from, to] if it cannot fail")
    start, end, *part = entry.items()
    return read_label(start), read_label(end), part[0] if part else None


def _nodes(entry: Entry) -> list[tuple[Hashable, Entry | None]]:
    if isinstance(entry.value, dict):
        return list(entry.named().items())
    nodes: list[tuple[Hashable, Entry | None]] = []
    for item in entry.items():
        if item.has("node"):
            fields = item.fields("component", required=["node"])
            nodes.append((read_label(fields["node"]), fields.get("component")))
        else:
            nodes.append((read_label(item), None))
    return nodes


def _targets(entry: Entry, places: Labels) -> list[Hashable]:
    if not isinstance(entry.value, list):
        return [places.read(entry)]
    whole = read_label(entry)
    if whole in places.index and not all(item in places.index for item in whole):  # type: ignore[attr-defined]
        return [whole]
    if not entry.value:
        raise entry.error("the list of targets is empty")
    return [places.read(item) for item in entry.items()]
