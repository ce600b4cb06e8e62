"""How much each component matters."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symrel.algebra import exppoly, quadrature
from symrel.algebra.arithmetic import Arithmetic
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.floats import Floats
from symrel.algebra.integrals import unevaluated
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Rationals, Symbolic
from symrel.algebra.symbols import t
from symrel.algebra.tidy import factored, product, size
from symrel.budget import spend
from symrel.laws.standard import Exponential
from symrel.measures import names
from symrel.measures.process import over_times
from symrel.systems.behaviour import Constant
from symrel.systems.formulas import Formulas
from symrel.systems.polynomials import INSTEAD

if TYPE_CHECKING:
    from symrel.systems.system import System

KINDS = (
    *("birnbaum", "structural", "criticality", "fussell_vesely", "diagnostic"),
    *("improvement_potential", "raw", "rrw", "barlow_proschan"),
)
_FEW = 8
"""Up to this many components, every polynomial is short enough to write."""
_ALIASES = {"risk_achievement_worth": "raw", "risk_reduction_worth": "rrw", "fv": "fussell_vesely"}


def importance(system: "System", kind: str, time: Any, exact: bool) -> dict[str, Any]:
    """See `System.importance`."""
    kind = names.choose(kind, (*KINDS, *_ALIASES), "importance")
    kind = _ALIASES.get(kind, kind)
    if kind == "structural":
        halves = system._with_all(failure_probability=sympy.S.Half)
        values = halves._answer(lambda at: _critical(halves, at), None if exact else 0.0)
    elif kind == "barlow_proschan":
        values = _barlow_proschan(system, time, exact)
    else:
        values = system._answer(lambda at: _at_a_time(system, kind, at), time)
    by_name = dict(zip(system._logic.names, values, strict=True))
    return {name: by_name[name] for name in system.components}


def _critical(system: "System", at: Arithmetic) -> Any:
    """The probability that a component's state decides the system's, either way round."""
    if at.symbolic:
        return [sum(system._route(at).weights(name)) for name in system._logic.names]
    forward, reverse = system._route(at).weights()
    return forward + reverse


def _source(system: "System", at: Arithmetic) -> Any:
    if not at.symbolic:
        return _Computed(system, at)
    few = len(system.components) <= _FEW and system._route(at).whole.ring is not None
    return (_Polynomials if few else _Written)(system, at)


def _at_a_time(system: "System", kind: str, at: Arithmetic) -> Any:
    source = _source(system, at)
    if kind == "birnbaum":
        return source.results(source.birnbaum())
    if kind == "improvement_potential":
        return source.results(source.down * source.birnbaum())
    if kind == "rrw":
        return source.ratios(source.failed, source.given(0))
    if kind == "criticality":
        tops = source.down * source.birnbaum()
    elif kind == "fussell_vesely":
        tops = source.cut_union()
    else:
        tops = source.given(1) if kind == "raw" else source.down * source.given(1)
    return source.ratios(tops, source.failed)


def _ratios(at: Arithmetic, top: Any, bottom: Any) -> Any:
    """A column over a value, or a value over a column."""
    if isinstance(at, Floats):
        return at.ratio(top, bottom)
    return [factored(r) if at.symbolic else r for r in np.frompyfunc(at.ratio, 2, 1)(top, bottom)]


class _Computed:
    """The ingredients of the importances, as columns of numbers."""

    def __init__(self, system: "System", at: Arithmetic) -> None:
        self.logic, self.numbers, self.at = system._logic, system._route(at), at
        self.system, self.down = system, self.numbers.down

    @property
    def failed(self) -> Any:
        return self.system._state_once(self.at)[1]

    def results(self, column: Any) -> Any:
        return column

    def ratios(self, top: Any, bottom: Any) -> Any:
        return _ratios(self.at, top, bottom)

    def birnbaum(self) -> Any:
        return self.numbers.through(self.logic.birnbaum)[0]

    def cut_union(self) -> Any:
        return self.numbers.through(self.logic.cut_union)[0]

    def given(self, side: int) -> Any:
        """The system's unavailability with each component held up (0) or down (1)."""
        column = self.numbers.through(self.logic.conditional)[side]
        zeros = isinstance(self.at, Floats) and not side and not column.value.all()
        if zeros and self.logic.is_coherent:  # true zeros, not underflow, where one unit suffices
            lost = np.ones((len(self.logic.names), 1))
            suffices = self.logic.conditional(1 - lost, lost)[0] == 0
            column = Bounded(column.value, np.where(suffices, 0.0, column.error))
        return column


