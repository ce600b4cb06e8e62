"""Open-PSA files as a `Document`."""

import gc
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import sympy

from symrel.errors import FileError, ModelError, UsageError
from symrel.formats.document import Document
from symrel.formats.openpsa.definitions import Definition, Definitions
from symrel.formats.openpsa.elements import Element, parse
from symrel.formats.openpsa.expressions import Expressions
from symrel.formats.openpsa.gates import Gates
from symrel.formats.openpsa.grammar import EVENT_TREE_LAYER, GROUP_MODELS, MISSION_TIME, OWN, UNITS
from symrel.formats.text import FilePath, as_path
from symrel.logic.structure import dual
from symrel.systems.common_cause import CommonCause
from symrel.systems.component import Component
from symrel.systems.system import System


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading makes many objects and little garbage; looking for it would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def read_openpsa(
    paths: FilePath | Iterable[FilePath], *, top: str | None = None, mission_time: Any = None
) -> Document:
    """Read the fault tree under the gate `top` from one file, or from several that make one model.

    `top` may be left out if only one gate is used by no other. The mission time of the files is
    the model's time `t`; `mission_time`, 8760 by default, becomes the document's time of interest.
    """
    listed = _listed(paths)
    source = ", ".join(map(str, listed))
    definitions = Definitions([parse(path) for path in listed])
    _report_event_trees(definitions.passed_over, top)
    gates = Gates(definitions)
    if not gates:
        raise FileError(f"{source}: no gate is defined; give the file of the fault tree too")
    chosen = gates.top(top, source)
    failure, reached = gates.logic(chosen)
    if top is None:  # components that a saved system listed but did not use
        reached += [e for e in definitions.events.values() if e.attributes and e.own("idle")]
    times = _times(mission_time, definitions.models)
    expressions = Expressions(definitions, max(times))

    parts: dict[str, Component] = {}
    groups = []
    for event in dict.fromkeys(reached):
        if event.kind == "basic-event" and event.group is None:
            _add(parts, expressions.component(event.name, event.content(), event), event)
    for owner in dict.fromkeys(event.group for event in reached if event.group):
        members = definitions.members[owner]
        group, unit = _group(owner, members, expressions)
        groups.append(group)
        reached += [owner, *members]
        for member in members:
            _add(parts, unit._rebuild(unit._arguments() | {"name": member.name}), member)
    system = System._assembled(dual(failure), parts, {})

    used = {}
    if expressions.values:
        free = system.free_symbols.union(*(group.free_symbols for group in groups))
        for s, formula in reversed(expressions.formulas.items()):
            free |= formula.free_symbols if s in free else set()
        used = {
            s: expressions.formulas.get(s, value)
            for s, value in expressions.values.items()
            if s in free
        }
    _report_units(expressions.units)
    described = [(s.name, expressions.origins[s]) for s in used if s in expressions.origins]
    described += [(definition.name, definition) for definition in reached]
    title, description = _heading(definitions, chosen)
    return Document(
        model=system,
        title=title,
        description=description,
        parameters={s.name: _plain(value) for s, value in used.items()},
        uncertainty={s.name: law for s, law in expressions.uncertainty.items() if s in used},
        common_causes=tuple(groups),
        times=times,
        fault_tree=True,
        labels={name: d.label for name, d in described if d.label},
        attributes={name: found for name, d in described if (found := _attributes(d))},
    )


def _listed(paths: Any) -> list[FilePath]:
    if isinstance(paths, str | bytes) or not isinstance(paths, Iterable):
        paths = [paths]
    distinct = {os.path.abspath(as_path(path)): path for path in paths}
    if not distinct:
        raise UsageError("no file was given")
    return list(distinct.values())


def _add(parts: dict[str, Component], component: Component, event: Definition) -> None:
    if parts.setdefault(component.name, component) is not component:
        raise event.element.error(f"two basic events are named {component.name!r}")


def _plain(value: sympy.Expr) -> Any:
    return int(value) if value.is_Integer else float(value) if value.is_Float else value


