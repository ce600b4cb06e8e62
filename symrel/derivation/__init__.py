"""Worked derivations, and formulas as LaTeX and as code."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass

_HOMES = {
    "Derivation": "steps",
    "Step": "steps",
    "derive": "outline",
    "report": "document",
    "to_code": "code",
    "to_latex": "latex",
}


def __getattr__(name: str) -> Any:
    """Import a name when it is first used, so that `escape` can be imported on its own."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
