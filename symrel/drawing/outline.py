"""The part of a model's structure that a picture has room for, as a tree."""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy

from symrel.drawing.labels import Label, counted, formula, joined, written
from symrel.errors import LimitError
from symrel.logic import structure
from symrel.logic.structure import Node
from symrel.markov import MarkovChain
from symrel.systems.component import Component
from symrel.systems.crews import Crewed
from symrel.systems.maintenance import PeriodicReplacement, PeriodicTest
from symrel.systems.redundancy import Redundancy
from symrel.systems.standby import Standby
from symrel.systems.system import System

LIMIT = 60
_COPIES = 6
"""Up to this many identical units are all drawn."""
_LINKS = 24
"""The most parts of a network whose cuts are written out in a fault tree."""
_SUBSCRIPTS = dict(zip("0123456789+-hijklmnprs", "₀₁₂₃₄₅₆₇₈₉₊₋ₕᵢⱼₖₗₘₙₚᵣₛ", strict=True))
_OPPOSITE = {"and": "or", "or": "and", "true": "false", "false": "true"}


@dataclass(eq=False)
class Item:
    """A gate of `structure.Node`'s kinds, or one of these:

    "unit", a component; "standby"; "dots", copies left out; "cut", a part not drawn;
    "transfer", a part drawn elsewhere, at the item with the same `mark`.
    """

    kind: str
    name: str = ""
    note: str = ""
    description: str = ""
    symbol: Label | None = None
    children: list["Item"] = field(default_factory=list)
    network: Any = None
    identity: Any = None
    shared: bool = False
    mark: int = 0


class _Source(NamedTuple):
    """A node of a system, a model, or an `Item` that is ready.

    `copy` ends the names in a replica, and `scope` lists the models that it lies inside.
    """

    what: Any
    system: Any = None
    name: str = ""
    copy: str = ""
    scope: tuple[str, ...] = ()


_Opened = tuple[Item, Sequence[_Source]]


def outline(model: Any, *, failure: bool, limit: int, labels: Mapping[str, str]) -> list[Item]:
    """The items, parents first, in success logic or with `failure` in a fault tree's.

    Gates open breadth first until there are `limit` leaves, or twice as many gates.
    """
    items: list[Item] = []
    opened: dict[Any, Item] = {}
    queue: deque[tuple[_Source, list[Item]]] = deque([(_Source(model), [])])
    leaves, gates, marks = 1, 0, 0
    while queue:
        source, siblings = queue.popleft()
        item, inner = _open(source, failure)
        key = (source.what, source.name, source.scope) if inner else None
        room = limit - leaves + 1
        if failure and key in opened and (item.name or not _is_slight(inner)):
            first = opened[key]
            marks += not first.mark
            first.mark = first.mark or marks
            item, inner = Item("transfer", item.name, mark=first.mark), []
        elif inner and (gates >= 2 * limit or not _fits(item, len(inner), room, not items)):
            if not items:
                raise LimitError(
                    f"a network of {counted(len(item.network.edges), 'link')} is too large to "
                    f"draw legibly; the limit is {limit}, which max_size= raises"
                )
            item, inner = Item("cut", item.name, counted(_size(inner), "component")), []
        elif len(inner) > room:
            more = Item("cut", f"{len(inner) - room + 1:,} more")
            inner = [*inner[: room - 1], _Source(more)]
        if inner:
            opened.setdefault(key, item)
            leaves, gates = leaves + len(inner) - 1, gates + 1
        item.description = labels.get(item.name, "")
        items.append(item)
        siblings.append(item)
        queue += ((child, item.children) for child in inner)
    uses = Counter(item.identity for item in items)
    for item in items:
        item.shared = item.kind == "unit" and uses[item.identity] > 1
    return items


def _fits(item: Item, count: int, room: int, top: bool) -> bool:
    if item.kind == "network":
        return max(count, len(item.network.edges), len(item.network.vertices)) <= room
    return count <= room or top or room > 4


def _is_slight(inner: Sequence[_Source]) -> bool:
    return len(inner) < 3 and all(getattr(s.what, "kind", "") == "var" for s in inner)


def _size(inner: Sequence[_Source]) -> int:
    nodes = [source.what for source in inner if isinstance(source.what, Node)]
    return len(structure.variables(structure.all_of(nodes))) if nodes else len(inner)


def _open(source: _Source, failure: bool) -> _Opened:
    what, system, name, copy, scope = source
    notes: list[str] = []
    while not isinstance(what, Item):
        if isinstance(what, Node) and what.kind == "var":
            if name:
                return Item("or", name), [_Source(what, system, "", copy, scope)]
            what = system.components[what.name]
        elif isinstance(what, Node):
            item, args = _gate(what, failure)
            item.name = name or (what.name + copy if what.name else "")
            item.note = ", ".join(filter(None, [item.note, *notes]))
            return item, [_Source(arg, system, "", copy, scope) for arg in args]
        elif isinstance(what, Component):
            name, scope = name or what.name + copy, (*scope, what.name)
            if what.model is None:
                break
            what = what.model
        elif isinstance(what, Crewed):
            notes.append(counted(int(what.crews), "repair crew"))
            what = what.system
        elif isinstance(what, System):
            what, system = what.structure, what
        elif isinstance(what, Standby):
            return _standby(what, name, copy, scope)
        elif isinstance(what, Redundancy):
            return _redundancy(what, name, copy, scope, failure)
        else:
            notes.append(_kind_of(what))
            break
    if isinstance(what, Item):
        return what, []
    note = ", ".join(filter(None, notes))
    return Item("unit", name or type(what).__name__, note, identity=scope), []


