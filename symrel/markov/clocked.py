"""A process whose rates depend on time, and its formulas where it has any."""

from collections.abc import Sequence
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import sympy

from symrel import budget
from symrel.algebra import exppoly
from symrel.algebra.evaluate import Array
from symrel.algebra.integrals import unevaluated
from symrel.algebra.jumps import Jumps, Weights
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Rationals
from symrel.algebra.symbols import substitute, t
from symrel.algebra.tidy import product, size
from symrel.errors import SymrelError, UnsupportedError
from symrel.laws.formula import _antiderivative
from symrel.markov.clock import Clock
from symrel.markov.varying import Varying

_INSTEAD = "give the parameters values and ask for numbers at numeric times"


class Clocked(Jumps):
    """`Jumps` some of whose rates may depend on time."""

    @cached_property
    def exact(self) -> Any:
        return _Formulas(self) if self.timed else super().exact

    def _solver_for(self, numbers: Array, values: Sequence[float]) -> Any:
        if not self.timed:
            return super()._solver_for(numbers, values)
        formulas = {i: self.rates[i] for i in self.timed}
        clock = Clock(
            numbers[: len(self.rates)], formulas, dict(zip(self.symbols, values, strict=True))
        )
        numbers[clock.silent] = 0
        layout = self._layout(numbers)
        return Varying(layout, self.kinds[layout.edges], clock, self._start(numbers)[layout.states])


def _tidy(expr: sympy.Expr) -> sympy.Expr:
    """A leading float that is whole but for rounding, as an integer."""
    number, rest = (expr.n() if expr.is_number and expr.has(sympy.Float) else expr).as_coeff_Mul()
    close = number.is_Float and 0.5 < abs(number) < 1e6 and abs(number / round(number) - 1) < 1e-14
    return round(number) * rest if close else expr


def _exposure(rate: sympy.Expr) -> sympy.Expr:
    """∫₀ᵗ of a rate. The hazard f/R of a law gives −ln R, whatever functions R is made of."""
    factor, varying = rate.as_independent(t, as_Add=False)
    for part in sympy.Mul.make_args(varying):
        if part.is_Pow and part.exp == -1 and isinstance(part.base, sympy.uppergamma | sympy.erfc):
            multiple = sympy.powsimp(sympy.expand(varying * part.base / part.base.diff(t)))
            start = at_time(part.base, sympy.S.Zero) if not multiple.has(t) else sympy.nan
            if start.is_finite is not False and not start.has(sympy.nan):
                return _tidy(factor * multiple) * sympy.log(part.base / start)
    return _antiderivative(rate)


class _Formulas:
    """Closed where one clock drives all rates; integrals for a chain without cycles, or a pair."""

    def __init__(self, jumps: Jumps) -> None:
        self.jumps, self.layout = jumps, jumps.layout

    @cached_property
    def _steadied(self) -> tuple[Jumps, sympy.Expr] | None:
        """If every rate is a constant times one g(t): the process with the constants, and ∫g."""
        jumps = self.jumps
        split = [rate.as_independent(t, as_Add=False) for rate in map(_apart, jumps.rates)]
        clocks = {split[kind][1] for kind in jumps.kinds[self.layout.edges]}
        if len(clocks) > 1:
            return None
        # Floats go to the clock where they can, which keeps 2·h and h in a ratio of exactly 2.
        numbers = [constant.as_coeff_Mul()[0] for constant, _ in split]
        unit = min((x for x in numbers if x.is_Float and x > 0), default=sympy.S.One)
        rates = [sympy.powsimp(_tidy(constant / unit)) for constant, _ in split]
        steady = Jumps(jumps.size, jumps.sources, jumps.targets, jumps.kinds, rates, jumps.initial)
        return steady, _exposure(unit * clocks.pop()) if clocks else t

    @cached_property
    def _probabilities(self) -> list[sympy.Expr]:
        layout = self.layout
        edges, start = self.jumps.described(layout, self.jumps.given, sympy.S.Zero)
        if layout.size == 2 and not layout.acyclic:  # p′ = inflow·(1 − p) − outflow·p
            inflows = [sympy.Add(*(r for _, target, r in edges if target == i)) for i in (0, 1)]
            spent = sympy.Add(*map(_exposure, inflows))
            return [_filled(p, inflow, spent) for p, inflow in zip(start, inflows, strict=True)]
        if not layout.acyclic:
            raise UnsupportedError(
                "a chain with cycles and more than two states has no formula when its rates vary "
                f"with time in different ways; {_INSTEAD}"
            )
        budget.spend("terms", 100 * layout.size, "this closed form", _INSTEAD)
        before: dict[int, list[int]] = {state: [] for state in range(layout.size)}
        for source, target, _ in edges:
            before[target].append(source)
        found = list(start)
        for state in TopologicalSorter(before).static_order():
            inflow = sympy.Add(*(found[i] * rate for i, target, rate in edges if target == state))
            spent = sympy.Add(*(_exposure(rate) for source, _, rate in edges if source == state))
            budget.spend("terms", size(inflow), "this closed form", _INSTEAD)
            found[state] = _filled(start[state], inflow, spent)
        return found

    def course(self, weights: Weights) -> list[sympy.Expr]:
        """The sums as formulas in t."""
        if self._steadied is None:
            p, place = self._probabilities, self.layout.place
            return [
                sympy.Add(*(w * p[i] for w, states in terms for i in place[states] if i >= 0))
                for terms in weights.sums
            ]
        steady, clock = self._steadied

        def weighed(weight: sympy.Expr, states: Any) -> sympy.Expr:
            chance = steady.exact.course(Weights([(sympy.S.One, np.asarray(states, dtype=int))]))
            return weight * substitute(chance[0], {t: clock})

        return [sympy.Add(*(weighed(*term) for term in terms)) for terms in weights.sums]

    def final(self, weights: Weights) -> list[sympy.Expr]:
        """The limits of the sums, or nan where none is found."""

        def limit(formula: sympy.Expr) -> sympy.Expr:
            try:
                return sympy.nan if formula.has(sympy.Integral) else at_time(formula, sympy.oo)
            except SymrelError:
                return sympy.nan

        weighted = any(weight.has(t) for terms in weights.sums for weight, _ in terms)
        if self._steadied and not weighted and limit(self._steadied[1]) is sympy.oo:
            return self._steadied[0].exact.final(weights)
        return list(map(limit, self.course(weights)))


def _apart(rate: sympy.Expr) -> sympy.Expr:
    """(t/η)^β as t^β·η^−β, so that the part in t shows."""
    found = exppoly.monomial(rate)
    return sympy.factor_terms(rate) if found is None else found[0] * t ** found[1]


def _filled(start: sympy.Expr, inflow: sympy.Expr, spent: sympy.Expr) -> sympy.Expr:
    """The solution of p′ = inflow − p·spent′."""
    staying = sympy.exp(-spent)
    if inflow == 0:
        return start * staying
    terms = sympy.Add.make_args(sympy.expand_mul(inflow) if size(inflow) < 400 else inflow)
    integrand = sympy.Add(*(product([term, sympy.exp(spent)]) for term in terms))
    at = Rationals()
    closed = exppoly.integral_to_t(at.value(integrand))
    if closed.has(sympy.Integral, sympy.uppergamma, sympy.oo):
        return staying * (start + unevaluated(integrand, t, 0, t))
    parts = sympy.Add.make_args(start + at.reveal(closed))
    return sympy.Add(*(product([part, staying]) for part in parts))
