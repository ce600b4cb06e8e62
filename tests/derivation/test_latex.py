"""LaTeX reads as a textbook's does, and still means the same."""

import pickle
import re

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr
from symrel.algebra.parse import parse_formula
from symrel.derivation.escape import latex_text
from symrel.derivation.layout import Page
from symrel.table import Table

lam, mu, beta, eta, n = sympy.symbols("lambda mu beta eta n", positive=True)
t, exp = sr.t, sympy.exp
POINT = {"lambda": 0.8, "mu": 1.3, "beta": 1.7, "eta": 0.6, "n": 2.1, "t": 0.9}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (1 - exp(-lam * t), r"1 - e^{-\lambda t}"),
        (3 * exp(-2 * lam * t) - 2 * exp(-3 * lam * t), r"3 e^{-2 \lambda t} - 2 e^{-3 \lambda t}"),
        (exp(-lam * t - mu * t), r"e^{-(\lambda + \mu) t}"),
        ((1 + lam * t) * exp(-lam * t), r"(1 + \lambda t) e^{-\lambda t}"),
        (exp(-((t / eta) ** beta)), r"e^{-(t/\eta)^{\beta}}"),
        ((3 * lam + mu) / (2 * lam**2), r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"),
        (n * (n - 1) * lam, r"n (n - 1) \lambda"),
        (2 * 3**n, r"2 \cdot 3^{n}"),
        (exp(-0.0002 * t) / 3.0, r"0.333333 e^{-0.0002 t}"),
        (2.5e-7 * t, r"2.5 \times 10^{-7}\,t"),
        (sympy.Float(0.99999999912345), "0.999999999123"),
        (sympy.Symbol("lambda_1") + sympy.Symbol("mu2"), r"\lambda_{1} + \mu_{2}"),
        (sympy.Symbol("λ_pump"), r"\lambda_{\text{pump}}"),
        (sympy.Symbol("pump_rate"), r"\text{pump\_rate}"),
        (sympy.Symbol("e") * exp(t), r"e \exp(t)"),
        ("1 - e^(-lambda t)", r"1 - e^{-\lambda t}"),
    ],
)
def test_textbook_forms(formula, expected):
    assert sr.to_latex(formula) == expected


def test_different_symbols_never_look_alike():
    looks = sr.to_latex(sum(sympy.symbols("lambda_1 lambda1 λ₁ lamda_1"))).split(" + ")
    assert len(set(looks)) == 4


def test_the_equations_of_a_chain():
    chain = sr.MarkovChain({(0, "in repair"): lam, ("in repair", 0): mu}, initial=0, up=[0])
    first, second = sr.to_latex(chain.equations()).splitlines()[1:3]
    assert first == r"\frac{dP_{0}(t)}{dt} &= \mu\,P_{\text{in repair}}(t) - \lambda P_{0}(t) \\"
    assert second.startswith(r"\frac{dP_{\text{in repair}}(t)}{dt} &= \lambda P_{0}(t) - ")


def test_indexed_symbols_keep_their_index_in_sight():
    i, x = sympy.Symbol("i"), sympy.IndexedBase("x")
    assert sr.to_latex(n * sympy.log(6) * x[i + 1]) == r"n x_{1 + i} \ln(6)"
    part = 1 + lam * x[i] ** beta + mu * eta
    total = sympy.Add(*(sympy.Sum(k * sympy.log(k + n * part), (i, 1, n)) for k in range(1, 7)))
    assert "where" not in sr.to_latex(total)


def test_nested_integrals_have_different_variables():
    inner, outer = sympy.Dummy("s"), sympy.Dummy("s")
    nested = sympy.Integral(
        outer * sympy.Integral(exp(inner - outer), (inner, 0, outer)), (outer, 0, t)
    )
    assert sr.to_latex(nested) == r"\int_{0}^{t} x \int_{0}^{x} e^{u - x} \,du \,dx"


def test_measures_have_their_left_hand_sides():
    unit = sr.Component("A", life=sr.Exponential(rate=lam), repair=sr.Exponential(rate=mu))
    assert sr.to_latex((unit, "failure_rate")) == r"\lambda_{s}(t) = \lambda"
    assert sr.to_latex(unit, "availability", sympy.oo) == r"A(\infty) = \frac{\mu}{\lambda + \mu}"
    assert sr.to_latex(unit, "mttf") == r"\text{MTTF} = \frac{1}{\lambda}"


def test_complements_have_overbars():
    a, b, c = sr.components("A B C")
    assert sr.to_latex((a | b | c).disjoint_sum()) == (
        r"A + \overline{A}\,B + \overline{A}\;\overline{B}\,C"
    )
    assert sr.to_latex(((a | b) & c).to_pyeda()) == "C (A + B)"


def number(text, known):
    """The value of LaTeX, by way of the formula parser."""
    text = re.sub(r"\\(left|right|quad|,)|\{\}", " ", text)
    text = re.sub(r"\\(times|cdot)", "*", text).replace(r"\ln", "ln")
    text = re.sub(r"_\{(\w+)\}", r"_\1 ", text)
    while (start := text.rfind(r"\frac")) >= 0:
        depth, ends = 0, []
        for i in range(start + 5, len(text)):
            depth += {"{": 1, "}": -1}.get(text[i], 0)
            if depth == 0 and len(ends) < 2:
                ends.append(i + 1)
        top, bottom = text[start + 5 : ends[0]], text[ends[0] : ends[1]]
        text = f"{text[:start]}({top}/{bottom}){text[ends[1] :]}"
    return evaluated(text.replace("\\", " "), known)


