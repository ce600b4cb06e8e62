"""The one place where files become text, and text becomes files."""

import codecs
import os
import re
import shutil
import unicodedata
import uuid
from contextlib import suppress
from pathlib import Path

from symrel.errors import FileError, UsageError

MAX_BYTES = 200 * 2**20

FilePath = str | os.PathLike[str]

_MARKS = (  # the UTF-32 marks begin like the UTF-16 ones, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What other code pages look like when they are read as the Western one.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}"
    r"|[a-z][À-ÖØ-ÞŠŽŒŸ]"
    r"|[A-Za-z][‚ƒ„†‡ˆ‰˜¡¢£¤¥¦¨ª¬¯¸¹³¼¾¿][a-z]"
    r"|[ÂÃ][\xa1-\xbf]"
    r"|\ufffd"
)


def as_path(path: FilePath) -> Path:
    """A file's name as a `Path`, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a file is named by text or a path, not by {type(path).__name__}")
    return Path(os.path.expanduser(path))


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def read_bytes(path: FilePath) -> bytes:
    """The bytes of a file of at most `MAX_BYTES`."""
    name = as_path(path)
    try:
        with name.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = bytearray()
            while not too_large and (block := file.read(2**20)):  # a pipe has no size
                data += block
                too_large = len(data) > MAX_BYTES
    except (OSError, ValueError) as error:
        raise FileError(f"{path}: cannot be read: {_cause(error)}") from None
    if too_large:
        raise FileError(f"{path}: larger than the limit of {MAX_BYTES / 2**20:g} MB on a file")
    return bytes(data)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 4 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 4 * odd.count(0) < len(odd):
        return "utf-16-be"
    return None


def _line_at(text: str, position: int) -> int:
    return len(re.findall(r"\r\n?|\n", text[:position])) + 1


def _decode_as(data: bytes, encoding: str, source: FilePath) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "ignore")
        raise FileError(
            f"{source}, line {_line_at(before, len(before))}: the text is not valid {encoding}; "
            "save the file as UTF-8"
        ) from None
    except (LookupError, ValueError):
        raise FileError(f"{source}: unknown encoding {encoding!r}") from None


def _decode_unmarked(data: bytes, source: FilePath, any_code_page: bool) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    text = data.decode("cp1252", "replace")
    if not any_code_page and "\0" not in text and (odd := _NOT_WESTERN.search(text)):
        raise FileError(
            f"{source}, line {_line_at(text, odd.start())}: the encoding is neither UTF-8 nor "
            f"Windows-1252, which would give {odd.group()!r}; save the file as UTF-8"
        )
    return text


def decode(
    data: bytes, source: FilePath, *, encoding: str | None = None, any_code_page: bool = False
) -> str:
    """Text with `\\n` for every line end and composed accents. `source` names it in errors.

    A byte-order mark decides the encoding; then a declared `encoding`; then UTF-8; then
    Windows-1252, if that gives Western text. A reader that keeps no names from the file sets
    `any_code_page`, since digits are the same in all of them.

    >>> decode("Pompe à eau\\r\\n".encode("cp1252"), "pumps.csv")
    'Pompe à eau\\n'
    """
    if known := _marked_encoding(data) or encoding:
        text = _decode_as(data, known, source)
    else:
        text = _decode_unmarked(data, source, any_code_page)
    if "\0" in text:
        line = _line_at(text, text.index("\0"))
        raise FileError(f"{source}, line {line}: a zero byte; this is not a text file")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # joined files hold several marks
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """The text of a file, however it was saved; see `decode`."""
    return decode(read_bytes(path), path, encoding=encoding)


def write_text(path: FilePath, content: str | bytes) -> None:
    """Write a file whole or not at all: if this fails, the old file is as it was. Text is UTF-8."""
    name = as_path(path)
    try:
        data = content.encode("utf-8") if isinstance(content, str) else content
        if name.exists() and not name.is_file():  # a pipe or a device cannot be replaced
            name.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(name)), data)
    except (OSError, ValueError) as error:
        raise FileError(f"{path}: cannot be written: {_cause(error)}") from None


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
