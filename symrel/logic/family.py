"""A lazy family of sets: minimal cuts, minimal paths or prime implicants."""

import html
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from itertools import islice
from numbers import Integral
from typing import Any

from symrel.errors import LimitError, ModelError
from symrel.logic.sets import SetGraph

_SORTED_ITEMS = 100_000  # sets of one size are sorted if they hold no more items than this
_SHOWN = 8


def _whole(value: Any, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ModelError(f"{what} must be a whole number, 0 or more, not {value!r}")
    return int(value)


class Family(Set[frozenset[Any]]):
    """A set of frozensets that is counted and searched without being listed.

    Iteration gives the smallest sets first, in the same order on every run. The set operators
    work, and `==` also accepts a list of sets.

    >>> from symrel.logic.analysis import Logic
    >>> from symrel.logic.parse import parse_logic
    >>> cuts = Logic(parse_logic("(A | B) & C")).minimal_cuts()
    >>> cuts
    <2 minimal cuts: {C}, {A, B}>
    >>> cuts.count_by_order(), {"A", "B"} in cuts
    ({1: 1, 2: 1}, True)
    """

    def __init__(
        self,
        noun: str,
        items: Sequence[Any],
        source: Callable[[], SetGraph],
        max_order: int | None = None,
    ) -> None:
        self._noun, self._items, self._source = noun, items, source
        self._max_order = None if max_order is None else _whole(max_order, "max_order")

    @cached_property
    def _graph(self) -> SetGraph:
        graph = self._source()
        return graph if self._max_order is None else graph.up_to(self._max_order)

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return {item: i for i, item in enumerate(self._items)}

    def count(self) -> int:
        """The number of sets, exactly, however large."""
        return self._graph.count

    def count_by_order(self) -> dict[int, int]:
        """The number of sets of each size that occurs, smallest size first."""
        return self._graph.count_by_size()

    def likeliest(self, n: int, weights: Mapping[str, float]) -> list[tuple[frozenset[Any], float]]:
        """The `n` sets with the greatest product of weights, each with that product.

        A weight is a probability, by component name: of being down for cuts and prime implicants,
        of being up for paths. An implicant's component that is up counts as 1 − weight.
        """
        chances = []
        for item in self._items:
            name, is_up = item if isinstance(item, tuple) else (item, False)
            if name not in weights:
                raise ModelError(f"no probability is given for component {name!r}")
            try:
                chance = float(weights[name])
            except (TypeError, ValueError):
                chance = math.nan
            if not 0 <= chance <= 1:
                raise ModelError(f"{weights[name]!r}, given for {name!r}, is not a probability")
            chances.append(1 - chance if is_up else chance)
        best = islice(self._graph.heaviest(chances), min(_whole(n, "n"), self.count()))
        found = [(float(math.prod(sorted(chances[i] for i in member))), member) for member in best]
        found.sort(key=lambda pair: (-pair[0], len(pair[1]), pair[1]))
        return [(frozenset(self._items[i] for i in member), chance) for chance, member in found]

    def _ordered(self) -> Iterator[tuple[Any, ...]]:
        for size in self._graph.orders():
            members = self._graph.members(size)
            room = _SORTED_ITEMS // (size + 4)
            head = list(islice(members, room))
            for batch in (sorted(head) if len(head) < room else head, members):
                for member in batch:
                    yield tuple(self._items[i] for i in member)

    def __iter__(self) -> Iterator[frozenset[Any]]:
        return map(frozenset, self._ordered())

    def __len__(self) -> int:
        if self.count() >= 2**63:
            raise LimitError(f"there are too many {self._noun}s for len(); use .count()")
        return self.count()

    def __bool__(self) -> bool:
        return self.count() > 0

    def __contains__(self, member: object) -> bool:
        if isinstance(member, str) or not isinstance(member, Iterable):
            return False
        return self._graph.contains({self._positions.get(item, -1) for item in member})

    def __eq__(self, other: object) -> bool:
        if other is self:
            return True
        if isinstance(other, Family):
            return self.count() == other.count() and set(self) == set(other)
        if not isinstance(other, Set | list | tuple):
            return NotImplemented
        if not all(isinstance(member, Set | list | tuple) for member in other):
            return False
        return self.count() == len(other) and set(self) == set(map(frozenset, other))

    @classmethod
    def _from_iterable(cls, members: Iterable[Any]) -> Any:
        return set(members)

    def _summary(self, shown: int) -> tuple[str, list[str]]:
        def word(item: Any) -> str:
            return item if isinstance(item, str) else item[0] if item[1] else f"~{item[0]}"

        total = self.count()
        digits = math.log10(total or 1)
        number = f"{total:,}" if digits < 30 else f"about 10^{digits:.0f}"
        title = f"{number} {self._noun}{'' if total == 1 else 's'}"
        if self._max_order is not None:
            title += f" up to order {self._max_order}"
        sets = [
            "{" + ", ".join([*map(word, member[:12]), *["…"] * (len(member) > 12)]) + "}"
            for member in islice(self._ordered(), shown)
        ]
        return title, sets + ["…"] * (total > shown)

    def __repr__(self) -> str:
        title, sets = self._summary(_SHOWN)
        return f"<{title}: {', '.join(sets)}>" if sets else f"<{title}>"

    def _repr_html_(self) -> str:
        title, sets = self._summary(3 * _SHOWN)
        # MathJax leaves <code> alone, so a "$" in a name stays text.
        rows = "".join(f"<li><code>{html.escape(text)}</code></li>" for text in sets)
        return f"<p>{title}</p><ul>{rows}</ul>"
