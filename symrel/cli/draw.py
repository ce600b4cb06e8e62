"""`symrel draw`: a model's block diagram, fault tree or state diagram."""

from typing import Annotated

import typer

from symrel.cli.options import ModelsArgument, SetOption, TopOption, open_document, settings


def command(
    model: ModelsArgument,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .svg, .png, .pdf, .dot or .tex file. Without one, DOT is printed.",
        ),
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="blocks, fault-tree or states.")
    ] = None,
    max_size: Annotated[
        int | None,
        typer.Option("--max-size", metavar="N", help="The most blocks, events or states to draw."),
    ] = None,
    assignments: SetOption = None,
    top: TopOption = None,
) -> None:
    """Draw a block diagram, a fault tree or a state diagram."""
    from symrel.drawing import draw

    document = open_document(model, top)
    if kind is None and document.fault_tree:
        kind = "fault_tree"
    built = document.build(settings(assignments), symbolic=True)
    diagram = draw(built, kind, labels=document.labels, max_size=max_size)
    if output is None:
        print(diagram.to_dot(), end="")
    else:
        diagram.save(output)
    if not diagram.complete:
        typer.echo("symrel: the picture is cut short; --max-size draws more", err=True)
