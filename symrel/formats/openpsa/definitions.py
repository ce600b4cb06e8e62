"""The named things of a model, and what a reference to one means in its scope."""

from collections.abc import Callable, Iterable, Iterator
from urllib.parse import unquote

from symrel.errors import unknown_name
from symrel.formats.openpsa.elements import Element
from symrel.formats.openpsa.grammar import EVENT_TREE_LAYER, OWN, REFERENCES

MAX_SCOPES = 100

_KINDS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
    "define-CCF-group": "group",
}
_CONTAINERS = {
    "model-data": "model-data",
    "define-fault-tree": "fault tree",
    "define-component": "component",
}
_EVENTS = REFERENCES[1:]


class Definition:
    """An element that defines something. `id` is its name if it is public, and else its path.

    `body` holds its children other than the label and the attributes.
    """

    __slots__ = ("attributes", "body", "element", "group", "id", "kind", "label", "scope")

    def __init__(self, element: Element, kind: str, id: str = "", scope: str = "") -> None:
        self.element, self.kind, self.id, self.scope = element, kind, id, scope
        self.group: Definition | None = None
        self.label = ""
        self.attributes: dict[str, str] = {}
        self.body: list[Element] = []
        for child in element.children:
            if child.tag == "label":
                child.expect(0, 0)
                self.label = child.text
            elif child.tag == "attributes":
                for entry in child.children:
                    if entry.tag != "attribute":
                        raise entry.misplaced("<attribute>")
                    entry.expect(0, 0)
                    self.attributes[entry.name] = entry.attributes["value"]
            else:
                self.body.append(child)

    def own(self, key: str) -> str | None:
        """What symrel noted under `key` when it wrote the file."""
        value = self.attributes.get(OWN + key)
        return None if value is None else unquote(value)

    @property
    def name(self) -> str:
        """The name that it has in symrel."""
        return (self.attributes and self.own("name")) or self.id

    def content(self) -> Element | None:
        """The one formula or expression that it holds, if any."""
        if len(self.body) > 1:
            raise self.body[1].error(f"{self} has more than one formula or expression")
        return self.body[0] if self.body else None

    def required(self) -> Element:
        if (content := self.content()) is None:
            raise self.element.error(f"{self} is empty")
        return content

    def __str__(self) -> str:
        return f"{self.kind.replace('-', ' ')} {self.id!r}"


