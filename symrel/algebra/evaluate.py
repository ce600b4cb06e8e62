"""Numbers with a checked relative error: floats first, then balls, then limits."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx
from numpy.typing import NDArray

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.balls import Balls
from symrel.algebra.bounded import Bounded
from symrel.algebra.floats import SOLVER_TOLERANCE, Floats
from symrel.algebra.symbols import t
from symrel.errors import AccuracyError
from symrel.progress import progress

Array = NDArray[np.float64]
Task = Callable[[Arithmetic], Sequence[Value] | Bounded]
Point = dict[sympy.Symbol, Any]

TOLERANCE = 5e-11
"""A float result stands if its error bound is within this share of it."""
NEGLIGIBLE = 1e-303
"""Below this only the absolute error is bounded."""
_BITS = (128, 512, 2048, 8192, 32768, 131072)
_PROBE_DECADES = (35, 1000)


def evaluate(
    task: Task,
    values: Mapping[sympy.Symbol, Any],
    *,
    absolute: float = NEGLIGIBLE,
    chunk: int = 1 << 16,
    patient: bool = True,
) -> Array:
    """Run `task` at every point of the broadcast `values`; axis 0 lists its results.

    Each result has a relative error below `TOLERANCE`, or an absolute one below `absolute`. At
    t = 0 and t = ∞ it is the limit. It is nan only where it is 0/0 over a whole stretch of time.
    At most `chunk` points are held at once. Unless `patient`, a hard point is left as nan.
    """
    arrays = {s: np.asarray(v, dtype=float) for s, v in {t: 0.0, **values}.items()}
    shape = np.broadcast_shapes(*(a.shape for a in arrays.values()))
    size = math.prod(shape)
    if size == 0:
        ones = evaluate(task, {s: a.flat[0] if a.size else 1.0 for s, a in arrays.items()})
        return np.empty((len(ones), *shape))
    flat = {s: np.broadcast_to(a, shape).ravel() for s, a in arrays.items()}
    infinite = np.isinf(flat[t])
    out: Any = None
    with np.errstate(all="ignore"), progress("evaluating", size) as advance:
        for steady in (False, True):
            places = np.flatnonzero(infinite == steady)
            for start in range(0, len(places), chunk):
                block = places[start : start + chunk]
                given = {s: flat[s][block] if a.ndim else a[()] for s, a in arrays.items()}
                result, handed = _in_floats(task, given, len(block), steady)
                wanted = np.clip(
                    100 * handed, TOLERANCE, SOLVER_TOLERANCE
                )  # balls would add nothing
                if out is None:
                    out = np.empty((len(result.value), size))
                out[:, block] = result.value
                good = np.isfinite(result.value) & (
                    result.error <= np.maximum(wanted * abs(result.value), absolute / 1e8)
                )
                good |= abs(result.value) + result.error <= absolute
                good |= np.isinf(result.value) & (result.error == 0)
                redo = np.flatnonzero(~good.all(axis=0))
                advance(len(block) - len(redo))
                known: dict[Any, list[float]] = {}
                for column in redo:
                    point = {s: float(a[block[column]]) for s, a in flat.items()}
                    rows = np.flatnonzero(~good[:, column])
                    key = tuple(point.values())
                    if key not in known:
                        known[key] = (_careful if patient else _hasty)(
                            task, point, list(rows), absolute
                        )
                    out[rows, block[column]] = known[key]
                    advance()
    return out.reshape(len(out), *shape) + 0.0  # adding zero turns -0.0 into 0.0


def evaluate_formula(expr: sympy.Expr, values: Mapping[sympy.Symbol, Any]) -> Array:
    """A formula at arrays of values, with the guarantees of `evaluate`.

    >>> float(evaluate_formula(1 - 2 * sympy.exp(-t) + sympy.exp(-2 * t), {t: 1e-9}))
    9.99999999e-19
    """
    return evaluate(lambda at: [at.value(expr)], values)[0]


def float_errors(task: Task, time: float) -> Array:
    """Bounds on the errors of the task's results in floats, at one time; nan if unknown."""
    with np.errstate(all="ignore"):
        return np.ravel(_in_floats(task, {t: np.float64(time)}, 1, time == math.inf)[0].error)


def _in_floats(task: Task, given: Point, size: int, steady: bool) -> tuple[Bounded, Array]:
    at = Floats(given | {t: np.float64(np.nan)} if steady else given, size, steady=steady)
    results = task(at)
    return results if isinstance(results, Bounded) else Bounded.stack(results, size), at.handed


