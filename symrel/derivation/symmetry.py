"""Which components play the same part in a system."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

Product = frozenset[tuple[str, bool]]

_EFFORT = 2000
"""Tries in the search for one symmetry. Where none is found, both components are shown."""


def orbits(
    names: Sequence[str], primes: Iterable[Product], kind: Mapping[str, Hashable]
) -> list[list[str]]:
    """Groups within which a renaming that keeps every law and the structure maps any to any.

    `primes` are all the prime implicants, which determine the structure function.
    """
    products = list(primes)
    looks = {
        name: (kind[name], sorted((len(p), up) for p in products for n, up in p if n == name))
        for name in names
    }
    groups: list[list[str]] = []
    for name in names:
        for group in groups:
            if looks[group[0]] == looks[name] and _maps(group[0], name, products, looks):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def _maps(source: str, target: str, products: list[Product], looks: Mapping[str, object]) -> bool:
    """Whether some symmetry takes `source` to `target`."""

    def shadow(renaming: Mapping[str, str]) -> Counter[Hashable]:
        return Counter(
            (len(p), frozenset((renaming[n], up) for n, up in p if n in renaming)) for p in products
        )

    def possible(renaming: Mapping[str, str]) -> bool:
        return shadow(renaming) == shadow({n: n for n in renaming.values()})

    if possible({n: n for n in looks} | {source: target, target: source}):
        return True
    near = [n for p in products if any(m == source for m, _ in p) for n, _ in sorted(p)]
    order = list(dict.fromkeys([source, *near, *looks]))
    stack = [{source: target}]
    for _ in range(_EFFORT):
        if not stack:
            break
        renaming = stack.pop()
        if possible(renaming):
            if len(renaming) == len(order):
                return True
            name, taken = order[len(renaming)], set(renaming.values())
            images = [n for n in order if n not in taken and looks[n] == looks[name]]
            stack += [renaming | {name: image} for image in sorted(images, key=name.__eq__)]
    return False
