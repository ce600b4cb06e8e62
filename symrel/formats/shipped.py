"""The example models that ship with the package."""

from pathlib import Path

from symrel.errors import unknown_name

_FOLDER = Path(__file__).resolve().parents[1] / "examples"


def _files() -> dict[str, Path]:
    found = {path.stem: path for path in _FOLDER.iterdir() if path.suffix in (".toml", ".xml")}
    return dict(sorted(found.items()))


def example_names() -> list[str]:
    """The names that `example` takes.

    >>> "tmr" in example_names()
    True
    """
    return list(_files())


def example_path(name: str) -> Path:
    """The file of an example."""
    files, spelled = _files(), str(name).strip().lower().replace("_", "-")
    if spelled not in files:
        raise unknown_name("example", name, files)
    return files[spelled]
