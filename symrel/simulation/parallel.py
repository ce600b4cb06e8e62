"""Share out work so that the result depends on the seed alone, not on who does it."""

import numbers
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.errors import ModelError, UsageError
from symrel.progress import progress

_IN_FLIGHT = 512
"""Tasks handed to an executor ahead of the one whose result is awaited."""


def whole_seed(seed: Any) -> int:
    """The number that all streams of one simulation derive from."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(1 << 53))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise UsageError(f"seed must be a whole number, a numpy Generator or None, not {seed!r}")
    if seed < 0:
        raise ModelError(f"seed cannot be negative, as {seed} is")
    return int(seed)


def generator(seed: int, *stream: int) -> np.random.Generator:
    """The independent stream of random numbers with this address."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def check_executor(executor: Any) -> None:
    """Refuse anything that cannot take work."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise UsageError(
            f"executor must be a concurrent.futures pool or a Dask client, not {executor!r}"
        )


def in_order(function: Callable[[Any], Any], tasks: Iterable[Any], executor: Any) -> Any:
    """A generator of `function(task)` for each task. Closing it cancels the work still pending."""
    if executor is None:
        yield from map(function, tasks)
        return
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, task))
            if len(pending) >= _IN_FLIGHT:
                yield pending[0].result()
                pending.popleft()
        while pending:
            yield pending[0].result()
            pending.popleft()
    finally:
        for future in reversed(pending):
            future.cancel()


def merged(total: Any, more: Any) -> Any:
    """Two tallies, each a mapping of things that add, as one."""
    return more if total is None else {name: total[name] + more[name] for name in total}


@dataclass(frozen=True)
class Job:
    """`sample(rng, runs)` gives a tally. It is called on `block` runs at a time, which bounds the
    memory; `blocks` of these make one task, with a random stream of its own."""

    sample: Callable[[np.random.Generator, int], Any]
    seed: int
    stream: tuple[int, ...]
    block: int
    blocks: int = 1

    def __call__(self, task: tuple[int, int]) -> Any:
        number, runs = task
        rng, total = generator(self.seed, *self.stream, number), None
        for start in range(0, runs, self.block):
            total = merged(total, self.sample(rng, min(self.block, runs - start)))
        return runs, total

    def _tasks(self, runs: int) -> Iterator[tuple[int, int]]:
        size = self.block * self.blocks
        for number, start in enumerate(range(0, runs, size)):
            yield number, min(size, runs - start)

    def tally(self, runs: int, executor: Any, label: str = "simulating") -> Any:
        """The tally of `runs` runs."""
        total = None
        results = in_order(self, self._tasks(runs), executor)
        with progress(label, runs) as advance, closing(results):
            for done, tally in results:
                total = merged(total, tally)
                advance(done)
        return total
