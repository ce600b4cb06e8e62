"""`derive`: from a model to the quantities that a measure needs, and on to the measure."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from symrel.algebra import exppoly
from symrel.algebra.symbols import t as time_symbol
from symrel.algebra.tidy import size
from symrel.algebra.values import as_expression
from symrel.derivation import quantities
from symrel.derivation.forms import in_order
from symrel.derivation.layout import Page
from symrel.derivation.models import model_steps
from symrel.derivation.notation import abbreviations
from symrel.derivation.quantities import TIMELESS, Held, Quantity, label
from symrel.derivation.steps import Derivation, Equation, is_printable, say
from symrel.derivation.units import substituted, with_bare_supposed
from symrel.derivation.work import Basic, Work, attempt
from symrel.errors import UsageError
from symrel.measures import Model, names

_NEEDS: dict[str, tuple[Basic, ...]] = {
    "availability": ("up",),
    "unavailability": ("down",),
    "failure_frequency": ("failing",),
    "failure_rate": ("up", "failing"),
    "repair_rate": ("down", "recovering"),
    "availability_gain": ("up",),
    "failure_reduction_factor": ("up", "failing"),
    "mut": ("up", "failing"),
    "mdt": ("down", "failing"),
    "mtbf": ("failing",),
    "expected_failures": ("failing",),
    "mean_unavailability": ("down",),
    "approximate_reliability": ("up", "failing"),
    **dict.fromkeys(("mttf", "variance", "quantile", "mean_residual_life"), ("up",)),
}
_OF_THE_LIFE = (*names.FIRST_FAILURE, "mttf", "variance", "quantile", "mean_residual_life")
_CYCLES = {"mut": "failure_rate", "mdt": "repair_rate", "mtbf": "failure_frequency"}
"""The mean times of the steady state, and what each is the reciprocal of."""
_AT_ONE_TIME = (*names.POINTWISE, *names.COMPARISONS, *_CYCLES)
_ABBREVIATED = 16
"""Long names are written as initials in a system of up to this many components."""
_DETOUR = 45
"""A longer quotient is not shown before it is cancelled."""
_FORMULA = 160
_TERMS = 16
"""The longest sum that is integrated term by term on the page."""


def answer(model: Any, measure: str, t: Any, baseline: Any, p: Any) -> tuple[Any, Quantity]:
    """A model's own value of a measure, and its left-hand side."""
    if not isinstance(model, Model):
        raise UsageError(f"expected a model, such as a system or a chain, not {model!r}")
    for name, value, wanted in (
        ("t", t, measure not in TIMELESS),
        ("baseline", baseline, measure in names.COMPARISONS),
        ("p", p, measure == "quantile"),
    ):
        if value is not None and not wanted:
            raise UsageError(f"the measure {measure} takes no {name}=")
        if name != "baseline" and np.ndim(value):
            raise UsageError(f"{name}= must be a single value here, not {value!r}")
    if measure == "quantile":
        if p is None:
            raise UsageError("the quantile needs its probability, as in p=0.1")
        return model.quantile(p), label(measure)
    if measure in TIMELESS:
        return getattr(model, measure)(), label(measure)
    if measure == "mean_unavailability" and t is None:
        t = time_symbol
    extra = {"baseline": baseline} if measure in names.COMPARISONS else {}
    return getattr(model, measure)(t, **extra), label(measure, Work((), t, first=False).when)


def prepared(model: Any, measure: str) -> Any:
    """The model, with symbols for its bare components if the measure can do with those."""
    return with_bare_supposed(model) if measure in (*names.POINTWISE, *names.COMPARISONS) else model


def derive(
    model: Model,
    measure: str = "reliability",
    t: Any = None,
    *,
    baseline: Model | None = None,
    p: Any = None,
) -> Derivation:
    """The worked steps from a model to one of its measures.

    `t` is one time, such as `math.inf`; without it the result is a formula in time. `baseline`
    goes with the two comparisons, and `p` with the quantile. Bare components are taken to work
    with probability p. The result has `steps`, `result`, `omitted`, `to_latex()`,
    `to_markdown()` and `to_text()`, and shows itself in Jupyter.

    >>> import symrel as sr
    >>> pair = sr.parallel(*sr.components("A B", life=sr.Exponential(rate="lambda")))
    >>> work = sr.derive(pair, "mttf")
    >>> work.steps[-2].equation
    ∫_0^∞ R(t) dt = 2/λ − 1/(2·λ)
    >>> work.result
    3/(2*lambda)
    """
    measure = quantities.chosen(measure)
    model = prepared(model, measure)
    result, left = answer(model, measure, t, baseline, p)
    needs = _NEEDS[names.FIRST_FAILURE.get(measure, measure)]
    if measure == "expected_failures" and not model._recovers:
        needs = ("down",)
    time = sympy.oo if measure in _CYCLES else t if measure in _AT_ONE_TIME else None
    work = Work(needs, time, first=measure in _OF_THE_LIFE)
    if model._timeless and measure in names.POINTWISE and not work.flows:
        left, work.timeless = label(measure, None), True
    model_steps(work, model, mean=measure == "mttf")
    if measure in _AT_ONE_TIME:
        _combine(work, model, measure, left, baseline)
    else:
        _integrate(work, measure, left, p)
    _conclude(work, measure, left, result)
    words = quantities.words(measure)
    title = f"Steady-state {words}" if left.argument is sympy.oo else words.capitalize()
    parts = getattr(getattr(model, "system", model), "components", ())
    initials = abbreviations(parts) if len(parts) <= _ABBREVIATED else {}
    return Derivation(title, tuple(work.steps), result, tuple(work.omitted), initials)