def _times(given: Any, models: list[Definition]) -> tuple[float, ...]:
    noted = next((model for model in models if model.own("times")), None)
    if given is not None:
        listed, error = [given], ModelError
    elif noted is not None:
        listed, error = str(noted.own("times")).split(), noted.element.error  # type: ignore[assignment]
    else:
        return (MISSION_TIME,)
    try:
        times = tuple(map(float, listed))
    except (TypeError, ValueError):
        times = (math.nan,)
    if not times or not all(time >= 0 for time in times):
        raise error(f"the mission time must be a number, zero or more, not {listed}")
    return times


def _heading(definitions: Definitions, top: Definition) -> tuple[str, str]:
    """The name and the label of the model, or else those of the top event's fault tree."""
    tree = top.scope.partition(".")[0]
    owners = [*definitions.models, *(c for c in definitions.containers if tree and c.id == tree)]
    for owner in owners:
        if (title := owner.own("title")) is not None:
            return title.removeprefix(":"), owner.label
    names = (owner.element.attributes.get("name", "").strip() for owner in owners)
    return next(filter(None, names), ""), next((o.label for o in owners if o.label), "")


def _attributes(owner: Definition) -> dict[str, str]:
    if not owner.attributes and owner.kind != "parameter":
        return {}
    found = {}
    for key, value in owner.attributes.items():
        if key.startswith(OWN + "entry-"):  # a key or a value that the format does not allow
            key, value = map(unquote, value.partition("=")[::2])
        elif key.startswith(OWN):
            continue
        found[key] = value
    if unit := owner.element.choice("unit", UNITS):
        found["unit"] = unit
    return found


def _report_event_trees(elements: list[Element], top: str | None) -> None:
    if not elements:
        return
    first = min(elements, key=lambda element: element.tag != "define-event-tree")
    cause = f"<{first.tag}>: symrel does not support {EVENT_TREE_LAYER[first.tag]}"
    if top is None:
        raise first.refusal(f"{cause}; to analyse one fault tree on its own, name it with top=")
    warnings.warn(f"{first.place}: {cause}; {top!r} is analysed on its own", stacklevel=4)


def _report_units(units: dict[str, Element]) -> None:
    if unusual := [unit for unit in ("fit", "years", "years-1") if unit in units]:
        warnings.warn(
            f"{units[unusual[0]].place}: values in {', '.join(unusual)} are used as they stand; "
            "units are not converted, so all must match that of the mission time",
            stacklevel=4,
        )


def _group(
    owner: Definition, members: list[Definition], expressions: Expressions
) -> tuple[CommonCause, Component]:
    """A common-cause group, and the component that each of its members is."""
    kind = GROUP_MODELS[str(owner.element.choice("model", GROUP_MODELS))]
    totals, listed = [], []
    for part in owner.body:
        if part.tag == "distribution":
            part.expect(1, 1)
            totals.append(part.children[0])
        elif part.tag != "members":
            listed += part.children if part.tag == "factors" else [part]
    if len(totals) != 1:
        raise owner.element.error(f"{owner} needs one <distribution>, not {len(totals)}")
    lowest = {"beta": len(members), "mgl": 2}.get(kind, 1)
    level, factors = lowest - 1, {}
    for element in listed:
        if element.tag != "factor":
            raise element.misplaced("<members>, <distribution> or <factor>")
        element.expect(1, 1)
        level = element.whole("level") if "level" in element.attributes else level + 1
        if kind == "beta" and level == 2:  # the level of β in the MGL model, which means the same
            level = lowest
        if level in factors or not lowest <= level <= len(members):
            raise element.error(
                f"the factors of {owner} need distinct levels from {lowest} to {len(members)}; "
                f"this one has the level {level}"
            )
        factors[level] = expressions.constant(element.children[0], owner)
    levels = range(lowest, max(factors, default=lowest) + 1)
    if missing := [level for level in levels if level not in factors]:
        raise owner.element.error(f"{owner} has no factor for the level {missing[0]}")
    unit = expressions.component(members[0].name, totals[0], owner)
    given: Any = factors[lowest] if kind == "beta" else [factors[level] for level in levels]
    with owner.element.blamed():
        group = CommonCause(
            [member.name for member in members],
            name=None if owner.own("unnamed") else owner.name,
            split="probability" if unit.failure_probability is None else None,
            **{kind: given},
        )
        group._subs(expressions.values_of(group))
    return group, unit
