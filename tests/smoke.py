"""Try an installed symrel from its command line: `python smoke.py [baobab1.xml]`."""

import subprocess
import sys
from pathlib import Path


def analyze(model, *expected):
    command = [str(Path(sys.executable).with_name("symrel")), "analyze", model]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    for text in expected:
        assert text in output, f"{text!r} is not in the analysis of {model}:\n{output}"
    print(f"analysed {Path(model).name}")


if __name__ == "__main__":
    analyze("tmr", "passed")
    analyze("degraded-three-unit", "passed")
    for tree in filter(Path.exists, map(Path, sys.argv[1:])):
        analyze(str(tree), "1.01708077838", "46,188")
