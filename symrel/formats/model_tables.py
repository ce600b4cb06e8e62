"""Components, links and transitions from CSV and xlsx, as the entries a TOML model would hold."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

from symrel.errors import FileError
from symrel.formats.entries import Entry
from symrel.formats.tables import Column, Row, Sheet, read_table
from symrel.formats.text import FilePath, as_path

SOURCE_KEYS = ("file", "sheet", "decimal", "encoding", "ignore_other_columns")
_LAW_PARAMETERS = ("shape", "scale", "mean", "rate", "stages", "mu", "sigma")
_ALIASES = {
    "failure_probability": ("probability", "q"),
    "failure_rate": ("lambda", "λ"),
    "repair_rate": ("μ", "µ"),
    "mttf": (),
    "mttr": (),
    "initial_unavailability": (),
}
_DESCRIPTION = (
    *(Column(name, aliases, required=False) for name, aliases in _ALIASES.items()),
    Column("life", ("law", "distribution"), required=False),
    Column("repair", ("repair law",), required=False),
    *(Column(name, (f"life {name}",), required=False) for name in _LAW_PARAMETERS),
    *(Column(f"repair_{n}", required=False) for n in _LAW_PARAMETERS if n != "rate"),
    Column("test_interval", required=False),
    Column("replacement_interval", required=False),
    Column("label", ("description",), required=False),
)
_NO_VALUE = re.compile(r"n[/.]?a\.?|nan|null|none|tb[cd]|unknown|-+|\?+|#.*", re.IGNORECASE)
_NOTES = Column("notes", ("note", "comment", "comments", "remarks"), required=False)
_ENDS = (Column("from", ("source", "start")), Column("to", ("target", "end")))


def _sheet(source: Entry, *columns: Column) -> Sheet:
    """The table that an entry names: a file's name, or a table of `SOURCE_KEYS`."""
    fields = {"file": source}
    if not isinstance(source.value, str):
        fields = source.fields(*SOURCE_KEYS[1:], required=["file"])
    options: dict[str, Any] = {key: fields[key].text() for key in SOURCE_KEYS[1:4] if key in fields}
    ignore = "ignore_other_columns" in fields and fields["ignore_other_columns"].flag()
    name = fields["file"].text()
    path = source.folder / (name.replace("\\", "/") if source.keys else name)
    try:
        sheet = read_table(path, *columns, _NOTES, ignore_others=ignore, **options)
    except FileError as error:
        if source.keys and "cannot be read" in str(error):
            raise source.error(error) from None
        raise
    if not sheet.rows:
        raise FileError(f"{sheet.source}, line {sheet.line}: there are no rows under the header")
    if "from" in sheet.titles:
        _warn_of_lookalikes(sheet)
    return sheet


def _warn_of_lookalikes(sheet: Sheet) -> None:
    """A slip in a name makes a new state or node, and so another model that is just as valid."""
    spellings: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in sheet:
        for end in _ENDS:
            name = _name(row, end.name)
            spellings[re.sub(r"[\s_.]", "", name).casefold()].setdefault(name, row)
    for key, found in spellings.items():
        if (
            len(found) == 2 and len(key) > 1 and not key[-1].isdigit()
        ):  # not Ab, aB, ab; not 1.1, 11
            (first, _), (second, row) = found.items()
            cause = f"{first!r} and {second!r} are taken as two different names"
            warnings.warn(str(row.error(cause)), stacklevel=2)


def _entry(row: Row, key: str, value: Any) -> Entry:
    return Entry(value, (key,), lambda _: f"{row.source}, line {row.line}", Path())


def _formula(row: Row, column: str) -> str:
    """A cell as a formula. What stands for a missing value would read as a symbol, or as n÷a."""
    if _NO_VALUE.fullmatch(text := row.formula(column)):
        raise row.error(f"the {column} is {text!r}; give a value, or leave the cell empty")
    return text


def _law(row: Row, column: str, prefix: str) -> dict[str, Any]:
    """The law that a column names, with its parameters from the columns with that prefix."""
    kind = row.text(column)
    names = [name for name in _LAW_PARAMETERS if kind or prefix + name != "repair_rate"]
    given = {name: _formula(row, prefix + name) for name in names if row.text(prefix + name)}
    if given and not kind:
        first = prefix + next(iter(given))
        hint = {"rate": "failure_rate", "mu": "repair_rate", "mean": "mttf"}.get(first)
        instead = f", or call the column {hint}" if hint else ""
        raise row.error(f"{first!r} needs a law's name in the column {column!r}{instead}")
    return {column: {"type": kind, **given}} if kind else {}


def _description(row: Row) -> dict[str, Any]:
    """A row as the table of a component."""
    table: dict[str, Any] = {name: _formula(row, name) for name in _ALIASES if row.text(name)}
    table |= _law(row, "life", "") | _law(row, "repair", "repair_")
    for law, rate, mean in (("life", "failure_rate", "mttf"), ("repair", "repair_rate", "mttr")):
        for column, key in ((rate, "rate"), (mean, "mean")):
            if law in table and column in table:
                value = table.pop(column)
                if table[law].setdefault(key, value) != value:
                    raise row.error(f"the {key} of the {law} is given twice")
    for kind in ("test", "replacement"):
        if row.text(f"{kind}_interval"):
            table[f"periodic_{kind}"] = {"interval": _formula(row, f"{kind}_interval")}
    return table | ({"label": row.text("label")} if row.text("label") else {})


