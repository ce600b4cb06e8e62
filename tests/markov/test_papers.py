"""The degraded three-unit system, and the duplex with Erlang lives."""

import math
from itertools import product

import pytest
import sympy
from pytest import approx

import symrel as sr
from tests.markov.models import NAMES, SYMBOLS, VALUES, degraded

SHAPES = (1.5, 1.3, 1.2, 1.5, 1.4, 2, 1.8, 2, 2.2, 1.9)
SCALES = (100, 120, 80, 90, 70, 50, 60, 40, 30, 35)


def laws(family):
    return {n: family(shape=k, scale=s) for n, k, s in zip(NAMES, SHAPES, SCALES, strict=True)}


def test_steady_state_formula_is_free_of_the_standby_rates():
    _, a2, a3, a4, a5, _, b2, b3, b4, b5 = SYMBOLS.values()
    n = a3 * a4 + a3 * a5 + a3 * b4 + a4 * a5 + a5 * b3 + b3 * b4
    found = degraded().availability(sympy.oo)
    assert sympy.numer(found) == b2 * b5 * n
    assert sympy.denom(found) == (a2 + b2) * b5 * n + a3 * a4 * a5 * b2


def test_constant_rates_by_both_routes():
    chain, times = degraded(VALUES), [1, 5, 10]
    assert chain.availability().as_coeff_Add()[0] == sympy.Rational(23, 49)
    assert chain.availability(math.inf) == approx(23 / 49, rel=1e-13)
    assert [chain.mttf(), float(chain.mttf(exact=True))] == approx([7.176470588] * 2, abs=1e-9)
    numbers = {SYMBOLS[name]: value for name, value in VALUES.items()}
    for measure, right in (
        ("availability", [0.907035340, 0.643617520, 0.524849483]),
        ("reliability", [0.902252580, 0.535703841, 0.245475080]),
    ):
        assert getattr(chain, measure)(times) == approx(right, abs=1e-9)
        formula = getattr(degraded(), measure)().subs(numbers)
        assert [float(formula.subs(sr.t, x)) for x in times] == approx(right, abs=1e-9)


def test_staying_at_full_capacity():
    full = sr.MarkovChain(degraded(VALUES).transitions, initial=0, up=[0, 1])
    assert full.reliability() == sympy.exp(-3 * sr.t / 10)


@pytest.mark.parametrize(
    ("family", "times", "right"),
    [
        (sr.Weibull, [1000 / 9, 5000 / 9, 1000], [0.80985624, 0.91167437, 0.93285609]),
        (sr.Gamma, [100, 500, 1000], [0.69167105, 0.64488265, 0.64898933]),
    ],
)
def test_hazards_on_the_global_clock(family, times, right):
    chain = degraded({name: law.hazard() for name, law in laws(family).items()})
    assert chain.availability(times) == approx(right, abs=1e-8)


def test_series_of_five_gammas():
    hazards = [law.hazard() for name, law in laws(sr.Gamma).items() if "alpha" in name]
    chain = sr.MarkovChain({(0, i + 1): h for i, h in enumerate(hazards)}, initial=0, up=[0])
    assert chain.reliability(32.47) == approx(0.394272152, abs=1e-9)
    assert float(chain.reliability().subs(sr.t, 32.47)) == approx(0.394272152, abs=1e-9)


PRINTED = """
dP0/dt = β P1 + β3 P2 + β5 P13 - P0 (α + α2 + α3)
dP1/dt = α P0 + β3 P5 + β2 P6 + β5 P12 - P1 (β + α2 + α3)
dP2/dt = α3 P0 + β P5 + β2 P9 + β4 P3 - P2 (β3 + α + α2 + α4)
dP3/dt = α4 P2 + β P4 + β2 P10 - P3 (β4 + α + α2 + α5)
dP4/dt = β2 P11 + α P3 + α4 P5 - P4 (β4 + β + α2 + α5)
dP5/dt = α P2 + α3 P1 + β4 P4 + β2 P8 - P5 (β + β4 + α2 + β3)
P6' = α2 P1 - β2 P6;  P7' = α2 P0 - β2 P7;  P8' = α2 P5 - β2 P8;  P9' = α2 P2 - β2 P9
P10' = α2 P3 - β2 P10;  P11' = α2 P4 - β2 P11;  P12' = α5 P4 - β5 P12;  P13' = α5 P3 - β5 P13
"""


def test_both_slips_in_the_printed_equations_are_named():
    with pytest.raises(sr.ModelError) as caught:
        sr.MarkovChain.from_equations(PRINTED, initial=0, up=range(6))
    assert str(caught.value).split(": ")[1].split("; ") == [
        "beta4*P5 leaves in the equation of P5 but enters no other equation",
        "alpha4*P5 enters the equation of P4 but does not leave in that of P5",
        "beta2*P7 leaves in the equation of P7 but enters no other equation",
    ]
    mended = PRINTED.replace("β5 P13 - P0", "β5 P13 + β2 P7 - P0")
    mended = mended.replace("P5 (β + β4", "P5 (β + α4")
    assert sr.MarkovChain.from_equations(mended, initial=0, up=range(6)) == degraded()


def test_duplex_with_erlang_lives():
    transitions = {}
    for a, b in product(range(4), repeat=2):  # three phases of life, then repair
        transitions[(a, b), ((a + 1) % 4, b)] = 2 if a == 3 else 3
        transitions[(a, b), (a, (b + 1) % 4)] = 2 if b == 3 else 3
    duplex = sr.MarkovChain(transitions, initial=(0, 0), up=lambda state: state != (3, 3))
    times = [0.5, 1, 2, math.inf]
    intensity = [0.218284565, 0.493771495, 0.443324601, 4 / 9]
    assert duplex.failure_frequency(times) == approx(intensity, abs=1e-9)
    up = [0.979412823, 0.902502220, 0.887398614, 8 / 9]
    assert duplex.availability(times) == approx(up, abs=1e-9)
    assert duplex.mtbf(exact=True) == sympy.Rational(9, 4)
    assert float(duplex.failure_frequency().subs(sr.t, 1)) == approx(intensity[1], abs=1e-9)
