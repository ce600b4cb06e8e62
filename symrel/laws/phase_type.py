"""Phase-type laws: the time until a Markov chain leaves its phases."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps import Jumps, Weights
from symrel.algebra.symbols import decimal, rationalize
from symrel.algebra.values import Domain, parameter, shown
from symrel.errors import ModelError, UsageError
from symrel.laws.derived import Aged, Mixture
from symrel.laws.law import Law
from symrel.laws.phase_type_base import Staged
from symrel.laws.standard import Exponential, Gamma, Weibull

if TYPE_CHECKING:
    from symrel.laws.phase_type_fit import PhaseTypeFit

ZERO, ONE = sympy.S.Zero, sympy.S.One
MAX_PHASES = 1000
_ROUNDING = 1e-14
"""A row of floats that adds up to less than this share of its diagonal has no exit."""


def _listed(values: Any, what: str) -> list[Any]:
    if isinstance(values, str | dict | set) or not isinstance(values, Iterable | sympy.MatrixBase):
        raise UsageError(f"{what} must be a list, not {values!r}")
    return list(values)


def _each(values: Any, what: str, domain: Domain) -> list[sympy.Expr]:
    found = [parameter(x, f"each of {what}", domain) for x in _listed(values, what)]
    _check_count(len(found))
    return found


def _check_count(phases: int) -> None:
    if phases > MAX_PHASES:
        raise ModelError(f"a PhaseType may have {MAX_PHASES:,} phases, not {phases:,}")


class PhaseType(Staged, Law):
    """R(t) = initial·exp(generator·t)·1.

    `initial` gives the probability of starting in each phase. Entry (i, j) of `generator` is the
    rate from phase i to phase j, and entry (i, i) is minus the whole rate out of phase i; what a
    row lacks to add up to zero is the rate at which the life ends from there.

    >>> PhaseType(initial=[1, 0], generator=[["-a", "a"], [0, "-b"]]).mttf()
    (a + b)/(a*b)
    """

    _fields = ("initial", "generator")
    initial: tuple[sympy.Expr, ...]
    generator: tuple[tuple[sympy.Expr, ...], ...]
    _exits: tuple[sympy.Expr, ...]

    def __init__(self, *, initial: Iterable[Any], generator: Any) -> None:
        start = _each(initial, "the initial probabilities of a PhaseType", "probability")
        total = sympy.expand(sympy.Add(*start))
        if total.is_number and abs(total - 1) > 1e-12:
            raise ModelError(
                f"the initial probabilities of a PhaseType add up to {shown(total)}, not 1"
            )
        generator = generator.tolist() if hasattr(generator, "tolist") else generator
        what = "the generator of a PhaseType"
        rows = [_listed(row, f"each row of {what}") for row in _listed(generator, what)]
        if {len(rows), *map(len, rows)} != {len(start)}:
            raise ModelError(f"{what} with {len(start)} phases must be {len(start)}×{len(start)}")
        table = tuple(
            tuple(
                ZERO
                if x is ZERO or (type(x) in (int, float) and x == 0)
                else parameter(
                    x, f"entry [{i}][{j}] of {what}", "real" if i == j else "nonnegative"
                )
                for j, x in enumerate(row)
            )
            for i, row in enumerate(rows)
        )
        exits = tuple(_exit_rate(row, i) for i, row in enumerate(table))
        self._set(initial=tuple(start), generator=table, _exits=exits)

    @classmethod
    def erlang(cls, *, stages: Any, rate: Any) -> "PhaseType":
        """`stages` phases in a row, each left at `rate`.

        >>> PhaseType.erlang(stages=3, rate="r").variance()
        3/r**2
        """
        count = parameter(stages, "the number of stages", "count")
        if not count.is_Integer:
            raise ModelError(f"a PhaseType needs a number of stages, not {count}; Erlang takes it")
        _check_count(int(count))
        return cls.hypoexponential(rates=[rate] * int(count))

    @classmethod
    def hypoexponential(cls, *, rates: Iterable[Any]) -> "PhaseType":
        """Phases in a row: the sum of exponential times with the given `rates`."""
        rates = _listed(rates, "the rates")
        return cls.coxian(rates=rates, probabilities=[1] * (len(rates) - 1))

    @classmethod
    def coxian(cls, *, rates: Iterable[Any], probabilities: Iterable[Any]) -> "PhaseType":
        """Phases in a row, left at `rates`. After phase i the life goes on with `probabilities[i]`.

        >>> PhaseType.coxian(rates=["a", "b"], probabilities=["p"]).mttf()
        (a*p + b)/(a*b)
        """
        speeds = _each(rates, "the rates", "nonnegative")
        onward = _each(probabilities, "the probabilities of going on", "probability")
        if len(onward) != len(speeds) - 1:
            raise ModelError(
                "a Coxian law needs one rate or more, and one probability fewer than rates, "
                f"not {len(speeds)} and {len(onward)}"
            )
        rows = _diagonal(speeds)
        for i, chance in enumerate(onward):
            rows[i][i + 1] = chance * speeds[i]
        return cls(initial=[1] + [0] * len(onward), generator=rows)

    @classmethod
    def hyperexponential(cls, *, weights: Iterable[Any], rates: Iterable[Any]) -> "PhaseType":
        """One exponential time, whose rate is chosen from `rates` with the `weights`."""
        speeds = _each(rates, "the rates", "nonnegative")
        shares = _listed(weights, "the weights")
        if len(shares) != len(speeds):
            raise ModelError(f"there are {len(shares)} weights for {len(speeds)} rates")
        return cls(initial=shares, generator=_diagonal(speeds))

    @staticmethod
    def fit(law: Any, *, phases: int) -> "PhaseTypeFit":
        """The phase-type law with at most `phases` phases that is closest to `law`, and its error.

        >>> from symrel import Weibull
        >>> found = PhaseType.fit(Weibull(shape=2, scale=100), phases=6)
        >>> found.error < 0.005, round(found.law.mttf(), 4)
        (True, 88.6227)
        """
        from symrel.laws.phase_type_fit import fit_phases

        return fit_phases(law, phases)

    @cached_property
    def _jumps(self) -> Jumps:  # type: ignore[override]
        size, kinds = len(self.initial), dict[sympy.Expr, int]()
        edges = [
            (i, j, kinds.setdefault(rate, len(kinds)))
            for i, row in enumerate(self.generator)
            for j, rate in enumerate((*row, self._exits[i]))
            if i != j and rate is not ZERO
        ]
        sources, targets, which = np.array(edges, dtype=int).reshape(-1, 3).T
        return Jumps(size + 1, sources, targets, which, list(kinds), dict(enumerate(self.initial)))

    @cached_property
    def _works(self) -> Any:  # type: ignore[override]
        return np.arange(len(self.initial) + 1) < len(self.initial)

    def _density(self, at: Arithmetic) -> Value:
        return self._flow(at, 0)

    def _hazard(self, at: Arithmetic) -> Value:
        return self._rate(at, 0)

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        layout = self._jumps.layout
        if not layout.acyclic:  # a walk could take any number of steps
            return super()._draw(rng, size)
        solver = self._jumps.solver()
        rates = solver.rates if isinstance(solver.rates, np.ndarray) else solver.rates.toarray()
        state = rng.choice(layout.size, size, p=solver.initial / solver.initial.sum())
        lives = np.zeros(size)
        while len(waiting := np.unique(state[state < layout.passing])):
            for phase in waiting:
                here, total = np.flatnonzero(state == phase), rates[phase].sum()
                lives[here] += rng.exponential(1 / total, len(here))
                state[here] = rng.choice(layout.size, len(here), p=rates[phase] / total)
        return np.where(self._works[layout.states[state]], np.inf, lives)

    def _repr_latex_(self) -> str | None:
        if len(self.initial) > 8 or any(
            not s.name.replace("_", "").isalnum() for s in self._symbols
        ):
            return None
        start, rates = sympy.Matrix([self.initial]), sympy.Matrix(self.generator)
        return (
            rf"$\displaystyle R(t) = {sympy.latex(start)} "
            rf"\exp\left({sympy.latex(rates)} t\right) \mathbf{{1}}$"
        )


def _diagonal(rates: Sequence[sympy.Expr]) -> list[list[sympy.Expr]]:
    return [[-r if i == j else ZERO for j in range(len(rates))] for i, r in enumerate(rates)]


def _exit_rate(row: Sequence[sympy.Expr], phase: int) -> sympy.Expr:
    """What a row lacks to add up to zero."""
    rate = -sympy.Add(*(rationalize(x) for x in row if x is not ZERO))
    if not rate.is_number:
        rate = sympy.factor_terms(sympy.expand_mul(rate))
    elif any(x.has(sympy.Float) for x in row) and abs(rate) <= _ROUNDING * abs(row[phase]) / 10:
        return ZERO
    if rate.is_negative:
        if rate.is_number and -rate <= _ROUNDING * abs(row[phase]):
            return ZERO
        raise ModelError(
            f"row {phase} of the generator of a PhaseType adds up to "
            f"{shown(-rate.n() if rate.is_number else -rate)}; its diagonal entry must be minus "
            "the whole rate out of that phase, so that the sum is zero or negative"
        )
    return rate


def as_phase_type(law: Law) -> PhaseType | None:
    """The same law written as a `PhaseType`, or None if it is not exactly one.

    >>> as_phase_type(Gamma(shape=2, rate=3))
    PhaseType(initial=[1, 0], generator=[[-3, 3], [0, -3]])
    """
    if isinstance(law, PhaseType):
        return law
    if isinstance(law, Exponential):
        return PhaseType.hypoexponential(rates=[law.rate])
    if isinstance(law, Gamma) or (isinstance(law, Weibull) and law.shape == 1):
        if law.shape.is_Integer and law.shape <= MAX_PHASES:
            rate = getattr(law, "rate", 1 / decimal(law.scale))
            return PhaseType.erlang(stages=law.shape, rate=rate)
    elif isinstance(law, Mixture):
        return _mixed(law.weights, [as_phase_type(member) for member in law.laws])
    elif isinstance(law, Aged) and (inner := as_phase_type(law.law)) is not None:
        return _aged(inner, law.age)
    return None


def _mixed(weights: Sequence[sympy.Expr], members: list[Any]) -> PhaseType | None:
    if any(member is None for member in members):
        return None
    *firsts, size = accumulate((len(member.initial) for member in members), initial=0)
    if size > MAX_PHASES:
        return None
    start = [w * p for w, member in zip(weights, members, strict=True) for p in member.initial]
    rows = [
        [ZERO] * first + list(row) + [ZERO] * (size - first - len(row))
        for first, member in zip(firsts, members, strict=True)
        for row in member.generator
    ]
    return PhaseType(initial=start, generator=rows)


def _aged(law: PhaseType, age: sympy.Expr) -> PhaseType:
    """The same phases, started where a survivor to `age` is."""
    phases = range(len(law.initial))
    weights = Weights(*([(ONE, [phase])] for phase in phases), [(ONE, list(phases))])

    def shares(at: Arithmetic) -> list[Value]:
        *each, alive = law._jumps.sums(at, weights)
        return [p / alive for p in each]

    return PhaseType(initial=law._answer(shares, age), generator=law.generator)
