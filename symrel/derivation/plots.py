"""Curves as pgfplots pictures, with their data inline."""

import math
from collections.abc import Mapping

import numpy as np

from symrel.algebra.evaluate import Array

PREAMBLE = (
    r"\usepackage{pgfplots}",
    r"\pgfplotsset{compat=1.16}",
    r"\definecolor{curve}{HTML}{1F5FA8}",
)


def _decade(largest: float) -> int:
    """The power of ten to take out of an axis, so that its ticks are short."""
    power = math.floor(math.log10(largest)) if largest > 0 else 0
    return 0 if -2 < power < 4 else power


def _titled(symbol: str, decade: int) -> str:
    return f"{{${symbol}$}}" if not decade else rf"{{${symbol} \,/\, 10^{{{decade}}}$}}"


def _picture(symbol: str, times: Array, values: Array) -> str | None:
    known = np.isfinite(values)
    if known.sum() < 2 or 0 < values[known].max() < 1e-300:
        return None
    times, values = times[known], values[known]
    across, up = _decade(times[-1]), _decade(values.max())
    times, values = times / 10.0**across, values / 10.0**up
    top = max(values.max(), 0) * 1.05 or 1
    points = [f"({x:.5g},{y:.5f})" for x, y in zip(times, values, strict=True)]
    lines = (" ".join(points[i : i + 6]) for i in range(0, len(points), 6))
    options = (
        r"scale only axis, width=0.36\linewidth, height=0.25\linewidth",
        f"xlabel={_titled('t', across)}, ylabel={_titled(symbol, up)}",
        f"xmin=0, xmax={times[-1]:.5g}, ymin=0, ymax={top:.5f}",
        "scaled ticks=false, max space between ticks=40, grid=major, grid style={black!12}",
        r"tick label style={font=\footnotesize, /pgf/number format/.cd, fixed, precision=4,"
        " 1000 sep={}}",
    )
    return "\n".join(
        [
            r"\makebox[0.49\linewidth][r]{\begin{tikzpicture}[baseline, trim axis right]",
            "\\begin{axis}[" + ",\n  ".join(options) + "]",
            r"\addplot[curve, thick, line join=round] coordinates {",
            *lines,
            "};",
            r"\end{axis}",
            r"\end{tikzpicture}}",
        ]
    )


def pictures(curves: Mapping[str, tuple[Array, Array]]) -> str:
    """Curves of values that are not negative, two to a row, each under its symbol in LaTeX."""
    drawn = [p for symbol, curve in curves.items() if (p := _picture(symbol, *curve))]
    rows = ("%\n".join(drawn[i : i + 2]) for i in range(0, len(drawn), 2))
    return "\n\n\\medskip\n".join(rf"\noindent{row}" for row in rows)
