"""Work on decision diagrams in oxidd, within the node budget, and bring the results back."""

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from symrel import budget
from symrel.logic.diagram import Diagram
from symrel.progress import progress

T = TypeVar("T")

_MOST_NODES = 2**31 - 2**24  # rows are 32-bit
_SHALLOW = 1000  # oxidd recurses once a level; any thread's stack holds this many
_STACK_PER_LEVEL = 2048
_TERMINALS = bytes.maketrans(b"FTEB", b"0101")
_stack_size_lock = threading.Lock()
# Each manager starts an idle worker, whose stack would otherwise reserve a gigabyte.
os.environ.setdefault("OXIDD_STACK_SIZE", str(4 << 20))
_on_tick: ContextVar[Callable[[], None]] = ContextVar("on_tick", default=lambda: None)


def tick() -> None:
    """Mark a step of a long job: move the progress bar, and stop if the user has interrupted."""
    _on_tick.get()()


class Workspace:
    """An oxidd manager whose level i, counted from the bottom, tests input `order[i]`.

    With `sets` it holds families of sets (zero-suppressed diagrams) instead of functions.
    """

    def __init__(self, order: Sequence[int], capacity: int, *, sets: bool = False) -> None:
        self.order = order
        cache = min(max(capacity // 2, 256), 1 << 22)
        kind: Any = ZBDDManager if sets else BDDManager
        self.manager: Any = kind(min(capacity + 3 * len(order) + 8, _MOST_NODES), cache, 1)
        self.manager.add_vars(len(order))
        make = self.manager.singleton if sets else self.manager.var
        self.variables = [make(i) for i in reversed(range(len(order)))]
        self.false = self.manager.false()
        self.true = self.manager.base() if sets else self.manager.true()

    def load(self, diagram: Diagram, tests: Sequence[Any] | None = None) -> list[Any]:
        """The function of each row of `diagram`, with `tests` in place of its levels' inputs."""
        rows = [self.false, self.true]
        for level, test in enumerate(self.variables if tests is None else tests):
            rows += [test.ite(rows[high], rows[low]) for high, low in diagram.branches(level)]
            tick()
        return rows

    def export(self, roots: Sequence[Any]) -> Diagram:
        """The diagram of `roots` as arrays."""
        with tempfile.TemporaryDirectory(prefix="symrel-") as folder:
            path = os.path.join(folder, "diagram")
            self.manager.export_dddmp(path, roots, ascii=True)
            header, table = _read_dddmp(path)
        # Each line is: number, variable, high, low. Terminals come first, then levels from below.
        terminals = int(np.count_nonzero(table[:2, 2] == 0))
        row = np.arange(1 - terminals, len(table) + 2 - terminals, dtype=np.int32)
        row[1 : terminals + 1] = table[:terminals, 1]
        inner = table[terminals:]
        widths = np.zeros(len(self.order), dtype=np.int64)
        widths[header[b".ids"]] = np.bincount(inner[:, 1], minlength=len(header[b".ids"]))
        first = [2, *(2 + np.cumsum(widths[::-1])).tolist()]
        high, low = (np.concatenate([[0, 1], row[inner[:, i]]], dtype=np.int32) for i in (2, 3))
        return Diagram(self.order, first, high, low, row[header[b".rootids"]].tolist())


def _read_dddmp(path: str) -> tuple[dict[bytes, list[int]], np.ndarray]:
    header = {}
    with open(path, "rb") as file:
        while (fields := file.readline().split()) != [b".nodes"]:
            if fields[0] in (b".ids", b".rootids", b".nnodes"):
                header[fields[0]] = [int(field) for field in fields[1:]]
        table = np.empty(4 * header[b".nnodes"][0], dtype=np.int32)
        filled = 0
        while filled < len(table):
            text = (file.read(1 << 20) + file.readline()).partition(b".end")[0]
            numbers = np.fromstring(text.translate(_TERMINALS), dtype=np.int32, sep=" ")
            table[filled : filled + len(numbers)] = numbers
            filled += len(numbers)
    return header, table.reshape(-1, 4)


def solve(job: Callable[[int], T], *, levels: int, size: int, refusal: tuple[str, str]) -> T:
    """Run `job(capacity)`, with more room each time that it runs out, up to the node budget.

    `size` is the size of the job's input. `refusal` says what is built and what to do instead.
    """

    def attempt() -> T:
        most = budget.current().nodes
        capacity = max(1 << 13, 16 * size)
        while True:
            try:
                return job(min(capacity, most))
            except DDMemoryError:
                pass  # leave the handler first: its traceback keeps the full manager alive
            if capacity >= most:
                raise budget.exceeded("nodes", *refusal)
            capacity *= 16

    return supervise(attempt, levels=levels, label=f"Building {refusal[0]}")


def supervise(job: Callable[[], T], *, levels: int, label: str) -> T:
    """Run `job` under a progress bar, on a stack deep enough for a diagram of `levels` levels."""
    abandoned = False
    context = copy_context()
    with progress(label) as advance:

        def on_tick() -> None:
            if abandoned:
                raise KeyboardInterrupt
            advance()

        context.run(_on_tick.set, on_tick)
        if levels <= _SHALLOW:
            return context.run(job)
        with ThreadPoolExecutor(1) as pool:
            try:
                with _stack_size_lock:
                    usual = threading.stack_size((16 + (levels * _STACK_PER_LEVEL >> 20)) << 20)
                    try:
                        future = pool.submit(context.run, job)
                    finally:
                        threading.stack_size(usual)
                return future.result()
            finally:
                abandoned = True
