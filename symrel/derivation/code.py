"""`to_code`: a formula as a function in C or Python, or as a spreadsheet formula."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import sympy

from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import ordered
from symrel.algebra.symbols import t as time_symbol
from symrel.algebra.tidy import size
from symrel.algebra.values import as_expression
from symrel.derivation import quantities
from symrel.derivation.identifiers import Namer, cell_references
from symrel.derivation.outline import answer, prepared
from symrel.derivation.quantities import Held
from symrel.derivation.source import LANGUAGES, Source, for_floats
from symrel.derivation.steps import Derivation
from symrel.derivation.work import attempt
from symrel.errors import LimitError, UsageError
from symrel.measures import Model, names
from symrel.systems.polynomials import nested
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

_ONE_EXPRESSION = 40
"""Up to this size, repeated parts get no variables of their own."""
_CELL_LENGTH = 8192
_UNITS = 30
_TERMS_A_LINE = 50


def to_code(
    what: Any,
    language: str,
    *,
    name: str | None = None,
    cells: Mapping[Any, str] | None = None,
    t: Any = None,
    baseline: Model | None = None,
    p: Any = None,
) -> str:
    """A formula, or a pair (model, measure), in "c", "python" or "spreadsheet".

    C and Python get a function called `name`, of t and then the parameters in the order of their
    names. A spreadsheet gets one formula; `cells` maps each symbol to a reference such as "$B$2",
    and without it the symbols are defined names. `t`, `baseline` and `p` are those of `derive`.

    >>> import symrel as sr
    >>> unit = sr.Exponential(rate="lambda")
    >>> print(sr.to_code((unit, "unreliability"), "python"))
    import math
    <BLANKLINE>
    <BLANKLINE>
    def unreliability(t, lambda_):
        return -math.expm1(-lambda_*t)
    >>> sr.to_code(unit.reliability(), "spreadsheet", cells={"lambda": "$B$1", "t": "A2"})
    '=EXP(-$B$1*A2)'
    """
    language = names.choose(language, LANGUAGES, "language")
    if cells is not None and (language != "spreadsheet" or not isinstance(cells, Mapping)):
        raise UsageError('cells= maps symbols to cells, and goes with the language "spreadsheet"')
    what = (what, "reliability") if isinstance(what, Model) else what
    if isinstance(what, tuple) and len(what) == 2:
        measure = quantities.chosen(what[1])
        formula, symbols = _of_model(prepared(what[0], measure), measure, t, baseline, p)
    elif t is not None or baseline is not None or p is not None:
        raise UsageError("t=, baseline= and p= go with a pair (model, measure)")
    else:
        given = what.result if isinstance(what, Derivation) else what
        measure, formula, symbols = "formula", as_expression(given, "what is exported"), set()
    symbols |= formula.free_symbols
    arguments = [*[time_symbol] * (time_symbol in symbols), *ordered(symbols - {time_symbol})]
    namer = Namer(language)
    source = Source(language, namer.for_symbols(arguments), namer)
    if language == "spreadsheet":
        if cells is not None:
            source.names = cell_references(cells, arguments, formula.free_symbols)
        return _cell(formula, source)
    function = Namer(language).new(measure if name is None else str(name))
    return _function(function, arguments, for_floats(formula, language), source, namer)


def _of_model(
    model: Any, measure: str, t: Any, baseline: Any, p: Any
) -> tuple[sympy.Expr, set[sympy.Symbol]]:
    """A measure's formula, and the symbols that its function takes."""
    result = answer(model, measure, t, baseline, p)[0]
    if measure in ("unreliability", "unavailability") and t is None:
        safer = attempt(lambda: _without_subtraction(model, measure))
        result = result if safer is None else safer
    timed = t is None and measure not in quantities.TIMELESS
    return as_expression(result, "the measure"), model.free_symbols | {*[time_symbol] * timed}


def _without_subtraction(model: Any, measure: str) -> sympy.Expr | None:
    """The chance of being down as a sum of products, which keeps its digits when it is tiny."""
    model = model._first_failure() if measure == "unreliability" else model
    if isinstance(model, Redundancy) and model.k.is_Integer and model.n.is_Integer:
        model = model.to_system() if model.n <= _UNITS else model
    if not isinstance(model, System):
        return None
    at = Symbolic()
    states = [model._behaviours[name]._state_once(at) for name in model._logic.names]
    return nested(model._logic.probability, [(Held(up), Held(down)) for up, down in states])[1]


def _cell(formula: sympy.Expr, source: Source) -> str:
    if size(formula) <= _CELL_LENGTH:
        text = "=" + source.text(for_floats(formula, "spreadsheet"))
        if len(text) <= _CELL_LENGTH:
            return text
    raise LimitError(
        f"this formula needs more than the {_CELL_LENGTH:,} characters of a spreadsheet's cell; "
        "export it to Python or C"
    )


def _statements(formula: sympy.Expr) -> tuple[list[tuple[sympy.Symbol, sympy.Expr]], sympy.Expr]:
    """Assignments of the repeated parts and of the pieces of long sums, and what is left."""
    if size(formula) <= _ONE_EXPRESSION or formula.has(sympy.Piecewise, sympy.Sum):
        return [], formula  # what is inside those must not be worked out before them
    uses: dict[sympy.Expr, int] = {}
    stack = [formula]
    while stack:
        node = stack.pop()
        uses[node] = uses.get(node, 0) + 1
        if uses[node] == 1 and not node.is_number:
            stack += node.args
    assignments: list[tuple[sympy.Symbol, sympy.Expr]] = []
    done: dict[sympy.Expr, sympy.Expr] = {}
    numbers = count(1)

    def stored(value: sympy.Expr) -> sympy.Symbol:
        assignments.append((sympy.Dummy(f"x{next(numbers)}"), value))
        return assignments[-1][0]

    def visit(node: sympy.Expr) -> sympy.Expr:
        if node.is_number or not isinstance(node, sympy.Expr) or not node.args:
            return node
        if node not in done:
            parts = list(map(visit, node.args))
            while len(parts) > _TERMS_A_LINE:  # Python's compiler recurses on a long sum
                runs = range(0, len(parts), _TERMS_A_LINE)
                parts = [stored(node.func(*parts[i : i + _TERMS_A_LINE])) for i in runs]
            value = node.func(*parts)
            done[node] = stored(value) if uses[node] > 1 and size(value) > 2 else value
        return done[node]

    return assignments, visit(formula)


def _function(
    name: str, arguments: Sequence[sympy.Symbol], formula: sympy.Expr, source: Source, namer: Namer
) -> str:
    assignments, last = _statements(formula)
    source.names |= {variable: namer.new(variable.name) for variable, _ in assignments}
    lines = [f"{source.names[variable]} = {source.text(value)}" for variable, value in assignments]
    listed = [source.names[symbol] for symbol in arguments]
    if source.language == "c":
        idle = [f"(void){source.names[s]};" for s in arguments if s not in formula.free_symbols]
        body = [*idle, *(f"const double {line};" for line in lines), f"return {source.text(last)};"]
        signature = ", ".join(f"double {argument}" for argument in listed) or "void"
        head = f"#include <math.h>\n\ndouble {name}({signature})\n{{"
        return "\n    ".join([head, *body]) + "\n}\n"
    text = "\n    ".join(
        [f"def {name}({', '.join(listed)}):", *lines, f"return {source.text(last)}"]
    )
    imports = ["import math\n"] * ("math." in text)
    imports += ["from scipy import special\n"] * ("special." in text)
    return "\n".join([*imports, *[""] * bool(imports), text]) + "\n"
