"""Sampling against the time numpy takes for the random numbers alone."""

import importlib.util

import numpy as np
from scipy.special import gamma

import symrel as sr
from tests.benchmarks.harness import Row, isolated, seconds, timed

SHAPE, SCALE, RUNS = 2.2, 2500.0, 2_000_000
SURE = 1 - 1e-6
FAILURE, REPAIR, HORIZON = 1 / 150, 1 / 5, 3000.0


def stages(count, **description):
    pairs = (sr.components([f"A{stage}", f"B{stage}"], **description) for stage in range(count))
    return sr.series([sr.parallel(pair) for pair in pairs])


def worn_mttf():
    """∫(2x − x²)³ with x = exp(−(t/η)^β), term by term."""
    terms = {3: 8, 4: -12, 5: 6, 6: -1}
    return SCALE * gamma(1 + 1 / SHAPE) * sum(c * k ** (-1 / SHAPE) for k, c in terms.items())


def with_fiabilipym(runs):
    import fiabilipym

    law, system = fiabilipym.Weibull(beta=SHAPE, eta=SCALE), fiabilipym.System()
    layers = [
        [fiabilipym.Component(f"{side}{stage}", 1e-4).with_distribution(law) for side in "AB"]
        for stage in range(3)
    ]
    for before, after in zip([["E"], *layers], [*layers, "S"], strict=True):
        for node in before:
            system[node] = after
    return system.monte_carlo(runs, [SCALE], seed=1)


def unrepaired():
    system = stages(3, life=sr.Weibull(shape=SHAPE, scale=SCALE))
    ours, result = timed(lambda: sr.simulate(system, runs=RUNS, seed=1, confidence=SURE))
    assert result.mttf.contains(worn_mttf())
    numpy, _ = timed(lambda: np.random.default_rng(1).weibull(SHAPE, (6, RUNS)))
    yield Row(
        "simulating three duplex stages of Weibull units",
        f"{RUNS / ours:,.0f} runs/s",
        f"numpy's `weibull` alone {RUNS / numpy:,.0f} runs/s",
        f"{ours / numpy:.2f}× the time",
        "≤ 1.5×",
        ours <= 1.5 * numpy,
    )
    if importlib.util.find_spec("fiabilipym"):
        few = 20_000
        peer, (mttf, _) = timed(lambda: with_fiabilipym(few), repeats=1)
        assert abs(mttf / worn_mttf() - 1) < 0.02
        ratio = f"{peer / few * RUNS / ours:,.0f}× faster"
        yield Row(
            "the same", f"{RUNS / ours:,.0f} runs/s", f"fiabilipym {few / peer:,.0f} runs/s", ratio
        )


def histories(count, runs):
    """The events simulated in `runs` histories of `count` repairable duplex stages."""
    laws = {"life": sr.Exponential(rate=FAILURE), "repair": sr.Exponential(rate=REPAIR)}
    result = sr.simulate(stages(count, **laws), runs=runs, times=HORIZON, seed=1, confidence=SURE)
    assert result.availability.contains((1 - (FAILURE / (FAILURE + REPAIR)) ** 2) ** count)
    return int(runs * 4 * count * HORIZON / (1 / FAILURE + 1 / REPAIR))


def repairable():
    ours, events = timed(lambda: histories(3, 20_000))
    numpy, _ = timed(lambda: np.random.default_rng(1).standard_exponential(events))
    yield Row(
        "simulating three repairable duplex stages",
        f"{events / ours:,.0f} events/s",
        f"numpy's exponential draws alone {events / numpy:,.0f} a second",
        f"{ours / numpy:.0f}× the time",
    )
    sizes = [(3, 10_000), (3, 100_000), (30, 10_000)]
    for count, runs in sizes:
        elapsed, peak, _ = isolated(histories, count, runs)
        work = f"{runs:,} histories of {count} repairable duplex stages, from a cold start"
        yield Row(work, f"{seconds(elapsed)}, {peak:.0f} MB")


def rare():
    triple = sr.parallel(sr.components("A B C", life=sr.Weibull(shape=2, scale=100)))
    options = {"times": 1, "seed": 1, "method": "importance", "confidence": SURE}
    elapsed, result = timed(lambda: sr.simulate(triple, **options))
    found = result.unreliability
    assert found.contains((-np.expm1(-1e-4)) ** 3)
    width = (found.high - found.low) / 2 / found.value
    yield Row(
        "an unreliability of 1e-12 by importance sampling", f"{seconds(elapsed)}, ±{width:.1%}"
    )


def checking():
    laws = {"life": sr.Exponential(rate=FAILURE)}
    for kind, more in (("unrepaired", {}), ("repairable", {"repair": sr.Exponential(rate=REPAIR)})):
        pair = stages(1, **laws, **more)
        elapsed, result = timed(lambda pair=pair: sr.verify(pair, seed=1))
        assert result.passed
        yield Row(f"`verify` on one {kind} duplex stage", seconds(elapsed))


def run():
    for rows in (unrepaired, repairable, rare, checking):
        yield from rows()
