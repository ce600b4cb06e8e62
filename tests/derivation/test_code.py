"""Exported code is run, compiled or evaluated, and gives the formula's values."""

import math
import re
import shutil
import subprocess

import mpmath
import pytest
import sympy
from hypothesis import given, settings

import symrel as sr
from tests.derivation.test_latex import POINT, beta, eta, formulas, lam, mu, n, t, value

exp = sympy.exp
ELEMENTARY = [
    sympy.Rational(5, 6) / lam + sympy.Rational(1, 2),
    -(lam**2) + mu,
    -(lam**2) * mu,
    exp(-((t / eta) ** beta)),
    exp(-(t**2)),
    2 ** (-(lam**2)) + lam ** (mu**n) + (lam**mu + 1) ** n,
    1 / (lam * mu) - n / (lam - mu) / 3,
    3 - 3 * exp(-lam * t),
    1e-12 * t + sympy.sqrt(lam) + sympy.pi + sympy.E,
    sympy.gamma(1 + 1 / beta) * sympy.erfc(sympy.log(t)),
    sympy.Min(lam, mu, n) + sympy.Max(t, eta) + abs(lam - mu) + sympy.factorial(lam + 1),
    sympy.floor(lam - n) + sympy.ceiling(lam - n) * t + sympy.Mod(lam - n, eta),
    sympy.Piecewise((lam, (t < 1) & (mu > 2)), (mu, t <= 1), (n, True)),
    sympy.binomial(sympy.floor(3 * n), sympy.floor(n)),
    sum((-1) ** k * exp(-k * lam * t) / (k + exp(-mu * t) * eta) for k in range(1, 60)),
]
INCOMPLETE = [sympy.uppergamma(beta, t) / sympy.gamma(beta), sympy.lowergamma(beta, lam * t)]


def arguments(formula):
    return [POINT[s.name] for s in sorted(formula.free_symbols, key=lambda s: (s != t, s.name))]


def python(*given, **keywords):
    space = {}
    exec(sr.to_code(*given, "python", name="f", **keywords), space)
    return space["f"]


SHEET = {
    **{name.upper(): getattr(math, name) for name in ("exp", "sqrt", "erfc", "gamma")},
    **{"LN": math.log, "INT": math.floor, "ABS": abs, "MIN": min, "MAX": max},
    **{"PI": lambda: math.pi, "MOD": lambda a, b: a % b, "AND": lambda a, b: a and b},
    **{"IF": lambda test, a, b: a if test else b, "NA": lambda: math.nan},
    "COMBIN": lambda a, b: math.comb(int(a), int(b)),
    "GAMMADIST": lambda x, a, scale, _: float(mpmath.gammainc(a, 0, x / scale, regularized=True)),
}
# Weakest first. Every operator groups from the left, and a sign binds tighter than any.
OPERATORS = [
    {"<": lambda a, b: a < b, "<=": lambda a, b: a <= b, ">": lambda a, b: a > b},
    {"+": lambda a, b: a + b, "-": lambda a, b: a - b},
    {"*": lambda a, b: a * b, "/": lambda a, b: a / b},
    {"^": lambda a, b: a**b},
]


def spreadsheet(text, cells):
    """A formula's value by the rules of Excel."""
    tokens = re.findall(r"[\d.]+(?:E[-+]\d+)?|[$\w]+|<=|\S", text)[::-1]
    assert tokens.pop() == "="

    def binary(level):
        if level == len(OPERATORS):
            return operand()
        result = binary(level + 1)
        while tokens and tokens[-1] in OPERATORS[level]:
            result = OPERATORS[level][tokens.pop()](result, binary(level + 1))
        return result

    def operand():
        token = tokens.pop()
        if token == "-":
            return -operand()
        if token in SHEET or token == "(":
            assert token == "(" or tokens.pop() == "("
            given = [] if tokens[-1] == ")" else [binary(0)]
            while tokens.pop() == ",":
                given.append(binary(0))
            return SHEET.get(token, float)(*given)
        return cells[token] if token in cells else token == "TRUE" or float(token)

    result = binary(0)
    assert not tokens
    return result


def in_cells(formula):
    cells = {s: f"$B${i + 1}" for i, s in enumerate(formula.free_symbols)}
    text = sr.to_code(formula, "spreadsheet", cells=cells)
    return spreadsheet(text, {cell: POINT[s.name] for s, cell in cells.items()})


def test_the_evaluator_has_the_spreadsheet_s_precedence():
    assert (spreadsheet("=-3^2", {}), spreadsheet("=2^3^2", {})) == (9, 64)


@pytest.mark.parametrize("formula", ELEMENTARY + INCOMPLETE, ids=lambda _: "")
def test_python_and_spreadsheet(formula):
    assert python(formula)(*arguments(formula)) == pytest.approx(value(formula), rel=1e-12)
    assert in_cells(formula) == pytest.approx(value(formula), rel=1e-12)


