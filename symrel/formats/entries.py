"""Values from a file that know where they stand, so that every error can give its line."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symrel.errors import FileError, SymrelError, unknown_name

Keys = tuple[str | int, ...]


def folded(word: str) -> str:
    """A keyword in the one spelling that its cases, hyphens and spaces share."""
    return re.sub(r"[\s_-]+", "_", word.strip()).casefold()


@dataclass(frozen=True)
class Entry:
    """A `value`, the `keys` that lead to it, and `place`, which turns keys into file and line.

    `folder` is where the files that it names are looked for.
    """

    value: Any
    keys: Keys
    place: Callable[[Keys], str]
    folder: Path

    def error(self, cause: object) -> FileError:
        """Build the error for this entry."""
        return FileError(f"{self.place(self.keys)}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this entry's place to any error that has none."""
        try:
            yield
        except FileError:
            raise
        except SymrelError as error:
            raise self.error(error) from None

    @property
    def title(self) -> str:
        """What a message calls this entry."""
        named = [key for key in self.keys if isinstance(key, str)]
        if not named:
            return "the file"
        return repr(named[-1]) if isinstance(self.keys[-1], str) else f"an item of {named[-1]!r}"

    def expected(self, wanted: str) -> FileError:
        """Build the error for a value of the wrong kind."""
        kinds: dict[Any, str] = {dict: "a table", list: "a list"}
        found = kinds.get(type(self.value)) or repr(self.value)[:60]
        return self.error(f"{self.title} must be {wanted}, not {found}")

    def child(self, key: str | int, value: Any) -> "Entry":
        """An entry inside this one."""
        return Entry(value, (*self.keys, key), self.place, self.folder)

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.expected("text in quotes")
        return self.value

    def name(self) -> str:
        """Text, or a whole number that serves as a name."""
        return str(self.value) if type(self.value) is int else self.text()

    def flag(self) -> bool:
        if isinstance(self.value, str) and folded(self.value) in ("true", "false"):
            return folded(self.value) == "true"
        if not isinstance(self.value, bool):
            raise self.expected("true or false")
        return self.value

    def word(self, kind: str, known: Iterable[str]) -> str:
        """One of the `known` words, in any case."""
        choices = {folded(word).replace("_", ""): word for word in known}
        spelled = folded(self.text()).replace("_", "")
        if spelled not in choices:
            raise self.error(unknown_name(kind, self.value, choices.values()))
        return choices[spelled]

    def items(self) -> list["Entry"]:
        """The entries of a list."""
        if not isinstance(self.value, list):
            raise self.expected("a list")
        return [self.child(index, value) for index, value in enumerate(self.value)]

    def one_or_more(self) -> list["Entry"]:
        """The entries of a list, or else this entry alone."""
        return self.items() if isinstance(self.value, list) else [self]

    def named(self) -> dict[str, "Entry"]:
        """The entries of a table whose keys are the user's own names."""
        if not isinstance(self.value, dict):
            raise self.expected("a table")
        return {key: self.child(key, value) for key, value in self.value.items()}

    def has(self, keyword: str) -> bool:
        """Whether this is a table with that keyword."""
        return isinstance(self.value, dict) and keyword in map(folded, self.value)

    def fields(self, *optional: str, required: Iterable[str] = ()) -> dict[str, "Entry"]:
        """The entries of a table of keywords, by their plain spelling."""
        known = (*required, *optional)
        found: dict[str, Entry] = {}
        for key, entry in self.named().items():
            keyword = key if key in known else folded(key)
            if keyword not in known:
                raise entry.error(unknown_name("key", key, known))
            if keyword in found:
                raise entry.error(f"the key {keyword!r} is given twice")
            found[keyword] = entry
        for keyword in required:
            if keyword not in found:
                raise self.error(f"{self.title} needs the key {keyword!r}")
        return found

    def at_most_one(self, fields: Mapping[str, "Entry"], *choices: str) -> str | None:
        """Which of some keywords that exclude each other is among `fields`."""
        given = [keyword for keyword in fields if keyword in choices]
        if len(given) > 1:
            raise fields[given[1]].error(f"give {given[0]!r} or {given[1]!r}, not both")
        return given[0] if given else None

    def exactly_one(self, fields: Mapping[str, "Entry"], *choices: str) -> str:
        """As `at_most_one`, where one is needed."""
        if (given := self.at_most_one(fields, *choices)) is None:
            raise self.error(f"{self.title} needs one of the keys {', '.join(choices)}")
        return given
