"""The coordinates of the search: each parameter mapped to the whole real line."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from symrel.algebra.evaluate import Array
from symrel.algebra.symbols import ordered, t
from symrel.errors import FitError, UnsupportedError
from symrel.fitting.arithmetic import Jets
from symrel.fitting.jets import Jet
from symrel.fitting.sites import Site, parts, sites
from symrel.laws.derived import Mixture
from symrel.markov import MarkovChain

Wanted = bool | list[int]
"""Whether derivatives are wanted, or by which of the coordinates."""
_BOUNDED = ("positive", "nonnegative", "probability")


@dataclass(frozen=True)
class Axis:
    """One parameter: on a log scale with one bound, a logit scale with two, else in `unit`s."""

    symbol: sympy.Symbol
    low: float = 0.0
    high: float = np.inf
    unit: float = 1.0

    def value(self, x: Any) -> Any:
        """The parameter at the coordinate x, which may be infinite."""
        with np.errstate(over="ignore"):
            if self.high == np.inf:
                return self.unit * x if self.low == -np.inf else self.low + np.exp(x)
            if self.low == -np.inf:
                return self.high - np.exp(-x)
            return self.low + (self.high - self.low) / (1 + np.exp(-x))

    def slope(self, x: Any) -> Any:
        """The derivative of `value`."""
        if self.high == np.inf:
            return self.unit + 0 * x if self.low == -np.inf else np.exp(x)
        if self.low == -np.inf:
            return np.exp(-x)
        return (self.high - self.low) / (2 + 2 * np.cosh(x))


class Space:
    """The free parameters of a model whose lifetimes are about `time`."""

    def __init__(self, model: Any, time: float) -> None:
        self.symbols, self.time, self.sites = ordered(model._symbols), time, sites(model)
        _check_continuous(model, self.sites)
        self.axes, undeclared = zip(*(_axis(s, self.sites) for s in self.symbols), strict=True)
        # A bound that involves several symbols is no axis's own, and is checked point by point.
        self.walls = [s for s in self.sites if s.domain in _BOUNDED and not s.expr.is_Symbol]
        self.centre = self._typical()
        for place in np.flatnonzero(undeclared):
            axis = self.axes[place]
            free = replace(axis, low=-np.inf, unit=axis.value(self.centre[place]) / 4)
            self.axes = (*self.axes[:place], free, *self.axes[place + 1 :])
            self.centre[place] = 4.0

    def values(self, x: Array) -> dict[sympy.Symbol, float]:
        """The parameters at one point."""
        return {axis.symbol: float(axis.value(at)) for axis, at in zip(self.axes, x, strict=True)}

    def jets(self, points: Array, *, slopes: Wanted) -> dict[sympy.Symbol, Jet]:
        """The parameters at several points, each as a column."""
        wanted = range(len(self.axes) * slopes) if isinstance(slopes, bool) else slopes
        return {
            axis.symbol: Jet(axis.value(x), {place: axis.slope(x)} if place in wanted else None)
            for place, (axis, x) in enumerate(zip(self.axes, points.T[..., None], strict=True))
        }

    def outside(self, points: Array) -> Iterator[tuple[Site, Any]]:
        """Each wall, and which of the points lie beyond it."""
        if self.walls:
            at = Jets(self.jets(points, slopes=False), np.float64(self.time))
            for site in self.walls:
                with suppress(UnsupportedError):
                    yield site, ~site.admits(np.ravel(at.value(site.expr).plain.value))

    def _typical(self) -> Array:
        """The point at which every site is as near its typical value as it can be."""
        x = np.full(len(self.axes), 0.01)  # a zero has no logarithm
        for _ in range(30):
            at = Jets(self.jets(x[None], slopes=True), np.float64(self.time))
            rows = [row for site in self.sites if (row := _misfit(site, at, len(x))) is not None]
            if not rows:
                break
            table = np.array(rows)
            step = np.linalg.lstsq(table[:, 1:], -table[:, 0], rcond=1e-6)[0]
            limits = np.array([1.0 if np.isfinite(a.high - a.low) else 30.0 for a in self.axes])
            x += np.clip(step, -limits, limits)
            if abs(step).max() < 1e-3:
                break
        return x


def _misfit(site: Site, at: Jets, size: int) -> list[float] | None:
    """How far a site is from its typical value, followed by the derivatives of that."""
    if site.typical is None:
        return None
    try:
        value, typical = at.value(site.expr), at.value(site.typical)
    except UnsupportedError:
        return None
    if site.domain == "real":
        gap, slopes = value.plain.value - typical.plain.value, value.plain.slopes
    elif site.domain == "probability":
        gap, slopes = (value - typical).plain
    else:
        gap, slopes = value.logs.size - typical.logs.size, value.logs.slopes
    row = [np.ravel(cell)[0] for cell in (gap, *(slopes.get(i, 0.0) for i in range(size)))]
    # A site such as exp(b·t) is no guide until b is nearly right.
    return row if np.isfinite(row).all() and max(map(abs, row[1:])) < 100 else None


def _check_continuous(model: Any, found: Sequence[Site]) -> None:
    counted = {s for site in found if site.domain == "count" for s in site.expr.free_symbols}
    if whole := ordered(counted | {s for s in model._symbols if s.is_integer}):
        raise FitError(
            f"{whole[0]} is a whole number, which fit does not search for; give it a value with "
            "subs(), or compare several values with rank_laws()"
        )
    for part in parts(model):
        shares: Any = part.weights if isinstance(part, Mixture) else ()
        shares = part.initial.values() if isinstance(part, MarkovChain) else shares
        if (total := sympy.Add(*shares)).free_symbols and sympy.cancel(total).free_symbols:
            raise FitError(
                f"the probabilities of the {type(part).__name__} add up to {total}, which need "
                "not be 1; write the last as 1 minus the others"
            )


def _is_logarithm(s: sympy.Symbol, site: Site) -> bool:
    """Whether the symbol stands only as a term of a logarithm's value, and so has any sign."""
    if site.domain == "real":
        return not sympy.diff(site.expr, s).has(s)
    powers = [e for e in site.expr.atoms(sympy.exp) if s in sympy.Add.make_args(e.args[0])]
    rest = site.expr.xreplace({e: sympy.Dummy() * sympy.exp(e.args[0] - s) for e in powers})
    return not rest.has(s)


