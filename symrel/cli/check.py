"""`symrel check`: a claimed formula, or printed values, against a model."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from symrel.cli import options
from symrel.cli.terminal import for_the_shell, harmless
from symrel.errors import SymrelError, UsageError

REFUTED, UNDECIDED = 1, 3


def command(
    model: options.ModelArgument,
    measure: Annotated[str, typer.Argument(metavar="MEASURE", help="reliability, mttf, ...")],
    formula: Annotated[
        str | None, typer.Argument(metavar="[FORMULA]", help="The claim, or one printed value.")
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Printed values: columns t, value, and any parameters."),
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help="Fix the time; inf is the steady state.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="An absolute error allowed in printed values.")
    ] = 0,
    seconds: Annotated[float, typer.Option(metavar="S", help="The budget of time.")] = 30,
    assignments: options.SetOption = None,
    top: options.TopOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Check a formula or printed values. Exits with 0 if it holds, 1 if refuted, 3 if undecided."""
    from symrel.verification.claims import check_claim

    if (formula is None) == (table is None):
        raise UsageError("give either a formula or --table FILE")
    document, values = options.open_document(model, top), options.settings(assignments)
    when = options.times([time])[0] if time else None
    symbolic = document.build(values, symbolic=True)
    claim: Any = formula
    if table is not None:
        claim = _read_rows(table, measure, symbolic.free_symbols)
        stated = {name: x for name, x in document.parameters.items() if name not in claim[0]}
        subject = replace(document, parameters=stated).build(values)
    else:
        subject = symbolic if _names_a_parameter(claim, symbolic) else document.build(values)
    result = check_claim(subject, measure, claim, t=when, tolerance=tolerance, seconds=seconds)
    fixed = sorted(s.name for s in symbolic.free_symbols - subject.free_symbols)
    if as_json:
        _print_json(result, fixed)
    else:
        print("\n".join(harmless(for_the_shell(line)) for line in str(result).splitlines()))
        if fixed:
            print(harmless(f"The model's own values were used for {', '.join(fixed)}."))
    if not result.holds:
        raise typer.Exit(REFUTED if result.verdict == "refuted" else UNDECIDED)


def _names_a_parameter(text: str, model: Any) -> bool:
    """A claim in numbers alone is about the file's values; one that cannot be read says why."""
    from symrel.algebra.parse import parse_formula
    from symrel.algebra.symbols import symbol

    try:
        known = {"p": symbol("p")} | {s.name: s for s in model.free_symbols}
        claim = parse_formula(text.rpartition("=")[2], known.values(), closed=True)
    except SymrelError:
        return True
    return not claim.free_symbols.isdisjoint(model.free_symbols)


def _read_rows(path: Path, measure: str, symbols: Any) -> list[dict[str, str]]:
    from symrel.algebra.symbols import GREEK
    from symrel.errors import FileError
    from symrel.formats.tables import Column, read_table
    from symrel.verification.claims.printed import as_printed
    from symrel.verification.claims.subject import LETTERS

    letters = [letter for letter, name in LETTERS.items() if measure in (letter, name)]
    columns = {"t": Column("t", ("time",), required=False), "p": Column("p", required=False)}
    for name in sorted(s.name for s in symbols):
        greek = [name.replace(word, letter) for letter, word in GREEK.items() if word in name]
        columns[name] = Column(name, greek, required=False)
    value = Column("value", ("printed", "claimed", measure, *letters))
    sheet = read_table(path, value, *columns.values())
    if not sheet.rows:
        raise FileError(f"{path}: the table has no rows")
    for row in sheet:
        for column in sheet.titles:
            cell = row.formula(column)
            if as_printed(cell) is None and (column, cell.lower()) not in (
                ("t", "inf"),
                ("t", "∞"),
            ):
                row.number(column)  # says what is wrong, and where
    found = [column for column in (*columns, "value") if column in sheet.titles]
    return [{column: row.formula(column).lower() for column in found} for row in sheet]


def _print_json(result: Any, fixed: list[str]) -> None:
    from symrel.formats.results import to_json

    formulas = {key: getattr(result, key) for key in ("claimed", "formula")}
    rows = [
        {
            "at": {name: float(value) for name, value in row.at.items()},
            "claimed": row.claimed if isinstance(row.claimed, str) else float(row.claimed),
            "actual": float(row.actual),
            "holds": row.holds,
            "note": row.note,
        }
        for row in result.rows
    ]
    head = {key: getattr(result, key) for key in ("label", "verdict", "holds", "reason")}
    texts = {key: None if formula is None else str(formula) for key, formula in formulas.items()}
    print(to_json(head | texts | {"fixed_parameters": fixed, "rows": rows}))
