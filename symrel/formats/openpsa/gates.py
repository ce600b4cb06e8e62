"""Gates and house events as failure logic, in which a variable means that its event occurs."""

from symrel.errors import ModelError, unknown_name
from symrel.formats.openpsa.definitions import Definition, Definitions, in_order
from symrel.formats.openpsa.elements import Element
from symrel.formats.openpsa.grammar import CONNECTIVES, REFERENCES
from symrel.logic.structure import Node, all_of, any_of, at_least, constant, negate, var, xor


class Gates:
    """The gates of a model, checked whole: every reference is defined, and there is no cycle."""

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._meaning: dict[Element, Definition] = {}
        self._formulas: dict[Definition, list[Element]] = {}
        gates = [event for event in definitions.events.values() if event.kind == "gate"]
        self._inputs = {gate: self._link(gate) for gate in gates}
        self._order = list(in_order(gates, self._subgates))

    def _link(self, gate: Definition) -> list[Definition]:
        """Resolve the references of a gate, and list its formulas, the inner ones first."""
        inputs, formulas, stack = [], [], [gate.required()]
        while stack:
            element = stack.pop()
            if element.tag in REFERENCES:
                found = self._meaning[element] = self._definitions.find(element, gate.scope)
                inputs.append(found)
                continue
            if element.tag not in CONNECTIVES and element.tag != "constant":
                raise element.misplaced("an event or a connective such as <and>")
            element.expect(*CONNECTIVES.get(element.tag, (0, 0)))
            formulas.append(element)
            stack += element.children
        self._formulas[gate] = formulas[::-1]
        return inputs[::-1]

    def _subgates(self, gate: Definition) -> list[Definition]:
        return [event for event in self._inputs[gate] if event.kind == "gate"]

    def top(self, name: str | None, source: str) -> Definition:
        """The gate called `name`, or else the only one that no other gate uses."""
        if name is not None:
            for key in (lambda g: g.name, lambda g: g.id, lambda g: f"{g.scope}.{g.element.name}"):
                for gate in self._inputs:
                    if key(gate) == name:
                        return gate
        used = {event for inputs in self._inputs.values() for event in inputs}
        tops = [gate for gate in self._inputs if gate not in used]
        if name is not None:
            known = dict.fromkeys(gate.name for gate in (*tops, *self._inputs))
            error = unknown_name("top event", name, known)
            raise type(error)(f"{source}: {error}")
        if len(tops) > 1:
            listed = ", ".join(gate.name for gate in tops[:50]) + ", …" * (len(tops) > 50)
            raise ModelError(
                f"{source}: there are {len(tops)} top events: {listed}; "
                "choose one with top= (--top on the command line)"
            )
        return tops[0]

    def __len__(self) -> int:
        return len(self._inputs)

    def logic(self, top: Definition) -> tuple[Node, list[Definition]]:
        """The failure logic of `top`, and the gates and events that it reaches."""
        reached = {top}
        for gate in reversed(self._order):
            if gate in reached:
                reached.update(self._inputs[gate])
        events = [event for event in self._definitions.events.values() if event in reached]
        nodes = {event: _leaf(event) for event in events if event.kind != "gate"}
        for gate in self._order:
            if gate in reached:
                nodes[gate] = self._gate(gate, nodes)
        return nodes[top], events

    def _gate(self, gate: Definition, nodes: dict[Definition, Node]) -> Node:
        whole, meaning = gate.body[0], self._meaning
        name = None if gate.attributes and gate.own("unnamed") else gate.name
        built: dict[Element, Node] = {}

        def node(element: Element) -> Node:
            return nodes[meaning[element]] if element in meaning else built[element]

        for element in self._formulas[gate]:
            args = [node(child) for child in element.children]
            built[element] = _connective(element, args, name if element is whole else None)
        if gate.attributes and (kind := gate.own("gate")):
            terms, stack = [], [whole]
            while stack:  # an xor of many is written as pairs
                element = stack.pop()
                if element.tag == whole.tag == "xor" or element is whole:
                    stack += reversed(element.children)
                else:
                    terms.append(node(element))
            if original := _as_written(kind, whole, terms or [node(whole)], name):
                return original
        if name is not None and whole.tag in (*REFERENCES, "constant", "null"):
            return any_of([node(whole)], name)
        return node(whole)


def _as_written(kind: str, formula: Element, args: list[Node], name: str | None) -> Node | None:
    """The gate that symrel had, if `formula` is still the equivalent that it wrote for SCRAM."""
    single = formula.tag in REFERENCES
    if kind == "atleast" and (single or formula.tag in ("and", "or")):
        return at_least(len(args) if formula.tag == "and" else 1, args, name)
    if kind in ("and", "or", "xor") and (single or formula.tag == kind):
        return Node(kind, args, name)
    return None


def _leaf(event: Definition) -> Node:
    if event.kind == "basic-event":
        return var(event.name)
    state = event.content()
    if state is not None and state.tag not in ("constant", "bool"):
        raise state.misplaced("<constant>")
    return any_of([constant(state is not None and state.truth())], event.name)


def _connective(element: Element, args: list[Node], name: str | None) -> Node:
    match element.tag:
        case "and" | "or" | "xor" | "not":
            return Node(element.tag, args, name)
        case "nand" | "nor":
            return negate(Node(element.tag[1:], args), name)
        case "iff":  # a chain of equivalences: an even number of the arguments are false
            return xor(args, name) if len(args) % 2 else negate(xor(args), name)
        case "imply":
            return any_of([negate(args[0]), args[1]], name)
        case "null":
            return args[0]
        case "constant":
            return constant(element.truth())
    least = element.whole("min")
    if least > len(args):
        raise element.error(f"<{element.tag}> has min = {least} but only {len(args)} arguments")
    most = element.whole("max") if element.tag == "cardinality" else len(args)
    if most < least:
        raise element.error(f"<cardinality> has min = {least} above max = {most}")
    if most >= len(args):
        return at_least(least, args, name) if least else any_of([constant(True)], name)
    few = negate(at_least(most + 1, args))
    return all_of([at_least(least, args), few] if least else [few], name)
