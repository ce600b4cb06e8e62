"""The names of states and of nodes: text, numbers, and tuples of these, written as lists."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

from symrel.errors import UnsupportedError, unknown_name
from symrel.formats.entries import Entry


def read_label(entry: Entry) -> Hashable:
    if isinstance(entry.value, list):
        return tuple(map(read_label, entry.items()))
    if entry.has("set"):
        return frozenset(map(read_label, entry.fields("set")["set"].items()))
    if entry.value == {}:
        return None
    if not isinstance(entry.value, str | int | float) or entry.value != entry.value:
        raise entry.expected("a name, a number or a list of these")
    return entry.value


def write_label(label: Any) -> Any:
    if isinstance(label, tuple):
        return [write_label(item) for item in label]
    if isinstance(label, frozenset):
        return {"set": sorted(map(write_label, label), key=repr)}
    if label is None:
        return {}
    for kind in (bool, str, float):
        if isinstance(label, kind):
            return str.__str__(label) if kind is str else kind(label)  # type: ignore[arg-type]
    if isinstance(label, Integral):
        return int(label)
    raise UnsupportedError(
        f"the name {label!r} cannot be saved; name states and nodes by text, numbers or tuples"
    )


class Labels:
    """The states of a chain or the nodes of a network. The key "0" finds the number 0."""

    def __init__(self, kind: str, labels: Iterable[Hashable]) -> None:
        self.kind = kind
        self.index = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        self._as_text = {str(label): label for label in self.index}

    def find(self, label: Hashable, entry: Entry) -> Hashable:
        if label in self.index:
            return label
        if isinstance(label, tuple) and len(label) == 1:  # a list of one, where one is wanted
            return self.find(label[0], entry)
        if str(label) not in self._as_text:
            raise entry.error(unknown_name(self.kind, label, self._as_text))
        return self._as_text[str(label)]

    def read(self, entry: Entry) -> Hashable:
        return self.find(read_label(entry), entry)

    def refuse_lookalikes(self, entry: Entry) -> None:
        """1 and "1" would be two places, which nobody means."""
        for label in self.index:
            if (other := self._as_text[str(label)]) != label:
                raise entry.error(f"{label!r} and {other!r} are different {self.kind}s; use one")
