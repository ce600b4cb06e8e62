"""Printed values, each judged to the digits it is printed with."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import sympy
from flint import arb, ctx

from symrel.algebra.balls import ball
from symrel.algebra.symbols import by_name, decimal
from symrel.algebra.values import as_expression
from symrel.errors import AccuracyError, LimitError, ModelError, UsageError
from symrel.verification.claims.result import Claim, Point
from symrel.verification.claims.subject import ROUNDING, Subject, Values, precisely

_NUMBER = re.compile(r"[-+]?(\d{1,60}\.?\d{0,400}|\.\d{1,400})(e[-+]?\d{1,3})?", re.ASCII)
_POWER = re.compile(r"\s*[x×*·]\s*10\s*(?:\^|\*\*)\s*[({]?([-+]?\d+)[)}]?$")
_VALUE = ("value", "printed", "claimed", "claim")


def as_printed(value: Any) -> str | None:
    """A plain number with the digits it was written with; None for anything else."""
    if isinstance(value, sympy.Float):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, str | Decimal | Real):
        return None
    text = _POWER.sub(r"e\1", str(value).strip().lower().replace("−", "-"))
    return text if _NUMBER.fullmatch(text) else None


def _rows(subject: Subject, table: Any) -> Iterator[tuple[dict[Any, Any], Any]]:
    """(the place, the printed value) for each row, whatever form the table has."""
    if hasattr(table, "columns"):
        table = table.to_dicts() if hasattr(table, "to_dicts") else table.to_dict("records")
    try:
        rows = list(table.items() if hasattr(table, "items") else table)
    except TypeError:
        raise UsageError(f"a claim is a formula or a table of values, not {table!r}") from None
    for row in rows:
        if isinstance(row, Mapping):
            place = {str(key): cell for key, cell in row.items()}
            keys = [key for key in place if not _is_variable(subject, key)]
            named = [key for key in keys if key.lower() in (*_VALUE, subject.measure)] or keys[-1:]
            if not named:
                raise ModelError(f"the row {row!r} has no 'value'")
            printed = place.pop(named[0])
            yield {subject.variable(_plain(key)): cell for key, cell in place.items()}, printed
        elif isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2:
            raise UsageError(f"a row is a pair (time, value) or a mapping, not {row!r}")
        elif subject.axis is None and len(subject.variables) != 1:
            raise UsageError(f"give each row of {subject.measure} as a mapping with its 'value'")
        else:
            yield {subject.variables[-1]: row[0]}, row[1]


def _plain(column: str) -> str:
    return "t" if column.strip().lower() == "time" else column.strip()


def _is_variable(subject: Subject, column: str) -> bool:
    return bool(by_name(_plain(column), subject.variables))


def _judged(subject: Subject, values: Values, text: str, noise: float, tolerance: float) -> Point:
    printed = sympy.Rational(text)
    unit = sympy.Rational(10) ** int(Decimal(text).as_tuple().exponent)
    allowed = max(unit / 2, decimal(sympy.Float(max(noise, tolerance))))
    at = {s.name: value for s, value in values.items()}
    try:
        actual, error = subject.timely(lambda: subject.number(values))
    except (LimitError, AccuracyError) as obstacle:
        return Point(at, text, float("nan"), None, str(obstacle))
    if actual != actual:
        return Point(at, text, actual, None, "the measure is not defined here")
    gap = abs(sympy.Float(actual, 60) - printed)
    holds: bool | None = bool(gap <= allowed)
    if gap.is_finite and abs(gap - allowed) <= error:
        holds = None
        with suppress(AccuracyError, LimitError):
            right = subject.formula()
            if right is not None:
                exact = subject.timely(lambda: precisely(right, values))
                with ctx.workprec(2048):  # a value exactly half way may be rounded either way
                    excess = abs(exact - ball(printed)) - ball(allowed) * (1 + arb(10) ** -20)
                holds = True if excess < 0 else False if excess > 0 else None
    cut = holds is False and gap < unit and abs(actual) > abs(printed) > 0
    return Point(at, text, actual, holds, "cut off, not rounded" if cut else "")


def judge_table(subject: Subject, table: Any, tolerance: float) -> Claim:
    """The verdict on a table; every row is read before any is computed."""
    read = []
    for place, value in _rows(subject, table):
        if (text := as_printed(value)) is None:
            raise ModelError(f"the printed value {value!r} is not a number")
        values = {s: decimal(as_expression(x, f"the value of {s}")) for s, x in place.items()}
        if unknown := [x for x in values.values() if not x.is_number]:
            raise ModelError(f"a row must give numbers, not {unknown[0]}")
        computed = (
            isinstance(value, float | sympy.Float) and len(Decimal(text).as_tuple().digits) > 11
        )
        read.append((values, text, ROUNDING * abs(float(text)) if computed else 0.0))
    if not read:
        raise ModelError("the table of printed values has no rows")
    rows = tuple(_judged(subject, *row, tolerance) for row in read)
    good, bad = (sum(row.holds is side for row in rows) for side in (True, False))
    how = f"within {tolerance:g} or the digits printed" if tolerance else "to the digits printed"
    reason = f"{good} of {len(rows)} {'values agree' if len(rows) > 1 else 'agrees'} {how}"
    verdict = "refuted" if bad else "undecided"
    return Claim(subject.measure, verdict, reason, holds=good == len(rows), rows=rows)
