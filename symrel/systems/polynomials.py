"""Write a polynomial in probabilities p and complements q = 1 − p as briefly as it can be."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import sympy
from flint import fmpz_mpoly_ctx

from symrel.algebra.arithmetic import Pair
from symrel.algebra.tidy import product, size
from symrel.budget import current, exceeded
from symrel.errors import LimitError

INSTEAD = "give the parameters values and ask for numbers at numeric times"
MAX_DEPTH = 40
"""How deep a formula may nest; sympy recurses on its depth."""
_READABLE = 300
"""A multiplied-out form is considered up to this many terms."""
_TAME = 10**4
"""Alternating coefficients above this lose too many digits when a reader evaluates them."""
_Draft = tuple[int, Callable[[], sympy.Expr]]
"""About how long a form will be, and how to write it."""


class Ring:
    """Polynomials with one variable for each class of inputs, and their written forms."""

    def __init__(self, states: Sequence[Pair]) -> None:
        self.states = states
        self.context = fmpz_mpoly_ctx.get(("p", max(len(states), 1)))
        self.p = self.context.gens()
        self.q = [1 - p for p in self.p]

    def through(self, method: Callable[..., Any], classes: Sequence[int]) -> Any:
        """One of `Logic`'s passes, on polynomials."""
        results = through(method, [self.p[c] for c in classes], [self.q[c] for c in classes])
        return np.frompyfunc(lambda x: x + self.context.constant(0), 1, 1)(results)

    def forms(self, poly: Any) -> list[sympy.Expr]:
        """Ways to write `poly`, the plainest first; none if all are too long."""
        drafts = self._sums(poly)
        if 1 < len(poly) <= 4 * _READABLE:
            with suppress(OverflowError):  # python-flint cannot sort factors with huge coefficients
                content, factors = poly.factor()
                if len(factors) > 1 or factors[0][1] > 1:
                    drafts += self._factored(int(content), factors)
        return _promising(drafts)

    def quotient(self, top: Any, bottom: Any) -> list[sympy.Expr]:
        """Ways to write top/bottom in lowest terms."""
        if bottom.is_zero():
            return []
        common = top.gcd(bottom)
        (above, top), (below, bottom) = ((part / common).primitive() for part in (top, bottom))
        sign = self._sign(bottom)
        tops, bottoms = self.forms(top * sign), self.forms(bottom * sign)
        if not (tops and bottoms):
            return []
        top, bottom = (min(reversed(forms), key=size) for forms in (tops, bottoms))
        return [product([sympy.Rational(int(above), int(below)), top, 1 / bottom])]

    @staticmethod
    def _sign(poly: Any) -> int:
        """The sign where every p is one half."""
        middle = sum(Fraction(int(c), 2 ** int(sum(e))) for e, c in poly.terms())
        return -1 if middle < 0 else 1

    def _factored(self, content: int, factors: Sequence[Any]) -> list[_Draft]:
        """The product, each factor turned so that it is positive between 0 and 1."""
        parts = []
        for poly, power in factors:
            sign = self._sign(poly)
            content *= sign ** int(power)
            parts.append((self._sums(poly * sign), int(power)))
        if not all(drafts for drafts, _ in parts):
            return []

        def write() -> sympy.Expr:
            powers = (min(_promising(drafts), key=size) ** power for drafts, power in parts)
            return product([sympy.Integer(content), *powers])

        return [(sum(min(n for n, _ in drafts) + (power > 1) for drafts, power in parts), write)]

    def _sums(self, poly: Any) -> list[_Draft]:
        drafts: list[_Draft] = []
        wild = False
        for side, version in enumerate((poly, poly.compose(*self.q))):
            if len(version) > _READABLE:
                continue
            if len(self.states) == 1 and max(map(abs, version.coeffs()), default=0) > _TAME:
                wild = True
            else:
                values = [state[side] for state in self.states]
                drafts.append((_length(version, values), partial(self.written, version, values)))
        if len(self.states) == 1 and (wild or len(poly) > _READABLE):
            length = len(poly) * (3 + sum(map(size, self.states[0])))
            drafts.append((length, partial(self._by_states, poly)))
        return drafts

    def written(self, poly: Any, values: Sequence[sympy.Expr]) -> sympy.Expr:
        terms = []
        for exponents, coefficient in poly.terms():
            powers = (value ** int(e) for value, e in zip(values, exponents, strict=False) if e)
            terms.append(product([sympy.Integer(int(coefficient)), *powers]))
        return sympy.Add(*terms)

    def _by_states(self, poly: Any) -> sympy.Expr:
        """Σ Nⱼ·pʲ·qⁿ⁻ʲ, whose terms are all positive."""
        (up, down), degree = self.states[0], int(poly.total_degree())
        x = self.p[0]
        counts: Any = sum(
            c * x ** int(e[0]) * (1 + x) ** (degree - int(e[0])) for e, c in poly.terms()
        )
        return sympy.Add(
            *(
                product([sympy.Integer(int(c)), up ** int(e[0]), down ** (degree - int(e[0]))])
                for e, c in counts.terms()
            )
        )


