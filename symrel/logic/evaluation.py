"""Probabilities and importances of a circuit, for floats and for the elements of any ring."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symrel.logic import kernels
from symrel.logic.circuit import FALLS, RISES, Circuit, Part
from symrel.logic.diagram import Diagram
from symrel.logic.jit import compiled
from symrel.logic.workspace import Workspace, solve, tick
from symrel.progress import progress

Arrays = tuple[np.ndarray, ...]

_PLAIN_LOSS = 2.0**-10  # a difference this small beside its operands has lost too many digits
_REFINED_LOSS = 2.0**-60
_TINY = 1e-305  # below this, floats have no digits to lose
_PAIRED_ROWS = 20_000  # ring elements avoid subtraction in diagrams up to this size
_PAIRS = ("the exact criticality of each component", "ask for the Birnbaum importance instead")


class Pass:
    """One block of columns, evaluated upward; the methods go on from there."""

    def __init__(self, run: kernels.Runner, signals: int, up: np.ndarray, down: np.ndarray) -> None:
        self.run, self.components, self.columns = run, len(up), up.shape[1]
        self.up, self.down = self.tables(signals, 2)
        self.up[: len(up)], self.down[: len(up)] = up, down
        self.works, self.fails = self.tables(len(run.wiring.high), 2)
        run(kernels.rise, self.up, self.down, self.works, self.fails)

    def tables(self, entries: int, count: int) -> list[np.ndarray]:
        return [self.run.table(entries, self.columns) for _ in range(count)]

    @cached_property
    def descent(self) -> list[np.ndarray]:
        """The tables reach, gain, gain_scale, loss and loss_scale of `kernels.descend`."""
        tables = self.tables(len(self.works), 1) + self.tables(len(self.up), 4)
        self.run(kernels.descend, self.up, self.down, self.works, self.fails, *tables)
        return tables

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each signal's Birnbaum importance for its part, and where cancellation has spoilt it."""
        reach, gain, gain_scale, loss, loss_scale = self.descent
        by_gain = gain_scale < loss_scale
        slope = np.where(by_gain, gain, loss)
        scale = np.minimum(gain_scale, loss_scale)
        scale[scale < _TINY] = 0
        spoilt = np.abs(slope) < _PLAIN_LOSS * scale
        for values, sign, needed in (
            (self.works, 1, spoilt & by_gain),
            (self.fails, -1, spoilt & ~by_gain),
        ):
            if needed.any():
                # The smaller of up and down is taken as exact, the larger as 1 minus it, rounded.
                up_error, down_error, change = self.tables(len(self.up), 3)
                rest = (1 - np.maximum(self.up, self.down)) - np.minimum(self.up, self.down)
                np.copyto(up_error, rest, where=self.up >= self.down)
                np.copyto(down_error, rest, where=self.up < self.down)
                wanted = np.flatnonzero(needed.any(axis=1)[self.run.wiring.signals])
                inputs = (wanted, self.up, self.down, up_error, down_error, values, reach)
                self.run(kernels.refine, *inputs, *self.tables(len(values), 1), change)
                np.copyto(slope, sign * change, where=needed)
        return slope, np.abs(slope) < _REFINED_LOSS * scale

    def chain(self, rises: Any, falls: Any) -> Arrays:
        """Criticality for the system, from criticality for each signal's own part."""
        tables = self.tables(len(self.up), 4)
        tables[0][:], tables[1][:] = rises, falls
        self.run(kernels.chain, *tables)
        return tables[2][: self.components], tables[3][: self.components]

    def conditional(self, *, local: bool = False) -> Arrays:
        """P(down | signal up) and P(down | signal down), of the system or of each signal's part."""
        given_up, given_down = self.tables(len(self.up), 2)
        given_up[:] = given_down[:] = self.down[-1]
        if_works, if_fails = self.tables(len(self.up), 2) if local else (given_up, given_down)
        known = slice(None) if local else -1
        if_works[known], if_fails[known] = 0, 1
        first = self.run.wiring.first
        floor = np.repeat(np.arange(len(first), dtype=np.int32), np.diff(first, prepend=0))
        state = (self.up, self.down, self.works, self.fails, self.descent[0])
        results = (if_works, if_fails, given_up, given_down)
        self.run(kernels.condition, floor, *state, *self.tables(2 * len(first), 1), *results)
        return given_up, given_down

    def works_of(self, diagram: Diagram, part: Part) -> np.ndarray:
        """The probability of each root of another diagram over the levels of `part`."""
        signals = list(part.signals)
        alone = Circuit(len(signals), [Part(diagram, tuple(range(len(signals))), part.trends)])
        up, down, roots = self.up[signals], self.down[signals], np.asarray(diagram.roots)
        return in_blocks(alone, up, down, lambda block: (block.works[roots],))[0]


