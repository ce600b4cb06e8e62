"""A formula as an expression in C, in Python or in a spreadsheet."""

import math
import re
from typing import Any

import sympy

from symrel.derivation.forms import in_order
from symrel.derivation.identifiers import Namer
from symrel.derivation.quantities import Held
from symrel.errors import UnsupportedError

LANGUAGES = {"c": "C", "python": "Python", "spreadsheet": "a spreadsheet"}
SUM, PRODUCT, POWER, ATOM = range(4)
Code = tuple[str, int]
"""Text, and how tightly it binds."""


class UpperTail(sympy.Function):
    """Γ(a, x)/Γ(a), which stays finite where its two parts overflow."""


class LowerTail(sympy.Function):
    """γ(a, x)/Γ(a)."""


class Expm1(sympy.Function):
    """exp(x) − 1."""


# In the order of LANGUAGES; None where the language lacks it.
_FUNCTIONS: dict[str, tuple[str | None, ...]] = {
    **{
        name: (f"{name}(#0)", f"math.{name}(#0)", f"{name.upper()}(#0)")
        for name in ("exp", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
    },
    "erf": ("erf(#0)", "math.erf(#0)", "ERF(#0)"),
    "erfc": ("erfc(#0)", "math.erfc(#0)", "ERFC(#0)"),
    "erfinv": (None, "special.erfinv(#0)", "(NORMSINV(((#0)+1)/2)/SQRT(2))"),
    "Expm1": ("expm1(#0)", "math.expm1(#0)", None),
    "log": ("log(#0)", "math.log(#0)", "LN(#0)"),
    "Abs": ("fabs(#0)", "abs(#0)", "ABS(#0)"),
    "floor": ("floor(#0)", "math.floor(#0)", "INT(#0)"),
    "ceiling": ("ceil(#0)", "math.ceil(#0)", "(-INT(-(#0)))"),
    "Min": ("fmin(#0, #1)", "min(#0, #1)", "MIN(#0,#1)"),
    "Max": ("fmax(#0, #1)", "max(#0, #1)", "MAX(#0,#1)"),
    "Mod": ("((#0) - (#1)*floor((#0)/(#1)))", "((#0) % (#1))", "MOD(#0,#1)"),
    "gamma": ("tgamma(#0)", "math.gamma(#0)", "GAMMA(#0)"),
    "loggamma": ("lgamma(#0)", "math.lgamma(#0)", "GAMMALN(#0)"),
    "factorial": ("tgamma(#0 + 1.0)", "math.gamma(#0 + 1)", "GAMMA(#0+1)"),
    "binomial": (
        "exp(lgamma(#0 + 1.0) - lgamma(#1 + 1.0) - lgamma(#0 - (#1) + 1.0))",
        "special.binom(#0, #1)",
        "COMBIN(#0,#1)",
    ),
    "UpperTail": (None, "special.gammaincc(#0, #1)", "(1-GAMMADIST(#1,#0,1,TRUE))"),
    "LowerTail": (None, "special.gammainc(#0, #1)", "GAMMADIST(#1,#0,1,TRUE)"),
    "if": ("(#0 ? #1 : #2)", "(#1 if #0 else #2)", "IF(#0,#1,#2)"),
    "And": ("(#0 && #1)", "(#0 and #1)", "AND(#0,#1)"),
    "Or": ("(#0 || #1)", "(#0 or #1)", "OR(#0,#1)"),
    "infinity": ("INFINITY", "math.inf", None),
    "nan": ("NAN", "math.nan", "NA()"),
    "pi": (repr(math.pi), "math.pi", "PI()"),
}
_CALLED = {
    "UpperTail": "the incomplete gamma function",
    "LowerTail": "the incomplete gamma function",
    "Integral": "an integral",
    "Sum": "a sum with a variable number of terms",
    "RootSum": "a sum over the roots of a polynomial",
}


def for_floats(formula: sympy.Expr, language: str) -> sympy.Expr:
    """An equal formula that floating point evaluates more safely."""
    done: dict[Any, Any] = {}

    def visit(node: Any) -> Any:
        if node not in done:
            fixed = not node.args or isinstance(node, sympy.RootSum | sympy.CRootOf)
            done[node] = rewritten(node if fixed else node.func(*map(visit, node.args)))
        return done[node]

    def rewritten(node: Any) -> Any:
        if isinstance(node, sympy.uppergamma | sympy.lowergamma):
            tail = UpperTail if isinstance(node, sympy.uppergamma) else LowerTail
            return tail(*node.args) * sympy.gamma(node.args[0])
        if isinstance(node, sympy.Heaviside):
            return node.rewrite(sympy.Piecewise)
        if isinstance(node, sympy.RootSum) and node.poly.free_symbols <= {node.poly.gen}:
            return _over_roots(node)
        if node.is_Add and language != "spreadsheet":
            constant, rest = node.as_coeff_Add()
            factor, inner = rest.as_coeff_Mul()
            if isinstance(inner, sympy.exp) and (constant + factor).is_zero:
                return factor * Expm1(inner.args[0])
        return node

    return visit(formula)


def _over_roots(total: sympy.RootSum) -> sympy.Expr:
    """A sum over the roots of a polynomial of numbers, in real terms."""
    real = {s: sympy.Dummy(real=True) for s in total.free_symbols}
    terms = []
    for root in total.poly.nroots(n=40, maxsteps=500):
        if (height := sympy.im(root)) >= 0:  # the conjugate root adds the same real part
            term = sympy.expand(total.fun(root).xreplace(real).n(40))
            terms.append((2 if height else 1) * term.as_real_imag()[0])
    return sympy.Add(*terms).n(20).xreplace({dummy: s for s, dummy in real.items()})


class Source:
    """Writes formulas in one language. `names` holds the identifier of each symbol."""

    def __init__(self, language: str, names: dict[sympy.Symbol, str], namer: Namer) -> None:
        self.language, self.names, self._namer = language, names, namer
        self._sheet = language == "spreadsheet"

    def text(self, expr: Any, level: int = SUM) -> str:
        """The expression, in brackets if it binds less tightly than `level`."""
        text, own = self._code(expr)
        return text if own >= level else f"({text})"

    def _refusal(self, name: str) -> UnsupportedError:
        return UnsupportedError(
            f"the formula holds {_CALLED.get(name, name)}, which cannot be exported to "
            f"{LANGUAGES[self.language]}; the model's lambdify() evaluates it"
        )

    def _call(self, name: str, *arguments: str) -> str:
        template = _FUNCTIONS.get(name, (None,) * 3)[list(LANGUAGES).index(self.language)]
        if template is None:
            raise self._refusal(name)
        return re.sub(r"#(\d)", lambda found: arguments[int(found[1])], template)

    def _number(self, value: Any) -> str:
        if value.is_Integer and value < 2**53:
            return f"{value}.0" if self.language == "c" else str(value)
        if not 1e-308 < float(value) < math.inf and not value.is_zero:
            raise self._refusal(f"the number {sympy.N(value, 3)}, beyond the range of a double")
        return repr(float(value)).upper() if self._sheet else repr(float(value))

    def _code(self, expr: Any) -> Code:
        if expr.is_Symbol:
            return self.names[expr], ATOM
        if isinstance(expr, Held):
            return self._code(expr.doit())
        constant = {sympy.oo: "infinity", sympy.nan: "nan", sympy.pi: "pi"}.get(expr)
        if constant:
            return self._call(constant), ATOM
        if (expr.is_Integer or expr.is_Float) and not expr.is_negative:
            return self._number(expr), ATOM
        if expr.is_Add:
            return self._sum(in_order(expr)), SUM
        if expr.is_Mul or expr.is_Number or (expr.is_Pow and expr.exp.is_Number and expr.exp < 0):
            negative, (text, level) = self._term(expr)
            return (self._sum([expr]), SUM) if negative else (text, level)
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sympy.NumberSymbol | sympy.CRootOf) and expr.is_real:
            return self._code(expr.n(20))
        if expr.is_Relational:
            sign = (
                {"==": "=", "!=": "<>"}.get(expr.rel_op, expr.rel_op)
                if self._sheet
                else expr.rel_op
            )
            return self._spaced(sign).join(map(self.text, expr.args)), SUM
        return self._function(expr), ATOM

    def _spaced(self, sign: str) -> str:
        return sign if self._sheet else f" {sign} "

    def _sum(self, terms: list[Any]) -> str:
        parts: list[str] = []
        for term in terms:
            negative, (text, level) = self._term(term)
            # A spreadsheet reads -x^2 as (-x)^2.
            risky = self._sheet and negative and not parts and "^" in text
            sign = self._spaced("-" if negative else "+") if parts else "-" * negative
            parts.append(sign + (f"({text})" if level == SUM or risky else text))
        return "".join(parts)

    def _term(self, term: Any) -> tuple[bool, Code]:
        """Whether a product is negative, and the code of the rest."""
        number, factors = term.as_coeff_mul(rational=False)
        negative, number = bool(number.is_extended_negative), abs(number)
        above, below = [number], []
        if number.is_Rational:
            small = max(number.p, number.q) < 2**53
            above = [sympy.Integer(number.p)] if small else [number.n(20)]
            below = [sympy.Integer(number.q)] * (small and number.q != 1)
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(sympy.Pow(factor.base, -factor.exp))
            else:
                above.append(factor)
        above = [factor for factor in above if factor != 1] or [sympy.S.One]
        if len(above) == 1 and not below:
            return negative, self._code(above[0])
        text = "*".join(self.text(factor, POWER) for factor in above)
        if below:
            divisor = "*".join(self.text(factor, POWER) for factor in below)
            text += f"/({divisor})" if below[1:] else f"/{divisor}"
        return negative, (text, PRODUCT)

    def _power(self, base: Any, exponent: Any) -> Code:
        if exponent is sympy.S.Half:
            return self._call("sqrt", self.text(base)), ATOM
        if self.language == "c":
            return f"pow({self.text(base)}, {self.text(exponent)})", ATOM
        return (
            f"{self.text(base, ATOM)}{'^' if self._sheet else '**'}{self.text(exponent, ATOM)}",
            POWER,
        )

    def _function(self, expr: Any) -> str:
        name = type(expr).__name__
        if isinstance(expr, sympy.Piecewise):
            text = self._call("nan")
            for value, condition in reversed(expr.args):
                chosen = self.text(value)
                text = (
                    chosen
                    if condition is sympy.true
                    else self._call("if", self.text(condition), chosen, text)
                )
            return text
        if isinstance(expr, sympy.Sum) and self.language == "python" and len(expr.limits) == 1:
            index, low, high = expr.limits[0]
            if not high.has(sympy.oo) and not low.has(sympy.oo):
                self.names.setdefault(index, self._namer.new(index.name))
                span = f"range(round({self.text(low)}), round({self.text(high)}) + 1)"
                return f"sum({self.text(expr.function)} for {self.names[index]} in {span})"
        if name not in _FUNCTIONS:
            raise self._refusal(name)
        arguments = [self.text(argument) for argument in expr.args]
        while len(arguments) > 2:  # only Min, Max, And and Or have more
            arguments[-2:] = [self._call(name, *arguments[-2:])]
        return self._call(name, *arguments)
