"""A reader who checks a derivation line by line, with truth tables and mpmath."""

import itertools
import math

import mpmath
import sympy

import symrel as sr
from symrel.derivation.quantities import Held, Quantity, Sets
from symrel.logic.structure import Node


def truth(expression, state):
    """A pyeda expression in a state, which maps names to whether they are up."""
    return bool(expression.restrict({v: state[str(v)] for v in expression.support}).is_one())


def states(names):
    every = itertools.product((0, 1), repeat=len(names))
    return [dict(zip(names, values, strict=True)) for values in every]


def is_boolean(side):
    return type(side).__module__.startswith("pyeda")


def check_logic(derivation, names, works):
    """Hold each Boolean side against `works(state)`; give the number of sides checked."""
    checked = 0
    for step in derivation.steps:
        for equation in step.equations:
            letter, of = getattr(equation.lhs, "letter", ""), getattr(equation.lhs, "of", "")
            for side in filter(is_boolean, equation.sides):
                checked += 1
                for state in states(names):
                    up, down = (bool(works(state | {of: value})) for value in (1, 0))
                    expected = {
                        "phi": up if not of else None,
                        "not phi": not up,
                        "X": up,
                        "Y": not down,
                        "M": up and not down,
                        "N": down and not up,
                    }[letter]
                    assert truth(side, state) == expected, (step.title, equation, state)
                    if step.title == "Disjoint sum" and side is equation.rhs:
                        terms = side.xs if type(side).__name__ == "OrOp" else [side]
                        assert sum(truth(term, state) for term in terms) <= 1
            if isinstance(equation.rhs, Sets):
                cuts = [
                    {n for n in names if not state[n]}
                    for state in states(names)
                    if not works(state)
                ]
                least = [cut for cut in cuts if not any(other < cut for other in cuts)]
                assert equation.rhs.count == len(least)
                assert all(set(cut) in least for cut in equation.rhs.shown)
    return checked


class Reader:
    """Evaluates the sides of equations, taking each symbol from the line that defines it."""

    def __init__(self, derivation, model, values, time):
        self.values, self.time = values, time
        self.equations = [e for step in derivation.steps for e in step.equations]
        self.defined = {e.lhs: e.rhs for e in self.equations if isinstance(e.lhs, Quantity)}
        self.model = model.subs({s: values[s.name] for s in model.free_symbols})

    def quantity(self, q, bound):
        now = Quantity(q.letter, q.of, sr.t)
        if q.argument is not None and now in self.defined and q.argument is not sympy.oo:
            return self.value(self.defined[now], bound | {sr.t: self.value(q.argument, bound)})
        if q in self.defined:
            return self.value(self.defined[q], bound)
        if q.letter not in "pq":
            raise LookupError(q)
        other = Quantity("q" if q.letter == "p" else "p", q.of)
        if q.of and q.of in self.model.components:
            part = self.model.components[q.of]
            time = self.time if self.time == math.inf else float(bound[sr.t])
            return (part.availability if q.letter == "p" else part.unavailability)(time)
        return 1 - self.value(self.defined[other], bound)

    def value(self, expr, bound):
        expr = sympy.S(expr)
        if expr in bound:
            return bound[expr]
        if isinstance(expr, Quantity):
            return self.quantity(expr, bound)
        if expr.is_Symbol:
            return self.values[expr.name]
        if isinstance(expr, sympy.Derivative):
            step = 1e-5
            high, low = (
                self.value(expr.expr, bound | {sr.t: bound[sr.t] + h}) for h in (step, -step)
            )
            return (high - low) / (2 * step)
        if isinstance(expr, sympy.Integral | sympy.Sum):
            ((variable, *ends),) = expr.limits
            low, high = (self.value(end, bound) for end in ends)

            def term(x):
                return self.value(expr.function, bound | {variable: x})

            if isinstance(expr, sympy.Sum):
                return sum(map(term, range(round(low), round(high) + 1)))
            from scipy.integrate import quad

            return quad(term, low, min(high, 300), epsabs=1e-11, epsrel=1e-9)[0]
        if isinstance(expr, sympy.RootSum):
            given = {s: self.value(s, bound) for s in expr.free_symbols}
            roots = sympy.Poly(expr.poly.as_expr().xreplace(given), expr.poly.gen).nroots()
            body, (root,) = expr.fun.expr.xreplace(given), expr.fun.variables
            return sum(complex(body.xreplace({root: r})) for r in roots).real
        if isinstance(expr, sympy.Piecewise):
            return float(expr.xreplace({s: self.value(s, bound) for s in expr.free_symbols}))
        if not expr.args or (expr.is_number and not expr.has(Held)):
            return float(expr)
        parts = [self.value(part, bound) for part in expr.args]
        if expr.is_Add or isinstance(expr, Held):
            return math.fsum(parts)
        if expr.is_Mul or expr.is_Pow:
            return math.prod(parts) if expr.is_Mul else float(mpmath.power(*parts))
        return math.exp(*parts) if isinstance(expr, sympy.exp) else float(expr.func(*parts))

    def check(self):
        """Assert that the sides of each equation agree; give the number of comparisons."""
        compared = 0
        bound = {sr.t: 0.7 if self.time in (None, math.inf) else self.time}
        for equation in self.equations:
            sides = equation.sides
            if any(is_boolean(s) or isinstance(s, Node | Sets | sympy.MatrixBase) for s in sides):
                continue
            if getattr(equation.lhs, "letter", "") == "L":  # a Laplace transform, at s = 0.9
                chance = Quantity("P", equation.lhs.of, sr.t)
                if chance not in self.defined:
                    continue
                area = sympy.Integral(chance * sympy.exp(-0.9 * sr.t), (sr.t, 0, sympy.oo))
                sides = area, equation.rhs.xreplace({Quantity("s"): sympy.Float(0.9)})
            numbers = []
            for side in sides:
                try:
                    numbers.append(self.value(side, bound))
                except LookupError:  # a symbol whose value the page does not need
                    continue
            for number in numbers[1:]:
                assert math.isclose(number, numbers[0], rel_tol=1e-6, abs_tol=1e-9), equation
            compared += max(len(numbers) - 1, 0)
        return compared
