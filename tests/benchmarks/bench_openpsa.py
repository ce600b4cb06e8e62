"""Reading and writing Open-PSA files."""

import math
import shutil
import subprocess
import tempfile
from pathlib import Path

from symrel.formats.openpsa import read_openpsa, write_openpsa
from tests.benchmarks.harness import ARALIA, Row, isolated, seconds, timed


def pairs(count):
    """A tree of `count` pairs in series, each event with its own probability."""
    gates = "".join(f'<gate name="g{i}"/>' for i in range(count))
    lines = [f'<define-gate name="top"><or>{gates}</or></define-gate>']
    for i in range(count):
        both = f'<basic-event name="a{i}"/><basic-event name="b{i}"/>'
        lines.append(f'<define-gate name="g{i}"><and>{both}</and></define-gate>')
        for side in "ab":
            value = f'<float value="{1 / (i + 100)}"/>'
            lines.append(f'<define-basic-event name="{side}{i}">{value}</define-basic-event>')
    return f'<opsa-mef><define-fault-tree name="T">{"".join(lines)}</define-fault-tree></opsa-mef>'


def copy(source, target):
    Path(target).write_text(write_openpsa(read_openpsa(source)))


def run():
    for name in ("chinese", "edf9202", "das9701") if ARALIA.is_dir() else ():
        path = ARALIA / f"{name}.xml"
        ours, document = timed(lambda path=path: read_openpsa(path))
        assert len(document.model.components) == path.read_text().count("<define-basic-event")
        row = Row(f"read {name}", seconds(ours))
        if shutil.which("scram"):
            command = ["scram", "--validate", path]
            peer, _ = timed(lambda c=command: subprocess.run(c, capture_output=True, check=True))
            row.peer = f"scram --validate, with its start-up: {seconds(peer)}"
            row.ratio = f"{ours / peer:.2g}"
        yield row
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.xml"), Path(folder, "out.xml")
        for count in (1_000, 10_000):
            source.write_text(pairs(count))
            elapsed, peak, _ = isolated(copy, str(source), str(target))
            up = math.prod(1 - (i + 100) ** -2 for i in range(count))
            assert math.isclose(read_openpsa(target).model.availability(0), up, rel_tol=1e-9)
            yield Row(f"read and write {2 * count:,} events", f"{seconds(elapsed)}, {peak:.0f} MB")
