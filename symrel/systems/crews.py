"""Systems whose components share a limited number of repair crews."""

from functools import cached_property
from typing import Any

from symrel.algebra.values import parameter
from symrel.errors import ModelError, UsageError
from symrel.measures import Model
from symrel.systems.behaviour import Delegate
from symrel.systems.part import Part
from symrel.systems.system import System


def crew_count(crews: Any) -> int:
    """A number of crews, checked."""
    count = parameter(crews, "the number of crews", "count")
    if not count.is_Integer:
        raise ModelError(f"the number of crews must be a number, not {count}")
    return int(count)


class Crewed(Delegate, Part):
    """What `System.with_crews` returns: at most `crews` components are in repair at once.

    Repairs are first come first served and never interrupted. Components that are down at t = 0
    queue in the order of `system.components`. Only components with a `repair` law take a crew.

    >>> import symrel as sr
    >>> laws = dict(life=sr.Exponential(rate="lambda"), repair=sr.Exponential(rate="mu"))
    >>> sr.parallel(*sr.components("A B", **laws)).with_crews(1).mdt()
    1/mu
    """

    _fields = ("system", "crews")
    _label = "system"
    system: System
    crews: int

    def __init__(self, *, system: System, crews: Any) -> None:
        if not isinstance(system, System):
            raise UsageError(f"crews are shared by the components of a System, not of {system!r}")
        self._set(system=system, crews=crew_count(crews))

    @cached_property
    def _key(self) -> Any:
        return self.system, self.crews, tuple(self.system.components)  # the order of the queue

    def to_markov(self) -> Any:
        """The chain of the components' joint states, with the order of the queue."""
        return self.system.to_markov(crews=self.crews)

    @cached_property
    def _queues(self) -> bool:
        """Whether a failed component can ever have to wait."""
        return self.crews < sum(p.repair is not None for p in self.system.components.values())

    @cached_property
    def _behaviour(self) -> Model:
        return self.to_markov() if self._queues else self.system

    @property
    def _behaviours(self) -> dict[str, Model]:
        return {self._label: self._behaviour}

    @property
    def _inner_names(self) -> frozenset[str]:
        return self.system._inner_names

    # These need no chain, so R(t) is in reach where the whole chain is not.

    @property
    def _recovers(self) -> bool:
        return self.system._recovers

    @property
    def _timeless(self) -> bool:
        return self.system._timeless

    def _first_failure(self) -> Any:
        return self._until_failure if self._queues else self.system._first_failure()

    @cached_property
    def _until_failure(self) -> Model:
        from symrel.systems.expansion import first_failure  # which expands crewed parts in turn

        return first_failure(self.system, crews=self.crews)