def _axis(s: sympy.Symbol, found: Sequence[Site]) -> tuple[Axis, bool]:
    """A symbol's axis, and whether its lower bound of zero is only a first guess."""
    own = [site for site in found if site.domain != "hint" and site.expr.has(s)]
    if own and all(_is_logarithm(s, site) for site in own):
        return Axis(s, -np.inf), False
    bounded = [site for site in own if site.domain in _BOUNDED]
    low, high = (-np.inf, 0.0) if s.is_nonpositive else (0.0, np.inf)
    for site in bounded:
        for margin in [site.expr, *[1 - site.expr] * (site.domain == "probability")]:
            if bound := _bound(s, margin):
                rising, at = bound
                low, high = (max(low, at), high) if rising else (low, min(high, at))
    if low >= high:
        if high > 0 or s.is_nonnegative:
            raise FitError(f"no range of {s} keeps every part of the model valid")
        low = -np.inf
    return Axis(s, low, high), not (bounded or s.is_nonnegative or s.is_nonpositive)


def _bound(s: sympy.Symbol, margin: sympy.Expr) -> tuple[bool, float] | None:
    """Where `margin` ≥ 0 bounds the symbol alone: (whether from below, the bound)."""
    if margin == s:
        return True, 0.0
    factor, rest = margin.as_independent(s, as_Add=False)
    slope = sympy.diff(rest, s)
    if rest.free_symbols != {s} or not slope.is_number or slope == 0 or factor.has(t):
        return None
    return bool(factor.as_coeff_Mul()[0] * slope > 0), float(-rest.subs(s, 0) / slope) + 0.0
