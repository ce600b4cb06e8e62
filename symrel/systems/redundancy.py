"""k-out-of-n identical units, where k and n may be symbols."""

from functools import cached_property
from typing import Any

import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import symbol
from symrel.algebra.tidy import factored, product
from symrel.algebra.values import parameter
from symrel.errors import ModelError, UnsupportedError
from symrel.laws.law import Law, as_law
from symrel.measures import Model
from symrel.systems import voting
from symrel.systems.behaviour import Constant, constant_rates
from symrel.systems.builders import k_of_n
from symrel.systems.component import Component
from symrel.systems.part import drift
from symrel.systems.queries import StructureQueries
from symrel.systems.system import System


class Redundancy(StructureQueries):
    """n independent copies of `unit`, of which k must work. The unit is any model.

    Its baseline for gain and failure reduction is k units in series.

    >>> n, U = sympy.symbols("n U", positive=True)
    >>> spare = Redundancy(k=n - 1, n=n, unit=Component("X", failure_probability=U))
    >>> spare.availability_gain()
    U*(1 - U)**(n - 1)*(n - 1)
    >>> spare.unavailability_of_greatest_gain()
    1/n
    """

    _fields = ("k", "n", "unit")
    _label = "redundancy"
    k: sympy.Expr
    n: sympy.Expr
    unit: Model

    def __init__(self, *, k: Any, n: Any, unit: Any) -> None:
        k, n = parameter(k, "k", "count"), parameter(n, "n", "count")
        if (n - k).is_negative:
            raise ModelError(f"k = {k} is more than the number of units, n = {n}")
        self._set(k=k, n=n, unit=unit if isinstance(unit, Model) else as_law(unit, "the unit"))

    def table(self, unavailability: Any = "U", failure_rate: Any = None) -> dict[str, sympy.Expr]:
        """The redundancy's formulas in one unit's unavailability U and failure rate.

        The rate defaults to the unit's own, or to the symbol λ if the unit has none.

        >>> from symrel import Exponential
        >>> Redundancy(k="n - 1", n="n", unit=Exponential(rate="lambda")).table()["failure_rate"]
        U*lambda*n*(n - 1)/(U*(n - 1) + 1)
        """
        down = parameter(unavailability, "the unavailability", "probability", timed=True)
        if failure_rate is None:
            rateless = (isinstance(self.unit, Component) and self.unit._is_bare) or self._timeless
            failure_rate = symbol("lambda") if rateless else self._unit._rate(Symbolic(), 0)
        rate = parameter(failure_rate, "the failure rate", "nonnegative", timed=True)
        at, plain = Symbolic(), Redundancy(k=self.k, n=self.n, unit=Constant(down))
        factor = plain._own_reduction(at)
        return {
            "availability": plain._state_once(at)[0],
            "criticality": plain._criticality(at),
            "failure_rate": product([rate, self.k, factor]),
            "availability_gain": plain._gain(at, plain._default_baseline()),
            "failure_reduction_factor": factor,
        }

    def unavailability_of_greatest_gain(self, *, exact: bool = False) -> Any:
        """The unit's U at which the gain peaks: C(n, k)^(−1/(n−k)), which is 1/n for one spare."""
        if self._spares.is_zero:
            raise ModelError(f"with k = n = {self.n} there is no redundancy, and so no gain")
        best = voting.choose(self.n, self.k) ** (-1 / self._spares)
        return best if exact or self._symbols else float(best)

    def to_system(self) -> System:
        """The same redundancy unit by unit, each named by the unit and a number."""
        if not (self.k.is_Integer and self.n.is_Integer):
            raise UnsupportedError(
                f"this needs the units one by one, so give k = {self.k} and n = {self.n} values"
            )
        unit = self.unit
        if not isinstance(unit, Component):
            key = "life" if isinstance(unit, Law) else "model"
            unit = Component("X", **{key: unit})
        copies = (
            unit._rebuild(unit._arguments() | {"name": f"{unit.name}{number}"})
            for number in range(1, self.n + 1)
        )
        return k_of_n(int(self.k), *copies)

    def to_markov(self, *, crews: int | None = None) -> Any:
        """The Markov chain of how many units are in each state; see `System.to_markov`."""
        return self.to_system().to_markov(crews=crews)

    def with_crews(self, crews: int) -> Model:
        """These units with a limited number of repair crews; see `System.with_crews`."""
        return self.to_system().with_crews(crews)

    @cached_property
    def _system(self) -> System:  # type: ignore[override]
        return self.to_system()

    @cached_property
    def _unit(self) -> Model:
        return self.unit._behaviour if isinstance(self.unit, Component) else self.unit

    @cached_property
    def _spares(self) -> sympy.Expr:
        return sympy.expand(self.n - self.k)

    @property
    def _behaviours(self) -> dict[str, Model]:
        return {getattr(self.unit, "name", None) or "unit": self._unit}

    @property
    def _recovers(self) -> bool:
        return self._unit._recovers

    @property
    def _timeless(self) -> bool:
        return self._unit._timeless

    def _breaks(self, end: float) -> Array:
        return self._unit._breaks(end)

    def _absorbing(self) -> Any:
        if self._spares.is_zero:
            return Redundancy(k=self.k, n=self.n, unit=self._unit._first_failure())
        rates = constant_rates(self._unit)
        if rates and self._spares.is_Integer and not self.n.is_Integer:
            return self._counting_failures(*rates)._first_failure()
        return self._system._first_failure()

    def _counting_failures(self, failure: Any, repair: Any, initial: Any) -> Model:
        """The chain of how many units are down until too many are, for a symbolic n."""
        from symrel.markov import MarkovChain

        n, up = self.n, range(self._spares + 1)
        rates = {(j, j + 1): (n - j) * failure for j in up} | {
            (j, j - 1): j * repair for j in up[1:]
        }
        start = {
            j: voting.choose(n, sympy.S(j)) * initial**j * (1 - initial) ** (n - j) for j in up
        }
        return MarkovChain(rates, initial=start | {len(up): 1 - sum(start.values())}, up=list(up))

    def _state(self, at: Arithmetic) -> Pair:
        return voting.tails(at, self.k, self.n, *self._unit._state_once(at))

    def _criticality(self, at: Arithmetic) -> Value:
        return voting.criticality(at, self.k, self.n, *self._unit._state_once(at))

    def _flows(self, at: Arithmetic) -> Pair:
        count, each = at.value(self.n), self._criticality(at)
        failing, recovering = (self._unit._flow(at, side) for side in (0, 1))
        if at.symbolic:
            return product([count, each, failing]), product([count, each, recovering])
        return count * each * failing, count * each * recovering

    def _rate(self, at: Arithmetic, side: int) -> Value:
        if side or not at.symbolic:
            return super()._rate(at, side)
        return product([self._unit._rate(at, 0), self.k, self._own_reduction(at)])

    def _own_reduction(self, at: Arithmetic) -> Value:
        """P(exactly k work)/A_s, in which the unit's failure rate has cancelled."""
        up, down = self._unit._state_once(at)
        if not at.symbolic:
            exactly = at.value(self.n) / at.value(self.k) * up * self._criticality(at)
            return at.ratio(exactly, self._state_once(at)[0])
        top = [voting.choose(self.n, self.k), down**self._spares]
        if self._spares.is_Integer and self._spares < 20:
            return product([*top, 1 / sympy.Add(*voting.run(self.k, self._spares + 1, down))])
        return product([*top, up**self.k, 1 / self._state_once(at)[0]])

    def _default_baseline(self) -> "Redundancy":
        return Redundancy(k=self.k, n=self.k, unit=self.unit)

    def _gain(self, at: Arithmetic, baseline: Model) -> Value:
        if not (at.symbolic and baseline == self._default_baseline() and self._spares.is_Integer):
            return super()._gain(at, baseline)
        up, down = self._unit._state_once(at)
        return product([up**self.k, sympy.Add(*voting.run(self.k, self._spares + 1, down)[1:])])

    def _reduction(self, at: Arithmetic, baseline: Model) -> Value:
        if baseline == self._default_baseline():
            return self._own_reduction(at)
        return super()._reduction(at, baseline)

    def _exact_moment(self, order: int) -> sympy.Expr:
        rates = constant_rates(self._unit)
        if order == 1 and rates and rates[2].is_zero and not self._spares.is_Integer:
            j = sympy.Dummy("j", integer=True, positive=True)
            return sympy.Sum(1 / j, (j, self.k, self.n)) / rates[0]
        return factored(super()._exact_moment(order))

    def _ageing_sign(self) -> sympy.Expr | None:
        """With a spare, λ_s rises with the unit's U."""
        rates = constant_rates(self._unit)
        if rates is None:
            return None
        return sympy.S.Zero if self._spares.is_zero else drift(*rates)
