"""Units that are replaced, or tested, at fixed times."""

from functools import cached_property
from typing import Any

import sympy

from symrel.algebra.values import parameter, shown
from symrel.errors import ModelError, UsageError
from symrel.laws.law import Law, as_law
from symrel.measures import Model
from symrel.systems.behaviour import Delegate, constant_rate
from symrel.systems.component import Component


def periodic_replacement(unit: Any, *, interval: Any, first: Any = None) -> Any:
    """A unit that is made new at `first`, `first + interval`, …, whatever its state.

    `first` defaults to `interval`. A law gives a model, and a component gives a component of the
    same name. With T the interval, R(t) = R(T)ⁿ·R(t − nT) and MTTF = ∫₀ᵀ R / F(T).

    >>> from symrel import Weibull
    >>> round(periodic_replacement(Weibull(shape=2, scale=1000), interval=100).mttf(), 1)
    10016.7
    """
    return _maintained(PeriodicReplacement, unit, interval=interval, first=first)


def periodic_test(
    unit: Any,
    *,
    interval: Any,
    first: Any = None,
    duration: Any = 0,
    coverage: Any = 1,
    available_in_test: bool = True,
    rate_in_test: Any = None,
    demand_failure: Any = 0,
    restart_failure: Any = 0,
    at_test: str = "after",
) -> Any:
    """A unit whose failure stays unseen until a test, at `first`, `first + interval`, ….

    A test leaves a working unit as it is. It finds a failure with probability `coverage`, and the
    unit is then new at once, or after its `repair`. A law gives a model, and a component gives a
    component of the same name. A value at the instant of a test is the one just after it, or
    with `at_test="before"` the one just before.

    The other keywords need constant rates. A test starts by failing the unit with probability
    `demand_failure`, lasts `duration`, and finds failures at its end. Meanwhile the unit fails at
    `rate_in_test` (by default its own rate), and counts as down unless `available_in_test`. A
    renewal leaves it failed, unseen, with probability `restart_failure`.

    >>> from symrel import Exponential
    >>> valve = periodic_test(Exponential(rate=1e-5), interval=1000)
    >>> round(valve.unavailability(2500), 6)
    0.004988
    """
    return _maintained(
        PeriodicTest,
        unit,
        interval=interval,
        first=first,
        duration=duration,
        coverage=coverage,
        available_in_test=available_in_test,
        rate_in_test=rate_in_test,
        demand_failure=demand_failure,
        restart_failure=restart_failure,
        at_test=at_test,
    )


def _maintained(kind: type["Maintained"], unit: Any, **schedule: Any) -> Model:
    if not isinstance(unit, Component):
        if isinstance(unit, Model) and not isinstance(unit, Law):
            raise UsageError(f"the maintained unit must be a component or a law, not {unit!r}")
        return kind(life=unit, **schedule)
    if unit.life is None:
        raise ModelError(f"the maintained component {unit.name!r} needs a life law")
    if not unit.initial_unavailability.is_zero:
        raise ModelError(
            f"the maintained component {unit.name!r} cannot have an initial unavailability"
        )
    return Component(unit.name, model=kind(life=unit.life, repair=unit.repair, **schedule))


class Maintained(Delegate):
    """A unit with events at `first`, `first + interval`, …."""

    _label = "unit"
    life: Law
    repair: Law | None
    interval: sympy.Expr
    first: sympy.Expr

    def __init__(self, *, life: Any, repair: Any = None, interval: Any, first: Any = None) -> None:
        interval = parameter(interval, "the maintenance interval", "positive")
        first = interval if first is None else first
        self._set(
            life=as_law(life, "the maintained unit"),
            repair=None if repair is None else as_law(repair, "the maintained unit's repair"),
            interval=interval,
            first=parameter(first, "the time of the first maintenance", "nonnegative"),
        )

    def _cycle(self, measure: str, exact: bool) -> Any:
        return self._behaviour._cycle(measure, exact)


class PeriodicReplacement(Maintained):
    """What `periodic_replacement` makes."""

    _fields = ("life", "repair", "interval", "first")

    @cached_property
    def _behaviour(self) -> Model:
        from symrel.systems.maintenance_renewed import Renewed

        unit = Component("unit", life=self.life, repair=self.repair)._behaviour
        return Renewed(unit, self.interval, self.first)


class PeriodicTest(Maintained):
    """What `periodic_test` makes. `rate_in_test` is None where it is the unit's own rate."""

    _fields = (
        *PeriodicReplacement._fields,
        "duration",
        "coverage",
        "available_in_test",
        "rate_in_test",
        "demand_failure",
        "restart_failure",
        "at_test",
    )
    duration: sympy.Expr
    coverage: sympy.Expr
    available_in_test: bool
    rate_in_test: sympy.Expr | None
    demand_failure: sympy.Expr
    restart_failure: sympy.Expr
    at_test: str

    def __init__(
        self,
        *,
        life: Any,
        repair: Any = None,
        interval: Any,
        first: Any = None,
        duration: Any = 0,
        coverage: Any = 1,
        available_in_test: bool = True,
        rate_in_test: Any = None,
        demand_failure: Any = 0,
        restart_failure: Any = 0,
        at_test: str = "after",
    ) -> None:
        super().__init__(life=life, repair=repair, interval=interval, first=first)
        if available_in_test not in (True, False):
            raise UsageError(f"available_in_test must be True or False, not {available_in_test!r}")
        if at_test not in ("after", "before"):
            raise ModelError(f"at_test must be 'after' or 'before', not {at_test!r}")
        if rate_in_test is not None:
            rate_in_test = parameter(rate_in_test, "rate_in_test", "nonnegative")
        self._set(
            duration=parameter(duration, "the duration of a test", "nonnegative"),
            coverage=parameter(coverage, "the coverage of a test", "probability"),
            available_in_test=bool(available_in_test),
            rate_in_test=rate_in_test,
            demand_failure=parameter(demand_failure, "demand_failure", "probability"),
            restart_failure=parameter(restart_failure, "restart_failure", "probability"),
            at_test=at_test,
        )
        if (self.duration - self.interval).is_positive:
            raise ModelError(
                f"a test cannot last {shown(self.duration)}, "
                f"longer than its interval of {shown(self.interval)}"
            )
        if not self._has_constant_rates:
            for name in ("duration", "demand_failure", "restart_failure"):
                if not getattr(self, name).is_zero:
                    raise ModelError(f"{name}= needs a life and a repair that are exponential")

    @property
    def _has_constant_rates(self) -> bool:
        laws = (self.life, self.repair)
        return all(law is None or constant_rate(law) is not None for law in laws)

    @cached_property
    def _behaviour(self) -> Model:
        from symrel.systems.maintenance_tests import tested

        return tested(self)
