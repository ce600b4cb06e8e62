"""Chains that several tests and the benchmark share, and mpmath as their referee."""

import mpmath
import numpy as np
import sympy

import symrel as sr

NAMES = (
    "alpha",
    "alpha2",
    "alpha3",
    "alpha4",
    "alpha5",
    "beta",
    "beta2",
    "beta3",
    "beta4",
    "beta5",
)
SYMBOLS = {name: sympy.Symbol(name, positive=True) for name in NAMES}
VALUES = dict(zip(NAMES, [0.55, 0.1, 0.2, 0.3, 0.4] * 2, strict=True))


def degraded(rates=SYMBOLS):
    """The fourteen states of the degraded three-unit system."""
    both_ways = {
        "": [(0, 1), (2, 5), (3, 4)],
        "3": [(0, 2), (1, 5)],
        "4": [(2, 3), (5, 4)],
        "2": [(0, 7), (1, 6), (2, 9), (3, 10), (4, 11), (5, 8)],
    }
    transitions = {}
    for kind, pairs in both_ways.items():
        for a, b in pairs:
            transitions[a, b], transitions[b, a] = rates[f"alpha{kind}"], rates[f"beta{kind}"]
    for a, b, c in ((3, 13, 0), (4, 12, 1)):
        transitions[a, b], transitions[b, c] = rates["alpha5"], rates["beta5"]
    return sr.MarkovChain(transitions, initial=0, up=range(6))


def pair(failure="lambda", repair="mu", **more):
    """Two units in parallel with a crew each; a state is the number that work."""
    failure, repair = (
        sympy.Symbol(x, positive=True) if isinstance(x, str) else x for x in (failure, repair)
    )
    transitions = {(2, 1): 2 * failure, (1, 0): failure, (1, 2): repair, (0, 1): 2 * repair}
    return sr.MarkovChain(transitions, **{"initial": 2, "up": [1, 2]} | more)


def birth_death(units, failure, repair, spare):
    """Independent like units; a state is the number down, and up to `spare` may be."""
    transitions = {}
    for down in range(units):
        transitions[down, down + 1] = (units - down) * failure
        transitions[down + 1, down] = (down + 1) * repair
    return sr.MarkovChain(transitions, initial=0, up=range(spare + 1))


def hypercube(failures, repairs, spare):
    """Independent unlike units; the bits of a state are those down, and up to `spare` may be."""
    states = list(range(2 ** len(failures)))
    transitions = {
        (state, states[state ^ 1 << unit]): repair if state >> unit & 1 else failure
        for state in states
        for unit, (failure, repair) in enumerate(zip(failures, repairs, strict=True))
    }
    return sr.MarkovChain(transitions, initial=0, up=lambda state: state.bit_count() <= spare)


def more_down_than(spare, failures, repairs, time):
    """The same units' unavailability, from their own two-state formulas."""
    counts = np.ones(1)
    for failure, repair in zip(failures, repairs, strict=True):
        down = -failure / (failure + repair) * np.expm1(-(failure + repair) * time)
        counts = np.convolve(counts, [1 - down, down])
    return counts[spare + 1 :].sum()


def referee(chain, time, *, absorbing=False, digits=120):
    """{state: probability} by mpmath's matrix exponential."""
    with mpmath.workdps(digits):
        number = {state: i for i, state in enumerate(chain.states)}
        rates, start = mpmath.zeros(len(number)), mpmath.zeros(1, len(number))
        for (source, target), rate in chain.transitions.items():
            if source in chain.up or not absorbing:
                rates[number[source], number[target]] += mpmath.mpf(float(rate))
                rates[number[source], number[source]] -= mpmath.mpf(float(rate))
        for state, p in chain.initial.items():
            start[number[state]] = mpmath.mpf(float(p))
        found = start * mpmath.expm(rates * mpmath.mpf(time))
        return dict(zip(chain.states, found, strict=True))
