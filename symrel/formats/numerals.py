"""Numbers as they are written in tables, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_OTHER = {".": ",", ",": "."}
_SPACING = str.maketrans(dict.fromkeys("\xa0\u202f\u2009'’", " ") | {"−": "-", "–": "-"})
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3} ?%?", re.ASCII)


def _grammar(decimal: str) -> re.Pattern[str]:
    group = re.escape(_OTHER[decimal])
    whole = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?: \d{{3}})+|(?:{group}\d\d)+{group}\d{{3}})"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[.,]?\d)(?P<whole>{whole}|\d*)(?:{re.escape(decimal)}(?P<part>\d*))?"
        r"(?:[eE](?P<power>[+-]?\d{1,9}))? ?(?P<percent>%?)",
        re.ASCII,
    )


_GRAMMARS = {decimal: _grammar(decimal) for decimal in ".,"}


def _reading(text: str, decimal: str) -> str | None:
    """The number as Python writes it, if `text` is one when `decimal` is the decimal mark."""
    found = _GRAMMARS[decimal].fullmatch(text)
    if not found:
        return None
    whole = re.sub(r"\D", "", found["whole"]).lstrip("0") or "0"
    power = int(found["power"] or 0) - 2 * bool(found["percent"])
    part = f".{found['part']}" if found["part"] else ""
    return f"{found['sign'].strip('+')}{whole}{part}{f'e{power}' if power else ''}"


@dataclass(frozen=True)
class Notation:
    """How one table writes numbers, which matters only for the likes of `1,234` and `1.234`.

    `decimal` is the decimal mark, if the table shows it. `grouped` says that the other mark is
    known to separate thousands.

    >>> Notation.of(["0,5", "1,234"], usual=".").plain("1,234")
    '1.234'
    """

    decimal: str | None
    grouped: bool = False

    @classmethod
    def of(cls, cells: Iterable[str], usual: str | None) -> "Notation":
        """What the cells with only one reading show; the `usual` mark if there are none."""
        marks, grouped = set(), False
        for cell in cells:
            if "," in cell or "." in cell:
                text = cell.translate(_SPACING)
                fitting = [mark for mark in ".," if _GRAMMARS[mark].fullmatch(text)]
                if len(fitting) == 1:
                    marks.add(fitting[0])
                    grouped |= _OTHER[fitting[0]] in text
        if len(marks) == 1:
            return cls(marks.pop(), grouped)
        return cls(None if marks else usual)

    def plain(self, text: str) -> str | None:
        """The number as Python writes it, or None if it is not one. ValueError if ambiguous."""
        text = text.translate(_SPACING)
        if not (doubt := _TWO_READINGS.fullmatch(text)):
            return _reading(text, ".") or _reading(text, ",")
        mark = doubt[1]
        if self.decimal and (self.decimal == mark or self.grouped):
            return _reading(text, self.decimal)
        small, large = _reading(text, mark), _reading(text, _OTHER[mark])
        raise ValueError(
            f"{text!r} is ambiguous: it may be {small} or {large}; write it without a thousands "
            "separator, or with a fourth decimal"
        )
