"""The places where a model's symbols stand, which tell their domains and their likely sizes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from symrel.algebra.symbols import t
from symrel.algebra.values import _WORDS
from symrel.laws.compound import Compound
from symrel.laws.formula import HazardFormula
from symrel.laws.standard import Family, LogNormal
from symrel.measures.base import Parametric

_HALF = sympy.Rational(1, 2)
_PROBABILITIES = (
    "weights initial initial_unavailability failure_probability probability switch coverage "
    "dormancy demand_failure restart_failure"
)
# For the fields of models: the domain, and a typical value when lifetimes are about t.
_ROLES: dict[str, tuple[str, Any]] = {
    **dict.fromkeys(_PROBABILITIES.split(), ("probability", _HALF)),
    **dict.fromkeys(("rate", "transitions", "rate_in_test"), ("nonnegative", 1 / t)),
    **dict.fromkeys(("scale", "interval"), ("positive", t)),
    **dict.fromkeys(("age", "first", "duration"), ("nonnegative", t / 4)),
    **dict.fromkeys(("shape", "sigma"), ("positive", sympy.S.One)),
    **dict.fromkeys(("stages", "k", "m", "n", "crews"), ("count", None)),
    "mu": ("real", sympy.log(t)),
    "generator": ("signed", 1 / t),
    "formula": ("signed", None),
}


@dataclass(frozen=True)
class Site:
    """A formula in the symbols that must lie in `domain`, and is expected to be near `typical`.

    The domain "signed" sets no bound, like "real", but leaves a symbol its own assumptions.
    A "hint" is a piece of another site, and tells only a size.
    """

    expr: sympy.Expr
    domain: str
    typical: sympy.Expr | None

    @property
    def requirement(self) -> str:
        """The domain in words."""
        return _WORDS[self.domain]

    def admits(self, values: Any) -> Any:
        """Which of the formula's values lie in the domain."""
        inside = np.isfinite(values)
        if self.domain in ("positive", "count"):
            return inside & (values > 0) & ((self.domain != "count") | (values == np.floor(values)))
        if self.domain in ("nonnegative", "probability"):
            return inside & (values >= 0) & ((self.domain != "probability") | (values <= 1))
        return inside


def parts(item: Any) -> Iterator[Parametric]:
    """A model and all the models inside it that have free symbols, each once."""
    seen: set[int] = set()
    pending = [item]
    while pending:
        item = pending.pop()
        if isinstance(item, Mapping | tuple):
            pending += item.values() if isinstance(item, Mapping) else item
        elif isinstance(item, Parametric) and item._symbols and id(item) not in seen:
            seen.add(id(item))
            yield item
            pending += item._arguments().values()


def sites(item: Any, field: str = "") -> list[Site]:
    """Every site in a model, or in the value of one of its fields."""
    if isinstance(item, Mapping | tuple):
        inner = item.values() if isinstance(item, Mapping) else item
        return list(dict.fromkeys(site for one in inner for site in sites(one, field)))
    if isinstance(item, Compound):
        return _of_compound(item)
    if isinstance(item, Parametric):
        found = [s for name, value in item._arguments().items() for s in sites(value, name)]
        if isinstance(item, HazardFormula):
            terms = sympy.Add.make_args(item.formula)
            found += [Site(term, "hint", 1 / t) for term in terms]
        return [site for site in found if site.expr.free_symbols - {t}]
    if not isinstance(item, sympy.Expr) or not item.free_symbols - {t}:
        return []
    domain, typical = _ROLES.get(field, ("signed", None))
    if not item.has(t):
        return [Site(item, domain, typical)]
    return [Site(item, "signed", typical), *_inside(item)]


def _inside(formula: sympy.Expr) -> Iterator[Site]:
    """In a formula of time, what is added is of one size, and a function's argument is near 1."""
    exponents = {power.args[0] for power in formula.atoms(sympy.exp)}
    for node in sympy.preorder_traversal(formula):
        near_one: list[sympy.Expr] = []
        if node.is_Add and node not in exponents:
            first, *others = node.args
            for term in others:
                if term.could_extract_minus_sign() != first.could_extract_minus_sign():
                    term = 2 * term if term.has(t) == first.has(t) else term / 4
                near_one.append(term / first)
        elif node.is_Pow and not node.exp.is_number:
            near_one = list(node.args)
        elif node.is_Relational and 0 not in node.args:
            near_one = [node.lhs / node.rhs]
        elif isinstance(node, sympy.Function) and not isinstance(node, sympy.Piecewise):
            terms = (term for argument in node.args for term in sympy.Add.make_args(argument))
            near_one = [term for term in terms if term.has(t)]
        yield from (Site(expr, "hint", sympy.S.One) for expr in near_one)


def _of_compound(law: Compound) -> list[Site]:
    """The drawn parameter stands for its usual value, and that need not be a time."""
    drawn = law.distribution
    if not drawn._symbols:
        usual = sympy.Float(drawn.quantile(0.5))
    elif isinstance(drawn, Family):
        usual = sympy.exp(drawn.mu) if isinstance(drawn, LogNormal) else drawn._exact_moment(1)
    else:
        usual = sympy.S.One
    found = [
        replace(s, typical=None) if s.typical and s.typical.has(t) else s for s in sites(drawn)
    ]
    for site in sites(law.law):
        if site.expr.has(law.parameter):
            site = replace(site, expr=site.expr.xreplace({law.parameter: usual}))
        found.append(site)
    return [site for site in found if site.expr.free_symbols - {t}]