class _Written:
    """The ingredients of the importances, as lists of formulas."""

    def __init__(self, system: "System", at: Arithmetic) -> None:
        self.system, self.at = system, at
        self.names, self.formulas = system._logic.names, system._route(at)
        self.failed = system._state_once(at)[1]
        length = len(self.names) * size(self.failed)
        spend("terms", length / 100, "a formula for every component", INSTEAD)
        self.down = _column(self.formulas.leaves[name].state[1] for name in self.names)

    def results(self, column: Any) -> Any:
        return [product([item]) for item in column]

    def ratios(self, top: Any, bottom: Any) -> Any:
        return _ratios(self.at, top, bottom)

    def birnbaum(self) -> Any:
        return _column(same - other for same, other in map(self.formulas.weights, self.names))

    def cut_union(self) -> Any:
        return _column(self.formulas.whole.written("cut_union", i) for i in range(len(self.names)))

    def given(self, side: int) -> Any:
        held = Constant(sympy.Integer(side))
        variants = (self.system._behaviours | {name: held} for name in self.names)
        return _column(Formulas(self.system._logic, v, self.at).state()[1] for v in variants)


class _Polynomials:
    """The ingredients as polynomials, so that the quotients of a small system are reduced."""

    def __init__(self, system: "System", at: Arithmetic) -> None:
        self.whole = system._route(at).whole
        self.ring, classes = self.whole.ring, list(self.whole.counts)
        self.down = _column(self.ring.q[classes.index(leaf)] for leaf in self.whole.inputs)
        self.failed = self.whole.polynomials("probability")[1:]

    def results(self, column: Any) -> Any:
        return [min(reversed(self.ring.forms(poly)), key=size) for poly in column]

    def ratios(self, top: Any, bottom: Any) -> Any:
        def one(above: Any, below: Any) -> sympy.Expr:
            reduced = self.ring.quotient(above, below)
            if reduced and not reduced[0].has(sympy.zoo):
                return reduced[0]
            return self.whole.at.ratio(*self.results([above, below]))

        return list(np.frompyfunc(one, 2, 1)(top, bottom))

    def birnbaum(self) -> Any:
        return self.whole.polynomials("birnbaum")

    def cut_union(self) -> Any:
        return self.whole.polynomials("cut_union")

    def given(self, side: int) -> Any:
        return self.whole.polynomials("conditional")[side]


def _column(items: Iterable[Any]) -> Any:
    return np.fromiter(items, dtype=object)


def _caused(system: "System", at: Arithmetic) -> Any:
    """The frequency of the system failures that each component causes."""
    route = system._route(at)
    if not at.symbolic:
        return route.shares(0)
    return [
        sum(product([leaf.flow(way), weight]) for way, weight in enumerate(route.weights(name)))
        for name, leaf in route.leaves.items()
    ]


def _barlow_proschan(system: "System", time: Any, exact: bool) -> list[Any]:
    """Each component's share of the system failures expected by `time`."""
    if all(part._is_bare for part in system.components.values()):
        system, time = system._with_all(life=Exponential(rate=1)), None  # any common law will do
    written = exact or bool(system._symbols)
    forever = time is None or (not names.is_formula(time) and np.isinf(names.times(time)).all())
    if forever and any(model._recovers for model in system._behaviours.values()):

        def task(at: Arithmetic) -> Any:
            return _ratios(at, _caused(system, at), system._flow(at, 0))

        if written and (steady := task(Symbolic(steady=True))) and sympy.nan not in steady:
            return list(steady)
        if not written and system._curve("failure_frequency", np.inf) > 0:
            return system._answer(task, np.inf if time is None else time)
    if written or (time is not None and names.is_formula(time)):
        return _written_shares(system, sympy.oo if time is None else time)

    def integrand(times: Array) -> Array:  # the last row shows where the others have peaks
        rows = system._evaluate(lambda at: _caused(system, at), {t: times})
        guide = system._curve("availability", times) - system._curve("availability", np.inf)
        return np.vstack([rows, np.where(abs(guide) > 1e-9, guide, 0)])

    times = names.times(np.inf if time is None else time)
    totals = quadrature.from_zero(integrand, np.maximum(times, 1e-100))[:-1]
    with np.errstate(invalid="ignore"):
        return [names.plain(row) for row in totals / totals.sum(axis=0)]


def _written_shares(system: "System", time: Any) -> list[Any]:
    at = Rationals()
    exact, plain = _caused(system, at), _caused(system, Symbolic())

    def total(position: int, when: sympy.Expr) -> sympy.Expr:
        if when is sympy.oo:
            closed = exppoly.whole_integral(exact[position])
        else:
            closed = at_time(exppoly.integral_to_t(exact[position]), when)
        if closed is None or closed.has(sympy.Integral):
            return unevaluated(plain[position], t, 0, when)
        return at.reveal(closed)

    def shares(when: sympy.Expr) -> list[Any]:
        totals = [total(position, when) for position in range(len(exact))]
        certain = when is sympy.oo and not system._recovers
        whole: Any = system._failed_since_start(Symbolic(steady=True)) if certain else sum(totals)
        if whole.has(sympy.nan):
            whole = sum(totals)
        return [factored(at.ratio(part, whole)) for part in totals]

    return over_times(shares, time)
