"""Tables in the style of booktabs, fitted to the line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import sympy

from symrel.derivation.layout import WIDTH, Page, aligned
from symrel.derivation.notation import Piece, prose, text_width
from symrel.table import Table, cell_text

_GAP = 1.25
"""The space between two columns, in em."""
_NARROWEST = 7.0
"""Text is not wrapped to less than this."""
_ONE_PAGE = 32
"""A table with more lines is split."""


@dataclass(frozen=True)
class Phrase:
    """A cell of text and short formulas."""

    words: tuple[Any, ...]

    def __str__(self) -> str:
        return "".join(w if isinstance(w, str) else Page("text").inline(w).text for w in self.words)


def _word(word: Any) -> Piece:
    if isinstance(word, str):
        return Piece(prose(word), text_width(word))
    page = Page("latex")
    piece = page.inline(word)
    if piece.width > 12 or page.setter.unexplained:
        return _word("as in the derivation")
    return Piece(f"${piece.text}$", piece.width)


def _cell(value: Any, room: float) -> tuple[Piece, bool]:
    """A cell, and whether it is text that can wrap."""
    if isinstance(value, Phrase):
        words = list(map(_word, value.words))
        return Piece("".join(w.text for w in words), sum(w.width for w in words)), True
    is_number = isinstance(value, Real) and not isinstance(value, bool | Integral)
    if isinstance(value, sympy.Basic) or (is_number and not math.isnan(value)):
        page = Page("latex", getattr(value, "free_symbols", ()), width=room + 9.8, most=400)
        rounded = float(cell_text(float(value))) if isinstance(value, float) else value
        rows = page.rows([[None, rounded]])
        written = aligned(rows).replace(r"\begin{aligned}", r"\begin{aligned}[t]")
        if len(rows) > 1:
            return Piece(f"${written}$", room + 7.5), False
        return Piece(f"${written}$", page.widest), False
    text = cell_text(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and len(text) < 30:
        return Piece(f"${text.replace(',', '{,}')}$", text_width(text) + 0.5), False
    return Piece(prose(text), text_width(text)), True


def _least(value: Any, cell: tuple[Piece, bool]) -> float:
    """The width that a cell cannot go below."""
    if not cell[1]:
        return cell[0].width
    if isinstance(value, Phrase):
        return min(cell[0].width, 12.5)
    words = [text_width(word) for word in cell_text(value).split() if len(word) < 24]
    return min(cell[0].width, max([*words, _NARROWEST if len(words) > 3 or not words else 0]))


def booktabs(table: Table, width: float = WIDTH) -> str:
    """A centred table. Text wraps to fit, and columns that still do not fit go on below."""
    values = [table.columns, *table.rows]
    room = max(12.0, (min(width, 60) - 12) / max(len(table.columns) - 1, 1) - 7.5)
    cells = [[_cell(value, room) for value in row] for row in values]
    count = len(table.columns)
    most = [max(row[i][0].width for row in cells) for i in range(count)]
    least = [
        max(_least(value[i], row[i]) for value, row in zip(values, cells, strict=True))
        for i in range(count)
    ]
    groups: list[list[int]] = [[0]] if count else []
    for i in range(1, count):
        if len(groups[-1]) > 1 and sum(least[j] + _GAP for j in [*groups[-1], i]) > width:
            groups.append([0])
        groups[-1].append(i)
    blocks: list[str] = []
    for group in groups:
        widths = _shared([least[i] for i in group], [most[i] for i in group], width)
        specs = [
            _column(table.is_numeric(i), share if share < most[i] else None)
            for i, share in zip(group, widths, strict=True)
        ]
        rows = [" & ".join(row[i][0].text for i in group) + r" \\" for row in cells]
        heights = [
            max(_lines(row[i][0], share) for i, share in zip(group, widths, strict=True))
            for row in cells[1:]
        ]
        for page in _pages(rows[1:], heights):
            blocks.append(_tabular("".join(specs), [rows[0], *page], "" if blocks else table.title))
    notes = [rf"{{\small\noindent {prose(note)}\par}}" for note in table.notes]
    return "\n".join(blocks + notes)


def _lines(cell: Piece, width: float) -> int:
    return 2 * cell.text.count("\n") + math.ceil(cell.width / (width or 1))


def _pages(rows: Sequence[str], heights: Sequence[int]) -> list[list[str]]:
    """The rows in runs that each fit a page. Unlike a longtable, these need no second pass."""
    pages: list[list[str]] = [[]]
    used = 0
    for row, height in zip(rows, heights, strict=True):
        if pages[-1] and used + height > _ONE_PAGE:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += max(height, 1)
    return pages


def _shared(least: Sequence[float], most: Sequence[float], width: float) -> list[float]:
    """Column widths: the narrow ones keep theirs, and the wide ones share what is left."""
    cap = max(most)
    while True:
        widths = [max(low, min(high, cap)) for low, high in zip(least, most, strict=True)]
        if sum(widths) + _GAP * len(widths) <= width or cap < 1:
            return widths
        cap *= 0.97


def _column(numeric: bool, wrapped_at: float | None) -> str:
    if wrapped_at is None:
        return "r" if numeric else "l"
    side = "raggedleft" if numeric else "raggedright"
    return rf">{{\{side}\arraybackslash}}p{{{wrapped_at:.1f}em}}"


def _tabular(specs: str, rows: Sequence[str], title: str) -> str:
    caption = [rf"{prose(title)}\\*[0.8ex]"] * bool(title)
    head = [rf"\begin{{tabular}}{{{specs}}}", r"\toprule", rows[0], r"\midrule"]
    tail = [r"\bottomrule", r"\end{tabular}", r"\end{center}"]
    return "\n".join([r"\begin{center}", *caption, *head, *rows[1:], *tail])
