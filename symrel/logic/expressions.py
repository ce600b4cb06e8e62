"""The one module that touches pyeda. Nothing here reaches its SAT solver, which can crash."""

import re
from collections.abc import Callable, Iterable
from itertools import combinations
from math import comb
from typing import Any

from pyeda.boolalg import expr as eda

from symrel import budget
from symrel.errors import UsageError
from symrel.logic.structure import Node, all_of, any_of, constant, negate, var, walk, xor

_INDEX = r"(?:0|[1-9][0-9]{0,8})"
_QUALIFIED = re.compile(rf"(\w+(?:\.\w+)*)(?:\[({_INDEX}(?:,{_INDEX})*)\])?")


def pyeda_variable(name: str) -> Any:
    """The pyeda variable of any name. `str` of the variable is the name again.

    >>> pyeda_variable("x[1]") is eda.exprvar("x", 1), str(pyeda_variable("Pump 1"))
    (True, 'Pump 1')
    """
    match = _QUALIFIED.fullmatch(name)
    if match is None:
        return eda.exprvar(name)
    indices = tuple(map(int, match[2].split(","))) if match[2] else None
    return eda.exprvar(tuple(reversed(match[1].split("."))), indices)


def sum_of_products(terms: Iterable[Iterable[tuple[str, bool]]]) -> Any:
    """The Or of Ands of (name, is_up) literals, in the order given."""
    literals: dict[tuple[str, bool], Any] = {}

    def literal(pair: tuple[str, bool]) -> Any:
        if pair not in literals:
            literals[pair] = pyeda_variable(pair[0]) if pair[1] else ~pyeda_variable(pair[0])
        return literals[pair]

    products = [eda.And(*map(literal, term), simplify=False) for term in terms]
    return eda.Or(*products, simplify=False)


def to_expression(root: Node, paths: Callable[[Node], list[list[int]]]) -> Any:
    """`root` in pyeda. `paths` lists the minimal paths of a network gate, by argument position."""
    what, instead = "the pyeda expression", "work with the model itself"
    nodes = walk(root)
    terms = sum(comb(len(n.args), n.k) if n.kind == "atleast" else bool(n.args) for n in nodes)
    budget.spend("terms", terms, what, instead)
    gates = {"and": eda.And, "or": eda.Or, "xor": eda.Xor, "not": eda.Not}
    done: dict[Node, Any] = {}
    for node in nodes:
        args = [done[arg] for arg in node.args]
        if node.kind == "var":
            done[node] = pyeda_variable(node.name)
        elif node.kind in gates:
            done[node] = gates[node.kind](*args)
        elif node.kind == "atleast":
            done[node] = eda.Or(*(eda.And(*some) for some in combinations(args, node.k)))
        elif node.kind == "network":
            done[node] = eda.Or(*(eda.And(*(args[i] for i in path)) for path in paths(node)))
        else:
            done[node] = eda.One if node.kind == "true" else eda.Zero
    return done[root]


_OPERATORS: dict[type, Callable[[list[Node]], Node]] = {
    eda.AndOp: all_of,
    eda.OrOp: any_of,
    eda.XorOp: xor,
    eda.NotOp: lambda xs: negate(xs[0]),
    eda.ImpliesOp: lambda xs: any_of([negate(xs[0]), xs[1]]),
    eda.IfThenElseOp: lambda xs: any_of([all_of(xs[:2]), all_of([negate(xs[0]), xs[2]])]),
    eda.EqualOp: lambda xs: any_of([all_of(xs), all_of(map(negate, xs))]),
}


def _atom(expression: Any) -> Node:
    if isinstance(expression, eda.Variable):
        return var(str(expression))
    if isinstance(expression, eda.Complement):
        return negate(var(str(~expression)))
    if expression is eda.One or expression is eda.Zero:
        return constant(expression is eda.One)
    raise UsageError(f"the pyeda expression {expression} has no Boolean value")


def to_node(expression: Any) -> Node:
    """The structure of a pyeda expression."""
    if not isinstance(expression, eda.Expression):
        raise UsageError(f"expected a pyeda expression, not {type(expression).__name__}")
    done: dict[int, Node] = {}
    stack = [expression]
    while stack:
        top = stack.pop()
        if top.node.id() in done:
            continue
        if type(top) not in _OPERATORS:
            done[top.node.id()] = _atom(top)
        elif missing := [x for x in top.xs if x.node.id() not in done]:
            stack += [top, *missing]
        else:
            done[top.node.id()] = _OPERATORS[type(top)]([done[x.node.id()] for x in top.xs])
    return done[expression.node.id()]
