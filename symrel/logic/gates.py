"""A structure function in a normal form that is easy to rewrite.

Gates are numbered so that arguments come first. A literal is twice a gate's number, plus one if it
is negated. There are no "or" and "not" gates: an "or" is a negated "and" of negated literals.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

TRUE, FALSE = 0, 1


class Gate(NamedTuple):
    kind: str  # "true", "var", "and", "atleast", "xor" or "network"
    args: tuple[int, ...]
    detail: Any  # the name of a variable, k, or the Network


class GateGraph:
    """Gates, each stored once and free of constant, repeated and opposite arguments."""

    def __init__(self) -> None:
        self.gates = [Gate("true", (), None)]
        self._known: dict[tuple[Any, ...], int] = {}
        self._drafts: set[int] = set()
        self._uses: dict[int, dict[int, list[int]]] = {}  # for the latest root only

    def variable(self, name: str) -> int:
        """The literal of a variable."""
        return self._store("var", (), name)

    def _store(self, kind: str, args: Sequence[int], detail: Any = None) -> int:
        key = (kind, detail, *(args if kind == "network" else sorted(args)))
        literal = self._known.setdefault(key, 2 * len(self.gates))
        if literal == 2 * len(self.gates):
            self.gates.append(Gate(kind, tuple(args), detail))
        return literal

    def gate(self, kind: str, args: Sequence[int], detail: Any) -> int:
        """The literal of a gate, simplified."""
        if kind == "and":
            return self.conjoin(args)
        if kind == "atleast":
            return self._at_least(detail, args)
        return self._parity(args) if kind == "xor" else self._store(kind, args, detail)

    def conjoin(self, args: Iterable[int]) -> int:
        kept = dict.fromkeys(args)
        kept.pop(TRUE, None)
        if FALSE in kept or len({arg >> 1 for arg in kept}) < len(kept):
            return FALSE
        return self._store("and", list(kept)) if len(kept) > 1 else next(iter(kept), TRUE)

    def _at_least(self, k: int, args: Sequence[int]) -> int:
        k -= args.count(TRUE)
        args = [arg for arg in args if arg > FALSE]
        if not 0 < k <= len(args):
            return TRUE if k <= 0 else FALSE
        if k == 1:
            return self.conjoin(arg ^ 1 for arg in args) ^ 1
        return self.conjoin(args) if k == len(args) else self._store("atleast", args, k)

    def _parity(self, args: Sequence[int]) -> int:
        uses = Counter(arg & ~1 for arg in args)
        flip = (sum(arg & 1 for arg in args) + uses.pop(TRUE, 0)) & 1
        odd = [arg for arg, count in uses.items() if count & 1]
        return (self._store("xor", odd) if len(odd) > 1 else next(iter(odd), FALSE)) ^ flip

    def uses(self, root: int) -> dict[int, list[int]]:
        """For each gate under `root`, arguments first, the gates that use it.

        A user is given as a literal, negated if it uses the gate negated.
        """
        if root not in self._uses:
            users: dict[int, list[int]] = {root >> 1: []}
            queue = [root >> 1]
            for number in queue:
                for arg in self.gates[number].args:
                    if arg >> 1 not in users:
                        users[arg >> 1] = []
                        queue.append(arg >> 1)
                    users[arg >> 1].append(2 * number + (arg & 1))
            self._uses = {root: dict(sorted(users.items()))}
        return self._uses[root]

    def rewrite(self, root: int, new_args: Mapping[int, Sequence[int]]) -> int:
        """The literal of `root` once some gates have new arguments, which may be new gates."""
        if not new_args:
            return root
        done: dict[int, int] = {}
        stack = [root >> 1]
        while stack:
            number = stack[-1]
            if number in done:
                stack.pop()
                continue
            kind, old, detail = self.gates[number]
            args = new_args.get(number, old)
            if missing := [arg >> 1 for arg in args if arg >> 1 not in done]:
                stack += missing
                continue
            now = tuple([done[arg >> 1] ^ (arg & 1) for arg in args])
            done[number] = (
                2 * number
                if now == old and number not in self._drafts
                else self.gate(kind, now, detail)
            )
        return done[root >> 1] ^ (root & 1)

    def draft(self, args: Sequence[int]) -> int:
        """A new "and" for use in `rewrite`, never an existing gate that may itself be rewritten."""
        self._drafts.add(len(self.gates))
        self.gates.append(Gate("and", tuple(args), None))
        return 2 * len(self.gates) - 2
