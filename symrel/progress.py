"""A progress bar for long work, shown on a terminal or in a notebook and nowhere else."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2
_showing: list[Any] = []  # at most one bar: nested work stays silent


class _TerminalBar:
    def __init__(self, label: str, total: float | None) -> None:
        from rich.console import Console
        from rich.progress import Progress

        self.bar = Progress(
            console=Console(stderr=True, force_terminal=True, force_jupyter=False),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.task = self.bar.add_task(label, total=total)
        self.bar.start()

    def show(self, done: float) -> None:
        self.bar.update(self.task, completed=done)

    def close(self) -> None:
        self.bar.stop()


class _NotebookBar:
    """An HTML bar, which needs no widgets and leaves nothing in the saved notebook."""

    def __init__(self, label: str, total: float | None) -> None:
        from IPython.display import DisplayHandle

        self.label, self.total, self.place = label, total, DisplayHandle()
        self.place.display({"text/plain": label}, raw=True)

    def show(self, done: float) -> None:
        share = f' value="{done / self.total:.3f}"' if self.total else ""
        text = f"{html.escape(self.label)} <progress{share}></progress>"
        self.place.update({"text/html": text, "text/plain": self.label}, raw=True)

    def close(self) -> None:
        self.place.update({"text/plain": ""}, raw=True)


def _open_bar(label: str, total: float | None) -> Any:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if hasattr(shell, "kernel"):
        return _NotebookBar(label, total)
    return _TerminalBar(label, total) if sys.stderr is not None and sys.stderr.isatty() else None


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`. A bar appears once the work has lasted `QUIET_SECONDS`."""
    due = time.monotonic() + QUIET_SECONDS
    done = 0.0
    bar = None

    def advance(steps: float = 1) -> None:
        nonlocal done, due, bar
        done += steps
        if time.monotonic() < due:
            return
        due = time.monotonic() + _REDRAW_SECONDS
        if bar is None and not _showing and (bar := _open_bar(label, total)) is not None:
            _showing.append(bar)
        if bar is not None:
            bar.show(done)

    try:
        yield advance
    finally:
        if bar is not None:
            _showing.remove(bar)
            bar.close()
