"""`symrel fit`."""

import os
import warnings
from typing import Annotated, Any

import typer

from symrel.cli import options
from symrel.errors import FileError, ModelError


def _laws(name: str) -> list[Any]:
    """The laws that MODEL names: one, several between commas, or all. A file comes first."""
    from symrel.fitting.candidates import LAWS, named_law

    laws = list(LAWS.values()) if name.lower() == "all" else list(map(named_law, name.split(",")))
    return [] if os.path.isfile(name) or None in laws else laws


def _model(name: str, top: str | None, values: dict[str, str], free: list[str]) -> tuple[Any, Any]:
    """(the model with only the parameters to estimate left free, the values of the others)."""
    from symrel.fitting.candidates import LAWS
    from symrel.formats.document import Document

    try:
        laws = _laws(name)
        document = Document(laws[0]) if laws else options.open_document(name, top)
    except FileError as error:
        if "no file or example" not in str(error):
            raise
        raise FileError(f"{error} (the laws are {', '.join(LAWS)}, and all)") from None
    model = document.build(values, symbolic=True)
    valued = {s for s in model.free_symbols if s.name in document.parameters}
    if free:
        valued -= {s for key in free for s in model._named(key)}
    elif valued == model.free_symbols:
        valued = set()
    held = {s.name: document.parameters[s.name] for s in sorted(valued, key=str)}
    model = model.subs(held)
    if free and (unvalued := model.free_symbols - {s for key in free for s in model._named(key)}):
        names = ", ".join(sorted(s.name for s in unvalued))
        raise ModelError(f"{names} must have a value from --set, or be named by --free as well")
    if not model.free_symbols:
        raise ModelError(
            f"{name} has no parameter left to estimate; in the file, write one as a name"
        )
    return model, values | held


def _described(result: Any, confidence: float) -> dict[str, Any]:
    profile, wald = result.profile_intervals(confidence), result.wald_intervals(confidence)
    return {
        "units": result.data.units,
        "estimates": result.estimates,
        "standard_errors": result.standard_errors,
        "confidence": confidence,
        "profile_intervals": profile,
        "wald_intervals": wald,
        **{key: getattr(result, key) for key in ("log_likelihood", "aic", "bic", "ks_distance")},
        "notes": result.notes,
    }


def command(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="A model file, an example, or a law: exponential, weibull, gamma or lognormal. "
            "Several laws between commas, or all, are ranked.",
        ),
    ],
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A CSV or xlsx file with a column of times.")
    ],
    assignments: options.SetOption = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Estimate this parameter and keep the file's other values. Repeatable.",
        ),
    ] = None,
    times: options.TimeOption = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="The confidence of the intervals.")
    ] = 0.95,
    top: options.TopOption = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="The decimal mark, to settle such as 1,234.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Pass over a column. Repeatable.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Estimate a model's parameters from lifetimes, by maximum likelihood."""
    from symrel.cli.terminal import for_the_shell, harmless
    from symrel.fitting import fit, rank_laws
    from symrel.fitting.confidence import checked_confidence
    from symrel.formats.lifetimes import read_lifetimes
    from symrel.formats.results import to_json

    checked_confidence(confidence)
    asked, laws = options.times(times), _laws(model)
    if len(laws) > 1 and (assignments or free or asked):
        raise ModelError("--set, --free and --time go with a single model, not with a ranking")
    if len(laws) < 2:
        chosen, held = _model(model, top, options.settings(assignments), free or [])
    lifetimes, others = read_lifetimes(data, sheet=sheet, decimal=decimal, ignore=ignore or ())

    found: dict[str, Any]
    if len(laws) > 1:
        ranking = rank_laws(laws=laws, **lifetimes)
        shown, remarks = [ranking.to_table()], []
        fits = {name: _described(one, confidence) for name, one in ranking.items() if as_json}
        found = {"ranking": list(ranking), "fits": fits, "refused": ranking.refused}
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*chance cluster")  # it is among the notes
            result = fit(chosen, **lifetimes)
        shown = [result.to_table(confidence=confidence)]
        remarks = [f"Held: {', '.join(f'{k} = {v}' for k, v in held.items())}"] if held else []
        found = _described(result, confidence) | {"held": held}
        if asked:
            shown.append(result.band("reliability", asked, confidence=confidence).to_table())
            found["reliability"] = shown[-1].to_dicts()
    if as_json:
        print(to_json(found | {"columns_passed_over": others}), end="")
        return
    print(for_the_shell("\n\n".join(map(str, shown))))
    for remark in remarks + [f"Columns passed over: {', '.join(others)}"] * bool(others):
        print(harmless(remark))
