"""Merge the states that no weighted sum can tell apart, now or later."""

import random
from collections.abc import Hashable, Sequence

from symrel.algebra.jumps.elimination import Edges
from symrel.algebra.jumps.rational import Field

_PRIME = 2**127 - 1


def blocks(field: Field, edges: Edges, marks: Sequence[Hashable]) -> list[int]:
    """A block for each state: those in one block have one mark, and one rate to each other block.

    Rates are compared by their values at a random point modulo a prime of 127 bits.
    """
    rng = random.Random(0)
    point = [rng.getrandbits(64) for _ in field.names]
    codes = [rng.randrange(_PRIME) for _ in marks]
    prints = {
        id(rate): int(rate.top(*point)) * pow(int(rate.bottom(*point)), -1, _PRIME) % _PRIME
        for rate in {id(rate): rate for _, _, rate in edges}.values()
    }
    links = [(source, target, prints[id(rate)]) for source, target, rate in edges]
    block = _numbered(marks)
    while True:
        field.charge(100 * (len(links) + len(marks)))
        sums = [0] * len(marks)
        for source, target, rate in links:
            if block[source] != block[target]:
                sums[source] += rate * codes[block[target]]
        finer = _numbered([(b, total % _PRIME) for b, total in zip(block, sums, strict=True)])
        if finer == block:
            return block
        block = finer


def _numbered(keys: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]
