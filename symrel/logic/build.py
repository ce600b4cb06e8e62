"""Build the decision diagram of one module."""

import operator
from dataclasses import replace
from functools import reduce
from typing import Any

from symrel.logic.diagram import TOO_LARGE, Diagram, threshold
from symrel.logic.frontier import network_diagram
from symrel.logic.ordering import candidate_orders
from symrel.logic.structure import Node, walk
from symrel.logic.sweep import plan
from symrel.logic.workspace import Workspace, solve, tick

_OPERATORS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


def build(root: Node, inputs: int) -> Diagram:
    """The diagram of `root`, whose variables are named after the positions of `inputs` inputs."""
    if root.kind == "network" and all(arg.kind == "var" for arg in root.args):
        order = [int(root.args[part].name) for part in reversed(plan(root.network).parts)]
        if len(set(order)) == len(order):
            diagram = network_diagram(root.network)
            idle = sorted(set(range(inputs)).difference(order))
            return replace(diagram, order=idle + order, first=[2] * len(idle) + [*diagram.first])
    nodes = walk(root)
    order = [int(node.name) for node in candidate_orders(root)[0]]
    order = [*sorted(set(range(inputs)).difference(order)), *reversed(order)]

    def job(capacity: int) -> Diagram:
        space = Workspace(order, capacity)
        leaves = dict(zip(map(str, order), space.variables, strict=True))
        done: dict[Node, Any] = {}
        for node in nodes:
            args = [done[arg] for arg in node.args]
            done[node] = leaves[node.name] if node.kind == "var" else _gate(space, node, args)
            tick()
        return space.export([done[root]])

    return solve(job, levels=inputs, size=len(nodes), refusal=TOO_LARGE)


def _gate(space: Workspace, node: Node, args: list[Any]) -> Any:
    if node.kind in ("true", "false"):
        return space.true if node.kind == "true" else space.false
    if node.kind == "not":
        return ~args[0]
    if node.kind == "network":
        diagram = network_diagram(node.network)
    else:
        args.sort(key=lambda function: function.node_level() or 0)
        if node.kind in _OPERATORS:
            return reduce(_OPERATORS[node.kind], reversed(args))
        diagram = threshold(node.k, len(args))
    return space.load(diagram, [args[i] for i in diagram.order])[diagram.root]
