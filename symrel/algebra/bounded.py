"""Float arrays that carry a running bound on their own rounding error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

EPS = 2.0**-53
"""The relative error of one rounding."""
UNDERFLOW = 1e-323
"""The absolute error of a result too small for a float."""
SMALLEST = 2.3e-308


class Bounded:
    """`value ± error`, elementwise. A bound of nan or inf means that nothing is known."""

    __slots__ = ("error", "value")
    __array_priority__ = 100

    def __init__(self, value: Any, error: Any = 0.0) -> None:
        self.value, self.error = value, error

    @staticmethod
    def of(number: "Bounded | float") -> "Bounded":
        return number if isinstance(number, Bounded) else Bounded(np.float64(number))

    @staticmethod
    def stack(rows: Sequence["Bounded | float"], size: int) -> "Bounded":
        """Rows of length `size`, or scalars, as one two-dimensional array."""
        value, error = np.empty((2, len(rows), size))
        for i, row in enumerate(map(Bounded.of, rows)):
            value[i], error[i] = row.value, row.error
        return Bounded(value, error)

    def __getitem__(self, index: Any) -> "Bounded":
        return Bounded(self.value[index], np.broadcast_to(self.error, self.value.shape)[index])

    def sum(self, axis: int = 0) -> "Bounded":
        rounding = EPS * self.value.shape[axis] * abs(self.value)
        return Bounded(self.value.sum(axis), (self.error + rounding).sum(axis))

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, self.error)

    def __add__(self, other: "Bounded | float") -> "Bounded":
        other = Bounded.of(other)
        value = self.value + other.value
        return Bounded(value, self.error + other.error + EPS * abs(value))

    __radd__ = __add__

    def __sub__(self, other: "Bounded | float") -> "Bounded":
        return self + -other

    def __rsub__(self, other: float) -> "Bounded":
        return -self + other

    def __mul__(self, other: "Bounded | float") -> "Bounded":
        other = Bounded.of(other)
        value = self.value * other.value
        left, right = abs(self.value) + self.error, abs(other.value) + other.error
        error = left * other.error + right * self.error + EPS * abs(value)
        return Bounded(value, _floored(value, error, lambda: (left != 0) & (right != 0)))

    __rmul__ = __mul__

    def __truediv__(self, other: "Bounded | float") -> "Bounded":
        other = Bounded.of(other)
        value = self.value / other.value
        room = np.maximum(abs(other.value) - other.error, 0.0)
        error = (self.error + abs(value) * other.error) / room + EPS * abs(value)
        return Bounded(value, _floored(value, error, lambda: (self.value != 0) | (self.error != 0)))

    def __rtruediv__(self, other: float) -> "Bounded":
        return Bounded.of(other) / self

    def __pow__(self, other: "Bounded | float") -> "Bounded":
        other = Bounded.of(other)
        value = self.value**other.value
        size = abs(self.value)
        drift = abs(other.value) * -np.log1p(-self.error / size) + other.error * abs(np.log(size))
        error = abs(value) * (np.expm1(drift) + 2 * EPS)
        unsure = ~(self.error < size)
        if unsure.any():  # the base may be zero: only a positive power is still bounded
            reach = np.where(other.value > other.error, (size + self.error) ** other.value, np.inf)
            error = np.where(unsure, np.where(other.value == 0, other.error, 2 * reach), error)
        return Bounded(value, _floored(value, error, lambda: size + self.error != 0))

    def exp(self) -> "Bounded":
        value = np.exp(self.value)
        error = value * (1.001 * self.error + 2 * EPS)
        rough = self.error > 1e-3
        if np.any(rough):
            error = np.where(rough, np.exp(self.value + self.error), error)
        return Bounded(value, _floored(value, error, lambda: True))

    def expm1(self) -> "Bounded":
        value = np.expm1(self.value)
        return Bounded(value, np.exp(self.value + self.error) * self.error + 2 * EPS * abs(value))

    def log(self) -> "Bounded":
        value = np.log(self.value)
        return Bounded(value, -np.log1p(-self.error / self.value) + 2 * EPS * abs(value))

    def through(self, value: Any, slope: Any, relative: Any = 8 * EPS) -> "Bounded":
        """The image under a smooth function, given its value, slope and own relative error."""
        close = self.error <= 1e-6 * np.maximum(abs(self.value), 1e-3)
        carried = np.where(self.error == 0, 0.0, 1.01 * abs(slope) * self.error)
        error = np.where(close, carried + relative * abs(value), np.inf)
        # scipy flushes results to zero a little above the smallest float
        return Bounded(value, error + 100 * SMALLEST * ((abs(value) < 1e-300) & (self.value != 0)))


def _floored(value: Any, error: Any, inexact: Callable[[], Any]) -> Any:
    """Widen the bound where `value` may have underflowed, leaving true zeros exact."""
    tiny = abs(value) < SMALLEST
    return error + UNDERFLOW * (tiny & inexact()) if tiny.any() else error
