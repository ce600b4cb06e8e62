"""Read a formula from text as people type it. Nothing in the text is ever run as code."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import sympy

from symrel.algebra.symbols import (
    GREEK,
    MAX_DIGITS,
    apply,
    by_name,
    narrowed,
    power,
    symbol,
    t,
    widened,
)
from symrel.errors import FormulaError, unknown_name

MAX_LENGTH = 100_000
MAX_DEPTH = 50

_FUNCTIONS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    **{
        name: (getattr(sympy, name), (1,))
        for name in (
            *("exp", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"),
            *("erf", "erfc", "gamma", "factorial", "floor", "ceiling", "Abs"),
        )
    },
    **{name: (getattr(sympy, name), (2,)) for name in ("binomial", "uppergamma", "lowergamma")},
    **{name: (getattr(sympy, name.title()), tuple(range(2, 99))) for name in ("min", "max")},
    **{name: (getattr(sympy, name), tuple(range(2, 99))) for name in ("Min", "Max")},
    "log": (sympy.log, (1, 2)),
    "ln": (sympy.log, (1,)),
    "log10": (lambda x: sympy.log(x, 10), (1,)),
    "abs": (sympy.Abs, (1,)),
    "Exp": (sympy.exp, (1,)),
    "Gamma": (sympy.gamma, (1,)),
    "Piecewise": (sympy.Piecewise, tuple(range(1, 99))),
}
_CONSTANTS = {"e": sympy.E, "pi": sympy.pi, "inf": sympy.oo, "oo": sympy.oo}
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_SIGNS = {
    "−": "-",
    "–": "-",
    "·": "*",
    "⋅": "*",
    "×": "*",
    "÷": "/",
    "**": "^",
    "≤": "<=",
    "≥": ">=",
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LETTER = rf"[^\W\d_{''.join(GREEK)}{_RAISED}₀-₉]"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|`(?P<quoted>[^`]+)`"
    rf"|(?P<name>[{''.join(GREEK)}](?:[0-9₀-₉]+|_(?:{_LETTER}|[0-9_])+)?"
    rf"|{_LETTER}(?:{_LETTER}|[0-9_₀-₉])*)"
    rf"|(?P<raised>[{_RAISED}]+)"
    r"|(?P<sign>\*\*|<=|>=|[-+*/^()\[\]{},<>−–·⋅×÷≤≥√∞])"
    r"|(?P<space>\s+)|(?P<other>.)",
    re.DOTALL,
)
_PLAIN = str.maketrans(
    GREEK
    | {chr(0x2080 + digit): str(digit) for digit in range(10)}
    | dict(zip(_RAISED, "0123456789-", strict=True))
)


class _Token(NamedTuple):
    kind: str  # "value", "function", "end", or the sign itself
    position: int
    text: str
    value: Any = None


def parse_formula(
    text: str,
    symbols: Iterable[sympy.Symbol] = (),
    *,
    closed: bool = False,
    exact: bool = False,
) -> sympy.Expr:
    """Turn text into a sympy expression.

    Names are looked up in `symbols`, in any spelling (λ₁, lambda_1), and `t` is time. Another name
    becomes a positive symbol; with `closed` it must instead split into known names ("lambdat").
    Any name may stand between backticks. `exact` reads decimals as fractions.

    >>> parse_formula("3e^(-2 lambda t) - 2e^(-3λt)")
    3*exp(-2*lambda*t) - 2*exp(-3*lambda*t)
    """
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"a formula may have {MAX_LENGTH:,} characters, not {len(text):,}")
    parser = _Parser(text, (t, *symbols), closed, exact)
    result = parser.sum()
    parser.expect("end")
    if result.has(sympy.nan, sympy.zoo, sympy.I):
        raise parser.error("it has no real value", parser.tokens[0])
    return narrowed(result)


class _Parser:
    """Recursive descent, with nesting bounded by `MAX_DEPTH`."""

    def __init__(self, text: str, known: Iterable[sympy.Symbol], closed: bool, exact: bool):
        self.text, self.known, self.closed, self.exact = text, set(known), closed, exact
        self.tokens = [token for match in _TOKEN.finditer(text) for token in self._read(match)]
        self.tokens.append(_Token("end", len(text), ""))
        self.index = self.depth = 0

    def error(self, cause: str, token: _Token) -> FormulaError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return FormulaError(f"cannot read {shown!r} at character {token.position + 1}: {cause}")

    def _read(self, match: re.Match[str]) -> list[_Token]:
        kind, text = match.lastgroup, match[0]
        token = _Token("value", match.start(), text)
        if kind == "number":
            return [token._replace(value=self._number(text.replace("−", "-"), token))]
        if kind == "quoted":
            return [token._replace(value=self._symbol(match["quoted"], token))]
        if kind == "name":
            return self._name(token, self.text[match.end() : match.end() + 20])
        if kind == "raised":
            exponent = self._number(text.translate(_PLAIN), token)
            return [token._replace(kind="^"), token._replace(value=exponent)]
        if text == "√":
            return [token._replace(kind="function", value="sqrt")]
        if text == "∞":
            return [token._replace(value=sympy.oo)]
        if kind == "other":
            raise self.error(f"{text!r} has no meaning in a formula", token)
        return [token._replace(kind=_SIGNS.get(text, text))] if kind == "sign" else []

    def _number(self, text: str, token: _Token) -> sympy.Expr:
        digits, _, exponent = text.lower().partition("e")
        if not re.fullmatch(r"-?[0-9.]+", digits):
            raise self.error(f"{token.text!r} is not a number", token)
        if len(digits) > 4000 or len(exponent) > 9 or abs(int(exponent or 0)) > MAX_DIGITS // 5:
            raise self.error("the number is too large or too long", token)
        if self.exact or not (exponent or "." in digits):
            return sympy.Rational(text)
        return widened(sympy.Rational(text))  # so that 1 - exp(-1e-12) keeps its digits

    def _lookup(self, name: str, token: _Token) -> sympy.Expr | None:
        found = by_name(name, self.known)
        if len(found) > 1:
            raise self.error(f"several symbols answer to the name {name!r}", token)
        return found[0] if found else None

    def _symbol(self, name: str, token: _Token) -> sympy.Expr:
        found = self._lookup(name, token)
        if found is None and self.closed:
            raise unknown_name("symbol", name, sorted(s.name for s in self.known))
        return symbol(name) if found is None else found

    def _name(self, token: _Token, following: str) -> list[_Token]:
        name = token.text.translate(_PLAIN)
        known = self._lookup(token.text, token)
        called = following.lstrip()[:1] in _CLOSERS
        if name == "True":
            return [token._replace(kind="true")]
        if name in _FUNCTIONS and called and token.text != "γ":
            if known is not None and token.text != "Γ":
                raise self.error(
                    f"{name!r} is both a symbol and a function; write {name}*(...) for a "
                    "product, or Γ(...) for the gamma function",
                    token,
                )
            return [token._replace(kind="function", value=name)]
        if known is None and name in _CONSTANTS:
            return [token._replace(value=_CONSTANTS[name])]
        if known is None and self.closed and (pieces := self._split(token, called)):
            return pieces
        wordy = len(name) > 1 and name not in GREEK.values()
        if known is None and following[:1] == "(" and wordy and not self.closed:
            cause = f"{unknown_name('function', name, _FUNCTIONS)} (a product needs *)"
            raise self.error(cause, token)
        if known is None and name in _FUNCTIONS and name.lower() != "gamma":
            raise self.error(f"{name} needs its argument in parentheses", token)
        return [token._replace(value=self._symbol(name, token) if known is None else known)]

    def _split(self, token: _Token, called: bool) -> list[_Token]:
        """Read a run of letters as a product of known names, longest first."""
        name = token.text
        pieces: list[_Token] = []
        while name and len(token.text) <= 60:
            if called and name in _FUNCTIONS:
                return [*pieces, token._replace(kind="function", value=name)]
            for end in range(len(name), 0, -1):
                value = self._lookup(name[:end], token) or _CONSTANTS.get(name[:end])
                if value is not None:
                    break
            else:
                return []
            pieces.append(token._replace(value=value, text=name[:end]))
            name = name[end:]
        return pieces

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        self.index += 1
        return self.tokens[self.index - 1]

    def expect(self, kind: str) -> None:
        if self.next.kind != kind:
            found = repr(self.next.text) if self.next.text else "the end"
            wanted = "an operator" if kind == "end" else repr(kind)
            raise self.error(f"expected {wanted}, found {found}", self.next)
        self.index += kind != "end"

    def juxtaposed(self) -> bool:
        return self.next.kind in ("value", "function", *_CLOSERS)

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while self.next.kind in ("+", "-"):
            terms.append(self.product())
        return sympy.Add(*terms)

    def product(self) -> sympy.Expr:
        factors = [self.signed()]
        while True:
            if self.take("/"):
                factors.append(1 / self.signed())
                if self.juxtaposed() and not self.after_divisor():
                    raise self.error("a/b c can be read two ways; add parentheses or *", self.next)
            elif self.take("*"):
                factors.append(self.signed())
            elif self.juxtaposed():
                if self.next.text[0] in "0123456789.":
                    raise self.error(f"an operator is missing before {self.next.text}", self.next)
                factors.append(self.signed())
            else:
                break
        if sum(f.p.bit_length() + f.q.bit_length() for f in factors if f.is_Rational) > 1e5:
            raise self.error("the product is too large a number", self.next)
        return sympy.Mul(*factors)

    def after_divisor(self) -> bool:
        """Whether what follows is plainly outside the divisor, as in λ/(λ + μ) (1 − x)."""
        last, following = self.tokens[self.index - 1], self.next
        apart = following.position > last.position + 1 or following.value in (sympy.E, "exp")
        return last.kind in _CLOSERS.values() and apart

    def signed(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"it nests more than {MAX_DEPTH} deep", self.next)
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        result = self.atom()
        if self.take("^"):
            bare_sign = self.next.kind == "-"
            exponent = self.signed()
            if bare_sign and self.juxtaposed():
                raise self.error("put the whole exponent in parentheses", self.next)
            result = apply(sympy.exp, [exponent]) if result is sympy.E else power(result, exponent)
        self.depth -= 1
        return -result if negative else result

    def atom(self) -> sympy.Expr:
        token = self.next
        if self.take("value"):
            return token.value
        if self.take(*_CLOSERS):
            inner = self.sum()
            self.expect(_CLOSERS[token.kind])
            return inner
        if not self.take("function"):
            found = repr(token.text) if token.text else "the end"
            raise self.error(f"expected a number or a name, found {found}", token)
        opener = self.take(*_CLOSERS)
        if opener is None:
            return sympy.sqrt(self.signed())  # only √ is read without brackets
        arguments = self.listed(self.piece if token.value == "Piecewise" else self.sum)
        self.expect(_CLOSERS[opener.kind])
        function, counts = _FUNCTIONS[token.value]
        if len(arguments) not in counts:
            raise self.error(f"{token.value} does not take {len(arguments)} arguments", token)
        try:
            return apply(function, arguments)
        except FormulaError:
            raise
        except (ValueError, TypeError, ArithmeticError) as error:
            raise self.error(f"{token.value} is not defined there", token) from error

    def listed(self, item: Callable[[], Any]) -> list[Any]:
        items = [item()]
        while self.take(","):
            items.append(item())
        return items

    def piece(self) -> tuple[sympy.Expr, Any]:
        """One `(value, condition)` of a Piecewise."""
        self.expect("(")
        value = self.sum()
        self.expect(",")
        condition = sympy.true
        if not self.take("true"):
            left, token = self.sum(), self.next
            if not self.take(*_COMPARISONS):
                raise self.error("expected a comparison such as t < 100, or True", token)
            try:
                condition = _COMPARISONS[token.kind](left, self.sum())
            except TypeError as error:
                raise self.error("these values cannot be compared", token) from error
        self.expect(")")
        return value, condition
