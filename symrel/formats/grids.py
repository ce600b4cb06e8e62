"""Delimited text and workbooks as plain grids of cells, before any header is looked for."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from symrel.errors import FileError, SymrelError, unknown_name
from symrel.formats.text import MAX_BYTES

MAX_CELLS = 20_000_000
DELIMITERS = "\t;,|"


@dataclass(frozen=True)
class Uncomputed:
    """A spreadsheet formula that was saved without its value."""

    place: str


Cell = str | int | float | Uncomputed
Line = tuple[int, list[Cell]]  # the line's number in the file, and its cells


def _tidy(cell: str) -> str:
    return cell.replace("\u200b", "").strip()


def _too_many_cells(source: str) -> FileError:
    return FileError(f"{source}: more than the limit of {MAX_CELLS:,} cells in a table")


def possible_delimiters(text: str) -> tuple[str, str]:
    """(the delimiters to try, the text without the `sep=` line that may name one)."""
    if named := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        return named[1], text[named.end() :]
    return DELIMITERS, text


def text_lines(text: str, delimiter: str, source: str) -> Iterator[Line]:
    """The rows of delimited text that are not empty."""
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise _too_many_cells(source)
    # The reader takes an unclosed quote to the end of the text; this row shows that it did not.
    last = "\ufeff"
    lines = io.StringIO(f"{text}\n{last}")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row == [last]:
                return
            if row and row[-1].endswith(last):
                raise csv.Error("a quotation mark is never closed")
            cells: list[Cell] = [_tidy(cell) for cell in row]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{source}, line {number}: {error}") from None


def is_workbook(data: bytes, source: str) -> bool:
    """Whether a file is a zipped workbook, whatever its name ends in."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(
            f"{source}: an old .xls workbook, or one with a password; save it as .xlsx or CSV"
        )
    return data.startswith(b"PK\x03\x04")


def workbook_sheets(data: bytes, source: str, sheet: str | None) -> dict[str, list[Line]]:
    """The rows that are not empty, by sheet: of the one named, or else of all that are visible."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:  # reads stop at the declared sizes
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise FileError(
                    f"{source}: unpacks to more than the limit of {MAX_BYTES / 2**20:g} MB"
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
            return _read_sheets(data, source, sheet)
    except SymrelError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise FileError(f"{source}: not a readable .xlsx workbook ({error})") from None


def _read_sheets(data: bytes, source: str, sheet: str | None) -> dict[str, list[Line]]:
    from openpyxl import load_workbook

    def opened(data_only: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)

    with closing(opened(True)) as values, closing(opened(False)) as formulas:
        titles = {page.title.casefold(): page.title for page in values.worksheets}
        if sheet is None:
            chosen = [page.title for page in values.worksheets if page.sheet_state == "visible"]
        elif str(sheet).casefold() in titles:
            chosen = [titles[str(sheet).casefold()]]
        else:
            raise FileError(f"{source}: {unknown_name('sheet', sheet, titles.values())}")
        return {name: list(_sheet_lines(values[name], formulas[name], source)) for name in chosen}


def _sheet_lines(values: Any, formulas: Any, source: str) -> Iterator[Line]:
    values.reset_dimensions()  # the size that a sheet declares is often wrong
    formulas.reset_dimensions()
    seen = 0
    for number, (shown, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        seen += len(shown) + 1
        if seen > MAX_CELLS:
            raise _too_many_cells(source)
        cells = list(map(_cell, shown, typed))
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(shown: Any, typed: Any) -> Cell:
    value = shown.value
    if value is None:
        empty_text = shown.data_type in ("s", "str")  # as from =IF(A1, "", 1)
        return Uncomputed(typed.coordinate) if typed.data_type == "f" and not empty_text else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return _tidy(unicodedata.normalize("NFC", str(value)))
