"""The laws that can be asked for by name."""

import re
from typing import Any

import sympy

from symrel.errors import UsageError, unknown_name
from symrel.laws.standard import Exponential, Gamma, LogNormal, Weibull
from symrel.measures import Model

LAWS: dict[str, Model] = {
    "exponential": Exponential(rate="rate"),
    "weibull": Weibull(shape="shape", scale="scale"),
    "gamma": Gamma(shape="shape", scale="scale"),
    "lognormal": LogNormal(mu=sympy.Symbol("mu", real=True), sigma="sigma"),
}


def named_law(name: str) -> Model | None:
    """The law of that name, in any case, with a symbol for each parameter."""
    return LAWS.get(re.sub(r"[\s_-]", "", name).lower())


def as_candidate(model: Any) -> Model:
    """A model as it is, or a law given by its name or its class."""
    if isinstance(model, Model):
        return model
    name = model.__name__ if isinstance(model, type) else model
    if not isinstance(name, str):
        raise UsageError(f"the model must be a symrel model or the name of a law, not {model!r}")
    if (law := named_law(name)) is None:
        raise unknown_name("law", name, LAWS)
    return law