def _combine(work: Work, model: Any, measure: str, left: Quantity, baseline: Any) -> None:
    """A measure that is made of the needs at one time."""
    basics = {need: work.label(need) for need in work.needs}
    general = names.FIRST_FAILURE.get(measure, measure)
    known = {basics[need]: work.found.get(need) for need in work.needs}
    rule, sentence = _rule(general, basics, work.when)
    if measure in names.COMPARISONS:
        other = model._against(baseline)
        theirs = "availability" if measure == "availability_gain" else "failure_rate"
        symbol = _baseline_symbol(measure, work.when)
        default = baseline is None and work.sketch is not None
        other = work.sketch._default_baseline() if default else other
        known[symbol] = attempt(lambda: getattr(other, theirs)(None if default else work.time))
        what = "as many units in series as must work" if baseline is None else "the other model"
        work.add("Baseline", f"The baseline is {what}.", (symbol, known[symbol]))
    formula, shorter = substituted(rule, known), None
    if work.sketch is not None and baseline is None:
        inverse = _CYCLES.get(general)
        shorter = attempt(getattr(work.sketch, inverse or general))
        shorter = None if shorter is None or size(shorter) > _FORMULA else shorter
        shorter = 1 / shorter if inverse and shorter is not None else shorter
    if not rule.is_Symbol:
        if any(value == 0 for value in known.values()):
            formula = None  # 0/0 is for the model to settle
        if shorter is not None and formula is not None and size(shorter) > size(formula):
            shorter = None
        detour = shorter is not None and formula is not None and size(formula) > _DETOUR
        sides = left, rule, None if detour else formula, shorter
        work.add(quantities.words(measure).capitalize(), sentence, sides)
    if work.units is not None:
        formula = known[rule] if rule.is_Symbol else formula if shorter is None else shorter
        _substitute(work, left, formula)


def _baseline_symbol(measure: str, when: Any) -> Quantity:
    return Quantity("A" if measure == "availability_gain" else "lambda", "b", when)


def _rule(measure: str, basics: dict[Any, Quantity], when: Any) -> tuple[sympy.Expr, str]:
    """A measure in terms of its needs, and the reason."""
    first, last = (list(basics.values())[i] for i in (0, -1))
    other = _baseline_symbol(measure, when)
    return {
        "failure_rate": (last / first, "This is the frequency of failure, given that it is up."),
        "repair_rate": (last / first, "This is the frequency of repair, given that it is down."),
        "mut": (first / last, "The share of time spent up is divided among the failures."),
        "mdt": (first / last, "The share of time spent down is divided among the failures."),
        "mtbf": (1 / last, "Each cycle of an up time and a down time holds one failure."),
        "availability_gain": (first - other, "The gain is the availability above the baseline's."),
        "failure_reduction_factor": (
            last / first / other,
            "The factor is the failure rate as a share of the baseline's.",
        ),
    }.get(measure, (first, ""))


def _substitute(work: Work, left: Quantity, formula: Any, *more: Any) -> None:
    """The steps that put the components' laws into a formula in their symbols."""
    assert work.units is not None
    values = work.units.state_laws(work, formula)
    if values:
        sides = left, substituted(formula, values), *more
        work.add("Substitution", "The laws take the place of their symbols.", sides)


def _integrate(work: Work, measure: str, left: Quantity, p: Any) -> None:
    """A measure that needs the whole course of time."""
    sentence: tuple[Any, ...] | str
    if work.mean is not None:
        sentence = "The mean time to failure is counted from the start."
        work.add("Mean life", sentence, (left, *work.mean))
        return
    if work.units is not None:
        _in_time(work)
    u, when = Quantity("u"), left.argument
    first, last = work.label(work.needs[0]), work.label(work.needs[-1])
    t, oo = time_symbol, sympy.oo
    area = sympy.Integral(first, (t, 0, oo))
    if measure in ("mttf", "variance"):
        weighted = sympy.Integral(t * first, (t, 0, oo))
        if measure == "mttf":
            work.add(
                "Mean life", "The mean of a life is the area under its survival.", (left, area)
            )
        else:
            sentence = "The variance is the mean square of the life less the square of its mean."
            work.add("Variance", sentence, (left, Held(2 * weighted, -(area**2))))
        _termwise(work, [(area, 0), (weighted, 1)][: 1 + (measure == "variance")])
    elif measure == "quantile":
        share = as_expression(p, "the quantile's p")
        sentence = say("The quantile is the time by which the share {} has failed.", share)
        work.add("Quantile", sentence, (first.at(left), Held(sympy.S.One, -share)))
    elif measure == "mean_residual_life":
        sentence = (
            "The life left is the area under the rest of the survival, given survival so far."
        )
        rest = sympy.Integral(first.at(u), (u, when, oo))
        work.add("Residual life", sentence, (left, rest / first.at(when)))
    elif measure == "approximate_reliability":
        exposure = sympy.Integral(last.at(u) / first.at(u), (u, 0, when))
        sentence = "The approximation takes the system's failure rate for a hazard."
        work.add("Approximation", sentence, (left, first.at(0) * sympy.exp(-exposure)))
    elif measure == "mean_unavailability":
        total = sympy.Integral(first.at(u), (u, 0, when))
        sentence = say("The mean is taken over the time from 0 to {}.", when)
        work.add("Mean", sentence, (left, None if when is oo else total / when))
    elif work.needs == ("down",):
        sentence = "Without repair there is one failure at most, and starting down is none."
        work.add("Count", sentence, (left, Held(first.at(when), -first.at(0))))
    else:
        total = sympy.Integral(first.at(u), (u, 0, when))
        work.add("Count", "The failures add up with their frequency.", (left, total))


