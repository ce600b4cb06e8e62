"""Rates that depend on time, as float functions."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy

from symrel.algebra.evaluate import Array, evaluate
from symrel.algebra.symbols import substitute, t
from symrel.algebra.values import shown
from symrel.errors import AccuracyError, ModelError


class Clock:
    """The rates `numbers`, except those that `formulas` replace; `values` are for the symbols."""

    def __init__(
        self,
        numbers: Array,
        formulas: Mapping[int, sympy.Expr],
        values: Mapping[sympy.Symbol, float],
    ) -> None:
        zeros = {s: sympy.S.Zero for s, value in values.items() if value == 0}
        self.silent = [i for i, formula in formulas.items() if substitute(formula, zeros) == 0]
        self.formulas = {i: f for i, f in formulas.items() if i not in self.silent}
        self.numbers, self.values = numbers.copy(), dict(values)
        self.numbers[self.silent] = 0

    def __call__(self, times: Array) -> Array:
        """The rates (times, kinds)."""
        rates = np.tile(self.numbers, (len(times), 1))
        if self.formulas:
            formulas = list(self.formulas.values())
            found = evaluate(lambda at: list(map(at.value, formulas)), {t: times, **self.values})
            for row, column in np.argwhere(~((found >= 0) & (found < np.inf)))[:1]:
                where = f"the rate {shown(formulas[row])} is {found[row, column]:g}"
                kind = ModelError if found[row, column] < 0 else AccuracyError
                raise kind(f"{where} at t = {times[column]:.6g}")
            rates[:, list(self.formulas)] = found.T
        return rates

    @cached_property
    def breaks(self) -> Array:
        """The times at which a rate passes from one piece to the next, where that is plain."""
        gaps: list[sympy.Expr] = []
        for formula in self.formulas.values():
            gaps += [x.lhs - x.rhs for x in formula.atoms(sympy.core.relational.Relational)]
            gaps += [x.args[0] for x in formula.atoms(sympy.Abs, sympy.Heaviside)]
            for x in formula.atoms(sympy.Min, sympy.Max):
                gaps += [a - b for a in x.args for b in x.args if a != b]
        numbers = {s: sympy.Float(value) for s, value in self.values.items()}
        lines = [(gap, gap.diff(t)) for gap in (gap.xreplace(numbers) for gap in gaps)]
        roots = [-gap.subs(t, 0) / slope for gap, slope in lines if slope.is_number and slope != 0]
        return np.unique([float(root) for root in roots if root.is_positive and root.is_finite])

    def is_slow(self, time: float) -> bool:
        """Whether the rates near `time` change no faster than a power of it."""
        rates = self(time * (1 - 1e-6 * np.sqrt(np.arange(6.0))))
        return bool((np.ptp(rates, axis=0) <= 1e-3 * rates.max(axis=0) + 1e-300).all())
