"""XML as a tree of checked elements that know their file and line."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from xml.parsers import expat

from symrel.errors import FileError, SymrelError, UnsupportedError, unknown_name
from symrel.formats.openpsa.grammar import ATTRIBUTES, EVENT_TREE_LAYER, MANY, REFUSED
from symrel.formats.text import FilePath, decode, read_bytes

MAX_NESTING = 20_000
MAX_ELEMENTS = 3_000_000

_TAGS = {tag.lower(): tag for tag in (*ATTRIBUTES, *EVENT_TREE_LAYER, *REFUSED)}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_ENTITY = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?]]>|(&(?!#|(?:lt|gt|amp|quot|apos);))", re.DOTALL)
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class Element:
    """One element. Its `tag` and the keys of its `attributes` are spelled as the standard does."""

    __slots__ = ("attributes", "children", "line", "source", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], source: str, line: int) -> None:
        self.tag, self.attributes, self.source, self.line = tag, attributes, source, line
        self.children: list[Element] = []
        self.text = ""

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"

    @property
    def name(self) -> str:
        if name := self.attributes["name"].strip():
            return name
        raise self.error(f"<{self.tag}> has an empty name")

    def error(self, cause: object) -> FileError:
        return FileError(f"{self.place}: {cause}")

    def refusal(self, cause: object) -> UnsupportedError:
        return UnsupportedError(f"{self.place}: {cause}")

    def misplaced(self, expected: str) -> FileError:
        return self.error(f"<{self.tag}> does not belong here; expected {expected}")

    def choice(self, key: str, options: Iterable[str]) -> str | None:
        """The one of `options` that an attribute spells, in any letter case."""
        if (given := self.attributes.get(key)) is None:
            return None
        for option in options:
            if option.lower() == given.strip().lower():
                return option
        raise self.error(unknown_name(key, given, options))

    def truth(self) -> bool:
        given = self.attributes["value"]
        if (value := _BOOLEANS.get(given.strip().lower())) is None:
            raise self.error(f"{given[:40]!r} is neither true nor false")
        return value

    def whole(self, key: str) -> int:
        if found := re.fullmatch(r"\s*\+?([0-9]{1,9})\s*", given := self.attributes[key]):
            return int(found[1])
        raise self.error(f"{key} must be a whole number, zero or more, not {given[:40]!r}")

    def expect(self, least: int, most: int) -> None:
        """Check the number of arguments."""
        if not least <= len(self.children) <= most:
            count = f"{least} or more" if most == MANY else f"{least} to {most}"
            count = (
                f"{least} argument{'s' * (least != 1)}" if least == most else count + " arguments"
            )
            raise self.error(f"<{self.tag}> takes {count}, not {len(self.children)}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this element's place on any error that lacks one."""
        try:
            yield
        except FileError:
            raise
        except UnsupportedError as error:
            raise (error if ", line " in str(error) else self.refusal(error)) from None
        except SymrelError as error:
            raise self.error(error) from None


class _Builder:
    """Expat's handlers. Declarations in a DOCTYPE are refused, so no entity is ever defined."""

    def __init__(self, source: str, text: str) -> None:
        self.source, self.text = source, text.lstrip()
        self.offset = text.count("\n", 0, len(text) - len(self.text))
        self.open = [Element("", {}, source, 0)]
        self.skipping = 0
        self.words: list[str] = []
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self.data, self.doctype

    def error(self, cause: object, line: int | None = None) -> FileError:
        line = (line or self.parser.CurrentLineNumber) + self.offset
        return FileError(f"{self.source}, line {line}: {cause}")

    def doctype(self, name: str, system: Any, public: Any, has_declarations: int) -> None:
        if has_declarations:
            raise self.error("entities and other declarations in a DOCTYPE are not read")
        # With an outer DTD, which is never fetched, expat would drop unknown entities in silence.
        for found in _ENTITY.finditer(self.text if system else ""):
            if found[1]:
                line = self.text.count("\n", 0, found.start()) + 1
                raise self.error("entities are not expanded; write an ampersand as &amp;", line)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) + self.skipping > MAX_NESTING:
            raise self.error(f"elements are nested deeper than the limit of {MAX_NESTING:,}")
        if self.skipping:
            self.skipping += 1
            return
        element = Element(tag, attributes, self.source, self.parser.CurrentLineNumber + self.offset)
        rule = ATTRIBUTES.get(tag)
        if rule is None or not rule[0] <= attributes.keys() <= rule[1]:
            self.mend(element)
        self.open[-1].children.append(element)
        if not self.skipping:
            self.open.append(element)

    def mend(self, element: Element) -> None:
        """Bring an element to the standard's spelling, or say what is wrong with it."""
        tag = _TAGS.get(element.tag.rpartition(":")[2].lower())
        if len(self.open) == 1 and tag != "opsa-mef":
            raise element.error(f"not an Open-PSA model: <{element.tag}> in place of <opsa-mef>")
        if tag is None:
            raise element.error(unknown_name("element", element.tag[:80], _TAGS.values()))
        if tag in REFUSED:
            raise element.refusal(f"<{element.tag}>: symrel does not support {REFUSED[tag]}")
        given, element.tag, element.attributes = element.attributes, tag, {}
        if tag in EVENT_TREE_LAYER:
            self.skipping = 1
            return
        needed, allowed = ATTRIBUTES[tag]
        for key, value in given.items():
            if key == "xmlns" or key.startswith(("xmlns:", "xsi:", "xml:")):
                continue
            if key.lower() not in allowed:
                known = sorted(allowed)
                raise element.error(f"<{tag}>: {unknown_name('attribute', key[:80], known)}")
            if key.lower() in element.attributes:
                raise element.error(f"<{tag}> has the attribute {key.lower()!r} twice")
            element.attributes[key.lower()] = value
        if missing := sorted(needed - element.attributes.keys()):
            raise element.error(f"<{tag}> needs the attribute {missing[0]!r}")

    def end(self, tag: str) -> None:
        if self.skipping:
            self.skipping -= 1
            return
        element = self.open.pop()
        if self.words:
            element.text = "".join(self.words).strip()
            self.words.clear()

    def data(self, text: str) -> None:
        if self.open[-1].tag == "label":
            self.words.append(text)
        elif not text.isspace() and not self.skipping:
            inside = self.open[-1]
            raise inside.error(f"<{inside.tag}> takes no text, but holds {text.strip()[:40]!r}")


def _text(path: FilePath) -> str:
    data = read_bytes(path)
    found = _DECLARED.match(data[:400])
    declared = found[1].decode().lower() if found else "utf"
    # An editor that saves in another encoding leaves the declaration as it was.
    if not declared.startswith(("utf", "us-ascii", "ascii")) and not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            return decode(data, path, encoding=declared)
    return decode(data, path)


def parse(path: FilePath) -> Element:
    """The root element of a file."""
    text = _text(path)
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise FileError(f"{path}: more elements than the limit of {MAX_ELEMENTS:,}")
    builder = _Builder(str(path), text)
    try:
        builder.parser.Parse(builder.text, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise builder.error(cause, error.lineno) from None
    except UnicodeError:
        raise FileError(f"{path}: not valid Unicode text; save the file as UTF-8") from None
    root = builder.open[0].children[0]
    if root.tag != "opsa-mef":
        raise root.error(f"not an Open-PSA model: <{root.tag}> in place of <opsa-mef>")
    return root
