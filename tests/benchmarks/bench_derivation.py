"""What a derivation and its LaTeX cost beside the answer alone."""

import math

import symrel as sr
from tests.benchmarks.harness import Row, isolated, seconds


def _stages(count):
    pairs = (
        sr.components(f"A{i} B{i}", life=sr.Exponential(rate=1e-4 * (i + 1))) for i in range(count)
    )
    return sr.series(*(sr.parallel(*pair) for pair in pairs))


def answer(count):
    return _stages(count).reliability(100)


def worked(count):
    work = sr.derive(_stages(count), "reliability", 100)
    work.to_latex()
    return work.result


def run():
    for count in (5, 50):
        expected = math.prod(1 - math.expm1(-0.01 * (i + 1)) ** 2 for i in range(count))
        alone, _, plain = isolated(answer, count)
        elapsed, megabytes, result = isolated(worked, count)
        assert math.isclose(plain, expected) and math.isclose(result, expected)
        yield Row(
            f"derivation and LaTeX of R, {2 * count} components",
            f"{seconds(elapsed)}, {megabytes:.0f} MB",
            f"the number alone: {seconds(alone)}",
            f"{elapsed / alone:.1f}× the time",
        )
