"""TOML text to data and back, with the lines that `tomllib` does not report."""

import math
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from symrel.errors import FileError
from symrel.formats.entries import Entry, Keys

MAX_NESTING = 100
_WIDTH = 100
_TOKEN = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+"
    r"|[\[\]{},=.\n]"
    r"|[^\s\[\]{},=.#\"']++",
    re.DOTALL,
)
_LONG_NUMBER = re.compile(r"0x\w{3300}|[-+]?\d\w{4000}")
_HINTS = (
    ("\xa0", "the line holds a no-break space"),
    (r"=\s*[-+]?\d+,\d", 'write a decimal point, or put the number in quotes: "1,0E-4"'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "true and false are written in lower case"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on both sides"),
    (r"[“”‘’„]", "use straight quotes"),
    (r'"[A-Za-z]?:?[^"]*\\[^"\\]', "a backslash must be doubled; in a path, write /"),
    (r"=\s*(?!true|false)[^\W\d]|=\s*[\d.]+\s*[*/^]", "a name or a formula needs quotes"),
    (r"^\s*[\w-]*([^\x00-\x7f]|/|\w +\w)[^=\"']*=", "a key with spaces or accents needs quotes"),
)


def _places(text: str) -> Iterator[tuple[list[str | int], int]]:
    """The keys that lead to each key and list item, with its position. Keys are still quoted."""
    keys: list[str | int] = []
    opened: list[tuple[str, int]] = []  # each open bracket, and how many keys lead to it
    repeats: dict[Keys, int] = {}
    section, expecting = 0, "key"
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#" or token == "." or (token == "\n" and opened):
            continue
        if token == "\n":
            if expecting == "headers":
                repeats[tuple(keys)] = repeats.get(tuple(keys), -1) + 1
                keys.append(repeats[tuple(keys)])
                yield keys, match.start()
            section = len(keys) if expecting.startswith("header") else section
            del keys[section:]
            expecting = "key"
        elif token == "[" and expecting != "value" and not opened:
            keys.clear()
            expecting = "header" if expecting == "key" else "headers"
        elif token in ("]", "}"):
            if opened:
                del keys[opened.pop()[1] :]
                expecting = "value"
        elif token == "=":
            expecting = "value"
        elif token == "," and opened:
            bracket, depth = opened[-1]
            last = keys[depth] if len(keys) > depth else -1
            del keys[depth:]
            expecting = "key" if bracket == "{" else "value"
            if bracket == "[" and isinstance(last, int):
                keys.append(last + 1)
        elif token in ("[", "{"):
            yield keys + [0] * (len(opened) - len(keys)), match.start()
            opened.append((token, len(keys)))
            keys += [0] * (token == "[")
            expecting = "key" if token == "{" else "value"
        else:
            if expecting != "value":
                if expecting.startswith("header") and tuple(keys) in repeats and keys:
                    keys.append(repeats[tuple(keys)])
                keys.append(token)
            yield keys, match.start()


def _unquoted(key: str | int) -> str | int:
    if isinstance(key, int) or key[0] not in "\"'":
        return key
    return tomllib.loads(f"key = {key}")["key"] if "\\" in key else key[1:-1]


def _line_of(text: str, wanted: Keys) -> int | None:
    """The line of an entry, or of the nearest one that holds it."""
    best, position = 0, 0
    for keys, start in _places(text):
        if best < len(keys) <= len(wanted) and tuple(map(_unquoted, keys)) == wanted[: len(keys)]:
            best, position = len(keys), start
            if best == len(wanted):
                break
    return text.count("\n", 0, position) + 1 if best else None


def _float(text: str) -> float | str:
    """A float, or its text where a float would turn into zero or infinity."""
    value = float(text)
    lost = not 1e-300 < abs(value) < math.inf and re.match(r"[^eE]*[1-9]", text)
    return text.replace("_", "") if lost else value


def _syntax_error(text: str, path: Path, error: ValueError) -> FileError:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if not found:
        return FileError(f"{path}: not valid TOML: {error}")
    lines = text.split("\n")
    number = int(found[2] or len(text.rstrip().split("\n")))
    cause, line = found[1][0].lower() + found[1][1:], lines[number - 1][:300]
    if re.search("overwrite|twice|[Dd]uplicate", found[1]):
        return FileError(f"{path}, line {number}: a key or a table is given twice")
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return FileError(f"{path}, line {number}: not valid TOML: {cause}{hint}")


def parse(text: str, path: Path) -> Entry:
    """The whole of a file, as an entry."""
    for keys, position in _places(text):
        deep = len(keys) > MAX_NESTING
        if deep or _LONG_NUMBER.match(text, position):
            line = text.count("\n", 0, position) + 1
            cause = f"it nests more than {MAX_NESTING} deep" if deep else "a number is too long"
            raise FileError(f"{path}, line {line}: {cause}")
    try:
        data = tomllib.loads(text, parse_float=_float)
    except ValueError as error:
        raise _syntax_error(text, path, error) from None

    def place(keys: Keys) -> str:
        line = _line_of(text, keys)
        return f"{path}, line {line}" if line else str(path)

    return Entry(data, (), place, path.parent)


def _string(text: str) -> str:
    # Reading composes accents, so text that is not composed goes out as escapes.
    composed = unicodedata.is_normalized("NFC", text)

    def escaped(character: str) -> str:
        if character in '"\\\n':
            return "\\" + character.replace("\n", "n")
        if character.isprintable() and (composed or character.isascii()):
            return character
        code = ord(character)
        return f"\\u{code:04X}" if code < 0x10000 else f"\\U{code:08X}"

    if composed and text.isprintable() and '"' in text and "'" not in text:
        return f"'{text}'"
    return '"' + "".join(map(escaped, text)) + '"'


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _string(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_inline(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return _string(value) if isinstance(value, str) else repr(value).lower()


def _assignment(key: str, value: Any) -> str:
    line = f"{_key(key)} = {_inline(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list):
        return line
    rows = [""]
    for item in value:
        text = f" {_inline(item)},"
        if rows[-1] and (isinstance(item, list | dict) or len(rows[-1] + text) > _WIDTH - 3):
            rows.append("")
        rows[-1] += text
    return "\n   ".join([f"{_key(key)} = [", *rows]) + "\n]"


def _sections(table: dict[str, Any], path: tuple[str, ...], header: str) -> Iterator[str]:
    """Short tables stay on their line. Tables keep their order, which counts for components."""
    lines: list[str] = []
    later: dict[str, Any] = {}
    for key, value in table.items():
        line = _assignment(key, value)
        tables = isinstance(value, list) and value and all(isinstance(v, dict) for v in value)
        apart = not path or len(line) > _WIDTH or (later and path[-1] == "components")
        if (isinstance(value, dict) and apart) or (tables and not path):
            later[key] = value
        else:
            lines.append(line)
    if lines or not later or header.startswith("[["):
        yield "\n".join(filter(None, [header, *lines]))
    for key, value in later.items():
        dotted = ".".join(map(_key, (*path, key)))
        for inner in value if isinstance(value, list) else [value]:
            title = f"[[{dotted}]]" if isinstance(value, list) else f"[{dotted}]"
            yield from _sections(inner, (*path, key), title)


def render(data: dict[str, Any]) -> str:
    """Data as TOML, laid out as a person would write it."""
    return "\n\n".join(_sections(data, (), "")) + "\n"
