"""What every distribution of a duration shares."""

from abc import abstractmethod
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.symbolic import Symbolic
from symrel.errors import ModelError, UnsupportedError, UsageError
from symrel.measures import Model
from symrel.table import cell_html


class Law(Model):
    """The distribution of a life or of a repair time. It answers every measure, unrepaired."""

    _label = "unit"

    @staticmethod
    def from_reliability(expr: sympy.Expr | str) -> "Law":
        """The law with survival function R(t), a formula in `t` or its text.

        >>> Law.from_reliability("1/(1 + t)^2").hazard()
        2/(t + 1)
        """
        from symrel.laws.formula import ReliabilityFormula

        return ReliabilityFormula(formula=expr)

    @staticmethod
    def from_hazard(expr: sympy.Expr | str) -> "Law":
        """The law with hazard h(t), so that R(t) = exp(−∫₀ᵗ h).

        >>> Law.from_hazard("a + 2 b t").reliability()
        exp(-a*t - b*t**2)
        """
        from symrel.laws.formula import HazardFormula

        return HazardFormula(formula=expr)

    def aged(self, age: Any) -> "Law":
        """The life left to a unit that has survived to `age`: R(age + t)/R(age)."""
        from symrel.laws.derived import Aged

        return Aged(law=self, age=age)

    def sample(self, size: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Draw `size` independent durations; a unit that never fails gives `inf`."""
        self._require_numbers("sampling")
        if not isinstance(size, int | np.integer) or size < 0:
            raise ModelError(f"size must be a whole number, zero or more, not {size!r}")
        return self._draw(np.random.default_rng(seed), size)

    @abstractmethod
    def _density(self, at: Arithmetic) -> Value: ...

    def _hazard(self, at: Arithmetic) -> Value:
        return at.ratio(self._flow(at, 0), self._state_once(at)[0])

    def _flows(self, at: Arithmetic) -> Pair:
        return self._density(at), at.value(0)

    def _rate(self, at: Arithmetic, side: int) -> Value:
        return at.value(0) if side else self._hazard(at)

    @property
    def _recovers(self) -> bool:
        return False

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        """By inversion, unless a law has a direct way."""
        exposure = rng.standard_exponential(size)
        return self._numeric_quantile(-np.expm1(-exposure), np.exp(-exposure))

    def _repr_html_(self) -> str | None:
        try:
            up = cell_html(self._state_once(Symbolic())[0])
        except UnsupportedError:
            return super()._repr_html_()
        return f"<p>{super()._repr_html_()}</p><p>$R(t) =$ {up}</p>"


def as_law(value: Any, what: str) -> Law:
    """A law, or a frozen scipy.stats distribution as one."""
    if isinstance(value, Law):
        return value
    if type(value).__module__.startswith("scipy.stats"):
        from symrel.laws.frozen import from_scipy

        return from_scipy(value, what)
    raise UsageError(f"{what} must be a law such as Exponential(rate=...), not {value!r}")


def one_of(owner: str, **choices: Any) -> tuple[str, Any]:
    """The one keyword of several alternatives that was given."""
    given = [(name, value) for name, value in choices.items() if value is not None]
    if len(given) != 1:
        raise ModelError(f"{owner} needs exactly one of {' and '.join(f'{c}=' for c in choices)}")
    return given[0]
