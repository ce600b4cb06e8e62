"""Rewrites that keep a structure function and make it smaller or more modular."""

from collections import defaultdict

from symrel.logic.gates import FALSE, TRUE, GateGraph
from symrel.logic.reduction import reduce_network
from symrel.logic.structure import Node, walk

_ROUNDS = 6


def read(graph: GateGraph, root: Node) -> int:
    """Add a structure and give its literal. Variables are numbered as they first appear."""
    done: dict[Node, int] = {}
    for node in walk(root):
        kind, args = node.kind, [done[arg] for arg in node.args]
        if kind == "var":
            done[node] = graph.variable(node.name)
        elif kind == "or":
            done[node] = graph.conjoin([arg ^ 1 for arg in args]) ^ 1
        elif kind == "not":
            done[node] = args[0] ^ 1
        elif kind in ("true", "false"):
            done[node] = TRUE if kind == "true" else FALSE
        elif kind == "network":
            done[node] = reduce_network(graph, node.network, args)
        else:
            done[node] = graph.gate(kind, args, node.k)
    return done[root]


def simplify(graph: GateGraph, root: int) -> int:
    """Apply the rewrites until they change nothing, or for a few rounds."""
    root = _flatten(graph, root)
    for _ in range(_ROUNDS):
        before = root
        root = _merge_companions(graph, root)
        if root == before:
            break
        root = _flatten(graph, root)
    return root


def _flatten(graph: GateGraph, root: int) -> int:
    """Dissolve each "and" that only one other "and" uses."""
    gates, uses = graph.gates, graph.uses(root)
    inner = {
        2 * number
        for number, users in uses.items()
        if len(users) == 1 and not users[0] & 1
        if gates[number].kind == gates[users[0] >> 1].kind == "and"
    }
    new_args = {}
    for number in {uses[literal >> 1][0] >> 1 for literal in inner}:
        if 2 * number not in inner:
            args, stack = [], list(reversed(gates[number].args))
            while stack:
                arg = stack.pop()
                if arg in inner:
                    stack += reversed(gates[arg >> 1].args)
                else:
                    args.append(arg)
            new_args[number] = args
    return graph.rewrite(root, new_args)


def _merge_companions(graph: GateGraph, root: int) -> int:
    """Give a gate of their own to arguments that always appear together, in several "and"s."""
    gates = graph.gates
    companions = defaultdict(list)
    for number, users in graph.uses(root).items():
        if len(users) > 1 and all(gates[user >> 1].kind == "and" for user in users):
            flip = users[0] & 1
            companions[tuple(user ^ flip for user in users)].append(2 * number + flip)
    swaps: dict[int, dict[int, int]] = defaultdict(dict)
    for shared, members in companions.items():
        if len(members) > 1 and not any(user & 1 for user in shared):
            merged = graph.draft(members)
            for user in shared:
                swaps[user >> 1].update(dict.fromkeys(members, merged))
    new_args = {
        number: [swap.get(arg, arg) for arg in gates[number].args] for number, swap in swaps.items()
    }
    return graph.rewrite(root, new_args)
