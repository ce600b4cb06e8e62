"""Unevaluated sums that still give right numbers."""

import sympy


class Sum(sympy.Sum):
    """sympy's `Sum`, which when finite is evaluated term by term.

    sympy's own rule stops at the first negligible term, which in a binomial tail may be the first.
    """

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        digits = prec * 3 // 10 + 2
        *inner, (index, low, high) = self.limits
        low, high = (sympy.Integer(x) if x.is_Float and x % 1 == 0 else x for x in (low, high))
        if not (low.is_Integer and high.is_Integer and low <= high):
            return sympy.Sum(*self.args).evalf(digits)
        term = Sum(self.function, *inner) if inner else self.function
        terms = (term.xreplace({index: sympy.Integer(i)}) for i in range(low, high + 1))
        return sympy.Add(*terms, evaluate=False).evalf(digits)
