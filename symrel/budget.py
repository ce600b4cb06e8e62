"""Budgets that stop work before it exhausts time or memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from symrel.errors import LimitError, ModelError


@dataclass(frozen=True)
class Budget:
    """The most that one computation may build."""

    nodes: int = 50_000_000
    terms: int = 20_000
    states: int = 200_000


_current: ContextVar[Budget] = ContextVar("budget", default=Budget())  # noqa: B039 (frozen)


def current() -> Budget:
    """The budget in force."""
    return _current.get()


@contextmanager
def limits(
    *, nodes: int | None = None, terms: int | None = None, states: int | None = None
) -> Iterator[Budget]:
    """Raise or lower the budgets inside a `with` block.

    `nodes` bounds a decision diagram, `terms` a formula or a written Boolean sum, and `states`
    a Markov chain built from a system. Past a budget symrel raises `LimitError`.

    >>> with limits(terms=100_000) as budget:
    ...     budget.terms
    100000
    """
    given = {"nodes": nodes, "terms": terms, "states": states}
    changes = {name: value for name, value in given.items() if value is not None}
    for name, value in changes.items():
        if not value >= 1:
            raise ModelError(f"the limit on {name} must be at least 1, not {value!r}")
    token = _current.set(replace(current(), **{k: int(v) for k, v in changes.items()}))
    try:
        yield current()
    finally:
        _current.reset(token)


def exceeded(kind: str, what: str, instead: str) -> LimitError:
    """Build the refusal for `what`, which needs more `kind` than the budget allows."""
    return LimitError(
        f"{what} needs more than {getattr(current(), kind):,} {kind}; {instead}, "
        f"or raise the budget with symrel.limits({kind}=...)"
    )


def spend(kind: str, needed: float, what: str, instead: str) -> None:
    """Refuse if `needed` is past the budget of `kind`, naming the route to take `instead`."""
    if needed > getattr(current(), kind):
        raise exceeded(kind, what, instead)
