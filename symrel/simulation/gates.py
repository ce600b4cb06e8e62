"""Walk the gates of a blueprint: on lifetimes, on states, and on histories."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.evaluate import Array
from symrel.simulation.blueprint import Blueprint, Gate

Flags = NDArray[np.bool_]
Indices = NDArray[Any]


class Flips(NamedTuple):
    """Changes of state, in no particular order: the history, the time and the new state."""

    run: Indices
    time: Array
    up: Flags


NO_FLIPS = Flips(np.empty(0, np.intp), np.empty(0), np.empty(0, bool))


def joined(parts: Sequence[Flips]) -> Flips:
    """Several sets of flips as one."""
    parts = [part for part in parts if len(part.run)] or [NO_FLIPS]
    return parts[0] if len(parts) == 1 else Flips(*map(np.concatenate, zip(*parts, strict=True)))


@lru_cache(maxsize=32)
def _arcs(network: Any) -> list[tuple[int, int, list[int]]]:
    """Each way along a link, with the parts it needs: outward from the source, then inward."""
    leaving: dict[int, list[tuple[int, int, list[int]]]] = {}
    for (u, v), part in zip(network.edges, network.edge_parts, strict=True):
        for a, b in [(u, v)] if network.directed else [(u, v), (v, u)]:
            parts = [p for p in (part, network.vertex_parts[b]) if p is not None]
            leaving.setdefault(a, []).append((a, b, parts))
    order, rank = [network.source], {network.source: 0}
    for vertex in order:
        for _, end, _ in leaving.get(vertex, ()):
            if rank.setdefault(end, len(order)) == len(order):
                order.append(end)
    arcs = [arc for vertex in order for arc in leaving.get(vertex, ())]
    inward = [arc for arc in reversed(arcs) if rank[arc[1]] < rank[arc[0]]]
    return [arc for arc in arcs if rank[arc[1]] > rank[arc[0]]] + inward


def _connected(network: Any, parts: Any, both: Any, either: Any, never: Any, always: Any) -> Any:
    """Spread the source's reach along the links until nothing changes.

    With min and max for `both` and `either`, the reach is the time until a node is cut off.
    """
    reach = np.full((len(network.vertices), parts.shape[1]), never, parts.dtype)
    own = network.vertex_parts[network.source]
    reach[network.source] = always if own is None else parts[own]
    result, columns = np.empty_like(reach[0]), np.arange(parts.shape[1])
    while len(columns):
        before = reach.copy()
        for start, end, needed in _arcs(network):
            passed = reach[start]
            for part in needed:
                passed = both(passed, parts[part])
            either(reach[end], passed, out=reach[end])
        result[columns] = both.reduce(reach[list(network.targets)])
        moved = (reach != before).any(axis=0)
        columns, reach, parts = columns[moved], reach.compress(moved, 1), parts.compress(moved, 1)
    return result


def _folded(operation: Any, rows: Any, args: Sequence[int], empty: Any, out: Any) -> None:
    if len(args) > 8:
        operation.reduce(rows[list(args)], out=out)
    elif len(args) < 2:
        out[...] = rows[args[0]] if args else empty
    else:
        operation(rows[args[0]], rows[args[1]], out=out)
        for arg in args[2:]:
            operation(out, rows[arg], out=out)


def _kth_longest(lives: Array, k: int) -> Array:
    count = len(lives)
    if min(k, count - k + 1) > 3:
        return np.partition(lives, count - k, axis=0)[count - k]
    keep, drop = (np.maximum, np.minimum) if 2 * k <= count else (np.minimum, np.maximum)
    best: list[Array] = []
    for life in lives:
        for place, held in enumerate(best):
            best[place], life = keep(held, life), drop(held, life)
        if len(best) < min(k, count - k + 1):
            best.append(life)
    return best[-1]


def lifetimes(blueprint: Blueprint, rows: Array) -> Array:
    """The life of a monotone model. `rows` holds the units' lives, and room for the gates'."""
    for out, gate in zip(rows[len(blueprint.units) :], blueprint.gates, strict=True):
        if gate.kind == "and":
            _folded(np.minimum, rows, gate.args, np.inf, out)
        elif gate.kind == "or":
            _folded(np.maximum, rows, gate.args, 0.0, out)
        elif gate.kind == "atleast":
            out[:] = _kth_longest(rows[list(gate.args)], gate.k) if gate.k else np.inf
        elif gate.kind == "network":
            parts = rows[list(gate.args)]
            out[:] = _connected(gate.network, parts, np.minimum, np.maximum, 0.0, np.inf)
        else:  # its arguments never change
            out[:] = np.where(_holds(gate, (rows[list(gate.args)] > 0).sum(axis=0)), np.inf, 0.0)
    return rows[-1]


def _holds(gate: Gate, working: Indices) -> Flags:
    """The state of a gate, other than a network, from how many of its arguments are up."""
    if gate.kind == "not":
        return working == 0
    if gate.kind == "xor":
        return working % 2 == 1
    return working >= {"and": len(gate.args), "or": 1}.get(gate.kind, gate.k)


def _connected_bits(network: Any, bits: Any) -> Any:
    return _connected(network, bits, np.bitwise_and, np.bitwise_or, 0, 255)


def packed_states(blueprint: Blueprint, up: Flags) -> Any:
    """The state of every row, eight runs to a byte, from the units' (units × runs)."""
    rows = np.empty((blueprint.rows, -(-up.shape[1] // 8)), np.uint8)
    rows[: len(up)] = np.packbits(up, axis=1)
    for out, gate in zip(rows[len(up) :], blueprint.gates, strict=True):
        if gate.kind == "and":
            _folded(np.bitwise_and, rows, gate.args, 255, out)
        elif gate.kind == "or":
            _folded(np.bitwise_or, rows, gate.args, 0, out)
        elif gate.kind == "xor":
            _folded(np.bitwise_xor, rows, gate.args, 0, out)
        elif gate.kind == "not":
            np.invert(rows[gate.args[0]], out=out)
        elif gate.kind == "network":
            out[:] = _connected_bits(gate.network, rows[list(gate.args)])
        else:
            votes = np.unpackbits(rows[list(gate.args)], axis=1)
            out[:] = np.packbits(votes.sum(0, np.min_scalar_type(len(votes))) >= gate.k)
    return rows


def works(blueprint: Blueprint, up: Flags) -> Flags:
    """The state of the whole model, from the units' (units × runs)."""
    return np.unpackbits(packed_states(blueprint, up)[-1], count=up.shape[1]).view(bool)


def histories(blueprint: Blueprint, start: Flags, flips: list[Flips]) -> tuple[Flags, Flips]:
    """The model's first state and its flips, from those of the units."""
    states = np.unpackbits(packed_states(blueprint, start), axis=1, count=start.shape[1])
    last_use = {arg: index for index, gate in enumerate(blueprint.gates) for arg in gate.args}
    for index, gate in enumerate(blueprint.gates):
        inputs = [flips[arg] for arg in gate.args]
        if any(len(part.run) for part in inputs):
            flips.append(_through(gate, states[list(gate.args)], states[len(flips)], inputs))
        else:
            flips.append(NO_FLIPS)
        for arg in gate.args:
            if last_use[arg] == index:
                flips[arg] = NO_FLIPS
    return states[-1].view(bool), flips[-1]


def _sorted(run: Indices, time: Array) -> tuple[Indices, Indices, Array]:
    """The order by run and then by time, and both in that order.

    Sorting numbers is quicker than `argsort`, so the run, the leading bits of the
    time and the position go into one number. The few runs this leaves out of order are redone.
    """
    low, span = time.min(), np.ptp(time)
    tail = len(run).bit_length()
    middle = min(63 - tail - int(run.max()).bit_length(), 52)
    keys = ((time - low) / (span or 1) * (2.0**middle - 1)).astype(np.int64)
    keys |= run << middle
    keys <<= tail
    keys |= np.arange(len(run))
    keys.sort(kind="stable")  # which merges stretches that are in order already
    order, run = keys & ((1 << tail) - 1), keys >> (tail + middle)
    time = time[order]
    astray = (time[1:] < time[:-1]) & (run[1:] == run[:-1])
    if astray.any():
        places = np.flatnonzero(np.isin(run, run[1:][astray]))
        right = places[np.lexsort((time[places], run[places]))]
        order[places], time[places] = order[right], time[right]
    return order, run, time


def _through(gate: Gate, starts: Any, own_start: Any, inputs: list[Flips]) -> Flips:
    run, time, up = joined(inputs)
    if gate.kind == "not":
        return Flips(run, time, ~up)
    moving = [place for place, part in enumerate(inputs) if len(part.run)]
    if len(moving) == 1 and gate.kind in ("and", "or"):  # it follows, unless the others decide
        others = starts.sum(axis=0) - starts[moving[0]]
        free = (others == (len(inputs) - 1 if gate.kind == "and" else 0))[run]
        return Flips(run[free], time[free], up[free])
    order, run, time = _sorted(run, time)
    fresh = np.concatenate([[True], run[1:] != run[:-1]])
    heads = np.flatnonzero(fresh)
    lengths = np.diff(heads, append=len(run))
    if gate.kind == "network":
        toggles = np.zeros((len(inputs), len(run) + 1), np.uint8)
        owner = np.repeat(np.arange(len(inputs)), [len(part.run) for part in inputs])
        toggles[owner[order], np.arange(1, len(run) + 1)] = 1
        np.bitwise_xor.accumulate(toggles, axis=1, out=toggles)
        parts = toggles[:, 1:] ^ np.repeat(toggles[:, heads] ^ starts[:, run[heads]], lengths, 1)
        bits = _connected_bits(gate.network, np.packbits(parts, axis=1))
        state = np.unpackbits(bits, count=len(run)).view(bool)
    else:
        steps = up[order].view(np.int8) * np.int8(2) - np.int8(1)
        working = np.cumsum(steps, dtype=np.int32)
        offset = starts.sum(axis=0, dtype=np.int32)[run[heads]] - working[heads] + steps[heads]
        state = _holds(gate, working + np.repeat(offset, lengths))
    passing = np.append((time[1:] == time[:-1]) & ~fresh[1:], False)
    if passing.any():  # things that happen at one instant are one change
        run, time, state = run[~passing], time[~passing], state[~passing]
        heads = np.flatnonzero(np.concatenate([[True], run[1:] != run[:-1]]))
    before = np.roll(state, 1)
    before[heads] = own_start[run[heads]]
    changed = np.flatnonzero(state != before)
    return Flips(run[changed], time[changed], state[changed])
