"""The steps of a Markov chain: generator, equations, solution."""

from collections import defaultdict
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from symrel.algebra.symbols import rationalize, t
from symrel.algebra.tidy import size
from symrel.derivation.layout import Page
from symrel.derivation.quantities import Held, Quantity
from symrel.derivation.steps import listing, say
from symrel.derivation.work import Basic, Work, attempt
from symrel.logic.structure import var
from symrel.markov import MarkovChain
from symrel.table import Table

_STATES = 16
"""The equations of this many states are shown."""
_TRANSFORMED = 5
_SOLVED_IN_TIME = 8
"""Formulas for each state's probability are sought for this many states."""
_MATRIX_WIDTH = 29.0
_SAMPLE = 4


class Chain:
    """A chain with short names for its states. With `work.first`, down states are never left."""

    def __init__(self, work: Work, chain: MarkovChain) -> None:
        self.work, self.chain = work, chain
        self.states = [s for s in chain.states if s in chain.up or not work.first]
        self.whole = len(self.states) <= _STATES
        spelled = [str(state) for state in chain.states]
        self.numbered = len(set(spelled)) < len(spelled) or not all(
            isinstance(state, int | str) and 0 < len(text.strip()) <= 10
            for state, text in zip(chain.states, spelled, strict=True)
        )
        names = map(str, range(len(spelled))) if self.numbered else spelled
        self.name = dict(zip(chain.states, names, strict=True))
        self.out: dict[Any, dict[Any, sympy.Expr]] = defaultdict(dict)
        self.into: dict[Any, dict[Any, sympy.Expr]] = defaultdict(dict)
        for (source, target), rate in chain.transitions.items():
            if not rate.is_zero and (source in chain.up or not work.first):
                self.out[source][target] = self.into[target][source] = _as_given(rate)
        self.timed = any(rate.has(t) for rate in set(chain.transitions.values()))

    def chance(self, state: Any, when: Any = t) -> Quantity:
        return Quantity("P", self.name[state], when)

    def leaving(self, state: Any) -> sympy.Expr:
        total = sympy.Add(*self.out[state].values())
        return min(total, sympy.expand_mul(total), key=size) if size(total) < 40 else total

    def balance(self, state: Any, when: Any = t) -> sympy.Expr:
        """What flows into a state, less what flows out."""
        inflow = [rate * self.chance(s, when) for s, rate in self.into[state].items()]
        outflow = [-(self.leaving(state) * self.chance(state, when))] if self.out[state] else []
        return Held(*inflow, *outflow) if inflow or outflow else sympy.S.Zero

    def _named(self, states: Any) -> tuple[Any, ...]:
        return listing((var(self.name[state]) for state in states), 8)

    def generator(self) -> None:
        chain, count = self.chain, len(self.chain.states)
        up = [state for state in chain.states if state in chain.up]
        starts = [state for state, p in chain.initial.items() if not p.is_zero]
        sentence = say(f"The chain has {count:,} state{'s' * (count != 1)}")
        sentence += say(", is up in {}", self._named(up)) if up else say(", none of them up")
        sentence += say(
            f", and starts in {'one of ' * (len(starts) > 1)}{{}}.", self._named(starts)
        )
        equations: list[tuple[Any, ...]] = []
        matrix = self._matrix() if count <= _STATES else None
        if matrix is None:
            self.work.leave_out("the generator matrix, which is too wide")
        else:
            sentence += say(
                " In its generator, the entry in row {} and column {} is the rate from the one "
                "state to the other, and each row adds up to zero.",
                *map(Quantity, "ij"),
            )
            if not self.numbered and [self.name[s] for s in chain.states] != list(
                map(str, range(count))
            ):
                sentence += say(" The order is {}.", listing(map(var, self.name.values()), _STATES))
            equations += matrix
        equations += [(self.chance(s, sympy.S.Zero), chain.initial[s]) for s in starts[:_STATES]]
        table = None
        if self.numbered:
            listed = chain.states[: 2 * _STATES if self.whole else 2 * _SAMPLE]
            rows = [(i, str(s), "up" if s in chain.up else "down") for i, s in enumerate(listed)]
            table = Table(("state", "meaning", "system"), rows)
        self.work.add("Generator" if matrix else "States", sentence, *equations, table=table)

    def _matrix(self) -> list[tuple[Any, ...]] | None:
        """Q as it is, or with names for its diagonal, whichever first fits a line."""
        matrix = self.chain.generator().applyfunc(_as_given)
        for i, state in enumerate(self.chain.states):
            if self.out[state]:
                matrix[i, i] = -self.leaving(state)
        page = Page("latex")
        if page.inline(matrix).width <= _MATRIX_WIDTH:
            return [(Quantity("Q"), matrix)]
        exits = {}
        for i, state in enumerate(self.chain.states):
            if not (-matrix[i, i]).is_Symbol and page.inline(matrix[i, i]).width > 2.2:
                exits[Quantity("d", self.name[state])] = -matrix[i, i]
                matrix[i, i] = -Quantity("d", self.name[state])
        fits = page.inline(matrix).width <= _MATRIX_WIDTH
        return [(Quantity("Q"), matrix), *exits.items()] if fits else None

    def _shown(self) -> list[Any]:
        if not self.whole:
            self.work.leave_out(f"the equations of {len(self.states) - _SAMPLE:,} states")
        return self.states if self.whole else self.states[:_SAMPLE]

    def equations(self) -> None:
        work = self.work
        sentence = say("Each state's probability gains what flows in and loses what flows out.")
        if work.first:
            sentence += say(
                " The first failure ends the life, so nothing returns from a down state."
            )
        if work.when is sympy.oo and not self.timed and not work.first:
            total = Held(*(self.chance(s, sympy.oo) for s in self.states)) if self.whole else None
            sentence += say(" In the steady state the two are equal, and the total is 1.")
            rows = [(sympy.S.Zero, self.balance(state, sympy.oo)) for state in self._shown()]
            work.add("Balance equations", sentence, *rows, (sympy.S.One, total))
            return
        slopes = [(sympy.Derivative(self.chance(s), t), self.balance(s)) for s in self._shown()]
        work.add("Kolmogorov equations", sentence, *slopes)

    def transforms(self) -> None:
        if self.timed or not 0 < len(self.states) <= _TRANSFORMED or self.work.when != t:
            return
        s = Quantity("s")
        if (solved := attempt(lambda: self._transformed(s))) is not None:
            sentence = say(
                "The Laplace transform {} of each probability obeys a linear equation, as a "
                "derivative becomes {}. Solving these gives:",
                Quantity("L", "i", s),
                Held(s * Quantity("L", "i", s), -Quantity("P", "i", sympy.S.Zero)),
            )
            names = (Quantity("L", self.name[state], s) for state in self.states)
            self.work.add("Laplace transforms", sentence, *zip(names, solved, strict=True))

    def _transformed(self, s: Quantity) -> list[sympy.Expr] | None:
        """The solution of (s − Qᵀ)·L = P(0)."""
        rows = [
            [
                s + self.leaving(a) if a == b else -self.into[a].get(b, sympy.S.Zero)
                for b in self.states
            ]
            + [self.chain.initial.get(a, sympy.S.Zero)]
            for a in self.states
        ]
        given = sympy.Matrix(rows)
        if len(given.free_symbols) > 9 or given.has(sympy.Function):
            return None
        system = DomainMatrix.from_Matrix(given.applyfunc(rationalize))
        if system.domain.is_EX:
            return None
        tops, bottom = system[:, :-1].solve_den(system[:, -1:])
        solved = []
        for top in tops.to_Matrix():
            above, below = sympy.fraction(sympy.cancel(top / system.domain.to_sympy(bottom)))
            lead = sympy.Poly(below, s).LC()
            parts = [_in_powers(part / lead, s, given.has(sympy.Float)) for part in (above, below)]
            solved.append(parts[0] / parts[1])
        return solved

    def solution(self) -> None:
        work, chain = self.work, self.chain
        wanted = [s for s in self.states if any(self._weight(n, s) != 0 for n in work.needs)]
        if work.first:
            wanted = self.states
        formulas = work.time is None or bool(chain.free_symbols)
        few = len(self.states) <= (
            _SOLVED_IN_TIME if formulas and work.when != sympy.oo else _STATES
        )
        if work.first and few:
            held = {
                pair: rate if pair[0] in chain.up else 0 for pair, rate in chain.transitions.items()
            }
            chain = MarkovChain(held, initial=dict(chain.initial), up=list(chain.up))
        found = attempt(lambda: chain.state_probabilities(work.time)) if few else None
        if found is None:
            work.leave_out("the probabilities of the single states")
            return
        how = "Solving the equations gives the probabilities that are needed{}."
        if work.steps and work.steps[-1].title == "Laplace transforms":
            how = "Partial fractions turn each transform back into a probability{}."
        rows = [(self.chance(s, work.when), found.get(s, sympy.S.Zero)) for s in wanted]
        work.add("Solution", say(how, work.moment), *rows)

    def _weight(self, need: Basic, state: Any) -> sympy.Expr:
        """What a state's probability is multiplied by in a need."""
        works = state in self.chain.up
        if works != (need in ("up", "failing")):
            return sympy.S.Zero
        if need in ("up", "down"):
            return sympy.S.One
        rates = [r for target, r in self.out[state].items() if (target in self.chain.up) != works]
        return sympy.Add(*rates)

    def total(self, need: Basic) -> None:
        work, summed = self.work, need
        if work.first and need == "down":
            summed = "up"
        total = None
        weights = {s: self._weight(summed, s) for s in self.states} if self.whole else {}
        if self.whole and not (work.when is sympy.oo and self.timed and need in work.flows):
            terms = [
                w.xreplace({t: work.when}) * self.chance(s, work.when)
                for s, w in weights.items()
                if w != 0
            ]
            total = Held(*terms) if terms else sympy.S.Zero
            total = total if summed == need else 1 - total
        title, sentence = {
            "up": ("Up states", "The probabilities of the up states add."),
            "down": ("Down states", "The system is down unless it is in an up state."),
            "failing": (
                "Flow of failures",
                "Each transition from an up to a down state adds its flow.",
            ),
            "recovering": (
                "Flow of repairs",
                "Each transition from a down to an up state adds its flow.",
            ),
        }[need]
        work.found[need] = work.value(
            self.chain._first_failure() if work.first else self.chain, need
        )
        work.add(title, sentence, (work.label(need), total, work.found[need]))

    def mean_times(self) -> Any:
        """Add the steps of the mean time to failure, and give it in the mean times T."""
        time = {state: Quantity("T", self.name[state]) for state in self.chain.states}
        rows = []
        for state in self._shown():
            onward = [rate * time[s] for s, rate in self.out[state].items() if s in self.chain.up]
            leaving = self.leaving(state)
            rows.append(
                (time[state], sympy.Add(1, *onward) / leaving if leaving != 0 else sympy.oo)
            )
        sentence = say(
            "Let {} be the mean time to failure from the up state {}. It is the mean stay there, "
            "plus the mean time from the up state that may follow.",
            Quantity("T", "i"),
            var("i"),
        )
        self.work.add("Mean times", sentence, *rows)
        if not self.whole:
            return None
        rates, up = dict(self.chain.transitions), list(self.chain.up)
        connected = {state for pair in rates for state in pair}
        solved = attempt(
            lambda: [
                (
                    time[s],
                    MarkovChain(rates, initial=s, up=[u for u in up if u in connected]).mttf(),
                )
                for s in self.states
                if s in connected
            ]
        )
        self.work.add("Solution", "These are linear equations, with the solution:", *(solved or ()))
        return sympy.Add(
            *(p * time[s] for s, p in self.chain.initial.items() if s in self.chain.up)
        )


