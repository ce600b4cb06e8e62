"""The built-in failure models, as components over time and as formulas at a given time."""

import math
from collections.abc import Sequence
from typing import Any

import sympy

from symrel.algebra.symbols import apply, power, t
from symrel.errors import ModelError, UnsupportedError
from symrel.laws.law import Law
from symrel.laws.standard import Exponential, Weibull
from symrel.systems.component import Component


def unit(tag: str, name: str, args: Sequence[sympy.Expr], at_test: str = "before") -> Component:
    """The component that a built-in describes. `args` leave out the last one, the time."""
    if tag == "exponential":
        return Component(name, life=Exponential(rate=args[0]))
    if tag == "GLM":
        initial, rate, repair = args
        return Component(
            name,
            life=Exponential(rate=rate),
            repair=None if repair.is_zero else Exponential(rate=repair),
            initial_unavailability=initial,
        )
    if tag == "Weibull":
        scale, shape, shift = args
        life: Law = Weibull(shape=shape, scale=scale)
        if not shift.is_zero:
            life = Law.from_reliability(1 - at_time(tag, args, t))
        return Component(name, life=life)
    return Component(name, model=_periodic_test(args, at_test))


def _periodic_test(args: Sequence[sympy.Expr], at_test: str) -> Any:
    from symrel.systems.maintenance import PeriodicTest

    more: dict[str, Any] = {}
    if len(args) == 3:
        rate, interval, first = args
        repair = None
    elif len(args) == 4:
        rate, repair, interval, first = args
    elif len(args) == 10:
        rate, in_test, repair, interval, first, demand, duration, available, *rest = args
        more = {
            "rate_in_test": None if in_test == rate else in_test,
            "demand_failure": demand,
            "duration": duration,
            "available_in_test": not available.is_zero,
            "coverage": rest[0],
            "restart_failure": rest[1],
        }
    else:
        raise ModelError(f"<periodic-test> takes 4, 5 or 11 arguments, not {len(args) + 1}")
    return PeriodicTest(
        life=Exponential(rate=rate),
        repair=None if repair is None else Exponential(rate=repair),
        interval=interval,
        first=first,
        at_test=at_test,
        **more,
    )


def side_of_test(args: Sequence[sympy.Expr], time: sympy.Expr) -> str:
    """The side from which SCRAM reads a built-in with these numbers, if `time` is on a jump."""
    if len(args) == 10 and all(arg.is_number for arg in args[3:5]) and time.is_number:
        since_first = float(time) - float(args[4])
        if since_first > 0 and since_first % float(args[3]) == 0:
            return "after"
    return "before"


def _failed(exposure: sympy.Expr) -> sympy.Expr:
    if exposure.is_Number:
        return sympy.Float(-math.expm1(-float(exposure))) if exposure > 0 else sympy.S.Zero
    return 1 - apply(sympy.exp, [-exposure])


def at_time(tag: str, args: Sequence[sympy.Expr], time: sympy.Expr) -> sympy.Expr:
    """The probability that a built-in gives at `time`."""
    if tag == "exponential":
        return _failed(args[0] * time)
    if tag == "GLM":
        initial, rate, repair = args
        total = rate + repair
        return (
            initial if total.is_zero else initial + (rate / total - initial) * _failed(total * time)
        )
    if tag == "Weibull":
        scale, shape, shift = args
        age = time if shift.is_zero else sympy.Max(time - shift, 0)
        return _failed(power(age / scale, shape))
    model = _periodic_test(args, side_of_test(args, time))
    if not model.free_symbols and time.is_number:
        return sympy.Float(model.unavailability(float(time)))
    if time.has(t):
        raise UnsupportedError("<periodic-test> takes the mission time itself, or a fixed time")
    return model.unavailability(time if time.free_symbols else sympy.Rational(str(time)))
