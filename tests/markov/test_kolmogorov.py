"""Reading and writing Kolmogorov equations."""

import pytest
import sympy

import symrel as sr
from tests.markov.models import degraded

lam, mu = sympy.symbols("lambda mu", positive=True)


def read(equations):
    return sr.MarkovChain.from_equations(equations, initial=0, up=[0])


@pytest.mark.parametrize(
    "text",
    [
        "dP0/dt = -lambda*P0 + mu*P1\ndP1/dt = lambda*P0 - mu*P1",
        "P0' + lambda P0 = mu P1;  P1' + mu P1 = lambda P0",
        "P₀′(t) = −λP₀(t) + μP₁(t)\n\n# repair\nP₁′(t) = λP₀(t) − μP₁(t)",
        "d/dt P_0(t) = mu P_1(t) - P_0(t)(lambda)   (1)\n"
        "d/dt P_1(t) = lambda P_0(t) - mu P_1(t)  (2)",
        "(d/dt + λ) P0(t) = μ P1(t),\n[d/dt + μ]P1(t) = λ P0(t).",
        "p[0]' = -lambda*p[0] + mu*p[1]; p[1]' = lambda*p[0] - mu*p[1]",
        "-lambdaP0 + muP1 = P0(t)'; 2 P1' = 2 (lambda P0 - mu P1)",
        r"$$\frac{dP_0(t)}{dt} = \mu P_{1}(t) - \lambda P_0(t) \quad (3.2)$$"
        r"\\ \dot{P}_1 &= \lambda \cdot P_0 - \mu P_1",
    ],
)
def test_equations_as_people_write_them(text):
    assert read(text).transitions == {(0, 1): lam, (1, 0): mu}


@pytest.mark.parametrize("states", [(0, 1), ("ok", "bad"), ((0, 1), (1, 1)), ("all up", "a_b")])
def test_written_equations_read_back(states):
    chain = sr.MarkovChain({states: "2 a t", states[::-1]: 0.1}, initial=states[0], up=[states[0]])
    again = sr.MarkovChain.from_equations(chain.equations(), initial=states[0], up=[states[0]])
    assert again == chain
    assert sympy.latex(chain.equations()[0]).count("{") >= 2


def test_equations_are_the_generator():
    chain = degraded()
    equations = chain.equations()
    p = sympy.Matrix([[equation.lhs.expr for equation in equations]])
    assert [e.rhs.expand() for e in equations] == list((p * chain.generator()).expand())


def test_named_states_decimals_and_parameters_that_look_like_states():
    chain = sr.MarkovChain.from_equations(
        """
        dP_ok/dt = -(0.1 + 0.2) P_ok + p mu P_worn
        dP_worn/dt = 0.3 P_ok - mu P_worn
        dP_dead/dt = (1 - p) mu P_worn
        """,
        initial="ok",
        up=["ok", "worn"],
    )
    assert chain.subs({"p": 0.5, "mu": 1}).mttf() == pytest.approx(2 * (1 / 0.3 + 1))


def test_sympy_equations_in_any_variable():
    x = sympy.Symbol("x")
    p0, p1 = sympy.Function("P0")(x), sympy.Function("P1")(x)
    equations = [sympy.Eq(p0.diff(x) + lam * x * p0, 0), sympy.Eq(p1.diff(x), lam * x * p0)]
    assert read(equations).transitions == {(0, 1): lam * sr.t}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P0' = -2 a P0; P1' = a P0", r"a\*P0 leaves in the equation of P0"),
        ("P0' = -0.1 P0; P1' = 0.3 P0", r"0.2\*P0 enters the equation of P1"),
        ("P0' = -a P0 + b P2; P1' = a P0", "P2 has no equation of its own"),
        ("P0' = -a P0 P1; P1' = a P0 P1", "not linear"),
        ("P0' = -a P0 + 1; P1' = a P0", "the term 1 has no probability"),
        ("P0' = a P0; P1' = -a P0", "rate from 0 to 1 must be zero or positive"),
        ("P0' = -a P0; P0' = a P0", "two equations for P0"),
        ("P0 + P1 = 1", "one first derivative"),
        ("P0' -a P0", "one = sign"),
        ("P0' = __import__('os')", "cannot read|one first derivative"),
        ("", "no equations"),
    ],
)
def test_faulty_equations(text, message):
    with pytest.raises(sr.SymrelError, match=message):
        read(text)
