"""The exact probability of a formula that has no decision diagram of a reasonable size.

Each operation is a table of the values that its result and its arguments can take together. The
probability is the sum of the product of all tables, which is taken in a tree, not along one line as
in a diagram. Fixing a few much-used gates first splits it into cases that are far smaller.
"""

import operator
from collections import Counter
from collections.abc import Callable
from itertools import product

import numpy as np

from symrel import budget
from symrel.logic.contraction import MOVE, bits, find_tree, multiply
from symrel.logic.diagram import TOO_LARGE
from symrel.logic.tape import AND, OR, XOR, Tape
from symrel.progress import progress

Case = dict[int, int]  # the slots whose values are fixed

_FUNCTIONS = {AND: operator.and_, OR: operator.or_, XOR: operator.xor}
_CONTROLLING = {AND: 0, OR: 1, XOR: 2}  # the value of one argument that settles the result
_WORK_PER_NODE = 2**14
_MOST_OPERATIONS = 20_000
_MOST_CASES = 500
_TRIED = 16  # slots that are tried for each split
_SMALL = 2.0**28  # a case is not worth splitting below this cost


class Elimination:
    """A plan for P(the tape's root is `value`). `check` is called often, and may raise."""

    def __init__(self, tape: Tape, value: int, check: Callable[[], None]) -> None:
        if len(tape.operations) > 3 * _MOST_OPERATIONS:
            raise budget.exceeded("nodes", *TOO_LARGE)
        self.tape = tape
        self.gates = dict(enumerate(tape.operations.reshape(-1, 3).tolist(), tape.base))
        self.touching: list[list[int]] = [[] for _ in range(tape.base + len(self.gates))]
        for gate, (_, left, right) in self.gates.items():
            for slot in {gate, left, right}:
                self.touching[slot].append(gate)
        tables = [1 << slot for slot in range(2, tape.base)]
        tables += [(1 << g | 1 << a | 1 << b) & ~3 for g, (_, a, b) in self.gates.items()]
        with progress("Planning the elimination") as advance:

            def step() -> None:
                advance()
                check()

            tree = find_tree(tables, step)
            if tree is None:
                raise budget.exceeded("nodes", *TOO_LARGE)
            self.tree = tree
            joins = zip(tree.pairs, tree.kept[len(tables) :], strict=True)
            self._joins = [(tree.kept[a] | tree.kept[b], kept) for (a, b), kept in joins]
            self._joins.sort(key=lambda join: -join[0].bit_count())
            self.work, self.cases = self._split(
                self._fix({}, (0, 0), (1, 1), (tape.root, value)), step
            )

    def _fix(self, case: Case, *facts: tuple[int, int]) -> Case | None:
        """The case with more slots fixed, and all that follows gate by gate; None if impossible."""
        case, pending = dict(case), list(facts)
        while pending:
            slot, value = pending.pop()
            if slot in case:
                if case[slot] != value:
                    return None
                continue
            case[slot] = value
            for gate in self.touching[slot]:
                code, left, right = self.gates[gate]
                x, y, z = case.get(left), case.get(right), case.get(gate)
                settles = _CONTROLLING[code]
                if settles in (x, y):
                    pending.append((gate, settles))
                elif x is not None and y is not None:
                    pending.append((gate, _FUNCTIONS[code](x, y)))
                elif z == 1 - settles:
                    pending += [(left, 1 - settles), (right, 1 - settles)]
                elif z == settles and (x, y) != (None, None):
                    pending.append((left if x is None else right, settles))
        return case

    def _relevant(self, case: Case) -> tuple[set[int], set[int]]:
        """The gates that still constrain anything, and the free slots that they read."""
        gates, read = set(), set()
        for gate, (code, left, right) in reversed(self.gates.items()):
            if gate in read or gate in case:
                settles = _CONTROLLING[code]
                if case.get(left) != settles and case.get(right) != settles:
                    gates.add(gate)
                    read.add(left)
                    read.add(right)
        return gates, read.difference(case)

    def _assess(self, case: Case) -> tuple[float, int, int, Case]:
        """The case's cost, the entries of its largest table, and the mask of its free slots."""
        free = sum([1 << slot for slot in self._relevant(case)[1]])
        cost, largest = 0.0, 0
        for both, kept in self._joins:
            if cost > 2.0 ** (both.bit_count() + 16) and largest >= both.bit_count():
                break
            size = (kept & free).bit_count()
            cost += 2.0 ** (both & free).bit_count() + MOVE * 2.0**size
            largest = max(largest, size)
        return cost, 1 << largest, free, case

    def _split(self, whole: Case | None, step: Callable[[], None]) -> tuple[float, list[Case]]:
        """Split the dearest case for as long as that saves work, or a table is too large."""
        nodes = budget.current().nodes
        waiting = [] if whole is None else [self._assess(whole)]
        work = 0.0
        cases: list[Case] = []
        while waiting:
            waiting.sort(key=lambda entry: entry[0])
            total = work + sum(entry[0] for entry in waiting)
            count = len(cases) + len(waiting)
            # The first splits save most, so the work must come within the budget before long.
            if count > _MOST_CASES or total > _WORK_PER_NODE * nodes * max(1, 4096 / count**2):
                raise budget.exceeded("nodes", *TOO_LARGE)
            cost, largest, free, case = waiting.pop()
            fits = largest <= max(nodes // 2, 1)
            if not fits or cost > max(_SMALL, total / 16):
                halves = self._best_split(case, free)
                step()
                if not fits or sum(half[0] for half in halves) < 0.9 * cost:
                    waiting += halves
                    continue
            work += cost
            cases.append(case)
        budget.spend("nodes", work / _WORK_PER_NODE, *TOO_LARGE)
        return work, cases

    def _best_split(self, case: Case, free: int) -> list[tuple[float, int, int, Case]]:
        burden: Counter[int] = Counter()
        for both in sorted((both & free for both, _ in self._joins), key=int.bit_count)[-30:]:
            burden.update(dict.fromkeys(bits(both), 1 << both.bit_count()))
        options = []
        for slot, _ in burden.most_common(_TRIED):
            halves = (self._fix(case, (slot, value)) for value in (0, 1))
            options.append([self._assess(half) for half in halves if half is not None])
        return min(options, key=lambda halves: sum(half[0] for half in halves))

    def chance(self, up: np.ndarray, down: np.ndarray, check: Callable[[], None]) -> float:
        """The probability, given those of the formula's inputs. Nothing is subtracted."""
        chances = np.array([down, up]).T[self.tape.inputs]
        total = 0.0
        with progress("Eliminating", len(self.cases)) as advance, np.errstate(under="ignore"):
            for case in self.cases:
                tables = dict(enumerate(self._tables(case, chances)))
                for number, (a, b) in enumerate(self.tree.pairs, len(tables)):
                    tables[number] = multiply(tables.pop(a), tables.pop(b), self.tree.kept[number])
                    check()
                total += float(tables.popitem()[1][1].sum())
                advance()
        return min(total, 1.0)

    def _tables(self, case: Case, chances: np.ndarray) -> list[tuple[list[int], np.ndarray]]:
        gates, free = self._relevant(case)
        one: tuple[list[int], np.ndarray] = ([], np.ones(1))
        tables = []
        for slot, both in enumerate(chances, 2):
            if slot in case:
                tables.append((one[0], both[case[slot] :][:1]))
            else:
                tables.append(([slot], both) if slot in free else one)
        for gate, (code, left, right) in self.gates.items():
            if gate not in gates:
                tables.append(one)
                continue
            indices = sorted(free.intersection((gate, left, right)))
            entries = []
            for values in product((0, 1), repeat=len(indices)):
                x, y, z = (
                    case[s] if s in case else values[indices.index(s)] for s in (left, right, gate)
                )
                entries.append(float(_FUNCTIONS[code](x, y) == z))
            tables.append((indices, np.array(entries)))
        return tables
