"""Read a claim, and hand it to the judge for its kind."""

import re
from contextlib import suppress
from dataclasses import replace
from numbers import Number, Real
from typing import Any

import sympy

from symrel.algebra.limits import at_time
from symrel.algebra.parse import parse_formula
from symrel.algebra.symbols import decimal, rationalize, t
from symrel.algebra.values import as_expression
from symrel.errors import LimitError, ModelError
from symrel.verification.claims.formulas import judge_formula
from symrel.verification.claims.printed import as_printed, judge_table
from symrel.verification.claims.result import Claim
from symrel.verification.claims.subject import Subject, has_roots, plain

_LEFT_SIDE = re.compile(r"^[^=<>]*=")


def check_claim(
    model: Any,
    measure: str | sympy.Expr,
    formula: Any,
    *,
    t: Any = None,
    baseline: Any = None,
    tolerance: float = 0,
    seconds: float = 30,
    label: str | None = None,
) -> Claim:
    """Check a formula, or printed values, for one measure of a model.

    The verdict is "proved" only by a symbolic identity, "refuted" by a confirmed counterexample,
    and otherwise "undecided"; it comes within about `seconds`. `t` fixes the time, as `math.inf`
    does for the steady state. In place of a measure's name, any formula of the model may stand.
    `label`, such as "eq. 12", heads the result.

    `formula` is sympy or text. Printed values are a single number, a mapping from times to values,
    or rows that map the variables and "value" to numbers. Each must round to its digits (give it as
    text to keep trailing zeros), or lie within the absolute `tolerance`.

    >>> import symrel as sr
    >>> tmr = sr.k_of_n(2, *sr.components("A B C", life=sr.Exponential(rate="lambda")))
    >>> check_claim(tmr, "reliability", "3e^(-2 lambda t) - 2e^(-3λt)").verdict
    'proved'
    >>> check_claim(tmr, "mttf", "1/λ").formula
    5/(6*lambda)
    >>> check_claim(tmr.subs({"lambda": 1e-4}), "reliability", {1000: "0.9746"}).holds
    True
    """
    if not (isinstance(seconds, Real) and seconds > 0):
        raise ModelError(f"seconds must be a positive number, not {seconds!r}")
    if not (isinstance(tolerance, Real) and 0 <= tolerance < float("inf")):
        raise ModelError(f"tolerance must be zero or a positive number, not {tolerance!r}")
    subject = Subject(model, measure, t, baseline, float(seconds))
    result = _judge(subject, formula, tolerance)
    return result if label is None else replace(result, label=str(label))


def _judge(subject: Subject, formula: Any, tolerance: float) -> Claim:
    if isinstance(formula, sympy.Eq):
        formula = formula.rhs
    if isinstance(formula, str):
        formula = _LEFT_SIDE.sub("", formula).strip()
    if not isinstance(formula, str | sympy.Expr | Number):
        return judge_table(subject, formula, tolerance)
    if not subject.required and (text := as_printed(formula)):
        return _judge_number(subject, formula, text, tolerance)
    try:
        claim, typed = subject.timely(lambda: [_read(subject, formula, x) for x in (True, False)])
    except LimitError as error:
        return Claim(subject.measure, "undecided", f"{error} while the claim was read")
    garbled = isinstance(formula, str) and has_roots(claim)  # sympy multiplies (t/120)^1.3 out
    return replace(
        judge_formula(subject, claim), claimed=typed, text=str(formula) if garbled else ""
    )


def _judge_number(subject: Subject, value: Any, text: str, tolerance: float) -> Claim:
    """A lone number may be exact, and so provable; otherwise it is a printed value."""
    printed = judge_table(subject, [{"value": value}], tolerance)
    row = printed.rows[0]
    if printed.holds and abs(row.actual - float(text)) <= 1e-12 * abs(row.actual):
        with suppress(LimitError):
            if (
                exact := judge_formula(
                    subject,
                    decimal(sympy.Float(value))
                    if isinstance(value, float)
                    else sympy.Rational(text),
                )
            ).holds:
                return replace(exact, rows=printed.rows)
    return printed


def _read(subject: Subject, formula: Any, exact: bool) -> sympy.Expr:
    if isinstance(formula, str):
        claim = parse_formula(formula, subject.variables, closed=True, exact=exact)
    else:
        given = as_expression(formula, "the claim")
        claim = plain(rationalize(given) if exact else given)
        if subject.given is not None:
            subject.admit(claim.free_symbols - given.free_symbols)
    if subject.when is not None:
        claim = at_time(claim, subject.when)
    if claim.has(t) and subject.axis is not t:
        raise ModelError(f"the claim has the time t in it, but {subject.measure} does not")
    strangers = claim.free_symbols - {t, *subject.variables}
    return claim.xreplace({s: subject.variable(s.name) for s in strangers})
