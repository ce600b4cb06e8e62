"""The choice between interpreting a kernel and compiling it.

A kernel is plain Python that numba can compile. Small work is interpreted, so that it never waits
for numba to load.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from symrel.algebra.compiled import machine_code

Table = Any

_LOAD_SECONDS = 0.3  # roughly what loading numba and a cached kernel takes
_TRIFLE = 5e-4  # work this short does not count, however often it comes


class _Rent:
    """Interpret until that has cost as much as loading the compiled kernels would have."""

    paid = 0.0


def worth_compiling(seconds: float) -> bool:
    """Whether to compile work that would take about `seconds` to interpret."""
    if seconds >= _TRIFLE:
        _Rent.paid += seconds
    return is_paid()


def is_paid() -> bool:
    """Whether this process has gone over to compiled kernels."""
    return _Rent.paid > _LOAD_SECONDS


@cache
def compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel as machine code, which runs without the interpreter's lock."""
    return machine_code(kernel, nogil=True)


def call(kernel: Callable[..., Any], native: bool, *arguments: Any) -> Any:
    """Run a kernel whose arrays are all one-dimensional."""
    if native:
        return compiled(kernel)(*arguments)
    return kernel(*(a.data if isinstance(a, np.ndarray) else a for a in arguments))