def _name(row: Row, column: str) -> str:
    return row.text(column).replace("\xa0", " ")  # a no-break space cannot be told from a space


def _required(row: Row, column: str) -> str:
    if not row.text(column):
        raise row.error(f"the {column!r} cell is empty")
    return _name(row, column)


def _ends(row: Row) -> list[Hashable]:
    texts = (_required(row, column.name) for column in _ENDS)
    return [int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text for text in texts]


def components(source: Entry) -> Iterator[tuple[str, Entry]]:
    """The name and the description in each row."""
    for row in _sheet(source, Column("name", ("component", "id", "tag")), *_DESCRIPTION):
        name = _required(row, "name")
        yield name, _entry(row, name, _description(row))


def parameters(source: Entry) -> Iterator[tuple[str, Entry]]:
    """The name and the value in each row."""
    said = Column("label", ("description",), required=False), Column("unit", required=False)
    for row in _sheet(source, Column("name", ("parameter",)), Column("value"), *said):
        name, _ = _required(row, "name"), _required(row, "value")
        yield name, _entry(row, name, _formula(row, "value"))


def links(source: Entry) -> Iterator[Entry]:
    """Each row as [from, to, component]: a name, a description, or a description with a name."""
    for row in _sheet(source, *_ENDS, Column("component", ("name", "link"), False), *_DESCRIPTION):
        name, part = _name(row, "component"), _description(row)
        if part.keys() - {"label"}:
            yield _entry(row, "links", [*_ends(row), part | ({"name": name} if name else {})])
        else:
            yield _entry(row, "links", [*_ends(row), *([name] if name else [])])


def transitions(source: Entry) -> Iterator[Entry]:
    """Each row as [from, to, rate]."""
    for row in _sheet(source, *_ENDS, Column("rate"), Column("label", ("description",), False)):
        _required(row, "rate")
        yield _entry(row, "transitions", [*_ends(row), _formula(row, "rate")])


def rows(entry: Entry, table: Callable[[Entry], Iterator[Entry]]) -> list[Entry]:
    """The items of a list, or the rows of the `table` that stands in its place."""
    return entry.items() if isinstance(entry.value, list) else list(table(entry))


def _source(path: FilePath, options: dict[str, Any]) -> Entry:
    given = {key: value for key, value in options.items() if key != "path" and value is not None}
    return Entry({"file": str(as_path(path)), **given}, (), lambda _: str(path), Path())


def read_components(
    path: FilePath,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore_other_columns: bool = False,
) -> dict[str, Any]:
    """The components of a CSV or xlsx table, by name, as `System.from_expression` takes them.

    >>> _ = Path("parts.csv").write_text("name,failure_rate,mttr\\nPump 1,1e-4,8\\n")
    >>> read_components("parts.csv")["Pump 1"].repair
    Exponential(rate=1/8)
    """
    source = _source(path, locals())
    from symrel.formats.toml.models import Scope  # which reads tables in its turn

    return Scope.of(components(source)).built()


def read_links(
    path: FilePath,
    *,
    components: Any = None,
    directed: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore_other_columns: bool = False,
) -> Any:
    """An edge list as a networkx multigraph for `network`.

    `components` maps names to components, for links that only name theirs.

    >>> import symrel as sr
    >>> _ = Path("links.csv").write_text("from,to,probability\\na,b,1/10\\nb,c,1/5\\n")
    >>> sr.network(read_links("links.csv"), "a", "c").reliability()
    18/25
    """
    options = {key: value for key, value in locals().items() if key in SOURCE_KEYS}
    import networkx

    from symrel.formats.toml.models import Scope

    graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    scope = Scope.of((), given=components or {})
    listed = [link.items() for link in links(_source(path, options))]
    placed = {
        number: scope.place(f"{start.value}-{end.value}", part[0])
        for number, (start, end, *part) in enumerate(listed)
        if part and isinstance(part[0].value, dict)
    }
    for number, (start, end, *part) in enumerate(listed):
        found = scope.component(placed.get(number) or part[0].value, part[0]) if part else None
        graph.add_edge(start.value, end.value, component=found)
    return graph


def read_transitions(
    path: FilePath,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore_other_columns: bool = False,
) -> dict[tuple[Hashable, Hashable], Any]:
    """A table of from, to and rate, as `MarkovChain` takes it.

    >>> _ = Path("chain.csv").write_text("from,to,rate\\nup,down,lambda\\ndown,up,mu\\n")
    >>> read_transitions("chain.csv")
    {('up', 'down'): lambda, ('down', 'up'): mu}
    """
    source = _source(path, locals())
    from symrel.formats.toml.chains import read_rates
    from symrel.formats.toml.formulas import Formulas

    return read_rates(transitions(source), Formulas())
