"""Chains: the symbolic steady state against sympy, and time and memory at size."""

import math

import numpy as np
import sympy
from scipy.linalg import expm
from scipy.stats import binom
from sympy.polys.matrices import DomainMatrix

from tests.benchmarks.harness import Row, isolated, seconds, timed
from tests.markov.models import VALUES, birth_death, degraded, hypercube, more_down_than


def by_sympy(chain):
    """The steady-state availability as (numerator, denominator), from p·Q = 0 and Σp = 1."""
    size = len(chain.states)
    equations = chain.generator().T
    equations[size - 1, :] = sympy.ones(1, size)
    matrix, right = DomainMatrix.from_Matrix(equations).unify(
        DomainMatrix.from_Matrix(sympy.eye(size)[:, -1])
    )
    solution, denominator = matrix.solve_den(right)
    up = sum(solution[i, 0].element for i, state in enumerate(chain.states) if state in chain.up)
    return up, denominator


def symbolic():
    def fresh(work):
        return timed(work, before=sympy.core.cache.clear_cache)

    one, found = fresh(lambda: degraded().availability(sympy.oo))
    every, states = fresh(lambda: degraded().state_probabilities(sympy.oo))
    peer, (up, whole) = timed(lambda: by_sympy(degraded()), repeats=1)
    top, bottom = map(up.ring.from_expr, sympy.fraction(found))
    assert top * whole == bottom * up
    point = {
        s: sympy.prime(i + 1) for i, s in enumerate(found.free_symbols | degraded().free_symbols)
    }
    assert sum(states[state].xreplace(point) for state in range(6)) == found.xreplace(point)
    for what, mine in (("availability", one), ("every state", every)):
        yield Row(
            f"symbolic steady state, 14 states and 10 symbols: {what}",
            seconds(mine),
            f"sympy DomainMatrix.solve_den {seconds(peer)}",
            f"{peer / mine:,.0f}×",
            "≥ 100×",
            peer / mine >= 100,
        )


def curve():
    times = np.linspace(0, 50, 2000)
    rates = np.array(degraded(VALUES).generator(), dtype=float)
    mine, found = timed(lambda: degraded(VALUES).availability(times))
    peer, right = timed(lambda: expm(rates * times[:, None, None])[:, 0, :6].sum(axis=1))
    assert np.allclose(found, right, rtol=1e-10)
    work = "A(t) of 14 states at 2,000 times"
    yield Row(work, seconds(mine), f"scipy expm {seconds(peer)}", f"{peer / mine:.1f}×")


def solve_birth_death(units):
    """The worst relative error of U(t), U(∞) and the MTTF, with rates from 1e-9 to 1e3 a unit."""
    chain, times = birth_death(units, 1e-9, 1e3, 1), np.array([1e-3, 1e6, math.inf])
    down = -1e-9 / (1e-9 + 1e3) * np.expm1(-(1e-9 + 1e3) * times)
    first = 1 / (units * 1e-9)
    right = [*binom.sf(1, units, down), first + (1 + 1e3 * first) / ((units - 1) * 1e-9)]
    return float(abs(np.append(chain.unavailability(times), chain.mttf()) / right - 1).max())


def solve_hypercube(units):
    """The same for unlike units. So rare a failure has an MTTF within 1% of the mean up time."""
    failures, repairs = np.logspace(-9, -3, units), np.logspace(3, 0, units)
    chain, times = hypercube(failures, repairs, 2), [1e-3, 1e6, math.inf]
    right = [more_down_than(2, failures, repairs, time) for time in times]
    assert abs(chain.mttf() / chain.mut() - 1) < 0.01
    return float(abs(chain.unavailability(times) / right - 1).max())


def at_size():
    for kind, solve, units, states in (
        ("birth-death", solve_birth_death, 9_999, 10_000),
        ("birth-death", solve_birth_death, 99_999, 100_000),
        ("product", solve_hypercube, 13, 2**13),
        ("product", solve_hypercube, 17, 2**17),
    ):
        elapsed, megabytes, error = isolated(solve, units)
        assert error < 1e-9
        large = states >= 100_000
        yield Row(
            f"stiff {kind} chain of {states:,} states: build, U(t), U(∞), MTTF",
            f"{seconds(elapsed)}, {megabytes:,.0f} MB, error {error:.0e}",
            goal="within 2 GB" if large else "",
            met=megabytes < 2000 if large else None,
        )


def run():
    yield from symbolic()
    yield from curve()
    yield from at_size()
