"""Sums of c·tᵏ·exp(−a·tᵝ): multiplied out on flint, and integrated term by term."""

import math
from collections import defaultdict
from functools import reduce
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from symrel.algebra.integrals import unevaluated
from symrel.algebra.symbols import t
from symrel.algebra.tidy import factored, product
from symrel.budget import current, spend

ZERO, ONE = sympy.S.Zero, sympy.S.One


class Term(NamedTuple):
    """coefficient · t^power · exp(−rate · t^shape)"""

    coefficient: sympy.Expr
    power: sympy.Expr
    rate: sympy.Expr
    shape: sympy.Expr


class _OtherForm(Exception):
    """The formula is not an exponential polynomial."""


def terms(expr: sympy.Expr) -> list[Term] | None:
    """The terms of `expr`, or None if it is not of this form.

    >>> terms((1 - sympy.exp(-2 * t)) * t)
    [Term(coefficient=-1, power=1, rate=2, shape=1), Term(coefficient=1, power=1, rate=0, shape=1)]
    """
    try:
        return _Expansion(expr).terms()
    except _OtherForm:
        return None


def monomial(expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """(c, k) if `expr` is c·tᵏ."""
    coefficient, power = ONE, ZERO
    for factor in sympy.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if not factor.has(t):
            coefficient *= factor
        elif base == t and not exponent.has(t):
            power += exponent
        elif base.is_Mul and not exponent.has(t) and (inner := monomial(base)):
            coefficient *= raised(inner[0], exponent)
            power += inner[1] * exponent
        else:
            return None
    return coefficient, power


def raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """A power of a positive quantity, taken factor by factor so that (η^−β)^(−1/β) is η."""
    if base.is_Add and not exponent.is_Integer:
        base = sympy.factor_terms(base)
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(base))
    return sympy.Mul(*(b ** (e * exponent) for b, e in pairs))


class _Expansion:
    """A formula as a polynomial whose generators are exponentials, powers of t and constants."""

    def __init__(self, expr: sympy.Expr) -> None:
        self.expr = expr
        # A leaf is a product of generators, each to a rational power.
        self.leaves: dict[sympy.Expr, list[tuple[Any, sympy.Rational]]] = {}
        self.seen: set[sympy.Expr] = set()
        self._collect(expr)
        powers = defaultdict(list)
        for leaf in self.leaves.values():
            for generator, power in leaf:
                powers[generator].append(power)
        self.units = {
            generator: sympy.Rational(math.gcd(*(p.p for p in ps)), math.lcm(*(p.q for p in ps)))
            for generator, ps in powers.items()
        }
        spend("terms", len(self.units) * 4, "this closed form", _INSTEAD)
        self.ring = fmpq_mpoly_ctx.get(("x", max(len(self.units), 1)))
        self.generators = dict(zip(self.units, self.ring.gens(), strict=False))
        self.built: dict[sympy.Expr, Any] = {}

    def _collect(self, expr: sympy.Expr) -> None:
        if expr.is_Rational or expr in self.seen:
            return
        self.seen.add(expr)
        if expr.is_Add or expr.is_Mul:
            for argument in expr.args:
                self._collect(argument)
        elif expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            self._collect(expr.base)
        elif not expr.has(t):
            self.leaves[expr] = [(("constant", expr, ZERO), ONE)]
        elif isinstance(expr, sympy.exp):
            self.leaves[expr] = self._exponential(expr.args[0])
        elif found := monomial(expr):
            self.leaves[expr] = [(("constant", *found), ONE)]
        else:
            raise _OtherForm

    def _exponential(self, exponent: sympy.Expr) -> list[tuple[Any, sympy.Rational]]:
        leaf = []
        for term in sympy.Add.make_args(sympy.expand_mul(-exponent)):
            found = monomial(term)
            if found is None:
                raise _OtherForm
            number, rate = found[0].as_coeff_Mul(rational=True)
            if found[1].is_zero:
                leaf.append((("constant", sympy.exp(-term), ZERO), ONE))
            else:
                sign = sympy.sign(number)
                leaf.append((("decay", sign * rate, found[1]), sign * number))
        return leaf

    def _build(self, expr: sympy.Expr) -> Any:
        if expr.is_Rational:
            return self.ring.constant(fmpq(int(expr.p), int(expr.q)))
        if expr not in self.built:
            if expr in self.leaves:
                powers = (
                    self.generators[g] ** int(p / self.units[g]) for g, p in self.leaves[expr]
                )
                result = math.prod(powers)
            elif expr.is_Add:
                result = sum(map(self._build, expr.args))
            elif expr.is_Mul:
                result = reduce(_times, map(self._build, expr.args))
            else:
                base = self._build(expr.base)
                count = int(expr.exp)
                few = math.comb(count + max(len(base), 1) - 1, count) <= current().terms
                result = base**count if few else reduce(_times, [base] * count)
            self.built[expr] = result
        return self.built[expr]

    def terms(self) -> list[Term]:
        grouped = defaultdict(list)
        for exponents, number in self._build(self.expr).terms():
            factors, power = [sympy.Rational(int(number.p), int(number.q))], ZERO
            rates, shapes = [], set()
            for (generator, unit), exponent in zip(self.units.items(), exponents, strict=False):
                if exponent:
                    kind, value, order = generator
                    if kind == "decay":
                        rates.append(value * (unit * int(exponent)))
                        shapes.add(order)
                    else:
                        factors.append(value ** int(exponent))
                        power += order * int(exponent)
            if len(shapes) > 1:
                raise _OtherForm
            rate = sympy.Add(*rates)
            grouped[power, rate, ONE if rate == 0 else shapes.pop()].append(sympy.Mul(*factors))
        sums = ((_coefficient(parts), key) for key, parts in grouped.items())
        return [Term(coefficient, *key) for coefficient, key in sums if coefficient != 0]


