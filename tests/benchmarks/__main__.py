"""Run the benchmarks: `python -m tests.benchmarks [AREA ...]` prints Markdown tables."""

import sys
from importlib import import_module
from pathlib import Path

VERDICTS = {True: "met", False: "**missed**", None: ""}

areas = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if unknown := set(sys.argv[1:]) - set(areas):
    sys.exit(f"unknown area {unknown.pop()!r}; known: {', '.join(areas)}")
for area in sys.argv[1:] or areas:
    print(f"\n### {area}\n\n| work | symrel | peer | ratio | goal | |\n|---|---|---|---|---|---|")
    for row in import_module(f"tests.benchmarks.bench_{area}").run():
        cells = (row.work, row.symrel, row.peer, row.ratio, row.goal, VERDICTS[row.met])
        print(f"| {' | '.join(cells)} |", flush=True)
