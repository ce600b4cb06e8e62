"""Symbols as identifiers of a programming language, or as the cells of a spreadsheet."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

from symrel.algebra.symbols import GREEK, by_name
from symrel.errors import ModelError, unknown_name

_C_WORDS = """alignas alignof asm auto bool break case char const constexpr continue default do
double else enum extern false float for goto if inline int linux long main math_errhandling nullptr
register restrict return short signed sizeof static static_assert struct switch thread_local true
typedef typeof union unix unsigned void volatile while INFINITY NAN MAXFLOAT M_\\w+ FP_\\w+ HUGE\\w*
MATH_\\w+ atan ceil cos cosh erf erfc exp expm1 fabs floor fmax fmin lgamma log pow round sin sinh
sqrt tan tanh tgamma"""
_PYTHON_WORDS = (*keyword.kwlist, "math", "special", "abs", "min", "max", "sum", "range", "round")
_RESERVED = {
    "c": "|".join(_C_WORDS.split()),
    "python": "|".join(_PYTHON_WORDS),
    "spreadsheet": r"(?i:[a-z]{1,3}[0-9]+|r[0-9]*|c[0-9]*|r[0-9]*c[0-9]*|true|false|lambda)",
}
_CELL = re.compile(r"(?:(?:\w+|'[^'\n]+')!)?(?:\$?[A-Za-z]{1,3}\$?[0-9]+|[^\W\d][\w.]*)")


class Namer:
    """Gives out identifiers that are valid in a language, and all different."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._taken: set[str] = set()

    def new(self, name: str) -> str:
        spelled = "".join(GREEK.get(character, character) for character in name)
        plain = "".join(
            c for c in unicodedata.normalize("NFKD", spelled) if not unicodedata.combining(c)
        )
        stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_") or "x"
        stem = f"x_{stem}" if stem[0].isdigit() else stem
        stem += "_" * bool(re.fullmatch(_RESERVED[self._language], stem))
        identifier, number = stem, 1
        while self._key(identifier) in self._taken:
            number += 1
            identifier = f"{stem.rstrip('_')}_{number}"
        self._taken.add(self._key(identifier))
        return identifier

    def _key(self, identifier: str) -> str:
        return identifier.casefold() if self._language == "spreadsheet" else identifier

    def for_symbols(self, symbols: Iterable[sympy.Symbol]) -> dict[sympy.Symbol, str]:
        """Identifiers for symbols; a name that is valid already is served first, and so kept."""
        valid_first = sorted(
            symbols, key=lambda s: not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", s.name)
        )
        return {symbol: self.new(symbol.name) for symbol in valid_first}


def cell_references(
    cells: Mapping[Any, str], symbols: Sequence[sympy.Symbol], needed: Iterable[sympy.Symbol]
) -> dict[sympy.Symbol, str]:
    """The cell of each symbol, from a mapping whose keys are symbols or their names."""
    found: dict[sympy.Symbol, str] = {}
    for key, cell in cells.items():
        meant = [key] if key in symbols else by_name(getattr(key, "name", str(key)), symbols)
        if not meant and not isinstance(key, sympy.Symbol):
            raise unknown_name("symbol", key, (symbol.name for symbol in symbols))
        if not isinstance(cell, str) or not _CELL.fullmatch(cell):
            raise ModelError(f"the cell of {key} must be a reference such as $B$2, not {cell!r}")
        found |= dict.fromkeys(meant, cell)
    if missing := sorted(symbol.name for symbol in needed if symbol not in found):
        raise ModelError(f"cells= gives no cell for {', '.join(missing)}")
    return found
