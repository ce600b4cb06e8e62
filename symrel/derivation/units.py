"""The components of a system as symbols p and q, and the laws that give them values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import symbol, t
from symrel.derivation.forms import natural
from symrel.derivation.quantities import Held, Quantity
from symrel.derivation.steps import listing, say
from symrel.derivation.work import Work, attempt, basic
from symrel.laws.law import Law
from symrel.laws.standard import Family
from symrel.logic.structure import var
from symrel.measures import Model
from symrel.systems.behaviour import Constant, TwoState, Unrepaired, constant_rates
from symrel.systems.component import Component
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_MOST_KINDS = 16
"""The laws of this many different components are shown."""


class Supposed(Model):
    """A component of which only the present state and flows are known, as given formulas."""

    _fields = ("state", "flows")
    state: Pair
    flows: Pair

    def __init__(self, state: Pair, flows: Pair) -> None:
        self._set(state=state, flows=flows)

    def _state(self, at: Arithmetic) -> Pair:
        return at.value(self.state[0]), at.value(self.state[1])

    def _flows(self, at: Arithmetic) -> Pair:
        return at.value(self.flows[0]), at.value(self.flows[1])

    @property
    def _recovers(self) -> bool:
        return False

    @property
    def _timeless(self) -> bool:
        return True


def with_bare_supposed(model: Any) -> Any:
    """The model in which each bare component works with probability p, and has rates λ and μ."""
    if isinstance(model, Redundancy):
        unit = with_bare_supposed(model.unit)
        return model if unit is model.unit else Redundancy(k=model.k, n=model.n, unit=unit)
    parts = [model] if isinstance(model, Component) else []
    parts += model.components.values() if isinstance(model, System) else []
    if not any(part._is_bare for part in parts):
        return model
    used = {s.name for s in model.free_symbols}
    p, failure, repair = (n + "_0" * (n in used) for n in ("p", "lambda", "mu"))
    up = sympy.Symbol(p)  # as in System.polynomial
    bare = Supposed((up, 1 - up), (symbol(failure) * up, symbol(repair) * (1 - up)))
    filled = {c.name: Component(c.name, model=bare) if c._is_bare else c for c in parts}
    return model._rebuild({"_parts": filled}) if isinstance(model, System) else filled[model.name]


@dataclass
class Unit:
    """All the components that behave alike. `state` is their (p, q)."""

    names: list[str]
    model: Model
    state: Pair
    rates: list[Any] = field(default_factory=list)
    """Of failure and of repair; None where only the flow has a symbol."""
    meanings: dict[Quantity, str] = field(default_factory=dict)
    """For each symbol, the measure of `model` that it stands for."""
    index: str = ""

    def flow(self, side: int, state: Pair | None = None) -> sympy.Expr:
        if self.rates[side] is None:
            return Quantity("wv"[side], self.index or "i")
        return self.rates[side] * (state or self.state)[side]


def _unit(names: list[str], model: Model, index: str, down: str) -> Unit:
    if isinstance(model, Supposed):
        rates = [flow / chance for flow, chance in zip(model.flows, model.state, strict=True)]
        return Unit(names, model, model.state, rates)
    if isinstance(model, Constant) and any(x.is_Symbol for x in model._state(Symbolic())):
        return Unit(names, model, model._state(Symbolic()), [sympy.S.Zero] * 2)
    state = Quantity("p", index), Quantity(down, index)
    unit = Unit(names, model, state, index=index)
    unit.meanings = dict(zip(state, ("up", "down"), strict=True))
    constants = constant_rates(model) or ((sympy.S.Zero,) * 2 if model._timeless else None)
    for side, measure in enumerate(("failure_rate", "repair_rate")):
        if constants and (constants[side].is_Symbol or constants[side].is_zero):
            unit.rates.append(constants[side])
        elif side and not model._recovers:
            unit.rates.append(sympy.S.Zero)
        elif constants or isinstance(model, Family):
            unit.rates.append(Quantity(("lambda", "mu")[side] if constants else "h", index))
            unit.meanings[unit.rates[-1]] = measure
        else:
            unit.rates.append(None)
            unit.meanings[unit.flow(side)] = ("failing", "recovering")[side]
    return unit


class Units:
    """The different kinds among named behaviours. `down` is the letter for being down."""

    def __init__(self, behaviours: Mapping[str, Model], down: str = "q") -> None:
        members: dict[Model, list[str]] = {}
        for name in sorted(behaviours, key=natural):
            members.setdefault(behaviours[name], []).append(name)
        self.kinds = [
            _unit(names, model, names[0] if len(members) > 1 else "", down)
            for model, names in members.items()
        ]
        self.of = {name: unit for unit in self.kinds for name in unit.names}

    def own_state(self, name: str) -> Pair:
        """One component's p and q, before it is known to be like others."""
        unit = self.of[name]
        return unit.state if len(unit.names) == 1 else (Quantity("p", name), Quantity("q", name))

    def shared(self, formula: sympy.Expr) -> sympy.Expr:
        """A formula in `own_state`s, with one p and q for each kind."""
        pairs = (zip(self.own_state(n), unit.state, strict=True) for n, unit in self.of.items())
        return formula.xreplace({own: common for pair in pairs for own, common in pair})

    def sketch(self, model: Any, side: int) -> Any:
        """The system or redundancy in terms of its units' p (side 0) or q (side 1) alone."""
        supposed: dict[str, Supposed] = {}
        for unit in self.kinds:
            chance = unit.state[side]
            state = (1 - chance, chance) if side else (chance, 1 - chance)
            one = Supposed(state, (unit.flow(0, state), unit.flow(1, state)))
            supposed |= dict.fromkeys(unit.names, one)
        if isinstance(model, Redundancy):
            return Redundancy(k=model.k, n=model.n, unit=supposed.popitem()[1])
        return model._rebuild(
            {"_parts": {n: Component(n, model=supposed[n]) for n in model._parts}}
        )

    def values(self, formula: sympy.Expr | None, time: Any) -> dict[Quantity, Any]:
        """What the symbols of `formula` stand for, as far as that is within reach."""
        used = formula.free_symbols if formula is not None else ()
        wanted = [(q, unit) for unit in self.kinds for q in unit.meanings if q in used]
        return {q: attempt(_value_of(unit, q, time)) for q, unit in wanted}

    @staticmethod
    def introduction(work: Work, what: str = "component") -> tuple[Any, ...]:
        """A sentence on what p and q mean."""
        p, q = Quantity("p", "i"), Quantity("q", "i")
        template = f"Let {{}} be the probability that {what} {{}} is up{{}}, and {{}}."
        return say(template, p, var("i"), work.moment, sympy.Eq(q, 1 - p, evaluate=False))

    def alike(self) -> tuple[Any, ...]:
        """A sentence on the components that share their symbols."""
        if len(self.kinds) == 1 and len(self.of) > 1:
            unit = self.kinds[0]
            return say(" All are alike, so write {} and {} for each.", *unit.state)
        groups = [unit for unit in self.kinds if len(unit.names) > 1 and unit.meanings]
        if not groups:
            return ()
        shares = (say("{} share {}", named(unit.names), unit.state[0]) for unit in groups[:4])
        first, *rest = shares
        more = "; and so on" if groups[4:] else ""
        template = " Components that are alike have the same symbols: {}" + "; {}" * len(rest)
        return say(template + more + ".", first, *rest)

    def state_laws(self, work: Work, formula: sympy.Expr | None) -> dict[Quantity, Any]:
        """Add the step that gives the symbols of `formula` their values, and return those."""
        shown = self.kinds[:_MOST_KINDS]
        if formula is None:
            side = int("up" not in work.needs)
            formula = sympy.Tuple(*(unit.state[side] for unit in shown))
        values = self.values(formula, work.time)
        equations: list[tuple[Any, ...]] = []
        described: dict[str, list[str]] = {}
        for unit in shown:
            for quantity in (q for q in unit.meanings if q in values):
                described.setdefault(description(unit.model), []).extend(unit.names)
                law = None
                if work.when != t and isinstance(unit.model, Family | TwoState | Unrepaired):
                    law = _value_of(unit, quantity, None)()
                if law is not None and law.has(t):
                    equations.append((quantity.at(t), law))
                    equations.append((quantity, quantity.at(work.when), values[quantity]))
                else:
                    equations.append((quantity, values[quantity]))
        if values and len(self.kinds) > len(shown):
            work.leave_out(f"the laws of {len(self.kinds) - len(shown):,} other kinds of component")
        if None in values.values():
            work.leave_out("the formulas of components that are solved numerically")
        sentence: tuple[Any, ...] = ()
        for what, names in described.items():
            names = list(dict.fromkeys(names))
            if isinstance(work.sketch, Redundancy):
                sentence += say(f"Each unit has {what}. ")
            elif len(names) == len(self.of):
                sentence += say(f"{'Each' if names[1:] else 'The'} component has {what}. ")
            else:
                sentence += say(
                    f"{{}} {'each have' if names[1:] else 'has'} {what}. ", named(names)
                )
        for letter in dict.fromkeys(q.letter for q in values if q.letter in _GLOSSES):
            sentence += say(f"The letter {{}} stands for {_GLOSSES[letter]}. ", Quantity(letter))
        work.add("Laws", sentence + say("So{}:", work.moment), *equations)
        return values


