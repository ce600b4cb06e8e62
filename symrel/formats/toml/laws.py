"""Laws as tables: `{ type = "weibull", shape = 2, scale = 1000 }`."""

from importlib import import_module
from typing import Any

import numpy as np
import sympy

import symrel
from symrel.errors import UnsupportedError, unknown_name
from symrel.formats.entries import Entry, folded
from symrel.formats.toml.formulas import Formulas, FormulaWriter
from symrel.laws import frozen
from symrel.laws.derived import Aged
from symrel.laws.formula import HazardFormula, ReliabilityFormula
from symrel.laws.law import Law

# The class of each type, the keys that it needs, and those of which it needs one.
FAMILIES: dict[str, tuple[str, tuple[str, ...], tuple[str, ...]]] = {
    "exponential": ("Exponential", (), ("rate", "mean")),
    "weibull": ("Weibull", ("shape",), ("scale", "mean")),
    "gamma": ("Gamma", ("shape",), ("scale", "rate")),
    "erlang": ("Erlang", ("stages", "rate"), ()),
    "lognormal": ("LogNormal", ("mu", "sigma"), ()),
}
_TYPES = FAMILIES | {
    "phase_type": ("PhaseType", ("initial", "generator"), ()),
    "mixture": ("Mixture", ("weights", "laws"), ()),
    "compound": ("Compound", ("law", "parameter", "distribution"), ()),
    "formula": ("", (), ("reliability", "hazard")),
    "aged": ("", ("law", "age"), ()),
    "histogram": ("", ("bounds", "weights"), ()),
}
_SCIPY = "scipy."


def _type_of(entry: Entry) -> Entry:
    if not isinstance(entry.value, dict):
        raise entry.expected('a law, such as { type = "weibull", shape = 2, scale = 1000 }')
    for key, inner in entry.named().items():
        if folded(key) == "type":
            return inner
    raise entry.error(f"{entry.title} needs a 'type': {', '.join(_TYPES)} or {_SCIPY}NAME")


def read_law(entry: Entry, formulas: Formulas) -> Law:
    """The law of a duration."""
    law = read_distribution(entry, formulas)
    with entry.blamed():
        return law if isinstance(law, Law) else frozen.from_scipy(law, entry.title)


def read_distribution(entry: Entry, formulas: Formulas) -> Any:
    """A law, or a frozen scipy distribution, which may reach below zero."""
    named = _type_of(entry)
    if named.text().lower().startswith(_SCIPY):
        return _read_scipy(entry, named, formulas)
    kind = named.word("law", _TYPES)
    maker, required, choices = _TYPES[kind]
    fields = entry.fields(*choices, "age", required=("type", *required))
    if choices:
        entry.exactly_one(fields, *choices)
    if kind == "histogram":
        return _read_histogram(entry, formulas)
    given = {key: _argument(key, fields[key], formulas) for key in fields if key != "type"}
    age = given.pop("age", None)
    with entry.blamed():
        if kind == "formula":
            make = Law.from_hazard if "hazard" in given else Law.from_reliability
            law = make(*given.values())
        else:
            law = given["law"] if kind == "aged" else getattr(symrel, maker)(**given)
        return law if age is None else law.aged(age)


def _argument(key: str, entry: Entry, formulas: Formulas) -> Any:
    if key in ("law", "distribution"):
        return (read_law if key == "law" else read_distribution)(entry, formulas)
    if key == "laws":
        return [read_law(item, formulas) for item in entry.items()]
    if key == "generator":
        return [formulas.read_list(row) for row in entry.items()]
    if key in ("weights", "initial"):
        return formulas.read_list(entry)
    return entry.text() if key == "parameter" else formulas.read(entry)


