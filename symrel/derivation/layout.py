"""Equations fitted to a line: long sums and products are broken, and wide parts are named."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from symrel.derivation import notation
from symrel.derivation.forms import Form, Shaper
from symrel.derivation.notation import Piece
from symrel.derivation.quantities import Quantity
from symrel.derivation.typeset import Typesetter

WIDTH = 34.0
"""The line of LaTeX's `article` class, in em."""
_BREAKABLE = ("sum", "product", "and", "or", "xor", "list", "relation")
_BOOLEAN = ("and", "or", "xor", "not", "atleast", "network")
_MARGIN = 3.6
"""Room for the equals sign, and for the indent and the sign of a continued line."""
_WHERE = 5.2
_MATRIX_SLACK = 3.8
_ONE_PAGE = 6
"""Up to this many lines are kept on one page."""
_WORTH_A_NAME = 13.0
"""A repeated part is named if that saves this much."""


@dataclass(frozen=True)
class Row:
    """One printed line, aligned between `left` and `right`."""

    left: str
    right: str


def _bottom_up(root: Form) -> list[Form]:
    order: dict[Form, None] = {}
    stack = [root]
    while stack:
        missing = [part for part in stack[-1].parts if part not in order]
        if missing and stack[-1] not in order:
            stack += reversed(missing)
        else:
            order[stack.pop()] = None
    return list(order)


