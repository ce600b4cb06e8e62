"""Read Boolean logic from text as people type it, or from a pyeda expression."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from symrel.errors import FormulaError, ModelError, UsageError
from symrel.logic.structure import (
    KEYWORDS,
    Node,
    all_of,
    any_of,
    at_least,
    constant,
    negate,
    var,
    xor,
)

_SPELLINGS = {
    "and": "&& & * · ⋅ ∧ × .",
    "or": "|| | + ∨",
    "xor": "^ ⊕",
    "not": "~ ! ¬",
    "prime": "' ’ ′ \u0304 \u0305",  # the last two draw a bar over the letter before them
    "(": "( [",
    ")": ") ]",
    ",": ",",
}
_SYMBOLS = {symbol: kind for kind, symbols in _SPELLINGS.items() for symbol in symbols.split()}
_SYMBOL = re.compile("|".join(map(re.escape, _SYMBOLS)))
_LETTER = r"[\w\u0300-\u0303\u0306-\u036f]"
_WORD = re.compile(rf"{_LETTER}+(?:[./-]{_LETTER}+)*")
_QUOTED = re.compile(r"""(["'`])((?:\\.|(?!\1)[^\\])*)\1""", re.DOTALL)
_GATES = {"and": all_of, "or": any_of, "xor": xor}
_ENDS_OPERAND = ("name", "word", "true", "false", ")", "prime")


class _Token(NamedTuple):
    kind: str  # "name" is quoted or known; "word" is any other name
    text: str
    position: int


def _error(problem: str, text: str, position: int) -> FormulaError:
    near = " ".join(text[max(0, position - 20) : position + 20].split())
    return FormulaError(f"{problem} at position {position + 1} of the logic, near {near!r}")


def _splits(word: str, names: frozenset[str], longest: int) -> list[tuple[str, ...]]:
    """Up to two ways of writing `word` as known names run together or joined by dots."""
    ways: list[list[tuple[str, ...]]] = [[()]]
    for end in range(1, len(word) + 1):
        found = list(ways[end - 1]) if word[end - 1] == "." else []
        for start in range(max(0, end - longest), end):
            if word[start:end] in names:
                found += [(*way, word[start:end]) for way in ways[start]]
        ways.append(found[:2])
    return ways[-1]


def _tokens(text: str, names: frozenset[str]) -> Iterator[_Token]:
    irregular = sorted((name for name in names if not _WORD.fullmatch(name)), key=len, reverse=True)
    lengths = list(dict.fromkeys(map(len, irregular)))
    longest = max(map(len, names), default=0)
    position, after_operand = 0, False
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        match = _WORD.match(text, position)
        word = match.group() if match else ""
        for length in lengths:
            end = position + length
            whole = length > len(word) and not re.match(r"\w\w", text[end - 1 : end + 1])
            if whole and text[position:end] in names:
                word = text[position:end]
                break
        is_prime = text[position] == "'" and after_operand and not text[position - 1].isspace()
        found, source = [], word
        if word.lower() in KEYWORDS and (after_operand or word not in names):
            found = [(word.lower(), word)]
        elif word in names:
            found = [("name", word)]
        elif word in ("0", "1"):
            found = [("true" if word == "1" else "false", word)]
        elif word:
            ways = _splits(word, names, longest)
            if len(ways) > 1:
                readings = " or as ".join(" & ".join(way) for way in ways)
                raise _error(f"{word!r} can be read as {readings}", text, position)
            found = [("name", part) for part in ways[0]] if ways else [("word", word)]
        elif not is_prime and (match := _QUOTED.match(text, position)):
            if not match.group(2):
                raise _error("a name is empty", text, position)
            found, source = [("name", re.sub(r"""\\([\\"'`])""", r"\1", match[2]))], match.group()
        elif match := _SYMBOL.match(text, position):
            found, source = [(_SYMBOLS[match.group()], match.group())], match.group()
        elif text[position] in '"`':
            raise _error("a quote is not closed", text, position)
        else:
            raise _error(f"unexpected {text[position]!r}", text, position)
        for kind, spelling in found:
            yield _Token(kind, spelling, position)
        after_operand = found[-1][0] in _ENDS_OPERAND
        position += len(source)
    yield _Token("end", "", len(text))


@dataclass
class _Group:
    """What has been read between one pair of brackets."""

    position: int
    function: str = ""
    k: int = 0
    negations: int = 0
    args: list[Node] = field(default_factory=list)
    operands: dict[str, list[Node]] = field(
        default_factory=lambda: {"and": [], "xor": [], "or": []}
    )

    def add(self, node: Node) -> None:
        for _ in range(self.negations):
            node = negate(node)
        self.negations = 0
        self.operands["and"].append(node)

    def close_up_to(self, operator: str) -> None:
        """Finish the operators that bind tighter than `operator`; "," finishes an argument."""
        lists = [*self.operands.values(), self.args]
        for (kind, nodes), outer in zip(self.operands.items(), lists[1:], strict=True):
            if kind == operator:
                return
            outer.append(nodes[0] if len(nodes) == 1 else _GATES[kind](nodes))
            nodes.clear()

    def result(self) -> Node:
        self.close_up_to(",")
        if self.function == "atleast":
            return at_least(self.k, self.args)
        return _GATES[self.function](self.args) if self.function else self.args[0]


def _open_call(function: _Token, tokens: Iterator[_Token], text: str) -> _Group:
    if next(tokens).kind != "(":
        raise _error(f"expected a name before {function.text!r}", text, function.position)
    group = _Group(function.position, function.kind)
    if function.kind == "atleast":
        k = next(tokens)
        if not re.fullmatch(r"\d{1,9}", k.text) or next(tokens).kind != ",":
            raise _error("atleast takes a whole number, then its parts,", text, k.position)
        group.k = int(k.text)
    return group


def parse_logic(text: str, names: Iterable[str] = ()) -> Node:
    """Read a Boolean expression.

    From tightest to loosest: not (`~`, `!`, `not`, a trailing `'`), and (`&`, `*`, `·`, `and`),
    xor (`^`, `xor`), or (`|`, `+`, `or`). Also `atleast(k, ...)`, `And(...)`, `Or(...)`,
    `Xor(...)`, `true` and `false`. Any name may be quoted. Those in `names` need no quotes, and
    may stand side by side for "and". A name outside `names` is a variable like any other.

    >>> parse_logic("AB' + C", names=["A", "B", "C"])
    <Node (A & ~B) | C>
    """
    if not isinstance(text, str):
        raise UsageError(f"logic must be given as text, not {type(text).__name__}")
    tokens = _tokens(text, frozenset(names))
    groups = [_Group(0)]
    previous = _Token("start", "", 0)
    for token in tokens:
        group, kind = groups[-1], token.kind
        after_operand = previous.kind in _ENDS_OPERAND
        if after_operand and kind == "prime":
            group.operands["and"].append(negate(group.operands["and"].pop()))
        elif after_operand and kind in _GATES:
            group.close_up_to(kind)
        elif after_operand and kind == "," and group.function:
            group.close_up_to(",")
        elif after_operand and kind == ")" and len(groups) > 1:
            try:
                groups[-2].add(group.result())
            except ModelError as error:
                raise _error(f"{error},", text, group.position) from None
            groups.pop()
        elif after_operand and kind == "end":
            if len(groups) > 1:
                raise _error("a bracket is not closed", text, group.position)
        elif kind in ("prime", ",", ")", "end"):
            problem = "a name is missing" if kind == "end" else f"unexpected {token.text!r}"
            raise _error(problem, text, token.position)
        elif after_operand and not _may_touch(previous, token):
            problem = f"an operator is missing between {previous.text!r} and {token.text!r}"
            raise _error(problem, text, token.position)
        elif kind == "not":
            group.negations += 1
        elif kind == "(":
            groups.append(_Group(token.position))
        elif kind in _GATES or kind == "atleast":
            groups.append(_open_call(token, tokens, text))
        else:
            group.add(var(token.text) if kind in ("name", "word") else constant(kind == "true"))
        previous = token
    return groups[0].result()


def _may_touch(left: _Token, right: _Token) -> bool:
    """Whether two operands side by side surely mean "and", and are not a slip or one name."""
    if left.kind in (")", "prime") or right.kind == "(":
        return True
    return left.kind == "name" and right.kind in ("name", "not") and right.text.lower() != "not"


def from_pyeda(expr: Any) -> Node:
    """The structure of a pyeda expression.

    >>> from pyeda.boolalg.expr import exprvar
    >>> from_pyeda(exprvar("A") & ~exprvar("B"))
    <Node A & ~B>
    """
    from symrel.logic.expressions import to_node

    return to_node(expr)
