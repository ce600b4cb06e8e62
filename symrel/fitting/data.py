"""Observed lifetimes, checked and brought to one form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import FitError, UsageError, unknown_name

GROUPS = ("failures", "censored", "left_censored", "intervals")
EXACT, RIGHT, LEFT, BETWEEN = range(4)
_WORDS = ("failed", "right-censored", "left-censored", "interval-censored")


@dataclass(frozen=True, eq=False, repr=False)
class Lifetimes:
    """Row i stands for `counts[i]` units, watched from age `entry[i]`.

    Their lives ended between `low[i]` and `high[i]`. The two are equal for a failure at a known
    time; `high` is infinite for units that had not failed; `low` is −∞ for units found failed.
    """

    low: Array
    high: Array
    entry: Array
    counts: Array

    def __post_init__(self) -> None:
        for column in (self.low, self.high, self.entry, self.counts):
            column.flags.writeable = False

    def __getitem__(self, rows: Any) -> "Lifetimes":
        return Lifetimes(self.low[rows], self.high[rows], self.entry[rows], self.counts[rows])

    def __repr__(self) -> str:
        tally = np.bincount(self.kinds, self.counts, len(_WORDS))
        parts = [f"{n:,.0f} {word}" for n, word in zip(tally, _WORDS, strict=True) if n]
        if late := self.counts[self.entry > 0].sum():
            parts.append(f"{late:,.0f} of them watched from a later age")
        return f"{self.units:,} unit{'s' * (self.units != 1)}: {', '.join(parts)}"

    @cached_property
    def kinds(self) -> Any:
        """EXACT, RIGHT, LEFT or BETWEEN, for each row."""
        cases = [self.low == self.high, self.high == np.inf, self.low == -np.inf]
        return np.select(cases, [EXACT, RIGHT, LEFT], BETWEEN)

    @cached_property
    def times(self) -> Array:
        """The last age at which each row was seen."""
        return np.where(self.kinds == RIGHT, self.low, self.high)

    @property
    def units(self) -> int:
        """The number of units."""
        return int(self.counts.sum())

    @property
    def failures(self) -> Array:
        """The known times of failure, one for each unit."""
        return self._repeated(EXACT)

    @property
    def censored(self) -> Array:
        """The ages of the units that had not failed, one for each unit."""
        return self._repeated(RIGHT)

    def _repeated(self, kind: int) -> Array:
        rows = self.kinds == kind
        return np.repeat(self.times[rows], self.counts[rows].astype(int))

    def _thinned(self, most: int) -> "Lifetimes":
        """About `most` rows of each kind, evenly by rank, each counting for its neighbours."""
        kept, counts = [], []
        for kind in range(len(GROUPS)):
            rows = np.flatnonzero(self.kinds == kind)
            if size := len(rows):
                rows = rows[np.argsort(self.times[rows])]
                # Closer together at the ends, where single observations carry the most weight.
                shares = np.sin(np.linspace(0, np.pi / 2, most, endpoint=False)) ** 2
                starts = np.unique((shares * size).astype(int)) if size > most else np.arange(size)
                kept.append(rows[(starts + np.append(starts[1:], size) - 1) // 2])
                counts.append(np.add.reduceat(self.counts[rows], starts))
        few = self[np.concatenate(kept)]
        return Lifetimes(few.low, few.high, few.entry, np.concatenate(counts))


def _numbers(values: Any, what: str) -> Array:
    if not hasattr(values, "__array__") and hasattr(values, "__iter__"):
        values = values if isinstance(values, str | bytes) else list(values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise FitError(f"the rows of {what} are not all of one length") from None
    if array.dtype.kind in "mM":
        raise UsageError(f"{what} holds dates or durations; give numbers, such as hours of service")
    if array.dtype.kind in "iuf":
        if np.ma.is_masked(values):
            return np.where(np.ma.getmaskarray(values), np.nan, array)
        return array.astype(float)
    found = np.empty(array.shape)
    for place, item in np.ndenumerate(np.asarray(values, dtype=object)):
        try:
            if isinstance(item, str | bytes | bool | np.bool_):
                raise TypeError
            found[place] = np.nan if item is None or str(item) == "<NA>" else float(item)
        except (TypeError, ValueError, OverflowError):
            raise UsageError(f"{what} must hold numbers, not {item!r}") from None
    return found


def _refuse(wrong: Any, values: Array, what: str, cause: str) -> None:
    if wrong.any():
        first = np.argwhere(wrong)[0][0]
        more = f" ({wrong.sum() - 1:,} more like it)" if wrong.sum() > 1 else ""
        raise FitError(f"{what}[{first}] is {values[first].tolist()}: {cause}{more}")


def _times(values: Any, what: str) -> Array:
    """A column of ages, or for the intervals two columns."""
    array = np.atleast_1d(_numbers(() if values is None else values, what))
    if what == "intervals":
        if array.size and (array.ndim != 2 or array.shape[1] != 2):
            raise FitError("intervals must be a list of (start, end) pairs")
        array = array.reshape(-1, 2)
    elif array.ndim > 1 and array.size not in array.shape:
        raise FitError(f"{what} must be one column of times, not a table of shape {array.shape}")
    else:
        array = array.ravel()
    _refuse(np.isnan(array), array, what, "a time is missing")
    _refuse(array < 0, array, what, "a time cannot be negative")
    endless = np.isinf(array[:, 0] if array.ndim == 2 else array)
    _refuse(endless, array, what, "a unit that has not failed is censored at its present age")
    if array.ndim == 2:
        _refuse(array[:, 0] > array[:, 1], array, what, "it ends before it starts")
    return array


def _column(given: Any, what: str, sizes: dict[str, int], default: float) -> Array:
    """`entry` or `counts`, with one number for each row of all the groups."""

    def sized(values: Any, size: int, name: str, hint: str = "") -> Array:
        array = _numbers(default if values is None else values, name)
        if array.ndim and array.shape != (size,):
            raise FitError(f"{name} has {array.size} values for {size} observations{hint}")
        return np.broadcast_to(array, size)

    if not isinstance(given, Mapping):
        groups = ", ".join(f"{group!r}: ..." for group, size in sizes.items() if size)
        hint = f"; give one for each, or by group as {{{groups}}}" if "," in groups else ""
        return sized(given, sum(sizes.values()), what, hint)
    for group in given:
        if group not in GROUPS:
            raise unknown_name(f"group in {what}:", group, GROUPS)
    return np.concatenate([sized(given.get(g), n, f"{what}[{g!r}]") for g, n in sizes.items()])


def _flags(censored: Any, failures: Array) -> Any:
    """`censored` as a mask on the failures if it holds True and False, else None."""
    if isinstance(censored, Mapping) or not hasattr(censored, "__len__") or not len(censored):
        return None
    if not all(isinstance(flag, bool | np.bool_) for flag in censored):
        return None
    if len(censored) != len(failures):
        raise FitError(f"censored has {len(censored)} flags for {len(failures)} times")
    return np.array(list(censored), dtype=bool)


def observed(*groups: Any, entry: Any = None, counts: Any = None) -> Lifetimes:
    """Check what was passed to `fit` as the `GROUPS`, in their order."""
    given = dict.fromkeys(GROUPS) | dict(zip(GROUPS, groups, strict=False))
    if isinstance(given["failures"], Lifetimes):
        if any(other is not None for other in (*groups[1:], entry, counts)):
            raise UsageError("the data of another fit are complete; pass nothing with them")
        return given["failures"]
    if tallies := {g: list(v.values()) for g, v in given.items() if isinstance(v, Mapping)}:
        if counts is not None:
            raise UsageError("give counts either as {time: count} or as counts=, not both")
        counts = tallies
    failures = _times(given["failures"], "failures")
    mask = _flags(given["censored"], failures)
    right = _times(given["censored"] if mask is None else None, "censored")
    if len(right) == len(failures) > 1 and np.isin(right, (0, 1)).all() and not right.all():
        raise FitError(
            "censored holds only 0 and 1: give the ages of the units that had not failed, "
            "or True and False to mark them among the times"
        )
    left, pairs = (_times(given[group], group) for group in GROUPS[2:])
    sizes = dict(zip(GROUPS, map(len, (failures, right, left, pairs)), strict=True))
    ends = failures if mask is None else np.where(mask, np.inf, failures)
    low = np.concatenate([failures, right, np.full(len(left), -np.inf), pairs[:, 0]])
    high = np.concatenate([ends, np.full(len(right), np.inf), left, pairs[:, 1]])

    ages = _times(_column(entry, "entry", sizes, 0), "entry")
    numbers = _column(counts, "counts", sizes, 1)
    whole = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
    _refuse(~whole, numbers, "counts", "a count is a whole number, zero or more")
    late = np.where(low == -np.inf, (ages >= high) & (ages > 0), ages > low)
    _refuse(late, ages, "entry", "a unit cannot come under watch after its own time")

    # What failed before its first inspection did so since its entry, or else was perhaps never up.
    since_entry = (low <= 0) & (high < np.inf) & (low < high)
    low = np.where(since_entry, np.where(ages > 0, ages, -np.inf), low)
    return Lifetimes(low, high, ages, numbers)[numbers > 0]
