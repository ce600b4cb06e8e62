"""Standby groups: one unit operates while the others wait."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy

from symrel.algebra.values import parameter
from symrel.errors import ModelError, UsageError
from symrel.laws.law import as_law
from symrel.measures import Model
from symrel.systems.behaviour import Delegate
from symrel.systems.component import Component
from symrel.systems.crews import crew_count
from symrel.systems.part import Part

_DORMANCY = {"cold": 0, "hot": 1}


def standby(
    primary: Any, *spares: Any, dormancy: Any = 0, switch: Any = 1, crews: int | None = None
) -> "Standby":
    """A group that is up while one of its units operates. Units are components or life laws.

    A waiting unit ages at `dormancy` times the clock, from 0 or "cold" to 1 or "hot"; give one
    value, or one for each spare. When the operating unit fails, the first good spare takes over
    with probability `switch`; otherwise the group is down until a repair ends. Units with a
    `repair` law share `crews`, or each have their own.

    >>> from symrel import Exponential
    >>> unit = Exponential(rate="lambda")
    >>> standby(unit, unit, switch="p").mttf()
    (p + 1)/lambda
    """
    if len(spares) == 1 and isinstance(spares[0], list | tuple):
        spares = tuple(spares[0])
    if _is_list(dormancy):
        dormancy = tuple(dormancy)
        if len(dormancy) != len(spares):
            raise ModelError(f"dormancy has {len(dormancy)} values for {len(spares)} spares")
        dormancy = dormancy[:1] + dormancy
    return Standby(units=(primary, *spares), dormancy=dormancy, switch=switch, crews=crews)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _place(position: int) -> str:
    """The name of a unit that was given as a law."""
    return f"(spare {position})" if position else "(primary)"


def _unit(unit: Any, position: int) -> Component:
    if not isinstance(unit, Component):
        if isinstance(unit, Part):
            raise UsageError(f"a standby unit must be a component or a law, not {unit!r}")
        return Component(_place(position), life=as_law(unit, "a standby unit"))
    if unit.life is None:
        raise ModelError(f"the standby unit {unit.name!r} needs a life law")
    if not unit.initial_unavailability.is_zero:
        raise ModelError(
            f"the standby unit {unit.name!r} cannot have an initial unavailability; "
            "a failure to start is switch="
        )
    return unit


def _dormancy(value: Any) -> sympy.Expr:
    if isinstance(value, str):
        if value.casefold() == "warm":
            raise ModelError("a warm spare needs a number between 0 and 1 as its dormancy")
        value = _DORMANCY.get(value.casefold(), value)
    return _exact_ends(parameter(value, "the dormancy of a spare", "probability"))


def _exact_ends(share: sympy.Expr) -> sympy.Expr:
    return sympy.S.One if (share - 1).is_zero else share


class Standby(Delegate, Part):
    """What `standby` returns. `units` and `dormancy` list the primary first."""

    _fields = ("units", "dormancy", "switch", "crews")
    _label = "standby"
    units: tuple[Component, ...]
    dormancy: tuple[sympy.Expr, ...]
    switch: sympy.Expr
    crews: int | None

    def __init__(
        self, *, units: Iterable[Any], dormancy: Any = 0, switch: Any = 1, crews: Any = None
    ) -> None:
        members = tuple(_unit(unit, position) for position, unit in enumerate(units))
        if len(members) < 2:
            raise ModelError("a standby group needs a primary and at least one spare")
        seen: set[str] = set()
        for member in members:
            if member.name in seen:
                raise ModelError(f"component {member.name!r} is in the standby group twice")
            seen.add(member.name)
        paces = tuple(map(_dormancy, dormancy if _is_list(dormancy) else [dormancy] * len(members)))
        if len(paces) != len(members):
            raise ModelError(f"dormancy has {len(paces)} values for {len(members)} units")
        self._set(
            units=members,
            dormancy=paces,
            switch=_exact_ends(parameter(switch, "the switch's probability", "probability")),
            crews=None if crews is None else crew_count(crews),
        )

    def to_markov(self) -> Any:
        """The chain of the units' joint states. Lives and repairs must be phase-type."""
        from symrel.systems.standby_chain import standby_chain  # loads the chain solvers

        return standby_chain(self)

    @cached_property
    def _behaviour(self) -> Model:
        from symrel.systems.standby_chain import standby_behaviour  # loads the chain solvers

        return standby_behaviour(self)

    @property
    def _behaviours(self) -> dict[str, Model]:
        return {self._label: self._behaviour}

    @property
    def _inner_names(self) -> frozenset[str]:
        return frozenset(u.name for i, u in enumerate(self.units) if u.name != _place(i))

    @property
    def _recovers(self) -> bool:
        return any(unit._recovers for unit in self.units)

    @property
    def _timeless(self) -> bool:
        return False
