"""A progress bar for long work, shown on a terminal or in a notebook and nowhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 2.0
_showing: list[Any] = []  # at most one bar: nested work stays silent


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _open_bar(label: str, total: float | None, done: float) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    # As a terminal, rich redraws with carriage returns, which notebooks honour without widgets.
    console = Console(stderr=True, force_terminal=True, force_jupyter=False)
    bar = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    bar.add_task(label, total=total, completed=int(done))
    bar.start()
    return bar


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`. A bar appears once the work has lasted `QUIET_SECONDS`."""
    due = time.monotonic() + QUIET_SECONDS
    done = 0.0
    bar = None

    def advance(steps: float = 1) -> None:
        nonlocal done, bar
        done += steps
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)
        elif time.monotonic() >= due and not _showing and _watched():
            bar = _open_bar(label, total, done)
            _showing.append(bar)

    try:
        yield advance
    finally:
        if bar is not None:
            _showing.remove(bar)
            bar.stop()
