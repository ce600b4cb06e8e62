"""The exact route of a system: formulas built module by module, so that they stay short."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair
from symrel.algebra.tidy import product, shortest, size
from symrel.logic.analysis import Logic
from symrel.logic.structure import variables
from symrel.measures import Model
from symrel.systems import voting
from symrel.systems.polynomials import MAX_DEPTH, Ring, fits, nested

ZERO, ONE = sympy.S.Zero, sympy.S.One
_FEW = 12
"""Up to this many inputs, multiplying out may give a shorter formula."""


class _Leaf:
    """Every component with one behaviour."""

    depth = 0

    def __init__(self, model: Model, at: Arithmetic) -> None:
        self.model, self.at = model, at
        self.state = model._state_once(at)

    def flow(self, side: int) -> sympy.Expr:
        return self.model._flow(self.at, side)

    def rate(self, side: int) -> sympy.Expr:
        return self.model._rate(self.at, side)


class _Block:
    """Any function of independent inputs. Inputs that are one object are alike, not shared."""

    def __init__(self, inputs: Sequence[Any], logic: Logic, at: Arithmetic) -> None:
        self.inputs, self.logic, self.at = inputs, logic, at
        self.counts = Counter(inputs)
        self.depth = 1 + max((block.depth for block in self.counts), default=0)
        self._memo: dict[Any, Any] = {}

    @cached_property
    def ring(self) -> Ring | None:
        small = fits(list(self.counts.values()))
        return Ring([block.state for block in self.counts]) if small else None

    def polynomials(self, name: str) -> Any:
        """One of the logic's passes on polynomials, its rows in the order of the inputs."""
        if name not in self._memo and self.ring is not None:
            index = {block: number for number, block in enumerate(self.counts)}
            classes = [index[block] for block in self.inputs]
            self._memo[name] = self.ring.through(getattr(self.logic, name), classes)
        return self._memo[name]

    def written(self, name: str, place: Any) -> sympy.Expr:
        """One result of one of the logic's passes, as a formula."""
        forms = self.ring.forms(self.polynomials(name)[place]) if self.ring else []
        if not forms or (len(self.counts) > 3 and min(map(size, forms)) > 60):
            if (name, "nested") not in self._memo:
                states = [block.state for block in self.inputs]
                self._memo[name, "nested"] = nested(getattr(self.logic, name), states)
            forms.append(self._memo[name, "nested"][place])
        return shortest(forms)

    @cached_property
    def state(self) -> Pair:
        up, down = (self.written("probability", side) for side in (0, 1))
        return shortest([up, 1 - down]), shortest([down, 1 - up])

    def weights(self, position: int) -> Pair:
        """The probabilities of one input's modulus and reversed modulus."""
        reverse = ZERO if self.logic.is_coherent else self.written("criticality", (1, position))
        return self.written("criticality", (0, position)), reverse

    def _class_weights(self) -> list[tuple[Any, int, Any]]:
        """(class, 0 or 1 for forward or reversed, the sum of its members' polynomials)."""
        weights = self.polynomials("criticality")
        return [
            (
                block,
                way,
                sum(w for w, b in zip(weights[way], self.inputs, strict=True) if b is block),
            )
            for block in self.counts
            for way in range(1 if self.logic.is_coherent else 2)
        ]

    def flow(self, side: int) -> sympy.Expr:
        if (side, "flow") not in self._memo:
            self._memo[side, "flow"] = self._flow(side)
        return self._memo[side, "flow"]

    def _flow(self, side: int) -> sympy.Expr:
        if self.ring is not None:
            parts = [
                (b.flow(side ^ way), self.ring.forms(w)) for b, way, w in self._class_weights()
            ]
            if all(forms for _, forms in parts):
                return sympy.Add(
                    *(min((product([f, w]) for w in reversed(ws)), key=size) for f, ws in parts)
                )
        return sympy.Add(
            *(
                product([block.flow(side ^ way), weight])
                for position, block in enumerate(self.inputs)
                for way, weight in enumerate(self.weights(position))
                if weight != 0
            )
        )

    def rate(self, side: int) -> sympy.Expr:
        forms = [self.at.ratio(self.flow(side), self.state[side])]
        if self.ring is not None and len(self.inputs) <= 4 * _FEW and len(self.counts) <= 3:
            ring, terms = self.ring, []
            bottom = self.polynomials("probability")[side]
            for block, way, weight in self._class_weights():
                own = (ring.p, ring.q)[side ^ way][list(self.counts).index(block)]
                terms.append([block.rate(side ^ way), *ring.quotient(own * weight, bottom)])
            if all(len(term) == 2 for term in terms):
                forms.insert(0, sympy.Add(*map(product, terms)))
        return _best_defined(forms)


def _best_defined(forms: Sequence[sympy.Expr]) -> sympy.Expr:
    return min(forms, key=lambda form: (form.has(sympy.nan, sympy.zoo), size(form)))