def _as_given(rate: sympy.Expr) -> sympy.Expr:
    """A rate such as 3/1000 as the decimal that it came from."""
    decimal = rate.is_Rational and rate.q >= 10 and 10**12 % rate.q == 0
    return sympy.Float(rate) if decimal else rate


def _in_powers(polynomial: sympy.Expr, s: Quantity, floats: bool) -> sympy.Expr:
    """A polynomial in s, factored, each factor from its highest power down."""
    content, factors = sympy.factor_list(polynomial)
    written = []
    for factor, power in factors:
        if not factor.has(s):
            written.append(factor**power)
            continue
        lead = sympy.Poly(factor, s).LC()
        content *= lead**power
        pairs = sympy.Poly(factor / lead, s).terms()
        terms = [(c.n() if floats and not c.is_Integer else c) * s**n for (n,), c in pairs]
        written.append((Held(*terms) if terms[1:] else terms[0]) ** power)
    return sympy.Mul(content.n() if floats and not content.is_Integer else content, *written)


def chain_steps(work: Work, model: MarkovChain, *, mean: bool) -> None:
    """From the generator to each need, or with `mean` to the mean time to failure."""
    chain = Chain(work, model)
    chain.generator()
    if mean and not chain.timed:
        work.mean = (chain.mean_times(),)
        return
    chain.equations()
    chain.transforms()
    chain.solution()
    for need in work.needs:
        chain.total(need)
