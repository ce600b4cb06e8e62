"""A derivation and its steps, as LaTeX, Markdown and plain text."""

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import sympy

from symrel.derivation.escape import one_line
from symrel.derivation.layout import WIDTH, Page, Row, aligned, in_columns
from symrel.derivation.notation import COLUMN, Dialect, prose
from symrel.derivation.tables import booktabs
from symrel.table import Table, markdown_text

_MOST_PARTS = 900
"""A formula with more parts than this, about half a page, is not printed in a derivation."""
_COLUMNS = 88


@dataclass(frozen=True, repr=False)
class Equation:
    """Things that are equal, starting with the name of what they equal.

    A side is a sympy or a pyeda expression, a matrix, a float, a system's structure, or sets.
    """

    sides: tuple[Any, ...]

    @property
    def lhs(self) -> Any:
        """The first side."""
        return self.sides[0]

    @property
    def rhs(self) -> Any:
        """The last side, which later steps use."""
        return self.sides[-1]

    def __repr__(self) -> str:
        page = Page("text", parameters(self.sides), most=_MOST_PARTS, width=COLUMN * _COLUMNS)
        return in_columns(page.rows([self.sides]))


@dataclass(frozen=True, repr=False, eq=False)
class Step:
    """A `title`, a `sentence` that says what is done, and the `equations` that do it.

    Some steps also have a `table`, such as the meaning of a chain's states.
    """

    title: str
    _words: tuple[Any, ...]
    equations: tuple[Equation, ...]
    table: Table | None = None

    @property
    def sentence(self) -> str:
        """The explanation, as plain text."""
        return self._said(Page("text"), one_line, "{}")

    @property
    def equation(self) -> Equation:
        """The last of the `equations`."""
        return self.equations[-1]

    def _said(self, page: Page, escape: Callable[[str], str], math: str) -> str:
        return "".join(
            escape(word) if isinstance(word, str) else math.format(page.inline(word).text)
            for word in self._words
        )

    def __repr__(self) -> str:
        return "\n".join([f"{self.title}. {self.sentence}", *map(repr, self.equations)])


@dataclass(frozen=True, repr=False, eq=False)
class Derivation:
    """What `derive` returns. `result` is the model's own answer; `omitted` is what is left out."""

    title: str
    steps: tuple[Step, ...]
    result: Any
    omitted: tuple[str, ...] = ()
    _initials: Mapping[str, str] = field(default_factory=dict)

    def _laid_out(
        self, dialect: Dialect, width: float, escape: Callable[[str], str], math: str
    ) -> Iterator[tuple[int, Step, str, list[Row]]]:
        sides = (side for step in self.steps for e in step.equations for side in e.sides)
        page = Page(dialect, parameters(sides), width=width, most=_MOST_PARTS)
        page.setter.initials = self._initials
        for number, step in enumerate(self.steps, 1):
            if number == len(self.steps):  # the result can be read on its own
                page.explained.clear()
            sentence = step._said(page, escape, math)
            yield number, step, sentence, page.rows([e.sides for e in step.equations])

    def _left_out(self) -> list[str]:
        return [f"Left out: {'; '.join(self.omitted)}."] if self.omitted else []

    def to_latex(self, *, standalone: bool = False, width: float = WIDTH) -> str:
        """The steps as a fragment that needs amsmath, array and booktabs, or as a document.

        `width` is the length of a line in em.
        """
        blocks = [rf"\subsection*{{{prose(self.title)}}}", self._latex_steps(width)]
        if not standalone:
            return "\n\n".join(blocks) + "\n"
        from symrel.derivation.preamble import whole_document

        return whole_document(blocks)

    def _latex_steps(self, width: float) -> str:
        blocks = [r"\begingroup\allowdisplaybreaks\emergencystretch=5em"]
        for number, step, sentence, rows in self._laid_out("latex", width, prose, "${}$"):
            table = f"\n\n{booktabs(step.table, width)}\n\\noindent" if step.table else ""
            heading = rf"\noindent\textbf{{{number}.\ {prose(step.title)}.}}"
            blocks.append(f"{heading} {sentence}{table}\n{aligned(rows, 'align*')}")
        blocks += [rf"\noindent\emph{{{prose(note)}}}" for note in self._left_out()]
        return "\n\n".join([*blocks, r"\endgroup"])

    def to_markdown(self) -> str:
        """Markdown whose mathematics is between dollar signs, for MathJax or KaTeX."""

        def escape(text: str) -> str:
            return markdown_text(one_line(text))

        blocks = [f"#### {escape(self.title)}"]
        for number, step, sentence, rows in self._laid_out("web", WIDTH + 6, escape, "${}$"):
            blocks.append(f"**{number}. {escape(step.title)}.** {sentence}")
            blocks += [step.table.to_markdown()] if step.table else []
            blocks.append(f"$$\n{aligned(rows)}\n$$")
        return "\n\n".join(blocks + [f"*{escape(note)}*" for note in self._left_out()]) + "\n"

    def to_text(self) -> str:
        """Plain text, which is also what `print` shows."""
        blocks = [one_line(self.title)]
        room = COLUMN * (_COLUMNS + 4)
        for number, step, sentence, rows in self._laid_out("text", room, one_line, "{}"):
            said = f"{number}. {step.title}. {sentence}"
            lines = [textwrap.fill(said, _COLUMNS, subsequent_indent="   ", break_on_hyphens=False)]
            shown = [*([str(step.table)] if step.table else []), in_columns(rows)]
            blocks.append("\n".join(lines + [textwrap.indent(text, " " * 6) for text in shown]))
        blocks += [textwrap.fill(note, _COLUMNS) for note in self._left_out()]
        return "\n\n".join(blocks)

    __str__ = __repr__ = to_text

    def _repr_markdown_(self) -> str:
        return self.to_markdown()


def is_printable(formula: sympy.Expr) -> bool:
    """Whether a derivation prints a formula."""
    page = Page("text", most=_MOST_PARTS)
    page.rows([[None, formula]])
    return not page.too_long


def parameters(sides: Any) -> set[sympy.Symbol]:
    """The free symbols of those sides that are formulas."""
    formulas = (side for side in sides if isinstance(side, sympy.Basic | sympy.MatrixBase))
    found = chain.from_iterable(formula.free_symbols for formula in formulas)
    return {symbol for symbol in found if isinstance(symbol, sympy.Symbol)}


def say(template: str, *values: Any) -> tuple[Any, ...]:
    """A sentence with a value for each {}: text, mathematics, or another such sentence."""
    words: list[Any] = []
    for text, value in zip(re.split(r"\{\}", template), [*values, ""], strict=True):
        words += [text, *(value if isinstance(value, tuple) else [value])]
    return tuple(word for word in words if not isinstance(word, str) or word)


def listing(items: Any, most: int = 6) -> tuple[Any, ...]:
    """A, B and C, as part of a sentence."""
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    template = ", ".join(["{}"] * (len(items) - 1))
    return say(f"{template} and {{}}" if template else "{}", *items)
