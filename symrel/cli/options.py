"""The arguments and options that the commands share. It imports little, to keep --help quick."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symrel.errors import FileError, FormulaError, ModelError, UnknownNameError

if TYPE_CHECKING:
    from symrel.formats.document import Document

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A TOML or Open-PSA file, or an example's name.")
]
ModelsArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="MODEL...", help="A TOML file, one or more Open-PSA files, or an example's name."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter a value. Repeatable."),
]
TimeOption = Annotated[
    list[str] | None,
    typer.Option("--time", metavar="T", help="A time, or inf for the steady state. Repeatable."),
]
TopOption = Annotated[
    str | None, typer.Option("--top", metavar="GATE", help="The gate to take as the top event.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The seed of the random numbers.")
]


def open_document(model: Any, top: str | None = None) -> "Document":
    """Read a file, several Open-PSA files, or else the example of that name."""
    from symrel.formats import read
    from symrel.formats.shipped import example_path

    paths = [model] if isinstance(model, str | os.PathLike) else list(model)
    first = os.fspath(paths[0])
    if len(paths) == 1 and not os.path.isfile(first) and not {".", "/", os.sep} & set(first):
        try:
            paths = [example_path(first)]
        except UnknownNameError as error:
            hint = str(error).rpartition("; ")[2].replace("known:", "the examples are")
            raise FileError(f"there is no file or example called {first!r}; {hint}") from None
    return read(paths, top=top)


def settings(assignments: Iterable[str] | None) -> dict[str, str]:
    """What --set gave, as `Document.build` takes it."""
    from symrel.formats.toml.formulas import plain_number

    values = {}
    for assignment in assignments or ():
        name, _, value = (piece.strip() for piece in assignment.rpartition("="))
        if not name or not value:
            raise ModelError(f"--set takes name=value, not {assignment!r}")
        values[name] = plain_number(value)
    return values


def times(texts: Sequence[str] | None) -> list[float]:
    """What --time gave, in the order given."""
    from symrel.formats.toml.formulas import time_from_text

    try:
        return list(dict.fromkeys(map(time_from_text, texts or ())))
    except (ModelError, FormulaError) as error:
        raise ModelError(f"--time: {error}") from None
