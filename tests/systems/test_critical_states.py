"""The critical-state method, and the table of (n−1)-out-of-n redundancy."""

import math

import pytest
import sympy

import symrel as sr

lam, mu, gamma, beta, eta, U = sympy.symbols("lambda mu gamma beta eta U", positive=True)
n, t, A = sympy.Symbol("n", positive=True, integer=True), sr.t, 1 - U
UNIT = sr.Component(
    "X", life=sr.Exponential(rate=lam), repair=sr.Exponential(rate=mu), initial_unavailability=gamma
)
UNIT_DOWN = lam / (lam + mu) * (1 - sympy.exp(-(lam + mu) * t)) + gamma * sympy.exp(-(lam + mu) * t)
TABLE = {
    "availability": A ** (n - 1) * (1 + (n - 1) * U),
    "criticality": (n - 1) * U * A ** (n - 2),
    "failure_rate": lam * n * (n - 1) * U / (1 + (n - 1) * U),
    "availability_gain": (n - 1) * U * A ** (n - 1),
    "failure_reduction_factor": n * U / (1 + (n - 1) * U),
}
POINT = {lam: 0.3, mu: 1.1, gamma: 0.05, t: 0.8, n: 6, beta: 1.7, eta: 2.5}


def spare(unit):
    return sr.Redundancy(k=n - 1, n=n, unit=unit)


def same(left, right):
    return float(left.subs(POINT)) == pytest.approx(float(right.subs(POINT)), rel=1e-12)


def test_one_unit():
    assert sympy.simplify(UNIT.unavailability() - UNIT_DOWN) == 0
    assert (UNIT.failure_rate(), UNIT.repair_rate()) == (lam, mu)
    assert (UNIT.mut(), UNIT.mdt()) == (1 / lam, 1 / mu)
    assert sympy.simplify(UNIT.mtbf() - 1 / lam - 1 / mu) == 0


@pytest.mark.parametrize("quantity", TABLE)
def test_the_table_in_a_bare_symbol(quantity):
    assert sympy.simplify(spare(UNIT).table(U)[quantity] - TABLE[quantity]) == 0


@pytest.mark.parametrize("quantity", sorted(set(TABLE) - {"criticality"}))
def test_the_table_in_time_for_any_n_and_unit_by_unit(quantity):
    expected = TABLE[quantity].subs(U, UNIT_DOWN)
    assert same(getattr(spare(UNIT), quantity)(), expected)
    system = spare(UNIT).subs({n: 6}).to_system()
    assert same(getattr(system, quantity)(), expected)
    assert getattr(system.subs({s: POINT[s] for s in (lam, mu, gamma)}), quantity)(
        0.8
    ) == pytest.approx(float(expected.subs(POINT)), rel=1e-12)


def test_the_table_for_weibull_units():
    down, rate = 1 - sympy.exp(-((t / eta) ** beta)), beta / eta * (t / eta) ** (beta - 1)
    expected = TABLE["failure_rate"].subs({U: down, lam: rate})
    assert same(spare(sr.Weibull(shape=beta, scale=eta)).failure_rate(), expected)


def test_the_modulus_and_the_ends_of_the_failure_rate():
    system = spare(sr.Component("X", failure_probability=U)).subs({n: 5}).to_system()
    modulus = system.critical_states("X1").probability()
    assert sympy.expand(modulus - TABLE["criticality"].subs(n, 5)) == 0
    unrepaired = spare(sr.Exponential(rate=lam))
    assert unrepaired.failure_rate(0) == 0
    assert sympy.expand(unrepaired.failure_rate(sympy.oo) - (n - 1) * lam) == 0


@pytest.mark.parametrize(
    ("count", "down", "gain"),
    [(2, 0.5, 0.25), (20, 0.05, 0.358485922), (6, 0.52, 0.066249032), (20, 0.01, 0.156972039)],
)
def test_gains(count, down, gain):
    model = spare(sr.Component("X", failure_probability=down)).subs({n: count})
    assert model.availability_gain(0) == pytest.approx(gain, abs=5e-10)
    assert model.to_system().availability_gain(0) == pytest.approx(gain, abs=5e-10)


def test_the_greatest_gain():
    assert spare(UNIT).unavailability_of_greatest_gain() == 1 / n
    model = sr.Redundancy(k=3, n=7, unit=sr.Component("X", failure_probability=U))
    best = model.unavailability_of_greatest_gain()
    assert sympy.simplify(sympy.diff(model.availability_gain(), U).subs(U, best)) == 0


