"""R, F and f of a `Compound` with analytic derivatives, by quadrature over the drawn parameter."""

import numpy as np
import sympy

from symrel.errors import SymrelError
from symrel.fitting.arithmetic import Jets
from symrel.fitting.jets import Jet, Logs, summed, weighted
from symrel.laws.compound import Compound

_RULES = ((8.0, 64), (10.0, 256), (20.0, 1024), (37.0, 4096))
"""Ever finer trapezoid rules on the normal score of the draw: (reach, steps)."""
_CELLS = 1 << 22


def _nodes(law: Compound, at: Jets, scores: np.ndarray) -> np.ndarray:
    """The drawn values, with the scores along axis 0 and the sets of parameters along axis 1."""
    from scipy.special import ndtr

    given = {s: at.values[s].plain.value[:, 0] for s in law.distribution._symbols}
    rows = [
        dict(zip(given, map(sympy.Float, r), strict=True))
        for r in zip(*given.values(), strict=True)
    ]
    columns = [
        law.distribution._subs(row)._numeric_quantile(ndtr(scores), ndtr(-scores))
        for row in rows or [{}]
    ]
    nodes = np.transpose(columns)[..., None]
    return np.clip(np.where(nodes == 0, 1e-300, nodes), -1e300, 1e300)


def averaged(law: Compound, at: Jets, measure: str) -> Jet:
    """The mean of a measure over the draw; nan where no rule settles, so the search turns back.

    The nodes are held still under the derivative, so the distribution's own parameters enter
    through the derivatives of its log-density.
    """
    sets = max((len(at.values[s].plain.value) for s in law._symbols), default=1)
    for reach, steps in _RULES:
        scores = np.linspace(-reach, reach, steps + 1)
        try:
            drawn = Jet(at.once((law, steps), lambda z=scores: _nodes(law, at, z)))  # type: ignore[misc]
        except SymrelError:
            return Jet.of(np.nan)
        size, slopes, _ = Jet.of(law.law._pointwise(at.bound({law.parameter: drawn}), measure)).logs
        size = size - scores[:, None, None] ** 2 / 2
        peak = size.max(axis=0)
        shares = np.exp(size - np.where(peak == -np.inf, 0, peak))
        total = shares.sum(axis=0)
        shares /= np.maximum(total, 1)
        # The rule converges exponentially, so its error is about the square of this gap.
        gap = abs(shares[::2].sum(axis=0) - shares[1::2].sum(axis=0))
        unsettled = (gap > 1e-5) | (shares[0] + shares[-1] > 1e-10)
        if not unsettled.any() or (steps > 256 and 4 * sets * steps * size.shape[-1] > _CELLS):
            break
    if law.distribution._symbols:
        slopes = summed(slopes, law.distribution._flow(at.at(drawn), 0).logs.slopes)
    size = np.where(unsettled, np.nan, peak + np.log(total / np.exp(-(scores**2) / 2).sum()))
    means = {place: slope.sum(axis=0) for place, slope in weighted(slopes, shares).items()}
    return Jet.later(lambda: Logs(size, means))