class Page:
    """Lays out the equations of one formula or derivation, so that their names do not clash.

    A value of more than `most` parts is not printed, which sets `too_long`.
    """

    def __init__(
        self,
        dialect: notation.Dialect,
        parameters: Iterable[sympy.Symbol] = (),
        *,
        width: float = WIDTH,
        most: float = float("inf"),
    ) -> None:
        parameters = [s for s in parameters if not isinstance(s, Quantity | sympy.Dummy)]
        self.dialect, self.width, self.most = dialect, width, most
        self.setter = Typesetter(dialect, parameters)
        self._shaper = Shaper(spell_exp=any(s.name == "e" for s in parameters))
        self._letters: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._named: dict[Form, Piece] = {}
        self._where: list[tuple[Piece, Piece]] = []
        self._room = width
        self.too_long = False
        self.explained: set[Form] = set()
        """The named parts that need no further "where"."""
        self.widest = 0.0
        """The widest value so far that fitted on one line."""

    def inline(self, value: Any) -> Piece:
        """A value on one line, however long."""
        return self._whole(_bottom_up(self._shaper.shape(value)))

    def _whole(self, forms: Sequence[Form]) -> Piece:
        pieces: dict[Form, Piece] = {}
        for form in forms:
            pieces[form] = self.setter.piece(form, [pieces[part] for part in form.parts])
        return pieces[forms[-1]]

    def rows(
        self, equations: Sequence[Sequence[Any]], where: Sequence[Sequence[Any]] = ()
    ) -> list[Row]:
        """Lines for equations, each given as its equal sides; None is no left-hand side."""
        lefts = [
            Piece("", 0) if left is None else self.inline(left) for left, *_ in [*equations, *where]
        ]
        indent = max((left.width for left in lefts), default=0)
        self._room = max(self.width - max(indent, _WHERE) - _MARGIN, 12.0)
        rows = []
        for number, (left, (_, *sides)) in enumerate(zip(lefts, [*equations, *where], strict=True)):
            pieces = {p.text: p for p in map(self._fitted, sides) if p.text != left.text}
            if number < len(equations):
                rows += self._lines(left.text, list(pieces.values()) or [left])
            else:
                self._where.insert(number - len(equations), (left, [*pieces.values(), left][0]))
        definitions = [*self._where, *self.setter.unexplained]
        self._where, self.setter.unexplained = [], []
        for number, (name, meaning) in enumerate(definitions):
            word = "" if number else self.setter.either(r"\text{where}\ ", "where ", 0).text
            rows += self._lines(word + name.text, [meaning])
        return rows

    def _lines(self, left: str, sides: Sequence[Piece]) -> list[Row]:
        indent = self.setter.either(r"\quad {}", "   ", 0).text
        lines: list[str] = []
        used = 0.0
        for side in sides:
            equals = "= " if left or lines else ""
            if lines and used + side.width + 1.4 <= self._room and "\n" not in lines[-1]:
                lines[-1] += f" = {side.text}"
                used += side.width + 1.4
                continue
            for number, chunk in enumerate(self._chunks(side)):
                if number and used + chunk.width <= self._room:
                    lines[-1] += chunk.text
                    used += chunk.width
                else:
                    lines.append((indent + chunk.lead if number else equals) + chunk.text)
                    used = chunk.width
            if side.width > self._room:
                used = self._room  # the next side starts its own line
        return [Row("" if number else left, line) for number, line in enumerate(lines)]

    def _chunks(self, piece: Piece) -> list[Piece]:
        done, stack = [], [piece]
        while stack:
            top = stack.pop()
            if top.width > self._room and top.chunks:
                stack += [*top.chunks[:0:-1], replace(top.chunks[0], lead=top.lead)]
            else:
                done.append(top)
        return done

    def _fitted(self, value: Any) -> Piece:
        """A piece whose chunks each fit a line."""
        forms = _bottom_up(self._shaper.shape(value))
        leaves: dict[Form, int] = {}
        for form in forms:
            leaves[form] = sum(leaves[part] for part in form.parts) or 1
        room = self._room
        if forms[-1].kind == "matrix":  # it is never continued, and plain text has no margin
            room += float("inf") if self.dialect == "text" else _MATRIX_SLACK
        if leaves[forms[-1]] < 400 and (whole := self._whole(forms)).width <= room:
            self.widest = max(self.widest, whole.width)
            return whole
        uses = Counter(part for form in forms for part in form.parts)
        if uses.total() > self.most:
            self.too_long = True
            return notation.literal("(too long to print)", self.dialect)
        for form in forms:
            if not form.parts:  # so that no name is given to a letter that is in use
                self.setter.piece(form, [])
        pieces: dict[Form, Piece] = {}
        bound = {form.parts[1] for form in forms if form.kind in ("integral", "series")}
        for form in forms:
            piece = self._narrowed(form, pieces)
            if not bound.isdisjoint(form.parts):  # a name would hide what it varies with
                bound.add(form)
            saved = 0 if form in bound else (uses[form] - 1) * piece.width
            if form.parts and piece.width > 4 and saved > _WORTH_A_NAME and form.kind != "list":
                piece = self._name(form, piece, "G" if form.kind in _BOOLEAN else "S")
            pieces[form] = piece
        return pieces[forms[-1]]

    def _narrowed(self, form: Form, pieces: dict[Form, Piece]) -> Piece:
        while True:
            piece = self.setter.piece(form, [pieces[part] for part in form.parts])
            candidates = [part for part in form.parts if pieces[part].width > 2.0]
            if not candidates or max(c.width for c in self._chunks(piece)) <= self._room:
                return piece
            widest = [max(candidates, key=lambda part: pieces[part].width)]
            if form.kind in _BREAKABLE:  # name only the parts that cannot be broken
                fits = [max(c.width for c in self._chunks(x)) <= self._room for x in piece.chunks]
                wide = [part for part, ok in zip(form.parts, fits, strict=True) if not ok]
                widest = [part for part in candidates if part in set(wide)] or widest
            for part in dict.fromkeys(widest):
                letter = "G" if form.kind in _BOOLEAN or part.kind in _BOOLEAN else "S"
                letter = "ND"[part is form.parts[1]] if form.kind == "fraction" else letter
                pieces[part] = self._name(part, pieces[part], letter)

    def _name(self, form: Form, meaning: Piece, letter: str) -> Piece:
        if form not in self._named:
            if letter not in self._letters:
                free = (c for c in letter + "VZEHJLBC" if not self.setter.is_taken(c))
                self._letters[letter] = next(free, letter)
            letter = self._letters[letter]
            self._counts[letter] += 1
            name = self.setter.symbol(Quantity(letter, str(self._counts[letter])))
            self._named[form] = replace(name, width=min(name.width, 2.0))
        if form not in self.explained:
            self.explained.add(form)
            self._where.append((self._named[form], meaning))
        return self._named[form]


def aligned(rows: Sequence[Row], environment: str = "aligned") -> str:
    """Rows as one line of mathematics, or else as an amsmath environment."""
    if len(rows) == 1 and environment == "aligned":
        return f"{rows[0].left} {rows[0].right}".strip()
    end = " \\\\*\n" if environment == "align*" and len(rows) <= _ONE_PAGE else " \\\\\n"
    body = end.join(f"{row.left} &{row.right}".strip() for row in rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def in_columns(rows: Sequence[Row]) -> str:
    """Rows as plain text, their equals signs one above the other."""
    pad = max(len(row.left) for row in rows)
    below = "\n" + " " * (pad + 3)
    lines = (row.left.rjust(pad) + " " + row.right.replace("\n", below) for row in rows)
    return "\n".join(line.rstrip() for line in lines)
