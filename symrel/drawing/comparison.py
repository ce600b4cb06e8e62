"""A table that sets architectures side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from symrel.algebra.symbols import t
from symrel.derivation import quantities
from symrel.drawing.curves import measures_in, named
from symrel.drawing.labels import spelled, written
from symrel.errors import AccuracyError, LimitError, ModelError, UnsupportedError, UsageError
from symrel.measures import Model, names
from symrel.table import Table


def compare(
    models: Any,
    measures: str | Sequence[str] | None = None,
    times: Any = None,
    *,
    baseline: Model | None = None,
) -> Table:
    """A table with a row for each model, and a column for each measure at each time.

    `models` maps labels to models. Cells are formulas where there are free symbols or no `times`.
    The measures default to reliability and MTTF, with availability if anything is repaired. A cell
    that a model cannot answer is empty, and a note says why.

    >>> import symrel as sr
    >>> a, b, c = sr.components("A B C", life=sr.Exponential(rate="lambda"))
    >>> sr.compare({"simplex": a, "TMR": sr.k_of_n(2, a, b, c)}, "mttf")
    model    MTTF
    -------  ------------
    simplex  1/lambda
    TMR      5/(6*lambda)
    """
    pairs = named(models)
    if not isinstance(baseline, Model | None):
        raise UsageError(f"baseline= must be the model to compare with, not {baseline!r}")
    if measures is None:
        repaired = any(model._recovers for _, model in pairs)
        timeless = all(model._timeless for _, model in pairs)
        measures = ["reliability", *["availability"] * repaired, *["mttf"] * (not timeless)]
    moments = [t if times is None else times]
    if not names.is_formula(times):
        names.times(times)
        moments = list(np.asarray(times, dtype=object).flat)
    columns = [
        (measure, time)
        for measure in measures_in(measures)
        for time in ([None] if measure in names.SCALAR_MEASURES else moments)
    ]
    rows, notes, errors = [], [], []
    for label, model in pairs:
        rows.append([label or "model"])
        for measure, time in columns:
            options = {"baseline": baseline} if measure in names.COMPARISONS else {}
            try:
                cell = getattr(model, measure)(*[time] * (time is not None), **options)
            except (AccuracyError, LimitError, ModelError, UnsupportedError) as error:
                cell = None
                errors.append(error)
                notes.append(f"{label}, {quantities.words(measure)}: {error}")
            rows[-1].append(cell)
    if errors and len(errors) == len(rows) * len(columns):
        raise errors[0]
    headings = ["model", *(_heading(*column) for column in columns)]
    return Table(headings, rows, notes=list(dict.fromkeys(notes)))


def _heading(measure: str, time: Any) -> str:
    letter = spelled(quantities.label(measure).letter).replace("sigma", "σ")
    if time is None:
        return letter
    return f"{letter}({written(time if isinstance(time, sympy.Expr) else float(time), 12)})"
