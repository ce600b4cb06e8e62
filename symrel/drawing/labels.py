"""What is written in a picture: users' text, formulas, and the room they take."""

import re
import warnings
from functools import cache, lru_cache
from typing import Any, NamedTuple

import sympy

from symrel.algebra.symbols import GREEK
from symrel.table import cell_text

SIZE = 9.0
SMALL = 7.5
_LONGEST = 240
"""Characters kept of one name or description."""
_LETTERS = {name: letter for letter, name in reversed(GREEK.items())} | {"lamda": "λ"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    *("PingFang SC", "Hiragino Sans", "Arial Unicode MS", "WenQuanYi Zen Hei"),
)


class Label(NamedTuple):
    """One line. `latex` is set for a formula, and never holds a user's markup."""

    text: str
    latex: str | None = None


@cache
def families() -> list[str]:
    """The font that comes with matplotlib, then any installed one that has what it lacks."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]


@lru_cache(maxsize=4096)
def _measured(label: Label) -> tuple[float, float]:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(family=families(), weight="normal", size=1, math_fontfamily="cm")
    text = f"${label.latex}$" if label.latex else label.text
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a missing glyph is reported when it is drawn
        width, height, _ = text_to_path.get_text_width_height_descent(text, font, bool(label.latex))
    return float(width), max(1.2, float(height))


def extent(label: Label, size: float) -> tuple[float, float]:
    """The width and height of a line, in points."""
    width, height = _measured(label) if label.text else (0.0, 1.2)
    return width * size, height * size


def wrapped(
    text: Any, width: float = 90, size: float = SIZE, *, whole: bool = False
) -> list[Label]:
    """Text in lines of about `width` points, broken between words where it can be."""
    plain = " ".join(cell_text(str(text)).split())
    if len(plain) > _LONGEST and not whole:
        plain = plain[: _LONGEST - 1] + "…"
    width = max(width, 5 * extent(Label(plain), size)[0] ** 0.5)  # no towers of short lines
    lines = [""]
    for word in re.findall(r"[^ _/-]*[_/-]+ ?|[^ _/-]+ ?", plain):
        for part in word if extent(Label(word), size)[0] > 1.4 * width else [word]:
            if len(lines[-1]) > 2 and extent(Label((lines[-1] + part).rstrip()), size)[0] > width:
                lines.append("")
            lines[-1] += part
    return [Label(line.strip()) for line in lines]


def spelled(name: str) -> str:
    """A parameter's name with its Greek letter and its index.

    >>> spelled("lambda_12"), spelled("mu_pump"), spelled("rate")
    ('λ₁₂', 'μ_pump', 'rate')
    """
    match = re.fullmatch(r"([A-Za-z]+)(?:_?([0-9]+)|(_.+))?", name)
    if match is None:
        return cell_text(name)
    stem, digits, rest = match.groups(default="")
    return _LETTERS.get(stem, stem) + digits.translate(_SUBSCRIPTS) + rest


def _symbol_latex(name: str) -> str | None:
    name = name.translate(str.maketrans(GREEK | dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))))
    match = re.fullmatch(r"([A-Za-z]+)([0-9]*)((?:_[A-Za-z0-9]+)*)", name)
    if match is None:
        return None

    def word(text: str) -> str:
        if text in _LETTERS:
            return "\\" + GREEK[_LETTERS[text]]
        return text if len(text) == 1 or text.isdigit() else rf"\mathrm{{{text}}}"

    indices = ",".join(word(index) for index in (match[2], *match[3].split("_")) if index)
    return word(match[1]) + (f"_{{{indices}}}" if indices else "")


def _rounded(value: float, digits: int) -> sympy.Expr:
    """A float to some digits, counted from 1 if it is close to that; whole if it is whole."""
    short = (
        1 - float(f"{1 - value:.{digits}g}") if 0.99 < value < 1 else float(f"{value:.{digits}g}")
    )
    if value.is_integer() and abs(value) < 1e8:
        return sympy.Integer(int(value))
    return sympy.Float(short)


def _shortened(expr: Any, digits: int) -> sympy.Expr:
    expr = expr if isinstance(expr, sympy.Basic) else sympy.Float(expr)
    fractions = (x for x in expr.atoms(sympy.Rational) if x.q >= 10 or (x is expr and x.q > 1))
    decimals = (x for x in fractions if pow(10, 30, x.q) == 0)  # as a file's 0.003 is read
    return expr.xreplace(
        {x: _rounded(float(x), digits) for x in (*expr.atoms(sympy.Float), *decimals)}
    )


def written(expr: Any, digits: int = 6) -> str:
    """A number or an expression as plain text.

    >>> written(2 * sympy.Symbol("lambda_1") ** 2), written(720.0), written(sympy.oo)
    ('2·λ₁^2', '720', '∞')
    """
    expr = _shortened(expr, digits)
    marks = {s: sympy.Symbol(spelled(s.name).replace("*", "∗")) for s in expr.atoms(sympy.Symbol)}
    text = str(sympy.sstr(expr.xreplace(marks | {sympy.oo: sympy.Symbol("∞")}), full_prec=False))
    return text.replace("**", "^").replace("*", "·")


def formula(expr: Any) -> Label:
    """A number or an expression, set as mathematics unless a symbol's name forbids it."""
    text, expr = written(expr), _shortened(expr, 6)
    names = {s: _symbol_latex(s.name) for s in expr.atoms(sympy.Symbol)}
    if None in names.values() or len(text) > _LONGEST:
        return Label(text)
    latex = sympy.latex(expr, symbol_names=names, fold_short_frac=True, min=-5, max=7)
    label = Label(text, latex)
    try:
        _measured(label)
    except ValueError:  # matplotlib sets only part of LaTeX
        return Label(text)
    return label


def joined(left: Label, sign: str, right: Label) -> Label:
    """Two formulas with a sign between them."""
    latex = f"{left.latex}{sign}{right.latex}" if left.latex and right.latex else None
    return Label(f"{left.text}{sign}{right.text}", latex)


def counted(number: int, noun: str) -> str:
    """A number and its noun, in the plural where that is due."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