class _Chain(_Block):
    """Series or parallel: one side's probability is the product of the inputs'."""

    side: int

    @cached_property
    def _multiplied(self) -> bool:
        return len(self.counts) <= 2 and len(self.inputs) <= 4

    @cached_property
    def state(self) -> Pair:
        joint = product(block.state[self.side] ** n for block, n in self.counts.items())
        other = [1 - joint]
        if self._multiplied:
            other.insert(0, self.written("probability", 1 - self.side))
        pair = joint, shortest(other)
        return pair[self.side], pair[1 - self.side]

    def _without(self, left_out: Any) -> sympy.Expr:
        return product(b.state[self.side] ** (n - (b is left_out)) for b, n in self.counts.items())

    def weights(self, position: int) -> Pair:
        return self._without(self.inputs[position]), ZERO

    def _flow(self, side: int) -> sympy.Expr:
        moving = {block: n for block, n in self.counts.items() if block.flow(side) != 0}
        forms = []
        if len(self.counts) <= _FEW or (self.at.steady and len(self.counts) <= 10 * _FEW):
            terms = (
                product([sympy.S(n), b.flow(side), self._without(b)]) for b, n in moving.items()
            )
            forms.append(sympy.Add(*terms))
        if side == self.side and moving:
            forms.insert(0, product([self.rate(side), self.state[side]]))
        elif not forms:  # in linear length, at the price of 0/0 where an input is certain
            shares = (n * b.flow(side) / b.state[self.side] for b, n in moving.items())
            forms.append(product([self.state[self.side], sympy.Add(*shares)]))
        return _best_defined(forms)

    def rate(self, side: int) -> sympy.Expr:
        if side == self.side:
            return sympy.Add(*(n * block.rate(side) for block, n in self.counts.items()))
        return super().rate(side)


class _Series(_Chain):
    side = 0


class _Parallel(_Chain):
    side = 1


class _Vote(_Block):
    """k out of many inputs that are all alike."""

    k: int

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return self.at, sympy.S(self.k), sympy.S(len(self.inputs)), *self.inputs[0].state

    @cached_property
    def state(self) -> Pair:
        return voting.tails(*self._arguments)

    def weights(self, position: int) -> Pair:
        return voting.criticality(*self._arguments), ZERO

    def _flow(self, side: int) -> sympy.Expr:
        return product([sympy.S(len(self.inputs)), self.inputs[0].flow(side), self.weights(0)[0]])


class Formulas:
    """One system in one symbolic arithmetic."""

    def __init__(self, logic: Logic, behaviours: Mapping[str, Model], at: Arithmetic) -> None:
        self.logic, self.at = logic, at
        kinds = {model: _Leaf(model, at) for model in dict.fromkeys(behaviours.values())}
        self.leaves = {name: kinds[behaviours[name]] for name in logic.names}
        self.whole = _Block(list(self.leaves.values()), logic, at)
        self.parent: dict[str | int, tuple[int, int]] = {}
        self.blocks: list[_Block] = []
        alike: dict[Any, _Block] = {}
        for number, module in enumerate(logic.modules()):
            sources = [module.inputs[int(name)] for name in variables(module.root)]
            inputs = [self.leaves[i] if isinstance(i, str) else self.blocks[i] for i in sources]
            self.parent |= {i: (number, position) for position, i in enumerate(sources)}
            key = (module.root, *inputs)
            if key not in alike:
                alike[key] = _block(module, inputs, at)
            self.blocks.append(alike[key])
        self.modular = self.blocks[-1].depth <= MAX_DEPTH
        self.tops = [self.blocks[-1]] if self.modular else []
        may_merge = len(self.blocks) > 1 and len(kinds) < len(self.leaves) <= _FEW
        if not self.modular or (may_merge and len(kinds) <= 2):
            self.tops.append(self.whole)

    def state(self) -> Pair:
        up, down = (shortest(top.state[side] for top in self.tops) for side in (0, 1))
        return up, down

    def flow(self, side: int) -> sympy.Expr:
        return shortest(top.flow(side) for top in self.tops)

    def rate(self, side: int) -> sympy.Expr:
        return _best_defined([top.rate(side) for top in self.tops])

    def weights(self, name: str) -> Pair:
        """P(Mᵢ) and the probability of the reversed modulus, by the chain rule over modules."""
        if not self.modular:
            return self.whole.weights(self.logic.names.index(name))
        forward, reverse = ONE, ZERO
        place: str | int = name
        while place != len(self.blocks) - 1:
            if place not in self.parent:  # simplification has shown that it never matters
                return ZERO, ZERO
            place, position = self.parent[place]
            same, opposite = self.blocks[place].weights(position)
            forward, reverse = (
                product([forward, same]) + product([reverse, opposite]),
                product([forward, opposite]) + product([reverse, same]),
            )
        return forward, reverse


def _block(module: Any, inputs: list[Any], at: Arithmetic) -> _Block:
    logic = Logic(module.root)
    if module.kind in ("and", "or"):
        return (_Series if module.kind == "and" else _Parallel)(inputs, logic, at)
    if module.kind == "atleast" and len(set(inputs)) == 1 and len(inputs) > _FEW:
        vote = _Vote(inputs, logic, at)
        vote.k = module.k
        return vote
    return _Block(inputs, logic, at)