def _read_histogram(entry: Entry, formulas: Formulas) -> Any:
    fields = entry.fields(required=("type", "bounds", "weights"))
    bounds, weights = (
        np.array([_number(item, formulas) for item in fields[key].items()], dtype=float)
        for key in ("bounds", "weights")
    )
    if len(bounds) != len(weights) + 1 or not (np.diff(bounds) > 0).all():
        raise fields["bounds"].error("the bounds must rise, and be one more than the weights")
    if (weights < 0).any() or not 0 < weights.sum() < np.inf:
        raise fields["weights"].error("the weights must be zero or more, and not all zero")
    return import_module("scipy.stats").rv_histogram((weights, bounds), density=False).freeze()


def _number(entry: Entry, formulas: Formulas) -> int | float:
    value = sympy.S.One * formulas.read(entry)
    if not (value.is_number and value.is_real and abs(value) < 1e300):
        raise entry.expected("a finite number, since this distribution takes no symbols")
    return int(value) if value.is_Integer and abs(value) < 2**53 else float(value)


def _scipy_families() -> dict[str, Any]:
    stats = import_module("scipy.stats")
    return {
        name: dist for name, dist in vars(stats).items() if isinstance(dist, stats.rv_continuous)
    }


def _read_scipy(entry: Entry, named: Entry, formulas: Formulas) -> Any:
    families, name = _scipy_families(), named.value.lower().rpartition(".")[2]
    if name not in families:
        raise named.error(unknown_name("scipy distribution", name, families))
    shapes = {folded(s): s.strip() for s in (families[name].shapes or "").split(",") if s}
    fields = entry.fields("loc", "scale", required=("type", *shapes))
    given = {key: _number(fields[key], formulas) for key in fields if key != "type"}
    distribution = families[name](**{shapes.get(key, key): value for key, value in given.items()})
    with entry.blamed():
        frozen.from_scipy(distribution, entry.title, signed=True)  # checks the parameters
    return distribution


def write_law(law: Any, formulas: FormulaWriter) -> dict[str, Any]:
    """The table of a law or of a frozen scipy distribution."""
    if not isinstance(law, Law) or isinstance(law, frozen.Frozen):
        return _write_scipy(getattr(law, "distribution", law))
    if isinstance(law, Aged):
        inner, age = write_law(law.law, formulas), formulas.write(law.age)
        nested = "age" in inner or inner["type"].startswith(_SCIPY)
        return ({"type": "aged", "law": inner} if nested else inner) | {"age": age}
    if isinstance(law, ReliabilityFormula | HazardFormula):
        key = "hazard" if isinstance(law, HazardFormula) else "reliability"
        return {"type": "formula", key: formulas.write(law.formula)}

    def written(value: Any) -> Any:
        if isinstance(value, tuple):
            return [written(item) for item in value]
        return write_law(value, formulas) if isinstance(value, Law) else formulas.write(value)

    for kind, (maker, _, _) in _TYPES.items():
        if maker == type(law).__name__:
            table = {"type": kind} | {key: written(v) for key, v in law._arguments().items()}
            return table | ({"parameter": law.parameter.name} if kind == "compound" else {})  # type: ignore[attr-defined]
    raise UnsupportedError(f"a law of the class {type(law).__name__} cannot be saved")


def _write_scipy(distribution: Any) -> dict[str, Any]:
    family = getattr(distribution, "dist", None)
    name = getattr(family, "name", "")
    if type(family).__name__ == "rv_histogram" and not (distribution.args or distribution.kwds):
        bounds = family._hbins  # type: ignore[union-attr]
        weights = np.diff(distribution.cdf(bounds))
        return {"type": "histogram", "bounds": bounds.tolist(), "weights": weights.tolist()}
    if family is None or type(_scipy_families().get(name)) is not type(family):
        raise UnsupportedError(
            f"the distribution {type(family or distribution).__name__} cannot be saved; only "
            "symrel's laws and scipy's named continuous distributions can"
        )
    values = frozen._parameters(distribution)
    return {"type": _SCIPY + name} | {
        key: value if type(value) is int else float(value) for key, value in values.items()
    }
