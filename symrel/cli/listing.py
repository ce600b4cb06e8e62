"""The sections of an analysis as text for a terminal."""

import math
import re
import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from symrel.cli.terminal import harmless
from symrel.table import Table, cell_text

Section = Mapping[str, Any]
_LONGEST = 480  # characters of a formula; six lines
_SHORT = {
    "time": "t",
    "reliability": "R(t)",
    "unreliability": "F(t)",
    "density": "f(t)",
    "hazard": "h(t)",
    "availability": "A(t)",
    "unavailability": "U(t)",
    "failure_frequency": "w(t)",
    "failure_rate": "λs(t)",
    "expected_failures": "W(t)",
    "approximate_reliability": "approx. R(t)",
    "expected_reward": "reward",
    "mean_unavailability": "mean U",
    "steady_availability": "A(inf)",
    "steady_unavailability": "U(inf)",
    "steady_failure_frequency": "w(inf)",
    "polynomial": "R(p)",
    "availability_in_u": "A(U)",
    "failure_rate_in_u": "λs(U)",
    "availability_gain_in_u": "gain(U)",
    "failure_reduction_factor_in_u": "reduction(U)",
    "birnbaum": "Birnbaum",
    "fussell_vesely": "Fussell-Vesely",
    **{name: name.upper() for name in ("mttf", "mut", "mdt", "mtbf", "raw", "rrw")},
}
_MEANINGS = {
    "mean_unavailability": "its mean from 0 to t",
    "approximate_reliability": "exp(-∫λs), an approximation of the reliability",
}
_MARKS = {"passed": None, "inconclusive": "?", "failed": "FAILED"}
_MODULI = {"x": "X", "y": "Y", "modulus": "M", "reversed_modulus": "reversed M"}


def _width() -> int:
    return min(max(shutil.get_terminal_size().columns, 40), 120)


def _wrapped(text: str, indent: int = 2, hang: int = 4) -> list[str]:
    return textwrap.wrap(
        harmless(text),
        _width(),
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hang),
        break_on_hyphens=False,
        break_long_words=False,
    )


def _listed(items: Iterable[str]) -> list[str]:
    """Items between commas, on lines that break only there."""
    text = ", ".join(item.replace(" ", "\xa0") for item in items)
    return [line.replace("\xa0", " ") for line in _wrapped(text, hang=0)]


def _precise(value: Any) -> str:
    """A number to twelve digits."""
    if not isinstance(value, float):
        return str(value)
    if not 0 < abs(value) < 1e-3:
        return f"{value:.12g}"
    return re.sub(r"\.?0*e-0?", "e-", f"{value:.11e}")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}" if number < 10**30 else f"over 1e30 {noun}s"


def table_of(rows: Sequence[Section], title: str = "") -> Table:
    """Rows that are mappings with the same keys."""
    return Table(tuple(rows[0]), [tuple(row.values()) for row in rows], title)


def _grid(rows: Sequence[Section], keep: int = 1) -> Iterator[str]:
    """A table, in blocks that fit the terminal, each with the first `keep` columns."""

    def lines(columns: Iterable[str]) -> list[str]:
        table = table_of([{_SHORT.get(c, c): row[c] for c in columns} for row in rows])
        return [f"  {harmless(line)}" for line in str(table).split("\n")]

    keys, block = list(rows[0])[:keep], list(rows[0])[:keep]
    for column in list(rows[0])[keep:]:
        if block != keys and max(map(len, lines([*block, column]))) > _width():
            yield from (*lines(block), "")
            block = list(keys)
        block.append(column)
    yield from lines(block)


def _equalities(pairs: Iterable[tuple[str, Any]]) -> Iterator[str]:
    listed = [(_SHORT.get(name, name), value) for name, value in pairs]
    width = max(len(name) for name, _ in listed)
    for name, value in listed:
        yield from _wrapped(f"{name:{width}} = {_precise(value)}", hang=width + 3)


def _at(section: Section) -> str:
    return f" at t = {cell_text(section['time'])}" if "time" in section else ""


