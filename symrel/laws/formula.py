"""Laws given by a formula for R(t) or for the hazard."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra import exppoly
from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.integrals import unevaluated
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import rationalize, t
from symrel.algebra.tidy import factored, size
from symrel.algebra.values import parameter, shown
from symrel.errors import AccuracyError, ModelError
from symrel.laws.law import Law

_GRID = np.concatenate([[0.0], 10.0 ** np.linspace(-12, 15, 541)])
"""The times at which a formula without free symbols is checked."""


def _in_pieces(formula: sympy.Expr) -> sympy.Expr:
    if formula.has(sympy.Min, sympy.Max, sympy.Abs, sympy.Heaviside):
        return formula.rewrite(sympy.Piecewise)
    return formula


def _checked(formula: sympy.Expr, what: str) -> Array:
    """The formula on `_GRID`, as far as it can be evaluated (exp(exp(t)) soon cannot)."""
    values: list[float] = []
    for block in np.array_split(_GRID, 27):
        try:
            values += evaluate_formula(rationalize(formula), {t: block}).tolist()
        except AccuracyError as error:
            if values and not 1e-200 < abs(values[-1]) < 1e200:
                break
            raise ModelError(f"{what} = {shown(formula)} is not usable: {error}") from None
        if values[-1] == np.inf or (what == "R(t)" and formula.is_positive and values[-1] == 0):
            break
    return np.array(values)


class FormulaLaw(Law):
    """A law described by one formula in t."""

    _fields = ("formula",)
    formula: sympy.Expr

    @cached_property
    def _derived(self) -> dict[Any, sympy.Expr]:
        return {}

    def _of_formula(self, at: Arithmetic, derive: Callable[[sympy.Expr], sympy.Expr]) -> Value:
        """Something derived from the formula. Its terms may cancel, so floats are for show only."""
        key = derive, type(at) is Symbolic
        if key not in self._derived:
            self._derived[key] = derive(self.formula if key[1] else rationalize(self.formula))
        return at.value(self._derived[key])


def _itself(formula: sympy.Expr) -> sympy.Expr:
    return formula


def _complement(up: sympy.Expr) -> sympy.Expr:
    return 1 - up


def _density(up: sympy.Expr) -> sympy.Expr:
    return factored(-sympy.diff(_in_pieces(up), t))


def _hazard(up: sympy.Expr) -> sympy.Expr:
    return factored(_density(up) / up)


class ReliabilityFormula(FormulaLaw):
    """What `Law.from_reliability` returns. R(0) below 1 is a chance of being dead on arrival."""

    def __init__(self, *, formula: Any) -> None:
        self._set(formula=parameter(formula, "R(t)", "probability", timed=True))
        if self._symbols:
            return
        values = _checked(self.formula, "R(t)")
        problems = {
            "is above 1": values > 1 + 1e-12,
            "is negative": values < 0,
            "rises": values > np.minimum.accumulate(values) * (1 + 1e-9) + 1e-300,
        }
        for problem, where in problems.items():
            if where.any():
                time = _GRID[np.argmax(where)]
                raise ModelError(f"R(t) = {shown(self.formula)} {problem} at t = {time:.3g}")

    def __repr__(self) -> str:
        return f"Law.from_reliability({shown(self.formula)})"

    def _state(self, at: Arithmetic) -> Pair:
        return self._of_formula(at, _itself), self._of_formula(at, _complement)

    def _density(self, at: Arithmetic) -> Value:
        return self._of_formula(at, _density)

    def _hazard(self, at: Arithmetic) -> Value:
        if self.formula.has(sympy.Piecewise, sympy.Min, sympy.Max):  # 0/0 once no unit is left
            return super()._hazard(at)
        return self._of_formula(at, _hazard)


class HazardFormula(FormulaLaw):
    """What `Law.from_hazard` returns."""

    def __init__(self, *, formula: Any) -> None:
        self._set(formula=parameter(formula, "a hazard", "nonnegative", timed=True))
        described = f"h(t) = {shown(self.formula)}"
        if not self._symbols and (negative := _checked(self.formula, "h(t)") < 0).any():
            raise ModelError(f"{described} is negative at t = {_GRID[np.argmax(negative)]:.3g}")
        if self._of_formula(Symbolic(), _antiderivative).has(sympy.zoo, sympy.nan, sympy.oo):
            raise ModelError(f"{described} cannot be integrated from t = 0")

    def __repr__(self) -> str:
        return f"Law.from_hazard({shown(self.formula)})"

    def _state(self, at: Arithmetic) -> Pair:
        return at.decay(self._of_formula(at, _antiderivative))

    def _hazard(self, at: Arithmetic) -> Value:
        return self._of_formula(at, _itself)

    def _density(self, at: Arithmetic) -> Value:
        return self._hazard(at) * self._state_once(at)[0]


def _antiderivative(hazard: sympy.Expr) -> sympy.Expr:
    """∫₀ᵗ, closed for the forms that hazards take; `sympy.integrate` can run for minutes."""
    hazard = _in_pieces(hazard)
    if hazard.is_Add:
        return sympy.Add(*map(_antiderivative, hazard.args))
    factor, varying = hazard.as_independent(t, as_Add=False)
    if (found := exppoly.monomial(hazard)) and (found[1] + 1).is_positive is not False:
        return sympy.powsimp(factored(hazard * t / (found[1] + 1)))
    if isinstance(varying, sympy.Piecewise):
        return factor * _piece_by_piece(varying)
    base, exponent = varying.as_base_exp()
    slope = sympy.diff(base, t)
    if slope != 0 and not slope.has(t) and exponent.is_number and exponent != -1:
        primitive = base ** (exponent + 1) / (slope * (exponent + 1))
        if base.subs(t, 0).is_positive:
            return factor * (primitive - primitive.subs(t, 0))
    top, bottom = varying.as_numer_denom()
    if bottom.is_Add and size(varying) < 60:  # c·g′/g
        multiple = sympy.powsimp(sympy.cancel(rationalize(top / sympy.diff(bottom, t))))
        if not multiple.has(t) and bottom.subs(t, 0).is_nonzero:
            return factor * multiple * sympy.log(bottom / bottom.subs(t, 0))
    return exppoly.integral_to_t(hazard)


def _piece_by_piece(hazard: sympy.Piecewise) -> sympy.Expr:
    """For pieces that follow one another: (h₁, t < a), (h₂, t < b), …, (hₙ, True)."""
    pieces, start, so_far = [], sympy.S.Zero, sympy.S.Zero
    for branch, condition in hazard.args:
        last = condition is sympy.true
        ordered = condition.func in (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge) and condition.lts == t
        if not last and (
            not ordered or condition.gts.has(t) or not (condition.gts - start).is_positive
        ):
            return unevaluated(hazard, t, 0, t)
        primitive = _antiderivative(branch)
        if not primitive.has(t) and primitive != 0:  # it diverges at 0, where it does not apply
            return unevaluated(hazard, t, 0, t)
        total = so_far + primitive - primitive.subs(t, start)
        pieces.append((total, condition))
        if not last:
            start, so_far = condition.gts, total.subs(t, condition.gts)
    return sympy.Piecewise(*pieces)
