"""The quantity that a claim is about, by the exact and by the numeric route."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import sympy
from flint import arb, ctx
from sympy.core.function import AppliedUndef

from symrel.algebra.balls import Balls, ball
from symrel.algebra.evaluate import SOLVER_TOLERANCE, evaluate_formula, float_errors
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import by_name, decimal, ordered, rationalize, symbol, t
from symrel.algebra.values import as_expression
from symrel.deadline import within
from symrel.errors import LimitError, ModelError, UnsupportedError, UsageError, unknown_name
from symrel.measures import Model, names

T = TypeVar("T")
Values = Mapping[sympy.Symbol, sympy.Expr]

DIGITS = 40
"""The precision in which a counterexample is confirmed."""
ROUNDING = 1e-10
"""A gap that floats with all their digits in use may cause by themselves."""
_TIMED = (*names.TIME_MEASURES, *names.COMPARISONS, "approximate_reliability")
_TIMED += ("mean_unavailability",)
_MEASURES = (*_TIMED, *names.SCALAR_MEASURES, "quantile", "polynomial")
_OF_THE_LIFE = ("mttf", "variance", "quantile", "mean_residual_life")
LETTERS = {"R": "reliability", "F": "unreliability", "f": "density", "h": "hazard"}
LETTERS |= {"A": "availability", "U": "unavailability"}


class Subject:
    """A measure of a model, or any formula in its symbols, with a clock that is running.

    `axis` is the measure's own variable: t, the p of a quantile or polynomial, or None.
    """

    def __init__(self, model: Any, measure: Any, when: Any, baseline: Any, seconds: float) -> None:
        if not isinstance(model, Model):
            raise UsageError(f"check_claim needs a model first, not {model!r}")
        self.seconds, self._end = seconds, time.monotonic() + seconds
        self.model, self.given = model, None
        self.baseline = {} if baseline is None else {"baseline": model._against(baseline)}
        own = model.free_symbols.union(*(other.free_symbols for other in self.baseline.values()))
        self.axis: Any = None
        self.chances: set[sympy.Symbol] = set()
        if isinstance(measure, sympy.Expr):
            self.measure, self.given = "formula", plain(as_expression(measure, "the measure"))
            own = own | self.given.free_symbols - {t}
            self.chances = self.given.free_symbols - measure.free_symbols
            self.axis = t if self.given.has(t) or when is not None else None
        else:
            self.measure = names.choose(LETTERS.get(measure, measure), _MEASURES)
        if self.measure in _TIMED:
            self.axis = t
        elif self.measure in ("quantile", "polynomial"):
            self.axis = symbol("u" if by_name("p", own) and self.measure == "quantile" else "p")
        if self.measure == "polynomial":
            if not hasattr(model, "polynomial"):
                raise UsageError(f"a {type(model).__name__} has no reliability polynomial")
            own, self.given = set(), model.polynomial(self.axis)
        if self.baseline and self.measure not in names.COMPARISONS:
            raise UsageError(f"{self.measure} takes no baseline")
        if when is not None and self.axis is not t:
            raise UsageError(f"{self.measure} takes no time")
        self.when = None
        if when is not None and not names.is_formula(when):
            if names.times(when).ndim:
                raise UsageError("t= takes a single time; a table gives its own times")
            self.when, self.axis = decimal(as_expression(when, "t")), None
        self.parameters = ordered(own)
        self.variables = (*self.parameters, *([] if self.axis is None else [self.axis]))
        self.required = self.parameters if self.axis is t and self._timeless else self.variables
        self._formula: list[Any] = []
        self.obstacle = ""

    @property
    def _timeless(self) -> bool:
        return self.given is None and all(
            m._timeless for m in (self.model, *self.baseline.values())
        )

    def timely(self, work: Callable[[], T], share: float = 1.0) -> T:
        """`work()`, or `LimitError` after that share of the time that is left."""
        refusal = f"the budget of {self.seconds:g} s ran out"
        return within(share * (self._end - time.monotonic()), work, refusal, clock=time.monotonic)

    def admit(self, symbols: set[sympy.Symbol]) -> None:
        """Let a claim about a formula in unknown functions use others of them."""
        self.chances |= symbols
        self.parameters = ordered({*self.parameters, *symbols})
        self.variables = ordered({*self.variables, *symbols})

    def variable(self, name: str) -> sympy.Symbol:
        """The variable that a name in a claim stands for."""
        if not (found := by_name(name, self.variables)):
            raise unknown_name("symbol", name, (s.name for s in self.variables))
        return found[0]

    def _exact(self, rationals: bool = True) -> sympy.Expr:
        model, others = self.model, self.baseline
        if rationals:
            model, others = model._exactly(), {k: other._exactly() for k, other in others.items()}
        if self.given is not None:
            given = rationalize(self.given) if rationals else self.given
            return given if self.when is None else at_time(given, self.when)
        method = getattr(model, self.measure)
        if self.measure in names.SCALAR_MEASURES:
            return method(exact=True)
        if self.when is None:
            return method(self.axis, **others)
        if self.parameters:
            return method(self.when, **others)
        if self.when is sympy.oo and self.measure in names.POINTWISE:
            steady = model._pointwise(Symbolic(steady=True), self.measure)
            if not steady.has(sympy.nan, sympy.zoo):
                return steady
        return at_time(method(t, **others), self.when)

    def formula(self) -> sympy.Expr | None:
        """The right formula, if one is found in half the time that is left."""
        if not self._formula:
            try:
                self._formula.append(self.timely(self._exact, 0.5))
            except (LimitError, UnsupportedError) as error:
                self.obstacle = str(error)
                self._formula.append(None)
        return self._formula[0]

    def readable(self) -> sympy.Expr | None:
        """`formula`, with the model's decimals where fractions would make roots of numbers."""
        right = self.formula()
        if right is not None and has_roots(right):
            with suppress(LimitError, UnsupportedError):
                return self.timely(lambda: self._exact(rationals=False), 0.2)
        return right

    def models_at(self, values: Values) -> tuple[Model, dict[str, Model]]:
        """The model and its baseline with these values; `ModelError` if they are not allowed."""
        own = {s: value for s, value in values.items() if s in self.parameters}
        return self.model.subs(own), {key: other.subs(own) for key, other in self.baseline.items()}

    def number(self, values: Values) -> tuple[float, float]:
        """The value by the numeric route, and a bound on its error."""
        if missing := [s.name for s in self.required if s not in values]:
            raise ModelError(f"a printed value needs a value for {', '.join(missing)}")
        model, others = self.models_at(values)
        place = self.when if self.axis is None else values.get(self.axis, 0)
        where = [] if place is None else [float(place)]
        if self.given is not None:
            point = {s: float(x) for s, x in values.items()}
            value = float(evaluate_formula(self.given, {t: sum(where)} | point))
            return value, 1e-10 * abs(value)
        value = float(getattr(model, self.measure)(*where, **others))
        if self.measure in names.POINTWISE:
            own = float_errors(lambda at: [model._pointwise(at, self.measure)], where[0])[0]
            share = own / abs(value) + 1e-12 if value else 0.0
        else:  # an integral or inverse of a probability is about as good as that probability
            probe = "reliability" if self.measure in _OF_THE_LIFE else "availability"
            moment = value if self.measure in ("mttf", "quantile") else where[0] if where else 1.0
            share = 1e-9 + 10 * float_errors(lambda at: [model._pointwise(at, probe)], moment)[0]
        return value, float(np.fmin(share, SOLVER_TOLERANCE)) * abs(value) + 1e-300


def has_roots(formula: sympy.Expr) -> bool:
    """Whether a decimal exponent has become a fraction, as in 341718750^(1/10)·t^(13/10)."""
    return any(power.exp.is_Rational and power.exp.q > 3 for power in formula.atoms(sympy.Pow))


def plain(formula: sympy.Expr) -> sympy.Expr:
    """A formula with a symbol for each unknown function, such as P_0(t) in a chain's equation."""
    return formula.xreplace({f: symbol(f.name) for f in formula.atoms(AppliedUndef)})


def precisely(formula: sympy.Expr, values: Values) -> arb:
    """A ball that holds the formula's value: to `DIGITS` digits, unless it has an integral."""
    calls: dict[Any, Any] = {}
    steady = values.get(t) is sympy.oo
    formula = at_time(formula, sympy.oo) if steady else formula
    for bits in (256, 1024, 4096, 16384, 65536):
        with ctx.workprec(bits), np.errstate(all="ignore"):
            at = Balls({t: 0} | {s: ball(x) for s, x in values.items()}, calls)
            result = at.value(formula)
        if result.rel_accuracy_bits() > 3.4 * DIGITS or (bits > 256 and "floats" in at.events):
            break
    return result
