"""Plain, unmerged chains, written apart from the product and solved by matrix exponentials."""

from itertools import product

import numpy as np
from scipy.linalg import expm

import symrel as sr


class Phases:
    """A phase-type law in floats."""

    def __init__(self, start, generator):
        self.start, self.generator = np.array(start, float), np.array(generator, float)
        self.law = sr.PhaseType(initial=start, generator=generator)
        if len(start) == 1:
            self.law = sr.Exponential(rate=-generator[0][0])

    def entries(self):
        return [(i, p) for i, p in enumerate(self.start) if p]

    def moves(self, phase):
        """(next phase, rate), where None is the end."""
        row = self.generator[phase]
        onward = [(j, rate) for j, rate in enumerate(row) if j != phase]
        return [(j, rate) for j, rate in [*onward, (None, -row.sum())] if rate > 0]


SLOW, QUICK = Phases([1], [[-0.5]]), Phases([1], [[-2.0]])
ERLANG = Phases([1, 0], [[-1.5, 1.5], [0, -1.5]])
HYPER = Phases([0.25, 0.75], [[-0.5, 0], [0, -3.0]])


def measures(start, steps, works, time):
    """A, w and R at one time, of the chain that `steps` describes."""
    number = {state: i for i, state in enumerate(dict(start))}
    states, edges = list(number), []
    for state in states:
        for target, rate in steps(state):
            if target not in number:
                number[target] = len(states)
                states.append(target)
            edges.append((number[state], number[target], rate))
    rates, first = np.zeros((len(states), len(states))), np.zeros(len(states))
    for source, target, rate in edges:
        rates[source, target] += rate
        rates[source, source] -= rate
    for state, chance in start:
        first[number[state]] += chance
    up = np.array([works(state) for state in states])
    now = first @ expm(rates * time)
    alive = first[up] @ expm(rates[up][:, up] * time) if up.any() else np.zeros(1)
    return now[up].sum(), now[up] @ rates[up][:, ~up].sum(axis=1), alive.sum()


def _put(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


def _serve(units, queue, repairs, crews):
    """Give free crews to the head of the queue: (units, queue, chance)."""
    if not queue or sum(kind == "repair" for kind, _ in units) >= crews:
        return [(units, queue, 1.0)]
    return [
        (after, rest, p * q)
        for phase, p in repairs[queue[0]].entries()
        for after, rest, q in _serve(
            _put(units, queue[0], ("repair", phase)), queue[1:], repairs, crews
        )
    ]


def _events(units, queue, lives, repairs, crews, paces):
    """(unit, whether it failed or came back, units, queue, rate)."""
    for i, (kind, phase) in enumerate(units):
        if kind not in ("up", "repair"):
            continue
        for target, rate in (lives if kind == "up" else repairs)[i].moves(phase):
            rate *= paces[i] if kind == "up" else 1
            if target is not None:
                options = [(None, (kind, target), queue, 1.0)]
            elif kind == "repair":
                options = [("back", ("up", j), queue, p) for j, p in lives[i].entries()]
            else:
                options = [("failed", ("down", 0), (*queue, i) if repairs[i] else queue, 1.0)]
            for event, unit, waiting, p in options:
                for after, rest, q in _serve(_put(units, i, unit), waiting, repairs, crews):
                    yield i, event, after, rest, rate * p * q


def system_measures(works, lives, repairs, broken, crews, time):
    """`works` takes a list of booleans; `broken` are the initial unavailabilities."""
    options = [
        [(("up", i), p * (1 - q)) for i, p in life.entries()] + [(("down", 0), q)] * (q > 0)
        for life, q in zip(lives, broken, strict=True)
    ]
    start = []
    for choice in product(*options):
        units, chances = zip(*choice, strict=True)
        queue = tuple(i for i, (kind, _) in enumerate(units) if kind == "down" and repairs[i])
        served = _serve(units, queue, repairs, crews)
        start += [((after, rest), np.prod(chances) * p) for after, rest, p in served]

    def steps(state):
        events = _events(*state, lives, repairs, crews, [1] * len(lives))
        return [((units, queue), rate) for _, _, units, queue, rate in events]

    return measures(start, steps, lambda s: works([kind == "up" for kind, _ in s[0]]), time)


def standby_measures(lives, repairs, dormancy, switch, crews, time):
    start = [
        ((0, tuple(("up", i) for i, _ in choice), ()), np.prod([p for _, p in choice]))
        for choice in product(*(life.entries() for life in lives))
    ]

    def steps(state):
        active, *rest = state
        paces = [1 if i == active else pace for i, pace in enumerate(dormancy)]
        for i, event, units, queue, rate in _events(*rest, lives, repairs, crews, paces):
            if event == "failed" and i == active:
                spare = next((j for j, (kind, _) in enumerate(units) if kind == "up"), None)
                yield (spare, units, queue), rate * switch
                yield (None, units, queue), rate * (1 - switch)
            else:
                yield (i if event == "back" and active is None else active, units, queue), rate

    return measures(start, steps, lambda state: state[0] is not None, time)
