"""Tables in CSV and xlsx files as people save them.

>>> from symrel.formats.text import write_text
>>> write_text("parts.csv", "Plant B\\n\\nName;Failure rate (1/h)\\nPump 1;1,0E-4\\n")
>>> table = read_table("parts.csv", "name", Column("rate", ("failure rate",)))
>>> [(row.line, row.text("name"), row.number("rate")) for row in table]
[(4, 'Pump 1', 0.0001)]
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from symrel.errors import FileError, unknown_name
from symrel.formats import grids
from symrel.formats.grids import Cell, Line, Uncomputed
from symrel.formats.numerals import Notation
from symrel.formats.text import FilePath, decode, read_bytes

HEADER_WITHIN = 50  # rows that are not empty

_SUMMARY = re.compile(r"(grand |sub)?totals?:?|(sum|mean|average|median):?", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


@dataclass(frozen=True)
class Column:
    """A wanted column. Case, spaces, `_`, `-` and a unit in brackets do not count in its title."""

    name: str
    aliases: Sequence[str] = ()
    required: bool = True


@dataclass(frozen=True)
class Row:
    """One row below the header. A column that the file lacks reads as an empty cell."""

    source: str
    line: int
    cells: dict[str, Cell]
    notation: Notation = field(repr=False)

    def error(self, cause: object) -> FileError:
        """Build the error for this row, with its file and line."""
        return FileError(f"{self.source}, line {self.line}: {cause}")

    def text(self, column: str) -> str:
        """The cell as text; "" if it is empty."""
        cell = self.cells.get(column, "")
        if isinstance(cell, Uncomputed):
            raise self.error(
                f"cell {cell.place} holds a formula without its value; "
                "open the workbook in a spreadsheet program and save it again"
            )
        return str(cell)

    def formula(self, column: str) -> str:
        """The cell for `algebra.parse`: a number as Python writes it, anything else as it is."""
        return self._plain(column) or self.text(column)

    def number(self, column: str) -> float:
        """The cell as a finite number."""
        text = self.text(column)
        if not text:
            raise self.error(f"the {column} is missing")
        if (plain := self._plain(column)) is None:
            raise self.error(f"the {column} {text[:60]!r} is not a number")
        if not math.isfinite(value := float(plain)):
            raise self.error(f"the {column} {text[:60]!r} is too large")
        return value

    def _plain(self, column: str) -> str | None:
        if isinstance(cell := self.cells.get(column), int | float):
            return repr(cell)
        text = self.text(column)
        try:
            return self.notation.plain(text)
        except ValueError as doubt:
            raise self.error(f"the {column} {doubt}") from None


@dataclass(frozen=True)
class Sheet:
    """The rows of a table. `titles` holds the header's own words, for each wanted column found.

    `others` are the titles of the columns that were passed over; `line` is the header's.
    """

    source: str
    line: int
    titles: dict[str, str]
    others: tuple[str, ...]
    rows: list[Row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


def _key(title: Cell) -> str:
    return re.sub(r"[\s_.:#-]+", "", str(title)).casefold()


@dataclass(frozen=True)
class _Header:
    """A row that may be the header, and the wanted column that each of its cells names."""

    line: int
    titles: list[str]
    names: list[str | None]
    missing: list[str]

    @property
    def merit(self) -> tuple[bool, int]:
        found = len(set(self.names) - {None})
        return bool(found) and not self.missing, found


def _best_header(lines: Iterable[Line], columns: Sequence[Column]) -> _Header:
    known = {_key(title): c.name for c in columns for title in c.aliases}
    known |= {_key(c.name): c.name for c in columns}
    best = _Header(0, [], [], [])
    for number, cells in islice(lines, HEADER_WITHIN):
        titles = [str(cell) for cell in cells]
        names = [known.get(_key(t)) or known.get(_key(_UNIT.sub("", t[:200]))) for t in titles]
        missing = [c.name for c in columns if c.required and c.name not in names]
        header = _Header(number, titles, names, missing)
        if header.merit > best.merit:
            best = header
    return best


def _check_header(header: _Header, columns: Sequence[Column], source: str, strict: bool) -> None:
    wanted = [column.name for column in columns]
    if not any(header.names):
        raise FileError(f"{source}: no header row with the columns {', '.join(wanted)}")
    where = f"{source}, line {header.line}"
    first: dict[str, str] = {}
    for title, name in zip(header.titles, header.names, strict=True):
        if name in first:
            raise FileError(f"{where}: both {first[name]!r} and {title!r} give the {name}")
        if name:
            first[name] = title
        elif title and strict:
            spellings = [*wanted, *(alias for c in columns for alias in c.aliases)]
            raise FileError(f"{where}: {unknown_name('column', title, spellings)}")
    if header.missing:
        found = ", ".join(repr(title) for title in header.titles[:20] if title)
        raise FileError(f"{where}: no column {header.missing[0]!r} among {found}")


def _body(lines: Iterable[Line], header: _Header, source: str, delimiter: str) -> Iterator[Line]:
    """The rows of data: not comments, and not the header over again as in joined files."""
    titled = sum(map(bool, header.titles))
    width = max(place for place, title in enumerate(header.titles, 1) if title)
    for number, cells in lines:
        if number <= header.line or cells == header.titles:
            continue
        if str(cells[0]).startswith("# ") and sum(c != "" for c in cells) < max(titled, 2):
            continue
        if header.names[0] is None and _SUMMARY.fullmatch(str(cells[0])):
            raise FileError(
                f"{source}, line {number}: {cells[0]!r} sums up the data; delete the row"
            )
        if stray := [cell for cell in cells[width:] if cell != ""]:
            hint = "; a decimal comma needs quotes or semicolons" if delimiter == "," else ""
            raise FileError(f"{source}, line {number}: {stray[0]!r} is under no column title{hint}")
        yield number, cells


def _from_workbook(
    data: bytes, source: str, sheet: str | None, columns: Sequence[Column]
) -> tuple[str, list[Line], _Header]:
    sheets = grids.workbook_sheets(data, source, sheet)
    if not sheets:
        raise FileError(f"{source}: the workbook has no visible sheet")
    headers = {name: _best_header(lines, columns) for name, lines in sheets.items()}
    if len(fitting := [name for name in sheets if headers[name].merit[0]]) > 1:
        raise FileError(
            f"{source}: the sheets {', '.join(map(repr, fitting))} each hold such a table; "
            "name the sheet to read"
        )
    name = max(sheets, key=lambda name: (headers[name].merit, bool(sheets[name])))
    return f"{source}, sheet {name!r}", sheets[name], headers[name]


def _from_text(
    text: str, source: str, columns: Sequence[Column]
) -> tuple[str, list[Line], _Header]:
    def readable(delimiter: str) -> Iterator[Line]:
        try:
            yield from grids.text_lines(text, delimiter, source)
        except FileError:  # raised again below if this delimiter is the right one
            return

    delimiters, text = grids.possible_delimiters(text)
    headers = {delimiter: _best_header(readable(delimiter), columns) for delimiter in delimiters}
    # With a single column the delimiters tie, and the first keeps decimal commas whole.
    best = max(headers, key=lambda delimiter: headers[delimiter].merit)
    return best, list(grids.text_lines(text, best, source)), headers[best]


def _is_bare_list(lines: Sequence[Line]) -> bool:
    """Whether there is only a column of numbers. `5,1` could be two columns, so is not one."""
    rows = ([str(cell) for cell in cells] for _, cells in lines)
    return all(re.fullmatch(r"[\d.eE+-]+", row[0]) and not any(row[1:]) for row in rows)


def read_table(
    path: FilePath,
    *columns: Column | str,
    sheet: str | None = None,
    ignore: Sequence[str] = (),
    ignore_others: bool = False,
    bare: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    any_code_page: bool = False,
) -> Sheet:
    """Read the table that has the wanted `columns`; one given as plain text is required.

    Titles above the header and empty rows are passed over. An unknown column is an error unless
    it is in `ignore`, or `ignore_others` is set. A list of numbers with no header is the column
    named by `bare`, if given.
    `decimal` ("." or ",") settles numbers such as `1,234`. For encodings see `text.decode`.
    """
    if decimal not in (None, ".", ","):
        raise FileError(f"the decimal mark is '.' or ',', not {decimal!r}")
    wanted = [Column(column) if isinstance(column, str) else column for column in columns]
    unwanted = set(map(_key, ignore))
    wanted = [
        Column(c.name, [a for a in c.aliases if _key(a) not in unwanted], c.required)
        for c in wanted
        if c.required or _key(c.name) not in unwanted
    ]
    wanted += [Column(title, required=False) for title in ignore]
    data, source, delimiter = read_bytes(path), str(path), ""
    if grids.is_workbook(data, source):
        source, lines, header = _from_workbook(data, source, sheet, wanted)
    elif sheet is not None:
        raise FileError(f"{source}: not a workbook, so it has no sheet {sheet!r}")
    else:
        text = decode(data, source, encoding=encoding, any_code_page=any_code_page)
        delimiter, lines, header = _from_text(text, source, wanted)
    if not lines:
        raise FileError(f"{source}: there is nothing in it")
    if bare and not any(header.names) and _is_bare_list(lines):
        header = _Header(0, [bare], [bare], [])
    _check_header(header, wanted, source, strict=not ignore_others)

    places = {name: place for place, name in enumerate(header.names) if name}
    places = {name: place for name, place in places.items() if name not in ignore}
    records = [
        (number, {name: cells[place] for name, place in places.items() if place < len(cells)})
        for number, cells in _body(lines, header, source, delimiter)
    ]
    if decimal:
        notation = Notation(decimal, grouped=True)
    else:
        texts = (c for _, cells in records for c in cells.values() if isinstance(c, str))
        notation = Notation.of(texts, usual=None if delimiter == ";" else ".")
    return Sheet(
        source,
        header.line,
        {name: header.titles[place] for name, place in places.items()},
        tuple(t for t, name in zip(header.titles, header.names, strict=True) if t and not name),
        [Row(source, number, cells, notation) for number, cells in records],
    )
