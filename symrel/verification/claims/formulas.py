"""A claimed formula: look for a counterexample, then for a proof."""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx
from sympy import Rational

from symrel.algebra.evaluate import evaluate
from symrel.algebra.identity import identical
from symrel.algebra.symbols import t
from symrel.errors import AccuracyError, FormulaError, LimitError, ModelError, UnsupportedError
from symrel.verification.claims.result import Claim, Point
from symrel.verification.claims.subject import DIGITS, ROUNDING, Subject, Values, precisely

_TIMES = [Rational(m) * Rational(10) ** e for e in sorted(range(-9, 13), key=abs) for m in (1, 3)]
_LEVELS = [Rational(n, 100) for n in (90, 50, 10, 30, 70, 99, 1)]
_CHOICES = {
    "count": [Rational(n) for n in (3, 2, 5, 4, 7, 6, 9, 12)],
    "probability": [Rational(n, 100) for n in (10, 20, 30, 45, 5, 15, 70, 90, 1)],
    "positive": [Rational(n, 10) for n in (5, 20, 3, 15, 7, 30, 1, 11, 50)],
    "real": [Rational(n, 10) for n in (5, -15, 20, -3, 11)],
}
_SETS = 10
"""How many sets of parameter values are tried."""
_NO_NUMBER = (AccuracyError, FormulaError, ModelError, UnsupportedError)


def _kind(subject: Subject, s: sympy.Symbol) -> str:
    """What values the model allows for a symbol."""

    def allows(value: Any) -> bool:
        try:
            subject.models_at({s: Rational(value)})
        except ModelError:
            return False
        return True

    if s.is_integer or not (allows("1/4") or allows("25/2")):
        return "count"
    if s in subject.chances or not allows("25/2"):
        return "probability"
    return "real" if not s.is_nonnegative and allows("-1/4") else "positive"


def _parameter_sets(subject: Subject, kinds: dict[Any, str]) -> Iterator[dict[Any, Any]]:
    """Plain numbers first, for a counterexample that is easy to try; then scattered ones."""
    rng = random.Random(0)
    found = 0
    for attempt in range(20 * _SETS if kinds else 1):
        values = {}
        for place, (s, kind) in enumerate(kinds.items()):
            choices = _CHOICES[kind]
            values[s] = rng.choice(choices) if attempt else choices[place % len(choices)]
            if attempt % 2 and kind != "count":
                values[s] *= Rational(rng.randrange(70, 110), 100)
        with suppress(ModelError):
            subject.models_at(values)
            yield values
            found += 1
        if found == _SETS:
            return


def _floats(formula: sympy.Expr, given: Values, axis: Any, places: list[Any]) -> list[float]:
    point: dict[Any, Any] = {s: float(x) for s, x in given.items()}
    if axis is not None:
        point[axis] = np.array(places, dtype=float)
    try:
        values = evaluate(lambda at: [at.value(formula)], point, patient=False)[0]
        return list(np.broadcast_to(values, len(places)))
    except _NO_NUMBER:
        if len(places) == 1:
            return [np.nan]
        return [_floats(formula, given, axis, [place])[0] for place in places]


def _gap(claimed: Any, actual: Any) -> Any:
    """The relative difference, from 0 to 2."""
    if claimed == actual:
        return 0
    larger = max(abs(claimed), abs(actual))
    return 1 if float(larger) == np.inf else abs(claimed - actual) / larger


