"""Mean lives of the standard architectures, and textbook cases."""

import math

import networkx as nx
import pytest
import sympy
from sympy import Rational, exp

import symrel as sr

lam, beta, eta, p, t = *sympy.symbols("lambda beta eta", positive=True), sympy.Symbol("p"), sr.t


def stages(law, count):
    return sr.series(*(sr.parallel(law, law) for _ in range(count)))


def branches(law, count):
    return sr.parallel(*(sr.series(law, law) for _ in range(count)))


def architectures(law, units, groups):
    plain = [sr.series(*[law] * units), sr.parallel(*[law] * units)]
    return [*plain, stages(law, groups), branches(law, groups), sr.k_of_n(2, law, law, law)]


def weibull(shape, scale):
    return sr.Weibull(shape=shape, scale=scale)


@pytest.mark.parametrize(
    ("law", "means"),
    [
        (sr.Exponential(mean=1e4), [3333.333333, 18333.33333, 7000, 9166.666667, 8333.333333]),
        (
            sr.Weibull(shape=2, mean=1e4),
            [5773.502692, 14560.29926, 8938.354361, 10295.68634, 9666.198052],
        ),
    ],
)
def test_units_of_equal_mean(law, means):
    systems = architectures(law, 3, 3)
    assert [s.mttf() for s in systems] == pytest.approx(means, rel=1e-9)
    formulas = [s.mttf(exact=True) for s in systems]
    assert not any(formula.has(sympy.Integral) for formula in formulas)
    assert list(map(float, formulas)) == pytest.approx(means, rel=1e-9)


@pytest.mark.parametrize(
    ("law", "means"),
    [
        (weibull(2.2, 2500), [1179.0335, 3358.0513, 2266.8170, 2052.3459, 2159.5814]),
        (weibull(0.7, 1200), [209.63737, 3745.2768, 1202.0721, 918.96653, 1060.5193]),
        (
            sr.Compound(
                law=weibull(2, eta),
                parameter=eta,
                distribution=sr.LogNormal(mu=math.log(2200), sigma=0.35),
            ),
            [909.73422, 3562.6578, 2032.3509, 1786.6625, 1909.5067],
        ),
        (
            sr.Mixture(weights=[0.08, 0.92], laws=[weibull(0.6, 180), weibull(2.2, 2500)]),
            [904.68552, 3285.6578, 2139.0469, 1905.0211, 2022.0340],
        ),
    ],
    ids=["normal", "infant", "heterogeneous", "mixture"],
)
def test_lifetime_scenarios(law, means):
    assert [s.mttf() for s in architectures(law, 4, 2)] == pytest.approx(means, rel=5e-8)


@pytest.mark.parametrize("law", [sr.Exponential(rate=lam), sr.Weibull(shape=beta, mean=1 / lam)])
def test_redundancy_does_not_change_the_elasticity_of_mttf(law):
    assert [s.elasticity("mttf", lam) for s in architectures(law, 3, 3)] == [-1] * 5


def test_formulas_are_written_as_in_a_textbook():
    tmr = sr.k_of_n(2, *sr.components("A B C", life=sr.Exponential(rate=lam)))
    assert tmr.reliability() == 3 * exp(-2 * lam * t) - 2 * exp(-3 * lam * t)
    assert tmr.mttf() == 5 / (6 * lam)
    assert tmr.variance() == 13 / (36 * lam**2)
    assert tmr.sensitivity("mttf", lam) == -5 / (6 * lam**2)
    assert tmr.quantile(Rational(1, 2)) == sympy.log(2) / lam
    mean = sr.k_of_n(2, *[weibull(beta, eta)] * 3).mttf()
    assert mean == eta * sympy.gamma(1 + 1 / beta) * (3 / 2 ** (1 / beta) - 2 / 3 ** (1 / beta))


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_quadrature_at_any_scale(scale):
    system = sr.series(weibull(2, scale), sr.Exponential(mean=scale))
    expected = scale * math.sqrt(math.pi) / 2 * math.exp(0.25) * math.erfc(0.5)
    assert system.mttf() == pytest.approx(expected, rel=1e-10, abs=0)
    assert float(system.mttf(exact=True)) == pytest.approx(expected, rel=1e-10, abs=0)


