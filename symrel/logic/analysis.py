"""Everything that follows from a structure function alone, built when first asked for."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from symrel import budget
from symrel.errors import LimitError, ModelError, UnsupportedError, UsageError, unknown_name
from symrel.logic import evaluation, implicants, sums
from symrel.logic.bounds import LEAST_BUDGET, Fallback
from symrel.logic.build import Diagrams
from symrel.logic.circuit import FALLS, Circuit, compile_modules, variable_trends
from symrel.logic.family import Family
from symrel.logic.modules import Module, decompose
from symrel.logic.monotone import falling_components, hull
from symrel.logic.sets import SetGraph
from symrel.logic.structure import (
    Node,
    all_of,
    connected,
    constant,
    negate,
    substitute,
    var,
    variables,
    xor,
)

__all__ = ["Family", "Logic", "Module", "Modulus"]

Term = tuple[tuple[str, bool], ...]

_FEW_COLUMNS = 4  # for so few, elimination is tried before the diagram is given the whole budget


def _is_success(of: str) -> bool:
    if of not in ("success", "failure"):
        raise ModelError(f"`of` must be 'success' or 'failure', not {of!r}")
    return of == "success"


class Logic:
    """The analysis of a structure function, whose variables are true for components that are up.

    The numeric methods take `up` and `down`, the probabilities that each component is up and down,
    as arrays of shape (len(names), m), and treat each of the m columns on its own. Arrays of dtype
    object may hold the elements of any ring.

    >>> from symrel.logic.parse import parse_logic
    >>> logic = Logic(parse_logic("A | B"))
    >>> logic.probability([[1.0], [1.0]], [[1e-9], [2e-9]])[1]
    array([2.e-18])
    """

    def __init__(self, root: Node) -> None:
        if not isinstance(root, Node):
            raise UsageError(f"Logic takes a structure, not {type(root).__name__}")
        self.root = root
        self._diagrams = Diagrams()
        self._graphs: dict[tuple[str, bool], SetGraph] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Logic, (self.root,)

    def __repr__(self) -> str:
        return f"Logic({self.root!r})"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The components, in order of first appearance."""
        return variables(self.root)

    @cached_property
    def _modules(self) -> list[Module]:
        return decompose(self.root)

    def modules(self) -> list[Module]:
        """The independent modules, children first; the last is the whole. No diagram is built."""
        return list(self._modules)

    @cached_property
    def _circuit(self) -> Circuit:
        return compile_modules(self.names, self._modules, self._diagrams)

    @cached_property
    def _fallback(self) -> Fallback:
        return Fallback(self.names, self._modules, self._diagrams)

    # Coherence

    @cached_property
    def _may_fall(self) -> bool:
        return any(trend & FALLS for trend in variable_trends(self.root).values())

    @cached_property
    def is_coherent(self) -> bool:
        """Whether no repair can ever fail the system."""
        if not self._may_fall:
            return True
        return next(falling_components(self._circuit, first_only=True), None) is None

    @cached_property
    def binate(self) -> tuple[str, ...]:
        """The components whose repair can fail the system: their reversed modulus is not empty."""
        falling = falling_components(self._circuit) if self._may_fall else ()
        return tuple(self.names[i] for i in sorted(falling))

    # Probabilities

    def _checked(self, up: Any, down: Any) -> tuple[np.ndarray, np.ndarray]:
        up, down = np.asarray(up), np.asarray(down)
        if up.ndim != 2 or up.shape != down.shape or len(up) != len(self.names):
            raise UsageError(
                f"up and down must both have shape ({len(self.names)}, m), "
                f"not {up.shape} and {down.shape}"
            )
        dtype = object if "O" in (up.dtype.kind, down.dtype.kind) else float
        return up.astype(dtype, copy=False), down.astype(dtype, copy=False)

    def probability(self, up: Any, down: Any) -> evaluation.Arrays:
        """P(system up) and P(system down), each of shape (m,). Neither involves a subtraction."""
        up, down = self._checked(up, down)
        if up.dtype.kind != "f" or budget.current().nodes < LEAST_BUDGET:
            return evaluation.probability(self._circuit, up, down)
        if "_circuit" not in vars(self) and up.shape[1] <= _FEW_COLUMNS:
            try:
                hasty = partial(self._diagrams, hasty=True)
                self._circuit = compile_modules(self.names, self._modules, hasty)
            except LimitError:
                with suppress(LimitError):
                    return self._fallback.probability(up, down)
        with suppress(LimitError):
            return evaluation.probability(self._circuit, up, down)
        return self._fallback.probability(up, down)

    @cached_property
    def _criticality(self) -> evaluation.Criticality:
        return evaluation.Criticality(self._circuit)

    def criticality(self, up: Any, down: Any) -> evaluation.Arrays:
        """The probabilities of each component's modulus and reversed modulus, each (n, m).

        The first is P(system up given i up, and down given i down). Every entry has a relative
        error of about 1e-12, however small it is beside the others.
        """
        up, down = self._checked(up, down)
        return evaluation.in_blocks(self._circuit, up, down, self._criticality.both_ways)

    def birnbaum(self, up: Any, down: Any) -> np.ndarray:
        """P(system up | i up) − P(system up | i down), of shape (n, m)."""
        up, down = self._checked(up, down)
        return evaluation.in_blocks(self._circuit, up, down, self._criticality.birnbaum)[0]

    def conditional(self, up: Any, down: Any) -> evaluation.Arrays:
        """P(system down | i up) and P(system down | i down), each (n, m), with no subtraction."""
        up, down = self._checked(up, down)
        return evaluation.in_blocks(
            self._circuit, up, down, lambda block: tuple(a[: len(up)] for a in block.conditional())
        )

    @cached_property
    def _cut_hull(self) -> Circuit:
        return hull(self._circuit)

    @cached_property
    def _cut_unions(self) -> implicants.CutUnions:
        return implicants.CutUnions(self._cut_hull)

    def cut_union(self, up: Any, down: Any) -> np.ndarray:
        """P(some minimal cut that holds i has failed), exactly, of shape (n, m)."""
        up, down = self._checked(up, down)
        return evaluation.in_blocks(self._cut_hull, up, down, self._cut_unions)[0]

    def bounds(self, up: Any, down: Any, *, seconds: float = 45.0) -> tuple[float, float]:
        """Guaranteed bounds on P(system down), for one column, after about `seconds` at most."""
        up, down = (side.astype(float) for side in self._checked(up, down))
        if up.shape[1] != 1:
            raise UsageError(f"bounds are found for one column, not {up.shape[1]}")
        if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds >= 0:
            raise ModelError(f"seconds must be a number, 0 or more, not {seconds!r}")
        return self._fallback.bounds(up[:, 0], down[:, 0], float(seconds))

    # Sets

    @cached_property
    def _literals(self) -> list[tuple[str, bool]]:
        return [(name, is_up) for name in self.names for is_up in (True, False)]

    def _graph(self, kind: str, success: bool) -> SetGraph:
        if (kind, success) not in self._graphs:
            find = implicants.prime_implicants if kind == "primes" else implicants.minimal_sets
            self._graphs[kind, success] = find(self._circuit, success)
        return self._graphs[kind, success]

    def minimal_cuts(self, max_order: int | None = None) -> Family:
        """The least sets of components whose failure, with all others up, fails the system."""
        return Family("minimal cut", self.names, partial(self._graph, "sets", False), max_order)

    def minimal_paths(self, max_order: int | None = None) -> Family:
        """The least sets of components that, with all others down, keep the system up."""
        return Family("minimal path", self.names, partial(self._graph, "sets", True), max_order)

    def prime_implicants(self, of: str = "failure", max_order: int | None = None) -> Family:
        """The least sets of (name, is_up) that force failure or success, whatever the rest do."""
        source = partial(self._graph, "primes", _is_success(of))
        return Family("prime implicant", self._literals, source, max_order)

    # Written algebra

    def _terms(self, products: list[list[int]]) -> tuple[Term, ...]:
        return tuple(tuple(self._literals[item] for item in product) for product in products)

    def to_pyeda(self) -> Any:
        """The success expression in pyeda, in which a variable is true if its component is up."""
        from symrel.logic.expressions import to_expression

        return to_expression(self.root, _network_paths)

    def disjoint_terms(self, of: str = "success") -> tuple[Term, ...]:
        """Mutually exclusive products of (name, is_up) whose sum is success or failure."""
        return self._terms(sums.disjoint_sum(self._circuit, _is_success(of)))

    def disjoint_sum(self, of: str = "success") -> Any:
        """`disjoint_terms` as a pyeda expression: E₁ + Ē₁E₂ + Ē₁Ē₂E₃ + …, multiplied out.

        >>> from symrel.logic.parse import parse_logic
        >>> Logic(parse_logic("A | B | C")).disjoint_sum()
        Or(A, And(~A, B), And(~A, ~B, C))
        """
        from symrel.logic.expressions import sum_of_products

        return sum_of_products(self.disjoint_terms(of))

    def modulus(self, name: str) -> Modulus:
        """The states of the other components in which `name` decides the state of the system."""
        if name not in self.names:
            raise unknown_name("component", name, self.names)
        return Modulus(self.root, name)

    # Counting

    @cached_property
    def _path_counts(self) -> tuple[int, ...]:
        from flint import fmpz_poly

        n, (*children, top) = len(self.names), self._modules
        if not children and top.k and len(top.inputs) == n:
            counts = [1]
            for j in range(n):
                counts.append(counts[-1] * (n - j) // (j + 1))
            return (0,) * top.k + tuple(counts[top.k :])
        up, down = np.empty((2, n, 1), dtype=object)
        up.fill(fmpz_poly([0, 1]))
        down.fill(fmpz_poly([1, -1]))
        powers = fmpz_poly(self.probability(up, down)[0][0]).coeffs()
        # Σ cⱼ·pʲ = Σ Nⱼ·pʲ·(1−p)ⁿ⁻ʲ, so with y = (1−p)/p: Σ Nⱼ·yⁿ⁻ʲ = Σ cⱼ·(1+y)ⁿ⁻ʲ.
        by_down = fmpz_poly([0] * (n + 1 - len(powers)) + powers[::-1])(fmpz_poly([1, 1]))
        return tuple(int(by_down[n - j]) for j in range(n + 1))

    def path_counts(self) -> tuple[int, ...]:
        """Entry j is the number of states with j components up in which the system is up."""
        return self._path_counts

    def signature(self) -> tuple[Fraction, ...]:
        """Entry i is the chance that failure i + 1 fails the system, if all orders are as likely.

        >>> from symrel.logic.parse import parse_logic
        >>> [str(share) for share in Logic(parse_logic("A & (B | C)")).signature()]
        ['1/3', '2/3', '0']
        """
        if not self.is_coherent:
            raise UnsupportedError(
                "a signature needs coherent logic, but the repair of "
                f"{self.binate[0]!r} can fail this system"
            )
        counts, n = self._path_counts, len(self.names)
        if counts[0] or not counts[n]:
            state = "fails" if counts[0] else "works"
            raise UnsupportedError(f"a system that never {state} has no signature")
        alive, states = [], 1
        for failed in range(n + 1):
            alive.append(Fraction(counts[n - failed], states))
            states = states * (n - failed) // (failed + 1)
        return tuple(before - after for before, after in pairwise(alive))

    def equivalent_to(self, other: Logic | Node) -> bool:
        """Whether both work in exactly the same states."""
        difference = xor([self.root, other.root if isinstance(other, Logic) else other])
        return Logic(difference)._circuit.parts[-1].diagram.root == 0


def _network_paths(node: Node) -> list[list[int]]:
    parts = [var(str(i)) for i in range(len(node.args))]
    paths = Logic(connected(node.network, parts)).minimal_paths()
    budget.spend("terms", paths.count(), "the pyeda expression", "work with the model itself")
    return [sorted(map(int, path)) for path in paths]


@dataclass(frozen=True)
class Modulus:
    """When one component is critical. Each pyeda expression is an irredundant sum of primes.

    >>> from symrel.logic.parse import parse_logic
    >>> critical = Logic(parse_logic("atleast(2, A, B, C)")).modulus("A")
    >>> critical.x, critical.y, critical.modulus
    (Or(B, C), Or(~B, ~C), Or(And(B, ~C), And(~B, C)))
    """

    root: Node
    name: str

    def _given(self, is_up: bool) -> Node:
        return substitute(self.root, {self.name: constant(is_up)})

    def _written(self, node: Node, *first: tuple[str, bool]) -> Any:
        from symrel.logic.expressions import sum_of_products

        logic = Logic(node)
        products = sums.minimal_sum(logic._circuit, f"writing the critical states of {self.name!r}")
        return sum_of_products((*first, *term) for term in logic._terms(products))

    @cached_property
    def node(self) -> Node:
        """The modulus as a structure over the other components."""
        return all_of([self._given(True), negate(self._given(False))])

    @cached_property
    def reversed_node(self) -> Node:
        """The reversed modulus as a structure over the other components."""
        return all_of([self._given(False), negate(self._given(True))])

    @cached_property
    def x(self) -> Any:
        """X: the system is up, given that the component is up."""
        return self._written(self._given(True))

    @cached_property
    def y(self) -> Any:
        """Y: the system is down, given that the component is down."""
        return self._written(negate(self._given(False)))

    @cached_property
    def modulus(self) -> Any:
        """M = X·Y: the system is in the state of the component."""
        return self._written(self.node)

    @cached_property
    def reversed_modulus(self) -> Any:
        """X̄·Ȳ: the system is in the opposite state. It is 0 for coherent logic."""
        may_fall = variable_trends(self.root)[self.name] & FALLS
        return self._written(self.reversed_node if may_fall else constant(False))

    @cached_property
    def failure_states(self) -> Any:
        """The component is up, and M holds: its failure fails the system."""
        return self._written(self.node, (self.name, True))

    @cached_property
    def repair_states(self) -> Any:
        """The component is down, and M holds: its repair restores the system."""
        return self._written(self.node, (self.name, False))
