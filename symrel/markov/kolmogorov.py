"""Write a chain's Kolmogorov equations, and read a chain from them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from symrel import budget
from symrel.algebra.parse import parse_formula
from symrel.algebra.symbols import GREEK, rationalize, t
from symrel.algebra.values import as_expression, shown
from symrel.errors import FormulaError, ModelError, UsageError
from symrel.markov.description import State

_LABEL = r"_\{[^{}]+\}|_\([^()]*\)|\[[^\[\]]+\]|_?[0-9]+(?:_[0-9]+)*(?![0-9])|_?[A-Za-z0-9_]+"
_OF_T = r"(?:\s*\(\s*t\s*\))?"
_NAME = rf"[A-Za-zπ](?:{_LABEL})?"
_SLOPE = re.compile(
    rf"d\s*/\s*dt\s*(?P<a>{_NAME}){_OF_T}"
    rf"|(?<![A-Za-z0-9_])d\s*(?P<b>{_NAME}){_OF_T}\s*/\s*dt\b"
    rf"|(?P<c>{_NAME})(?:{_OF_T}\s*'|'){_OF_T}"
)
_PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉′’∂", "0123456789''d")
_COMMANDS = {"cdot": "*", "times": "*", "left": "", "right": "", "quad": " ", "qquad": " "}
_LETTERS = {name: letter for letter, name in reversed(GREEK.items())}


def write_equations(
    states: Sequence[State], transitions: Mapping[tuple[State, State], sympy.Expr]
) -> list[sympy.Eq]:
    """dP/dt = inflows − P·(the rates out), for each state."""
    budget.spend("terms", len(transitions), "writing these equations", "use the transitions")
    labels = [str(state) for state in states]
    if len(set(labels)) < len(labels):  # 1 and "1"
        labels = [repr(state) for state in states]
    p = {
        state: sympy.Function(f"P_{label}" if label.isalnum() else f"P_{{{label}}}")(t)
        for state, label in zip(states, labels, strict=True)
    }
    inflows, exits = defaultdict(list), defaultdict(list)
    for (source, target), rate in transitions.items():
        inflows[target].append(rate * p[source])
        exits[source].append(rate)
    return [
        sympy.Eq(
            sympy.Derivative(p[state], t),
            sympy.Add(*inflows[state], sympy.Mul(-1, sympy.Add(*exits[state]), p[state])),
            evaluate=False,
        )
        for state in states
    ]


def _state(name: str) -> State:
    """0 for P0, P_0 and P_{0}; (1, 2) for P_{1,2}; "ok" for P_ok; any other name as it is."""
    label = name
    if re.match(r"[A-Za-zπ][_\[0-9]|[Ppπ].", name):
        label = name[1:].removeprefix("_")
    for brackets in ("{}", "[]", "()"):
        if label[:1] + label[-1:] == brackets:
            label = label[1:-1]
    parts = [part.strip().strip("'") for part in label.split(",") if part.strip()]
    items = [int(part) if re.fullmatch(r"0|-?[1-9][0-9]*", part) else part for part in parts]
    return tuple(items) if "," in label else items[0] if items else name


def _plain(text: str) -> str:
    text = re.sub(r"\\(?:mathrm|text|operatorname)\s*\{([^{}]*)\}", r"\1", text.translate(_PLAIN))
    text = re.sub(r"\^\{?\\prime\}?", "'", text)
    text = re.sub(r"\\dot\s*\{?(\w)\}?(_\{[^{}]*\}|_\w)?", r"\1\2'", text)
    text = re.sub(r"\\tag\{[^{}]*\}|\\[,;! ]|[$&]", " ", text)
    text = re.sub(r"\\[dt]?frac\s*\{(d(?:[^{}]|\{[^{}]*\})*)\}\s*\{\s*d\s*t\s*\}", r"\1/dt ", text)
    text = re.sub(r"\\[dt]?frac\s*\{([^{}]*)\}\s*\{([^{}]*)\}", r"((\1)/(\2))", text)
    words = _COMMANDS | _LETTERS | {"partial": "d"}
    text = re.sub(r"\\([A-Za-z]+)", lambda m: words.get(m[1], f" {m[1]}"), text)
    text = re.sub(r"(?:\s\s+|\s(?=\([0-9]+\.[0-9]+\)))\([0-9]+(?:\.[0-9]+)*[a-z]?\)\s*$", "", text)
    # (d/dt + a) P0 is P0' + (a) P0
    text = re.sub(
        rf"[(\[]\s*d\s*/\s*dt\s*([+-][^=]*?)[)\]]\s*(P(?:{_LABEL}))", r"\2' + (\1) \2", text
    )
    return text.strip().rstrip(",.")


class _Reader:
    """Brings each equation to the form 0 = a sum that is linear in `values` and `slopes`."""

    def __init__(self, equations: Any) -> None:
        if isinstance(equations, str):
            equations = re.split(r"\n|(?<!\\);|\\\\", equations)
        elif isinstance(equations, sympy.Eq) or not isinstance(equations, Iterable):
            equations = [equations]
        self.given = [_plain(x) if isinstance(x, str) else x for x in equations]
        self.given = [x for x in self.given if not isinstance(x, str) or x[:1] not in ("", "#")]
        self.names: dict[State, str] = {}
        self.owners = [self._owner(equation) for equation in self.given]
        if not self.owners:
            raise ModelError("there are no equations")
        self.values = {state: sympy.Symbol(f"P#{i}") for i, state in enumerate(self.names)}
        self.slope = sympy.Symbol("P#")
        self.known = {s for x in self.given if isinstance(x, sympy.Eq) for s in x.free_symbols}

    def _owner(self, equation: Any) -> State:
        if isinstance(equation, str):
            found = [m["a"] or m["b"] or m["c"] for m in _SLOPE.finditer(equation)]
        elif isinstance(equation, sympy.Eq):
            slopes = equation.atoms(sympy.Derivative)
            found = [
                d.expr.name
                for d in slopes
                if isinstance(d.expr, AppliedUndef) and d.derivative_count == 1
            ]
            found = found if len(found) == len(slopes) else []
        else:
            raise UsageError(f"an equation must be text or a sympy Eq, not {equation!r}")
        if len(found) != 1:
            raise ModelError(
                f"an equation must have one first derivative, such as dP0/dt or P0': {equation}"
            )
        state = _state(found[0])
        if state in self.names:
            raise ModelError(f"there are two equations for {found[0]}")
        self.names[state] = found[0]
        return state

    def _from_text(self, text: str) -> sympy.Expr:
        letters = "".join({name[0] for name in self.names.values()})
        exact = "|".join(map(re.escape, sorted(self.names.values(), key=len, reverse=True)))
        pattern = rf"(?:{exact})(?![A-Za-z0-9_])|[{letters}](?:{_LABEL})"

        def value(match: re.Match[str]) -> str:
            state, before = _state(match[1]), match.string[: match.start()]
            numbered = not isinstance(state, str) or match[0].endswith(")")
            if re.search(r"[A-Za-z_]$", before) and not (numbered and state in self.values):
                return match[0]  # the middle of another name
            if state in self.values:
                return f" `{self.values[state]}` "
            if match[0].endswith(")") or (numbered and match[1][0] in "Pπ"):
                raise ModelError(f"{match[1]} has no equation of its own, but appears in: {text}")
            return match[0]

        pieces = _SLOPE.sub("\0", text).split("\0")
        marked = f" `{self.slope}` ".join(re.sub(f"({pattern}){_OF_T}", value, x) for x in pieces)
        marked = re.sub(r"_\{\s*(\w+)\s*\}", r"_\1", marked)
        if marked.count("=") != 1:
            raise FormulaError(f"an equation needs one = sign: {text}")
        known = [self.slope, *self.values.values(), *self.known]
        try:
            left, right = (parse_formula(side, known) for side in marked.split("="))
        except FormulaError as error:
            raise FormulaError(f"cannot read {text!r}: {str(error).split(': ', 1)[-1]}") from None
        self.known |= (left.free_symbols | right.free_symbols) - {*known[: len(self.values) + 1], t}
        return left - right

    def _from_sympy(self, equation: sympy.Eq) -> sympy.Expr:
        (slope,) = equation.atoms(sympy.Derivative)
        stand_ins = {slope: self.slope, slope.variables[0]: t}
        for function in equation.atoms(AppliedUndef):
            if _state(function.name) not in self.values:
                raise ModelError(f"{function} has no equation of its own; a rate must be a formula")
            stand_ins[function] = self.values[_state(function.name)]
        return as_expression((equation.lhs - equation.rhs).xreplace(stand_ins), "an equation")

    def coefficients(self) -> dict[State, dict[State, sympy.Expr]]:
        """[j][i] is the coefficient of Pᵢ in dPⱼ/dt."""
        table = {}
        unknowns = {self.slope, *self.values.values()}
        for state, equation in zip(self.owners, self.given, strict=True):
            total = (self._from_text if isinstance(equation, str) else self._from_sympy)(equation)
            present = total.free_symbols & unknowns
            found = {x: total.diff(x) for x in present}
            if any(c.free_symbols & unknowns for c in found.values()) or self.slope not in found:
                raise ModelError(f"this equation is not linear in the probabilities: {equation}")
            if (rest := total.xreplace(dict.fromkeys(present, sympy.S.Zero))) != 0:
                raise ModelError(f"the term {shown(-rest)} has no probability in it: {equation}")
            table[state] = {
                source: -found[x] / found[self.slope]
                for source, x in self.values.items()
                if x in found
            }
        return table


def read_equations(equations: Any) -> dict[tuple[State, State], sympy.Expr]:
    """The transitions. What leaves a state in its own equation must arrive in the others."""
    reader = _Reader(equations)
    table, names = reader.coefficients(), reader.names
    transitions = {
        (source, target): row[source]
        for source in table
        for target, row in table.items()
        if source != target and source in row
    }
    faults = []
    for state, name in names.items():
        column = [row[state] for row in table.values() if state in row]
        gap = _gap(column)
        lost = [-term for term in sympy.Add.make_args(gap) if term.could_extract_minus_sign()]
        gained = gap + sympy.Add(*lost)
        if lost:
            faults.append(
                f"{_term(sympy.Add(*lost), name)} leaves in the equation of {name} "
                "but enters no other equation"
            )
        if gained != 0:
            users = [j for (i, j), rate in transitions.items() if i == state]
            alike = [j for j in users if gained.free_symbols & table[j][state].free_symbols]
            faults.append(
                f"{_term(gained, name)} enters the equation of "
                f"{' or '.join(names[j] for j in alike or users or [state])} "
                f"but does not leave in that of {name}"
            )
    if faults:
        raise ModelError("the equations do not conserve probability: " + "; ".join(faults))
    linked = {state for pair in transitions for state in pair}
    for state in (state for state in names if state not in linked and len(names) > 1):
        transitions[state, next(other for other in names if other != state)] = sympy.S.Zero
    return transitions


def _gap(column: list[sympy.Expr]) -> sympy.Expr:
    """The sum of the coefficients of one probability, without the rounding of floats."""
    gap = sympy.Add(*map(rationalize, column))
    if gap == 0 or (gap := sympy.expand(gap, multinomial=False, power_exp=False)) == 0:
        return gap
    if gap.is_rational_function() and sympy.count_ops(gap) < 200 and sympy.cancel(gap) == 0:
        return sympy.S.Zero
    floats = [abs(x) for c in column for x in c.atoms(sympy.Float)]
    if not floats:
        return gap
    terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(gap))
    return sympy.Add(*(c.n() * rest for c, rest in terms if abs(c) > 1e-15 * max(floats)))


def _term(rate: sympy.Expr, name: str) -> str:
    return (
        name if rate == 1 else f"({shown(rate)})*{name}" if rate.is_Add else f"{shown(rate)}*{name}"
    )