_INSTEAD = "give the parameters values and ask for the number"


def _times(left: Any, right: Any) -> Any:
    spend("terms", len(left) * len(right) / 200, "this closed form", _INSTEAD)
    result = left * right
    spend("terms", len(result), "this closed form", _INSTEAD)
    return result


def _coefficient(parts: list[sympy.Expr]) -> sympy.Expr:
    return factored(sympy.Add(*parts)) if len(parts) > 1 else parts[0]


def whole_integral(expr: sympy.Expr) -> sympy.Expr | None:
    """∫₀^∞ of a formula that is nowhere negative, or None if it is not of this form.

    >>> whole_integral(t * sympy.exp(-2 * t))
    1/4
    """
    found = terms(expr)
    if found is None or any(term.rate.is_negative for term in found):
        return None
    if lasting := [term for term in found if term.rate == 0]:
        return sympy.oo if all((term.power + 1).is_positive for term in lasting) else None
    by_gamma = defaultdict(list)
    for coefficient, power, rate, shape in found:
        order = sympy.cancel((power + 1) / shape) if shape.free_symbols else (power + 1) / shape
        if order.is_positive is False:
            return None
        # Γ(order)/shape, written Γ(1 + order)/(power + 1) as in the mean of a Weibull law
        front = sympy.gamma(1 + order) / (power + 1)
        area = coefficient * raised(rate, -order)
        by_gamma[front].append(area if shape.is_number else sympy.powsimp(area, combine="exp"))
    return factored(sympy.Add(*(front * factored(sympy.Add(*s)) for front, s in by_gamma.items())))


def integral_to_t(expr: sympy.Expr) -> sympy.Expr:
    """∫₀ᵗ of a formula: closed where its terms allow, otherwise an `Integral`."""
    found = terms(expr)
    if found is None:
        return unevaluated(expr, t, 0, t)
    constants, moving = [], []
    for term in found:
        if term.rate == 0:
            if (term.power + 1).is_positive is False:
                return sympy.oo
            moving.append(term.coefficient * t ** (term.power + 1) / (term.power + 1))
        elif (tail := _tail(term)) is None:
            return unevaluated(expr, t, 0, t)
        else:
            constants.append(tail[0])
            moving.append(-tail[1])
    return factored(sympy.Add(*constants)) + sympy.Add(*moving)


def integral_from_t(expr: sympy.Expr) -> sympy.Expr:
    """∫ₜ^∞ of a formula that is nowhere negative: closed where its terms allow."""
    found = terms(expr)
    if found and any(term.rate == 0 and (term.power + 1).is_positive for term in found):
        return sympy.oo
    tails = [_tail(term) if term.rate != 0 else None for term in found or ()]
    if found is None or None in tails:
        return unevaluated(expr, t, t, sympy.oo)
    return sympy.Add(*(tail[1] for tail in tails if tail))


def _tail(term: Term) -> tuple[sympy.Expr, sympy.Expr] | None:
    """∫ₜ^∞ of one decaying term, at t = 0 and at any t."""
    coefficient, power, rate, shape = term
    order = sympy.cancel((power + 1) / shape)
    if order.is_positive is False or (rate.is_negative and not order.is_Integer):
        return None
    front, x = coefficient * raised(rate, -order) / shape, rate * t**shape
    if order.is_Integer:
        series = sympy.Add(*(x**j / sympy.factorial(j) for j in range(order)))
        whole = front * sympy.gamma(order)
        return whole, product([whole, series, sympy.exp(-x)])
    return front * sympy.gamma(order), front * sympy.uppergamma(order, x)
