"""Life data from CSV and xlsx files."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from symrel.errors import FileError, unknown_name
from symrel.formats.tables import Column, Row, Sheet, read_table
from symrel.formats.text import FilePath

_TIMES = (
    "times, t, life, lives, lifetime, lifetimes, age, duration, hours, days, years, cycles, "
    "failure time, failure times, failures, time to failure, ttf, operating hours, run time, "
    "time to f or s, state end time"
)
_COLUMNS = [
    Column(name, aliases.split(", ") if aliases else (), required=name == "time")
    for name, aliases in {
        "time": f"{_TIMES}, high, upper, right, to, end, interval end",
        "status": "state, event, failed, failure, f/s, state f or s, outcome",
        "censored": "suspended, suspension, survived, right censored, is censored",
        "count": "counts, quantity, qty, frequency, number in state, number of units",
        "last_ok": "low, lower, left, last inspected, last inspection, interval start",
        "entry": "entry time, entry age, truncation, left truncation, truncated at",
    }.items()
]
_STATES = {
    word: group
    for group, words in {
        "failures": "f, failed, failure, fail, fault, dead, event, exact",
        "censored": "s, suspended, suspension, susp, c, censored, right, right censored, rc, "
        "survived, running, working, ok, alive",
        "left_censored": "l, left, left censored, lc, found failed",
        "intervals": "i, interval, interval censored, ic",
    }.items()
    for word in words.split(", ")
}
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), False)
_LABEL = re.compile(
    r"(.*\W)?(id|no|nr|name|serial|sn|unit|item|part|asset|tag|index|row|comments?|notes?|"
    r"remarks?|description|date|location|site)(\W.*)?|#|unnamed.*"
)
_DOUBTFUL = re.compile(r"n|num|number.*|units|weights?|freq|cens.*|start.*|begin.*|from|trunc.*")


def _group(row: Row, table: Sheet) -> str:
    """Which argument of `fit` the row belongs to, as far as its status tells."""
    found = set()
    for column in table.titles.keys() & {"status", "censored"}:
        word = re.sub(r"[\s_-]+", " ", row.text(column)).casefold()
        if not word:
            raise row.error(f"the cell under {table.titles[column]!r} is empty")
        if word in _FLAGS:
            found.add("failures" if _FLAGS[word] == (column == "status") else "censored")
        elif word in _STATES:
            found.add(_STATES[word])
        else:
            error = unknown_name("status", row.text(column), ("failed", "suspended"))
            raise row.error(f"{error} (F or S, failed or suspended, 1 or 0)")
    if len(found) > 1:
        raise row.error("the status and the censored column disagree")
    return found.pop() if found else ""


def _age(row: Row, column: str) -> float:
    if (value := row.number(column)) < 0:
        raise row.error(f"the {column} {row.text(column)} is negative")
    return value


def _observation(row: Row, table: Sheet) -> tuple[str, Any]:
    group = _group(row, table)
    if not row.text("last_ok"):
        if group == "intervals":
            raise row.error("an interval needs its start, in the column last_ok")
        if not group and "last_ok" in table.titles:
            raise row.error(
                f"the cell under {table.titles['last_ok']!r} is empty; write 0 for a unit that "
                "was found failed, or the time itself for an exact failure"
            )
        return group or "failures", _age(row, "time")
    start = _age(row, "last_ok")
    endless = group in ("", "censored") and row.text("time").lower() in ("", "inf", "∞")
    end = math.inf if endless else _age(row, "time")
    if start > end:
        raise row.error(f"the unit was last seen working at {start:g}, after the time {end:g}")
    if group == "censored" or endless:
        return "censored", start if endless else end
    return "intervals", (start, end)


def _check_others(table: Sheet) -> None:
    """Refuse a column that may be a status, a count or an entry under another title."""
    has_status = bool(table.titles.keys() & {"status", "censored"})
    absent = [column.name for column in _COLUMNS if column.name not in table.titles]
    for title in table.others:
        words = title.casefold().replace("_", " ")
        doubtful = _DOUBTFUL.fullmatch(words) or get_close_matches(words, absent, cutoff=0.7)
        if not _LABEL.fullmatch(words) and (doubtful or not has_status):
            raise FileError(
                f"{table.source}, line {table.line}: {unknown_name('column', title, absent)} "
                "(if it does not matter to the fit, name it with --ignore)"
            )


def read_lifetimes(
    path: FilePath,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    ignore: Sequence[str] = (),
) -> tuple[dict[str, Any], list[str]]:
    """(the keyword arguments of `fit`, the titles of the columns that were passed over)."""
    table = read_table(
        path,
        *_COLUMNS,
        ignore=ignore,
        sheet=sheet,
        ignore_others=True,
        bare="time",
        decimal=decimal,
        any_code_page=True,
    )
    if not table.rows:
        raise FileError(f"{table.source}: there are no lifetimes below the header")
    _check_others(table)
    times: dict[str, list[Any]] = {}
    entry: dict[str, list[float]] = {}
    counts: dict[str, list[float]] = {}
    for row in table:
        group, time = _observation(row, table)
        age = _age(row, "entry") if row.text("entry") else 0.0
        if age > (time[0] or time[1] if group == "intervals" else time):
            raise row.error(f"the entry {age:g} is after the unit's own time")
        count = _age(row, "count") if "count" in table.titles else 1.0
        if not count.is_integer():
            raise row.error(f"the count {row.text('count')} is not a whole number")
        for column, value in ((times, time), (entry, age), (counts, count)):
            column.setdefault(group, []).append(value)
    return {**times, "entry": entry, "counts": counts}, list(table.others)
