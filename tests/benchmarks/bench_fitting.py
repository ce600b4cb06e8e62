"""Fitting against surpyval and reliability, and propagation against a plain loop."""

import numpy as np

import symrel as sr
from tests.benchmarks.harness import Row, isolated, seconds, timed


def lifetimes(size):
    rng = np.random.default_rng(1)
    lives, ends = 1000 * rng.weibull(1.7, size), rng.uniform(0, 2500, size)
    return lives[lives <= ends], ends[lives > ends]


def with_symrel(failures, censored):
    estimates = sr.fit("weibull", failures, censored).estimates
    return [estimates["scale"], estimates["shape"]]


def with_surpyval(failures, censored):
    from surpyval import Weibull

    flags = np.repeat([0, 1], [len(failures), len(censored)])
    return Weibull.fit(np.append(failures, censored), c=flags).params


def with_reliability(failures, censored):
    from reliability.Fitters import Fit_Weibull_2P

    found = Fit_Weibull_2P(failures, censored, show_probability_plot=False, print_results=False)
    return [found.alpha, found.beta]


def against_peers():
    data = lifetimes(100_000)
    ours, answer = timed(lambda: with_symrel(*data), repeats=5)
    peers = {}
    for name, work in {"surpyval": with_surpyval, "reliability": with_reliability}.items():
        try:
            peers[name], theirs = timed(lambda work=work: work(*data), repeats=5)
        except ImportError:
            continue
        np.testing.assert_allclose(answer, theirs, rtol=1e-5)
    work, goal = "censored Weibull fit, 100,000 points", "no slower than the faster peer"
    if len(peers) < 2:
        return Row(work, seconds(ours), "needs surpyval and reliability", goal=goal)
    shown = ", ".join(f"{name} {seconds(time)}" for name, time in peers.items())
    ratio = min(peers.values()) / ours
    return Row(work, seconds(ours), shown, f"{ratio:.1f}× as fast", goal, ratio >= 1)


def warm_fit(size):
    data = lifetimes(size)
    with_symrel(*lifetimes(100))
    return timed(lambda: with_symrel(*data), repeats=1)


def propagation(pairs=150, samples=10_000, looped=10):
    def pair(i):
        return sr.parallel(*sr.components([f"A{i}", f"B{i}"], failure_probability=f"q{i}"))

    tree = sr.series(*map(pair, range(pairs)))
    beliefs = dict.fromkeys(tree.free_symbols, sr.LogNormal(mu=-7, sigma=0.7))
    ours, result = timed(
        lambda: sr.propagate(tree, beliefs, "unavailability", 0, samples=samples, seed=1)
    )
    rows = [{s: drawn[i] for s, drawn in result.draws.items()} for i in range(looped)]
    loop, values = timed(lambda: [tree.subs(row).unavailability(0) for row in rows], repeats=1)
    exact = -np.expm1(sum(np.log1p(-(q**2)) for q in result.draws.values()))
    np.testing.assert_allclose(result.samples, exact, rtol=1e-9)
    np.testing.assert_allclose(values, exact[:looped], rtol=1e-9)
    loop *= samples / looped
    return Row(
        f"propagate {pairs} parameters, {samples:,} samples",
        seconds(ours),
        f"a loop over subs(), scaled from {looped} samples: {seconds(loop)}",
        f"{loop / ours:.0f}× as fast",
    )


def run():
    yield against_peers()
    for size in (100_000, 1_000_000):
        _, peak, (elapsed, answer) = isolated(warm_fit, size)
        np.testing.assert_allclose(answer, [1000, 1.7], rtol=0.01)
        yield Row(f"censored Weibull fit, {size:,} points", f"{seconds(elapsed)}, {peak:.0f} MB")
    yield propagation()
