"""Loops as machine code."""

from collections.abc import Callable
from typing import Any


def machine_code(kernel: Callable[..., Any], **options: Any) -> Any:
    """The kernel compiled by numba on its first call, and kept on disk where that is possible."""
    from numba import njit

    try:
        return njit(cache=True, **options)(kernel)
    except RuntimeError:  # nowhere to keep the cache
        return njit(**options)(kernel)
