"""Prove that two formulas are equal, by rewriting their difference to zero."""

from collections.abc import Callable

import sympy

from symrel.algebra import exppoly
from symrel.errors import LimitError


def _term_by_term(difference: sympy.Expr) -> sympy.Expr:
    """Over one denominator, an exponential polynomial is zero if each coefficient is."""
    top = sympy.fraction(sympy.together(difference))[0]
    try:
        found = exppoly.terms(top)
    except LimitError:
        return difference
    if found is None or any(sympy.cancel(term.coefficient) != 0 for term in found):
        return difference
    return sympy.S.Zero


def _over_kernels(difference: sympy.Expr) -> sympy.Expr:
    """As a rational function of its powers and functions, each spelled in one way."""
    plain = difference.replace(
        sympy.lowergamma, lambda a, x: sympy.gamma(a) - sympy.uppergamma(a, x)
    )
    plain = sympy.expand_func(plain.rewrite(sympy.gamma).rewrite(sympy.erf))
    plain = plain.replace(lambda e: e.is_Pow and e.base.is_Add, _with_tidy_base)
    kernels: dict[sympy.Expr, sympy.Dummy] = {}

    def split(power: sympy.Expr) -> sympy.Expr:  # b^(n−2) is b^n/b², whatever the sign of b
        whole, rest = power.exp.as_coeff_Add()
        whole, rest = whole // 1, rest + whole % 1
        return power.base**whole * kernels.setdefault(power.base**rest, sympy.Dummy())

    plain = plain.replace(lambda e: e.is_Pow and not e.exp.is_Number and e.base.is_Add, split)
    return sympy.expand(sympy.fraction(sympy.together(sympy.expand(plain)))[0])


def _with_tidy_base(power: sympy.Expr) -> sympy.Expr:
    return power if power.exp.is_Integer else sympy.expand(power.base) ** sympy.expand(power.exp)


def _as_exponentials(difference: sympy.Expr) -> sympy.Expr:
    """Hyperbolic and circular functions through exp."""
    return _over_kernels(difference.rewrite([sympy.sinh, sympy.cosh, sympy.sin, sympy.cos], "exp"))


def _worked_out(difference: sympy.Expr) -> sympy.Expr:
    return sympy.simplify(difference.doit())


_REWRITES: tuple[Callable[[sympy.Expr], sympy.Expr], ...] = (
    _term_by_term,
    _over_kernels,
    _as_exponentials,
    sympy.simplify,
    _worked_out,
)


def _plain_bounds(formula: sympy.Expr) -> sympy.Expr:
    """Sums and integrals in sympy's own classes, over variables whose names do not count."""
    for kind in (sympy.Sum, sympy.Integral):
        found = formula.atoms(kind)
        formula = formula.xreplace({x: kind(*x.args).as_dummy() for x in found})
    return formula


def identical(left: sympy.Expr, right: sympy.Expr) -> bool:
    """True if the formulas, which hold no floats, are shown equal; False decides nothing.

    The last resorts can run for minutes, so call this under a `deadline`.

    >>> from symrel import t
    >>> identical(sympy.exp(-2 * t) - 1, (sympy.exp(-t) - 1) * (sympy.exp(-t) + 1))
    True
    """
    if left == right:
        return not left.has(sympy.nan, sympy.zoo)
    difference = _plain_bounds(left) - _plain_bounds(right)
    for rewrite in _REWRITES:
        try:
            if rewrite(difference) is sympy.S.Zero:
                return True
        except (sympy.PolynomialError, NotImplementedError, TypeError, ValueError):
            continue  # sympy's ways of saying that a rewrite does not apply
    return False
