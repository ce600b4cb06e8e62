"""A limit on time for work, such as sympy's, that has no budget of its own."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from symrel.errors import LimitError

T = TypeVar("T")


def within(seconds: float, work: Callable[[], T], refusal: str = "the work took too long") -> T:
    """`work()`, or `LimitError(refusal)` once it has taken `seconds`.

    The work is interrupted as by Ctrl-C, between two Python statements, in any thread and on any
    platform. A single call into compiled code runs to its end.
    """

    class Expired(BaseException):
        """Its own class, so that nested limits are told apart and no `except` swallows it."""

    thread = ctypes.c_ulong(threading.get_ident())
    over, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not over.wait(wait):
            with lock:
                if not over.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))
            wait = 0.5  # again, in case it landed where Python drops exceptions

    def stop() -> None:
        with lock:
            over.set()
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
