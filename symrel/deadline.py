"""A limit on time for work, such as sympy's, that has no budget of its own."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from symrel.errors import LimitError

T = TypeVar("T")
_FRAGILE = ("importlib._bootstrap", "numba.core")
"""An import or a compilation that is cut short can leave a library broken."""


def _is_fragile(thread: int) -> bool:
    frame = sys._current_frames().get(thread)
    while frame is not None and frame.f_code is not within.__code__:
        if str(frame.f_globals.get("__name__")).startswith(_FRAGILE):
            return True
        frame = frame.f_back
    return False


def within(
    seconds: float,
    work: Callable[[], T],
    refusal: str = "the work took too long",
    *,
    clock: Callable[[], float] = time.process_time,
) -> T:
    """`work()`, or `LimitError(refusal)` once it has taken `seconds`.

    Processor time is counted by default, so that a busy machine gives the same results. The work is
    interrupted as by Ctrl-C, between two Python statements, in any thread and on any platform. A
    single call into compiled code runs to its end.
    """

    class Expired(BaseException):
        """Its own class, so that nested limits are told apart and no `except` swallows it."""

    thread, end = threading.get_ident(), clock() + seconds
    over, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        wait = seconds
        while not over.wait(min(wait, 3600)):
            wait = max(end - clock(), 0.02)
            with lock:
                if not over.is_set() and clock() >= end and not _is_fragile(thread):
                    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    interrupt(ctypes.c_ulong(thread), ctypes.py_object(Expired))
                    wait = 0.5  # again, in case it landed where Python drops exceptions

    def stop() -> None:
        with lock:
            over.set()
        if watcher.is_alive():
            watcher.join()

    watcher = threading.Thread(target=watch, daemon=True)
    if seconds > 0:
        try:
            watcher.start()
            try:
                return work()
            finally:
                stop()
        except Expired:
            stop()
    raise LimitError(refusal)
