"""Numbers and operators of expressions, within limits on their size."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy

from symrel.algebra.symbols import apply, power
from symrel.errors import FormulaError
from symrel.formats.numerals import Notation
from symrel.formats.openpsa.elements import Element
from symrel.formats.openpsa.grammar import COMPARISONS, FUNCTIONS

MAX_DEPTH = 60
MAX_SIZE = 5_000
_MAX_BITS = 3_000
_TINY = 1e-320

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPELLED = {"abs": "Abs", "ceil": "ceiling"}
SYMPY_FUNCTIONS = {tag: getattr(sympy, _SPELLED.get(tag, tag)) for tag in FUNCTIONS}
RELATIONS = dict(
    zip(COMPARISONS, (sympy.Eq, sympy.Ne, sympy.Lt, sympy.Gt, sympy.Le, sympy.Ge), strict=True)
)


def number(element: Element) -> sympy.Expr:
    """The value of a <float> or an <int>. A decimal comma is read unless it is ambiguous."""
    given = element.attributes["value"].strip()
    text = given if len(given) < 400 else ""
    if not _PLAIN.fullmatch(text):
        try:
            text = Notation(None).plain(text) or ""
        except ValueError as error:
            raise element.error(error) from None
    if not text:
        raise element.error(f"{given[:40]!r} is not a number")
    value = float(text)
    if math.isinf(value) or (not value and text.lower().partition("e")[0].strip("+-0.")):
        raise element.error(f"{given[:40]} is outside the range of floating-point numbers")
    if element.tag == "float":
        return sympy.Float(value) if value else sympy.S.Zero
    if not value.is_integer():
        raise element.error(f"{given[:40]} is not a whole number; use <float>")
    return sympy.Integer(int(text) if text.lstrip("+-").isdigit() else int(value))


def condition(expr: sympy.Expr) -> Any:
    """The truth of a number: it is not zero."""
    if isinstance(expr, sympy.Piecewise) and [value for value, _ in expr.args] == [1, 0]:
        return expr.args[0][1]
    return sympy.Ne(expr, 0)


def _indicator(holds: Any) -> sympy.Expr:
    return sympy.Piecewise((1, holds), (0, True))


def _whole_part(x: sympy.Expr) -> sympy.Expr:
    return sympy.sign(x) * sympy.floor(abs(x))


def _remainder(top: sympy.Expr, bottom: sympy.Expr) -> sympy.Expr:
    """The remainder of the whole parts, with the sign of `top`, as in C."""
    top, bottom = _whole_part(top), _whole_part(bottom)
    return top - bottom * _whole_part(top / bottom) if bottom else sympy.nan


def _quotient(first: sympy.Expr, *rest: sympy.Expr) -> sympy.Expr:
    bottom = sympy.Mul(*rest)
    return sympy.nan if bottom.is_zero else first / bottom


def _extreme(function: Any, *args: sympy.Expr) -> sympy.Expr:
    """Sympy compares every two arguments, which for many symbols takes long and finds nothing."""
    return function(*args, evaluate=len(args) <= 4 or all(arg.is_Number for arg in args))


_OPERATORS: dict[str, Callable[..., sympy.Expr]] = {
    "pi": lambda: sympy.pi,
    "neg": lambda x: -x,
    "add": sympy.Add,
    "sub": lambda first, *rest: first - sympy.Add(*rest),
    "mul": sympy.Mul,
    "div": _quotient,
    "mean": lambda *args: sympy.Add(*args) / len(args),
    "min": partial(_extreme, sympy.Min),
    "max": partial(_extreme, sympy.Max),
    "mod": _remainder,
    "pow": power,
    "sqrt": sympy.sqrt,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "not": lambda x: _indicator(~condition(x)),
    "and": lambda *args: _indicator(sympy.And(*map(condition, args))),
    "or": lambda *args: _indicator(sympy.Or(*map(condition, args))),
}


def operate(tag: str, args: Sequence[sympy.Expr]) -> sympy.Expr:
    """Apply the operator that an element names."""
    if tag in RELATIONS:
        return _indicator(RELATIONS[tag](args[0] - args[1], 0))
    if tag in SYMPY_FUNCTIONS:
        return apply(SYMPY_FUNCTIONS[tag], args)
    return _OPERATORS[tag](*args)


class Gauge:
    """Refuses formulas that grow too large or deep, as parameters built on parameters can."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[int, int]] = {}

    def checked(self, expr: sympy.Expr) -> sympy.Expr:
        """`expr`, as a plain number if it has no symbols."""
        if expr.is_Float and abs(expr) < _TINY:  # such as exp(-1000.0)
            return sympy.S.Zero
        size, depth = self._measure(expr)
        if size > MAX_SIZE or depth > MAX_DEPTH:
            raise FormulaError(
                f"with its parameters written out, the formula passes the limit of {MAX_SIZE:,} "
                f"terms or of {MAX_DEPTH} levels"
            )
        if expr.is_number and not expr.is_Number:
            expr = expr.evalf(20)
            return self.checked(sympy.Float(expr, precision=53) if expr.is_Number else sympy.nan)
        return expr

    def _measure(self, expr: Any) -> tuple[int, int]:
        if expr not in self._known:
            if expr in (sympy.nan, sympy.zoo, sympy.I):
                raise FormulaError("the result is not a real number")
            if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() > _MAX_BITS:
                raise FormulaError("an exact number grows past the limit of 900 digits")
            if expr.is_Number and expr and not _TINY <= abs(float(expr)) < math.inf:
                raise FormulaError("a number is outside the range of floating-point numbers")
            sizes, depths = zip((0, 0), *map(self._measure, expr.args), strict=True)
            self._known[expr] = 1 + sum(sizes), 1 + max(depths)
        return self._known[expr]
