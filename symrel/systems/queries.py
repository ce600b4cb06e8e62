"""What a system tells about its structure."""

from abc import abstractmethod
from numbers import Number
from typing import Any, Literal

import sympy

from symrel.budget import spend
from symrel.errors import UsageError, unknown_name
from symrel.systems.component import Component
from symrel.systems.critical import CriticalStates
from symrel.systems.importance import importance
from symrel.systems.part import Part
from symrel.systems.polynomials import Ring, fits, nested

Side = Literal["success", "failure"]


class StructureQueries(Part):
    """The structural methods. In pyeda expressions a name means "is up"."""

    @property
    @abstractmethod
    def _system(self) -> Any:
        """The `System` that has the structure."""

    @property
    def is_coherent(self) -> bool:
        """Whether no failure ever helps: the structure function is monotone."""
        return self._system._logic.is_coherent

    def minimal_cuts(self, *, max_order: int | None = None) -> Any:
        """The smallest sets of components whose failure, with all others up, fails the system.

        The family is lazy. It iterates over frozensets of names, smallest first, and has
        `count()`, `count_by_order()` and `likeliest()`, which list nothing.

        >>> import symrel as sr
        >>> sr.k_of_n(50, *sr.components([f"C{i}" for i in range(60)])).minimal_cuts().count()
        342700125300
        """
        return self._system._logic.minimal_cuts(max_order=max_order)

    def minimal_paths(self, *, max_order: int | None = None) -> Any:
        """The smallest sets of components that keep the system working; as `minimal_cuts`."""
        return self._system._logic.minimal_paths(max_order=max_order)

    def likeliest_cuts(self, count: int = 10, t: Any = 0) -> list[tuple[frozenset[str], float]]:
        """The `count` minimal cuts most likely to have failed at time t, with that probability."""
        self._require_numbers("ranking the cuts")
        chances = {
            kind: float(kind.unavailability(t)) for kind in set(self._system._behaviours.values())
        }
        weights = {name: chances[kind] for name, kind in self._system._behaviours.items()}
        return self.minimal_cuts().likeliest(count, weights)

    def prime_implicants(self, of: Side = "failure", *, max_order: int | None = None) -> Any:
        """The smallest sets of (name, is_up) pairs that imply failure, or success."""
        return self._system._logic.prime_implicants(of=of, max_order=max_order)

    def disjoint_sum(self, of: Side = "success") -> Any:
        """Success or failure as a pyeda sum of exclusive products, whose probabilities add."""
        return self._system._logic.disjoint_sum(of=of)

    def to_pyeda(self) -> Any:
        """The success expression."""
        return self._system._logic.to_pyeda()

    def critical_states(self, name: str | Component) -> CriticalStates:
        """Xᵢ, Yᵢ and the modulus Mᵢ = Xᵢ·Yᵢ of one component."""
        name = name.name if isinstance(name, Component) else name
        if name not in self._system._parts:
            raise unknown_name("component", name, self._system._parts)
        return CriticalStates(self._system, name)

    def signature(self) -> tuple[sympy.Rational, ...]:
        """The chance that the j-th failure among identical components fails the system."""
        return tuple(
            sympy.Rational(s.numerator, s.denominator) for s in self._system._logic.signature()
        )

    def polynomial(self, p: Any = None, *, distinct: bool = False) -> sympy.Expr:
        """The probability of success when each component works with probability p.

        With `distinct` each has its own symbol: p_A, p_B and so on.

        >>> import symrel as sr
        >>> sr.k_of_n(2, *sr.components("A B C")).polynomial()
        -2*p**3 + 3*p**2
        """
        p = sympy.Symbol("p") if p is None else sympy.Symbol(p) if isinstance(p, str) else p
        if not isinstance(p, Number | sympy.Basic):  # sympy would run any text inside it
            raise UsageError(f"p must be a number, a formula or a symbol's name, not {p!r}")
        names = self._system._logic.names
        ups = [sympy.Symbol(f"{p}_{name}") for name in names] if distinct else [sympy.Symbol("p")]
        states = [(up, 1 - up) for up in ups]
        if distinct and not fits([1] * len(names)):
            return nested(self._system._logic.probability, states)[0]
        spend("terms", len(names), "the polynomial", "ask for reliability() at numeric times")
        ring = Ring(states)
        classes = range(len(names)) if distinct else [0] * len(names)
        written = ring.written(ring.through(self._system._logic.probability, classes)[0], ups)
        if distinct:
            return written
        exact = sympy.Rational(repr(p)) if isinstance(p, float) else p  # its terms alternate
        result = written.xreplace({ups[0]: sympy.S.One * exact})
        return result.n() if isinstance(p, float) else result

    def importance(self, kind: str, t: Any = None, *, exact: bool = False) -> dict[str, Any]:
        """How much each component matters, by name.

        With Q the system's unavailability, qᵢ the component's, and Q⁺, Q⁻ the values of Q with
        the component down and up, `kind` is one of:

        - "birnbaum": Q⁺ − Q⁻; "improvement_potential": Q − Q⁻; "criticality": (Q − Q⁻)/Q
        - "diagnostic": qᵢ·Q⁺/Q; "raw": Q⁺/Q; "rrw": Q/Q⁻
        - "fussell_vesely": P(some minimal cut that holds the component has failed)/Q
        - "structural": the share of the others' states in which the component is critical
        - "barlow_proschan": its share of the system failures up to t, or over all time

        The last two, without a time, are scalar measures, for which `exact` asks for sympy.

        >>> import symrel as sr
        >>> a, b, c = sr.components("A B C", failure_probability="q")
        >>> ((a | b) & c).importance("birnbaum")["A"]
        q*(1 - q)
        """
        return importance(self._system, kind, t, exact)
