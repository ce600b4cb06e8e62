"""Results out: CSV, JSON, xlsx and pandas."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from symrel.errors import FileError, LimitError, UnsupportedError, UsageError
from symrel.logic.family import Family
from symrel.table import Table

MAX_ROWS = 1_048_575  # a worksheet's, less the header
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _members(members: Any) -> str:
    """The names in a cut or an implicant, with ~ before a component that is down in the latter."""
    return ", ".join(sorted(m if isinstance(m, str) else "~" * (not m[1]) + m[0] for m in members))


def as_table(result: Any) -> Table:
    """A result in rows and columns: anything with `to_table`, a mapping by name, or cuts."""
    if hasattr(result, "to_table"):
        return result.to_table()
    if isinstance(result, Family):
        if result.count() > MAX_ROWS:
            raise LimitError(f"there are over {MAX_ROWS:,} sets to list; give a max_order")
        return Table(("order", "members"), [(len(one), _members(one)) for one in result])
    if not isinstance(result, Mapping):
        raise UsageError(f"a {type(result).__name__} is neither a model nor a table of results")
    if result and all(isinstance(column, Mapping) for column in result.values()):
        names = dict.fromkeys(name for column in result.values() for name in column)
        rows = [(name, *(column.get(name) for column in result.values())) for name in names]
        return Table(("name", *map(str, result)), rows)
    cells = {name: np.ravel(np.array(value, dtype=object)) for name, value in result.items()}
    width = max(map(len, cells.values()), default=1)
    columns = ["value"] if width == 1 else [f"value {number + 1}" for number in range(width)]
    padded = [(name, *row, *[None] * (width - len(row))) for name, row in cells.items()]
    return Table(("name", *columns), padded)


def plain(cell: Any) -> bool | int | float | str | None:
    """A cell as a Python number where it is one; fractions and formulas become text."""
    if cell is None or isinstance(cell, bool | np.bool_):
        return cell if cell is None else bool(cell)
    if isinstance(cell, Integral):
        return int(cell)
    if isinstance(cell, sympy.Basic):
        inexact = cell.is_Float or cell in (sympy.oo, -sympy.oo, sympy.nan)
        return float(cell) if inexact else str(sympy.sstr(cell, full_prec=False))
    return float(cell) if isinstance(cell, Real) else str(cell)


def _strict(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {str(key): _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple | np.ndarray):
        return [_strict(item) for item in data]
    cell = plain(data)
    if isinstance(cell, float) and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    return cell


def to_json(data: Any) -> str:
    """Strict JSON: infinity is the text "inf", and a value that is not a number is null."""
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"


def _csv(table: Table) -> str:
    def written(value: Any) -> Any:
        cell = plain(value)
        if isinstance(cell, float) and math.isnan(cell):
            return None
        # A spreadsheet would run such text as a formula; the apostrophe marks it as text.
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell

    out = io.StringIO()
    csv.writer(out).writerows(map(written, row) for row in (table.columns, *table.rows))
    text = out.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark Excel misreads UTF-8


def _xlsx(table: Table) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table.rows) > MAX_ROWS:
        raise LimitError(f"a worksheet holds {MAX_ROWS:,} rows; save the table as .csv")
    book = Workbook(write_only=True)

    def add(name: str, rows: Any) -> None:
        sheet = book.create_sheet(name)

        def written(value: Any) -> Any:
            value = _strict(plain(value))
            if not isinstance(value, str) and not (isinstance(value, int) and abs(value) >= 10**15):
                return value
            cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", str(value)))
            cell.data_type, cell.quotePrefix = "s", cell.data_type != "s"
            return cell

        for row in rows:
            sheet.append([written(value) for value in row])

    texts = (plain(cell) for row in table.rows for cell in row)
    if any(isinstance(text, str) and len(text) > 32_767 for text in texts):
        raise LimitError("a cell of a worksheet holds 32,767 characters; save the table as .csv")
    add("Results", [table.columns, *table.rows])
    if notes := [[text] for text in (table.title, *table.notes) if text]:
        add("Notes", notes)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _json(table: Table) -> str:
    columns = [str(column) for column in table.columns]
    rows = [list(map(plain, row)) for row in table.rows]
    return to_json({"title": table.title, "columns": columns, "rows": rows, "notes": table.notes})


_WRITERS = {".csv": _csv, ".json": _json, ".xlsx": _xlsx}


def check_suffix(path: Path) -> None:
    """Refuse a file name that does not tell a format of results."""
    if path.suffix.lower() not in _WRITERS:
        raise FileError(f"{path}: a table of results is saved as .csv, .json or .xlsx")


def written(result: Any, path: Path) -> str | bytes:
    """What a file of that name holds for a result."""
    table = as_table(result)
    check_suffix(path)
    return _WRITERS[path.suffix.lower()](table)  # type: ignore[return-value]


def to_frame(result: Any) -> Any:
    """A result, a family of cuts or a mapping by name as a pandas DataFrame.

    Formulas stay sympy expressions. The title and the notes are in the frame's `attrs`.
    """
    table = as_table(result)
    try:
        import pandas
    except ImportError:
        raise UnsupportedError("to_frame needs pandas: pip install 'symrel[pandas]'") from None
    rows = [
        [float(cell) if isinstance(cell, sympy.Float) else cell for cell in row]
        for row in table.rows
    ]
    frame = pandas.DataFrame(rows, columns=list(table.columns)).infer_objects()
    frame.attrs.update(title=table.title, notes=list(table.notes))
    return frame
