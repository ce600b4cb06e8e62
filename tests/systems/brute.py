"""Random systems, and their probabilities by listing every state."""

import itertools
import math

from hypothesis import strategies as st

import symrel as sr

NAMES = "ABCDE"


def trees(coherent=True):
    """A name, or (k, children) for k-out-of-n, or ("not", child)."""

    def gates(children):
        votes = st.lists(children, min_size=2, max_size=3).flatmap(
            lambda parts: st.tuples(st.integers(1, len(parts)), st.just(parts))
        )
        return votes if coherent else votes | st.tuples(st.just("not"), children)

    return gates(st.recursive(st.sampled_from(NAMES), gates, max_leaves=4))


def build(tree, parts):
    if isinstance(tree, str):
        return parts[tree]
    if tree[0] == "not":
        return ~build(tree[1], parts)
    return sr.k_of_n(tree[0], *(build(child, parts) for child in tree[1]))


def works(tree, state):
    if isinstance(tree, str):
        return state[tree]
    if tree[0] == "not":
        return not works(tree[1], state)
    return sum(works(child, state) for child in tree[1]) >= tree[0]


def states(down):
    """(state, probability) pairs; `down` maps each name to its unavailability."""
    for values in itertools.product((True, False), repeat=len(down)):
        state = dict(zip(down, values, strict=True))
        yield state, math.prod(1 - down[n] if state[n] else down[n] for n in down)


def failed(tree, down):
    return sum(p for state, p in states(down) if not works(tree, state))


def flow(tree, down, rates, from_up):
    """The probability per unit time of leaving the up (or down) states; rates are (λ, μ)."""
    return sum(
        p * rates[name][not state[name]]
        for state, p in states(down)
        for name in down
        if works(tree, state) == from_up != works(tree, state | {name: not state[name]})
    )
