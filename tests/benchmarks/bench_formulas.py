"""Closed forms, curves and import time, against fiabilipym, repyability and sympy."""

import subprocess
import sys

import numpy as np
import sympy
from sympy.core.cache import clear_cache

import symrel as sr
from symrel.algebra.tidy import size
from symrel.logic import structure
from tests.benchmarks.harness import ARALIA, Row, isolated, seconds, timed

RATES = sympy.symbols("l1:6", positive=True)


def forget():
    clear_cache()
    size.cache_clear()


def speedup(work, ours, theirs, peer, goal):
    ratio = theirs / ours
    return Row(
        work,
        seconds(ours),
        f"{peer} {seconds(theirs)}",
        f"{ratio:,.{int(ratio < 20)}f}×",
        f"≥ {goal:,}×",
        ratio >= goal,
    )


def duplex_stages(count):
    rates = sympy.symbols(f"l1:{count + 1}", positive=True)
    pairs = (sr.components(f"A{r} B{r}", life=sr.Exponential(rate=r)) for r in rates)
    return sr.series(*map(sr.parallel, pairs)).reliability()


def duplex_stages_by_fiabilipym(count):
    from fiabilipym import Component, System

    system, before = System(), ["E"]
    for rate in sympy.symbols(f"l1:{count + 1}", positive=True):
        pair = [Component(f"A{rate}", rate), Component(f"B{rate}", rate)]
        for node in before:
            system[node] = pair
        before = pair
    for node in before:
        system[node] = "S"
    return system.reliability(sympy.Symbol("t", positive=True))


def check_stages(formula):
    rates = sorted(formula.free_symbols - {sr.t}, key=str)
    values = np.linspace(0.01, 0.05, len(rates))
    got = formula.xreplace(dict(zip(rates, map(sympy.Float, values), strict=True)) | {sr.t: 1})
    assert np.isclose(float(got), np.prod(1 - np.expm1(-values) ** 2), rtol=1e-9)


def closed_forms():
    ours, formula = timed(lambda: duplex_stages(4), 7, forget)
    theirs, other = timed(lambda: duplex_stages_by_fiabilipym(4), 1, forget)
    check_stages(formula)
    check_stages(other)
    yield speedup("R(t) of 4 duplex stages, a symbol each", ours, theirs, "fiabilipym", 1000)
    (few, _), (many, formula) = (timed(lambda n=n: duplex_stages(n), 3, forget) for n in (20, 200))
    check_stages(formula)
    work, ratio = "the same, 200 stages", many / few
    yield Row(
        work, seconds(many), f"20 stages {seconds(few)}", f"{ratio:.1f}×", "about 10×", ratio < 15
    )


def vote():
    return sr.k_of_n(
        5, *sr.components([f"C{i}" for i in range(10)], life=sr.Exponential(rate=RATES[0]))
    )


def bridge():
    rates = zip("ABCDE", RATES, strict=True)
    parts = [sr.Component(name, life=sr.Exponential(rate=rate)) for name, rate in rates]
    return sr.System.from_paths(map(list, ["AD", "BE", "ACE", "BCD"]), parts)


def mean_lives():
    for work, build in (
        ("MTTF of 5-out-of-10, one symbol", vote),
        ("MTTF of a bridge, five symbols", bridge),
    ):
        ours, mean = timed(lambda build=build: build().mttf(), 7, forget)
        survival = build().reliability()
        theirs, other = timed(lambda r=survival: sympy.integrate(r, (sr.t, 0, sympy.oo)), 1, forget)
        point = {s: sympy.Integer(i + 2) for i, s in enumerate(sorted(mean.free_symbols, key=str))}
        assert mean.subs(point) == other.subs(point)
        yield speedup(work, ours, theirs, "`sympy.integrate`", 50)


def weibull_units(names):
    return {name: (1.2 + 0.02 * i, 2e4 + 300 * i) for i, name in enumerate(names)}


def tree_by_symrel(path):
    tree = sr.load(path)
    laws = {n: sr.Weibull(shape=k, scale=s) for n, (k, s) in weibull_units(tree.components).items()}
    return sr.System(tree.structure, laws)


def tree_by_repyability(path):
    """It reads no Open-PSA, so symrel reads the file for it."""
    import surpyval
    from repyability import FaultTree

    tree, labels, gates = sr.load(path), {}, {}
    for node in structure.walk(structure.dual(tree.structure)):
        labels[node] = node.name if node.kind == "var" else f"gate {len(labels)}"
        if node.kind != "var":
            kind = ("vote", node.k) if node.kind == "atleast" else (node.kind,)
            gates[labels[node]] = (*kind, [labels[arg] for arg in node.args])
    units = weibull_units(tree.components)
    events = {n: surpyval.Weibull.from_params([s, k]) for n, (k, s) in units.items()}
    return FaultTree(gates, events)


def curve():
    path, times = ARALIA / "baobab1.xml", np.linspace(10, 2e4, 1000)
    own, other = tree_by_symrel(path), tree_by_repyability(path)
    assert np.allclose(own.unreliability(times), other.ff(times), rtol=1e-8, atol=1e-14)
    ours = timed(lambda: tree_by_symrel(path).unreliability(times), 20)[0]
    theirs = timed(lambda: tree_by_repyability(path).ff(times), 10)[0]
    work = "1,000 times on baobab1, Weibull units, from the file"
    yield speedup(work, ours, theirs, "repyability", 10)
    ours, theirs = (
        timed(lambda: own.unreliability(times), 20)[0],
        timed(lambda: other.ff(times), 10)[0],
    )
    yield speedup("the same, both models already built", ours, theirs, "repyability", 10)


def imports():
    def cold(code):
        return timed(lambda: subprocess.run([sys.executable, "-c", code], check=True), 7)[0]

    base = cold("import sympy, numpy")
    for work, code, goal in (
        ("`import symrel`", "import symrel", 1.3),
        (
            "the same, and `symrel.series`, which loads the core",
            "import symrel; symrel.series",
            None,
        ),
    ):
        ours = cold(code)
        met = goal and ours <= goal * base
        peer = f"`import sympy, numpy` {seconds(base)}"
        yield Row(
            work, seconds(ours), peer, f"{ours / base:.2f}×", f"≤ {goal}×" if goal else "", met
        )


def long_series(count):
    laws = (sr.Exponential(rate=1e-6 * (1 + i / count)) for i in range(count))
    system = sr.series(*(sr.Component(f"C{i}", life=law) for i, law in enumerate(laws)))
    total = 1e-6 * (1.5 * count - 0.5)
    assert np.allclose(system.reliability(np.arange(100.0)), np.exp(-total * np.arange(100.0)))
    assert np.isclose(system.mttf(), 1 / total, rtol=1e-9)


def many_stages(count):
    check_stages(duplex_stages(count))


def sizes():
    for function, work, usual in (
        (long_series, "100 times and MTTF, series of {:,} different units", 1000),
        (many_stages, "R(t) of {:,} duplex stages, a symbol each", 200),
    ):
        for count in (usual, 10 * usual):
            elapsed, peak, _ = isolated(function, count)
            yield Row(work.format(count), f"{seconds(elapsed)}, {peak:.0f} MB")


def run():
    for part in (closed_forms, mean_lives, curve, imports, sizes):
        yield from part()
