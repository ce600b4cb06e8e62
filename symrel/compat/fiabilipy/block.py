"""The measures that fiabilipy's components, voters and systems share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import sympy

from symrel.algebra.evaluate import Array
from symrel.errors import LimitError, ModelError, UnsupportedError
from symrel.logic.structure import dual
from symrel.measures import names
from symrel.simulation.blueprint import lay_out, numeric_model
from symrel.simulation.plain import draw_lives
from symrel.systems.builders import series
from symrel.systems.system import System

View = Literal["whole", "lives", "repairs"]
"""What a native component is given: everything, its life alone, or its repair time as a life."""
Namer = Callable[[Any], str]
_CELLS = 4_000_000


def namer() -> Namer:
    """Gives each component a name of its own; fiabilipy tells them apart by identity."""
    used: set[str] = set()

    def name(wanted: Any) -> str:
        stem = unique = str(wanted).strip() or "component"
        number = 1
        while unique in used:
            number += 1
            unique = f"{stem} ({number})"
        used.add(unique)
        return unique

    return name


def _as_sympy(value: Any) -> Any:
    return sympy.Float(value) if isinstance(value, float) else value


class Block(ABC):
    """One time gives a sympy number, as in fiabilipy; an array of times gives an array."""

    @abstractmethod
    def _native(self, view: View, name: Namer) -> Any: ...

    def to_symrel(self, *, repair: bool = True) -> Any:
        """The native model as it stands now. With `repair`, its R(t) and MTTF count repairs."""
        return self._native("whole" if repair else "lives", namer())

    def _restoring(self) -> System:
        """The system whose life is the time until this one, all down at first, is up again."""
        system = series(self._native("repairs", namer()))
        return System(dual(system.structure), system.components)

    def _at(self, model: Any, measure: str, t: Any) -> Any:
        return _as_sympy(getattr(model, measure)(t))

    def _mean(self, model: Any) -> Any:
        return _as_sympy(model.mttf())

    def reliability(self, t: Any) -> Any:
        """The probability of working up to t if nothing is repaired."""
        return self._at(self.to_symrel(repair=False), "reliability", t)

    def availability(self, t: Any) -> Any:
        """The probability of working at t."""
        return self._at(self.to_symrel(), "availability", t)

    def maintainability(self, t: Any) -> Any:
        """The probability of being restored by t, when every component is down at first."""
        return self._at(self._restoring(), "unreliability", t)

    @property
    def mttf(self) -> Any:
        """The mean time to failure if nothing is repaired."""
        return self._mean(self.to_symrel(repair=False))

    @property
    def mttr(self) -> Any:
        """The mean time until it is restored, when every component is down at first."""
        return self._mean(self._restoring())

    def sample_failure_time(self, rng: Any, size: int = 1) -> Array:
        """Draw times to failure, without repair."""
        if not isinstance(size, int | np.integer) or size < 1:
            raise ModelError(f"the number of samples must be a whole number, not {size!r}")
        blueprint = lay_out(numeric_model(self.to_symrel(repair=False), "sampling"))
        rng, step = np.random.default_rng(rng), max(_CELLS // blueprint.rows, 1)
        counts = (min(step, size - done) for done in range(0, size, step))
        return np.concatenate([draw_lives(blueprint, rng, count).copy() for count in counts])

    def time_to_failure_sample(self, rng: Any) -> float:
        """Draw one time to failure, without repair."""
        return float(self.sample_failure_time(rng)[0])

    def monte_carlo(
        self, n: int, grid_t: Any, seed: Any = None, return_samples: bool = False
    ) -> tuple[Any, ...]:
        """The MTTF and R(t) on `grid_t` that n lifetimes give, and on request the lifetimes."""
        lives = self.sample_failure_time(seed, n)
        alive = n - np.searchsorted(np.sort(lives), names.times(grid_t), side="right")
        estimates = float(lives.mean()), alive / n
        return (*estimates, lives) if return_samples else estimates

    def draw(self) -> Any:
        """Draw the block diagram with matplotlib, and return the axes."""
        from symrel.drawing import draw

        return draw(self.to_symrel(repair=False), "blocks").plot()


def exact_mean(model: Any) -> Any:
    """The MTTF as a fraction where it is one, as fiabilipy's systems give it."""
    with suppress(LimitError, UnsupportedError):
        mean = model.mttf(exact=True)
        if mean.free_symbols or mean.is_Rational:
            return mean
    return _as_sympy(model.mttf())
