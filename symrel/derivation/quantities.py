"""The symbols that a derivation introduces, and the left-hand side of each measure."""

from dataclasses import dataclass
from typing import Any

import sympy

from symrel.algebra.symbols import t
from symrel.measures import names

_LETTERS = {
    "reliability": "R",
    "unreliability": "F",
    "density": "f",
    "hazard": "h",
    "availability": "A",
    "unavailability": "U",
    "failure_frequency": "w",
    "failure_rate": "lambda_s",
    "repair_rate": "mu_s",
    "expected_failures": "W",
    "mean_residual_life": "m",
    "availability_gain": "G",
    "failure_reduction_factor": "f_r",
    "approximate_reliability": "R_approx",
    "mean_unavailability": "U_mean",
    "quantile": "t_p",
    "mttf": "MTTF",
    "variance": "sigma²",
    "mut": "MUT",
    "mdt": "MDT",
    "mtbf": "MTBF",
}
TIMELESS = (*names.SCALAR_MEASURES, "quantile")
"""The measures that take no time."""


class Quantity(sympy.Symbol):
    """A symbol such as p_A or R(t), which never equals a parameter of the same name.

    `letter` is read as a parameter's name is, `of` is the text of its subscript, and `argument`
    goes in brackets after it.
    """

    __slots__ = ("argument", "letter", "of")

    def __new__(cls, letter: str, of: str = "", argument: Any = None) -> "Quantity":
        name = f"{letter}_{of}" if of else letter
        symbol = sympy.Symbol.__xnew__(cls, name if argument is None else f"{name}({argument})")
        symbol.letter, symbol.of, symbol.argument = letter, of, argument
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.letter, self.of, self.argument), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.letter, self.of)

    def at(self, argument: Any) -> "Quantity":
        """The same quantity at another time."""
        return Quantity(self.letter, self.of, sympy.S.One * argument)


class Held(sympy.Expr):
    """A value, or a sum in the order given, not yet combined with the rest; `doit()` does that."""

    is_commutative = True

    def doit(self, **hints: Any) -> sympy.Expr:
        return sympy.Add(*self.args)

    def _eval_evalf(self, prec: int) -> sympy.Expr:
        return self.doit()._evalf(prec)

    def _sympystr(self, printer: Any) -> str:
        return f"({' + '.join(map(printer.doprint, self.args))})"


@dataclass(frozen=True)
class Sets:
    """The first sets of component names of a family that has `count` in all."""

    shown: tuple[tuple[str, ...], ...]
    count: int


def chosen(measure: str) -> str:
    """The name of a measure, however it was spelled."""
    return names.choose(measure, _LETTERS)


def label(measure: str, time: Any = t) -> Quantity:
    """The left-hand side of a measure, such as R(t)."""
    return Quantity(_LETTERS[measure], "", None if measure in TIMELESS else time)


def words(measure: str) -> str:
    """A measure as it is called in a sentence."""
    return {
        "mttf": "mean time to failure",
        "mut": "mean up time",
        "mdt": "mean down time",
        "mtbf": "mean time between failures",
        "density": "failure density",
        "variance": "variance of the life",
        "expected_failures": "expected number of failures",
    }.get(measure, measure.replace("_", " "))
