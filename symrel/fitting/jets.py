"""Numbers kept as logarithms, with their derivatives: exp(−5000) is as usable as exp(−5)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

Slopes = dict[int, Any]
"""The derivative by each parameter that a number depends on, keyed by the parameter's place."""


class Plain(NamedTuple):
    value: Any
    slopes: Slopes


class Logs(NamedTuple):
    """sign·exp(size), and the derivatives of `size`."""

    size: Any
    slopes: Slopes
    sign: Any = 1.0


def scaled(slopes: Slopes, factor: Any) -> Slopes:
    return {place: slope * factor for place, slope in slopes.items()}


def weighted(slopes: Slopes, weight: Any) -> Slopes:
    """Like `scaled`, but a weight of zero gives zero even against an infinite slope."""
    result = scaled(slopes, weight)
    if result and not np.all(weight):
        return {place: np.where(weight == 0, 0.0, slope) for place, slope in result.items()}
    return result


def summed(left: Slopes, right: Slopes) -> Slopes:
    return left | {place: left[place] + s if place in left else s for place, s in right.items()}


class Jet:
    """An array with derivatives. Whichever form it lacks is worked out when it is first wanted.

    It is `logged` if it was made from logarithms, and so may lie outside the range of floats.
    """

    __array_ufunc__ = None

    def __init__(self, value: Any, slopes: Slopes | None = None) -> None:
        self.plain = Plain(value, slopes or {})
        self.logged = False

    @staticmethod
    def later(logs: Callable[[], Logs]) -> "Jet":
        """A number whose logarithms are computed only if they are used."""
        jet = Jet.__new__(Jet)
        jet.logged, jet.__dict__["_pending"] = True, logs
        return jet

    @staticmethod
    def from_logs(size: Any, slopes: Slopes, sign: Any = 1.0) -> "Jet":
        return Jet.later(lambda: Logs(size, slopes, sign))

    @staticmethod
    def of(number: "Jet | float") -> "Jet":
        return number if isinstance(number, Jet) else Jet(np.float64(number))

    @cached_property
    def plain(self) -> Plain:
        size, slopes, sign = self.logs
        value = np.exp(size) if _is_one(sign) else sign * np.exp(size)
        return Plain(value, weighted(slopes, value))

    @cached_property
    def logs(self) -> Logs:
        if pending := self.__dict__.pop("_pending", None):
            return pending()
        value, slopes = self.plain
        slopes = scaled(slopes, 1 / value) if slopes else slopes
        if np.min(value) >= 0:
            return Logs(np.log(value), slopes)
        return Logs(np.log(abs(value)), slopes, np.where(value < 0, -1.0, 1.0))

    def is_constant(self, number: float) -> bool:
        if self.logged or self.plain.slopes or np.ndim(self.plain.value):
            return False
        return bool(self.plain.value == number)

    def __getitem__(self, columns: Any) -> "Jet":
        def cut(array: Any) -> Any:
            return array[..., columns] if np.ndim(array) and array.shape[-1] > 1 else array

        size, slopes, sign = self.logs
        return Jet.from_logs(cut(size), {i: cut(slope) for i, slope in slopes.items()}, cut(sign))

    def __neg__(self) -> "Jet":
        if self.logged:
            return Jet.later(lambda: self.logs._replace(sign=-self.logs.sign))
        return Jet(-self.plain.value, scaled(self.plain.slopes, -1.0))

    def __add__(self, number: "Jet | float") -> "Jet":
        other = Jet.of(number)
        if self.is_constant(0) or other.is_constant(0):
            return self if other.is_constant(0) else other
        if not (self.logged or other.logged):
            slopes = summed(self.plain.slopes, other.plain.slopes)
            return Jet(self.plain.value + other.plain.value, slopes)
        a, b = self.logs, other.logs
        larger, smaller = np.maximum(a.size, b.size), np.minimum(a.size, b.size)
        gap = np.where(smaller == -np.inf, -np.inf, smaller - larger)
        size, sign = larger + np.log1p(np.exp(gap)), a.sign
        if np.any(opposed := a.sign != b.sign):
            size = np.where(opposed, larger + log_complement(gap), size)
            sign = np.where((a.size > b.size), a.sign, b.sign)
            sign = np.where(size == -np.inf, 1.0, sign)
        slopes = {}
        for term in (a, b):
            if term.slopes:
                share = np.where(size == -np.inf, 0.0, np.exp(term.size - size))
                slopes = summed(slopes, weighted(term.slopes, share * (term.sign * sign)))
        return Jet.from_logs(size, slopes, sign)

    __radd__ = __add__

    def __sub__(self, other: "Jet | float") -> "Jet":
        return self + -other

    def __rsub__(self, other: float) -> "Jet":
        return -self + other

    def __mul__(self, number: "Jet | float") -> "Jet":
        other = Jet.of(number)
        for first, second in ((self, other), (other, self)):
            if first.is_constant(0) or second.is_constant(1):
                return first
        if self.logged or other.logged:
            a, b = self.logs, other.logs
            return Jet.from_logs(a.size + b.size, summed(a.slopes, b.slopes), a.sign * b.sign)
        (x, dx), (y, dy) = self.plain, other.plain
        return Jet(x * y, summed(scaled(dx, y), scaled(dy, x)))

    __rmul__ = __mul__

    def __truediv__(self, other: "Jet | float") -> "Jet":
        return self * Jet.of(other) ** -1

    def __rtruediv__(self, other: float) -> "Jet":
        return self**-1 * other

    def __pow__(self, number: "Jet | float") -> "Jet":
        other = Jet.of(number)
        power, changes = other.plain
        if other.is_constant(0) or other.is_constant(1):
            return self if power else Jet.of(1)
        fixed = not changes and not np.ndim(power)
        if fixed and not self.logged:
            value, slopes = self.plain
            if not slopes and not np.ndim(value):
                return Jet(value**power)
            if power == -1:
                return Jet(1 / value, {i: -slope / value / value for i, slope in slopes.items()})
            if power == 2:
                return self * self
        size, slopes, sign = self.logs
        if changes and np.min(size) == -np.inf:
            changes = weighted(changes, size > -np.inf)
            changes = {
                i: np.where(change == 0, 0.0, change * size) for i, change in changes.items()
            }
        else:
            changes = scaled(changes, size)
        sign = sign if _is_one(sign) else np.power(sign, power)
        return Jet.from_logs(size * power, summed(scaled(slopes, power), changes), sign)

    def exp(self) -> "Jet":
        return Jet.from_logs(*self.plain)

    def log(self) -> "Jet":
        size, slopes, sign = self.logs
        return Jet(size if _is_one(sign) else np.where(sign > 0, size, np.nan), slopes)

    def through(self, function: Callable[[Any], Any], slope: Callable[[Any], Any]) -> "Jet":
        """The image under a function with the given derivative."""
        value, slopes = self.plain
        return Jet(function(value), scaled(slopes, slope(value)) if slopes else None)


def _is_one(sign: Any) -> bool:
    return not np.ndim(sign) and sign == 1


def log_complement(size: Any) -> Any:
    """log(1 − exp(size))."""
    return np.where(size > -0.7, np.log(-np.expm1(size)), np.log1p(-np.exp(size)))


def where(condition: Any, chosen: Jet, otherwise: Jet) -> Jet:
    """One number where the condition holds, and the other elsewhere."""
    logged = chosen.logged or otherwise.logged
    a, b = (chosen.logs, otherwise.logs) if logged else (chosen.plain, otherwise.plain)
    slopes = {
        place: np.where(condition, a.slopes.get(place, 0.0), b.slopes.get(place, 0.0))
        for place in a.slopes | b.slopes
    }
    if not logged:
        return Jet(np.where(condition, a[0], b[0]), slopes)
    sign = np.where(condition, chosen.logs.sign, otherwise.logs.sign)
    return Jet.from_logs(np.where(condition, a[0], b[0]), slopes, sign)
