"""State models: the duplex's chain against simulation, expansion, and the renewal equation."""

import math

import numpy as np
from scipy.special import gammainc

import symrel as sr
from tests.benchmarks.harness import Row, isolated, seconds, timed

HISTORIES = 50_000
TIMES = np.linspace(0.05, 5, 100)


def duplex():
    laws = {"life": sr.Erlang(stages=3, rate=3), "repair": sr.Exponential(rate=2)}
    return sr.parallel(*sr.components("A B", **laws))


def duplex_rows():
    found = duplex().to_markov().failure_frequency([0.5, 1, 2])
    assert np.allclose(found, [0.218284565, 0.493771495, 0.443324601], atol=1e-9)
    chain, exact = timed(lambda: duplex().to_markov().failure_frequency(TIMES), repeats=7)
    width = TIMES[1] - TIMES[0]

    def simulated():
        run = sr.simulate(duplex(), runs=HISTORIES, times=TIMES, window=width, seed=1)
        return run.failure_frequency.value

    sampled, estimate = timed(simulated)
    gap = math.sqrt(np.mean((estimate - exact) ** 2))
    work = f"duplex, failure intensity at {len(TIMES)} times"
    peer = f"{HISTORIES:,} histories"
    yield Row(f"{work}: RMS gap", f"{gap:.4f}", peer, goal="the paper has 0.02")
    yield Row(
        f"{work}: building and solving the chain",
        seconds(chain),
        f"{peer}: {seconds(sampled)}",
        f"{sampled / chain:.0f}× faster",
        "the paper has 500×",
    )


def expand(kind, size):
    """The time to build, and the number of states, of a chain that agrees with the moduli."""
    repair = sr.Exponential(rate=0.1)
    rates = [1e-3 * (1 + i * (kind == "distinct")) for i in range(size)]
    units = [
        sr.Component(f"U{i}", life=sr.Exponential(rate=rate), repair=repair)
        for i, rate in enumerate(rates)
    ]
    if kind == "stages":
        system = sr.series(*(units[i] | units[i + 1] for i in range(0, size, 2)))
    else:
        system = sr.k_of_n(size - max(2, size // 100), *units)
    elapsed, chain = timed(system.to_markov, repeats=1)
    assert math.isclose(chain.unavailability(5), system.unavailability(5), rel_tol=1e-7)
    return elapsed, len(chain.states)


def expansion_rows():
    cases = [
        ("identical", "k of {:,} identical units", (1000, 10_000)),
        ("stages", "{:,} units in duplex stages", (100, 320)),
        ("distinct", "k of {:,} different units", (10, 14)),
    ]
    for kind, words, sizes in cases:
        for size in sizes:
            whole, peak, (elapsed, states) = isolated(expand, kind, size)
            work = f"to_markov, {words.format(size)}: {states:,} states"
            yield Row(work, f"{seconds(elapsed)}; with U(t) {seconds(whole)}, {peak:.0f} MB")


def renewal_rows():
    """Gamma laws of one scale, whose renewal series is known."""
    times, up, down = np.linspace(0.1, 50, 500), 2.5, 0.3
    failures = (up + (up + down) * np.arange(80))[:, None]
    exact = (gammainc(failures, times) - gammainc(failures + down, times)).sum(axis=0)
    scales = iter(2.0 ** np.arange(1, 9))  # a new unit each time, so that nothing is cached

    def unit(scale):
        life, repair = (sr.Gamma(shape=shape, scale=scale) for shape in (up, down))
        return sr.Component("A", life=life, repair=repair)

    def solve():
        scale = next(scales)
        return unit(scale).unavailability(times * scale)

    elapsed, found = timed(solve)
    error = abs(found / exact - 1).max()
    assert error < 1e-9
    again = timed(lambda: unit(2.0).unavailability(times * 2))[0]
    text = f"{seconds(elapsed)}, then {seconds(again)}; relative error {error:.0e}"
    yield Row("renewal equation, U(t) at 500 times", text)


def run():
    yield from duplex_rows()
    yield from expansion_rows()
    yield from renewal_rows()
