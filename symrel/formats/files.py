"""Read, load and save, in the format that a file's name tells."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from symrel.errors import FileError, FormulaError, ModelError, UsageError
from symrel.formats.document import Document
from symrel.formats.shipped import example_path
from symrel.formats.text import FilePath, as_path, read_text, write_text
from symrel.measures import Model

_OPEN_PSA = (".xml", ".opsa", ".mef")
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".json")


def _is_open_psa(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        raise FileError(
            f"{path}: a model file is TOML or Open-PSA XML; a TOML model can name a table "
            "of components, links or transitions"
        )
    if suffix in (".toml", *_OPEN_PSA) or not path.is_file():
        return suffix in _OPEN_PSA
    return read_text(path).lstrip().startswith("<")


def read(path: FilePath | Iterable[FilePath], *, top: str | None = None) -> Document:
    """All that a TOML or Open-PSA file holds: the model, its parameter values, title and so on.

    Several Open-PSA files may make one model. `top` names the gate to take as the system.
    """
    several = isinstance(path, Iterable) and not isinstance(path, str | bytes)
    given: Any = path if several else [path]
    paths = [as_path(one) for one in given]
    if not paths:
        raise UsageError("no file is given")
    if all(map(_is_open_psa, paths)):
        from symrel.formats.openpsa import read_openpsa

        return read_openpsa(paths, top=top)
    if len(paths) > 1:
        raise FileError("only Open-PSA files can be joined into one model; give one TOML file")
    from symrel.formats.toml.reader import read_toml

    return read_toml(read_text(paths[0]), paths[0], top=top)


def load(
    path: FilePath | Iterable[FilePath], *, symbolic: bool = False, top: str | None = None
) -> Any:
    """The model in a file, with the file's parameter values unless `symbolic` is set.

    >>> import symrel as sr
    >>> pair = sr.parallel(*sr.components("A B", life=sr.Exponential(rate="lambda")))
    >>> sr.save(pair, "pair.toml")
    >>> sr.load("pair.toml") == pair
    True
    """
    document = read(path, top=top)
    try:
        return document.build(symbolic=symbolic)
    except (ModelError, FormulaError) as error:
        raise FileError(f"{path}: {error}") from None


def example(name: str, *, symbolic: bool = False) -> Any:
    """A model that ships with symrel; `symrel.formats.example_names()` lists them.

    >>> example("tmr", symbolic=True).mttf()
    5/(6*lambda)
    """
    return load(example_path(name), symbolic=symbolic)


def save(model: Any, path: FilePath) -> None:
    """Write a model or a `Document` as .toml or Open-PSA .xml, or a result as .csv, .json or .xlsx.

    What cannot be saved is refused, and a save that fails leaves the old file whole.
    """
    target = as_path(path)
    suffix = target.suffix.lower()
    if not isinstance(model, Model | Document):
        from symrel.formats.results import written

        return write_text(target, written(model, target))
    document = model if isinstance(model, Document) else Document(model)
    if suffix == ".toml":
        from symrel.formats.toml.writer import write_toml

        return write_text(target, write_toml(document))
    if suffix in _OPEN_PSA:
        from symrel.formats.openpsa import write_openpsa

        return write_text(target, write_openpsa(document))
    raise FileError(f"{target}: a model is saved as .toml, or as Open-PSA .xml")
