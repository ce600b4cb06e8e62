"""What every model promises: return types, immutability, and errors that name the culprit."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats
import sympy

import symrel as sr

lam = sympy.Symbol("lambda", positive=True)
LIFE = sr.Exponential(rate=lam)
A, B, C = sr.components("A B C", life=LIFE)
MODELS = [
    LIFE,
    sr.Weibull(shape=2, scale=1 / lam).aged(1),
    sr.Mixture(weights=[0.25, 0.75], laws=[LIFE, sr.Erlang(stages=2, rate=lam)]),
    sr.Law.from_hazard("lambda t"),
    A,
    (A | B) & C,
    sr.Component("R", life=LIFE, repair=sr.Exponential(rate=2)) | A,
    sr.Redundancy(k=2, n=4, unit=LIFE),
    sr.MarkovChain({(0, 1): lam, (1, 0): 2, (1, 2): 1}, initial=0, up=[0, 1]),
    sr.standby(A, B),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_model_is_a_value_with_the_same_measures(model):
    assert model.free_symbols == {lam}
    assert pickle.loads(pickle.dumps(model)) == model
    assert "<" in model._repr_html_()
    with pytest.raises(AttributeError):
        model.anything = 1
    numeric, times = model.subs({"λ": 0.5}), np.array([[0.5, 1], [2, 3]])
    for measure in ("reliability", "density", "hazard", "unavailability", "expected_failures"):
        formula, values = getattr(model, measure)(), getattr(numeric, measure)(times)
        assert values.shape == times.shape
        assert isinstance(getattr(numeric, measure)(2), float)
        assert values[1, 0] == pytest.approx(
            complex(formula.subs({lam: 0.5, sr.t: 2})).real, rel=1e-9
        )
        assert model.lambdify(measure)(times, 0.5) == pytest.approx(values, rel=1e-9)
    assert isinstance(numeric.mttf(), float)
    assert numeric.mttf() == pytest.approx(float(model.mttf().subs(lam, 0.5)), rel=1e-9)
    assert numeric.unreliability(numeric.quantile(0.3)) == pytest.approx(0.3, rel=1e-9)
    assert numeric.mean_residual_life(0) == pytest.approx(numeric.mttf(), rel=1e-9)
    assert list(numeric.reliability([0, math.inf])) == pytest.approx([1, 0])


def test_one_name_is_one_component():
    assert (A & A).reliability() == A.reliability()
    assert (LIFE & A).reliability() == A.reliability() ** 2
    assert sympy.expand(((A & B) | (A & C)).reliability() - (A & (B | C)).reliability()) == 0


@pytest.mark.parametrize(
    ("mistake", "culprit"),
    [
        (lambda: sr.k_of_n(4, A, B, C), "k = 4"),
        (lambda: sr.Exponential(rate=-1), "rate"),
        (lambda: sr.Weibull(shape=2), "scale"),
        (lambda: sr.Component("P", failure_probability=1.5), "'P'"),
        (lambda: A & sr.Component("A", failure_probability=0.1), "'A'"),
        (lambda: A and B, "&"),
        (lambda: (A & B).subs({"lamda2": 1}), "lamda2"),
        (lambda: (A & B).subs({lam: -1}), "'A'"),
        (lambda: (A & B).critical_states("Z"), "'Z'"),
        (lambda: (A & B).importance("birnbam"), "birnbaum"),
        (lambda: (A & B).mtbf(), "mttf"),
        (lambda: A.subs({lam: 1}).reliability(-1), "negative"),
        (lambda: A.subs({lam: 1}).reliability([1, math.nan]), "nan"),
        (lambda: A.subs({lam: 1}).quantile(1.5), "1.5"),
        (lambda: A.lambdify()(1), "lambda"),
        (lambda: sr.series(sr.Component("bare"), A).reliability(), "'bare'"),
        (lambda: sr.System.from_expression(success="A & Z", components=[A]), "'Z'"),
        (lambda: sr.Mixture(weights=[0.5, 0.6], laws=[LIFE, LIFE]), "1.1"),
        (lambda: sr.Law.from_reliability("2 exp(-t)"), "above 1"),
        (lambda: sr.Law.from_hazard("1 - t"), "negative"),
    ],
)
def test_mistakes_are_named(mistake, culprit):
    with pytest.raises(sr.SymrelError, match=culprit):
        mistake()


def test_a_budget_refuses_and_names_another_route():
    system = sr.k_of_n(6, *(sr.Exponential(rate=f"r{i}") for i in range(12)))
    with sr.limits(terms=50), pytest.raises(sr.LimitError, match="values"):
        system.mttf()


def test_every_exported_name_exists_and_import_is_light():
    assert all(getattr(sr, name) is not None for name in sr.__all__)
    heavy = {"scipy", "numba", "matplotlib"}
    code = f"import symrel, sys; symrel.series; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_sensitivity_of_a_model_without_a_formula():
    other = sr.Component("X", life=scipy.stats.lomax(2))
    found = (A | other).sensitivity("reliability", lam, [1e-9, 1], at={lam: 0.5})
    right = [-x * math.exp(-x / 2) * -math.expm1(-2 * math.log1p(x)) for x in (1e-9, 1)]
    assert found == pytest.approx(right, rel=1e-7, abs=0)
    assert (A & other).elasticity("reliability", lam, 3, at={lam: 0.5}) == pytest.approx(-1.5)


@pytest.mark.parametrize("call", [sr.to_latex, (A | B).polynomial])
@pytest.mark.parametrize("wrap", [lambda x: {x: x}, lambda x: {x}, lambda x: ((x,), x)])
def test_text_inside_a_container_is_refused_and_never_run(call, wrap, tmp_path):
    trace = tmp_path / "ran"
    with pytest.raises(sr.SymrelError):
        call(wrap(f"__import__('pathlib').Path({str(trace)!r}).touch()"))
    assert not trace.exists()
