"""The steps of one unit: a law, a repaired or maintained component, or a standby group."""

from typing import Any

import sympy

from symrel.algebra.symbols import t
from symrel.derivation.quantities import Held, Quantity
from symrel.derivation.steps import say
from symrel.derivation.units import Supposed, description
from symrel.derivation.work import Basic, Work, attempt, basic
from symrel.laws.derived import Aged, Mixture
from symrel.laws.formula import HazardFormula
from symrel.laws.law import Law
from symrel.measures import Model
from symrel.systems.behaviour import TwoState, Unrepaired, constant_rate
from symrel.systems.maintenance import Maintained, PeriodicReplacement
from symrel.systems.standby import Standby

_U = Quantity("u")
"""A time that is integrated over."""


def _formula(model: Model, need: Basic = "up") -> Any:
    return attempt(lambda: basic(model, need))


def _survival(work: Work, law: Law, index: str, whose: str) -> Quantity:
    symbol = Quantity("R", index, t)
    work.add("Law", f"{whose} has {description(law)}.", (symbol, _formula(law)))
    return symbol


def single_steps(work: Work, model: Model, given: Model, *, mean: bool) -> None:
    """Steps for `model`, which is how the user's `given` model behaves in this derivation."""
    general = Work(work.needs, None, first=work.first)
    general.timeless = work.timeless
    labels = {need: general.label(need) for need in ("up", "down", "failing", "recovering")}
    if isinstance(model, TwoState):
        _two_state(work, model, labels)
    else:
        title, sentence, start = _opening(work, model, given)
        work.add(title, sentence, (labels["up"], start, _formula(model)))
        if isinstance(given, PeriodicReplacement) and mean and given.first == given.interval:
            survival = Quantity("R", "0", t)
            area = sympy.Integral(survival, (t, 0, given.interval))
            work.mean = (area / (1 - survival.at(given.interval)),)
        for need in work.needs:
            _from_availability(work, model, need, labels)
    for need in work.needs:
        work.found[need] = work.value(model, need)
    if work.when != t and not work.timeless:
        rows = [(work.label(need), work.found[need]) for need in work.needs]
        work.add("Values", say("So{}:", work.moment), *rows)


def _from_availability(work: Work, model: Model, need: Basic, labels: dict[Any, Any]) -> None:
    if need == "down":
        sides = labels[need], 1 - labels["up"], _formula(model, need)
        work.add("Complement", "It is down whenever it is not up.", sides)
    elif need == "failing" and not model._recovers and not isinstance(model, Supposed):
        sides = labels[need], -sympy.Derivative(labels["up"], t), _formula(model, need)
        work.add("Density", "Only failures change the probability of being up.", sides)
    elif need != "up":
        what = "failures" if need == "failing" else "repairs"
        sentence = f"The expected number of {what} per unit of time is:"
        work.add("Frequency", sentence, (labels[need], _formula(model, need)))


def _two_state(work: Work, model: TwoState, labels: dict[Any, Any]) -> None:
    up, down = labels["up"], labels["down"]
    failing, recovering = Held(model.failure) * up, Held(model.repair) * down
    work.add(
        "Equation",
        say(
            "The unit fails at the rate {} while it is up, and is repaired at the rate {} while "
            "it is down.",
            *(model.failure, model.repair),
        ),
        (sympy.Derivative(down, t), Held(failing, -recovering)),
        (down.at(0), model.initial),
    )
    work.add(
        "Solution",
        say("With {} this is a linear equation of the first order.", sympy.Eq(up, 1 - down)),
        (down, _formula(model, "down")),
        (up, 1 - down, _formula(model)),
    )
    for need in work.flows:
        flow = failing if need == "failing" else recovering
        sentence = "A flow is a rate times the probability of the state that it leaves."
        work.add("Frequency", sentence, (labels[need], flow, _formula(model, need)))


