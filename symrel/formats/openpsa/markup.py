"""Elements to write, and identifiers for names that the format forbids."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import count
from urllib.parse import quote
from xml.etree.ElementTree import Element as Tag

from symrel.formats.openpsa.grammar import OWN

_LETTERS = "A-Za-z_À-ÖØ-öø-ÿΑ-ΡΣ-Ωα-ωА-я"
_IDENTIFIER = re.compile(rf"[{_LETTERS}][{_LETTERS}0-9]*(-[{_LETTERS}0-9]+)*")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def tag(kind: str, /, *children: Tag, **attributes: object) -> Tag:
    element = Tag(kind, {key: str(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def escaped(text: str) -> str:
    """Text that passes through an attribute unchanged, and that `unquote` restores."""
    composed = unicodedata.is_normalized("NFC", text)
    kept = "".join(
        c if c.isprintable() and c not in "%=" and (composed or c.isascii()) else _quoted(c)
        for c in text
    )
    return re.sub(r"^ | $", "%20", kept)


def entry(key: object, value: object) -> str:
    """An attribute whose key or value the format does not allow, as one value."""
    return f"{escaped(str(key))}={escaped(str(value))}"


def _quoted(character: str) -> str:
    return quote(character, errors="replace")


def described(label: str, attributes: Mapping[str, str], own: Mapping[str, str]) -> list[Tag]:
    """The <label> and <attributes> of a definition. `own` is what only symrel reads back."""
    found = []
    if label := _NOT_XML.sub(" ", label).strip():
        found.append(Tag("label"))
        found[0].text = label
    entries = {OWN + key: escaped(value) for key, value in own.items()}
    for index, (key, value) in enumerate(attributes.items()):
        key, value = str(key), str(value)
        plain = value.strip() and value.isprintable() and not key.startswith(OWN)
        if plain and _IDENTIFIER.fullmatch(key):
            entries[key] = value
        else:
            entries[f"{OWN}entry-{index}"] = entry(key, value)
    if entries:
        listed = (tag("attribute", name=key, value=value) for key, value in entries.items())
        found.append(tag("attributes", *listed))
    return found


class Identifiers:
    """Distinct identifiers for one namespace. Of the `wanted` names, the valid ones are kept."""

    def __init__(self, wanted: Iterable[str]) -> None:
        self._reserved = {name for name in wanted if _IDENTIFIER.fullmatch(name)}
        self._given: set[str] = set()
        self._counters: dict[str, count[int]] = {}

    def claim(self, name: str, *, made_up: bool = False) -> str:
        """An identifier that nothing else has: `name` itself if possible."""
        chosen = name
        if made_up or name not in self._reserved or name in self._given:
            chosen = stem = re.sub(rf"[^{_LETTERS}0-9]+", "_", name).strip("_") or "x"
            if stem[0].isdigit():
                chosen = stem = f"_{stem}"
            while chosen in self._reserved or chosen in self._given:
                chosen = f"{stem}_{next(self._counters.setdefault(stem, count(2)))}"
        self._given.add(chosen)
        return chosen