def _careful(task: Task, point: Point, rows: list[int], absolute: float) -> list[float]:
    """The results numbered `rows` at one point where floats were not enough."""
    time = point[t]
    edge = time in (0, math.inf)
    found, events = _in_balls(task, point, rows, absolute, _BITS[:3] if edge else _BITS)
    unknown = [row for row in rows if not _is_known(found[row])]
    if unknown and edge:
        found |= _limits(task, point, unknown)
    elif unknown and "undefined" not in events:
        raise _failure(point, "it is not defined there, or lies beyond reach")
    for row in rows:
        if found[row].is_finite() and not _settled(found[row], absolute, SOLVER_TOLERANCE):
            warnings.warn(
                f"at t = {time:g} a result is only known to be {found[row].str(3, more=True)}",
                RuntimeWarning,
                stacklevel=2,
            )
    return [_rounded(found[row]) for row in rows]


def _hasty(task: Task, point: Point, rows: list[int], absolute: float) -> list[float]:
    found = _in_balls(task, point, rows, absolute, _BITS[:3])[0]
    return [
        _rounded(x) if _settled(x, absolute, SOLVER_TOLERANCE) else math.nan for x in found.values()
    ]


def _failure(point: Point, cause: str) -> AccuracyError:
    where = ", ".join(f"{s} = {value:g}" for s, value in point.items())
    return AccuracyError(f"cannot evaluate the result at {where}: {cause}")


def _is_known(x: arb) -> bool:
    return bool(x.is_finite() or (x.is_exact() and not x.is_nan()))


def _settled(x: arb, absolute: float, relative: float = 2.0**-56) -> bool:
    if not x.is_finite():
        return _is_known(x)
    return bool(x.rad() <= relative * abs(x.mid()) or x.abs_upper() <= absolute)


def _rounded(x: arb) -> float:
    if x.is_finite() and x.contains(0):
        return 0.0
    return float(x.mid()) if _is_known(x) else math.nan


def _in_balls(
    task: Task, point: Point, rows: list[int], absolute: float, ladder: Sequence[int]
) -> tuple[dict[int, arb], set[str]]:
    """Raise the precision until every wanted result settles or stops improving."""
    steady = isinstance(point[t], float) and point[t] == math.inf
    calls: dict[Any, Any] = {}
    found: dict[int, arb] = {}
    for bits in ladder:
        with ctx.workprec(bits):
            at = Balls(point | {t: math.nan} if steady else point, calls, steady=steady)
            results = task(at)
            before, found = found, {row: arb(results[row]) for row in rows}
        pending = [row for row in rows if not _settled(found[row], absolute)]
        if "undefined" in at.events:
            pending = [row for row in pending if found[row].is_finite()]
        if "floats" in at.events:
            pending = [
                row
                for row in pending
                if not _settled(found[row], absolute, TOLERANCE)
                and not (
                    before and found[row].is_finite() and 2 * found[row].rad() > before[row].rad()
                )
            ]
        if not pending:
            break
    return found, at.events


def _limits(task: Task, point: Point, rows: list[int]) -> dict[int, arb]:
    """Limits at t = 0 or ∞, from four times spaced evenly in the logarithm, far out."""
    limits: dict[int, arb] = {}
    for decades in _PROBE_DECADES:
        step = int(decades * math.log2(10)) * (1 if point[t] else -1)
        rows = [row for row in rows if row not in limits]
        probes = [
            _in_balls(task, point | {t: arb((1, step * k))}, rows, 1e-320, _BITS)
            for k in (1, 2, 3, 4)
        ]
        for row in rows:
            terms = [found[row] for found, _ in probes]
            if not _is_known(terms[-1]) and "undefined" in probes[-1][1]:
                limits[row] = arb.nan()
            elif (limit := _extrapolate(terms)) is not None:
                limits[row] = limit
        if all(row in limits for row in rows):
            return limits
    raise _failure(point, "its limit could not be found; ask for a time close to that instead")


def _extrapolate(terms: Sequence[arb]) -> arb | None:
    """The limit of terms that approach it, or diverge, like a power of time."""
    if not terms[-1].is_finite():
        return terms[-1] if _is_known(terms[-1]) else None
    if terms[-1].abs_upper() < 1e-320:
        return arb(0)
    if not all(_settled(term, 0, SOLVER_TOLERANCE) for term in terms):
        return None
    with ctx.workprec(256):
        last = terms[-1].mid()
        steps = [b.mid() - a.mid() for a, b in pairwise(terms)]
        if abs(steps[2]) <= 1e-13 * abs(last) + 2 * terms[-1].rad():
            return terms[-1]
        if all(abs(b.mid()) < 1e-6 * abs(a.mid()) for a, b in pairwise(terms)):
            return arb(0)
        ratios = [b / a for a, b in pairwise(steps)]
        if all(ratio > 1 - 1e-9 for ratio in ratios):
            return arb.pos_inf() if steps[2] > 0 else arb.neg_inf()
        if not all(0 < ratio < 1 for ratio in ratios):
            return None
        first, second = (  # Aitken's estimate, twice over
            terms[i + 2].mid() + steps[i + 1] * ratio / (1 - ratio)
            for i, ratio in enumerate(ratios)
        )
        if abs(second) < 1e-12 * abs(last):
            return arb(0)
        return second.mid() if abs(first - second) < 1e-11 * abs(second) else None
