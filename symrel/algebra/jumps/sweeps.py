"""The loops of `aggregation`, compiled. A matrix is given by the edges into each state."""

from typing import Any

import numpy as np

from symrel.algebra.compiled import machine_code

TINY = 1e-280


@machine_code
def relax(
    starts: Any, origins: Any, rates: Any, exits: Any, source: Any, x: Any, back: bool
) -> None:
    """One Gauss-Seidel sweep."""
    size = len(x)
    for step in range(size):
        state = size - 1 - step if back else step
        inflow = source[state]
        for edge in range(starts[state], starts[state + 1]):
            inflow += x[origins[edge]] * rates[edge]
        x[state] = max(inflow / exits[state], TINY)


@machine_code
def merged_rates(origins: Any, rates: Any, shares: Any, merged: Any, count: int) -> Any:
    """The rates between groups; edge e is part of edge `merged[e]`, or inside a group if −1."""
    totals = np.full(count, 1e-300)
    for edge in range(len(rates)):
        if merged[edge] >= 0:
            totals[merged[edge]] += shares[origins[edge]] * rates[edge]
    return totals


@machine_code
def partners(starts: Any, neighbours: Any, fluxes: Any, order: Any) -> Any:
    """A group for each state: with a free neighbour that it trades much with, or else its best."""
    group = np.full(len(order), -1, dtype=np.int64)
    count = 0
    for state in order:
        if group[state] >= 0:
            continue
        best, most, free, most_free = -1, -1.0, -1, -1.0
        for edge in range(starts[state], starts[state + 1]):
            other = neighbours[edge]
            if fluxes[edge] > most:
                best, most = other, fluxes[edge]
            if group[other] < 0 and fluxes[edge] > most_free:
                free, most_free = other, fluxes[edge]
        if free >= 0 and most_free >= 0.6 * most:
            group[state] = group[free] = count
            count += 1
        elif best >= 0:
            group[state] = group[best]
        else:
            group[state] = max(count - 1, 0)
            count = max(count, 1)
    return group
