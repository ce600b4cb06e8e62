"""Plain text for any terminal: no markup, no control characters, no failure to encode."""

import codecs
import re
import sys
import unicodedata

_STAND_INS = {
    **{"…": "...", "−": "-", "–": "-", "—": "-", "·": "*", "×": "x", "∞": "inf", "±": "+/-"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "→": "->", "∫": "integral ", "’": "'"},
}


def _stand_in(character: str) -> str:
    if character in _STAND_INS:
        return _STAND_INS[character]
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
    if greek:
        return greek[1].lower().replace("lamda", "lambda")
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


def tolerate_any_text() -> None:
    """Make the standard streams spell out what their encoding lacks."""
    codecs.register_error("symrel", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="symrel")


def harmless(text: str) -> str:
    """Text on one line, without the control characters that a terminal would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+", " ", text)


def for_the_shell(message: str) -> str:
    """A message with the options of the command in place of their Python spellings."""
    message = re.sub(r"symrel\.limits\((\w+)=\.\.\.\)", r"--limit \1=N", message)
    return message.replace("with subs()", "with --set").replace("with top=", "with --top")


def complain(message: str, kind: str = "error") -> None:
    """Print an error or a warning as one line."""
    print(f"symrel: {kind}: {harmless(for_the_shell(message))}", file=sys.stderr)