def _opening(work: Work, model: Model, given: Model) -> tuple[str, Any, Any]:
    """Add the laws that a unit is made from; give a title, a sentence and a first form of A(t)."""
    if isinstance(given, Maintained):
        return _maintained(work, given)
    if isinstance(given, Standby):
        return _standby(work, given)
    if isinstance(model, Unrepaired):
        survival = _survival(work, model.life, "0", "A unit that starts up")
        sentence = say("It is down from the start with probability {}.", model.initial)
        return "Start", sentence, Held(1 - model.initial) * survival
    if isinstance(model, Mixture):
        parts = [Quantity("R", str(i + 1), t) for i in range(len(model.laws))]
        rows = zip(parts, map(_formula, model.laws), strict=True)
        work.add("Laws", "Each unit follows one of these laws.", *rows)
        terms = (Held(weight) * part for weight, part in zip(model.weights, parts, strict=True))
        return "Mixture", "Each law counts with the share of units that follow it.", Held(*terms)
    if isinstance(model, Aged):
        new = _survival(work, model.law, "0", "A new unit")
        sentence = say("The unit is known to have survived to the age {}.", model.age)
        return "Age", sentence, new.at(t + model.age) / new.at(model.age)
    if isinstance(model, HazardFormula):
        hazard = Quantity("h", "", t)
        work.add("Hazard", "The law is given by its hazard.", (hazard, model.formula))
        exposure = sympy.Integral(hazard.at(_U), (_U, 0, t))
        return "Law", "Survival falls with the accumulated hazard.", sympy.exp(-exposure)
    life, repair = getattr(given, "life", None), getattr(given, "repair", None)
    if isinstance(life, Law) and isinstance(repair, Law) and model._recovers:
        survival = _survival(work, life, "0", "A new unit")
        sentence = say(
            "Each repair makes the unit as good as new. It is up if its first life still lasts, "
            "or the life that began with a repair; repairs end with the frequency {}.",
            Quantity("v", "", t),
        )
        fresh = 1 - getattr(given, "initial_unavailability", sympy.S.Zero)
        later = sympy.Integral(Quantity("v", "", _U) * survival.at(t - _U), (_U, 0, t))
        return "Renewal", sentence, Held(fresh * survival, later)
    return (
        "Law",
        f"The unit has {description(model)}."
        if isinstance(model, Law) or model._timeless
        else "Its probability of being up is:",
        None,
    )


def _maintained(work: Work, unit: Maintained) -> tuple[str, Any, Any]:
    new = _survival(work, unit.life, "0", "Left alone, the unit")
    regular, period = unit.first == unit.interval, unit.interval
    cycles = sympy.floor(t / period)
    since = t - cycles * period
    times = say("at {} and then at intervals of {}", unit.first, period)
    if isinstance(unit, PeriodicReplacement):
        if work.first:
            sentence = say("It is made new {}, and must outlast each stretch in turn.", times)
            return (
                "Replacement",
                sentence,
                new.at(period) ** cycles * new.at(since) if regular else None,
            )
        sentence = say("It is made new {}, so only the time since then counts.", times)
        return "Replacement", sentence, new.at(since) if regular and unit.repair is None else None
    if work.first:
        return "Tests", "Finding a failure does not undo it, so the first one ends the life.", None
    sentence = say("It is tested {}, and a failure stays unseen until a test finds it.", times)
    ideal = type(unit)(life=unit.life, interval=period) == unit
    if ideal and constant_rate(unit.life) is not None:
        return "Tests", sentence + say(" After each test it is as good as new."), new.at(since)
    return "Tests", sentence, None


def standby_sentence(group: Standby) -> tuple[Any, ...]:
    """How a standby group works."""
    spares = len(group.units) - 1
    sentence = say(
        f"One unit operates while {'a spare waits' if spares == 1 else f'{spares} spares wait'}"
    )
    paces = set(group.dormancy[1:])
    if paces == {0}:
        sentence += say(" without ageing.")
    elif len(paces) == 1 and paces != {1}:
        sentence += say(", ageing at {} times the pace of operation.", *paces)
    else:
        sentence += say(", ageing meanwhile.")
    if group.switch != 1:
        sentence += say(" Switching over succeeds with probability {}.", group.switch)
    return sentence


def _standby(work: Work, group: Standby) -> tuple[str, Any, Any]:
    parts = [Quantity("R", str(i + 1), t) for i in range(len(group.units))]
    rows = [
        (part, _formula(unit.life))
        for part, unit in zip(parts, group.units, strict=True)
        if unit.life
    ]
    work.add("Laws", "These are the lives of the units in operation, in their order.", *rows[:16])
    sentence = standby_sentence(group)
    if len(parts) > 2 or group._recovers:
        return "Standby", sentence + say(" The group's life is a convolution of theirs."), None
    density = Quantity("f", "1", t)
    sides = density, -sympy.Derivative(parts[0], t), _formula(group.units[0], "failing")
    work.add("Density", "The first unit fails with the density:", sides)
    rest = parts[1].at(t - _U + group.dormancy[1] * _U)
    later = group.switch * sympy.Integral(density.at(_U) * rest, (_U, 0, t))
    ending = " The group is up if the first unit lasts, or fails at a time {} and the spare lasts."
    return "Standby", sentence + say(ending, _U), Held(parts[0], later)
