"""A unit that each repair makes as good as new, with any laws for its life and its repair."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.tidy import factored
from symrel.errors import UnsupportedError
from symrel.laws.law import Law
from symrel.measures import Model
from symrel.systems.behaviour import Delegate, constant_rate, unrepaired
from symrel.systems.solved import FAILING, ROWS, Solved, rounded, row_values


def renewing(life: Law, repair: Law, initial: sympy.Expr) -> Model:
    """The behaviour of such a unit, which starts a fresh repair with probability `initial`."""
    return Renewing(life, repair, initial)


class _Alternating(Model):
    _fields = ("life", "repair", "initial")
    life: Law
    repair: Law
    initial: sympy.Expr

    def __init__(self, life: Law, repair: Law, initial: sympy.Expr) -> None:
        self._set(life=life, repair=repair, initial=initial)

    @property
    def _recovers(self) -> bool:
        return True

    def _first_failure(self) -> Model:
        return unrepaired(self.life, self.initial)


class Renewing(_Alternating, Delegate):
    """A small chain if both laws are phase-type, and otherwise the renewal equation."""

    @cached_property
    def _behaviour(self) -> Model:
        from symrel.systems.expansion_units import repairable  # which knows this class in its turn

        unit = repairable(self.life, self.repair, self.initial)
        return _Renewal(self.life, self.repair, self.initial) if unit is None else unit.chain()

    def _rate(self, at: Arithmetic, side: int) -> Value:
        rate = constant_rate(self.repair if side else self.life)
        return super()._rate(at, side) if rate is None else at.value(rate)


class _Renewal(_Alternating, Solved):
    def _formula(self, row: int) -> sympy.Expr:
        raise UnsupportedError(
            f"a unit with the life {self.life!r} and the repair {self.repair!r} has a formula "
            "only in the steady state; ask for values at numeric times, or replace the laws by "
            "their PhaseType.fit()"
        )

    def _limit(self, row: int) -> sympy.Expr:
        return factored(sympy.S.One * self._long_run(exact=True)[row])

    def _long_run(self, exact: bool) -> list[Any]:
        """MTTF, MTTR, 1 and 1, each over MTTF + MTTR; or where the unit ends if one is infinite."""
        laws = (self.life, self.repair)
        working, waiting = (law.mttf(exact=exact) for law in laws)
        if np.inf not in (working, waiting):
            return [part / (working + waiting) for part in (working, waiting, 1, 1)]
        lasts, stalls = (law.reliability(sympy.oo if exact else np.inf) for law in laws)
        if lasts == 0 and stalls == 0:
            if working == waiting:
                raise UnsupportedError(
                    f"both {self.life!r} and {self.repair!r} have an infinite mean, so the "
                    "long-run availability depends on their tails; use simulate()"
                )
            return [int(working == np.inf), int(waiting == np.inf), 0, 0]
        initial = self.initial if exact else float(self.initial)
        up, down = lasts * (1 - initial * stalls), stalls * (1 - (1 - initial) * lasts)
        return [up / (up + down), down / (up + down), 0, 0]

    @cached_property
    def _limits(self) -> Array:
        return np.array(self._long_run(exact=False), dtype=float)

    def _solve(self, times: Array) -> Bounded:
        out = np.empty((len(ROWS), len(times)))
        out[:] = self._limits[:, None]
        if not times.all():
            down = float(self.initial)
            flows = [
                share and share * row_values(law, FAILING, 0.0)
                for share, law in ((1 - down, self.life), (down, self.repair))
            ]
            out[:, times == 0] = np.array([1 - down, down, *flows])[:, None]
        found, between = rounded(out), (times > 0) & (times < np.inf)
        if between.any():
            solved = _solution(self)(times[between])
            found.value[:, between], found.error[:, between] = solved.value, solved.error
        return found


@lru_cache(maxsize=1024)
def _solution(unit: _Renewal) -> Any:
    from symrel.systems.renewal_equation import Solution  # loads the compiled loops
    from symrel.systems.tabulated import law_tables

    life, repair = law_tables(unit.life), law_tables(unit.repair)
    return Solution(life, repair, float(unit.initial), unit._limits)
