"""The names of the measures, and the reading of the times they are asked at."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy

from symrel.algebra.evaluate import Array
from symrel.errors import ModelError, UsageError, unknown_name

FIRST_FAILURE = {
    "reliability": "availability",
    "unreliability": "unavailability",
    "density": "failure_frequency",
    "hazard": "failure_rate",
}
"""Measures of the time to first failure: each is its partner, on a model that stays down."""
POINTWISE = (*FIRST_FAILURE, *FIRST_FAILURE.values(), "repair_rate")
TIME_MEASURES = (*POINTWISE, "expected_failures", "mean_residual_life")
SCALAR_MEASURES = ("mttf", "variance", "mut", "mdt", "mtbf")
COMPARISONS = ("availability_gain", "failure_reduction_factor")


def choose(name: str, known: Iterable[str], kind: str = "measure") -> str:
    """`name` as it is spelled in `known`, whatever its case, hyphens and spaces."""
    choices = list(known)
    spelled = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if spelled not in choices:
        raise unknown_name(kind, name, choices)
    return spelled


def is_formula(time: Any) -> bool:
    """Whether a time is absent or symbolic, so that the answer is a formula."""
    return time is None or (isinstance(time, sympy.Basic) and bool(time.free_symbols))


def numbers(values: Any, what: str) -> Array:
    """Anything array-like as floats; text, None and nan are refused."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or (array.dtype == object and None in array):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise UsageError(
            f"{what} must be a number or an array of numbers, not {values!r}"
        ) from None
    if np.isnan(array).any():
        raise ModelError(f"{what} must be a number, not nan")
    return array


def times(values: Any) -> Array:
    """Times as a float array, none of them negative."""
    array = numbers(values, "a time")
    if (array < 0).any():
        raise ModelError(f"a time cannot be negative, as {array.min():g} is")
    return array


def plain(array: Any) -> Any:
    """A float for an array without axes, else the array."""
    return float(array) if np.ndim(array) == 0 else array
