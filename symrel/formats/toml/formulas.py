"""Numbers, formulas and symbols, read and written so that nothing about them changes."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from symrel.algebra import parse
from symrel.algebra.symbols import GREEK, spelling, symbol, t
from symrel.algebra.values import as_expression
from symrel.errors import FormulaError, ModelError, SymrelError, UnsupportedError
from symrel.formats.entries import Entry
from symrel.formats.numerals import Notation

ASSUMPTIONS = (
    *("real", "positive", "nonnegative", "negative", "nonpositive", "nonzero", "zero", "finite"),
    *("integer", "rational", "even", "odd", "complex", "extended_real", "extended_positive"),
    "extended_nonnegative",
)


def plain_number(text: str) -> str:
    """A number such as 1,0E-4 as Python writes it; any other text as it is."""
    try:
        return Notation(".").plain(text.strip()) or text
    except ValueError as doubt:
        raise FormulaError(str(doubt)) from None


def time_from_text(text: str) -> float:
    """A time: a number, arithmetic such as 24*365, or inf."""
    if text.strip().lower() in ("inf", "infinity"):
        return math.inf
    value = parse.parse_formula(plain_number(text))
    if not (value.is_number and value.is_extended_nonnegative):
        raise ModelError(f"a time must be a number, zero or more, or inf, not {text[:60]!r}")
    return float(value)


class Formulas:
    """Reads the formulas of one file, in which a name is the same symbol everywhere."""

    def __init__(self, declared: Iterable[sympy.Symbol] = ()) -> None:
        self._spelled: dict[str, list[sympy.Symbol]] = defaultdict(list)
        self._done: dict[str, sympy.Expr] = {}
        for s in declared:
            self._spelled[spelling(s.name)].append(s)

    def parse(self, text: str) -> sympy.Expr:
        if text not in self._done:
            # Only the symbols that the text may name are passed on: a file can have thousands.
            tokens = parse._TOKEN.finditer(text[: parse.MAX_LENGTH])
            words = {spelling(match["quoted"] or match["name"] or "") for match in tokens}
            known = [s for word in words for s in self._spelled.get(word, ())]
            self._done[text] = parse.parse_formula(plain_number(text), known)
        return self._done[text]

    def adopt(self, expr: sympy.Expr) -> sympy.Expr:
        """A formula that was read elsewhere, in this file's symbols."""
        return expr.xreplace({s: self.parse(f"`{s.name}`") for s in expr.free_symbols})

    def read(self, entry: Entry) -> Any:
        """A number as it is, and text as a formula."""
        if isinstance(entry.value, str):
            with entry.blamed():
                return self.parse(entry.value)
        if type(entry.value) not in (int, float) or entry.value != entry.value:
            raise entry.expected("a number or a formula")
        return entry.value

    def read_list(self, entry: Entry) -> list[Any]:
        return [self.read(item) for item in entry.items()]


def read_symbol(name: str, entry: Entry) -> sympy.Symbol:
    """A symbol from its assumptions: "real", ["integer", "positive"], or [] for none."""
    assumed = {}
    for item in entry.one_or_more():
        denied = item.text().lower().startswith("not ")
        word = item.child(0, item.value[4 * denied :]).word("assumption", ASSUMPTIONS)
        assumed[word] = not denied
    try:
        return sympy.Symbol(name, **assumed)
    except ValueError:
        raise entry.error(f"the assumptions on {name!r} contradict each other") from None


def assumptions(s: sympy.Symbol) -> list[str]:
    """What `read_symbol` takes."""
    given = {word: holds for word, holds in s._assumptions_orig.items() if word != "commutative"}
    if not given.keys() <= set(ASSUMPTIONS):  # made from another symbol's whole set
        given = {word: holds for word, holds in given.items() if word in ASSUMPTIONS}
    if type(s) is not sympy.Symbol or sympy.Symbol(s.name, **given) != s:
        raise UnsupportedError(f"the symbol {s} cannot be saved; use a plain sympy.Symbol")
    return [word if holds else f"not {word}" for word, holds in given.items() if holds is not None]


