"""Common-cause groups: components that one event can fail together."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any

import sympy

from symrel.algebra.values import parameter, shown
from symrel.budget import spend
from symrel.errors import ModelError, UnsupportedError, UsageError, unknown_name
from symrel.laws.derived import Mixture
from symrel.laws.law import Law, one_of
from symrel.laws.standard import Exponential, Weibull
from symrel.logic import structure as gates
from symrel.measures.base import Parametric
from symrel.systems.behaviour import constant_rate
from symrel.systems.component import Component, components
from symrel.systems.system import System

Factors = tuple[sympy.Expr, ...]
_TOLERANCE = 1e-3
"""How far from 1 published factors, which are rounded, may add up."""


class CommonCause(Parametric):
    """Like components of which several can fail at once. Apply it with `with_common_cause`.

    Give one model: the `beta` factor; the `mgl` factors (β, γ, …); the `alpha` factors (α₁, α₂, …)
    with their `testing` scheme, "non-staggered" or "staggered"; or the `phi` factors. Each set of
    k members gets an event that fails them all, with the share `shares()[k]` of a member's failure
    rate (`split="rate"`, the default where there is one) or probability (`split="probability"`).

    >>> import symrel as sr
    >>> pair = sr.parallel(*sr.components("A B", life=sr.Exponential(rate="lambda")))
    >>> pair.with_common_cause(sr.CommonCause("A B", beta="beta")).components["CCF[A, B]"]
    Component('CCF[A, B]', life=Exponential(rate=beta*lambda))
    """

    _fields = ("members", "name", "beta", "mgl", "alpha", "phi", "testing", "split")
    members: tuple[str, ...]
    name: str | None
    beta: sympy.Expr | None
    mgl: Factors | None
    alpha: Factors | None
    phi: Factors | None
    testing: str
    split: str | None

    def __init__(
        self,
        members: str | Iterable[str | Component],
        *,
        name: str | None = None,
        beta: Any = None,
        mgl: Any = None,
        alpha: Any = None,
        phi: Any = None,
        testing: str = "non-staggered",
        split: str | None = None,
    ) -> None:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise ModelError(f"a group's name must be text that is not empty, not {name!r}")
        self._set(members=_names(members), name=name, testing=testing, split=split)
        if len(self.members) < 2:
            raise ModelError(f"{self._title} needs at least two members")
        if testing not in ("non-staggered", "staggered"):
            raise unknown_name("testing scheme", testing, ("non-staggered", "staggered"))
        if split not in (None, "rate", "probability"):
            raise unknown_name("split", split, ("rate", "probability"))
        kind, given = one_of(self._title, beta=beta, mgl=mgl, alpha=alpha, phi=phi)
        if testing == "staggered" and kind != "alpha":
            raise ModelError(f"{self._title}: the testing scheme applies to alpha factors only")
        self._set(beta=None, mgl=None, alpha=None, phi=None)
        if kind == "beta":
            self._set(beta=parameter(given, f"the beta factor of {self._title}", "probability"))
        else:
            self._set(**{kind: self._factors(kind, given)})

    @property
    def _title(self) -> str:
        return f"common-cause group {self.name or ', '.join(self.members)!r}"

    def _factors(self, kind: str, given: Any) -> Factors:
        what = f"{kind} factor of {self._title}"
        if isinstance(given, Mapping | set | frozenset):
            raise UsageError(f"the {kind} factors of {self._title} must be a list, in order")
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        factors = tuple(parameter(factor, f"each {what}", "probability") for factor in listed)
        most = len(self.members) - (kind == "mgl")
        if not 1 <= len(factors) <= most:
            raise ModelError(
                f"{self._title} has {len(self.members)} members, so it takes from 1 to {most} "
                f"{kind} factors, not {len(factors)}"
            )
        # Non-staggered alpha factors are weights, whatever they add up to.
        total, weights = sympy.Add(*factors), kind == "alpha" and self.testing != "staggered"
        if kind != "mgl" and total.is_number:  # noqa: SIM102
            if total.is_zero or (not weights and abs(total - 1) > _TOLERANCE):
                raise ModelError(
                    f"the {kind} factors of {self._title} add up to {shown(total)}, not 1"
                )
        return factors

    def shares(self) -> dict[int, sympy.Expr]:
        """Qₖ/Q by k: the share of a member's total that falls to one event of k given members.

        >>> CommonCause("A B C", mgl=["beta", "gamma"]).shares()
        {1: 1 - beta, 2: beta*(1 - gamma)/2, 3: beta*gamma}
        """
        size = len(self.members)
        if self.beta is not None:
            return {1: 1 - self.beta, size: self.beta}
        if self.phi is not None:
            return dict(enumerate(self.phi, 1))
        if self.mgl is not None:
            ends = [*self.mgl, 0]
            levels = [sympy.Mul(*ends[:i], 1 - end) for i, end in enumerate(ends)]
        else:
            assert self.alpha is not None
            levels = list(self.alpha)
            if self.testing == "non-staggered":
                levels = [k * alpha for k, alpha in enumerate(levels, 1)]
                total = sympy.Add(*levels)
                levels = [level / total for level in levels]
        return {k: level / math.comb(size - 1, k - 1) for k, level in enumerate(levels, 1)}

    def _events(self, unit: Component) -> Iterator[tuple[tuple[str, ...], Component]]:
        """Each event, with the members that it fails. A member's own event keeps its name."""
        shares = self.shares()
        count = sum(math.comb(len(self.members), k) for k in shares)
        spend("terms", count, self._title, "give fewer factors or use a beta factor")
        by_rate = self.split == "rate" or (self.split is None and unit.failure_probability is None)
        for k, share in shares.items():
            for failed in combinations(self.members, k):
                name = failed[0] if k == 1 else f"{self.name or 'CCF'}[{', '.join(failed)}]"
                if unit._is_bare:
                    yield failed, Component(name)
                elif by_rate:
                    yield failed, self._share_of_rate(name, unit, share)
                else:
                    yield failed, share_of_probability(name, unit, share)

    def _share_of_rate(self, name: str, unit: Component, share: sympy.Expr) -> Component:
        if unit.life is not None:
            life, initial = _thinned(unit.life, share), share * unit.initial_unavailability
            return Component(name, life=life, repair=unit.repair, initial_unavailability=initial)
        if isinstance(unit.model, Law):
            return Component(name, life=_thinned(unit.model, share))
        from symrel.systems.maintenance import PeriodicReplacement, PeriodicTest

        if not isinstance(unit.model, PeriodicReplacement | PeriodicTest):
            raise UnsupportedError(
                f"{self._title}: {unit.name!r} has no failure rate to split; "
                'use split="probability"'
            )
        given = unit.model._arguments()
        given["life"] = _thinned(given["life"], share)
        for field in ("rate_in_test", "demand_failure", "restart_failure"):
            if given.get(field) is not None:
                given[field] *= share
        return Component(name, model=unit.model._rebuild(given))


