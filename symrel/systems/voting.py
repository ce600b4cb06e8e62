"""k-out-of-n identical units: binomial tails, with k and n that may be symbols."""

from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.balls import Balls
from symrel.algebra.bounded import EPS, SMALLEST, Bounded
from symrel.algebra.sums import Sum
from symrel.algebra.tidy import product
from symrel.budget import spend


def choose(n: sympy.Expr, k: sympy.Expr) -> sympy.Expr:
    """C(n, k), written as a product where k or n − k is a small number."""
    for few in (k, sympy.expand(n - k)):
        if few.is_Integer and few <= 20 and not n.is_Integer:
            return sympy.Mul(*(n - j for j in range(few))) / sympy.factorial(few)
    return sympy.binomial(n, k)


def tails(at: Arithmetic, k: sympy.Expr, n: sympy.Expr, up: Value, down: Value) -> Pair:
    """The probabilities that at least k of n work, and that fewer do."""
    if at.symbolic:
        return _formulas(k, n, up, down)
    a, b = at.value(k), at.value(n - k + 1)
    if isinstance(at, Balls):
        if up.is_zero() or down.is_zero():
            return up, down
        if up < down:
            working = up.beta_lower(a, b, regularized=1)
            return working, 1 - working
        failing = down.beta_lower(b, a, regularized=1)
        return 1 - failing, failing
    return _floats(a.value, b.value, up, down)


def _floats(a: Any, b: Any, up: Bounded, down: Bounded) -> Pair:
    from scipy.special import betainc, betaincc

    p, q, count = up.value, down.value, a + b
    working = np.where(p < q, betainc(a, b, p), betaincc(b, a, q))
    failing = np.where(p < q, betaincc(a, b, p), betainc(b, a, q))
    small, slack = np.minimum(p, q), np.where(p < q, up.error, down.error)
    inexact = (small > 0) | (slack > 0)

    def bounded(tail: Any) -> Bounded:
        carried = np.fmin(tail * slack / small, slack) * count
        return Bounded(tail, carried + tail * EPS * (100 + 4 * count) + 100 * SMALLEST * inexact)

    return bounded(working), bounded(failing)


def run(needed: sympy.Expr, count: sympy.Expr, other: sympy.Expr) -> list[sympy.Expr]:
    """Terms that, times p^needed, are the chances of j < `count` others before `needed` events."""
    spend("terms", count, "this formula", "ask for its values at numeric times")
    return [choose(needed - 1 + j, sympy.Integer(j)) * other**j for j in range(count)]


def _formulas(k: sympy.Expr, n: sympy.Expr, up: sympy.Expr, down: sympy.Expr) -> Pair:
    fatal = sympy.expand(n - k + 1)
    if fatal.is_Integer and not (k.is_Integer and k < fatal):
        working = product([up**k, sympy.Add(*run(k, fatal, down))])
        return working, 1 - working
    if k.is_Integer:
        failing = product([down**fatal, sympy.Add(*run(fatal, k, up))])
        return 1 - failing, failing
    if up.is_zero or down.is_zero:
        return up, down
    j = sympy.Dummy("j", integer=True, nonnegative=True)
    term = sympy.binomial(n, j) * up**j * down ** (n - j)
    return Sum(term, (j, k, n)), Sum(term, (j, 0, k - 1))


def criticality(at: Arithmetic, k: sympy.Expr, n: sympy.Expr, up: Value, down: Value) -> Value:
    """P(Mᵢ): exactly k − 1 of the other n − 1 units work."""
    ways = choose(n - 1, k - 1)
    if at.symbolic:
        return product([ways, up ** (k - 1), down ** sympy.expand(n - k)])
    ways = ways.rewrite(sympy.gamma) if ways.has(sympy.binomial) else ways
    return at.value(ways) * at.power(up, at.value(k - 1)) * at.power(down, at.value(n - k))
