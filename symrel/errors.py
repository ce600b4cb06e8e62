"""The errors symrel raises. Each is also a built-in error, and its message names the culprit."""

from collections.abc import Iterable
from difflib import get_close_matches


class SymrelError(Exception):
    """The root of every error that symrel raises on purpose."""


class ModelError(SymrelError, ValueError):
    """A model, a parameter or an argument is not valid."""


class UnknownNameError(ModelError, KeyError):
    """A name is not among those that the model or the call knows."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would put the message in quotes


class UsageError(SymrelError, TypeError):
    """An object of the wrong kind was given, or used in a way that has no meaning."""


class FormulaError(SymrelError, ValueError):
    """The text of a formula cannot be read."""


class FileError(SymrelError, ValueError):
    """A file cannot be read or written."""


class FitError(SymrelError, ValueError):
    """The data do not give an estimate."""


class UnsupportedError(SymrelError, NotImplementedError):
    """The request is meaningful, but this route cannot answer it."""


class LimitError(SymrelError, RuntimeError):
    """The work would pass a budget; see `symrel.limits`."""


class AccuracyError(SymrelError, ArithmeticError):
    """A number could not be computed to the promised accuracy."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Build the error for a name that is not in `known`, suggesting the nearest one.

    >>> print(unknown_name("component", "pmup", ["pump", "valve"]))
    unknown component 'pmup'; did you mean 'pump'?
    """
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    near = get_close_matches(str(name).casefold(), folded, n=1)
    if near:
        hint = f"; did you mean {folded[near[0]]!r}?"
    elif names:
        hint = f"; known: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}"
    else:
        hint = "; there are none"
    return UnknownNameError(f"unknown {kind} {name!r}{hint}")
