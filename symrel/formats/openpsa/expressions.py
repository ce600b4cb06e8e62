"""Expressions and parameters as formulas, and basic events as components."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy

from symrel.algebra.symbols import substitute, t
from symrel.algebra.values import parameter, shown
from symrel.deadline import within
from symrel.errors import FormulaError, ModelError, SymrelError, UnsupportedError
from symrel.formats.openpsa import builtins
from symrel.formats.openpsa.arithmetic import (
    MAX_DEPTH,
    Gauge,
    condition,
    number,
    operate,
)
from symrel.formats.openpsa.definitions import Definition, Definitions, in_order
from symrel.formats.openpsa.deviates import distribution
from symrel.formats.openpsa.elements import Element
from symrel.formats.openpsa.grammar import BUILT_INS, COMPARISONS, DEVIATES, EXPRESSIONS, UNITS
from symrel.laws.law import Law
from symrel.systems.common_cause import share_of_probability
from symrel.systems.component import Component

_TESTS = frozenset({*COMPARISONS, "ite", "switch", "not", "and", "or"})
_QUICK = frozenset(
    {*BUILT_INS, *DEVIATES, "float", "int", "parameter", "system-mission-time", "add", "mul", "div"}
)
MAX_SECONDS = 20
_SLOW = f"working out this expression passes the limit of {MAX_SECONDS} seconds"


@dataclass(frozen=True)
class Timed:
    """`share` times a built-in model of the mission time, which stays a model while it can."""

    tag: str
    args: tuple[sympy.Expr, ...]
    share: sympy.Expr = sympy.S.One


Term = Any
"""A `Timed`, or a sympy expression."""


def _inside(element: Element) -> Iterator[Element]:
    stack = [element]
    while stack:
        yield (element := stack.pop())
        stack += element.children


def _formula(term: Term) -> sympy.Expr:
    if not isinstance(term, Timed):
        return term
    if term.tag == "periodic-test" or (term.tag == "GLM" and not term.args[2].is_zero):
        raise UnsupportedError(
            f"<{term.tag}> of the mission time is a repaired unit: it can be multiplied by a "
            "probability, but takes no other arithmetic"
        )
    return term.share * builtins.at_time(term.tag, term.args, t)


class Expressions:
    """Reads expressions, and gathers the parameters that they turn out to use.

    A parameter becomes a symbol, with a point value in `values` and maybe one of the `formulas`.
    One that follows from time or from a deviate is written out instead.
    """

    def __init__(self, definitions: Definitions, mission_time: float) -> None:
        self._definitions, self._mission_time = definitions, sympy.Float(mission_time)
        self._terms: dict[Definition, Term] = {}
        self._constants: dict[tuple[str, str], dict[str, Any]] = {}
        self._gauge = Gauge()
        self._taken = {"t", *(p.name for p in definitions.parameters.values())}
        self._compares: bool | None = None
        self.values: dict[sympy.Symbol, sympy.Expr] = {}
        self.formulas: dict[sympy.Symbol, sympy.Expr] = {}
        self.uncertainty: dict[sympy.Symbol, Any] = {}
        self.origins: dict[sympy.Symbol, Definition] = {}
        self.units: dict[str, Element] = {}

    def component(self, name: str, element: Element | None, owner: Definition) -> Component:
        """The component whose unavailability `element` gives; a bare one if there is none."""
        if element is None:
            return Component(name)
        key = element.tag, element.attributes.get("value", "")
        if key in self._constants and not element.children:  # most trees use few distinct numbers
            alike = Component.__new__(Component)
            alike._set(**self._constants[key] | {"name": name})
            return alike
        with element.blamed():
            component = self._described(name, self._whole(element, owner), owner)
            if key[1]:
                shared = {"_symbols": frozenset(), "_behaviour": component._behaviour}
                self._constants[key] = component._arguments() | shared
            else:
                component._subs(
                    self.values_of(component)
                )  # to check the values, while the line is known
        return component

    def constant(self, element: Element, owner: Definition) -> sympy.Expr:
        """An expression that must not depend on the mission time."""
        term = self._whole(element, owner)
        if isinstance(term, Timed) or term.has(t):
            raise element.refusal(f"a factor of {owner} cannot depend on the mission time")
        return term

    def _described(self, name: str, term: Term, owner: Definition) -> Component:
        if isinstance(term, Timed):
            side = owner.own("at-test") or "before"
            if term.tag == "periodic-test" and not owner.own("at-test"):
                side = builtins.side_of_test([*map(self._point, term.args)], self._mission_time)
            unit = builtins.unit(term.tag, name, term.args, side)
            if term.share == 1:
                return unit
            if 0 <= self._point(term.share) <= 1:
                return share_of_probability(name, unit, term.share)
            term = _formula(term)
        if term.is_Number or not term.has(t):
            return Component(name, failure_probability=term)
        at_end = self._point(substitute(term, {t: self._mission_time}))
        parameter(at_end, f"the probability of {name!r} at the mission time", "probability")
        return Component(name, life=within(MAX_SECONDS, lambda: self._life(name, term), _SLOW))

    def _life(self, name: str, term: sympy.Expr) -> Law:
        """The law whose F(t) is a formula."""
        for survival in (1 - term, sympy.Max(1 - term, 0)):  # such as λ·t, which stops at 1
            try:
                life = Law.from_reliability(survival)
                life._subs(self.values_of(life))
                return life
            except ModelError as error:
                cause = error
        raise UnsupportedError(
            f"the probability of {name!r}, {shown(term)}, is not that of a lifetime: {cause}"
        )

    def _point(self, expr: sympy.Expr) -> sympy.Expr:
        """The value of a formula that does not depend on time."""
        return self._gauge.checked(substitute(expr, self.values_of(expr)))

    def values_of(self, holder: Any) -> dict[sympy.Symbol, sympy.Expr]:
        """The point values of the symbols in a formula or a model."""
        return {s: self.values[s] for s in holder.free_symbols}

    def _whole(self, element: Element, owner: Definition) -> Term:
        """An expression, after the parameters that it needs, so that no chain of them recurses."""
        if element.tag not in ("float", "int"):
            wanted = self._references(element, owner)
            for found in in_order(wanted, self._needs, self._terms.__contains__):
                with found.element.blamed():
                    self._terms[found] = self._parameter(found)
        return self._term(element, owner, 0)

    def _references(self, element: Element, owner: Definition) -> list[Definition]:
        found = []
        for inner in _inside(element):
            unit = inner.choice("unit", UNITS)
            if inner.tag == "parameter":
                found.append(self._definitions.find(inner, owner.scope))
                own = found[-1].element.choice("unit", UNITS)
                if unit and own and unit != own:
                    raise inner.error(f"{found[-1]} is in {own}, but is used as {unit}")
                unit = unit or own
            if unit:
                self.units.setdefault(unit, inner)
        return found[::-1]

    def _needs(self, owner: Definition) -> list[Definition]:
        return self._references(owner.required(), owner)

    def _parameter(self, owner: Definition) -> Term:
        element = owner.required()
        name = self._fresh("t") if owner.name == "t" else owner.name
        if element.tag in DEVIATES:
            element.expect(*DEVIATES[element.tag])
            term = self._deviate(element, owner, 0, name)
        else:
            term = self._term(element, owner, 0)
            if isinstance(term, Timed) or self._varies(term):
                return term
            formula, term = term, self._symbol(name, self._point(term))
            if not formula.is_number:
                self.formulas[term] = formula
        self.origins[term] = owner
        return term

    def _varies(self, expr: sympy.Expr) -> bool:
        return any(s == t or s in self.uncertainty for s in expr.free_symbols)

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _symbol(self, name: str, value: sympy.Expr) -> sympy.Symbol:
        """Positive, like other symbols, unless that could decide a comparison wrongly."""
        if self._compares is None:
            known = self._definitions
            owners = (*known.events.values(), *known.parameters.values(), *known.groups.values())
            inside = (e for o in owners if o.kind != "gate" for e in _inside(o.element))
            self._compares = any(e.tag in _TESTS for e in inside)
        signed = self._compares or value.is_negative
        symbol = sympy.Symbol(name, real=True) if signed else sympy.Symbol(name, positive=True)
        if self.values.setdefault(symbol, value) is not value:
            raise ModelError(f"two parameters are named {name!r}")
        return symbol

    def _deviate(self, element: Element, owner: Definition, depth: int, name: str) -> sympy.Symbol:
        parts = element.children
        if element.tag == "histogram":
            parts = [parts[0], *_pairs(parts[1:], "bin")]
        args = [_formula(self._term(part, owner, depth + 1)) for part in parts]
        if any(map(self._varies, args)):
            raise element.refusal(
                f"the arguments of <{element.tag}> cannot be uncertain or depend on time"
            )
        law, mean = distribution(element.tag, [float(self._point(arg)) for arg in args])
        if owner.own("mean") == repr(mean):  # the point value that symrel had beside it
            noted = {"value": owner.own("value") or ""}
            value = number(Element("float", noted, element.source, element.line))
        else:
            value = self._gauge.checked(sympy.Float(mean) if mean else sympy.S.Zero)
        symbol = self._symbol(name, value)
        self.uncertainty[symbol] = law
        return symbol

    def _term(self, element: Element, owner: Definition, depth: int) -> Term:
        tag = element.tag
        if tag not in EXPRESSIONS:
            raise element.misplaced("an expression such as <float>")
        element.expect(*EXPRESSIONS[tag])
        if tag in ("float", "int"):
            return number(element)
        if tag in ("bool", "constant"):
            return sympy.Integer(element.truth())
        if tag == "system-mission-time":
            return t
        if tag == "parameter":
            return self._terms[self._definitions.find(element, owner.scope)]
        if depth >= MAX_DEPTH:
            raise element.error(f"an expression is nested deeper than the limit of {MAX_DEPTH}")
        with element.blamed():
            try:
                if depth or all(inner.tag in _QUICK for inner in _inside(element)):
                    term = self._compound(element, owner, depth)
                else:
                    term = within(MAX_SECONDS, lambda: self._compound(element, owner, 0), _SLOW)
                return term if isinstance(term, Timed) else self._gauge.checked(term)
            except SymrelError:
                raise
            except (ArithmeticError, TypeError, ValueError, RecursionError):  # from inside sympy
                raise FormulaError(f"<{tag}> has no real value for these arguments") from None

    def _compound(self, element: Element, owner: Definition, depth: int) -> Term:
        tag = element.tag
        if tag in DEVIATES:
            return self._deviate(element, owner, depth, self._fresh(owner.name))
        if tag in ("ite", "switch"):
            return self._choice(element, owner, depth + 1)
        terms = [self._term(child, owner, depth + 1) for child in element.children]
        timed = [term for term in terms if isinstance(term, Timed)]
        if len(timed) == 1 and (tag == "mul" or (tag == "div" and terms[0] is timed[0])):
            share = operate(tag, [term.share if term is timed[0] else term for term in terms])
            if not share.has(t):
                return replace(timed[0], share=self._gauge.checked(share))
        args = [_formula(term) for term in terms]
        return self._built_in(tag, args, owner) if tag in BUILT_INS else operate(tag, args)

    def _built_in(self, tag: str, args: list[sympy.Expr], owner: Definition) -> Term:
        *args, time = args
        if any(arg.has(t) for arg in args):
            if tag not in ("exponential", "Weibull"):
                raise UnsupportedError(f"only the last argument of <{tag}> can depend on time")
            return builtins.at_time(tag, args, time)
        if len(args) == 10:  # whether a unit is available during its test is not a quantity
            args[7] = self._point(args[7])
        points = [self._point(arg) for arg in args]
        if tag == "Weibull":
            parameter(points.pop(), "the time shift of a Weibull", "nonnegative")
            points.append(sympy.S.Zero)
        builtins.unit(tag, owner.name, points)  # checks the arguments
        if time == t:
            return Timed(tag, tuple(args))
        if not time.has(t):
            parameter(self._point(time), f"the time of <{tag}>", "nonnegative")
        elif tag == "exponential" and not (time / t).has(t):
            return Timed(tag, (args[0] * time / t,))
        elif tag == "GLM" and not args[2].is_zero:
            raise UnsupportedError("<GLM> takes the mission time itself, or a fixed time")
        return builtins.at_time(tag, args, time)

    def _choice(self, element: Element, owner: Definition, depth: int) -> Term:
        """A conditional. A branch that is never taken is not read, so it may be undefined."""
        *cases, default = element.children
        cases = cases if element.tag == "ite" else _pairs(cases, "case")
        pieces = []
        for test, branch in zip(cases[::2], cases[1::2], strict=True):
            holds = condition(_formula(self._term(test, owner, depth)))
            if holds is sympy.true:
                default = branch
                break
            if holds is not sympy.false:
                pieces.append((branch, holds))
        if not pieces:
            return self._term(default, owner, depth)
        pieces.append((default, sympy.true))
        return sympy.Piecewise(*((_formula(self._term(e, owner, depth)), c) for e, c in pieces))


def _pairs(elements: list[Element], tag: str) -> list[Element]:
    """The two arguments of each <bin> or <case>, in one list."""
    for element in elements:
        if element.tag != tag:
            raise element.misplaced(f"<{tag}>")
        element.expect(2, 2)
    return [child for element in elements for child in element.children]