class _Printer(StrPrinter):
    """sympy's text, in the spellings that `parse_formula` reads."""

    def _print_Symbol(self, s: sympy.Symbol) -> str:
        reserved = s.name in (*parse._FUNCTIONS, *parse._CONSTANTS, "True")
        harmless = not reserved or s.name in ("gamma", "Gamma")
        plain = harmless and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", s.name)
        return s.name if plain else f"`{s.name}`"

    def _print_Float(self, number: sympy.Float) -> str:
        return (
            repr(float(number)) if 1e-300 < abs(number) < 1e300 else sympy.N(number, 18).__str__()
        )

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_gamma(self, call: sympy.Expr) -> str:
        return f"Γ({self._print(call.args[0])})"


class _StrictPrinter(_Printer):
    """Products factor by factor, for those that sympy would multiply out on reading: -(a + b)/c."""

    def _print_Mul(self, product: sympy.Expr) -> str:
        return "*".join(f"({self._print(factor)})" for factor in product.args)

    def _print_Pow(self, power: sympy.Expr, rational: bool = False) -> str:
        return f"({self._print(power.base)})^({self._print(power.exp)})"


class FormulaWriter:
    """Writes the formulas of one file, and keeps the symbols that they hold."""

    def __init__(self) -> None:
        self.symbols: dict[str, sympy.Symbol] = {}
        self._done: dict[sympy.Expr, str] = {}

    def write(self, value: Any) -> int | float | str:
        """A TOML number where that is exact, and otherwise a formula."""
        expr = as_expression(value, "a parameter")
        if expr.is_Integer and abs(expr) < 2**63:
            return int(expr)
        if expr.is_Float and 1e-300 < abs(float(expr)) < 1e300 and expr._prec == 53:
            return float(expr)
        if expr not in self._done:
            self._done[expr] = self._text(expr)
        return self._done[expr]

    def _text(self, expr: sympy.Expr) -> str:
        symbols = expr.atoms(sympy.Symbol) - {t}
        for s in symbols:
            assumptions(s)
            if self.symbols.setdefault(s.name, s) != s:
                raise UnsupportedError(
                    f"two different symbols are called {s.name!r}, so they cannot be saved; "
                    "a name in text stands for a positive symbol"
                )
        for printer in (_Printer, _StrictPrinter):
            try:
                text = printer().doprint(expr)
                if Formulas(symbols).parse(text) == expr:
                    return text
            except (SymrelError, ValueError):
                continue
        if any(number._prec != 53 for number in expr.atoms(sympy.Float)):
            raise UnsupportedError(
                f"{expr} cannot be saved: it holds a Float that is not of double precision; "
                "use a float or a Rational"
            )
        raise UnsupportedError(f"{str(expr)[:200]} cannot be saved: no formula in a file means it")

    def declarations(self, parameters: dict[str, Any]) -> dict[str, list[str]]:
        """The assumptions of each symbol that its name alone would not bring back."""
        spellings = Counter(map(spelling, {*self.symbols, *parameters, "t"}))
        return {
            name: assumptions(s)
            for name, s in sorted(self.symbols.items())
            if s != implied_symbol(name, parameters.get(name))
            or spellings[spelling(name)] > 1
            or name in (*parse._CONSTANTS, *parse._FUNCTIONS.keys() - GREEK.values())
        }


def implied_symbol(name: str, value: Any) -> sympy.Symbol:
    """The symbol of a parameter without stated assumptions: positive, unless its value is not."""
    negative = value.lstrip().startswith("-") if isinstance(value, str) else False
    negative = negative or (isinstance(value, int | float) and value < 0)
    return sympy.Symbol(name, real=True) if negative else symbol(name)
