import itertools

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from tests.systems import brute

RATES = dict(
    zip(brute.NAMES, [(0.3, 2.0), (0.3, 2.0), (1e-7, 0.5), (1.5, 0.25), (0.02, 7.0)], strict=True)
)
INITIAL = dict(zip(brute.NAMES, [0, 0, 0, 0.25, 1], strict=True))
REPAIRABLE = {
    name: sr.Component(
        name,
        life=sr.Exponential(rate=lam),
        repair=sr.Exponential(rate=mu),
        initial_unavailability=INITIAL[name],
    )
    for name, (lam, mu) in RATES.items()
}


def close(value, expected, rel=1e-10):
    return float(value) == pytest.approx(float(expected), rel=rel, abs=1e-300)


@given(brute.trees(coherent=False), st.sampled_from([1e-9, 0.7, 30.0]))
@mpmath.workdps(80)
def test_availability_and_flows_of_any_logic(tree, time):
    system, down = brute.build(tree, REPAIRABLE), {}
    for name in system.components:
        lam, mu = map(mpmath.mpf, RATES[name])
        fresh = mpmath.exp(-(lam + mu) * time)
        down[name] = lam / (lam + mu) * (1 - fresh) + INITIAL[name] * fresh
    failed = brute.failed(tree, down)
    failing, recovering = (brute.flow(tree, down, RATES, side) for side in (True, False))
    expected = {"unavailability": failed, "failure_frequency": failing}
    if 0 < failed < 1 - mpmath.mpf(10) ** -70:
        expected |= {"availability": 1 - failed, "failure_rate": failing / (1 - failed)}
        expected["repair_rate"] = recovering / failed
    for measure, value in expected.items():
        assert close(getattr(system, measure)(time), value), measure
        if time == 0.7:
            formula = getattr(system._exactly(), measure)()
            assert close(formula.evalf(30, subs={sr.t: sympy.Rational(7, 10)}), value), measure


@settings(max_examples=15)
@given(brute.trees(coherent=False))
def test_the_slope_of_availability_is_the_difference_of_the_flows(tree):
    system = brute.build(tree, REPAIRABLE)._exactly()
    balance = sympy.diff(system.availability(), sr.t) + system.failure_frequency()
    if 0 < system.unavailability(1) < 1:
        balance -= system.repair_rate() * system.unavailability()
        assert abs(balance.evalf(30, subs={sr.t: 1})) < 1e-25


@settings(max_examples=25)
@given(brute.trees())
def test_every_importance_by_both_routes(tree):
    chances = {n: sympy.Rational(i + 1, 13) for i, n in enumerate(brute.NAMES)}
    parts = {n: sr.Component(n, failure_probability=f"q_{n}") for n in brute.NAMES}
    symbolic = brute.build(tree, parts)
    values = {sympy.Symbol(f"q_{n}", positive=True): q for n, q in chances.items()}
    system, down = symbolic.subs(values), {n: chances[n] for n in symbolic.components}
    total = brute.failed(tree, down)
    failing = [
        {n for n in state if not state[n]}
        for state, _ in brute.states(down)
        if not brute.works(tree, state)
    ]
    cuts = [cut for cut in failing if not any(other < cut for other in failing)]
    assert set(system.minimal_cuts()) == set(map(frozenset, cuts))
    expected = {}
    for name, q in down.items():
        high, low = (brute.failed(tree, down | {name: held}) for held in (1, 0))
        in_cut = sum(
            p
            for state, p in brute.states(down)
            if any(name in cut and not any(state[n] for n in cut) for cut in cuts)
        )
        halves = dict.fromkeys(down, sympy.S.Half)
        expected[name] = {
            "birnbaum": high - low,
            "structural": brute.failed(tree, halves | {name: 1})
            - brute.failed(tree, halves | {name: 0}),
            "criticality": (total - low) / total,
            "improvement_potential": total - low,
            "diagnostic": q * high / total,
            "fussell_vesely": in_cut / total,
            "raw": high / total,
            "rrw": total / low if low else sympy.oo,
        }
    for kind in next(iter(expected.values())):
        numbers, formulas = system.importance(kind, 0), symbolic.importance(kind)
        for name in down:
            assert close(numbers[name], expected[name][kind]), kind
            assert close(sympy.S(formulas[name]).subs(values), expected[name][kind]), kind


@settings(max_examples=20)
@given(brute.trees())
def test_mttf_and_barlow_proschan_over_every_order_of_failure(tree):
    rates = {n: sympy.Rational(i + 1, 3) for i, n in enumerate(brute.NAMES)}
    system = brute.build(
        tree, {n: sr.Component(n, life=sr.Exponential(rate=rates[n])) for n in rates}
    )
    mean, last = 0, dict.fromkeys(system.components, 0)
    for order in itertools.permutations(system.components):
        state, chance, life, culprit = dict.fromkeys(order, True), 1, 0, None
        for name in order:
            total = sum(rates[n] for n in state if state[n])
            chance *= rates[name] / total
            state[name] = False
            if culprit is None:
                life += 1 / total
                culprit = None if brute.works(tree, state) else name
        mean += chance * life
        last[culprit] += chance
    assert system.mttf(exact=True) == mean
    assert close(system.mttf(), mean, 1e-9)
    assert system.importance("barlow_proschan", exact=True) == last
    assert system.importance("barlow_proschan") == pytest.approx(
        {n: float(p) for n, p in last.items()}
    )
