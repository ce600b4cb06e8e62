"""Split a structure function into modules: parts that share no component with the rest."""

from dataclasses import dataclass

from symrel.logic.gates import TRUE, GateGraph
from symrel.logic.simplify import read, simplify
from symrel.logic.structure import Node, constant, negate, var


@dataclass(frozen=True)
class Module:
    """A function of mutually independent inputs.

    An input is a component's name or the index of an earlier module. `root` is the function, over
    variables named "0", "1", … after the inputs' positions. `kind` is "and", "or" or "atleast" if
    it is just that gate over the inputs, `k` of which must be up; else it is "general".
    """

    inputs: tuple[str | int, ...]
    kind: str
    root: Node
    k: int = 0


def decompose(root: Node) -> list[Module]:
    """The modules of `root`, children first. Components that simplify away are in none.

    >>> a, b, c = map(var, "ABC")
    >>> [(m.kind, m.inputs) for m in decompose(Node("and", [Node("or", [a, b]), c]))]
    [('or', ('A', 'B')), ('and', (0, 'C'))]
    """
    graph = GateGraph()
    top = read(graph, root)
    simple = simplify(graph, top)
    independent = _independent(graph, simple)
    top = _group_independent(graph, simple, independent)
    if top >> 1 == 0:
        return [Module((), "general", constant(top == TRUE))]
    gates = graph.gates
    independent = independent if top == simple else _independent(graph, top)
    # A module stands for its gate or for the negation, whichever rises with its first component.
    flipped: dict[int, int] = {}
    first: dict[int, int] = {}
    for number in graph.uses(top):
        kind, args, _ = gates[number]
        monotone = kind in ("and", "atleast")
        flipped[number] = flipped[args[0] >> 1] ^ (args[0] & 1) if monotone else 0
        first[number] = min((first[arg >> 1] for arg in args if arg >> 1), default=number)
    labels: dict[int, str | int] = {n: gates[n].detail for n in first if gates[n].kind == "var"}
    if top >> 1 in labels:
        only = Node("not" if top & 1 else "and", [var("0")])
        return [Module((labels[top >> 1],), "general" if top & 1 else "and", only, 1 - (top & 1))]

    modules: list[Module] = []
    for number in sorted(independent - labels.keys()):
        below = _interior(graph, gates[number].args, independent)
        inputs = sorted((n for n in below if n in independent), key=first.__getitem__)
        leaves = {2 * n + flipped[n]: var(str(i)) for i, n in enumerate(inputs)}
        node = _to_node(graph, top if number == top >> 1 else 2 * number + flipped[number], leaves)
        plain = len(node.args) == len(inputs) and all(arg.kind == "var" for arg in node.args)
        k = {"and": len(inputs), "or": 1, "atleast": node.k}.get(node.kind, 0) if plain else 0
        labels[number] = len(modules)
        modules.append(
            Module(tuple(labels[n] for n in inputs), node.kind if k else "general", node, k)
        )
    return modules


def _independent(graph: GateGraph, root: int) -> set[int]:
    """The gates and variables whose descendants are reached only through them.

    In a depth-first walk, these are the ones whose descendants are all visited between the moment
    the gate is entered and the moment it is left.
    """
    gates = graph.gates
    entered, left, last = {root >> 1: 0}, {}, {root >> 1: 0}
    clock = 0
    stack = [(root >> 1, iter(gates[root >> 1].args))]
    while stack:
        for arg in stack[-1][1]:
            clock += 1
            last[arg >> 1] = clock
            if arg >> 1 not in entered:
                entered[arg >> 1] = clock
                stack.append((arg >> 1, iter(gates[arg >> 1].args)))
                break
        else:
            left[stack.pop()[0]] = clock
    found = set()
    for number, leaving in left.items():  # from here on, entered and last cover descendants too
        below = [arg >> 1 for arg in gates[number].args if arg >> 1]
        earliest = min(map(entered.__getitem__, below), default=clock + 1)
        latest = max(map(last.__getitem__, below), default=0)
        if number and earliest > entered[number] and latest <= leaving:
            found.add(number)
        entered[number] = min(entered[number], earliest)
        last[number] = max(last[number], latest)
    return found


def _interior(graph: GateGraph, literals: tuple[int, ...], independent: set[int]) -> set[int]:
    """The gates from `literals` down to, and including, the first independent ones."""
    seen = set()
    stack = list(literals)
    while stack:
        number = stack.pop() >> 1
        if number and number not in seen:
            seen.add(number)
            if number not in independent:
                stack += graph.gates[number].args
    return seen


def _group_independent(graph: GateGraph, root: int, independent: set[int]) -> int:
    """Give a gate of their own to arguments of an "and" that together form a module."""
    uses = graph.uses(root)
    new_args = {}
    for number in uses:
        kind, args, _ = graph.gates[number]
        if kind != "and":
            continue
        private = [arg for arg in args if arg >> 1 in independent and len(uses[arg >> 1]) == 1]
        if len(private) == len(args):
            continue
        if number in independent:
            groups = _clusters(graph, args, independent, uses)
        else:
            groups = [private] if private else []
        swap = {}
        for group in groups:
            if 1 < len(group) < len(args):
                swap.update(dict.fromkeys(group, graph.draft(group)))
        if swap:
            new_args[number] = [swap.get(arg, arg) for arg in args]
    return graph.rewrite(root, new_args)


def _clusters(
    graph: GateGraph, args: tuple[int, ...], independent: set[int], uses: dict[int, list[int]]
) -> list[list[int]]:
    """The arguments of a module's top gate, in groups that share nothing with each other."""
    inside = _interior(graph, args, independent)
    cluster: dict[int, int] = {}
    groups: dict[int, list[int]] = {}
    for arg in args:
        stack = [arg >> 1]
        while stack:
            number = stack.pop()
            if number in inside and number not in cluster:
                cluster[number] = arg
                stack += [user >> 1 for user in uses[number]]
                stack += [below >> 1 for below in graph.gates[number].args]
        groups.setdefault(cluster[arg >> 1], []).append(arg)
    return list(groups.values())


def _to_node(graph: GateGraph, root: int, leaves: dict[int, Node]) -> Node:
    """The literal `root` as a Node over `leaves`, with negations pushed down where they can be."""
    done = {0: constant(True), 1: constant(False), **leaves}
    stack = [root]
    while stack:
        literal = stack[-1]
        kind, args, detail = graph.gates[literal >> 1]
        negated = literal & 1
        if literal in done:
            stack.pop()
        elif literal ^ 1 in leaves:
            done[literal] = negate(leaves[literal ^ 1])
        elif negated and kind in ("xor", "network"):
            if literal ^ 1 in done:
                done[literal] = negate(done[literal ^ 1])
            else:
                stack.append(literal ^ 1)
        elif missing := [arg ^ negated for arg in args if arg ^ negated not in done]:
            stack += missing
        else:
            nodes = [done[arg ^ negated] for arg in args]
            if kind == "atleast":
                done[literal] = Node(kind, nodes, k=len(args) - detail + 1 if negated else detail)
            else:
                done[literal] = Node("or" if negated else kind, nodes, network=detail)
    return done[root]