def in_blocks(
    circuit: Circuit,
    up: np.ndarray,
    down: np.ndarray,
    measure: Callable[[Pass], Arrays],
    run: kernels.Runner | None = None,
) -> Arrays:
    """Apply `measure` to a few columns at a time, so that memory does not grow with them."""
    columns = up.shape[1]
    run = run or kernels.Runner(circuit.wiring, columns, up.dtype)
    results: list[np.ndarray] = []
    with progress("Evaluating", columns) as advance, np.errstate(under="ignore"):
        for start in range(0, max(columns, 1), run.block):
            block = slice(start, start + run.block)
            found = measure(Pass(run, circuit.signal_count, up[:, block], down[:, block]))
            results = results or [np.empty((*a.shape[:-1], columns), up.dtype) for a in found]
            for result, array in zip(results, found, strict=True):
                result[..., block] = array
            advance(run.block)
    return tuple(results)


def probability(circuit: Circuit, up: np.ndarray, down: np.ndarray) -> Arrays:
    """P(system up) and P(system down)."""
    if up.dtype.kind == "f":
        run = kernels.Runner(circuit.wiring, up.shape[1], up.dtype)
        if run.compile and up.shape[1] >= 4:
            both = _in_lanes(circuit, up, down)
        else:
            both = in_blocks(circuit, up, down, lambda block: (block.up[-1], block.down[-1]), run)
        return tuple(np.minimum(array, 1.0) for array in both)
    columns = [_ring_probability(circuit, *pair) for pair in zip(up.T, down.T, strict=True)]
    results = np.empty((2, len(columns)), dtype=object)
    for column, (works, fails) in enumerate(columns):
        results[0, column], results[1, column] = works, fails
    return results[0], results[1]


