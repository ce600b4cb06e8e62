"""What makes a model a value: immutability, equality, pickling and substitution."""

import html
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import sympy

from symrel.algebra.symbols import by_name, ordered, rationalize, substitute, t
from symrel.algebra.values import as_expression, shown
from symrel.errors import ModelError, UsageError, unknown_name

Substitution = Mapping[sympy.Symbol, sympy.Expr]


class Parametric:
    """An immutable object described by the attributes named in `_fields`.

    A field holds formulas, other such objects, tuples and mappings of these, or plain data. By
    default the fields are also the constructor's keywords, so `subs` validates as it does.
    """

    _fields: ClassVar[tuple[str, ...]]

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; subs() makes a changed copy")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        cached = {
            name
            for kind in type(self).__mro__
            for name, member in vars(kind).items()
            if isinstance(member, cached_property)
        }
        return {name: value for name, value in self.__dict__.items() if name not in cached}

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    @cached_property
    def _key(self) -> Any:
        return _hashable(tuple(self._arguments().values()))

    @cached_property
    def _hash(self) -> int:
        return hash((type(self).__name__, self._key))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Parametric):
            return NotImplemented
        return self is other or (type(self) is type(other) and self._key == other._key)

    def __repr__(self) -> str:
        given = (f"{k}={_shown(v)}" for k, v in self._arguments().items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def _repr_html_(self) -> str | None:
        return f"<code>{html.escape(repr(self))}</code>"

    @cached_property
    def _symbols(self) -> frozenset[sympy.Symbol]:
        found: set[sympy.Symbol] = set()
        for item in _leaves(self._arguments()):
            if isinstance(item, sympy.Basic):
                found.update(() if item.is_Number else item.free_symbols)
            elif isinstance(item, Parametric):
                found |= item._symbols
        return frozenset(found - {t})

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        """The parameters that have no value yet. Time is not among them."""
        return set(self._symbols)

    def subs(self, mapping: Any, value: Any = None) -> Self:
        """A copy with values for symbols, which may be given by name.

        A key that the model lacks is an error if it is a name, and is passed over if it is a
        symbol, so that one mapping can serve several models.

        >>> import symrel as sr
        >>> sr.Exponential(rate="lambda").subs({"lambda": 0.5})
        Exponential(rate=0.5)
        """
        return self._subs(self._substitution(mapping if value is None else {mapping: value}))

    def _substitution(self, mapping: Any) -> dict[sympy.Symbol, sympy.Expr]:
        try:
            pairs = dict(mapping)
        except (TypeError, ValueError):
            raise UsageError(
                f"subs needs a mapping of symbols to values, not {mapping!r}"
            ) from None
        result = {}
        for key, value in pairs.items():
            for s in self._named(key, required=isinstance(key, str)):
                result[s] = as_expression(value, f"the value of {s.name}")
                if isinstance(value, str):  # names in text mean the model's own symbols
                    own = {n: m for n in result[s].free_symbols for m in self._named(n, False)}
                    result[s] = result[s].xreplace(own)
        return result

    def _named(self, key: Any, required: bool = True) -> list[sympy.Symbol]:
        """The symbols that `key`, a symbol or a name, stands for."""
        if not isinstance(key, str | sympy.Symbol):
            raise UsageError(f"a parameter is given as a symbol or its name, not as {key!r}")
        if key in self._symbols:
            return [key]
        name = key if isinstance(key, str) else key.name
        if name == "t":
            raise ModelError("t is time, not a parameter; pass it to a measure instead")
        found = by_name(name, self._symbols)
        if required and not found:
            raise unknown_name("parameter", name, (s.name for s in ordered(self._symbols)))
        return found

    def _subs(self, values: Substitution) -> Self:
        values = {s: values[s] for s in self._symbols if s in values}
        if not values:
            return self
        changes = (lambda part: part._subs(values)), (lambda expr: substitute(expr, values))
        return self._rebuild(_mapped(self._arguments(), *changes, {}))

    def _rebuild(self, arguments: dict[str, Any]) -> Self:
        return type(self)(**arguments)

    def _check_values(self, columns: Mapping[sympy.Symbol, Any]) -> None:
        """Validate rows of values, by substituting those in which some value is extreme."""
        own = {s: columns[s] for s in self._symbols if s in columns and columns[s].size}
        for row in {int(end) for c in own.values() for end in (c.argmin(), c.argmax())}:
            self.subs({s: column[row] for s, column in own.items()})

    def _exactly(self) -> Self:
        """A copy in which every float is the fraction that it spells."""
        return self._rebuild(_mapped(self._arguments(), Parametric._exactly, rationalize, {}))

    def _require_numbers(self, purpose: str) -> None:
        if self._symbols:
            names = ", ".join(s.name for s in ordered(self._symbols))
            raise ModelError(f"{purpose} needs a value for {names}; give it with subs()")


def _leaves(items: Any) -> Iterator[Any]:
    for item in items.values() if isinstance(items, Mapping) else items:
        if isinstance(item, sympy.Basic):
            yield item
        elif item is not None and type(item) is not str:
            yield from _leaves(item) if isinstance(item, tuple | Mapping) else (item,)


def _hashable(item: Any) -> Any:
    if item is None or isinstance(item, sympy.Basic | str):
        return item
    if isinstance(item, tuple):
        return tuple(map(_hashable, item))
    if isinstance(item, Mapping):
        return frozenset((key, _hashable(value)) for key, value in item.items())
    return item


def _mapped(
    item: Any, part: Callable[[Any], Any], formula: Callable[[Any], Any], done: dict[Any, Any]
) -> Any:
    """A field with `part` applied to the objects in it, and `formula` to its formulas."""
    if isinstance(item, Mapping):
        return {key: _mapped(value, part, formula, done) for key, value in item.items()}
    if isinstance(item, tuple):
        return tuple(_mapped(inner, part, formula, done) for inner in item)
    if isinstance(item, Parametric):
        if item not in done:
            done[item] = part(item)
        return done[item]
    return formula(item) if isinstance(item, sympy.Expr) else item


def _shown(item: Any) -> str:
    if isinstance(item, tuple):
        return f"[{', '.join(map(_shown, item))}]"
    return shown(item) if isinstance(item, sympy.Expr) else repr(item)
