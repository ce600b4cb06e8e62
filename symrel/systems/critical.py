"""The states in which one component decides the fate of the system."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.table import Table

if TYPE_CHECKING:
    from symrel.systems.system import System


class CriticalStates:
    """What `System.critical_states` returns. In its pyeda expressions a name means "is up"."""

    def __init__(self, system: "System", name: str) -> None:
        self._system, self.name = system, name

    @cached_property
    def _algebra(self) -> Any:
        return self._system._logic.modulus(self.name)

    @property
    def x(self) -> Any:
        """Xᵢ: the system works, given that the component is up."""
        return self._algebra.x

    @property
    def y(self) -> Any:
        """Yᵢ: the system has failed, given that the component is down."""
        return self._algebra.y

    @property
    def modulus(self) -> Any:
        """Mᵢ = Xᵢ·Yᵢ: the states of the others in which the system follows the component."""
        return self._algebra.modulus

    @property
    def reversed_modulus(self) -> Any:
        """Where the system does the opposite of the component; empty if it is coherent."""
        return self._algebra.reversed_modulus

    @property
    def failure_states(self) -> Any:
        """The component is up and Mᵢ holds, so that its failure fails the system."""
        return self._algebra.failure_states

    @property
    def repair_states(self) -> Any:
        """The component is down and Mᵢ holds, so that its repair restores the system."""
        return self._algebra.repair_states

    def probability(self, t: Any = None, *, reversed: bool = False) -> Any:
        """P(Mᵢ), or that of the reversed modulus, as a measure of time."""
        system = self._system

        def task(at: Arithmetic) -> list[Value]:
            route = system._route(at)
            if at.symbolic:
                return [route.weights(self.name)[reversed]]
            return [route.weights()[reversed][system._logic.names.index(self.name)]]

        return system._answer(task, t)[0]

    def __repr__(self) -> str:
        return f"CriticalStates({self.name!r}, modulus={self.modulus})"

    def _repr_html_(self) -> str:
        rows = [
            ("X, success given that it is up", self.x),
            ("Y, failure given that it is down", self.y),
            ("M = X·Y, the modulus", self.modulus),
        ]
        return Table((f"critical states of {self.name}", ""), rows)._repr_html_()
