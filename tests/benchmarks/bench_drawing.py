"""Laying out a diagram and writing its SVG, at a usual size and at ten times that."""

import tempfile
from pathlib import Path

import symrel as sr
from symrel.drawing import draw
from tests.benchmarks.harness import Row, isolated, seconds


def saved(kind, size):
    """Whether the whole model was drawn, and the file is an SVG."""
    if kind == "states":
        rates = {(i, j): "mu" for i in range(size) for j in (i + 1, i + 2, i - 1) if 0 <= j < size}
        model = sr.MarkovChain(rates, initial=0, up=[0])
    else:
        model = sr.series(sr.k_of_n(2, *sr.components(f"A{i} B{i} C{i}")) for i in range(size // 3))
    diagram = draw(model, kind, max_size=size)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram.svg")
        diagram.save(path)
        return diagram.complete and b"<svg" in path.read_bytes()


def run():
    for kind, usual in (("blocks", 30), ("fault_tree", 30), ("states", 5)):
        for size in (usual, 10 * usual):
            elapsed, peak, whole = isolated(saved, kind, size)
            assert whole
            work = f"diagram as SVG, {kind.replace('_', ' ')}, size {size}"
            yield Row(work, f"{seconds(elapsed)}, {peak:.0f} MB")
