"""The Aralia fault trees, against SCRAM for probabilities and relibmss for minimal cuts."""

import csv
import gc
import json
import os
import shutil
import subprocess
import sys
import time
from math import isclose
from xml.etree import ElementTree

import symrel as sr
from symrel.logic import structure
from tests.benchmarks.harness import ARALIA, ROOT, Row, isolated, seconds, timed

LARGEST, UNSOLVED = "das9701", "nus9601"
NO_DIAGRAM = {"nodes": 5_000_000}  # too little for elimination, so that only bounds are left


def path_of(tree):
    return ARALIA / f"{tree}.xml"


def answers():
    with (ARALIA / "answers.csv").open() as file:
        return {row["tree"]: row for row in csv.DictReader(file) if row["probability"]}


def probability(tree):
    return sr.load(path_of(tree)).unavailability(0)


def by_scram(tree):
    command = ["scram", "--bdd", "--probability", "true", "-l", "1", path_of(tree)]
    report = subprocess.run(command, capture_output=True, check=True).stdout
    return float(ElementTree.fromstring(report).find(".//sum-of-products").get("probability"))


def command_line(tree):
    """(seconds, peak megabytes, output) of `symrel analyze` in a new process."""
    command = [sys.executable, "-m", "symrel", "analyze", path_of(tree), "--json"]
    peak, start = 0, time.perf_counter()
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        os.set_blocking(process.stdout.fileno(), False)
        output = b""
        while process.poll() is None:
            with open(f"/proc/{process.pid}/status") as status:
                marks = [line.split()[1] for line in status if line.startswith("VmHWM")]
            peak = max([peak, *map(int, marks)])
            output += process.stdout.read() or b""
            time.sleep(0.02)
        output += process.stdout.read() or b""
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 1024, json.loads(output)


def against(work, ours, theirs, peer, most, beside=""):
    ratio = ours / theirs
    return Row(
        work,
        seconds(ours) + beside,
        f"{peer} {seconds(theirs)}",
        f"{ratio:.2f}×",
        f"≤ {most}×",
        ratio <= most,
    )


def probabilities():
    probability("edf9204")  # a warm process has loaded its compiled kernels
    totals, peaks = [0.0, 0.0], []
    for tree, row in answers().items():
        repeats = 1 if tree == LARGEST else 3
        ours, value = timed(lambda tree=tree: probability(tree), repeats, gc.collect)
        theirs, other = timed(lambda tree=tree: by_scram(tree), repeats)
        assert isclose(value, float(row["probability"]), rel_tol=1e-9), tree
        assert isclose(other, value, rel_tol=1e-5), tree
        cold, peak, _ = command_line(tree)
        peaks.append(peak)
        beside = f" (cold `symrel analyze`: {seconds(cold)}, {peak:.0f} MB)"
        yield against(tree, ours, theirs, "SCRAM", 0.5 if tree == LARGEST else 3, beside)
        if tree != LARGEST:
            totals = [totals[0] + ours, totals[1] + theirs]
    yield against(f"all of those but {LARGEST}", *totals, "SCRAM", 1)
    yield Row("the most memory", f"{max(peaks):.0f} MB", goal="≤ 4 GB", met=max(peaks) <= 4096)


def bounds(tree, limits):
    with sr.limits(**limits):
        return sr.load(path_of(tree)).unavailability_bounds()


def unsolved():
    elapsed, peak, value = isolated(probability, UNSOLVED)
    cost, met = f"{seconds(elapsed)}, {peak:.0f} MB", elapsed <= 60 and peak <= 8192
    yield Row(f"{UNSOLVED}, exactly: {value:.9e}", cost, goal="60 s, 8 GB", met=met)
    for how, limits in (("", {}), (" under a budget of 5 million nodes", NO_DIAGRAM)):
        elapsed, peak, (low, high) = isolated(bounds, UNSOLVED, limits)
        assert low <= value <= high
        cost, met = f"{seconds(elapsed)}, {peak:.0f} MB", elapsed <= 60 and peak <= 8192
        work = f"its bounds{how}: {low:.9e} to {high:.9e}"
        yield Row(work, cost, goal="60 s, 8 GB", met=met)


def cuts_by_relibmss(tree):
    """(seconds after the diagram is built, the count), with variables in depth-first order."""
    import relibmss

    manager, root = relibmss.BDD(), structure.dual(sr.load(path_of(tree)).structure)
    names = structure.variables(root)[::-1]  # the last to be defined is on top
    built = {structure.var(name): manager.defvar(name) for name in names}
    for node in structure.walk(root):
        args = [built[arg] for arg in node.args]
        if node.kind == "atleast":
            built[node] = manager.kofn(node.k, args)
        elif node.kind != "var":
            built[node] = {"and": manager.And, "or": manager.Or}[node.kind](args)
    return timed(lambda: built[root].minpath().count(), 1)


def cuts():
    whole = after = theirs = likeliest = small = 0.0
    counted = {tree: row for tree, row in answers().items() if row["minimal_cuts"]}
    for tree, row in counted.items():
        elapsed, system = timed(lambda tree=tree: sr.load(path_of(tree)), 1)
        elapsed += timed(lambda s=system: s.unavailability(0), 1)[0]
        counting, count = timed(lambda s=system: s.minimal_cuts().count(), 1)
        peer, other = isolated(cuts_by_relibmss, tree)[2]
        assert count == other == int(row["minimal_cuts"]), tree
        whole, after, theirs = whole + elapsed + counting, after + counting, theirs + peer
        likeliest += timed(lambda s=system: s.likeliest_cuts(100), 1)[0]
        small += timed(lambda s=system: list(s.minimal_cuts(max_order=2)), 1)[0]
    work = f"counting the minimal cuts of {len(counted)} trees, after the build"
    yield against(work, after, theirs, "relibmss", 0.5, f" ({seconds(whole)} from the files)")
    yield Row("then the 100 likeliest cuts of each", seconds(likeliest))
    yield Row("then the cuts of each up to order 2", seconds(small))


def importances():
    found = []
    for tree in answers():
        system = sr.load(path_of(tree))
        once, _ = timed(lambda s=system: s.unavailability(0), 15)
        every, values = timed(lambda s=system: s.importance("birnbaum", 0), 15)
        if tree != LARGEST:
            name = max(values, key=values.get)
            down, up = (sr.System(system.structure, {**system.components, name: q}) for q in (1, 0))
            assert isclose(
                values[name], down.unavailability(0) - up.unavailability(0), rel_tol=1e-9
            )
        found.append((every / once, tree, every, once))
    found.sort()
    for rank, place in (("the median tree", len(found) // 2), ("second worst", -2), ("worst", -1)):
        _, tree, every, once = found[place]
        work = f"importance of every component, {rank} ({tree})"
        yield against(work, every, once, "one probability", 4)


def run():
    if not ARALIA.is_dir() or not shutil.which("scram"):
        yield Row("skipped: needs ../shared/aralia and the scram program", "")
        return
    for part in (probabilities, unsolved, cuts, importances):
        yield from part()
