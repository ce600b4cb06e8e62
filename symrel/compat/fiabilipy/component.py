"""fiabilipy's `Component`."""

from typing import Any, Self

from symrel.algebra.values import parameter
from symrel.compat.fiabilipy.block import Block, Namer, View
from symrel.compat.fiabilipy.distribution import life_of
from symrel.errors import UnsupportedError
from symrel.laws.standard import Exponential
from symrel.systems import component as native

_CHECKED = {"lambda_": "failure rate", "mu": "repair rate", "age0": "age"}


class Component(Block):
    """A unit with failure rate `lambda_` and repair rate `mu`. Its attributes may be changed."""

    def __init__(self, name: Any, lambda_: Any, mu: Any = 0, initialy_avaible: bool = True) -> None:
        self.name, self.lambda_, self.mu = name, lambda_, mu
        self.initialy_avaible = initialy_avaible
        self.dist: Any = None
        self.age0: Any = 0.0

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _CHECKED:
            parameter(value, f"the {_CHECKED[name]} of {self.name!r}", "nonnegative")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"Component({self.name})"

    def with_distribution(self, dist: Any, age0: float = 0.0) -> Self:
        """Let the life follow `dist` from the age `age0`, in place of `lambda_`; returns self."""
        if dist is not None:
            life_of(dist, age0)
        self.dist, self.age0 = dist, age0
        return self

    def _mean(self, model: Any) -> Any:
        return model.mttf()

    def _native(self, view: View, name: Namer) -> Any:
        repair = Exponential(rate=self.mu)
        life = (
            Exponential(rate=self.lambda_) if self.dist is None else life_of(self.dist, self.age0)
        )
        if view != "whole":
            return native.Component(name(self.name), life=life if view == "lives" else repair)
        repaired = not repair.rate.is_zero
        if repaired and self.dist is not None and self.age0:
            raise UnsupportedError(
                f"{self.name!r} has both an age0 and a repair rate, so the age that a repair "
                "leaves it at is not defined; set one of them to 0"
            )
        return native.Component(
            name(self.name),
            life=life,
            repair=repair if repaired else None,
            initial_unavailability=0 if self.initialy_avaible else 1,
        )