def evaluated(text, known):
    symbols = [sympy.Symbol(name) for name in known if name != "t"]
    formula = parse_formula(text, symbols)
    return complex(formula.xreplace({s: sympy.S(known[s.name]) for s in formula.free_symbols}))


def read(latex, point=POINT):
    """The value of `to_latex` output, with its named parts."""
    body = re.sub(r"\\(begin|end)\{aligned\}|\\text\{where\}\\", "", latex)
    blocks = []
    for line in body.split("\\\\\n"):
        left, _, right = line.rpartition("&") if "&" in line else line.rpartition(" = ")
        if left.strip() or not blocks:
            blocks.append([re.sub(r"[{}\s]", "", left), right.lstrip("= ")])
        else:
            blocks[-1][1] += right
    known = dict(point)
    for name, text in blocks[1:]:
        known[name] = number(text, known)
    return number(blocks[0][1], known)


atoms = st.sampled_from([lam, mu, beta, eta, n, t, *map(sympy.S, (2, -3, -1, "2/3", "-5/7", 0.25))])
formulas = st.recursive(
    atoms,
    lambda inner: st.one_of(
        st.lists(inner, min_size=2, max_size=5).map(lambda xs: sympy.Add(*xs)),
        st.lists(inner, min_size=2, max_size=4).map(lambda xs: sympy.Mul(*xs)),
        st.tuples(inner, inner).map(lambda xs: xs[0] / (1 + xs[1] ** 2)),
        st.tuples(inner, atoms).map(lambda xs: (n + xs[0] ** 2) ** xs[1]),
        inner.map(lambda x: 1 - exp(-(x**2) * t)),
    ),
    max_leaves=25,
)


def value(formula, point=POINT):
    return complex(formula.xreplace({s: sympy.S(point[s.name]) for s in formula.free_symbols}))


@given(formulas)
def test_what_is_printed_has_the_value_of_the_formula(formula):
    expected = pytest.approx(value(formula), rel=1e-4, abs=1e-5)
    assert read(sr.to_latex(formula, width=22)) == expected
    assert evaluated(Page("text").inline(formula).text, POINT) == expected


def test_long_sums_products_and_fractions_are_broken_or_named():
    total = sum((-1) ** k * k * exp(-k * lam * t) for k in range(1, 30))
    product = sympy.Mul(*(1 - exp(-(lam + k * mu) * t) for k in range(1, 14)))
    for formula, sign in [
        (total, r"\quad {} -"),
        (product, r"\times"),
        (total / (1 + product), "where"),
    ]:
        latex = sr.to_latex(formula)
        assert sign in latex
        assert read(latex) == pytest.approx(value(formula))


def test_a_measure_is_written_in_the_unavailability_of_its_units():
    laws = {"life": sr.Exponential(rate=lam), "repair": sr.Exponential(rate=mu)}
    system = sr.k_of_n(2, *sr.components("A B C", **laws))
    latex = sr.to_latex(system, "failure_rate")
    assert r"\lambda_{s}(t) &= \frac{6 \lambda U}{1 + 2 U}" in latex
    assert r"\text{where}\ U &= \frac{\lambda}{\lambda + \mu} (1 - e^{-(\lambda + \mu) t})" in latex


def test_a_table_uses_booktabs():
    latex = sr.to_latex(Table(("name_1", "U"), [("50%", 1.5e-9), ("x", lam)]))
    assert re.search(r"\\toprule\nname\\_1 & U \\\\\n\\midrule", latex)
    assert r"50\% & $1.5 \times 10^{-9}$ \\" in latex
    assert r"$\lambda$" in latex


def test_text_is_escaped():
    assert latex_text(r"a_b%c&d#e\f{g}$") == r"a\_b\%c\&d\#e\textbackslash{}f\{g\}\$"
    assert latex_text("e\u0301 ñ\nx--y") == r"\'{e} \~{n} x-{}-y"


def test_a_formula_is_typeset_in_jupyter_and_is_text_elsewhere():
    latex = sr.to_latex(sympy.Symbol("a%b"))
    assert latex._repr_latex_() == "$$\n\\text{a}{\\%}\\text{b}\n$$"
    assert pickle.loads(pickle.dumps(latex)) == latex == r"\text{a\%b}"


def test_names_stay_text_in_markdown():
    names = ["<b>x</b>", "a_b$c", r"\input{x}", "*é*"]
    system = sr.parallel(*sr.components(names, life=sr.Exponential(rate=sympy.Symbol("r%1"))))
    markdown = sr.derive(system, "hazard")._repr_markdown_()
    for raw in ("<b>", r"\input", "*é", "r%"):
        assert raw not in markdown
    assert r"\text{a}{\_}\text{b}{\$}\text{c}" in markdown
    assert markdown.replace(r"\$", "").count("$") % 2 == 0


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((object(),), {}, "not a formula"),
        ((lam, "mttf"), {}, "goes with a model"),
        ((lam,), {"width": 3}, "width"),
    ],
)
def test_bad_requests_are_named(arguments, keywords, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.to_latex(*arguments, **keywords)
