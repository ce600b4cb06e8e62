"""`symrel convert`."""

from typing import Annotated

import typer

from symrel.cli.options import ModelsArgument, SetOption, TopOption, open_document, settings


def command(
    model: ModelsArgument,
    output: Annotated[str, typer.Argument(metavar="OUT", help="The .toml or .xml file to write.")],
    assignments: SetOption = None,
    top: TopOption = None,
) -> None:
    """Write a model as TOML or as Open-PSA XML."""
    from symrel.formats import save

    document = open_document(model, top)
    if values := settings(assignments):
        document = document._with(values)
        document.build()  # checks the values
    save(document, output)
