"""`symrel report`: a standalone LaTeX document on a model."""

from typing import Annotated

import typer

from symrel.cli import options
from symrel.errors import FileError


def command(
    model: options.ModelsArgument,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .tex file. Without one, LaTeX is printed."
        ),
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option("--measure", metavar="NAME", help="A measure to derive. Repeatable."),
    ] = None,
    times: options.TimeOption = None,
    assignments: options.SetOption = None,
    top: options.TopOption = None,
    check: Annotated[bool, typer.Option(help="Check the values against a simulation.")] = True,
    runs: Annotated[
        int | None, typer.Option(min=100, metavar="N", help="How many histories the check draws.")
    ] = None,
    seed: options.SeedOption = 1,
) -> None:
    """Write a LaTeX report with the diagram, derivations, plots and a sampling check."""
    from symrel.derivation.document import report

    if output is not None and not output.lower().endswith(".tex"):
        raise FileError(f"{output}: a report's name must end in .tex; pdflatex makes the PDF")
    text = report(
        options.open_document(model, top),
        output,
        values=options.settings(assignments),
        measures=measures,
        times=options.times(times) or None,
        seed=seed,
        runs=runs,
        check=check,
    )
    if output is None:
        print(text, end="")
