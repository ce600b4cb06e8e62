"""Files in and out. Each name is imported when first used, so one format never loads the rest."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symrel.formats.document import Document
    from symrel.formats.files import example, load, read, save
    from symrel.formats.model_tables import read_components, read_links, read_transitions
    from symrel.formats.results import to_frame
    from symrel.formats.shipped import example_names

__all__ = [
    "Document",
    "example",
    "example_names",
    "load",
    "read",
    "read_components",
    "read_links",
    "read_transitions",
    "save",
    "to_frame",
]
_HOMES = {
    "document": "Document",
    "files": "example load read save",
    "model_tables": "read_components read_links read_transitions",
    "results": "to_frame",
    "shipped": "example_names",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
