"""Each shipped example against values worked out apart from symrel."""

from math import exp, expm1, inf

import pytest
import sympy

import symrel as sr
from symrel.formats import example_names
from symrel.formats.shipped import example_path


def plant(t):
    def down(rate, interval):
        return -expm1(-rate * (t % interval))

    power = 1e-5 / 0.25001 * -expm1(-0.25001 * t)
    sensor, train = down(5e-6, 4380), 1 - (1 - down(0.95 * 2e-5, 730)) * 0.999
    signal = 1 - 3 * sensor**2 + 2 * sensor**3
    return 1 - (1 - 1e-5) * (1 - power) * signal * (1 - train**2) * (1 - down(0.05 * 2e-5, 730))


def tank(t):
    transmitter, valve = -expm1(-1e-5 * t), -expm1(-3e-5 * t)
    return (1 - 0.98 * 0.99) * (transmitter + (1 - transmitter) * valve * 0.1)


Z = (10 / 14.858587) ** 1.5
RIGHT = [
    ("tmr", "mttf", (), 25000 / 3),
    ("tmr-weibull", "reliability", (10,), 3 * exp(-2 * Z) - 2 * exp(-3 * Z)),
    ("bridge", "mttf", (), 49 / 60e-3),
    ("repairable-pair", "mttf", (), 2475),
    ("n-1-of-n", "availability", (inf,), 0.95**5 * 1.25),
    ("n-1-of-n", "failure_rate", (inf,), 1e-3 * 30 * 0.05 / 1.25),
    ("standby", "reliability", (1000,), 1.95 * exp(-1)),
    ("degraded-three-unit", "availability", ([1, 5, inf],), [0.907035340, 0.643617520, 23 / 49]),
    ("degraded-three-unit", "mttf", (), 7.176470588),
    ("duplex", "failure_frequency", ([0.5, 2, inf],), [0.218284565, 0.443324601, 4 / 9]),
    ("duplex", "availability", ([1, inf],), [0.902502220, 8 / 9]),
    ("cooling-plant", "unavailability", ([500, 8000],), [plant(500), plant(8000)]),
    ("tank-overflow", "unavailability", (8760,), tank(8760)),
]


@pytest.mark.parametrize(("name", "measure", "times", "right"), RIGHT)
def test_values(name, measure, times, right):
    assert getattr(sr.example(name), measure)(*times) == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("name", example_names())
def test_each_is_described_and_has_a_value_above(name):
    document = sr.read(example_path(name))
    assert document.title and document.description and document.parameters and document.times
    assert name in [row[0] for row in RIGHT]


def test_symbols_are_the_usual_positive_ones():
    assert sr.example("TMR", symbolic=True).mttf() == 5 / (
        6 * sympy.Symbol("lambda", positive=True)
    )


def test_an_unknown_example():
    with pytest.raises(sr.UnknownNameError, match="did you mean 'bridge'"):
        sr.example("brige")
