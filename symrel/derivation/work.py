"""The steps of a derivation while it is being written."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import sympy

from symrel import budget
from symrel.algebra.symbols import t
from symrel.algebra.values import as_expression, whole
from symrel.deadline import within
from symrel.derivation.quantities import Quantity
from symrel.derivation.steps import Equation, Step, say
from symrel.errors import AccuracyError, LimitError, UnsupportedError
from symrel.measures import Model
from symrel.table import Table

if TYPE_CHECKING:
    from symrel.derivation.units import Units

T = TypeVar("T")
Basic = Literal["up", "down", "failing", "recovering"]
"""What every measure is made from: two probabilities, and the flows between them."""

_LETTERS = {"up": "AR", "down": "UF", "failing": "wf", "recovering": "vv"}
_TERMS, _SECONDS = 2000, 20
"""What an intermediate result may cost. The derivation goes on without one that costs more."""


def attempt(compute: Callable[[], T]) -> T | None:
    """An intermediate result, or None if it is out of reach."""
    try:
        with budget.limits(terms=min(_TERMS, budget.current().terms)):
            return within(_SECONDS, compute)
    except (LimitError, UnsupportedError, AccuracyError):
        return None


class Work:
    """Collects steps that lead to the `needs` of a measure, at one time or for any.

    With `first`, the model is followed until its first failure, so that A, U and w are called
    R, F and f.
    """

    def __init__(self, needs: Sequence[Basic], time: Any, *, first: bool) -> None:
        self.needs, self.time, self.first = tuple(needs), time, first
        self.when = t if time is None else whole(as_expression(time, "the time"))
        self.timeless = False
        """Whether nothing changes, so that no time is mentioned."""
        self.steps: list[Step] = []
        self.omitted: list[str] = []
        self.found: dict[Basic, Any] = {}
        """The latest form of each need: a value, or a formula in the symbols of `units`."""
        self.units: Units | None = None
        self.sketch: Any = None
        """The model with the symbols of `units` in place of its components' laws."""
        self.mean: tuple[Any, ...] | None = None
        """Forms of the mean time to failure, where that is found without integrating R(t)."""

    @property
    def flows(self) -> list[Basic]:
        return [need for need in self.needs if need in ("failing", "recovering")]

    @property
    def moment(self) -> tuple[Any, ...]:
        """The time, as the end of a clause."""
        if self.timeless:
            return ()
        return (
            say(" in the steady state") if self.when is sympy.oo else say(" at time {}", self.when)
        )

    def label(self, need: Basic) -> Quantity:
        return Quantity(_LETTERS[need][self.first], "", None if self.timeless else self.when)

    def value(self, model: Model, need: Basic) -> Any:
        """A model's own value of a need, or None if it has no formula within reach."""
        return attempt(lambda: basic(model, need, self.time))

    def add(
        self,
        title: str,
        sentence: tuple[Any, ...] | str,
        *equations: Sequence[Any],
        table: Table | None = None,
    ) -> None:
        """Add a step. Sides that are None or repeated are dropped, and so are empty equations."""
        kept = []
        for sides in equations:
            known = [side for side in sides if side is not None]
            known = [s for i, s in enumerate(known) if i < 2 or not _same(s, known[i - 1])]
            if len(known) > 1:
                kept.append(Equation(tuple(known)))
        if kept:
            words = say(sentence) if isinstance(sentence, str) else sentence
            self.steps.append(Step(title, words, tuple(kept), table))

    def leave_out(self, what: str) -> None:
        if what not in self.omitted:
            self.omitted.append(what)


def basic(model: Model, need: Basic, time: Any = None) -> Any:
    """One of the four quantities of a model, by the route that the time calls for."""
    if need == "recovering":
        return model._answer(lambda at: [model._flow(at, 1)], time)[0]
    measure = {"up": "availability", "down": "unavailability", "failing": "failure_frequency"}
    return getattr(model, measure[need])(time)


def _same(one: Any, other: Any) -> bool:
    return type(one) is type(other) and isinstance(one, sympy.Basic | float) and one == other
