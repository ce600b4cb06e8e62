"""The lifetime distributions that `with_distribution` takes."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.errors import UnsupportedError
from symrel.laws import standard
from symrel.laws.law import Law, as_law


class LifetimeDist(Protocol):
    """What a distribution of the user's own must offer; an aged one also `sample_remaining`."""

    def sample(self, rng: np.random.Generator, size: int = 1) -> Array: ...

    def survival(self, t: Any) -> Any: ...


@dataclass(frozen=True)
class Weibull:
    """The Weibull law of shape `beta` and scale `eta`."""

    beta: float
    eta: float

    def __post_init__(self) -> None:
        self.to_symrel()

    def to_symrel(self) -> Law:
        """The native law."""
        return standard.Weibull(shape=self.beta, scale=self.eta)

    def sample(self, rng: np.random.Generator, size: int = 1) -> Array:
        """Lifetimes of new units."""
        return self.to_symrel().sample(size, seed=rng)

    def sample_remaining(self, rng: np.random.Generator, age: float, size: int = 1) -> Array:
        """The lives left to units that have reached `age`."""
        return self.to_symrel().aged(age).sample(size, seed=rng)

    def survival(self, t: Any) -> Any:
        """R(t)."""
        return self.to_symrel().reliability(t)

    def mean(self) -> float:
        """η·Γ(1 + 1/β)."""
        return self.to_symrel().mttf()


def weibull_eta_from_lambda(lam: float, beta: float) -> float:
    """The scale that gives a Weibull law of shape `beta` the mean life 1/`lam`."""
    mean = standard.Exponential(rate=lam).mttf()
    return float(standard.Weibull(shape=beta, mean=mean).scale)


class _Foreign(Law):
    """A `LifetimeDist` of the user's own, as a law that has values and samples but no density."""

    _fields = ("dist", "age")
    dist: Any
    age: float

    def __init__(self, *, dist: Any, age: float) -> None:
        self._set(dist=dist, age=age)

    @property
    def _key(self) -> Any:  # type: ignore[override]
        return id(self.dist), self.age

    def _state(self, at: Arithmetic) -> Pair:
        def tails(times: Array) -> list[Bounded]:
            later = self.age + np.nan_to_num(times, nan=np.inf, posinf=np.inf)
            up = np.asarray(self.dist.survival(later) / self.dist.survival(np.array([self.age])))
            return [Bounded(up), Bounded(1 - up)]  # it is taken at its word

        up, down = at.call(tails, at.t)
        return up, down

    def _density(self, at: Arithmetic) -> Value:
        raise UnsupportedError(f"{self.dist!r} does not give its density")

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        if self.age:
            return np.array(self.dist.sample_remaining(rng, self.age, size), dtype=float)
        return np.array(self.dist.sample(rng, size), dtype=float)


def life_of(dist: Any, age: Any) -> Law:
    """The native law of what is left of a life after `age`."""
    if not isinstance(dist, Weibull | Law) and hasattr(dist, "survival"):
        return _Foreign(dist=dist, age=float(age))
    law = dist.to_symrel() if isinstance(dist, Weibull) else as_law(dist, "dist")
    return law.aged(age) if age else law