@settings(max_examples=20)
@given(formulas)
def test_any_formula(formula):
    expected = pytest.approx(value(formula), rel=1e-9, abs=1e-12)
    assert python(formula)(*arguments(formula)) == expected
    assert in_cells(formula) == expected


AWKWARD = [
    "lambda",
    "λ",
    "lambda_",
    "double",
    "exp",
    "math",
    "a b",
    "a-b",
    "2x",
    "é",
    "泵",
    "x1",
    "NAN",
]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c(tmp_path):
    functions = [sr.to_code(formula, "c", name=f"f{i}") for i, formula in enumerate(ELEMENTARY)]
    calls = [f"f{i}({', '.join(map(str, arguments(f)))})" for i, f in enumerate(ELEMENTARY)]
    names = [sympy.Symbol(name) for name in sorted(AWKWARD)]
    functions.append(sr.to_code(sum(exp(s) * k for k, s in enumerate(names, 1)), "c", name="1 st"))
    calls.append(f"x_1_st({', '.join(map(str, range(len(names))))})")
    printing = "".join(f'printf("%.17g\\n", {call});' for call in calls)
    source = "\n".join(["#include <stdio.h>", *functions, f"int main(void) {{{printing}}}"])
    (tmp_path / "f.c").write_text(source)
    subprocess.run(["cc", "-Wall", "-Wextra", "-Werror", "f.c", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, check=True).stdout
    expected = [*map(value, ELEMENTARY), sum(math.exp(k) * (k + 1) for k in range(len(names)))]
    assert list(map(float, printed.split())) == pytest.approx(expected, rel=1e-12)


def test_awkward_names_become_distinct_identifiers():
    names = [sympy.Symbol(name) for name in sorted(AWKWARD)]
    formula = sum(exp(s) * k for k, s in enumerate(names, 1))
    expected = sum(math.exp(k) * (k + 1) for k in range(len(names)))
    assert python(formula)(*range(len(names))) == pytest.approx(expected)
    cell = sr.to_code(sum(sympy.symbols("mu1 R q Q")), "spreadsheet")
    assert set(cell[1:].split("+")) == {"mu1_", "R_", "Q", "q_2"}


@pytest.mark.parametrize("many", [False, True])
def test_a_tiny_unreliability_keeps_its_digits(many):
    unit = sr.Exponential(rate=lam)
    model = sr.Redundancy(k=2, n=3, unit=unit) if many else sr.k_of_n(2, unit, unit, unit)
    assert python((model, "unreliability"))(1e-9, 1) == pytest.approx(3e-18, rel=1e-8, abs=0)


def test_a_function_takes_time_and_every_parameter():
    unit = sr.Component("A", life=sr.Exponential(rate=lam), repair=sr.Exponential(rate=mu))
    assert python((unit, "failure_rate"))(t=1, lambda_=2, mu=3) == 2
    assert python((unit, "availability"), t=math.inf)(1, 3) == 0.75


def test_sums_and_roots():
    any_k = sr.Redundancy(k="k", n="n", unit=sr.Exponential(rate=1))
    assert python((any_k, "mttf"))(2, 3) == pytest.approx(5 / 6)
    rates = {(0, 1): 1, (1, 2): 2, (2, 0): 3, (2, 3): 1}
    chain = sr.MarkovChain(rates, initial=0, up=[0, 1, 2])
    generator = mpmath.matrix([[-1, 1, 0], [0, -2, 2], [3, 0, -4]])
    expected = float(sum(mpmath.expm(generator * 1.5)[0, :]))
    assert python((chain, "reliability"))(1.5) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("what", "language", "keywords", "message"),
    [
        (INCOMPLETE[0], "c", {}, "incomplete gamma"),
        (sympy.Integral(exp(-(t**3)), (t, 0, lam)), "python", {}, "an integral"),
        (sympy.besselj(0, t), "spreadsheet", {}, "besselj"),
        (lam, "fortran", {}, "unknown language"),
        (lam * mu, "spreadsheet", {"cells": {"lambda": "A1"}}, "no cell for mu"),
        (lam, "spreadsheet", {"cells": {"lambda": "A1+1"}}, "reference"),
        (lam, "spreadsheet", {"cells": {"lambda": "A1", "nu": "A2"}}, "unknown symbol 'nu'"),
        (lam, "c", {"cells": {}}, "spreadsheet"),
        (sympy.Add(*sympy.symbols("a_long_name_:700")), "spreadsheet", {}, "8,192 characters"),
    ],
    ids=lambda _: "",
)
def test_refusals_name_their_cause(what, language, keywords, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.to_code(what, language, **keywords)