def _value_of(unit: Unit, quantity: Quantity, time: Any) -> Any:
    meaning: Any = unit.meanings[quantity]
    if meaning.endswith("rate"):
        return lambda: getattr(unit.model, meaning)(time)
    return lambda: basic(unit.model, meaning, time)


def substituted(formula: sympy.Expr | None, values: Mapping[Any, Any]) -> sympy.Expr | None:
    """The formula with the values put in and nothing multiplied out."""
    if formula is None or None in values.values():
        return None
    return formula.xreplace({q: Held(sympy.S.One * value) for q, value in values.items()})


def named(names: Iterable[str]) -> tuple[Any, ...]:
    """Components, listed in a sentence."""
    return listing(map(var, names))


def description(model: Model) -> str:
    """What a component "has"."""
    if isinstance(model, Constant):
        return "a constant probability of failure"
    if isinstance(model, TwoState):
        return "constant rates of failure and repair"
    if isinstance(model, Unrepaired):
        return f"{description(model.life)}, but may be down from the start"
    kind = type(model).__name__
    if isinstance(model, Law):
        return _LIVES.get(kind, "a life with a law of its own")
    return _OTHERS.get(kind, "states or laws of its own, which are solved separately")


_GLOSSES = {"h": "a hazard", "w": "a frequency of failure", "v": "a frequency of repair"}
_LIVES = {
    "Exponential": "an exponential life",
    "Weibull": "a Weibull life",
    "Gamma": "a gamma life",
    "Erlang": "an Erlang life",
    "LogNormal": "a lognormal life",
    "PhaseType": "a phase-type life",
    "Mixture": "a life drawn from a mixture of laws",
    "Compound": "a life whose parameter is drawn for each unit",
    "Aged": "the life that is left after a given age",
}
_OTHERS = {
    "Renewing": "a life and a repair time, which alternate and are solved for separately",
    "Supposed": "no data, so symbols stand for them",
    "MarkovChain": "a Markov chain of its own",
    "Standby": "spares on standby",
    "Redundancy": "redundant units of its own",
    "PeriodicTest": "periodic tests",
    "PeriodicReplacement": "periodic replacement",
}
