"""Turn what users pass as a parameter into a checked sympy expression."""

import math
import numbers
from decimal import Decimal
from typing import Any, Literal

import sympy

from symrel.algebra.parse import parse_formula
from symrel.algebra.symbols import t
from symrel.errors import ModelError, UsageError

Domain = Literal["real", "positive", "nonnegative", "probability", "count"]
_WORDS = {
    "real": "a finite real number",
    "positive": "positive",
    "nonnegative": "zero or positive",
    "probability": "between 0 and 1",
    "count": "a whole number, 1 or more",
}


def as_expression(value: Any, what: str) -> sympy.Expr:
    """A number, a sympy expression or the text of a formula, as an expression.

    Any symbol called t becomes time, whatever its assumptions.
    """
    if type(value) is float and value:
        return sympy.Float(value)
    if type(value) is int:
        return sympy.Integer(value)
    if isinstance(value, str):
        return parse_formula(value)
    if isinstance(value, sympy.Expr):
        strays = {s: t for s in value.free_symbols if getattr(s, "name", "") == "t" and s != t}
        return value.xreplace(strays) if strays else value
    if isinstance(value, Decimal) and value.is_finite():
        return sympy.Rational(*value.as_integer_ratio())
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return sympy.Float(float(value)) if value else sympy.S.Zero
    raise UsageError(f"{what} must be a number or a formula, not {value!r}")


def parameter(value: Any, what: str, domain: Domain, *, timed: bool = False) -> sympy.Expr:
    """Like `as_expression`, and reject a value that is provably outside `domain`.

    Only a `timed` parameter may depend on time.
    """
    expr = as_expression(value, what)
    if domain != "count" and _plainly_fits(expr, domain):
        return expr
    if domain == "count" or expr.is_zero:
        expr = whole(expr)
    if not timed and not expr.is_Number and expr.has(t):
        raise ModelError(f"{what} cannot depend on the time t, as {expr} does")
    if expr is sympy.nan or expr.is_real is False or expr.is_finite is False:
        raise ModelError(f"{what} must be {_WORDS['real']}, not {shown(expr)}")
    bad = domain != "real" and expr.is_negative
    if domain == "positive":
        bad = expr.is_positive is False
    elif domain == "probability":
        bad = bad or (expr > 1 if expr.is_Number else (expr - 1).is_positive)
    elif domain == "count":
        bad = expr.is_positive is False or (expr.is_number and not expr.is_Integer)
    if bad:
        raise ModelError(f"{what} must be {_WORDS[domain]}, not {shown(expr)}")
    return expr


def _plainly_fits(expr: sympy.Expr, domain: Domain) -> bool:
    """The common cases, without sympy's slow reasoning on assumptions."""
    if expr is sympy.S.Zero:
        return domain != "positive"
    if expr.is_Float or expr.is_Rational:
        return 0 < float(expr) < (1 if domain == "probability" else math.inf)
    return bool(expr.is_Symbol and expr != t and expr.is_positive)


def whole(expr: sympy.Expr) -> sympy.Expr:
    """The integer that a float such as 2.0 equals; anything else unchanged."""
    if expr.is_Float and float(expr).is_integer() and abs(float(expr)) < 2**53:
        return sympy.Integer(int(expr))
    return expr


def shown(expr: sympy.Expr) -> str:
    """An expression as text, its floats without trailing zeros."""
    return repr(float(expr)) if expr.is_Float else str(sympy.sstr(expr, full_prec=False))
