"""One form as a piece of mathematics, given the pieces of its parts."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from symrel.derivation import notation
from symrel.derivation.forms import Form
from symrel.derivation.notation import ATOM, COLUMN, FRACTION, POWER, PRODUCT, SCRIPT, SUM, Piece
from symrel.derivation.quantities import Quantity

_LONG_NAME = 13.0
"""A name wider than this is given a short stand-in."""
_WIDE_MATRIX = 22.0
"""A wider matrix is set in small type."""
_WORDS = {
    "infinity": (r"\infty", "∞", 1.0),
    "pi": (r"\pi", "π", 0.62),
    "e": ("e", "e", 0.5),
    "i": (r"\mathrm{i}", "i", 0.3),
    "undefined": (r"\text{undefined}", "undefined", 4.5),
    "otherwise": (r"\text{otherwise}", "otherwise", 4.5),
    "none": (r"\text{none}", "none", 2.2),
    "dots": (r"\ldots", "…", 1.4),
}
_RELATIONS = {
    **{"==": ("=", "="), "!=": (r"\neq", "≠"), "<=": (r"\leq", "≤"), ">=": (r"\geq", "≥")},
    **{"<": ("<", "<"), ">": (">", ">"), "And": (r"\wedge", "and"), "Or": (r"\vee", "or")},
}
_FUNCTIONS = {
    **dict.fromkeys(("gamma", "uppergamma"), (r"\Gamma", "Γ")),
    **{name: (f"\\{name}", name) for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"lowergamma": (r"\gamma", "γ"), "log": (r"\ln", "ln"), "Heaviside": ("H", "H")},
    **{"Min": (r"\min", "min"), "Max": (r"\max", "max")},
}
# LaTeX, plain text, the level that each part must have in them, own width, own level
_TEMPLATES: dict[str, tuple[str, str, tuple[int, int], float, int]] = {
    "root": (r"\sqrt{#0}", "√#0", (SUM, ATOM), 1.05, POWER),
    "set": (r"\{#0\}", "{#0}", (SUM, SUM), 1.0, ATOM),
    "Abs": (r"\left\lvert #0\right\rvert", "|#0|", (SUM, SUM), 1.0, ATOM),
    "floor": (r"\left\lfloor #0\right\rfloor", "floor(#0)", (SUM, SUM), 1.6, ATOM),
    "ceiling": (r"\left\lceil #0\right\rceil", "ceil(#0)", (SUM, SUM), 1.6, ATOM),
    "factorial": ("#0!", "#0!", (ATOM, ATOM), 0.3, POWER),
    "Mod": (r"(#0 \bmod #1)", "(#0 mod #1)", (PRODUCT, PRODUCT), 3.3, ATOM),
    "binomial": (r"\binom{#0}{#1}", "C(#0, #1)", (SUM, SUM), 1.5, ATOM),
    "derivative": (r"\frac{d#0}{d#1}", "d#0/d#1", (ATOM, ATOM), 0.4, FRACTION),
    "nth root": (r"\operatorname{root}_{#1}(#0)", "root_#1(#0)", (SUM, SUM), 2.8, ATOM),
    "integral": (r"\int_{#2}^{#3} #0 \,d#1", "∫_#2^#3 #0 d#1", (PRODUCT, PRODUCT), 1.6, PRODUCT),
    "series": (r"\sum_{#1=#2}^{#3} #0", "Σ_(#1=#2)^#3 #0", (PRODUCT, PRODUCT), 1.6, PRODUCT),
    "roots": (r"\sum_{r:\,#1=0} #0", "Σ_(r: #1 = 0) #0", (PRODUCT, PRODUCT), 2.6, PRODUCT),
}
_TALL = ("binomial", "derivative", "integral", "series", "roots")


class Typesetter:
    """Writes forms in one dialect, and keeps different symbols looking different.

    `parameters` get their usual look; a later symbol that would share it gets a prime.
    """

    def __init__(self, dialect: notation.Dialect, parameters: Iterable[sympy.Symbol] = ()) -> None:
        self.dialect, self.plain = dialect, dialect == "text"
        self.unexplained: list[tuple[Piece, Piece]] = []
        """Stand-ins for long names, each with its meaning, until a caller prints them."""
        self.initials: Mapping[str, str] = {}
        """Short forms to write in place of some components' names."""
        self._stand_ins: dict[str, Piece] = {}
        self._symbols: dict[Any, Piece] = {}
        self._looks: set[str] = set()
        for symbol in sorted(parameters, key=lambda s: s.name):
            self.symbol(symbol)

    def either(self, tex: str, text: str, width: float, level: int = ATOM) -> Piece:
        return Piece(text, COLUMN * len(text), level) if self.plain else Piece(tex, width, level)

    def is_taken(self, letter: str) -> bool:
        """Whether a symbol or a component is already written with this letter."""
        return any(re.match(f"{letter}(_|[0-9]|$)", look) for look in self._looks)

    def name(self, name: str) -> Piece:
        """A component or a state."""
        piece = self._shortened(name, notation.component(name, self.dialect))
        self._looks.add(f"{piece.text}_ (a component)")
        return piece

    def _shortened(self, name: str, piece: Piece) -> Piece:
        if piece.width <= _LONG_NAME and name not in self.initials:
            return piece
        if name not in self._stand_ins:
            number = len(self._stand_ins) + 1
            self._stand_ins[name] = self.either(rf"\langle {number}\rangle", f"⟨{number}⟩", 1.8)
            if name in self.initials:
                self._stand_ins[name] = notation.component(self.initials[name], self.dialect)
            runs = re.findall(r"\S{1,16} ?| ", notation.one_line(name))
            runs = [c for run in runs for c in (run if notation.text_width(run) > 11 else [run])]
            meaning = self.chain([notation.literal(run, self.dialect) for run in runs], ATOM)
            meaning = replace(meaning, text=notation.literal(name, self.dialect).text)
            self.unexplained.append((self._stand_ins[name], meaning))
        return self._stand_ins[name]

    def symbol(self, symbol: sympy.Symbol) -> Piece:
        if symbol not in self._symbols:
            piece = self._look(symbol)
            own = isinstance(symbol, Quantity | sympy.Dummy)
            if piece.text in self._looks and not own:
                piece = self._shortened(symbol.name, notation.literal(symbol.name, self.dialect))
            while piece.text in self._looks:
                piece = Piece(f"{piece.text}'", piece.width + 0.4, POWER)
            self._looks.add(piece.text)
            self._symbols[symbol] = piece
        return self._symbols[symbol]

    def _look(self, symbol: sympy.Symbol) -> Piece:
        own = isinstance(symbol, Quantity)
        name = symbol.letter if own else symbol.name
        if own and name == "sigma²":
            return self.either(r"\sigma^{2}", "σ²", 1.1, POWER)
        if own and name == "not phi":
            return self._not(Form("not"), [self.symbol(Quantity("phi"))])
        if own and name == "P(M)":
            inner = self.symbol(Quantity(*symbol.of.split("_", 1)))
            return Piece(f"P({inner.text})", inner.width + 1.6)
        stem, below = (name, symbol.of) if own and symbol.of else notation.split_symbol(name)
        base = notation.letter(stem, self.dialect)
        if base is None:
            odd = self.plain and not re.fullmatch(r"\w+", stem)
            spelled = (notation.component if odd else notation.literal)(stem, self.dialect)
            base = self._shortened(stem, spelled)
        if not below:
            return base
        index = self._shortened(below, notation.component(below, self.dialect))
        return notation.subscripted(base, index, self.dialect)

    def bracketed(self, piece: Piece, level: int = ATOM + 1) -> Piece:
        """The piece, in brackets if it is below `level`."""
        if piece.level >= level:
            return piece
        if piece.tall and not self.plain:
            return Piece(rf"\left({piece.text}\right)", piece.width + 1.9, tall=True)
        return Piece(f"({piece.text})", piece.width + 0.84)

    def chain(self, chunks: Sequence[Piece], level: int) -> Piece:
        """Pieces side by side, between which a line may end."""
        text, width = "".join(c.text for c in chunks), sum(c.width for c in chunks)
        return Piece(text, width, level, any(c.tall for c in chunks), tuple(chunks))

    def _after(self, sign: Piece, piece: Piece, lead: str = "") -> Piece:
        """`piece` with a sign before it, which also goes before its first chunk."""
        chunks = (self._after(sign, piece.chunks[0]), *piece.chunks[1:]) if piece.chunks else ()
        text, width = sign.text + piece.text, sign.width + piece.width
        return replace(piece, text=text, width=width, chunks=chunks, lead=lead)

    def piece(self, form: Form, parts: Sequence[Piece]) -> Piece:
        if form.kind in _TEMPLATES:
            return self._template(form.kind, parts)
        piece: Piece = getattr(self, f"_{form.kind}")(form, parts)
        return piece

    def _template(self, kind: str, parts: Sequence[Piece]) -> Piece:
        tex, text, levels, width, level = _TEMPLATES[kind]
        ready = [self.bracketed(part, levels[self.plain]) for part in parts]
        if kind in ("integral", "series", "roots"):  # all but the first are limits
            limits = ATOM if self.plain and kind != "roots" else SUM
            ready[1:] = [self.bracketed(part, limits) for part in parts[1:]]
        written = re.sub(r"#(\d)", lambda m: ready[int(m[1])].text, text if self.plain else tex)
        width = COLUMN * len(written) if self.plain else width + sum(p.width for p in ready)
        return Piece(written, width, level, kind in _TALL or any(p.tall for p in parts))

    def _word(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self.either(*_WORDS[form.detail])

    def _text(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return notation.literal(form.detail, self.dialect)

    def _name(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self.name(form.detail)

    def _symbol(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self.symbol(form.detail)

    def _number(self, form: Form, parts: Sequence[Piece]) -> Piece:
        piece = notation.number(form.detail, self.dialect)
        if form.detail.is_Integer and len(piece.text) > 20:
            runs = re.findall(".{1,10}", piece.text)
            return self.chain([self.either(run, run, 0.5 * len(run)) for run in runs], ATOM)
        return piece

    def _infix(self, parts: Sequence[Piece], sign: Piece, inner: int, level: int) -> Piece:
        first, *rest = (self.bracketed(part, inner) for part in parts)
        return self.chain([first, *(self._after(sign, part) for part in rest)], level)

    def _sum(self, form: Form, parts: Sequence[Piece]) -> Piece:
        chunks = []
        for i, (part, minus) in enumerate(zip(parts, form.detail, strict=True)):
            sign = self.either(" - ", " − ", 1.23) if minus else self.either(" + ", " + ", 1.23)
            if not i:
                sign = self.either("-", "−", 0.8) if minus else Piece("", 0)
            chunks.append(self._after(sign, self.bracketed(part, PRODUCT)))
        return self.chain(chunks, SUM)

    def _factors(self, parts: Sequence[Piece], times: str, dotted: bool = False) -> Piece:
        first, *rest = (self.bracketed(part, PRODUCT) for part in parts)
        chunks = [first]
        for part in rest:
            digit = re.match(r"[0-9]", part.text) or (
                part.text.startswith(r"\frac") and chunks[-1].text[-1].isdigit()
            )
            if dotted or digit or self.plain:
                chunks.append(self._after(self.either(r" \cdot ", "·", 0.75), part))
                continue
            both = chunks[-1].text + part.text
            spaced = r"\text" in both or r"\times" in both or "overline" in both
            gap = Piece(r"\,", 0.17) if spaced else Piece(" ", 0.0)
            if r"\overline" in chunks[-1].text and part.text.startswith(r"\overline"):
                gap = Piece(r"\;", 0.28)  # or two bars would read as one
            chunks.append(self._after(gap, part, lead=times))
        return self.chain(chunks, PRODUCT)

    def _product(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self._factors(parts, r"\times ")

    def _and(self, form: Form, parts: Sequence[Piece]) -> Piece:
        wordy = any(re.search(r"\\text|(?<!_)\{[0-9]|^[0-9]", part.text) for part in parts)
        return self._factors(parts, r"\cdot ", dotted=wordy)

    def _or(self, form: Form, parts: Sequence[Piece]) -> Piece:
        sums = [
            self.bracketed(p) if f.kind == "xor" and p.level == SUM else p
            for f, p in zip(form.parts, parts, strict=True)
        ]
        return self._infix(sums, self.either(" + ", " + ", 1.23), SUM, SUM)

    def _xor(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self._infix(parts, self.either(r" \oplus ", " ⊕ ", 1.23), PRODUCT, SUM)

    def _not(self, form: Form, parts: Sequence[Piece]) -> Piece:
        if self.plain:
            inner = self.bracketed(parts[0], ATOM)
            return Piece(f"¬{inner.text}", inner.width + COLUMN)
        return Piece(rf"\overline{{{parts[0].text}}}", parts[0].width)

    def _list(self, form: Form, parts: Sequence[Piece]) -> Piece:
        comma = self.either(r",\, ", ", ", 0.65)
        ended = [Piece(p.text + comma.text, p.width + comma.width, tall=p.tall) for p in parts[:-1]]
        return self.chain([*ended, *(replace(p, chunks=()) for p in parts[-1:])], SUM)

    def _relation(self, form: Form, parts: Sequence[Piece]) -> Piece:
        tex, text = _RELATIONS[form.detail]
        joined = form.detail in ("And", "Or")
        ready = [
            self.bracketed(part) if joined and inner.detail in ("And", "Or") else part
            for inner, part in zip(form.parts, parts, strict=True)
        ]
        return self._infix(ready, self.either(f" {tex} ", f" {text} ", 1.4), SUM, SUM)

    def _slash(self, form: Form, parts: Sequence[Piece]) -> Piece:
        top, bottom = self.bracketed(parts[0], PRODUCT), self.bracketed(parts[1], POWER)
        text, width = f"{top.text}/{bottom.text}", top.width + bottom.width + 0.5
        return Piece(text, width, PRODUCT, top.tall or bottom.tall)

    def _fraction(self, form: Form, parts: Sequence[Piece]) -> Piece:
        if self.plain:
            return self._slash(form, parts)
        text = rf"\frac{{{parts[0].text}}}{{{parts[1].text}}}"
        return Piece(text, max(part.width for part in parts) + 0.3, FRACTION, tall=True)

    def _power(self, form: Form, parts: Sequence[Piece]) -> Piece:
        base, exponent = self.bracketed(parts[0], ATOM), parts[1]
        if not self.plain:
            width = base.width + SCRIPT * exponent.width + 0.05
            return Piece(f"{base.text}^{{{exponent.text}}}", width, POWER, base.tall)
        if form.parts[0].kind == "word" and form.parts[0].detail == "e":
            return self._of(Piece("exp", 3 * COLUMN), exponent)
        exponent = self.bracketed(exponent, ATOM)
        return Piece(f"{base.text}^{exponent.text}", base.width + COLUMN + exponent.width, POWER)

    def _of(self, head: Piece, argument: Piece) -> Piece:
        inner = self.bracketed(argument)
        return Piece(head.text + inner.text, head.width + inner.width, tall=inner.tall)

    def _indexed(self, form: Form, parts: Sequence[Piece]) -> Piece:
        index = self.bracketed(parts[1], ATOM) if self.plain else parts[1]
        base = parts[0] if "_" not in parts[0].text else self.bracketed(parts[0])
        return notation.subscripted(base, index, self.dialect)

    def _applied(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self._of(*parts)

    def _call(self, form: Form, parts: Sequence[Piece]) -> Piece:
        word = notation.literal(form.detail, self.dialect)
        tex, text = _FUNCTIONS.get(form.detail, (word.text, word.text))
        width = notation.text_width(text) if form.detail in _FUNCTIONS else word.width
        return self._of(self.either(tex, text, width + 0.2), parts[0])

    def _atleast(self, form: Form, parts: Sequence[Piece]) -> Piece:
        k = form.detail
        head = self.either(rf"\text{{at least {k} of }}", f"at least {k} of ", 6.8)
        return replace(self._of(head, parts[0]), level=SUM)

    def _network(self, form: Form, parts: Sequence[Piece]) -> Piece:
        return self._of(notation.literal("connected", self.dialect), parts[0])

    def _cases(self, form: Form, parts: Sequence[Piece]) -> Piece:
        values, conditions = parts[::2], parts[1::2]
        pairs = [(v.text, c.text) for v, c in zip(values, conditions, strict=True)]
        if self.plain:
            text = "; ".join(f"{v} {c}" if c == "otherwise" else f"{v} if {c}" for v, c in pairs)
            return Piece(f"{{{text}}}", COLUMN * (len(text) + 2))
        rows = r" \\ ".join(map(" & ".join, pairs))
        width = max(v.width for v in values) + max(c.width for c in conditions) + 2.4
        return Piece(rf"\begin{{cases}} {rows} \end{{cases}}", width, PRODUCT, tall=True)

    def _matrix(self, form: Form, parts: Sequence[Piece]) -> Piece:
        count = max(form.detail, 1)
        rows = [parts[i : i + count] for i in range(0, len(parts), count)]
        widths = [max(cell.width for cell in column) for column in zip(*rows, strict=True)]
        if self.plain:
            pads = [round(width / COLUMN) for width in widths]
            lines = ("  ".join(map(str.rjust, (c.text for c in row), pads)) for row in rows)
            text = "\n".join(f"[ {line} ]" for line in lines)
            return Piece(text, sum(widths) + COLUMN * (2 * count + 2))
        body = r" \\ ".join(" & ".join(cell.text for cell in row) for row in rows)
        if sum(widths) + count > _WIDE_MATRIX:
            text = rf"\left(\begin{{smallmatrix}} {body} \end{{smallmatrix}}\right)"
            return Piece(text, SCRIPT * sum(widths) + 0.3 * count + 2.2, tall=True)
        text = rf"\left(\begin{{array}}{{{'c' * count}}} {body} \end{{array}}\right)"
        return Piece(text, sum(widths) + count + 2.0, tall=True)
