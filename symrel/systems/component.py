"""Named components."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy

from symrel.algebra.values import parameter
from symrel.errors import ModelError, SymrelError, UsageError
from symrel.laws.law import Law, as_law
from symrel.measures import Model
from symrel.systems.behaviour import Constant, Delegate, alternating, unrepaired
from symrel.systems.part import Part


class Component(Delegate, Part):
    """One named part of a system. It fails independently of every other.

    Give it a `life`, and optionally a `repair` law and the probability `initial_unavailability`
    of being down at t = 0; or a constant `failure_probability`; or a whole `model`, such as a
    chain, whose insides the system does not see; or nothing, for purely structural work.

    >>> from symrel import Exponential
    >>> pump = Component("P", life=Exponential(rate="lambda"), repair=Exponential(rate="mu"))
    >>> pump.unavailability(sympy.oo)
    lambda/(lambda + mu)
    """

    _fields = ("name", "life", "repair", "initial_unavailability", "failure_probability", "model")
    name: str
    life: Law | None
    repair: Law | None
    initial_unavailability: sympy.Expr
    failure_probability: sympy.Expr | None
    model: Model | None

    def __init__(
        self,
        name: str,
        *,
        life: Any = None,
        repair: Any = None,
        initial_unavailability: Any = 0,
        failure_probability: Any = None,
        model: Model | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"a component's name must be text that is not empty, not {name!r}")
        of = f"of component {name!r}"
        if isinstance(life, Model) and not isinstance(life, Law):
            raise UsageError(f"the life {of} must be a law; pass a {type(life).__name__} as model=")
        if model is not None and not isinstance(model, Model):
            raise UsageError(f"the model {of} must be a symrel model, not {model!r}")
        if sum(x is not None for x in (life, failure_probability, model)) > 1:
            raise ModelError(f"component {name!r} takes one of life, failure_probability and model")
        initial = parameter(
            initial_unavailability, f"the initial unavailability {of}", "probability"
        )
        if life is None and (repair is not None or not initial.is_zero):
            raise ModelError(f"component {name!r} has a repair or an initial state, but no life")
        if failure_probability is not None:
            what = f"the failure probability {of}"
            failure_probability = parameter(failure_probability, what, "probability")
        self._set(
            name=name,
            life=None if life is None else as_law(life, f"the life {of}"),
            repair=None if repair is None else as_law(repair, f"the repair {of}"),
            initial_unavailability=initial,
            failure_probability=failure_probability,
            model=model,
        )

    def __repr__(self) -> str:
        text = super().__repr__().replace("(name=", "(", 1)
        return text.replace(", initial_unavailability=0)", ")").replace(
            ", initial_unavailability=0,", ","
        )

    def _subs(self, values: Any) -> Any:
        try:
            return super()._subs(values)
        except SymrelError as error:
            if repr(self.name) in str(error):
                raise
            raise type(error)(f"component {self.name!r}: {error}") from None

    @property
    def _is_bare(self) -> bool:
        return self.life is None and self.failure_probability is None and self.model is None

    @property
    def _described(self) -> Any:
        """The law or model that an unnamed part was made from."""
        return self.life if self.model is None else self.model

    @cached_property
    def _behaviour(self) -> Model:
        """The nameless model of its ups and downs; identical components have equal ones."""
        if self.model is not None:
            return self.model._behaviour if isinstance(self.model, Component) else self.model
        if self.failure_probability is not None:
            return Constant(self.failure_probability)
        if self.life is None:
            raise ModelError(
                f"component {self.name!r} has no life or failure_probability, so only the "
                "structure can be analysed (polynomial() needs neither)"
            )
        if self.repair is None:
            return unrepaired(self.life, self.initial_unavailability)
        return alternating(self.life, self.repair, self.initial_unavailability)

    @property
    def _behaviours(self) -> dict[str, Model]:
        return {self.name: self._behaviour}

    @property
    def _inner_names(self) -> frozenset[str]:
        return frozenset() if self.model is None else self.model._inner_names - {self.name}


def components(names: str | Iterable[str], **description: Any) -> tuple[Component, ...]:
    """Components that are alike but independent, described by the keywords of `Component`.

    `names` is a list, or text with the names between spaces or commas.

    >>> components("A B", failure_probability=0.1)[1]
    Component('B', failure_probability=0.1)
    """
    listed = re.findall(r"[^\s,]+", names) if isinstance(names, str) else list(names)
    seen: set[str] = set()
    for name in listed:
        if name in seen:
            raise ModelError(f"the component name {name!r} is given twice")
        seen.add(name)
    return tuple(Component(name, **description) for name in listed)
