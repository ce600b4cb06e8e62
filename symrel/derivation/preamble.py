"""The frame of a standalone LaTeX document."""

from collections.abc import Iterable

LINE = 41.0
"""The length of its line in em: 160 mm at 11 pt."""

_PACKAGES = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5ex plus 0.3ex}
\emergencystretch=5em
\raggedbottom"""


def whole_document(blocks: Iterable[str], preamble: Iterable[str] = ()) -> str:
    """A file that pdflatex compiles, with `preamble` lines after the usual packages."""
    head = "\n".join([_PACKAGES, *preamble])
    return "\n\n".join([head, r"\begin{document}", *blocks, "\\end{document}\n"])