class Definitions:
    """Everything that the files of one model define."""

    def __init__(self, roots: Iterable[Element]) -> None:
        self.models = [Definition(root, "model") for root in roots]
        self.containers: list[Definition] = []
        self.passed_over: list[Element] = []
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.groups: dict[str, Definition] = {}
        self.members: dict[Definition, list[Definition]] = {}
        self._paths: dict[tuple[str, str], Definition] = {}
        private: dict[Definition, bool] = {}
        for model in self.models:
            self._collect(model, "", False, 0, private)
        for group in self.groups.values():
            self._enrol(group, private[group])

    def _collect(
        self,
        owner: Definition,
        scope: str,
        private: bool,
        depth: int,
        roles: dict[Definition, bool],
    ) -> None:
        if depth > MAX_SCOPES:
            raise owner.element.error(
                f"components are nested deeper than the limit of {MAX_SCOPES}"
            )
        for element in owner.body:
            tag, hidden = element.tag, private
            if "role" in element.attributes:
                hidden = element.choice("role", ("public", "private")) == "private"
            if tag in _KINDS:
                defined = self._define(element, _KINDS[tag], scope, hidden)
                if defined.kind == "group":
                    roles[defined] = hidden
            elif tag in _CONTAINERS:
                path = scope if tag == "model-data" else _joined(scope, element.name)
                self.containers.append(inner := Definition(element, _CONTAINERS[tag], path))
                self._collect(inner, path, hidden, depth + 1, roles)
            elif tag in EVENT_TREE_LAYER:
                self.passed_over.append(element)
            else:
                raise element.misplaced("a definition such as <define-gate>")

    def _define(self, element: Element, kind: str, scope: str, private: bool) -> Definition:
        name = element.name
        path = _joined(scope, name)
        new = Definition(element, kind, path if private else name, scope)
        table = (
            self.events if kind in _EVENTS else self.groups if kind == "group" else self.parameters
        )
        old = table.setdefault(new.id, new)
        if old is new:
            old = self._paths.setdefault((kind, path), new)
        if old is not new:
            raise element.error(f"{new} is defined twice; see also {old.element.place}")
        return new

    def _enrol(self, group: Definition, private: bool) -> None:
        """A group defines its members, unless they are declared without a probability."""
        members = self.members.setdefault(group, [])
        for element in (e for part in group.body if part.tag == "members" for e in part.children):
            if element.tag != "basic-event":
                raise element.misplaced("<basic-event>")
            element.expect(0, 0)
            member = self._paths.get(("basic-event", _joined(group.scope, element.name)))
            member = member or (None if private else self.events.get(element.name))
            if member is None or member.kind != "basic-event":
                member = self._define(element, "basic-event", group.scope, private)
            elif member.group or member.body:
                has = f"is a member of {member.group}" if member.group else "has a probability"
                raise element.error(f"{member} already {has}; see {member.element.place}")
            for key, value in group.attributes.items():
                if key.startswith(prefix := f"{OWN}of-{len(members)}-"):
                    key = key.removeprefix(prefix)  # an entry is escaped once more than the rest
                    member.attributes[OWN + key] = unquote(value) if "entry" in key else value
            member.label = member.label or member.own("label") or ""
            member.group = group
            members.append(member)

    def find(self, reference: Element, scope: str) -> Definition:
        """What a reference means: a name of its own scope, else a public name or a full path."""
        kind, name = reference.tag, reference.name
        if reference.children:
            reference.expect(0, 0)
        if kind == "event":
            kind = reference.choice("type", _EVENTS) or kind
        kinds = _EVENTS if kind == "event" else (kind,)
        local = _joined(scope, name)
        for one in kinds:
            if found := self._paths.get((one, local)):
                return found
        table = self.parameters if kind == "parameter" else self.events
        if (named := table.get(name)) and named.kind in kinds:
            return named
        for one in kinds:
            if found := self._paths.get((one, name)):
                return found
        wanted = kind.replace("-", " ")
        if named:
            raise reference.error(f"{named} is used as a {wanted}; see {named.element.place}")
        for other in table.values():
            if other.kind in kinds and other.element.name == name:
                raise reference.error(f"{wanted} {name!r} is private; refer to it as {other.id!r}")
        hint = str(unknown_name(wanted, name, (n for n, d in table.items() if d.kind in kinds)))
        raise reference.error(f"{hint} (if another file defines it, give both files)")


def _joined(scope: str, name: str) -> str:
    return f"{scope}.{name}" if scope else name


def in_order(
    starts: Iterable[Definition],
    needs: Callable[[Definition], Iterable[Definition]],
    done: Callable[[Definition], bool] = lambda definition: False,
) -> Iterator[Definition]:
    """`starts` and all that they need, each once and after its needs. A cycle is an error."""
    finished: dict[Definition, bool] = {}
    stack: list[tuple[Definition | None, Iterator[Definition]]] = [(None, iter(starts))]
    while stack:
        for needed in stack[-1][1]:
            if needed not in finished and not done(needed):
                finished[needed] = False
                stack.append((needed, iter(needs(needed))))
                break
            if finished.get(needed) is False:
                path = [definition.id for definition, _ in stack if definition]
                cycle = [*path[path.index(needed.id) :], needed.id]
                cycle = cycle if len(cycle) <= 12 else [*cycle[:6], "…", *cycle[-5:]]
                raise needed.element.error(f"{needed} depends on itself: {' → '.join(cycle)}")
        else:
            if (definition := stack.pop()[0]) is not None:
                finished[definition] = True
                yield definition