def _checked(row: Section) -> Section:
    """A row of the check, its sample to as many digits as its interval makes good."""
    sampled, low, high, interval = row["sampled"], row["low"], row["high"], None
    if sampled is not None:
        spread = (high - low) / abs(sampled) if sampled else 1
        known = 0 < spread < math.inf
        digits = min(max(2 - math.floor(math.log10(spread)), 2), 12) if known else 6
        sampled, low, high = (float(f"{x:.{digits}g}") for x in (sampled, low, high))
        interval = f"{cell_text(low)}..{cell_text(high)}"
    name = {"measure": _SHORT.get(row["measure"], row["measure"])}
    routes = {key: row[key] for key in ("t", "exact", "numeric")}
    return name | routes | {"sampled": sampled, "interval": interval, "": _MARKS[row["verdict"]]}


class _Listing:
    """One method for each section."""

    def __init__(self, rows: int, full: bool) -> None:
        self.rows, self.full = rows, full

    def _cut_short(self, text: str) -> str:
        if self.full or len(text) <= _LONGEST:
            return text
        return f"({len(text):,} characters; --full or --json writes it)"

    def model(self, section: Section) -> Iterator[str]:
        heading = _wrapped(section["title"].strip() or section["kind"].capitalize(), 0, 0) or [""]
        yield from (*heading, "=" * max(map(len, heading)))
        yield from _wrapped(section["description"].strip(), 0, 0)

    def parameters(self, section: Section) -> Iterator[str]:
        yield "Parameters"
        pairs = [f"{name} = {_precise(value)}" for name, value in section.items()]
        most = max(self.rows, 20)
        pairs[most:] = [f"and {len(pairs) - most:,} more"] * (len(pairs) > most)
        yield from _listed(pairs)

    def structure(self, section: Section) -> Iterator[str]:
        nouns = [
            noun
            for noun in ("component", "gate", "state", "transition")
            if section.get(f"{noun}_count")
        ]
        nouns = [noun for noun in nouns if noun != "gate" or section["gate_count"] > 1]
        counts = ", ".join(_count(section[f"{noun}_count"], noun) for noun in nouns)
        yield f"Structure: {counts}" if counts else "Structure"
        for key, verb in (("success", "works"), ("failure", "fails")):
            if key in section:
                yield from _wrapped(f"{verb} when {self._cut_short(section[key])}")
        if "network" in section:
            yield from _wrapped(f"works when {self._network(section['network'])}")
        for name, gate in section.get("gates", {}).items():
            text = self._cut_short(gate) if isinstance(gate, str) else self._network(gate)
            yield from _wrapped(f"{name} = {text}")
        if "k" in section:
            yield from _wrapped(f"works when {section['k']} of {section['n']} units do")
        if "initial" in section:
            starts = (s if p == "1" else f"{s} ({p})" for s, p in section["initial"].items())
            yield from _wrapped(f"starts in: {', '.join(starts)}")
        for key in (
            "unit",
            "up",
            "down",
            "never_left",
            "never_entered",
            "dormancy",
            "switch",
            "crews",
        ):
            if (value := section.get(key)) is not None:
                text = ", ".join(value) if isinstance(value, list) else value
                yield from _wrapped(f"{key.replace('_', ' ')}: {text}")
        alike: dict[str, list[str]] = {}
        for part in section.get("components", ()):
            name = f"{part['name']} ({part['label']})" if part["label"] else part["name"]
            alike.setdefault(part["behaviour"], []).append(name)
        for behaviour, names in alike.items():
            if behaviour:
                yield from _wrapped(f"{', '.join(names)}: {self._cut_short(behaviour)}")

    def _network(self, network: Section) -> str:
        if "links" not in network:
            return "always" if "cuts" in network else "never"
        target = network.get("target", "every node")
        goal = ", ".join(map(str, target)) if isinstance(target, list) else target
        join = "->" if network.get("directed") else "-"
        links = [
            f"{u}{join}{v}" + "".join(f" ({p})" for p in part) for u, v, *part in network["links"]
        ]
        listed = (
            ", ".join(links) if len(links) <= max(self.rows, 20) else _count(len(links), "link")
        )
        return f"{network['source']} reaches {goal} over {listed}"

    def equations(self, lines: Sequence[str]) -> Iterator[str]:
        yield "Equations"
        for line in lines:
            yield from _wrapped(self._cut_short(line))

    def cuts(self, section: Section) -> Iterator[str]:
        yield f"Cuts: {_count(section['count'], 'minimal cut')}"
        orders = [f"{count:,} of order {order}" for order, count in section["by_order"].items()]
        if len(orders) > 1:
            yield from _listed([*orders[:12], *["..."] * (len(orders) > 12)])
        if not section["coherent"]:
            yield from _wrapped("The logic is not coherent: a cut fails it if all else is up.")
        listed = section["listed"]
        some = "" if len(listed) == section["count"] else f" {len(listed)}"
        if listed and "probability" in listed[0] and (some or "time" in section):
            yield (
                f"  The{some} likeliest{_at(section)}:"
                if some
                else f"  With their probability{_at(section)}:"
            )
        elif some:
            yield f"  The{some} smallest:"
        for cut in listed:
            chance = f"{cell_text(cut['probability']):<11}  " if "probability" in cut else ""
            members = self._cut_short("{" + ", ".join(cut["members"]) + "}")
            yield from _wrapped(chance + members, hang=len(chance) + 1)

    def moduli(self, section: Section) -> Iterator[str]:
        yield "Moduli (a name means up, ~ down)"
        yield "  X: works with it up. Y: fails with it down. M = X & Y: it is critical."
        width = min(max(map(len, section)), 24)
        for name, algebra in section.items():
            for key, text in algebra.items():
                owner = name if key == "x" else ""
                line = f"{owner:{width}}  {_MODULI[key]} = {self._cut_short(text)}"
                yield from _wrapped(line, hang=width + 6)

    def formulas(self, section: Section) -> Iterator[str]:
        yield "Formulas"
        yield from _equalities((name, self._cut_short(text)) for name, text in section.items())

    def values(self, rows: Sequence[Section]) -> Iterator[str]:
        yield "Values"
        if "time" not in rows[0]:
            words = {
                "unavailability": "probability of failure",
                "availability": "probability of success",
            }
            yield from _equalities((words[name], value) for name, value in rows[0].items())
            return
        yield from _grid(rows)
        meanings = {name: _MEANINGS.get(name, name.replace("_", " ")) for name in list(rows[0])[1:]}
        yield from _listed(
            f"{_SHORT[n].removesuffix('(t)')}: {text}" for n, text in meanings.items()
        )

    def bounds(self, section: Section) -> Iterator[str]:
        yield f"Bounds{_at(section)} (the exact value is out of reach)"
        yield f"  {section['low']!r} <= unavailability <= {section['high']!r}"

    def summary(self, section: Section) -> Iterator[str]:
        yield "Summary"
        yield from _equalities((name, float(f"{value:.9g}")) for name, value in section.items())

    def steady_state(self, rows: Sequence[Section]) -> Iterator[str]:
        yield "Steady state"
        yield from _grid([{**row, "up": "yes" if row["up"] else "no"} for row in rows])

    def importance(self, section: Section) -> Iterator[str]:
        rows = section["components"]
        some = f": the top {self.rows} of {len(rows):,}" if len(rows) > self.rows else ""
        yield f"Importance{_at(section)}{some}"
        yield from _grid(rows[: self.rows])

    def check(self, section: Section) -> Iterator[str]:
        yield f"Check against simulation: {section['verdict']}"
        rows = [_checked(row) for row in section["rows"]]
        if filled := list(dict.fromkeys(k for row in rows for k in row if row[k] is not None)):
            shown = [{key: row[key] for key in row if key in filled} for row in rows]
            yield from _grid(shown, keep=1 + ("t" in filled))
        yield f"  {section['runs']:,} runs, seed {section['seed']}."
        for note in section["notes"]:
            marked = re.sub("^Inconclusive:", "? is inconclusive:", note)
            yield from _wrapped(marked, hang=2)

    def skipped(self, section: Section) -> Iterator[str]:
        yield "Not computed"
        by_reason: dict[str, list[str]] = {}
        for part, reason in section.items():
            by_reason.setdefault(reason, []).append(part.replace("_", " "))
        for reason, parts in by_reason.items():
            yield from _wrapped(f"{', '.join(parts)}: {reason}")


def show(key: str, section: Any, rows: int, full: bool) -> None:
    """Print one section. `rows` bounds its lists, and `full` keeps long formulas."""
    lines: Callable[[Any], Iterable[str]] = getattr(_Listing(rows, full), key)
    print("\n".join([*[""] * (key != "model"), *lines(section)]), flush=True)
