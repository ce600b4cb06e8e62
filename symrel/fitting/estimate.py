"""Maximum likelihood for the free symbols of any model."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from symrel.algebra.symbols import ordered
from symrel.errors import AccuracyError, FitError, ModelError
from symrel.fitting import diagnosis
from symrel.fitting.candidates import as_candidate
from symrel.fitting.curves import MEASURES, UP, Curves, checked_logs
from symrel.fitting.data import EXACT, RIGHT, Lifetimes, observed
from symrel.fitting.likelihood import SPAN, Likelihood, Terms
from symrel.fitting.result import Fit
from symrel.fitting.search import Outcome, maximise
from symrel.fitting.sites import parts
from symrel.fitting.space import Space
from symrel.laws.derived import Mixture
from symrel.measures import Model

MOST_PARAMETERS = 30
_FEW_FAILURES = 5


def fit(
    model: Any,
    failures: Any = None,
    censored: Any = None,
    *,
    left_censored: Any = None,
    intervals: Any = None,
    entry: Any = None,
    counts: Any = None,
) -> Fit:
    """Estimate the free symbols of a model from its times to first failure.

    It maximises Σ ln f(failures) + Σ ln R(censored) + Σ ln F(left_censored)
    + Σ ln(R(start) − R(end)) over the `intervals` − Σ ln R(entry), and needs no starting values.

    `model` is any model, or the name of a law such as "weibull". `censored` holds the ages of
    units that had not failed, or True and False to mark those among `failures`. `entry` is the age
    at which each unit came under watch, and `counts` the number of units that each time stands
    for: one number, one for each time in the order of the arguments, or a mapping by argument such
    as `{"censored": [100]}`. Times may also be given as `{time: count}`.

    >>> import symrel as sr
    >>> result = fit("weibull", [1, 2, 3, 4, 5], censored={6: 100})
    >>> round(result.estimates["shape"], 6), round(result.estimates["scale"], 4)
    (1.215545, 71.8322)
    """
    data = observed(failures, censored, left_censored, intervals, entry=entry, counts=counts)
    result = estimate(as_candidate(model), data)
    for caution in result._cautions:
        warnings.warn(caution, RuntimeWarning, stacklevel=2)
    return result


def check_failures(data: Lifetimes) -> None:
    """Refuse data in which nothing failed."""
    if not data.units:
        raise FitError("there are no lifetimes to fit")
    if (data.kinds == RIGHT).all():
        raise FitError(
            f"there are no failures among the {data.units:,} units, so the likelihood has no "
            "maximum: a longer life always fits better"
        )


def estimate(model: Model, data: Lifetimes) -> Fit:
    """`fit`, on checked data."""
    if not model._symbols:
        raise FitError(
            "the model has no free symbols to estimate; write a parameter as a name, as in "
            "Weibull(shape='k', scale='eta')"
        )
    if len(model._symbols) > MOST_PARAMETERS:
        raise FitError(
            f"{len(model._symbols)} parameters are more than the {MOST_PARAMETERS} that one set of "
            "lifetimes can be fitted to; hold the others with subs()"
        )
    check_failures(data)
    with np.errstate(all="ignore"):
        space = Space(model, _typical_time(data))
        life = model._first_failure()
        if idle := ordered(model._symbols - life._symbols):
            raise diagnosis.without_effect(idle)
        _check_times(life, space, data)
        likelihood = Likelihood(life, space, data, Curves(life))
        outcome = maximise(likelihood)
        values = space.values(outcome.best.x)
        try:
            fitted = model._subs({s: sympy.Float(value) for s, value in values.items()})
        except ModelError as error:
            raise FitError(
                f"the likelihood is highest where the model is not valid: {error}"
            ) from None
        _check_accuracy(likelihood, outcome.best.x)
    notes, cautions = _notes(likelihood, outcome), _cautions(model, values, likelihood.events)
    return Fit(fitted, model, likelihood, outcome.best, tuple(notes), tuple(cautions))


def _typical_time(data: Lifetimes) -> float:
    rows = (data.kinds != RIGHT) & (data.times > 0)
    rows = rows if rows.any() else data.times > 0
    if not rows.any():
        return 1.0
    return float(np.exp(np.average(np.log(data.times[rows]), weights=data.counts[rows])))


def _check_times(life: Any, space: Space, data: Lifetimes) -> None:
    if life._timeless and ((data.kinds == EXACT) & (data.high > 0)).any():
        raise FitError(
            "this model has only constant failure probabilities, so it cannot fail at a given "
            "time; give units found failed as left_censored and the others as censored"
        )
    at_once = data.counts[data.high == 0].sum()
    if at_once and not life._curve("unavailability", 0.0, space.values(space.centre + 0.01)) > 0:
        raise FitError(
            f"{at_once:,.0f} of the units failed at time 0, which this model cannot do; give them "
            "as left_censored at the first time they were seen, or fit an initial_unavailability"
        )


def _check_accuracy(likelihood: Likelihood, x: Any) -> None:
    """Compare a spread of the terms at the maximum with the model's own, checked, numbers."""
    space = likelihood.space
    block = []
    for kind, times, _ in likelihood.terms:
        few = np.unique(times.flat[np.linspace(0, times.size - 1, 12).astype(int)])
        if (few := few[few > 0]).size:
            block.append(Terms(UP if kind == SPAN else kind, few[None], few))
    found = likelihood.logs(block, space.jets(x[None], slopes=False)) if block else []
    for (kind, (times,), _), term in zip(block, found, strict=True):
        right = checked_logs(likelihood.life, MEASURES[kind], times, space.values(x))
        wrong = ~np.isclose(np.ravel(term.plain.value), right, rtol=1e-9, atol=1e-6)
        if (wrong := wrong & (right > -np.inf)).any():
            raise AccuracyError(
                f"the likelihood at t = {times[wrong][0]:g} loses too many digits in floats; "
                "write the model's formula without a difference of nearly equal terms"
            )


def _notes(likelihood: Likelihood, outcome: Outcome) -> Iterator[str]:
    if outcome.twins:
        best, twin = outcome.best.x, outcome.twins[0].x
        moved = [
            f"{s} = {value:.6g}"
            for (s, value), gap in zip(
                likelihood.space.values(twin).items(), abs(twin - best), strict=True
            )
            if gap > 1e-4
        ]
        yield f"The data fit exactly as well with {diagnosis.listed(moved)}."
    if outcome.unbounded:
        yield (
            "This is the highest regular maximum found. The likelihood also grows without end "
            "where a part of the model narrows onto a single failure time."
        )


def _cautions(model: Model, values: dict[Any, float], events: float) -> Iterator[str]:
    for part in parts(model):
        if isinstance(part, Mixture):
            for weight, law in zip(part.weights, part.laws, strict=True):
                share = weight.xreplace({s: sympy.Float(v) for s, v in values.items()})
                if len(law._symbols) > 1 and share.is_number and share * events < _FEW_FAILURES:
                    yield (
                        f"{law!r} in the mixture rests on about {float(share * events):.1f} "
                        "failures, and may describe no more than a chance cluster."
                    )
