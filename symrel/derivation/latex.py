"""`to_latex`: formulas, measures, tables and derivations."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy

from symrel import budget
from symrel.algebra.parse import parse_formula
from symrel.algebra.tidy import size
from symrel.derivation import quantities
from symrel.derivation.layout import WIDTH, Page, aligned
from symrel.derivation.notation import Dialect
from symrel.derivation.outline import answer, prepared
from symrel.derivation.steps import Derivation, Equation, parameters
from symrel.derivation.tables import booktabs
from symrel.derivation.units import Units
from symrel.derivation.work import attempt
from symrel.errors import ModelError, UsageError
from symrel.measures import Model, names
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_NARROWEST = 22
_SHORT = 14
"""A measure up to this size is written as it is."""


class _Formula(str):
    """LaTeX that Jupyter shows typeset."""

    _write: Callable[[Dialect], str]

    def __new__(cls, write: Callable[[Dialect], str], dialect: Dialect) -> "_Formula":
        text = super().__new__(cls, write(dialect))
        text._write = write
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def _repr_latex_(self) -> str:
        return f"$$\n{self._write('web')}\n$$"


def to_latex(
    what: Any,
    measure: str | None = None,
    t: Any = None,
    *,
    baseline: Model | None = None,
    p: Any = None,
    width: float = WIDTH,
    mathjax: bool = False,
) -> str:
    r"""LaTeX for a formula, a pyeda expression, a model's measure, a table or a derivation.

    A formula comes without dollar signs, and a measure with its left-hand side. What is longer
    than `width` em becomes an `aligned` environment, with its lines broken and its wide or
    repeated parts named. With `mathjax`, names are escaped for a web page instead of pdflatex.
    In Jupyter the text of a formula shows itself typeset.

    >>> import symrel as sr
    >>> tmr = sr.k_of_n(2, *sr.components("A B C", life=sr.Exponential(rate="lambda")))
    >>> print(sr.to_latex(tmr, "reliability"))
    R(t) = 3 e^{-2 \lambda t} - 2 e^{-3 \lambda t}
    >>> print(sr.to_latex(tmr.critical_states("A").modulus))
    B\,\overline{C} + \overline{B}\,C
    """
    if not isinstance(width, int | float) or not width >= _NARROWEST:
        raise ModelError(f"width must be at least {_NARROWEST} em, not {width!r}")
    if isinstance(what, tuple) and len(what) == 2 and isinstance(what[0], Model) and not measure:
        what, measure = what
    dialect: Dialect = "web" if mathjax else "latex"
    if isinstance(what, Model):
        measure = quantities.chosen(measure or "reliability")
        write = partial(_measure, prepared(what, measure), measure, t, baseline, p, width=width)
        return _Formula(write, dialect)
    if any(extra is not None for extra in (measure, t, baseline, p)):
        raise UsageError(f"a measure goes with a model, not with a {type(what).__name__}")
    if isinstance(what, Derivation) or hasattr(what, "to_table"):
        if mathjax:
            raise UsageError("MathJax sets only formulas; for a web page use to_markdown()")
        if isinstance(what, Derivation):
            return what.to_latex(width=width)
        return booktabs(what.to_table(), width)
    listed = what if isinstance(what, list | tuple) and what else [what]
    return _Formula(partial(_written, list(map(_sides, listed)), (), width=width), dialect)


def _sides(what: Any) -> tuple[Any, ...]:
    if isinstance(what, Equation):
        return what.sides
    if isinstance(what, sympy.Eq) and size(what.lhs) < 8:
        return what.args
    return None, parse_formula(what) if isinstance(what, str) else what


def _written(equations: Any, where: Any, dialect: Dialect, width: float) -> str:
    symbols = parameters(side for sides in [*equations, *where] for side in sides)
    page = Page(dialect, symbols, width=width, most=20 * budget.current().terms)
    rows = page.rows(equations, where)
    if page.too_long:
        raise budget.exceeded("terms", "this formula in LaTeX", "write out a part of the model")
    return aligned(rows)


def _measure(
    model: Any, measure: str, t: Any, baseline: Any, p: Any, dialect: Dialect, width: float
) -> str:
    """The measure as it is, or in its components' unavailabilities if that is much shorter."""
    result, left = answer(model, measure, t, baseline, p)
    plain = _written([(left, result)], (), dialect, width)
    first = measure in names.FIRST_FAILURE
    if (
        size(sympy.S.One * result) <= _SHORT
        or not isinstance(model, System | Redundancy)
        or measure not in (*names.POINTWISE, *names.COMPARISONS)
        or baseline is not None
        or (first and model._recovers)
    ):
        return plain
    units = Units(model._behaviours, "F" if first else "U")
    if measure in ("unreliability", "unavailability") and len(units.kinds) == 1:
        units = Units(model._behaviours)
    formula = attempt(getattr(units.sketch(model, 1), names.FIRST_FAILURE.get(measure, measure)))
    values = units.values(formula, t)
    if formula is None or None in values.values():
        return plain
    if not plain.startswith(r"\begin{aligned}") and not any(formula.count(q) > 1 for q in values):
        return plain
    if size(formula) + sum(size(sympy.S.One * v) + 2 for v in values.values()) > size(result):
        return plain
    return _written([(left, formula)], list(values.items()), dialect, width)