@pytest.mark.parametrize(
    ("initial", "verdict"), [(0.1, "ageing"), (0.25, "steady"), (0.6, "regenerating")]
)
def test_ageing_follows_the_initial_unavailability(initial, verdict):
    values = {lam: 1, mu: 3, gamma: initial, n: 4}
    assert spare(UNIT).subs(values).ageing().verdict == verdict
    assert spare(UNIT).subs(values).to_system().ageing().verdict == verdict
    for model in (spare(UNIT), spare(UNIT).subs({n: 4}).to_system()):
        conditions = model.ageing().conditions
        exact = values | {gamma: sympy.Rational(str(initial))}
        assert [name for name, when in conditions.items() if when.subs(exact)] == [verdict]


def test_the_repair_rate_that_holds_it_steady():
    assert spare(UNIT).steady_repair_rate() == lam * (1 - gamma) / gamma
    held = spare(UNIT).subs({mu: lam * (1 - gamma) / gamma}).subs({lam: 2, gamma: 0.2, n: 3})
    assert held.failure_rate([0, 1, math.inf]) == pytest.approx([2 * 6 * 0.2 / 1.4] * 3)


def test_a_system_is_a_component_of_a_larger_one():
    values = {lam: 0.3, mu: 1.1, gamma: 0.05}
    a, b, c = (sr.Component(x, model=UNIT.subs(values)) for x in "ABC")
    flat, nested = (a | b) & c, sr.Component("AB", model=a | b) & c
    for measure in ("availability", "failure_rate", "repair_rate", "expected_failures"):
        assert getattr(nested, measure)(2) == pytest.approx(getattr(flat, measure)(2), rel=1e-10)


def test_the_modulus_is_the_same_from_success_and_from_failure():
    success = sr.System.from_expression(success="A & B | A & C | B & C")
    failure = sr.System.from_expression(failure="(A | B) & (A | C) & (B | C)")
    for system in (success, failure):
        modulus = system.critical_states("A").modulus
        b, c = sorted(modulus.support, key=str)
        table = [bool(modulus.restrict({b: x, c: y})) for x in (0, 1) for y in (0, 1)]
        assert table == [False, True, True, False]


def test_repair_lengthens_the_life_of_a_pair():
    life, repair = sr.Exponential(rate=1 / 150), sr.Exponential(rate=1 / 5)
    assert sr.parallel(*sr.components("A B", life=life)).mttf() == pytest.approx(225, rel=1e-9)
    pair = sr.parallel(*sr.components("A B", life=life, repair=repair))
    assert pair.mttf() == pytest.approx(2475, rel=1e-9)
    assert pair.approximate_reliability(1000) == pytest.approx(pair.reliability(1000), rel=0.02)
    assert pair.approximate_reliability(1000) != pytest.approx(pair.reliability(1000), rel=1e-4)


def test_mean_unavailability():
    unit, end = UNIT.subs({gamma: 0}), sympy.Symbol("T", positive=True)
    expected = sympy.integrate(UNIT_DOWN.subs(gamma, 0), (t, 1, 1 + end)) / end
    assert sympy.simplify(unit.mean_unavailability(1 + end, 1) - expected) == 0
    numbers = unit.subs({lam: 1, mu: 3}).mean_unavailability([1, 3, math.inf], 1)
    middle = float(expected.subs({lam: 1, mu: 3, end: 2}))
    assert numbers == pytest.approx([(1 - math.exp(-4)) / 4, middle, 0.25], rel=1e-10)
    with pytest.raises(sr.ModelError, match="starts at 5"):
        unit.mean_unavailability(2, 5)


def test_the_first_failure_of_any_number_of_repairable_units():
    right = ((2 * n - 1) * lam + mu) / (n * (n - 1) * lam**2)
    assert spare(UNIT).subs({gamma: 0}).mttf() == right.xreplace(
        {(2 * n - 1) * lam: 2 * n * lam - lam}
    )
    for measure in ("mttf", "reliability"):
        unit_by_unit = spare(UNIT).subs({n: 6}).to_system()
        assert same(getattr(spare(UNIT), measure)(), getattr(unit_by_unit, measure)())


def test_a_redundancy_has_a_structure_once_n_is_a_number():
    assert spare(UNIT).subs({n: 4}).minimal_cuts().count() == 6
    with pytest.raises(sr.UnsupportedError, match="n = n"):
        spare(UNIT).minimal_cuts()
