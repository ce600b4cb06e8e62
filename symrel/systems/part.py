"""What components and systems share: the operators, and the trend of their failure rate."""

from abc import abstractmethod
from typing import Any, NoReturn

import sympy

from symrel.algebra.symbolic import Symbolic
from symrel.algebra.tidy import factored
from symrel.errors import ModelError, UsageError, unknown_name
from symrel.logic import structure
from symrel.measures import Model
from symrel.measures.trend import without_positive_factors
from symrel.systems.behaviour import constant_rates


class Part(Model):
    """A model made of named components. `&` is series, `|` parallel, `~` not and `^` xor."""

    @property
    @abstractmethod
    def _behaviours(self) -> dict[str, Model]:
        """The behaviour of each component, by name."""

    def _joined(self, gate: Any, *parts: Any) -> Any:
        from symrel.systems.builders import combine  # systems are themselves parts

        if not all(isinstance(part, Model) for part in parts):
            return NotImplemented
        return combine(gate, parts)

    def __and__(self, other: Model) -> Any:
        return self._joined(structure.all_of, self, other)

    def __rand__(self, other: Model) -> Any:
        return self._joined(structure.all_of, other, self)

    def __or__(self, other: Model) -> Any:
        return self._joined(structure.any_of, self, other)

    def __ror__(self, other: Model) -> Any:
        return self._joined(structure.any_of, other, self)

    def __xor__(self, other: Model) -> Any:
        return self._joined(structure.xor, self, other)

    def __invert__(self) -> Any:
        return self._joined(lambda args: structure.negate(*args), self)

    def __bool__(self) -> NoReturn:
        raise UsageError("a part has no truth value; write &, | and ~ for and, or and not")

    def steady_repair_rate(self, name: str | None = None) -> Any:
        """μ = λ(1 − γ)/γ, the repair rate that holds a unit, and so λ_s, where it starts.

        Less repair lets the system age, and more regenerates it. Where the components differ,
        `name` says which one is meant.

        >>> import symrel as sr
        >>> unit = sr.Component("A", life=sr.Exponential(rate="lambda"), initial_unavailability="g")
        >>> unit.steady_repair_rate()
        lambda*(1 - g)/g
        """
        behaviours = self._behaviours
        if name is not None and name not in behaviours:
            raise unknown_name("component", name, behaviours)
        rates = set()
        for chosen in behaviours if name is None else [name]:
            if (found := constant_rates(behaviours[chosen])) is None:
                raise ModelError(f"component {chosen!r} has no constant failure rate")
            failure, _, initial = found
            rates.add(sympy.oo if initial.is_zero else failure * (1 - initial) / initial)
        if len(rates) != 1:
            raise ModelError("the components need different repair rates; say which by its name")
        return rates.pop() if self._symbols else float(rates.pop())

    def _exact_mean_down(self, start: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
        from symrel.systems.maintenance_systems import exact_mean_down  # it looks inside parts

        return exact_mean_down(self, start, end)

    def _numeric_mean_down(self, start: float, end: float) -> float:
        from symrel.systems.maintenance_systems import mean_down

        return mean_down(self, start, end)

    def _ageing_sign(self) -> sympy.Expr | None:
        """Σ ∂λ_s/∂Uᵢ·dUᵢ/dt, where the rates are constant and the terms agree in sign."""
        at, odds, drifts = Symbolic(), [], []
        for behaviour in set(self._behaviours.values()):
            if behaviour._timeless:
                continue
            if (rates := constant_rates(behaviour)) is None:
                return None
            # U = x/(1 + x) with x positive lets sympy see signs that hold for every U in (0, 1).
            x = sympy.Dummy(positive=True)
            suppose(at, behaviour, x / (1 + x))
            odds.append(x)
            drifts.append(drift(*rates))
        rate = self._rate(at, 0)
        slopes = [without_positive_factors(sympy.together(sympy.diff(rate, x))) for x in odds]
        signs = {without_positive_factors(s * d) for s, d in zip(slopes, drifts, strict=True)}
        signs.discard(sympy.S.Zero)
        if len(signs) > 1 or any(sign.has(*odds) for sign in signs):
            return None
        return factored(signs.pop()) if signs else sympy.S.Zero


def drift(failure: sympy.Expr, repair: sympy.Expr, initial: sympy.Expr) -> sympy.Expr:
    """dU/dt of a unit with constant rates, up to a positive factor."""
    return failure if repair.is_zero and initial != 1 else failure - initial * (failure + repair)


def suppose(at: Symbolic, behaviour: Model, down: sympy.Expr) -> None:
    """Make `at` write `down` for the unavailability of a behaviour."""
    rates = [behaviour._rate(Symbolic(), side) for side in (0, 1)]
    at.memo[behaviour, "state"] = (1 - down, down)
    at.memo[behaviour, "flows"] = (rates[0] * (1 - down), rates[1] * down)
