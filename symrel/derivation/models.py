"""Which steps each kind of model gets."""

from dataclasses import replace
from typing import Any

import sympy

from symrel import budget
from symrel.algebra.symbols import rationalize
from symrel.derivation.chains import chain_steps
from symrel.derivation.singles import single_steps, standby_sentence
from symrel.derivation.steps import say
from symrel.derivation.structures import boolean_steps, redundancy_steps, system_steps
from symrel.derivation.work import Work, attempt
from symrel.laws.phase_type import PhaseType
from symrel.markov import MarkovChain
from symrel.systems.component import Component
from symrel.systems.crews import Crewed
from symrel.systems.expansion import Expansion
from symrel.systems.redundancy import Redundancy
from symrel.systems.standby import Standby
from symrel.systems.system import System

_FEW_STATES = 16


def model_steps(work: Work, model: Any, *, mean: bool) -> None:
    """The steps that lead to the needs of `work`, or with `mean` to the mean time to failure."""
    given = model = _unwrapped(model)
    preface: tuple[Any, ...] = ()
    stopped = work.first and model._recovers
    if isinstance(model, Crewed) or (stopped and isinstance(model, System | Redundancy)):
        preface, model = _dependent(work, model, stopped)
    elif isinstance(model, Standby) and (chain := attempt(model.to_markov)) is not None:
        preface, model = standby_sentence(model), chain
    else:
        model = model._behaviour if isinstance(model, Component) else model
        model = model._first_failure() if stopped else model
        if isinstance(model, PhaseType):
            preface, model = (
                say("The life runs through phases and ends in state 0."),
                _phases(model),
            )
    start = len(work.steps)
    if isinstance(chain := _chain_of(model), MarkovChain):
        chain_steps(work, chain, mean=mean)
    elif isinstance(model, System):
        system_steps(work, model)
    elif isinstance(model, Redundancy):
        redundancy_steps(work, model)
    else:
        single_steps(work, model, given, mean=mean)
    if preface and work.steps[start:]:
        step = work.steps[start]
        work.steps[start] = replace(step, _words=(*preface, " ", *step._words))


def _unwrapped(model: Any) -> Any:
    """The model without the layers that change nothing."""
    while True:
        if isinstance(model, Component) and model.model is not None:
            model = model.model
        elif isinstance(model, Crewed) and not model._queues:
            model = model.system
        elif isinstance(model, System) and model.structure.kind == "var":
            model = model.components[model.structure.name]
        else:
            return model


def _phases(law: PhaseType) -> MarkovChain:
    rates = {
        (i, j): rate
        for i, (row, last) in enumerate(zip(law.generator, law._exits, strict=True), 1)
        for j, rate in enumerate([last, *row])
        if i != j
    }
    initial = dict(enumerate(law.initial, 1))
    dead = 1 - rationalize(sympy.Add(*initial.values()))
    initial |= {} if dead.is_number and dead < 1e-12 else {0: dead}
    return MarkovChain(rates, initial=initial, up=range(1, len(law.initial) + 1))


def _chain_of(model: Any) -> Any:
    return getattr(model, "chain", model)  # a chain's first failure keeps the chain


def _dependent(work: Work, model: Any, stopped: bool) -> tuple[tuple[Any, ...], Any]:
    """What stands in for components that cannot be taken one by one, and the reason."""
    system, crews = (model.system, model.crews) if isinstance(model, Crewed) else (model, None)
    found = model._first_failure() if stopped else model._behaviour
    if isinstance(found, System | Redundancy):
        reason = say("A repair can only come after the first failure, so repairs play no part.")
        if not isinstance(system, System):
            return reason, found
        lives = {n: Component(n, model=b._first_failure()) for n, b in system._behaviours.items()}
        return reason, system._rebuild({"_parts": lives})
    if isinstance(system, System):
        boolean_steps(work, system)
        if not isinstance(_chain_of(found), MarkovChain):
            with budget.limits(states=_FEW_STATES):
                found = attempt(lambda: Expansion(system, crews, until_down=True).chain()) or found
    if not isinstance(_chain_of(found), MarkovChain):
        work.leave_out("the joint states of the components, through which R(t) is found")
        return (), found
    cause = "The system can come up again, so its survival depends on its whole history"
    if crews is not None:
        shared = "one crew" if crews == 1 else f"{crews} crews"
        cause = f"The components share {shared}, so they are not independent"
    return say(f"{cause}, and a Markov chain follows the components' joint states."), found