def _length(poly: Any, values: Sequence[sympy.Expr]) -> int:
    """About the `size` of a polynomial once it is written; exponentials will merge."""
    lengths = [size(value) for value in values]
    merging = [isinstance(value, sympy.exp) for value in values]
    total = 0
    for exponents, coefficient in poly.terms():
        used = [i for i in range(len(values)) if exponents[i]]
        total += sum(lengths[i] + (exponents[i] > 1) for i in used) + (abs(coefficient) != 1)
        total -= 2 * max(sum(merging[i] for i in used) - 1, 0)
    return max(total, 1)


def _promising(drafts: Sequence[_Draft]) -> list[sympy.Expr]:
    """Write those drafts that may turn out shortest; sympy is slow to build the others."""
    least = min((length for length, _ in drafts), default=0)
    return [write() for length, write in drafts if length <= 1.5 * least + 2]


def fits(counts: Sequence[int]) -> bool:
    """Whether a polynomial with these degrees in its variables is small enough to work with."""
    return len(counts) <= 12 and math.prod(count + 1 for count in counts) <= 4096


def through(method: Callable[..., Any], up: Sequence[Any], down: Sequence[Any]) -> Any:
    """One of `Logic`'s passes at a single point, on any objects that add and multiply."""
    inputs = np.empty((2, len(up), 1), dtype=object)
    for row, values in zip(inputs, (up, down), strict=True):
        for place, value in zip(row, values, strict=True):
            place[0] = value
    return np.array(method(*inputs), dtype=object)[..., 0]


class _Length:
    """Stands in for a formula, to learn its length and depth before it is built."""

    def __init__(self, length: int, depth: int = 0, operation: str = "") -> None:
        if length > 10 * current().terms:
            raise exceeded("terms", "this formula", INSTEAD)
        if depth > 3 * MAX_DEPTH:
            raise LimitError(f"this formula nests too deeply to be written; {INSTEAD}")
        self.length, self.depth, self.operation = length, depth, operation

    def _joined(self, other: Any, operation: str) -> Any:
        if not isinstance(other, _Length):
            return 0 if operation == "*" and other == 0 else self
        depth = max(x.depth + (x.operation != operation) for x in (self, other))
        return _Length(self.length + other.length, depth, operation)

    def __add__(self, other: Any) -> Any:
        return self._joined(other, "+")

    def __mul__(self, other: Any) -> Any:
        return self._joined(other, "*")

    __radd__ = __sub__ = __rsub__ = __add__
    __rmul__ = __mul__


def nested(method: Callable[..., Any], states: Sequence[Pair]) -> Any:
    """One of `Logic`'s passes on the formulas themselves, which follows the diagram's shape."""
    through(method, *([_Length(size(state[side])) for state in states] for side in (0, 1)))
    results = through(method, *([state[side] for state in states] for side in (0, 1)))
    return np.frompyfunc(lambda x: x + sympy.S.Zero, 1, 1)(results)
