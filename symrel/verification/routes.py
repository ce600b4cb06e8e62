"""`verify`: the exact, the numeric and the sampled route, side by side."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from symrel.algebra.symbols import ordered, t
from symrel.algebra.values import as_expression
from symrel.errors import ModelError, UsageError
from symrel.measures import names
from symrel.simulation.blueprint import lay_out, numeric_model
from symrel.simulation.estimates import Estimate
from symrel.simulation.parallel import check_executor, whole_seed
from symrel.simulation.plain import MAX_EVENTS
from symrel.simulation.result import SCALAR, TIMED, WINDOWED
from symrel.simulation.run import Request, event_count, finite_times, fraction, run_count
from symrel.verification.routes_result import Check, Verification
from symrel.verification.routes_sample import Sampler, default_measures, time_groups
from symrel.verification.routes_values import (
    OTHER_SIDE,
    Point,
    Reading,
    exact_values,
    given_values,
    numeric_values,
)

_AGREE = 1e-6
"""Two values that are not sampled must agree to this share."""
_ROUTES = {
    "formula": "the formula given",
    "exact": "the exact value",
    "numeric": "the numeric value",
}


def verify(
    model: Any,
    *,
    seed: int | np.random.Generator | None = None,
    times: Any = None,
    runs: int | None = None,
    formulas: Mapping[str, Any] | None = None,
    measures: Iterable[str] | str | None = None,
    false_alarm: float = 1e-3,
    method: str = "auto",
    crews: int | None = None,
    executor: Any = None,
    max_events: float = MAX_EVENTS,
) -> Verification:
    """Hold a model's formulas and numbers against each other, and against a simulation.

    A model that is right fails with probability at most `false_alarm`, over all points together.
    Where the sample cannot see the event the check is "inconclusive"; with `method="auto"`,
    importance sampling is tried there first. `formulas` maps measures to formulas of your own in
    `t`, to be tested as well. `times`, `runs` and `measures` are chosen to suit the model unless
    given; the other keywords are those of `simulate`.

    >>> import symrel as sr
    >>> pair = sr.parallel(*sr.components("A B", life=sr.Exponential(rate=0.01)))
    >>> verify(pair, seed=1).verdict
    'passed'
    >>> verify(pair, seed=1, formulas={"mttf": "2/0.01"}).verdict
    'failed'
    """
    model = numeric_model(model, "verification", crews)
    blueprint = lay_out(model)
    method = names.choose(method, ("auto", "plain", "importance"), "method")
    false_alarm, seed = fraction(false_alarm, "false_alarm"), whole_seed(seed)
    runs, max_events = 0 if runs is None else run_count(runs), event_count(max_events)
    check_executor(executor)
    claimed = _formulas(formulas)
    asked = _measures(default_measures(blueprint) if measures is None else measures, claimed)
    groups = time_groups(blueprint) if times is None else [np.unique(finite_times(times))]
    # Each interval gets an equal share of the false alarms, and a point may be sampled twice.
    sides = {frozenset({measure, OTHER_SIDE.get(measure, measure)}) for measure in asked}
    intervals = sum(1 if side <= set(SCALAR) else sum(map(len, groups)) for side in sides)
    confidence = 1 - false_alarm / intervals / (1 if method == "plain" else 2)
    both = dict.fromkeys(
        m for measure in asked for m in (measure, OTHER_SIDE.get(measure, measure))
    )
    sampler = Sampler(Request(blueprint, runs, seed, confidence, executor, max_events), list(both))
    sampler.plain(groups)
    points = sorted(sampler.found, key=lambda point: list(both).index(point.measure))
    numeric = numeric_values(model, points)
    exact = exact_values(model, points, len(blueprint.units))
    routes = dict(
        zip(_ROUTES, (given_values(claimed, points), exact.values, numeric.values), strict=True)
    )

    def checked() -> dict[Point, Check]:
        return {p: _check(p, routes, sampler.found[p], p in sampler.weighted) for p in points}

    if method != "plain":
        known = {point for values in routes.values() for point in values}
        refuted = {point for point, check in checked().items() if "interval" in check.reason}
        certain = {p for p in known if all(v[p].value == 0 for v in routes.values() if p in v)}
        sampler.sharpen(refuted | (set(points) - known) | certain, method == "importance")
    checks = _shown(checked(), asked, free=measures is None)
    notes = [
        *_explained(checks),
        *exact.notes,
        *numeric.notes,
        *dict.fromkeys(sampler.refused.values()),
    ]
    verdict = _verdict(checks, claimed, timed=times is not None or blueprint.timeless)
    return Verification(verdict, checks, false_alarm, sampler.runs, seed, tuple(notes))


def _formulas(formulas: Any) -> dict[str, sympy.Expr]:
    if not isinstance(formulas, Mapping | None):
        raise UsageError(f"formulas must map measures to formulas, not be {formulas!r}")
    found = {}
    for key, formula in (formulas or {}).items():
        measure = names.choose(key, (*TIMED, *SCALAR))
        found[measure] = expr = as_expression(formula, f"the formula for {measure}")
        if strays := ordered(expr.free_symbols - (set() if measure in SCALAR else {t})):
            listed = ", ".join(s.name for s in strays)
            raise ModelError(f"the formula for {measure} has no value for {listed}")
    return found


def _measures(measures: Any, claimed: Mapping[str, Any]) -> list[str]:
    listed = (
        measures if isinstance(measures, Iterable) and not isinstance(measures, str) else [measures]
    )
    asked = list(dict.fromkeys([*(names.choose(m, (*TIMED, *SCALAR)) for m in listed), *claimed]))
    if not asked:
        raise ModelError("measures is empty; leave it out to check all that apply")
    return asked


def _slack(measure: str, value: float, share: float) -> float:
    """How far a float near `value` may be off."""
    if not math.isfinite(value):
        return 0.0
    small = min(abs(value), abs(1 - value)) if measure in OTHER_SIDE else abs(value)
    return share * small + 1e-9 * abs(value) + 1e-300


def _check(
    point: Point,
    routes: Mapping[str, Mapping[Point, Reading]],
    found: Estimate | None,
    weighted: bool,
) -> Check:
    read = {name: values[point] for name, values in routes.items() if point in values}
    reasons = []
    for (one, a), (other, b) in combinations(read.items(), 2):
        allowed = a.error + b.error + _slack(point.measure, b.value, _AGREE)
        if a.value != b.value and not abs(a.value - b.value) <= allowed:
            reasons.append(f"{_ROUTES[one]} differs from {_ROUTES[other]}")
    for name, (value, error) in read.items() if found is not None else ():
        slack = error + _slack(point.measure, value, _AGREE)
        if found is not None and not found.low - slack <= value <= found.high + slack:
            reasons.append(f"{_ROUTES[name]} is outside the sampled interval")
    sure = bool(read) and found is not None and found.conclusive
    given, exact, numeric = (read[name].value if name in read else None for name in _ROUTES)
    sampled, low, high = (None,) * 3 if found is None else (found.value, found.low, found.high)
    verdict = "failed" if reasons else "passed" if sure else "inconclusive"
    method = "importance" if weighted else "plain"
    row = (point.measure, point.t, given, exact, numeric, sampled, low, high)
    return Check(*row, verdict, method, "; ".join(reasons))


def _shown(checks: Mapping[Point, Check], asked: list[str], free: bool) -> tuple[Check, ...]:
    """One side of each probability: the one asked for, or if `free`, the small one of a model
    that hardly ever fails. The other side shows only where it alone has failed."""
    kept = set(asked)
    for measure in ("reliability", "availability") if free else ():
        other = [c for point, c in checks.items() if point.measure == OTHER_SIDE[measure]]
        if measure in kept and min(c.sampled or 0 for c in other) < 0.01:
            kept = kept - {measure} | {OTHER_SIDE[measure]}

    def alone(point: Point) -> bool:
        partner = checks[point._replace(measure=OTHER_SIDE[point.measure])]
        return checks[point].verdict == "failed" != partner.verdict

    return tuple(c for point, c in checks.items() if point.measure in kept or alone(point))


def _verdict(checks: tuple[Check, ...], claimed: Mapping[str, Any], timed: bool) -> str:
    """Passing takes a conclusive check: also at the times given, and of each formula given."""
    if any(check.verdict == "failed" for check in checks):
        return "failed"
    passed = {check.measure for check in checks if check.verdict == "passed"}
    unseen = timed and passed <= set(SCALAR) and any(check.t is not None for check in checks)
    untested = any(passed.isdisjoint({m, OTHER_SIDE.get(m)}) for m in claimed)
    return "passed" if passed and not unseen and not untested else "inconclusive"


def _explained(checks: tuple[Check, ...]) -> list[str]:
    failed = [check for check in checks if check.reason]
    notes = [
        f"{c.measure}{'' if c.t is None else f' at t = {c.t:g}'}: {c.reason}." for c in failed[:3]
    ]
    if weighted := dict.fromkeys(c.measure for c in checks if c.method == "importance"):
        notes.append(f"Rare values of {', '.join(weighted)} are from importance sampling.")
    for measure in (m for m in WINDOWED if any(check.measure == m for check in checks)):
        notes.append(f"Every route gives the {measure} as its mean from 0.95 t to 1.05 t.")
    if any(check.verdict == "inconclusive" for check in checks):
        notes.append(
            "Inconclusive: the sample cannot see the event, or has nothing to be held against."
        )
    return notes