def _names(members: Any) -> tuple[str, ...]:
    if not isinstance(members, Iterable):
        raise UsageError(f"the members of a group are a list of components, not {members!r}")
    if not isinstance(members, str):
        listed = [m.name if isinstance(m, Component) else m for m in members]
        members = sorted(listed, key=str) if isinstance(members, set | frozenset) else listed
    return tuple(member.name for member in components(members))


def _thinned(life: Law, share: sympy.Expr) -> Law:
    """The law whose hazard is `share` times that of `life`."""
    rate = sympy.S.Zero if share.is_zero else constant_rate(life)
    if rate is not None:
        return Exponential(rate=share * rate)
    if isinstance(life, Weibull) and share.is_number:
        return Weibull(shape=life.shape, scale=life.scale / share ** (1 / life.shape))
    if isinstance(life, Weibull):  # as a formula, which still holds when the share becomes 0
        return Law.from_hazard(share * life.hazard())
    return Law.from_reliability(life.reliability() ** share)


def share_of_probability(name: str, unit: Component, share: sympy.Expr) -> Component:
    """A component whose unavailability is `share` times that of `unit`, at every time.

    It behaves as the unit does with probability `share`, and otherwise never fails.
    """
    if unit.failure_probability is not None:
        return Component(name, failure_probability=share * unit.failure_probability)
    if unit.life is not None and unit.repair is None and unit.initial_unavailability.is_zero:
        laws = [unit.life, Exponential(rate=0)]
        return Component(name, life=Mixture(weights=[share, 1 - share], laws=laws))
    if unit._inner_names:
        raise UnsupportedError(f"{unit.name!r} has named components inside it; group those instead")
    exposed = Component(f"{name} (exposed)", failure_probability=share)
    return Component(name, model=exposed | unit._rebuild(unit._arguments() | {"name": name}))


def _typical_member(group: CommonCause, parts: Mapping[str, Component]) -> Component:
    for member in group.members:
        if member not in parts:
            raise unknown_name(f"member of {group._title}:", member, parts)
    first, *others = (parts[member] for member in group.members)
    for other in others:
        if other._is_bare != first._is_bare or not (
            first._is_bare or other._behaviour == first._behaviour
        ):
            raise ModelError(f"the members of {group._title} must be alike: {first} and {other}")
    return first


def apply_groups(system: System, groups: Iterable[CommonCause]) -> System:
    """`system` with each member in series with the common-cause events that fail it."""
    parts = dict(system.components)
    used = set(gates.variables(system.structure))
    causes: dict[str, list[gates.Node]] = {}
    grouped: set[str] = set()
    for group in groups:
        if not isinstance(group, CommonCause):
            raise UsageError(f"with_common_cause takes CommonCause groups, not {group!r}")
        unit = _typical_member(group, system.components)
        for member in group.members:
            if member in grouped:
                raise ModelError(f"component {member!r} is in two common-cause groups")
            grouped.add(member)
        for failed, event in group._events(unit):
            if len(failed) > 1 and event.name in parts:
                raise ModelError(f"{group._title} needs the name {event.name!r}, which is taken")
            if used.isdisjoint(failed):
                parts.pop(event.name, None)
                continue
            parts[event.name] = event
            for member in failed:
                causes.setdefault(member, []).append(gates.var(event.name))
    in_series = {member: gates.all_of(events) for member, events in causes.items()}
    numbered = {key: name for key, name in system._numbered.items() if name not in grouped}
    return System._assembled(gates.substitute(system.structure, in_series), parts, numbered)