def _in_time(work: Work) -> None:
    """Put the laws into each need, which makes it a formula in time."""
    assert work.units is not None
    formulas = {need: work.found.get(need) for need in work.needs}
    known = [formula for formula in formulas.values() if formula is not None]
    values = work.units.state_laws(work, sympy.Tuple(*known) if known else None)
    rows = []
    for need, formula in formulas.items():
        held = substituted(formula, values)
        work.found[need] = None if formula is None or held is None else formula.xreplace(values)
        rows.append((work.label(need), held))
    work.add("Substitution", "The laws take the place of their symbols.", *rows)


def _termwise(work: Work, integrals: list[tuple[sympy.Expr, int]]) -> None:
    """Multiply R(t) out into terms c·tᵏ·exp(−a·tᵝ), and integrate them one by one."""
    survival, t = work.found.get("up"), time_symbol
    terms = None if survival is None else attempt(lambda: exppoly.terms(survival))
    if not terms or len(terms) > _TERMS or any(x.rate == 0 or x.rate.is_negative for x in terms):
        if terms and len(terms) > _TERMS:
            work.leave_out(f"the {len(terms):,} terms of the integral")
        return
    written = {x.coefficient * t**x.power * sympy.exp(-x.rate * t**x.shape): x for x in terms}
    total = sympy.Add(*written)
    order = in_order(total) if set(total.args) == set(written) else list(written)
    rows: list[tuple[Any, ...]] = [(work.label("up"), Held(*order))] if order[1:] else []
    for integral, extra in integrals:
        areas = []
        for coefficient, power, rate, shape in map(written.__getitem__, order):
            rank = (power + extra + 1) / shape
            factor = coefficient * sympy.gamma(1 + rank) / (power + extra + 1)
            areas.append(factor * exppoly.raised(rate, -rank))
        rows.append((integral, Held(*areas)))
    a, k, b = Quantity("a"), Quantity("k"), Quantity("b")
    term, area = sympy.exp(-a * t), 1 / a
    if any(x.shape != 1 for x in terms):
        term, area = sympy.exp(-a * t**b), sympy.gamma(1 + 1 / b) * a ** (-1 / b)
    if integrals[1:] or any(x.power != 0 for x in terms):
        term, area = t**k * term, sympy.factorial(k) / a ** (k + 1)
        if any(x.shape != 1 for x in terms):
            area = sympy.gamma((k + 1) / b) * a ** (-(k + 1) / b) / b
    sentence = say("Each term is integrated on its own: the area under {} is {}.", term, area)
    work.add("Integration", sentence, *rows)


def _looks_like(one: Any, other: Any) -> bool:
    if not isinstance(other, sympy.Expr) or size(one) + size(other) > 200:
        return False
    return Page("latex").inline(one).text == Page("latex").inline(other).text


def _conclude(work: Work, measure: str, left: Quantity, result: Any) -> None:
    sentence = f"The {quantities.words(measure)} is therefore:"
    if work.omitted and isinstance(result, float):
        sentence = f"Computed from the whole model, the {quantities.words(measure)} is:"
    if isinstance(result, sympy.Expr) and not is_printable(result):
        work.leave_out("the text of the result, which is too long to print")
    last = work.steps[-1] if work.steps else None
    if last and last.title == "Values" and [e.lhs for e in last.equations] == [left]:
        work.steps.pop()
    elif len(work.steps) > 1 and last and [e.sides for e in last.equations] == [(left, result)]:
        work.steps[-1] = replace(last, title="Result", equations=(Equation((left, result)),))
        return
    elif last and last.title == "Substitution" and _looks_like(last.equation.rhs, result):
        work.steps.pop()
        sentence = "The laws take the place of their symbols."
    elif (
        last
        and last.equation.sides[2:]
        and (last.equation.lhs, last.equation.rhs) == (left, result)
    ):
        equations = (*last.equations[:-1], Equation(last.equation.sides[:-1]))
        work.steps[-1] = replace(last, equations=equations)  # it need not be written twice
    work.add("Result", sentence, (left, result))