def test_the_bridge():
    graph = nx.Graph([("s", 1), ("s", 2), (1, 2), (1, "t"), (2, "t")])
    nx.set_edge_attributes(graph, sr.Exponential(rate=lam), "component")
    parts = sr.components("A B C D E", life=sr.Exponential(rate=lam))
    for bridge in (
        sr.network(graph, "s", "t"),
        sr.System.from_paths([{*"AD"}, {*"BE"}, {*"ACE"}, {*"BCD"}], components=parts),
        sr.System.from_cuts([{*"AB"}, {*"DE"}, {*"ACE"}, {*"BCD"}], components=parts),
    ):
        assert bridge.polynomial() == 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
        assert bridge.mttf() == 49 / (60 * lam)
        assert bridge.signature() == (0, Rational(1, 5), Rational(3, 5), Rational(1, 5), 0)
        assert bridge.minimal_cuts().count() == 4


def tree(failure, q=0.1, names="ABC"):
    return sr.System.from_expression(failure=failure, components=dict.fromkeys(names, q))


def test_small_fault_trees():
    assert tree("atleast(2, A, B, C)", 0.2).unreliability(0) == pytest.approx(0.104)
    system = tree("A & B | C")
    assert system.unreliability(0) == pytest.approx(0.109)
    shares = [
        system.importance(kind, 0)["A"] for kind in ("fussell_vesely", "diagnostic", "criticality")
    ]
    assert shares == pytest.approx([0.0917431, 0.1743119, 0.0825688], abs=5e-8)
    assert tree("A & (B | C)").importance("rrw", 0)["A"] == math.inf


@pytest.mark.parametrize(
    ("failure", "chance", "cuts"),
    [("A | ~A", 1, [set()]), ("A & true", 0.1, [{"A"}]), ("A & false", 0, [])],
)
def test_degenerate_trees(failure, chance, cuts):
    system = tree(failure, names="A")
    assert system.unreliability(0) == pytest.approx(chance, abs=0)
    assert list(system.minimal_cuts()) == cuts


def test_the_consensus_term_is_a_prime_implicant():
    assert set(tree("A & B | ~A & C").prime_implicants()) == {
        frozenset({("A", False), ("B", False)}),
        frozenset({("A", True), ("C", False)}),
        frozenset({("B", False), ("C", False)}),
    }


def test_both_tails_of_a_pair():
    pair = sr.parallel(*sr.components("A B", life=sr.Exponential(rate=lam)))
    assert pair.lambdify("unreliability")(1e-9, 1) == pytest.approx(
        9.99999999e-19, rel=1e-12, abs=0
    )
    assert pair.lambdify("hazard")([0, 400, math.inf], 2) == pytest.approx([0, 2, 2], rel=1e-12)


def test_a_series_of_ten_thousand():
    parts = sr.components([f"C{i}" for i in range(10_000)], life=sr.Exponential(rate=lam))
    system = sr.series(*parts)
    assert system.reliability() == exp(-10_000 * lam * t)
    assert system.minimal_cuts().count() == 10_000
    assert system.subs({lam: 1e-6}).mttf() == pytest.approx(100, rel=1e-9)


def test_stages_with_their_own_rates_stay_a_product():
    rates = sympy.symbols("l1:61", positive=True)
    system = sr.series(*(sr.parallel(*[sr.Exponential(rate=rate)] * 2) for rate in rates))
    factors = sympy.Mul.make_args(system.reliability())
    assert {sympy.expand(f) for f in factors} == {2 * exp(-r * t) - exp(-2 * r * t) for r in rates}
