"""What every benchmark shares. Each `bench_*.py` has a `run()` that yields `Row`s."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ARALIA = ROOT.parent / "shared" / "aralia"


@dataclass
class Row:
    """One line of the report. `met` is None where there is no goal."""

    work: str
    symrel: str
    peer: str = ""
    ratio: str = ""
    goal: str = ""
    met: bool | None = None


def timed(work, repeats=3, before=None):
    """(the least wall time of several runs, the last result). `before` runs untimed each time."""
    best = float("inf")
    for _ in range(repeats):
        if before:
            before()
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def seconds(value):
    """A duration to three digits."""
    return f"{value:.3g} s" if value >= 0.1 else f"{value * 1000:.3g} ms"


def isolated(function, *arguments, timeout=900):
    """(seconds, peak megabytes, result) of a module-level function, in a process of its own.

    The arguments and the result travel as JSON. The time leaves out the module's imports.
    """
    call = json.dumps([function.__module__, function.__name__, arguments])
    command = [sys.executable, "-m", "tests.benchmarks.harness", call]
    done = subprocess.run(
        command, cwd=ROOT, stdout=subprocess.PIPE, text=True, timeout=timeout, check=True
    )
    return tuple(json.loads(done.stdout.splitlines()[-1]))


def _serve(call):
    from importlib import import_module

    module, name, arguments = json.loads(call)
    function = getattr(import_module(module), name)
    elapsed, result = timed(lambda: function(*arguments), repeats=1)
    status = Path("/proc/self/status").read_text()  # ru_maxrss would count the parent's memory
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps([elapsed, peak, result]))


if __name__ == "__main__":
    _serve(sys.argv[1])
