"""`symrel examples`."""

from typing import Annotated

import typer


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this example's file.")
    ] = None,
) -> None:
    """List the example models, or print one to start from."""
    from symrel.formats import read
    from symrel.formats.shipped import example_names, example_path
    from symrel.table import Table

    if name is not None:
        print(example_path(name).read_text(encoding="utf-8"), end="")
        return
    paths = map(example_path, example_names())
    print(
        Table(("name", "format", "title"), [(p.stem, p.suffix[1:], read(p).title) for p in paths])
    )