def _aligned(entries: int, width: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    memory = np.zeros(entries * width + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: entries * width].reshape(entries, width)


def _in_lanes(circuit: Circuit, up: np.ndarray, down: np.ndarray) -> Arrays:
    wiring, columns = circuit.wiring, up.shape[1]
    rows = len(wiring.high)
    uses = np.bincount(np.concatenate([wiring.high, wiring.low, wiring.roots]), minlength=rows)
    places = np.empty(rows, dtype=np.uint32)
    count = compiled(kernels.share_places)(wiring.high, wiring.low, uses, places, places.copy())
    lanes = min(32 if count < 100_000 else 8, -(-columns // 8) * 8)
    tables = np.zeros((len(circuit.parts), 2 * lanes)), _aligned(count, 2 * lanes)
    step, found = lanes * (1 + 10_000_000 // rows), []
    with progress("Evaluating", columns) as advance:
        for start in range(0, columns, step):
            block = [np.require(a[:, start : start + step], float, ["C", "W"]) for a in (up, down)]
            found.append(np.empty((2, block[0].shape[1])))
            compiled(kernels.rise_in_lanes)(*wiring, places, *block, *tables, found[-1])
            advance(step)
    return tuple(np.concatenate(found, axis=1))


def _ring_probability(circuit: Circuit, up: Sequence[Any], down: Sequence[Any]) -> tuple[Any, Any]:
    """Like `kernels.rise`, but forgets each value after its last use: polynomials are large."""
    chances = dict(enumerate(zip(up, down, strict=True)))
    with progress("Evaluating", len(circuit.wiring.high)) as advance:
        for output, part in enumerate(circuit.parts, circuit.components):
            diagram = part.diagram
            uses = np.bincount(
                np.append(diagram.high, diagram.low), minlength=len(diagram)
            ).tolist()
            values = {0: (0, 1), 1: (1, 0)}
            for level, signal in enumerate(part.signals):
                p, q = chances.pop(signal)
                for row, (high, low) in enumerate(diagram.branches(level), diagram.first[level]):
                    x, y = values[high], values[low]
                    values[row] = p * x[0] + q * y[0], p * x[1] + q * y[1]
                    for child in (high, low):
                        uses[child] -= 1
                        if not uses[child]:
                            del values[child]
                advance(diagram.first[level + 1] - diagram.first[level])
            chances[output] = values[diagram.root]
    return chances[circuit.signal_count - 1]


class Criticality:
    """Measures how critical each component of a circuit is, keeping what it builds on the way."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._pairs: dict[tuple[Diagram, int], tuple[list[int], Diagram]] = {}

    def both_ways(self, block: Pass) -> Arrays:
        """P(up given the component up, and down given it down), and the reverse."""
        return block.chain(*self._local(block, split=True))

    def birnbaum(self, block: Pass) -> Arrays:
        """The first of those minus the second, without building either where both can happen."""
        rises, falls = self._local(block, split=False)
        return block.chain(rises - falls, 0)[:1]

    def _local(self, block: Pass, *, split: bool) -> Arrays:
        """Criticality for each signal's own part. Unless `split`, only the difference is right."""
        trends = self.circuit.trends
        if block.run.dtype.kind == "f":
            slope, spoilt = block.slopes()
            redo: Any = spoilt.any(axis=1)
        else:
            slope = block.descent[3]
            redo = np.full(len(trends), len(block.works) <= _PAIRED_ROWS)
        redo[trends == RISES | FALLS] = split
        falling = (trends == FALLS)[:, None]
        rises, falls = np.where(falling, 0, slope), np.where(falling, -slope, 0)
        wiring = self.circuit.wiring
        levels = np.flatnonzero(redo[wiring.signals])
        owners = np.searchsorted(wiring.levels, levels, side="right") - 1
        for index in np.unique(owners).tolist():
            part, bottom = self.circuit.parts[index], int(wiring.levels[index])
            for trend, table in ((RISES, rises), (FALLS, falls)):
                wanted = [i for i, s in enumerate(part.signals) if redo[s] and trends[s] & trend]
                if wanted:
                    paired, pairs = self._differences(part.diagram, trend, wanted)
                    chances, used = block.works_of(pairs, part), 0
                    for level in paired:
                        start, end = wiring.first[bottom + level : bottom + level + 2]
                        terms = block.descent[0][start:end] * chances[used : used + end - start]
                        used += end - start
                        if redo[part.signals[level]]:
                            table[part.signals[level]] = terms.sum(axis=0)
        return rises, falls

    def _differences(
        self, diagram: Diagram, trend: int, wanted: list[int]
    ) -> tuple[list[int], Diagram]:
        """Some levels, with `wanted`, and "high and not low" (or the reverse) of their rows."""
        known = self._pairs.get((diagram, trend))
        if known and set(wanted).issubset(known[0]):
            return known
        levels = sorted({*wanted, *(known[0] if known else ())})

        def job(capacity: int) -> Diagram:
            space = Workspace(diagram.order, capacity)
            rows = space.load(diagram, space.variables[: levels[-1]])
            roots = [space.false]
            for level in levels:
                for high, low in diagram.branches(level):
                    fails, works = (low, high) if trend == RISES else (high, low)
                    roots.append(rows[fails].imp_strict(rows[works]))
                tick()
            return space.export(roots[1:] or roots)

        pairs = solve(job, levels=len(diagram.order), size=len(diagram), refusal=_PAIRS)
        self._pairs[diagram, trend] = levels, pairs
        return levels, pairs
