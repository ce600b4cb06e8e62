import math

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, exp

import symrel as sr
from symrel.algebra import exppoly
from symrel.algebra.evaluate import evaluate_formula
from symrel.algebra.parse import parse_formula
from symrel.algebra.symbols import decimal, t

lam, lam1, beta, E, S = sympy.symbols("lambda lambda_1 beta E S", positive=True)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("3e^(-2 lambda t) - 2e^(-3λt)", 3 * exp(-2 * lam * t) - 2 * exp(-3 * lam * t)),
        ("−λ₁·t²", -lam1 * t**2),
        ("2^3^2", 512),
        ("-t^2", -(t**2)),
        ("Γ(1 + 1/β)", sympy.gamma(1 + 1 / beta)),
        ("E*S", E * S),
        ("λ/(λ + β) (1 - t)", lam / (lam + beta) * (1 - t)),
        ("1E-4", Rational(1, 10_000)),
        ("(1 + t)(1 - t)", (1 + t) * (1 - t)),
    ],
)
def test_formulas_are_read_as_people_type_them(text, formula):
    assert parse_formula(text, [lam1], exact=True) == formula


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 +",
        "(1",
        "1/2 t",
        "1/(1+t)(2+t)",
        "9^9^9",
        "1e999999",
        "1/0",
        "t.real",
        "open('x')",
        "(" * 500 + "1",
    ],
)
def test_bad_formulas_are_refused(text):
    with pytest.raises(sr.FormulaError):
        parse_formula(text)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"()+-*/^,.eλt 019²√∞<`", "exp(", "ln(", "max(", "Γ(", "1e9"]), max_size=9
    )
)
def test_the_parser_raises_only_its_own_errors(pieces):
    try:
        formula = parse_formula("".join(pieces))
    except sr.SymrelError as error:
        assert str(error)
    else:
        assert isinstance(formula, sympy.Expr)


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False, min_value=1e-290))
def test_a_float_as_a_fraction_rounds_back_to_it(value):
    fraction = decimal(sympy.Float(value))
    assert fraction.p / fraction.q == value


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.integers(1, 5), st.integers(0, 2), st.integers(1, 4)), min_size=1, max_size=3
    ),
    st.sampled_from([1, 2, Rational(3, 2)]),
)
def test_term_by_term_integrals(terms, shape):
    formula = sum(c * t**k * exp(-a * t**shape) for c, k, a in terms) * (1 - exp(-(t**shape)))
    function = sympy.lambdify(t, formula, "mpmath")
    head, tail = (float(mpmath.quad(function, cuts)) for cuts in ([0, 1], [1, 5, 20, 90]))
    assert float(exppoly.whole_integral(formula)) == pytest.approx(head + tail)
    assert float(exppoly.integral_to_t(formula).subs(t, 1)) == pytest.approx(head)
    assert float(exppoly.integral_from_t(formula).subs(t, 1)) == pytest.approx(tail)


@given(st.integers(1, 12), st.floats(-24, 2))
def test_evaluation_survives_cancellation(count, decades):
    time = 10**decades
    formula = sympy.expand((1 - exp(-t)) ** count)
    right = (-math.expm1(-time)) ** count
    assert evaluate_formula(formula, {t: time}) == pytest.approx(right, rel=1e-10, abs=0)


def test_floats_in_a_parameter_do_not_cancel():
    right = pytest.approx(-math.expm1(-24e-12), rel=1e-14, abs=0)
    assert float(parse_formula("1 - exp(-24 * 1e-12)")) == right
    for formula in ("1 - exp(-24 lambda)", "(1 - exp(-24.0 lambda)) q"):
        part = sr.Component("A", failure_probability=formula).subs({lam: 1e-12})
        assert part.subs({sympy.Symbol("q"): 1}).unreliability(0) == right


@given(st.floats(1e-300, 1e300))
def test_a_float_is_read_to_its_last_bit(value):
    assert parse_formula(repr(value)) == sympy.Float(value)


def test_a_floor_at_its_very_step():
    steps = (t - Rational(3, 10)) / Rational(7, 10)
    assert list(evaluate_formula(sympy.floor(steps), {t: [0.9, 1, 8]})) == [0, 1, 11]
    assert list(evaluate_formula(sympy.ceiling(steps), {t: [0.9, 1, 8]})) == [1, 1, 11]
