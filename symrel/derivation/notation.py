"""Names and numbers in each notation, with an estimate of the room they take.

Widths are in em, and err on the wide side. Plain text counts `COLUMN` for each character.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import mpmath
import sympy

from symrel.algebra.symbols import GREEK
from symrel.derivation.escape import MATHEMATICAL, latex_text, one_line

Dialect = Literal["latex", "web", "text"]
"""pdflatex; MathJax and KaTeX inside Markdown; plain text."""

COLUMN = 0.42
SCRIPT = 0.8
"""How wide a subscript or an exponent is, beside the same thing on the line."""
SUM, PRODUCT, FRACTION, POWER, ATOM = range(5)

_LONGEST_KEPT = 7
_LETTERS = {name: letter for letter, name in reversed(GREEK.items())}
_LETTERS |= {"lamda": "λ", "Pi": "Π", "Psi": "Ψ", "Xi": "Ξ"}
_OUTSIDE_TEXT = {
    **{c: "\\" + c for c in "_%&#{}$"},
    **{"\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "<": r"\lt", ">": r"\gt"},
    **{"`": r"\grave{}", "*": r"\ast", "|": r"\vert", "[": r"\lbrack", "]": r"\rbrack"},
}
"""MathJax and KaTeX disagree on escapes inside \\text, and agree on these outside it."""


@dataclass(frozen=True)
class Piece:
    """Typeset mathematics. It needs brackets inside anything of a higher `level`.

    `chunks` are the same thing in parts, between which a line may end; one that starts a line
    is preceded by its `lead`.
    """

    text: str
    width: float
    level: int = ATOM
    tall: bool = False
    chunks: tuple["Piece", ...] = ()
    lead: str = ""


def text_width(text: str) -> float:
    """The width of text in Latin Modern."""
    width = 0.0
    for character in one_line(text):
        if not character.isascii():
            width += 5.2 if "U+" in latex_text(character) else 1.0
        elif character in "mwMW%&#@_<>+=":
            width += 1.03 if character == "W" else 0.92
        else:
            width += 0.79 if character.isupper() else 0.34 if character in "ijl .,:;'" else 0.53
    return width


def literal(text: str, dialect: Dialect) -> Piece:
    """Text that stays text inside mathematics."""
    text = one_line(text)
    if dialect == "text":
        return Piece(text, COLUMN * len(text))
    if dialect == "latex":
        return Piece(rf"\text{{{latex_text(text)}}}", text_width(text))
    runs = re.split(f"([{re.escape(''.join(_OUTSIDE_TEXT))}])", text)
    parts = (
        f"{{{_OUTSIDE_TEXT[run]}}}" if i % 2 else rf"\text{{{run}}}"
        for i, run in enumerate(runs)
        if run
    )
    return Piece("".join(parts), text_width(text))


def letter(name: str, dialect: Dialect) -> Piece | None:
    """A Latin or Greek letter, given as itself or by its name; None for anything else."""
    character = _LETTERS.get(name, name)
    greek = character in MATHEMATICAL and character.isalpha()
    if not greek and not re.fullmatch("[A-Za-z]", character):
        return None
    if dialect == "text":
        return Piece(character, COLUMN)
    width = 1.1 if character in "MWm" else 0.9 if character.isupper() or name == "w" else 0.62
    return Piece(MATHEMATICAL[character] if greek else character, width)


def subscripted(base: Piece, below: Piece, dialect: Dialect) -> Piece:
    if dialect == "text":
        return Piece(f"{base.text}_{below.text}", base.width + COLUMN + below.width)
    return Piece(f"{base.text}_{{{below.text}}}", base.width + SCRIPT * below.width + 0.05)


def component(name: str, dialect: Dialect) -> Piece:
    """A component or a state: A, C1 and 7 as mathematics, and any other name as text."""
    if dialect == "text":
        return literal(name if re.fullmatch(r"\w+", name) else f'"{name}"', dialect)
    if re.fullmatch("[0-9]+", name):
        return Piece(name, 0.5 * len(name))
    base = letter(name[:1], dialect)
    if base and re.fullmatch("[0-9]*", name[1:]):
        return subscripted(base, component(name[1:], dialect), dialect) if name[1:] else base
    return literal(name, dialect)


def abbreviations(names: Iterable[str]) -> dict[str, str]:
    """Initials for the long ones among several names, wherever those are unambiguous.

    >>> abbreviations(["ControlValve", "Transmitter", "feed pump 12", "P1"])
    {'ControlValve': 'CV', 'Transmitter': 'Tr', 'feed pump 12': 'FP12'}
    """
    names, short = list(names), {}
    for name in names if len(names) > 2 else ():
        words = re.findall(r"[0-9]+|[^\W\d_][^\W\d_A-Z]*", name)
        initials = "".join(word if word.isdigit() else word[0].upper() for word in words)
        initials = initials if words[1:] else "".join(words)[:2]
        if len(name) > _LONGEST_KEPT and 0 < len(initials) <= 4:
            short[name] = initials
    uses = Counter([*names, *short.values()])
    return {name: initials for name, initials in short.items() if uses[initials] == 1}


def split_symbol(name: str) -> tuple[str, str]:
    """The letter and the subscript of lambda_A, lambda1 or λ₁; else the name and nothing."""
    plain = name.translate({0x2080 + digit: str(digit) for digit in range(10)})
    found = re.fullmatch(r"([^\W\d_]+)(?:_(.+)|([0-9]+))", plain, re.DOTALL)
    if found and letter(found[1], "text"):
        return found[1], found[2] or found[3]
    return name, ""


def number(value: sympy.Expr, dialect: Dialect) -> Piece:
    """A number that is not negative. A float has six digits, unless it is short or close to 1."""
    written = str(value) if value.is_Integer else _decimal(value)
    if dialect == "text":
        return Piece(written, COLUMN * len(written), PRODUCT if "e" in written else ATOM)
    mantissa, _, exponent = written.partition("e")
    if not exponent:
        return Piece(written, 0.5 * len(written))
    power, width = f"10^{{{exponent}}}", 1.2 + 0.5 * len(exponent)
    if mantissa == "1":
        return Piece(power, width, POWER)
    return Piece(rf"{mantissa} \times {power}", width + 1.25 + 0.5 * len(mantissa), PRODUCT)


def _decimal(value: sympy.Expr) -> str:
    def rounded(digits: int) -> str:
        text = mpmath.nstr(mpmath.mpf(value._mpf_), digits, min_fixed=-5, max_fixed=7)
        return re.sub(r"\.0(?=e|$)", "", text).replace("e+", "e")

    close = rounded(13)
    short = len(close.partition("e")[0].replace(".", "").strip("0")) <= 8
    return close if short else rounded(12 if 0 < abs(1 - value) < 1e-4 else 6)


def prose(text: object) -> str:
    """`latex_text`, in which a very long word may be broken."""
    parts = re.split(r"(\S{24,})", one_line(text))
    for i, part in enumerate(parts):
        syllables = re.findall(".{1,4}", part) if i % 2 else [part]
        parts[i] = r"\allowbreak{}".join(map(latex_text, syllables))
    return "".join(parts)
