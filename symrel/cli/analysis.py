"""What `symrel analyze` finds out, section by section, as plain data."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice
from typing import Any

import sympy

import symrel
from symrel.algebra.symbols import ordered
from symrel.algebra.tidy import size
from symrel.algebra.values import shown
from symrel.cli import outline
from symrel.cli.terminal import for_the_shell
from symrel.deadline import within
from symrel.errors import AccuracyError, LimitError, ModelError, UnsupportedError
from symrel.formats.document import Document
from symrel.logic import structure
from symrel.logic.parse import from_pyeda
from symrel.systems.crews import Crewed
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

SECONDS = 60.0
"""The time for each part. The main probability gets five times this, and a formula a sixth."""
_FEW_MODULI, _FEW_COMPONENTS, _FEW_KINDS, _FEW_STATES = 10, 16, 3, 20
_LONGEST = 3000  # names and numbers in a formula
_IMPORTANCES = ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw")
_CHECKED = ("measure", "t", "exact", "numeric", "sampled", "low", "high", "verdict")
_TOO_LARGE = "left out for a model of this size; --full asks for it"
_OUT_OF_REACH = (LimitError, UnsupportedError, AccuracyError)
_NEED_THE_DIAGRAM = ("cuts", "moduli", "formulas", "summary", "importance", "check")
_FEW_CUTS = 100_000  # for the exact Fussell-Vesely importance, which builds their unions
Section = dict[str, Any]
Plan = list[tuple[str, bool, Callable[[], Any]]]


class Analysis:
    """Each part that cannot be computed is noted in `skipped`, and the others go on."""

    def __init__(
        self,
        document: Document,
        values: Mapping[str, str],
        times: Sequence[float],
        *,
        symbolic: bool,
        rows: int,
        full: bool,
        seconds: float,
    ) -> None:
        self.document, self.rows, self.full, self.seconds = document, rows, full, seconds
        self.skipped: dict[str, str] = {}
        self._over_budget: set[str] = set()
        self._no_values = ""  # why even the main probability is out of reach
        self._cut_count = math.inf
        self._asked = list(times or document.times)
        self._values = document._values(values, symbolic)
        self.model: Any = document.build(values, symbolic=symbolic)
        self.written: Any = self.model if symbolic else document._with(values).build(symbolic=True)
        if not symbolic and (missing := [s.name for s in ordered(self.model.free_symbols)]):
            raise ModelError(
                f"no value for the parameter{'s' * (len(missing) > 1)} {', '.join(missing[:10])}; "
                f"give --set {missing[0]}=VALUE, or --symbolic for formulas only"
            )
        self.system: System | None = _system_of(self.model)
        parts = self.system.components.values() if self.system is not None else ()
        self.bare = bool(parts) and all(part._is_bare for part in parts)
        if not self.bare:  # a component without data is refused now, before anything is printed
            with suppress(*_OUT_OF_REACH):
                getattr(self.model, "_behaviours", None)
        self.numeric = not (symbolic or self.bare)
        self.is_chain = hasattr(self.model, "transitions")

    def sections(self, *, seed: int, runs: int | None, check: bool) -> Iterator[tuple[str, Any]]:
        """The sections that apply to this model, each as soon as it is ready."""
        logical, numeric = self.system is not None, self.numeric
        independent = logical and not isinstance(self.model, Crewed)
        logic: Plan = [("cuts", logical, self._cuts), ("moduli", logical, self._moduli)]
        algebra: Plan = [*logic, ("formulas", True, self._formulas)]
        numbers: Plan = [
            ("values", numeric, self._table),
            ("bounds", numeric and independent, self._bounds),
            ("summary", numeric, self._summary),
        ]
        large = self.system is not None and len(self.system.components) > _FEW_COMPONENTS
        plan: Plan = [
            ("model", True, self._about),
            ("parameters", True, self._parameters),
            ("structure", True, lambda: outline.outline(self.written, self.document, self.rows)),
            ("equations", self.is_chain, self._equations),
            *(numbers + algebra if large else algebra + numbers),  # no waiting for millions of cuts
            ("steady_state", numeric and self.is_chain, self._steady_state),
            ("importance", independent and (numeric or self.bare), self._importance),
            ("check", numeric and check, partial(self._check, seed, runs)),
            ("skipped", True, lambda: self.skipped),
        ]
        for key, applies, work in plan:
            if applies and independent and large and self._no_values and key in _NEED_THE_DIAGRAM:
                self.skipped[key] = self._no_values
            elif applies and (section := self._attempt(key, work, math.inf)):
                yield key, section

    def _attempt(self, part: str, work: Callable[[], Any], share: float = 1) -> Any:
        """The result of `work`, or None if it is out of reach."""
        seconds = share * self.seconds
        late = f"it took over {seconds:.3g} s; allow more with --limit seconds=N"
        try:
            return work() if share == math.inf else within(seconds, work, late)
        except _OUT_OF_REACH as error:
            self.skipped[part] = for_the_shell(str(error))
            self._over_budget |= {part} if isinstance(error, LimitError) else set()
            return None

    def _each(self, works: Mapping[str, Callable[[], Any]], part: str, share: float = 1) -> Section:
        found = {
            name: self._attempt(part.format(name), work, share) for name, work in works.items()
        }
        return {name: value for name, value in found.items() if value is not None}

    def _small(self, part: str, small: bool) -> bool:
        if not (small or self.full):
            self.skipped[part] = _TOO_LARGE
        return small or self.full

    @cached_property
    def times(self) -> list[float]:
        if self._asked or self.model._timeless:
            return self._asked or [0.0]
        from symrel.simulation import default_times

        times = [float(time) for time in default_times(self.model, 5)]
        return times + [math.inf] * self._settles

    @property
    def _mission(self) -> float:
        """The time at which cuts and components are ranked."""
        return max(filter(math.isfinite, self.times), default=math.inf)

    @cached_property
    def _periodic(self) -> bool:
        return outline.is_maintained(self.model)

    @property
    def _settles(self) -> bool:
        return self.model._recovers and not self._periodic

    def _about(self) -> Section:
        document, kind = self.document, outline.kind_of(self.model, self.document)
        return {"title": document.title, "description": document.description, "kind": kind}

    def _parameters(self) -> Section:
        return {name: float(v) if v.is_number else shown(v) for name, v in self._values.items()}

    def _equations(self) -> list[str]:
        if not self._small("equations", len(self.model.states) <= _FEW_STATES):
            return []
        lines = (f"d{eq.lhs.expr.func}/dt = {shown(eq.rhs)}" for eq in self.written.equations())
        return [re.sub(r"\b(P_\w+)\(t\)", r"\1", line) for line in lines]

    def _cuts(self) -> Section:
        system: Any = self.system
        cuts = system.minimal_cuts()
        if self._attempt("cuts", cuts.count) is None:
            return {}
        self._cut_count = cuts.count()
        section: Section = {"count": cuts.count(), "by_order": cuts.count_by_order()}
        section["coherent"] = system.is_coherent
        ranked = None
        if self.numeric and not isinstance(self.model, Crewed):
            ranked = self._attempt(
                "likeliest cuts", lambda: system.likeliest_cuts(self.rows, self._mission)
            )
        if ranked is None:
            return section | {"listed": [{"members": _members(c)} for c in islice(cuts, self.rows)]}
        listed = [{"members": _members(cut), "probability": chance} for cut, chance in ranked]
        return section | self._when() | {"listed": listed}

    def _when(self) -> Section:
        return {} if self.model._timeless else {"time": self._mission}

    def _moduli(self) -> Section:
        system: Any = self.system
        if not self._small("moduli", len(system.components) <= _FEW_MODULI):
            return {}
        keys = ("x", "y", "modulus", *["reversed_modulus"] * (not system.is_coherent))

        def written(name: str) -> Section:
            states = system.critical_states(name)
            return {key: structure.describe(from_pyeda(getattr(states, key))) for key in keys}

        return self._attempt("moduli", lambda: {name: written(name) for name in system.components})

    def _formulas(self) -> Section:
        model = self.written
        if not self.bare and model._timeless and not model.free_symbols:
            return {}
        if not self._small("formulas", self._has_short_formulas()):
            return {}
        if self.bare:
            works = {"polynomial": self.system.polynomial}  # type: ignore[union-attr]
        elif model._timeless:
            works = {"unavailability": model.unavailability}
        elif not model._recovers:
            works = {"reliability": model.reliability, "hazard": model.hazard}
        else:
            works = {"availability": model.availability, "failure_rate": model.failure_rate}
            if self._settles and model.free_symbols:
                works["steady_availability"] = partial(model.availability, sympy.oo)
            if self._settles:
                works["reliability"] = model.reliability
        if not (self.bare or model._timeless or (self._periodic and self.system is not None)):
            works["mttf"] = partial(model.mttf, exact=True)
        if isinstance(model, Redundancy) and not model._timeless:
            in_u = self._attempt("formulas in U", model.table, 1 / 6) or {}
            works |= {
                f"{name}_in_u": partial(in_u.get, name) for name in in_u if name != "criticality"
            }
        texts = {name: partial(self._text, work) for name, work in works.items()}
        return self._each(texts, "formula for {}", 1 if self.full else 1 / 6)

    def _has_short_formulas(self) -> bool:
        if self.is_chain:
            return len(self.model.states) <= _FEW_STATES
        if self.system is None or len(self.system.components) <= _FEW_COMPONENTS:
            return True
        parts = _system_of(self.written).components.values()  # type: ignore[union-attr]
        kinds = {tuple(part._arguments().values())[1:] for part in parts}
        return len(kinds) <= _FEW_KINDS and len(parts) <= 100

    def _text(self, work: Callable[[], Any]) -> str:
        formula = sympy.S.One * work()
        if not self.full and size(formula) > _LONGEST:
            raise LimitError("it is too long to read; --full writes it")
        return shown(formula)

    def _table(self) -> list[Section]:
        model = self.model
        if model._timeless:
            measures = ["unavailability", "availability"]
        elif model._recovers:
            measures = ["availability", "unavailability", "failure_frequency", "failure_rate"]
            measures.append("reliability")
        else:
            measures = ["reliability", "unreliability", "density", "hazard"]
        if getattr(model, "rewards", None) is not None:
            measures.append("expected_reward")
        works: dict[str, Callable[[], Any]] = {
            name: partial(self._column, getattr(model, name)) for name in measures
        }
        if self._periodic:
            works["mean_unavailability"] = lambda: list(map(model.mean_unavailability, self.times))
        first = {measures[0]: works.pop(measures[0])}
        columns = self._each(first, "{}", 5)
        if measures[0] in self._over_budget:
            self._no_values = self.skipped[measures[0]]
            return []
        columns |= self._each(works, "{}")
        if "reliability" in self.skipped:
            rough = partial(self._column, model.approximate_reliability)
            columns |= self._each({"approximate_reliability": rough}, "{}")
        if model._timeless or not columns:
            return [{name: column[0] for name, column in columns.items()}] * bool(columns)
        columns = {"time": self.times} | columns
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _column(self, measure: Callable[[Any], Any]) -> list[float | None]:
        """The values at all times. A model may have no steady state and still have the rest."""
        finite = [time for time in self.times if math.isfinite(time)]
        values = dict(zip(finite, measure(finite).tolist(), strict=True)) if finite else {}
        if math.inf in self.times:
            steady = partial(measure, math.inf)
            part = f"{measure.__name__} at inf"
            values[math.inf] = self._attempt(part, steady, math.inf) if finite else steady()
        return [values[time] for time in self.times]

    def _bounds(self) -> Section:
        if not self._no_values:
            return {}
        system: Any = self.system
        low, high = system.unavailability_bounds(self._mission, seconds=0.75 * self.seconds)
        return self._when() | {"measure": "unavailability", "low": low, "high": high}

    def _summary(self) -> Section:
        model = self.model
        if model._timeless:
            return {}
        if "reliability" in self.skipped:  # its integral would fail in the same way, as slowly
            self.skipped["mttf"] = self.skipped["reliability"]
        summary = {} if "mttf" in self.skipped else self._each({"mttf": model.mttf}, "{}")
        if self._settles:
            steady = {
                f"steady_{name}": partial(getattr(model, name), math.inf)
                for name in ("availability", "unavailability", "failure_frequency")
            }
            summary |= self._each(steady, "{}")
            if summary.get("steady_failure_frequency"):
                summary |= self._each({n: getattr(model, n) for n in ("mut", "mdt", "mtbf")}, "{}")
        return summary

    def _steady_state(self) -> list[Section]:
        chances = self._attempt("steady_state", lambda: self.model.state_probabilities(math.inf))
        states = list(chances or ())
        if len(states) > max(self.rows, _FEW_STATES):
            states = sorted(states, key=lambda state: -chances[state])[: self.rows]
        return [
            {"state": str(s), "up": s in self.model.up, "probability": chances[s]} for s in states
        ]

    def _importance(self) -> Section:
        system: Any = self.system
        columns: Section = {}
        for kind in ("structural",) if self.bare else _IMPORTANCES:
            part, costly = f"{kind} importance", kind == "fussell_vesely" and not self.full
            if not costly or self._small(part, self._cut_count <= _FEW_CUTS):
                work = partial(system.importance, kind, None if self.bare else self._mission)
                columns |= self._each({kind: work}, part, 1 / 6 if costly else 1)
        if not columns:
            return {}
        rank = next(columns[k] for k in ("criticality", *columns) if k in columns)
        names = sorted(
            rank, key=lambda name: -float(f"{rank[name]:.10g}") if rank[name] == rank[name] else 0
        )
        rows = [{"component": name} | {k: c[name] for k, c in columns.items()} for name in names]
        return ({} if self.bare else self._when()) | {"components": rows}

    def _check(self, seed: int, runs: int | None) -> Section:
        given: dict[str, Any] = {} if runs is None else {"runs": runs}
        if finite := [t for t in self._asked if math.isfinite(t) and not self.model._timeless]:
            given["times"] = sorted(finite)
        share = 1 if runs is None else math.inf
        outcome = self._attempt(
            "check", partial(symrel.verify, self.model, seed=seed, **given), share
        )
        if outcome is None:
            return {}
        found = {key: getattr(outcome, key) for key in ("verdict", "passed", "seed", "runs")}
        rows = [{key: getattr(check, key) for key in _CHECKED} for check in outcome.checks]
        said = tuple(f"{reason}." for reason in self.skipped.values())
        notes = [note for note in map(for_the_shell, outcome.notes) if not note.endswith(said)]
        return found | {"rows": rows, "notes": notes}


def _system_of(model: Any) -> System | None:
    """The system whose structure is shown, if the model has one."""
    if isinstance(model, Crewed):
        return model.system
    return model if isinstance(model, System) else None


def _members(cut: frozenset[str]) -> list[str]:
    """Names in the order a person gives them: e3 before e15."""
    return sorted(cut, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))
