"""A scene as a TikZ picture that needs no TikZ library."""

from symrel.derivation.escape import latex_text
from symrel.drawing.scene import BASELINE, FILLS, STROKE, Box, Path, Scene, Text

_LARGEST = 3000
"""Points; TeX's arithmetic overflows at a few times this."""


def _point(point: complex) -> str:
    return f"({round(point.real, 1) + 0:g},{round(-point.imag, 1) + 0:g})"


def _at_most(length: str, limit: str) -> str:
    return rf"\ifdim{length}>{limit} {limit}\else{length}\fi"


def _node(mark: Text) -> str:
    body = f"${mark.label.latex}$" if mark.label.latex else latex_text(mark.label.text)
    if not (mark.label.latex or mark.label.text.isascii()):  # what stands in for it may be wider
        width = _at_most(r"\width", f"{mark.bounds.width + 1:.1f}pt")
        body = rf"\resizebox{{{width}}}{{!}}{{{body}}}"
    options = [
        "anchor=base" if mark.centred else "anchor=base west",
        rf"font=\sffamily\fontsize{{{mark.size:g}}}{{{mark.size:g}}}\selectfont",
        *(["fill=white"] if mark.backed else []),
    ]
    return (
        rf"\node[{', '.join(options)}] at {_point(mark.at + 1j * BASELINE * mark.size)} {{{body}}};"
    )


def _shape(mark: Box | Path) -> str:
    options = [f"fill=symrel{mark.fill}"] if mark.fill else []
    options += ["dashed"] if mark.dashed else []
    if isinstance(mark, Path):
        path = _point(mark.at)
        for step in mark.steps:
            *controls, end = (_point(mark.at + point) for point in step)
            path += f" .. controls {' and '.join(controls)} .. {end}" if controls else f" -- {end}"
        path += " -- cycle" if mark.fill else ""
    elif mark.width == mark.height == 2 * mark.radius:
        path = f"{_point(mark.at)} circle ({mark.radius:.1f})"
    else:
        options += ["black!40"] if mark.faint else []
        options += [f"rounded corners={mark.radius:.1f}pt"] if mark.radius else []
        corner = complex(mark.width, mark.height) / 2
        path = f"{_point(mark.at - corner)} rectangle {_point(mark.at + corner)}"
    style = f"[{', '.join(options)}]" if options else ""
    return rf"\draw{style} {path};"


def to_tikz(scene: Scene) -> str:
    """The picture at its own size, or shrunk to the line's width and most of the page's height."""
    frame = scene.frame
    used = sorted({mark.fill for mark in scene.marks if not isinstance(mark, Text) and mark.fill})
    options = f"x=1pt, y=1pt, line width={STROKE * 0.75:g}pt, line join=round, inner sep=0pt"
    if (scale := _LARGEST / max(frame.width, frame.height)) < 1:
        options += f", scale={scale:.4f}, transform shape"
    corners = _point(complex(frame.left, frame.top)), _point(complex(frame.right, frame.bottom))
    wide, tall = _at_most(r"\width", r"\linewidth"), _at_most(r"\height", r"0.8\textheight")
    return "\n".join(
        [
            rf"\noindent\resizebox{{!}}{{{tall}}}{{\resizebox{{{wide}}}{{!}}{{%",
            *(rf"\definecolor{{symrel{name}}}{{HTML}}{{{FILLS[name]}}}%" for name in used),
            rf"\begin{{tikzpicture}}[{options}]",
            rf"\useasboundingbox {corners[0]} rectangle {corners[1]};",
            *(_node(mark) if isinstance(mark, Text) else _shape(mark) for mark in scene.marks),
            r"\end{tikzpicture}}}",
            "",
        ]
    )