def _kind_of(model: Any) -> str:
    if isinstance(model, PeriodicTest | PeriodicReplacement):
        verb = "tested" if isinstance(model, PeriodicTest) else "replaced"
        return f"{verb} every {written(model.interval)}"
    return f"{len(model.states):,} states" if isinstance(model, MarkovChain) else ""


def _operands(node: Node) -> list[Node]:
    """The arguments of a gate, with unnamed gates of its own kind merged into it."""
    found, seen, stack = [], set(), list(reversed(node.args))
    while stack:
        arg = stack.pop()
        passes = arg.kind in ("and", "or") and (arg.kind == node.kind or len(arg.args) == 1)
        if arg.name is not None or not passes:
            found.append(arg)
        elif arg not in seen:
            seen.add(arg)
            stack += reversed(arg.args)
    return found


def _is_even(node: Node) -> bool:
    return node.kind == "xor" and len(node.args) % 2 == 0


def _gate(node: Node, failure: bool) -> tuple[Item, Sequence[Node]]:
    """A gate and its inputs. With `failure` each input stands for the event that it is false."""
    if node.kind == "network" and failure:
        if (cuts := _by_cuts(node)) is None:
            return Item("cut", note=f"network of {counted(len(node.args), 'part')}"), []
        node = cuts
    kind, args = node.kind, _operands(node) if node.kind in ("and", "or") else node.args
    if not args and kind != "network":
        kind = "true" if kind in ("true", "and", "atleast") else "false"
    if failure and kind == "not" and _is_even(args[0]) and args[0].name is None and args[0].args:
        return Item("xor"), args[0].args
    if failure and kind == "xor" and _is_even(node):  # it is false when their failures' xor is
        return Item("not"), [structure.negate(structure.xor(args))]
    item = Item(_OPPOSITE.get(kind, kind) if failure else kind, network=node.network)
    if kind == "atleast":
        item.symbol = Label(f"{len(args) - node.k + 1 if failure else node.k}/{len(args)}")
    return item, args


def _by_cuts(node: Node) -> Node | None:
    """A small network as the series of its minimal cuts."""
    if len(node.args) > _LINKS:
        return None
    places = [structure.var(str(number)) for number in range(len(node.args))]
    cuts = System(structure.connected(node.network, places)).minimal_cuts()
    ordered = sorted((len(cut), sorted(map(int, cut))) for cut in cuts)
    return structure.all_of(structure.any_of(node.args[i] for i in cut) for _, cut in ordered)


def _standby(group: Any, name: str, copy: str, scope: tuple[str, ...]) -> _Opened:
    ageing = {1 if (d - 1).is_zero else 0 if d.is_zero else d for d in group.dormancy[1:]}
    word = "cold" if ageing == {0} else "hot" if ageing == {1} else "warm"
    notes = [f"{word} standby"]
    if not (group.switch - 1).is_zero:
        notes.append(f"switch {written(group.switch)}")
    if group.crews is not None:
        notes.append(counted(int(group.crews), "repair crew"))
    item = Item("standby", name, ", ".join(notes), symbol=Label(f"{word[0].upper()}SP"))
    shown = (u.name if u.name in group._inner_names else u.name.strip("()") for u in group.units)
    pairs = zip(group.units, shown, strict=True)
    return item, [_Source(unit, None, text + copy, copy, scope) for unit, text in pairs]


def _redundancy(
    group: Redundancy, name: str, copy: str, scope: tuple[str, ...], failure: bool
) -> _Opened:
    k, n = group.k, group.n
    kind = "and" if (n - k).is_zero else "or" if k == 1 else "atleast"
    item = Item(_OPPOSITE.get(kind, kind) if failure else kind, name)
    if kind == "atleast":
        top, bottom = formula(sympy.expand(n - k + 1) if failure else k), formula(n)
        top, bottom = (_bracketed(x) if " " in x.text else x for x in (top, bottom))
        item.symbol = (
            Label(f"{top.text}/{n}") if k.is_Integer and n.is_Integer else joined(top, "/", bottom)
        )
    stem = group.unit.name if isinstance(group.unit, Component) else "X"
    whole = n.is_Integer and n <= _COPIES

    def unit(index: str) -> _Source:
        tight = index.replace(" ", "")
        lowered = set(tight) <= _SUBSCRIPTS.keys()
        ending = "".join(map(_SUBSCRIPTS.__getitem__, tight)) if lowered else f" ({index})"
        text = stem + (index if whole else ending) + copy
        return _Source(group.unit, None, text, f" ({index}){copy}", (*scope, index))

    if whole:
        return item, [unit(str(number)) for number in range(1, n + 1)]
    return item, [unit("1"), unit("2"), _Source(Item("dots")), unit(written(n))]


def _bracketed(label: Label) -> Label:
    return Label(f"({label.text})", label.latex and f"({label.latex})")


def notes(items: Sequence[Item], limit: int, leaf: str) -> list[str]:
    """Sentences that explain the marks on shared and on omitted parts."""
    found = []
    if any(item.shared for item in items):
        found.append(f"Highlighted {leaf}s with the same name are one component.")
    if any(item.kind == "cut" for item in items):
        found.append(f"Dashed parts are not drawn in full: the limit is {counted(limit, leaf)}.")
    return found