class _Search:
    """Compares the claim with the model at many points, and keeps what it has seen."""

    def __init__(self, subject: Subject, claim: sympy.Expr, kinds: dict[Any, str]) -> None:
        self.subject, self.claim, self.kinds = subject, claim, kinds
        self.right = subject.formula()
        self.seen: list[tuple[float, dict[Any, Any], float, float]] = []
        self.shown = set(subject.variables)
        if self.right is not None:
            self.shown &= claim.free_symbols | self.right.free_symbols
        self._numbers: dict[Any, tuple[float, float]] = {}
        both = (claim, sympy.S.Zero if self.right is None else self.right)
        rounded = any(max(abs(r.p), r.q) > 1e11 for f in both for r in f.atoms(Rational))
        self.slack = ROUNDING if rounded or both[1].has(sympy.Float) else 10.0 ** (10 - DIGITS)

    def run(self) -> Point | None:
        axis = self.subject.axis
        places = [None] if axis is None else _TIMES if axis is t else _LEVELS
        for values in _parameter_sets(self.subject, self.kinds):
            fresh = []
            claims = _floats(self.claim, values, axis, places)
            for (point, actual), claimed in zip(self._actual(values, places), claims, strict=True):
                if (
                    not np.isnan([claimed, actual]).any()
                    and max(abs(claimed), abs(actual)) > 1e-290
                ):
                    fresh.append((float(_gap(claimed, actual)), point, claimed, actual))
            self.seen += fresh
            # Most telling is a clear gap where the measure is neither vanishing nor settled at 1.
            fresh.sort(key=lambda s: (not 1e-3 < abs(s[3]) != 1, -min(s[0], 0.02)))
            suspects = [s for s in fresh if s[0] > ROUNDING]
            suspects = suspects[:2] + sorted(suspects[2:], key=lambda s: -s[0])[:2]
            for _, point, _, _ in suspects or ([] if self.right is None else fresh[:1]):
                if (found := self._confirmed(point)) is not None:
                    return found
        return None

    def _actual(self, values: Values, places: list[Any]) -> Iterator[tuple[dict[Any, Any], float]]:
        axis = self.subject.axis
        points = [{**values, **({} if axis is None else {axis: place})} for place in places]
        if self.right is not None:
            yield from zip(points, _floats(self.right, values, axis, places), strict=True)
            return
        for point in points:  # solvers labour at far times, and the search has seen enough by then
            far = axis is t and point[t] > 1 and self._settled(point)
            yield point, np.nan if far else self._number(point)[0]

    def _settled(self, point: dict[Any, Any]) -> bool:
        earlier = [self._number(point | {t: point[t] / n})[0] for n in (10, 100)]
        start = self._number(point | {t: _TIMES[-1] ** -1})[0]
        return bool(np.isnan(earlier[0]) or _gap(*earlier) < 1e-9 < _gap(earlier[0], start))

    def _number(self, point: dict[Any, Any]) -> tuple[float, float]:
        known = self._numbers
        if (key := tuple(point.items())) not in known:
            try:
                known[key] = self.subject.number(point)
            except _NO_NUMBER:
                known[key] = np.nan, np.nan
        return known[key]

    def _confirmed(self, point: dict[Any, Any]) -> Point | None:
        """The point as a counterexample, if balls that hold the two values lie apart."""
        try:
            claimed = precisely(self.claim, point)
            actual = precisely(self.right, point) if self.right is not None else None
        except _NO_NUMBER:
            return None
        if actual is None:
            value, error = self._number(point)
            actual = arb(value, 10 * error + ROUNDING * abs(value)) if error == error else arb.nan()
        with ctx.workprec(256):
            if claimed.is_finite() and actual.is_finite():
                fails = abs(claimed - actual) > self.slack * (abs(claimed) + abs(actual))
            else:
                fails = {claimed.is_finite(), actual.is_finite()} == {True, False} and any(
                    x == arb.pos_inf() for x in (claimed, actual)
                )
            digits = min(DIGITS, *(x.rel_accuracy_bits() * 3 // 10 for x in (claimed, actual)))
            note = f"confirmed to {digits} digits" if digits > 0 else "confirmed"
        return (
            Point(self._named(point), _middle(claimed), _middle(actual), False, note)
            if fails
            else None
        )

    def _named(self, point: Values) -> dict[str, Any]:
        return {s.name: value for s, value in point.items() if s in self.shown}

    def evidence(self) -> tuple[Point, ...]:
        """The points at which the two differ most."""
        worst = sorted(self.seen, key=lambda s: -s[0])[:3]
        return tuple(
            Point(self._named(p), c, a, True if g < 1e-6 else None) for g, p, c, a in worst
        )


def _middle(x: arb) -> sympy.Expr:
    return sympy.Float(x.mid().str(DIGITS, radius=False), DIGITS) if x.is_finite() else sympy.oo


def judge_formula(subject: Subject, claim: sympy.Expr) -> Claim:
    """The verdict on a formula that is free of floats."""
    right = subject.formula()
    result = Claim(subject.measure, "undecided", "", claimed=claim, formula=subject.readable())
    try:
        kinds = subject.timely(lambda: {s: _kind(subject, s) for s in subject.parameters}, 0.5)
    except LimitError as error:
        return replace(result, reason=str(error))
    search = _Search(subject, claim, kinds)
    obstacle = subject.obstacle and f"there is no formula to compare with ({subject.obstacle})"
    with suppress(LimitError):
        if point := subject.timely(search.run, 1.0 if right is None else 0.6):
            brief = 0 < len(point.at) <= 3
            reason = f"it fails at {point.place}" if brief else "the values differ"
            return replace(result, verdict="refuted", reason=reason, rows=(point,))
    rows = search.evidence()
    if right is not None and not right.has(sympy.Float) and all(row.holds for row in rows):
        facts = {"count": {"integer": True, "positive": True}, "real": {"real": True}}
        domains = {s: sympy.Dummy(**facts.get(k, {"positive": True})) for s, k in kinds.items()}
        try:
            if subject.timely(lambda: identical(right.xreplace(domains), claim.xreplace(domains))):
                reason = "it is identical to the model's formula"
                return replace(result, verdict="proved", reason=reason, holds=True, rows=rows)
        except LimitError as error:
            obstacle = str(error)
    seen = "no point could be compared"
    if search.seen:
        worst = max(gap for gap, *_ in search.seen)
        seen = f"at {len(search.seen)} points the relative gap is at most {worst:.1g}"
    return replace(result, reason=f"{seen}, but {obstacle or 'no identity was found'}", rows=rows)
