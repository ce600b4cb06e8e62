"""Read a whole TOML file."""

import re
from pathlib import Path
from typing import Any

import sympy

from symrel.algebra.symbols import by_name
from symrel.algebra.values import parameter
from symrel.errors import unknown_name
from symrel.formats import model_tables
from symrel.formats.document import Document
from symrel.formats.entries import Entry, folded
from symrel.formats.toml import syntax
from symrel.formats.toml.chains import read_rate
from symrel.formats.toml.formulas import Formulas, implied_symbol, read_symbol, time_from_text
from symrel.formats.toml.laws import read_distribution
from symrel.formats.toml.models import MODEL_KEYS, Reading, Scope, is_fault_tree, texts

FORMAT = 1
_TABLE = re.compile(r"\.(csv|tsv|txt|xls[xm]?)$", re.IGNORECASE)
_ABOUT = ("title", "description", "times", "parameters", "symbols", "uncertainty")


def _check_format(file: Entry) -> None:
    """The version is looked at first, since a newer file may have keys that are unknown here."""
    for key, entry in file.named().items():
        if folded(key) != "format":
            continue
        if not (version := re.fullmatch(r"([1-9][0-9]{0,9})(\.0)?", str(entry.value)[:20].strip())):
            raise entry.expected(str(FORMAT))
        if int(version[1]) > FORMAT:
            raise entry.error(
                f"the file has format {version[1]}, and this symrel reads up to {FORMAT}; "
                "upgrade symrel"
            )
        return
    raise file.error(f"a model file needs the line 'format = {FORMAT}' above its first table")


def _parameter_entries(entry: Entry) -> dict[str, Entry]:
    values = entry.value.values() if entry.has("file") else ()  # "file" may also be a parameter
    if not (isinstance(entry.value, str) or any(_TABLE.search(str(value)) for value in values)):
        return entry.named()
    found: dict[str, Entry] = {}
    for name, row in model_tables.parameters(entry):
        if found.setdefault(name, row) is not row:
            raise row.error(f"the parameter {name!r} is given twice")
    return found


def _symbols(parameters: dict[str, Entry], declared: dict[str, Entry]) -> list[sympy.Symbol]:
    for name, entry in (parameters | declared).items():
        if name == "t":
            raise entry.error("t is time, and cannot be a parameter")
    symbols = {name: implied_symbol(name, entry.value) for name, entry in parameters.items()}
    return list((symbols | {name: read_symbol(name, e) for name, e in declared.items()}).values())


def _value(name: str, entry: Entry, formulas: Formulas) -> Any:
    value = read_rate(entry, formulas)
    with entry.blamed():
        parameter(value, f"the parameter {name!r}", "real", timed=True)
    return float(value) if isinstance(value, sympy.Float) and 1e-300 < abs(value) < 1e300 else value


def _time(entry: Entry, formulas: Formulas) -> float:
    text = entry.value if isinstance(entry.value, str) else repr(formulas.read(entry))
    with entry.blamed():
        return time_from_text(text)


def read_toml(text: str, path: Path, *, top: str | None = None) -> Document:
    """The document in `text`. `path` names it in errors, and tables are sought beside it."""
    file = syntax.parse(text, path)
    _check_format(file)
    fields = file.fields("format", *_ABOUT, *MODEL_KEYS, "labels", "attributes")

    def named(key: str) -> dict[str, Entry]:
        return fields[key].named() if key in fields else {}

    parameters = _parameter_entries(fields["parameters"]) if "parameters" in fields else {}
    symbols = _symbols(parameters, named("symbols"))
    formulas = Formulas(symbols)
    values = {name: _value(name, entry, formulas) for name, entry in parameters.items()}
    reading = Reading(formulas)
    model, groups = Scope(reading).model(file, fields, top)
    used = model.free_symbols.union(*(group.free_symbols for group in groups))
    names = {s.name: s for s in (*symbols, *used)}
    uncertainty = {}
    for name, entry in named("uncertainty").items():
        if not (found := [names[name]] if name in names else by_name(name, names.values())):
            raise entry.error(unknown_name("parameter", name, sorted(names)))
        uncertainty[found[0].name] = read_distribution(entry, formulas)
    for name, entry in parameters.items():
        if names[name] in used and (sympy.S.One * values[name]).is_negative:
            with entry.blamed():  # the likeliest bad value is reported with its line
                model.subs({names[name]: values[name]})
    times = fields["times"].one_or_more() if "times" in fields else []
    document = Document(
        model,
        title=fields["title"].text() if "title" in fields else "",
        description=fields["description"].text() if "description" in fields else "",
        parameters=values,
        uncertainty=uncertainty,
        common_causes=tuple(groups),
        times=tuple(_time(entry, formulas) for entry in times),
        labels=reading.labels | (texts(fields["labels"]) if "labels" in fields else {}),
        attributes=reading.attributes | {n: texts(e) for n, e in named("attributes").items()},
        fault_tree=is_fault_tree(fields),
    )
    with fields.get("parameters", file).blamed():
        document._values({})  # finds a cycle
    return document
