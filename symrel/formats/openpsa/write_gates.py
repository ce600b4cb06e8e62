"""Failure logic as gates, in the forms that SCRAM accepts."""

from collections import Counter
from collections.abc import Callable, Mapping

from symrel.budget import spend
from symrel.formats.openpsa.markup import Identifiers, Tag, tag
from symrel.logic.analysis import Logic
from symrel.logic.structure import Node, all_of, any_of, connected, var, walk

_MAX_NESTING = 8

Describe = Callable[[str | None, str, dict[str, str]], list[Tag]]
"""From a gate's name, its identifier and what is to be noted, to its label and attributes."""


def without_networks(root: Node) -> Node:
    """Success logic in which each network is replaced by its minimal cuts."""
    new: dict[Node, Node] = {}
    for node in walk(root):
        args = [new[arg] for arg in node.args]
        if node.kind != "network":
            new[node] = Node(node.kind, args, node.name, node.k)
            continue
        places = [var(str(place)) for place in range(len(args))]
        cuts = Logic(connected(node.network, places)).minimal_cuts()
        spend("terms", cuts.count(), "writing a network as a fault tree", "save it as TOML")
        rows = ([args[place] for place in sorted(map(int, cut))] for cut in cuts)
        new[node] = all_of([row[0] if len(row) == 1 else any_of(row) for row in rows], node.name)
    return new[root]


def _plain_kind(node: Node) -> str:
    """The connective that stands for a gate: SCRAM wants 1 < k < n, and two or more arguments."""
    size = len(node.args)
    if node.kind in ("true", "false", "not"):
        return node.kind
    if node.kind == "atleast" and not 0 < node.k <= size:
        return "false" if node.k else "true"
    if size <= 1:
        return "null" if size else "true" if node.kind == "and" else "false"
    if node.kind == "atleast":
        return "or" if node.k == 1 else "and" if node.k == size else "atleast"
    return node.kind


def _is_house(node: Node) -> bool:
    named = node.kind == "or" and node.name is not None
    return named and len(node.args) == 1 and node.args[0].kind in ("true", "false")


def _parity(terms: list[Tag]) -> Tag:
    while len(terms) > 1:
        pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
        terms = [tag("xor", *pair) if len(pair) == 2 else pair[0] for pair in pairs]
    return terms[0]


class GateWriter:
    """Writes a gate inside its parent if it has no name and no other parent."""

    def __init__(
        self, events: Mapping[str, str], identifiers: Identifiers, describe: Describe
    ) -> None:
        self._events, self._identifiers, self._describe = events, identifiers, describe
        self._definitions: list[Tag] = []
        self._references: dict[Node, tuple[str, str]] = {}
        self._nested: dict[Node, tuple[Tag, int]] = {}

    def definitions(self, root: Node) -> list[Tag]:
        """The definitions of the gates and house events, the top event first."""
        nodes = walk(root)
        uses = Counter(arg for node in nodes for arg in node.args)
        # The reader flattens the pairs of a long xor, so an xor among its terms needs a name.
        apart = {a for n in nodes if n.kind == "xor" for a in n.args if a.kind == "xor"}
        for node in nodes:
            if node.kind == "var":
                self._references[node] = "basic-event", self._events[node.name]
            elif _is_house(node) and node is not root:
                state = tag("constant", value=node.args[0].kind)
                house = self._define("define-house-event", node.name, state, {})
                self._references[node] = "house-event", house
            elif node.kind not in ("true", "false"):
                self._gate(node, uses[node] == 1 and node not in apart, node is root)
        if root.kind in ("var", "true", "false"):
            self._define("define-gate", None, self._term(root), {}, "top")
        return self._definitions[::-1]

    def _gate(self, node: Node, may_nest: bool, is_top: bool) -> None:
        kind = _plain_kind(node)
        depth = 1 + max((self._nested[a][1] for a in node.args if a in self._nested), default=0)
        terms, seen = [], set()
        for arg in node.args:
            terms.append(self._term(arg))
            if arg in seen:  # SCRAM refuses an argument given twice
                terms[-1] = tag("gate", name=self._define("define-gate", None, terms[-1], {}))
            seen.add(arg)
        if kind in ("true", "false"):
            formula = tag("constant", value=kind)
        elif kind == "null" and terms[0].tag not in ("gate", "basic-event", "house-event"):
            formula = tag("gate", name=self._define("define-gate", None, terms[0], {}))
        elif kind in ("null", "xor"):
            formula = _parity(terms)
        else:
            formula = tag(kind, *terms, **({"min": node.k} if kind == "atleast" else {}))
        changed = kind != node.kind or (kind == "xor" and len(terms) > 2)
        if may_nest and node.name is None and not changed and depth < _MAX_NESTING:
            self._nested[node] = formula, depth
            return
        own = {"gate": node.kind} if changed else {}
        name = self._define("define-gate", node.name, formula, own, "top" if is_top else "g")
        self._references[node] = "gate", name

    def _term(self, node: Node) -> Tag:
        if node.kind in ("true", "false"):
            return tag("constant", value=node.kind)
        if node in self._nested:
            return self._nested[node][0]
        kind, name = self._references[node]
        return tag(kind, name=name)

    def _define(
        self, kind: str, name: str | None, content: Tag, own: dict[str, str], stem: str = "g"
    ) -> str:
        identifier = self._identifiers.claim(name or stem, made_up=not name)
        notes = self._describe(name or None, identifier, own)
        self._definitions.append(tag(kind, *notes, content, name=identifier))
        return identifier
