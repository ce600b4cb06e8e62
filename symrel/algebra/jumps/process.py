"""A jump process whose rates are formulas, answering in any arithmetic."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.balls import Balls
from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array, evaluate
from symrel.algebra.integrals import groups
from symrel.algebra.jumps import elimination, squaring
from symrel.algebra.jumps.constant import SMALL, Constant
from symrel.algebra.jumps.layout import Indices, Layout, Split, sparse
from symrel.algebra.symbols import ordered, t
from symrel.errors import ModelError

ONE = sympy.S.One
_PRECISE = 48
"""Up to this many states, what floats cannot resolve is worked out in balls."""
_REMEMBERED = 4


class Weights:
    """Sums Σ weight·p(state), each a list of (weight, states). A weight may depend on time."""

    def __init__(self, *sums: Sequence[tuple[sympy.Expr, Any]]) -> None:
        self.sums = sums
        # In floats, the numbers of a sum share one row, and each other weight has its own.
        self.rows: list[tuple[int, sympy.Expr]] = []
        self.entries: list[tuple[int, float, Any]] = []
        for number, terms in enumerate(sums):
            places: dict[sympy.Expr, int] = {}
            for weight, states in terms:
                factor, value = (ONE, float(weight)) if weight.is_Number else (weight, 1.0)
                if factor not in places:
                    places[factor] = len(self.rows)
                    self.rows.append((number, factor))
                self.entries.append((places[factor], value, states))
        self._matrices: dict[Layout, Any] = {}

    def matrix(self, layout: Layout) -> Any:
        """The rows, over the states of `layout`."""
        if layout not in self._matrices:
            rows, values, states = zip(*self.entries, strict=True)
            counts = [len(some) for some in states]
            columns = layout.place[np.concatenate(states).astype(int)]
            kept = columns >= 0
            matrix = sparse(
                np.repeat(values, counts)[kept],
                np.repeat(rows, counts)[kept],
                columns[kept],
                (len(self.rows), layout.size),
            )
            self._matrices[layout] = matrix.toarray() if layout.size <= SMALL else matrix
        return self._matrices[layout]


class Jumps:
    """States 0 … size − 1. Edge e leads from `sources[e]` to `targets[e]` at `rates[kinds[e]]`.

    Rates that depend on time need a subclass, with its own `exact` and `_solver_for`.
    """

    def __init__(
        self,
        size: int,
        sources: Indices,
        targets: Indices,
        kinds: Indices,
        rates: Sequence[sympy.Expr],
        initial: Mapping[int, sympy.Expr],
    ) -> None:
        self.size, self.sources, self.targets, self.kinds = size, sources, targets, kinds
        self.rates, self.initial = rates, initial
        self.given = [*rates, *initial.values()]
        self._numbers = np.array([float(x) if x.is_Number else 1.0 for x in self.given])
        formulas = [i for i, x in enumerate(self.given) if not x.is_Number]
        self._fixed = [i for i in formulas if not self.given[i].has(t)]
        self.timed = sorted(set(formulas) - set(self._fixed))
        self.symbols = ordered({s for i in formulas for s in self.given[i].free_symbols} - {t})
        self._layouts: dict[bytes, Layout] = {}
        self._solvers: dict[Hashable, Any] = {}

    def only(self, edges: Any, targets: Indices | None = None) -> "Jumps":
        """The process with only some of the edges, and maybe other targets for them."""
        used, kinds = np.unique(self.kinds[edges], return_inverse=True)
        targets = (self.targets if targets is None else targets)[edges]
        rates = [self.rates[kind] for kind in used]
        return type(self)(self.size, self.sources[edges], targets, kinds, rates, self.initial)

    def flow(self, edges: Any) -> list[tuple[sympy.Expr, Any]]:
        """The terms of the probability per unit time along some edges."""
        kinds, sources = self.kinds[edges], self.sources[edges]
        order = np.argsort(kinds, kind="stable")
        used, firsts = np.unique(kinds[order], return_index=True)
        pairs = zip(used, np.split(sources[order], firsts[1:]), strict=False)
        return [(self.rates[kind], states) for kind, states in pairs if self._numbers[kind]]

    @cached_property
    def live(self) -> Any:
        """Which edges have a rate that is not plainly zero."""
        return self._numbers[self.kinds] != 0

    @property
    def layout(self) -> Layout:
        """The layout when no symbol is zero."""
        return self._layout(self._numbers)

    def _start(self, numbers: Array) -> Array:
        start = np.zeros(self.size)
        start[list(self.initial)] = numbers[len(self.rates) :]
        return start

    def _layout(self, numbers: Array) -> Layout:
        key = (numbers != 0).tobytes()
        if key not in self._layouts:
            live, start = numbers[self.kinds] != 0, self._start(numbers)
            self._layouts[key] = Layout(self.size, self.sources, self.targets, live, start)
        return self._layouts[key]

    @cached_property
    def exact(self) -> Any:
        """The solver that gives formulas."""
        from symrel.algebra.jumps.exact import Exact

        return Exact(self)

    def _inputs(self, at: Arithmetic) -> list[Value]:
        """What a float solver is made from: the constant formulas, then the symbols."""
        formulas = [self.given[i] for i in self._fixed]
        return [at.value(x) for x in (*formulas, *(self.symbols if self.timed else ()))]

    def solver(self, inputs: Sequence[float] | None = None) -> Any:
        """The float solver for one row of `_inputs`; without symbols there is only one."""
        if inputs is None:
            inputs = evaluate(self._inputs, {}).tolist() if self._fixed else []
        key = tuple(inputs)
        if key not in self._solvers:
            if len(self._solvers) >= _REMEMBERED:
                self._solvers.clear()
            self._solvers[key] = self._solver(inputs)
        return self._solvers[key]

    def _solver(self, inputs: Sequence[float]) -> Any:
        numbers = self._numbers.copy()
        numbers[self._fixed] = inputs[: len(self._fixed)]
        for i in np.flatnonzero(~((numbers >= 0) & (numbers < np.inf)))[:1]:
            raise ModelError(f"{self.given[i]} must be zero or positive, not {numbers[i]:g}")
        return self._solver_for(numbers, inputs[len(self._fixed) :])

    def _solver_for(self, numbers: Array, values: Sequence[float]) -> Any:
        """`numbers` are the rates and the initial values; `values` matter to timed rates only."""
        layout = self._layout(numbers)
        start = self._start(numbers)[layout.states]
        return Constant(layout, numbers[self.kinds[layout.edges]], start)

    def sums(self, at: Arithmetic, weights: Weights) -> list[Value]:
        """The weighted sums of the state probabilities at the time of `at`."""
        if at.symbolic:
            if at.steady:
                return list(self.exact.final(weights))
            if at.t.is_zero:
                return [self._at_start(at, terms) for terms in weights.sums]
            return [at.value(formula) for formula in self.exact.course(weights)]
        lasting, passing, scale = self._split(at, weights)
        fading = at.exp(scale)
        return [a + b * fading for a, b in zip(lasting, passing, strict=True)]

    def _at_start(self, at: Arithmetic, terms: Sequence[tuple[sympy.Expr, Any]]) -> sympy.Expr:
        starts = ((w, self.initial.get(state, 0)) for w, states in terms for state in states)
        return sympy.Add(*(at.value(weight) * p for weight, p in starts))

    def share(self, at: Arithmetic, weights: Weights, top: int, bottom: int) -> Value:
        """One sum over another, also where both have underflowed, if all their states pass."""
        _, passing, _ = self._split(at, weights)
        return at.ratio(passing[top], passing[bottom])

    def _split(self, at: Arithmetic, weights: Weights) -> tuple[list[Value], list[Value], Value]:
        def compute() -> tuple[list[Value], list[Value], Value]:
            zero = at.value(0)
            if isinstance(at, Balls) and not self.timed and self._is_affordable(at):
                return *self._in_balls(at, weights), zero
            count, parts = len(weights.rows), [[zero] * len(weights.sums) for _ in range(2)]
            if not count:
                return parts[0], parts[1], zero
            solve = self._table(weights, at.steady)
            found = at.call(solve, zero if at.steady else at.t, *self._inputs(at))
            for row, (number, factor) in enumerate(weights.rows):
                for part, value in zip(parts, (found[row], found[count + row]), strict=True):
                    if not _is_nothing(value):  # whose factor may have no value at t = ∞
                        part[number] += value if factor is ONE else value * at.value(factor)
                    elif not at.steady and factor.has(t):
                        part[number] += value * at.value(factor)
            return parts[0], parts[1], found[-1]

        return at.once((self, weights), compute)

    def _table(self, weights: Weights, steady: bool) -> Callable[..., list[Bounded]]:
        count = len(weights.rows)

        def solve(times: Array, *columns: Array) -> list[Bounded]:
            value, error = np.zeros((2, 2 * count + 1, len(times)))
            known = np.flatnonzero(np.isfinite(times))
            error[:, ~np.isfinite(times)] = np.inf
            if self._is_sweep(columns, known):
                usual = known[np.all([c[known] > 0 for c in columns], axis=0)]
                found = self._sweep(
                    weights, None if steady else times[usual], np.array(columns)[:, usual]
                )
                value[:count, usual], error[:count, usual] = found.value, found.error
                known = np.setdiff1d(known, usual)
            rows = groups([column[known] for column in columns], len(known)) if len(known) else ()
            for inputs, places in rows:
                solver, places = self.solver(inputs), known[places]
                matrix = weights.matrix(solver.layout)
                parts = [solver.final(matrix)] if steady else solver.sums(times[places], matrix)
                spans = (slice(count), slice(count, -1), slice(-1, None))
                for span, part in zip(spans, parts, strict=False):
                    value[span, places], error[span, places] = part.value, part.error
            return [Bounded(*pair) for pair in zip(value, error, strict=True)]

        return solve

    def _is_affordable(self, at: Balls) -> bool:
        """Whether balls will do: no matrix is needed at t = ∞ or close to t = 0."""
        size, edges = self.layout.size, len(self.layout.edges)
        return size <= _PRECISE or (size * edges <= 200_000 and (at.steady or at.t < 1e-30))

    def _is_sweep(self, columns: Sequence[Array], points: Indices) -> bool:
        """Whether there are so many sets of values that they are better solved side by side."""
        if self.timed or not columns or len(points) < 16 or self.layout.size > _PRECISE:
            return False
        values = np.array(columns)[:, points]
        usual = ((values > 0) & (values < np.inf)) | (values == 0)
        sets = max(len(np.unique(row)) for row in values[:, (values > 0).all(axis=0)])
        return bool(usual.all()) and sets > 8 and sets * 3000 > len(points) * self.layout.size**2

    def _sweep(self, weights: Weights, times: Array | None, inputs: Array) -> Bounded:
        """The rows of `weights` for `inputs` (inputs, cases), of which none is zero."""
        layout, size = self.layout, self.layout.size
        given: list[Any] = [np.full(inputs.shape[1], x) for x in self._numbers]
        for place, values in zip(self._fixed, inputs, strict=True):
            given[place] = values
        edges, initial = self.described(layout, given, np.zeros(inputs.shape[1]))
        if times is None:
            p = np.array(elimination.limit(layout, edges, initial)).T
            floor = (
                squaring.FLOOR * (weights.matrix(layout)[:, layout.passing :].any(axis=1))[:, None]
            )
        else:
            p, floor = np.array(initial).T, squaring.FLOOR * (times > 0)
            for cases in np.array_split(np.arange(len(p)), 1 + p.size * size // 500_000):
                rates = np.zeros((len(cases), size, size))
                for source, target, rate in edges:
                    rates[:, source, target] += rate[cases]
                p[cases] = squaring.scattered(rates, p[cases], times[cases])
        return squaring.weighed(weights.matrix(layout), p, EPS * (200 + 4 * size), floor)

    def _in_balls(self, at: Arithmetic, weights: Weights) -> tuple[list[Value], list[Value]]:
        given = [at.value(x) for x in self.given]
        layout = self._layout(np.array([float(not x.is_zero()) for x in given]))
        edges, initial = self.described(layout, given, at.value(0))

        def distribution() -> list[Value]:
            if at.steady:
                return elimination.limit(layout, edges, initial)
            if not at.t.is_finite():
                return [at.t] * layout.size
            return squaring.in_balls(layout.size, edges, initial, at.t)

        p = at.once((self, "distribution"), distribution)
        parts = [[at.value(0)] * len(weights.sums) for _ in range(2)]
        for number, terms in enumerate(weights.sums):
            for weight, states in terms:
                for state in layout.place[states]:
                    if state >= 0:
                        parts[int(state < layout.passing)][number] += at.value(weight) * p[state]
        return parts[0], parts[1]

    def described(self, layout: Layout, given: Sequence[Any], zero: Any) -> tuple[Any, list[Any]]:
        """The edges and the start of `layout`, given the rates and then the initial values."""
        rates = (given[kind] for kind in self.kinds[layout.edges])
        edges = list(zip(layout.sources.tolist(), layout.targets.tolist(), rates, strict=True))
        start = dict(zip(self.initial, given[len(self.rates) :], strict=True))
        return edges, [start.get(state, zero) for state in layout.states.tolist()]

    def distribution(self, times: Array) -> Bounded:
        """Every state's probability (states, times) in floats, for a process without symbols."""
        solver = self.solver()
        layout, endless = solver.layout, np.isinf(times)
        every = np.arange(layout.size)
        matrix = sparse(np.ones(layout.size), layout.states, every, (self.size, layout.size))
        value, error = np.zeros((2, self.size, len(times)))
        if endless.any():
            found = solver.final(matrix)
            value[:, endless], error[:, endless] = found.value, found.error
        if not endless.all():
            split: Split = solver.sums(times[~endless], matrix)
            found = split.lasting + split.passing * split.scale.exp()
            value[:, ~endless], error[:, ~endless] = found.value, found.error
        return Bounded(value, error)


def _is_nothing(x: Value) -> bool:
    if isinstance(x, Bounded):
        return not np.any(x.value) and not np.any(x.error)
    return bool(x.is_zero())
