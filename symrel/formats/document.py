"""What a model file holds: the model, and what is said about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy

from symrel.algebra.parse import parse_formula
from symrel.algebra.symbols import by_name, substitute, symbol, t
from symrel.algebra.tidy import size
from symrel.algebra.values import as_expression
from symrel.errors import ModelError, UsageError, unknown_name
from symrel.measures import Model

MAX_SIZE, MAX_DEPTH = 1000, 60
"""Limits on a parameter's formula once the parameters that it names are written out."""


@dataclass(frozen=True)
class Document:
    """A model as its file describes it.

    `model` keeps named parameters as symbols and has no common causes applied; `build` makes the
    model to work with. `parameters` holds values by name, which may be formulas in other
    parameters, and `uncertainty` a distribution (a law or a frozen scipy one) for some of them.
    `times` are the times of interest, such as a mission time. `labels` and `attributes` describe
    components, gates and parameters by name. With `fault_tree`, the logic is written and shown
    as what fails, not as what works.

    >>> from symrel import Exponential
    >>> unit = Document(Exponential(rate="lambda"), parameters={"lambda": "1/life", "life": 500})
    >>> unit.build().mttf(), unit.build({"life": 800}).mttf(), unit.build(symbolic=True).mttf()
    (500.0, 800.0, 1/lambda)
    """

    model: Model
    title: str = ""
    description: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    uncertainty: Mapping[str, Any] = field(default_factory=dict)
    common_causes: tuple[Any, ...] = ()
    times: tuple[float, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    attributes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    fault_tree: bool = False

    def __post_init__(self) -> None:
        for name in ("parameters", "uncertainty"):  # which may be given by symbol
            object.__setattr__(self, name, {str(k): v for k, v in getattr(self, name).items()})

    def build(self, values: Mapping[Any, Any] | None = None, *, symbolic: bool = False) -> Model:
        """The model with its common causes, the given `values`, and the file's for the rest.

        With `symbolic` the file's values are left out, so that those parameters stay symbols. One
        that varies with time is always written out, since a symbol stands for a constant.
        """
        model: Any = self.model
        if self.common_causes:
            if not hasattr(model, "with_common_cause"):
                raise ModelError(f"common causes need a system, not a {type(model).__name__}")
            model = model.with_common_cause(*self.common_causes)
        known = self._values(values or {}, symbolic)
        return model._subs({s: known[s.name] for s in model.free_symbols if s.name in known})

    def propagate(self, measure: str = "reliability", t: Any = None, **options: Any) -> Any:
        """`symrel.propagate` of the file's `uncertainty`, with its values for other parameters."""
        from symrel.fitting.propagation import propagate

        certain = {k: value for k, value in self.parameters.items() if k not in self.uncertainty}
        model = replace(self, parameters=certain).build()
        drawn = {s: law for s in model.free_symbols if (law := self.uncertainty.get(s.name))}
        if not drawn:
            raise ModelError("no parameter of this model has a distribution")
        return propagate(model, drawn, measure, t, **options)

    def _with(self, values: Mapping[Any, Any]) -> "Document":
        """This document with other values for some parameters."""
        return replace(self, parameters={**self.parameters, **self._formulas(values)[1]})

    def _formulas(self, given: Mapping[Any, Any]) -> list[dict[str, sympy.Expr]]:
        """The file's values and the `given` ones, as formulas by their parameters' own names."""
        symbols = self.model.free_symbols.union(*(g.free_symbols for g in self.common_causes))
        own = {name: symbol(name) for name in self.parameters} | {s.name: s for s in symbols}

        def formula(name: str, value: Any) -> sympy.Expr:
            if isinstance(value, str):
                return parse_formula(value, own.values())
            return as_expression(value, f"the value of {name}")

        stated = {name: formula(name, value) for name, value in self.parameters.items()}
        own = {s.name: s for value in stated.values() for s in value.free_symbols - {t}} | own
        changes = {n: formula(n, value) for key, value in given.items() for n in _names(key, own)}
        for name in changes.keys() & stated.keys():  # "2*lambda" for lambda doubles the file's
            changes[name] = substitute(changes[name], {own[name]: stated[name]})
        return [stated, changes]

    def _values(self, given: Mapping[Any, Any], symbolic: bool = False) -> dict[str, sympy.Expr]:
        """The value of each parameter by name, with the parameters it names worked out."""
        stated, changes = self._formulas(given)
        formulas = stated | changes
        worked: dict[str, sympy.Expr] = {}
        for name in _in_order(formulas):
            value = formulas[name]
            inner = {s: worked[s.name] for s in value.free_symbols if s.name in worked}
            if not symbolic or inner or name in changes or value.has(t):
                worked[name] = substitute(value, inner)
                if inner and (size(worked[name]) > MAX_SIZE or _depth(worked[name]) > MAX_DEPTH):
                    raise ModelError(f"the formula of {name} is too large once written out")
        return worked


def _depth(expr: sympy.Basic) -> int:
    return 1 + max(map(_depth, expr.args), default=0)


def _names(key: Any, own: Mapping[str, sympy.Symbol]) -> list[str]:
    """The parameters that a key stands for. As in `subs`, a foreign symbol is passed over."""
    if not isinstance(key, str | sympy.Symbol):
        raise UsageError(f"a parameter is given as a symbol or its name, not as {key!r}")
    name = key if isinstance(key, str) else key.name
    if name == "t":
        raise ModelError("t is time, not a parameter")
    found = [name] if name in own else [s.name for s in by_name(name, own.values())]
    if not found and isinstance(key, str):
        raise unknown_name("parameter", name, sorted(own))
    return found


def _in_order(formulas: Mapping[str, sympy.Expr]) -> list[str]:
    """The names, each after those that its formula holds."""
    needs = {
        name: [s.name for s in value.free_symbols if s.name in formulas]
        for name, value in formulas.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise ModelError(f"the parameters form a cycle: {cycle_text(error)}") from None


def cycle_text(error: CycleError) -> str:
    """The names on a cycle, each pointing to the one it needs."""
    names = error.args[1][::-1]
    return " -> ".join(names if len(names) <= 12 else [*names[:6], "...", *names[-3:]])
