"""`symrel analyze`."""

import math
from collections.abc import Iterable
from typing import Annotated

import typer

from symrel.cli import options
from symrel.errors import ModelError, unknown_name

_LIMITS = ("nodes", "terms", "states", "seconds")


def _limits(assignments: Iterable[str] | None) -> dict[str, float]:
    limits = {}
    for assignment in assignments or ():
        name, _, text = (piece.strip() for piece in assignment.partition("="))
        if name not in _LIMITS:
            raise unknown_name("limit", name, _LIMITS)
        try:
            limits[name] = float(text)
        except ValueError:
            limits[name] = math.nan
        if not 0 < limits[name] < 1e18:
            raise ModelError(f"--limit takes a name and a positive number, not {assignment!r}")
    return limits


def command(
    model: options.ModelsArgument,
    times: options.TimeOption = None,
    assignments: options.SetOption = None,
    top: options.TopOption = None,
    as_json: options.JsonOption = False,
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Also save the table of values: .csv, .xlsx or .json."),
    ] = None,
    symbolic: Annotated[
        bool, typer.Option("--symbolic", help="Give formulas only; parameters need no values.")
    ] = False,
    rows: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many cuts and importances to list.")
    ] = 10,
    full: Annotated[
        bool, typer.Option("--full", help="Write formulas and moduli however large the model is.")
    ] = False,
    check: Annotated[bool, typer.Option(help="Check the values against a simulation.")] = True,
    runs: Annotated[
        int | None, typer.Option(min=100, metavar="N", help="How many histories the check draws.")
    ] = None,
    seed: options.SeedOption = 1,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=N", help=f"Set a budget: {', '.join(_LIMITS)}. Repeatable."),
    ] = None,
) -> None:
    """Print a model's structure, cuts, formulas and values, and check them."""
    from symrel import budget
    from symrel.cli import listing
    from symrel.cli.analysis import SECONDS, Analysis
    from symrel.formats import results, save
    from symrel.formats.text import as_path

    limits, asked = _limits(limit), options.times(times)
    seconds = limits.pop("seconds", SECONDS)
    if output is not None:
        results.check_suffix(as_path(output))
    if symbolic and (output is not None or asked):
        raise ModelError("--symbolic gives no table of values, so it takes no --time or --output")
    found = {}
    with budget.limits(**limits):  # type: ignore[arg-type]
        document, values = options.open_document(model, top), options.settings(assignments)
        analysis = Analysis(
            document, values, asked, symbolic=symbolic, rows=rows, full=full, seconds=seconds
        )
        for key, section in analysis.sections(seed=seed, runs=runs, check=check):
            found[key] = section
            if not as_json:
                listing.show(key, section, rows, full)
    if as_json:
        print(results.to_json(found), end="")
    if output is not None:
        if "values" not in found:
            raise ModelError(f"there is no table of values to save as {output}")
        save(listing.table_of(found["values"], title=document.title), output)
    if found.get("check", {}).get("verdict") == "failed":
        raise typer.Exit(1)
