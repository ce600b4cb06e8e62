"""The search for the highest maximum, from starts that the model and the data suggest."""

from dataclasses import dataclass

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import FitError
from symrel.fitting import diagnosis
from symrel.fitting.climb import Climber, Summit
from symrel.fitting.likelihood import Likelihood
from symrel.laws.standard import Family
from symrel.progress import progress

_ROWS = 150
"""Large data are first searched through about this many rows of each kind."""
_TIE = 1e-6


@dataclass
class Outcome:
    """The maximum, others exactly as high, and whether the likelihood is unbounded elsewhere."""

    best: Summit
    twins: list[Summit]
    unbounded: bool


def _starts(likelihood: Likelihood) -> list[Array]:
    """The best of many points around the typical one, and apart from each other."""
    centre, life = likelihood.space.centre, likelihood.life
    rng = np.random.default_rng(0)
    likelihood(centre[None], slopes=False)  # finds out whether the model needs a solver
    if isinstance(life, Family) and not likelihood.space.walls:
        tries, wanted = 16, 1  # these likelihoods have one maximum
    elif likelihood.is_solved:
        tries, wanted = 12 * len(centre), len(centre) + 1
    else:
        tries, wanted = 100 * len(centre), min(4 * len(centre) - 1, 24)
    for width in (1.0, 3.0, 10.0, 30.0):
        sizes = width * rng.choice([0.3, 1.0, 2.0], (tries, 1))
        sizes[0] = 1e-3  # the typical point itself, but off any line of symmetry
        points = centre + sizes * rng.standard_normal((tries, len(centre)))
        values = likelihood(points, slopes=False).value
        chosen: list[Array] = []
        for row in np.argsort(-values)[: np.isfinite(values).sum()]:
            if len(chosen) < wanted and all(abs(points[row] - x).max() > 1 for x in chosen):
                chosen.append(points[row])
        if chosen:
            return chosen
    raise likelihood.curves.trouble or FitError(
        "no values of the parameters were found under which these data are possible; check that "
        "the model can fail at the observed times"
    )


def _climb_all(likelihood: Likelihood, starts: list[Array]) -> list[Summit]:
    """The distinct ends of the climbs, highest first."""
    summits: list[Summit] = []
    with progress("fitting", len(starts)) as advance:
        for x in starts:
            summit = Climber(likelihood).climb(x, [s for s in summits if s.regular])
            if summit.value > -np.inf and not any(summit is other for other in summits):
                summits.append(summit)
            advance()
    return sorted(summits, key=lambda summit: -summit.value)


def maximise(likelihood: Likelihood) -> Outcome:
    """The maximum, or a `FitError` that says why there is none."""
    data, coarse = likelihood.data, likelihood
    if len(data.counts) > 4 * _ROWS:
        thinned = data._thinned(_ROWS)
        coarse = Likelihood(likelihood.life, likelihood.space, thinned, likelihood.curves)
    starts = _starts(coarse)
    if len(starts[0]) > 2 or likelihood.is_solved:  # cheaper now than after the climbs
        diagnosis.check_structure(coarse, starts)
    summits = _climb_all(coarse, starts)
    if coarse is not likelihood:
        regular = [summit.x for summit in summits if summit.regular]
        others = [summit.x for summit in summits if not (summit.regular or summit.rising)]
        summits = _climb_all(likelihood, regular[:4] + others[:1])
        if not (summits and summits[0].regular):
            diagnosis.check_structure(coarse, starts)
            summits = _climb_all(likelihood, [s.x for s in summits if s.regular] + starts[:3])

    spikes = [summit for summit in summits if summit.rising and likelihood.is_spike(summit.x)]
    proper = [summit for summit in summits if not any(summit is spike for spike in spikes)]
    highest = [s for s in proper if s.regular and s.value > proper[0].value - _TIE]
    if not highest:
        diagnosis.check_structure(coarse, starts)
        raise diagnosis.explain(likelihood, next(iter(proper or spikes), None))
    best, *twins = sorted(highest, key=lambda summit: tuple(summit.x))
    return Outcome(best, twins, bool(spikes))
