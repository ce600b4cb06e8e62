"""Check what a user writes to describe a chain."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, NoReturn

import sympy

from symrel.algebra.tidy import size
from symrel.algebra.values import parameter, shown
from symrel.errors import FormulaError, ModelError, UnknownNameError, UsageError, unknown_name
from symrel.laws.law import Law

State = Any
"""Any hashable."""


class Frozen(dict[Any, Any]):
    """A dict that cannot be changed."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise UsageError("a chain is immutable; build another from a dict() copy of this mapping")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


def read_transitions(transitions: Any) -> Frozen:
    """{(source, target): rate}, in which equal rates are one object."""
    if not isinstance(transitions, Mapping):
        raise UsageError(
            "the transitions must be a mapping such as {('up', 'down'): rate}, "
            f"not a {type(transitions).__name__}"
        )
    known: dict[Any, sympy.Expr] = {}

    def read(pair: Any, value: Any) -> sympy.Expr:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise UsageError(f"a transition is a pair (source, target), not {pair!r}")
        if pair[0] == pair[1]:
            raise ModelError(
                f"state {pair[0]!r} has a transition to itself; leave it out, since staying "
                "follows from the rates of leaving"
            )
        try:
            return known[type(value), value]
        except KeyError:
            return known.setdefault((type(value), value), _rate(pair, value))
        except TypeError:
            return _rate(pair, value)

    return Frozen((pair, read(pair, value)) for pair, value in transitions.items())


def _rate(pair: tuple[State, State], value: Any) -> sympy.Expr:
    if type(value) in (int, float) and 0 < value < math.inf:  # the usual case, kept quick
        return sympy.Integer(value) if type(value) is int else sympy.Float(value)
    what = f"the rate from {pair[0]!r} to {pair[1]!r}"
    if isinstance(value, Law):
        raise UsageError(
            f"{what} must be a number or a formula, not a law; pass its hazard(), which runs on "
            "the clock of the whole chain"
        )
    try:
        rate = parameter(value, what, "nonnegative", timed=True)
    except FormulaError as error:
        raise FormulaError(f"{what}: {error}") from None
    # Which states can be reached depends on seeing that a·(1 − c) + a·c − a is no rate at all.
    hidden = rate.is_Add and not rate.is_positive and size(rate) < 60
    return sympy.S.Zero if hidden and sympy.expand_mul(rate) == 0 else rate


def list_states(transitions: Iterable[tuple[State, State]], initial: Any) -> tuple[State, ...]:
    """Whole numbers in increasing order; any other states as they first appear."""
    states = dict.fromkeys(state for pair in transitions for state in pair)
    if not states:
        states = dict.fromkeys(initial if isinstance(initial, Mapping) else [initial])
    return tuple(sorted(states) if all(type(state) is int for state in states) else states)


def is_state(value: Any, states: Collection[State]) -> bool:
    try:
        return value in states
    except TypeError:
        return False


def require_state(value: Any, states: Collection[State], where: str) -> None:
    if is_state(value, states):
        return
    if isinstance(value, str) and all(isinstance(state, str) for state in states):
        raise UnknownNameError(f"{where}: {unknown_name('state', value, states)}")
    some = ", ".join(repr(state) for state, _ in zip(states, range(12), strict=False))
    more = ", …" if len(states) > 12 else ""
    raise UnknownNameError(f"{where}: unknown state {value!r}; known: {some}{more}")


def read_set(given: Any, states: Collection[State], where: str) -> frozenset[State]:
    """One state, a collection of states, or a function that picks them."""
    if is_state(given, states) and not isinstance(given, set):
        return frozenset([given])
    if callable(given) and not isinstance(given, sympy.Basic):
        return frozenset(filter(given, states))
    members = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    for member in members:
        require_state(member, states, where)
    return frozenset(members)


def read_initial(initial: Any, states: Collection[State]) -> Frozen:
    """{state: probability}, from that or from one state."""
    if not isinstance(initial, Mapping):
        if not isinstance(initial, Hashable):
            raise UsageError(
                f"initial must be a state or a mapping of states to probabilities, not {initial!r}"
            )
        initial = {initial: 1}
    for state in initial:
        require_state(state, states, "initial")
    start = Frozen(
        (state, parameter(p, f"the initial probability of {state!r}", "probability"))
        for state, p in initial.items()
    )
    total = sympy.Add(*start.values())
    if not total.is_number and len(start) <= 64:
        total = sympy.cancel(total) if total.is_rational_function() else total
    if total.is_number and abs(total - 1) > 1e-12:
        raise ModelError(f"the initial probabilities add up to {shown(total)}, not 1")
    return start


def read_rewards(rewards: Any, states: Collection[State]) -> Frozen | None:
    """{state: reward}, from that or from a function of the state."""
    if rewards is None:
        return None
    if callable(rewards):
        rewards = {state: rewards(state) for state in states}
    if not isinstance(rewards, Mapping):
        raise UsageError(f"rewards must be a mapping of states to values, not {rewards!r}")
    for state in rewards:
        require_state(state, states, "rewards")
    return Frozen(
        (state, parameter(value, f"the reward of {state!r}", "real"))
        for state, value in rewards.items()
    )
