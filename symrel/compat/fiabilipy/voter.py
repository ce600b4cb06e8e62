"""fiabilipy's `Voter`."""

from typing import Any

from symrel.compat.fiabilipy.block import Block, Namer, View
from symrel.compat.fiabilipy.component import Component
from symrel.errors import ModelError
from symrel.systems.builders import k_of_n, series


class Voter(Component):
    """`N` copies of `component`, of which `M` must work, in series with a voting device.

    The rates, the initial state and any distribution given to the voter are the device's.
    """

    def __init__(
        self,
        component: Component,
        M: int,
        N: int,
        lambda_: Any = 0,
        mu: Any = 0,
        initialy_avaible: bool = True,
    ) -> None:
        if not 1 <= M <= N:
            raise ModelError(f"a voter needs M from 1 to N = {N}, not M = {M}")
        super().__init__(f"{M} out-of {N} - {component.name}", lambda_, mu, initialy_avaible)
        self.component, self.M, self.N = component, M, N

    def __repr__(self) -> str:
        return f"Voter({self.M} out-of {self.N})"

    _mean = Block._mean

    def _native(self, view: View, name: Namer) -> Any:
        copies = (
            self.component._native(view, lambda stem, i=i: name(f"{stem} {i}"))  # type: ignore[misc]
            for i in range(1, self.N + 1)
        )
        vote = k_of_n(self.M, *copies)
        perfect = self.dist is None and not self.lambda_ and self.initialy_avaible
        return vote if perfect and view != "repairs" else series(vote, super()._native(view, name))
