"""Text from users, made to stay text in LaTeX."""

import re
import unicodedata


def _pairs(table: str) -> dict[str, str]:
    return {entry[0]: entry[1:] for entry in table.split()}


MATHEMATICAL = _pairs(
    r"""α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta
    ι\iota κ\kappa λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon
    φ\varphi ϕ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma
    Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega −- ∞\infty ≤\leq ≥\geq ≠\neq ≈\approx →\rightarrow ←\leftarrow
    ↔\leftrightarrow ⇒\Rightarrow ↑\uparrow ↓\downarrow ∫\int ∑\Sigma ∏\Pi √\surd ∂\partial ∈\in
    ∧\wedge ∨\vee ∩\cap ∪\cup ∅\emptyset ⊕\oplus ′' ″'' ∥\parallel ∼\sim ⋅\cdot ∗\ast"""
)
"""Characters that the text fonts lack and the mathematical fonts have."""

_SPECIAL = _pairs(
    r"""\\textbackslash{} {\{ }\} _\_ %\% &\& #\# $\$ ^\textasciicircum{} ~\textasciitilde{}
    <\textless{} >\textgreater{} |\textbar{} "\textquotedbl{} `\textasciigrave{} [{[} ]{]} *{*}
    ß\ss{} æ\ae{} Æ\AE{} œ\oe{} Œ\OE{} ø\o{} Ø\O{} ł\l{} Ł\L{} đ\dj{} Đ\DJ{} ð\dh{} Ð\DH{} þ\th{}
    Þ\TH{} ı\i{} ŋ\ng{} Ŋ\NG{} –\textendash{} —\textemdash{} ‘\textquoteleft{} ’\textquoteright{}
    “\textquotedblleft{} ”\textquotedblright{} „\quotedblbase{} «\guillemotleft{}
    »\guillemotright{} …\dots{} ¡\textexclamdown{} ¿\textquestiondown{} §\S{} ¶\P{} £\pounds{}
    €\texteuro{} ¥\textyen{} °\textdegree{} ±\textpm{} ×\texttimes{} ÷\textdiv{} ¬\textlnot{}
    ·\textperiodcentered{} •\textbullet{} ©\textcopyright{} ®\textregistered{} ™\texttrademark{}
    ‰\textperthousand{} †\dag{} ⁄/ ‐- ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX"""
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328",
        "`'^~=u.\"rHvdck",
        strict=True,
    )
)
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}


def one_line(text: object) -> str:
    """Text with its accents composed, and a space for each run of blanks and control codes."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", unicodedata.normalize("NFC", str(text)))


def latex_text(text: object) -> str:
    r"""ASCII that pdflatex, with the T1 encoding, prints as `text`.

    A character that its fonts lack is printed as its code point, so that names stay distinct.

    >>> print(latex_text("pump_1 & 50% é λ 泵"))
    pump\_1 \& 50\% \'{e} \ensuremath{\lambda} {[}U+6CF5{]}
    """
    written = "".join(map(_character, one_line(text)))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", written)  # doubled, these would be ligatures


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii():
        return character
    if character in MATHEMATICAL:
        return rf"\ensuremath{{{MATHEMATICAL[character]}}}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    marks = [mark.replace("\u0326", "\u0327") for mark in marks]  # a comma below, as a cedilla
    if marks and all(mark in _ACCENTS for mark in marks):
        if base in MATHEMATICAL:
            return _character(base)
        if base.isascii() or base in _SPECIAL:
            written = _character(base)
            for mark in marks:
                written = rf"\{_ACCENTS[mark]}{{{written}}}"
            return written
    plainer = unicodedata.normalize("NFKC", character)
    if plainer != character:
        script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
        return f"{script}{{{latex_text(plainer)}}}" if script else latex_text(plainer)
    return f"{{[}}U+{ord(character):04X}{{]}}"
