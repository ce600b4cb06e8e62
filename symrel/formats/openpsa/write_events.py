"""Components and formulas as expressions."""

import math
from collections.abc import Callable
from typing import Any

import sympy

from symrel.algebra.symbols import t
from symrel.algebra.values import as_expression
from symrel.errors import UnsupportedError
from symrel.formats.openpsa.arithmetic import RELATIONS, SYMPY_FUNCTIONS
from symrel.formats.openpsa.markup import Tag, tag
from symrel.laws.derived import Mixture
from symrel.laws.law import Law
from symrel.laws.standard import Exponential, Weibull
from symrel.systems.behaviour import constant_rate
from symrel.systems.common_cause import share_of_probability
from symrel.systems.component import Component
from symrel.systems.system import System

_OPERATORS = {
    **{function: name for name, function in (SYMPY_FUNCTIONS | RELATIONS).items()},
    sympy.Add: "add",
    sympy.Mul: "mul",
    sympy.Pow: "pow",
    sympy.Min: "min",
    sympy.Max: "max",
    sympy.And: "and",
    sympy.Or: "or",
    sympy.Not: "not",
}
_BILLION = 10**9


def real(value: float) -> Tag:
    if not math.isfinite(value):
        raise UnsupportedError(f"Open-PSA has no number {value}")
    return tag("float", value=repr(float(value)))


def _integer(value: int) -> Tag:
    if abs(value) <= _BILLION:
        return tag("int", value=value)
    if abs(value) > _BILLION**12:
        return real(float(sympy.Integer(value)))
    high, low = divmod(value, _BILLION)  # SCRAM's integers have 32 bits
    shifted = tag("mul", _integer(high), _integer(_BILLION))
    return tag("add", shifted, _integer(low)) if low else shifted


def as_share(part: Component) -> tuple[sympy.Expr, Component] | None:
    """The share and the unit from which `share_of_probability` makes this component, if any."""
    if isinstance(part.life, Mixture):
        share, unit = part.life.weights[0], Component(part.name, life=part.life.laws[0])
    elif isinstance(part.model, System) and len(inner := part.model.components) == 2:
        exposed, unit = inner.values()
        if (share := exposed.failure_probability) is None or unit._inner_names:
            return None
    else:
        return None
    return (share, unit) if share_of_probability(part.name, unit, share) == part else None


class EventWriter:
    """Writes expressions. `identifier` gives the identifier of the parameter that a symbol is."""

    def __init__(self, identifier: Callable[[sympy.Symbol], str]) -> None:
        self._identifier = identifier

    def formula(self, expr: Any) -> Tag:
        if expr == t:
            return tag("system-mission-time")
        if expr.is_Symbol:
            return tag("parameter", name=self._identifier(expr))
        if expr.is_Integer:
            return _integer(int(expr))
        if expr.is_Rational:
            return tag("div", _integer(expr.p), _integer(expr.q))
        if expr.is_Number:
            return real(float(expr))
        if expr is sympy.pi:
            return tag("pi")
        if isinstance(expr, sympy.Piecewise) and expr.args[-1][1] is sympy.true:
            *pieces, (default, _) = expr.args
            cases = (tag("case", self.formula(c), self.formula(value)) for value, c in pieces)
            return tag("switch", *cases, self.formula(default))
        if expr.is_Pow and expr.exp == -1:
            return tag("div", _integer(1), self.formula(expr.base))
        if expr.func in _OPERATORS:
            return tag(_OPERATORS[expr.func], *map(self.formula, expr.args))
        if isinstance(expr, sympy.sign):
            x = expr.args[0]
            return self.formula(sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)))
        if expr.is_number and (value := expr.evalf()).is_Number:
            return real(float(value))
        raise UnsupportedError(f"Open-PSA has no function {expr.func.__name__}")

    def event(self, part: Component, own: dict[str, str]) -> Tag:
        """The unavailability of a component. What the format cannot say is added to `own`."""
        if part.failure_probability is not None:
            return self.formula(part.failure_probability)
        if found := as_share(part):
            return tag("mul", self.formula(found[0]), self.event(found[1], own))
        if isinstance(part.model, Component):
            return self.event(part.model, own)
        if isinstance(part.model, Law):
            return self.event(Component(part.name, life=part.model), own)
        if part.life is None:
            return self._periodic_test(part.model, own)
        life, initial = part.life, part.initial_unavailability
        if part.repair is None and initial.is_zero:
            if isinstance(life, Exponential):
                return self._built_in("exponential", life.rate)
            if isinstance(life, Weibull):
                return self._built_in("Weibull", life.scale, life.shape, 0)
        rate, repair = constant_rate(life), 0 if part.repair is None else constant_rate(part.repair)
        if rate is not None and repair is not None:
            if rate.is_zero:  # which SCRAM's GLM does not take
                return self.formula(part.unavailability())
            return self._built_in("GLM", initial, rate, repair)
        if part.repair is not None:
            raise UnsupportedError("Open-PSA has repair only with constant rates")
        return self.formula(1 - (1 - initial) * life.reliability())

    def _built_in(self, name: str, *args: Any) -> Tag:
        return tag(name, *(self.formula(as_expression(arg, name)) for arg in (*args, t)))

    def _periodic_test(self, model: Any, own: dict[str, str]) -> Tag:
        from symrel.systems.maintenance import PeriodicTest

        if not isinstance(model, PeriodicTest):
            raise UnsupportedError(f"Open-PSA has no model for a {type(model).__name__}")
        rates = [constant_rate(law) for law in (model.life, model.repair) if law is not None]
        if None in rates:
            raise UnsupportedError("Open-PSA has periodic tests only with constant rates")
        if model.at_test != "before" or not model.duration.is_zero:
            own["at-test"] = model.at_test
        rate, schedule = rates[0], (model.interval, model.first)
        flaws = (model.duration, model.demand_failure, model.restart_failure, 1 - model.coverage)
        if all(flaw.is_zero for flaw in flaws):
            return self._built_in("periodic-test", *rates, *schedule)
        if model.repair is None or model.duration.is_zero:
            raise UnsupportedError("in Open-PSA an imperfect test needs a duration and a repair")
        in_test = rate if model.rate_in_test is None else model.rate_in_test
        test = (model.demand_failure, model.duration, int(model.available_in_test), model.coverage)
        arguments = (rate, in_test, rates[1], *schedule, *test, model.restart_failure)
        return self._built_in("periodic-test", *arguments)
