"""Orders of the variables for a decision diagram, from the shape of the structure alone."""

from symrel.logic.structure import Node, walk
from symrel.logic.sweep import plan


def candidate_orders(root: Node) -> list[list[Node]]:
    """A few orders of the variables, top first, the most promising first."""
    weight: dict[Node, float] = {}
    for node in walk(root):
        weight[node] = sum(weight[arg] for arg in node.args) or 1.0
    order, seen, stack = [], set(), [root]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            if node.kind == "var":
                order.append(node)
            elif node.kind == "network":
                stack += [
                    node.args[i] for i in (*plan(node.network).parts, *range(len(node.args)))
                ][::-1]
            else:
                stack += sorted(node.args, key=weight.__getitem__)[::-1]
    return [order]
