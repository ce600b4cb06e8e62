"""The Boolean steps of a system, and the probabilities that follow from them."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import sympy

from symrel import budget
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.tidy import size
from symrel.derivation.blocks import block_steps, has_blocks, top_gate
from symrel.derivation.forms import natural, written_terms
from symrel.derivation.quantities import Held, Quantity, Sets
from symrel.derivation.steps import listing, say
from symrel.derivation.symmetry import orbits
from symrel.derivation.units import Units, named
from symrel.derivation.work import Basic, Work, attempt, basic
from symrel.logic.analysis import Logic, Term
from symrel.logic.expressions import sum_of_products, to_node
from symrel.logic.structure import var, walk
from symrel.systems import voting
from symrel.systems.redundancy import Redundancy
from symrel.systems.system import System

PHI, NOT_PHI = Quantity("phi"), Quantity("not phi")

_COMPONENTS = 40
"""Past this many, a system's probabilities are not written in those of its components."""
_TERMS, _LITERALS = 24, 160
"""The longest Boolean sum that is written out."""
_FLAT = 40
"""Past this many names in its disjoint sum, a system is taken block by block if it can be."""
_FORMULA = 160
_SETS = 12
_MODULI = 12


def _short(terms: Sequence[Any] | None) -> bool:
    return terms is not None and len(terms) <= _TERMS and sum(map(len, terms)) <= _LITERALS


def _sum(terms: Iterable[Iterable[tuple[str, bool]]]) -> Any:
    return sum_of_products(sorted(term, key=lambda pair: natural(pair[0])) for term in terms)


def _disjoint(logic: Logic, of: str = "success") -> tuple[Term, ...] | None:
    def listed() -> tuple[Term, ...]:
        with budget.limits(terms=8 * _TERMS):
            return logic.disjoint_terms(of)

    terms = attempt(listed) if len(logic.names) <= _COMPONENTS else None
    return terms if _short(terms) else None


def _primes(system: System, of: Any, most: int = _TERMS) -> list[Any] | None:
    family = system.prime_implicants(of)
    count = attempt(family.count) if len(system.components) <= _COMPONENTS else None
    return list(family) if count is not None and count <= most else None


def _counted(count: int, noun: str) -> str:
    number = f"{count:,}" if count < 10**12 else f"about {sympy.Float(count):.3g}"
    return f"{number} {noun}{'s' * (count != 1)}"


def boolean_steps(work: Work, system: System) -> None:
    """The structure function, and the ways in which the system fails."""
    root, count = system.structure, len(system.components)
    kinds = {node.kind for node in walk(root)}
    small = written_terms(root) <= 3 * _TERMS and count <= _COMPONENTS
    written = attempt(system.to_pyeda) if small else None
    if (
        written is not None
        and written.size > (_LITERALS if "network" in kinds else _FLAT)
        and kinds & {"network", "atleast"}
    ):
        written = None
    sentence = say(
        "A component's name stands for its being up, and {} for the system's. A product means "
        "“and”, a sum “or”.",
        PHI,
    )
    if "network" in kinds:
        sentence += say(" The network is up when some path joins its terminals.")
    if sum(len(node.args) for node in walk(root)) > 400:
        root = top_gate(root, system.components)
        sentence += say(f" Only the top gate over the {count:,} components is shown.")
        work.leave_out("the gates below the top")
    voted = written is None or "atleast" in kinds
    work.add("Structure function", sentence, (PHI, root if voted else None, written))
    if attempt(lambda: system.is_coherent) is False:
        _implicants(work, system)
    else:
        _cuts(work, system)


def _cuts(work: Work, system: System) -> None:
    family = system.minimal_cuts()
    orders = attempt(family.count_by_order)
    if orders is None:
        work.leave_out("the minimal cuts")
        return
    count = sum(orders.values())
    whole = count <= _TERMS and sum(k * n for k, n in orders.items()) <= _LITERALS
    shown = [sorted(cut, key=natural) for cut in islice(family, count if whole else _SETS)]
    sets = Sets(tuple(tuple(cut) for cut in shown if whole or len(cut) <= 20), count)
    sentence = say(
        "A minimal cut is a set of components whose joint failure fails the system, and from "
        f"which none can be spared. There {'is' if count == 1 else 'are'} "
        + _counted(count, "minimal cut")
    )
    failure = None
    if whole:
        failure = _sum([(name, False) for name in cut] for cut in shown)
        members = "its members" if count == 1 else "the members of any one"
        sentence += say(f", and the system is down when {members} have failed." if count else ".")
    else:
        sizes = [f"{_counted(n, 'set')} of {k}" for k, n in list(orders.items())[:4]]
        sentence += say(
            ": {}. The smallest are:", listing(sizes + ["larger ones"] * (len(orders) > 4))
        )
        work.leave_out(f"all but {len(sets.shown)} of the minimal cuts")
    work.add("Minimal cuts", sentence, (Quantity("cuts"), sets), (NOT_PHI, failure))


def _implicants(work: Work, system: System) -> None:
    primes = _primes(system, "failure")
    if primes is None or not _short(primes):
        work.leave_out("the prime implicants")
        return
    sentence = (
        "The system is not coherent: a component's failure can bring it up. Prime implicants take "
        "the place of minimal cuts. Each is a least set of conditions that makes it fail."
    )
    work.add("Prime implicants", sentence, (NOT_PHI, _sum(primes)))


def _chance(units: Units, terms: Sequence[Term]) -> sympy.Expr:
    """The probability of exclusive products, term by term."""
    products = [sympy.Mul(*(units.own_state(n)[not up] for n, up in term)) for term in terms]
    return Held(*products) if products[1:] else sympy.Add(*products)


def _tidiest(summed: sympy.Expr | None, sketched: sympy.Expr | None) -> list[Any]:
    """A sum over states and, if it is no longer, the same in one symbol for each kind."""
    if summed is None or sketched is None:
        return [sketched if summed is None else summed]
    fewer = summed.is_Add and sketched.free_symbols < summed.free_symbols
    shorter = size(sketched) < size(summed) + 3 * fewer
    return [summed, sketched] if shorter else [summed]


def _readable(work: Work, compute: Callable[[], Any]) -> Any:
    """A formula in the components' symbols, or None if it is too long to be of use."""
    formula = attempt(compute)
    if formula is not None and size(formula) <= _FORMULA:
        return formula
    work.leave_out("formulas that are too long in the components' probabilities")
    return None


def _side(work: Work, model: Any) -> int:
    """Whether formulas are best written in p (0) or in q (1)."""
    return int("down" in work.needs or (bool(work.flows) and model._recovers))


def system_steps(work: Work, system: System) -> None:
    """From the structure function to each need, in the symbols of the components."""
    boolean_steps(work, system)
    work.units = units = Units(system._behaviours)
    if len(system.components) > _COMPONENTS and len(units.kinds) > 3:
        work.leave_out("the disjoint sum and the formula in the components' probabilities")
        if work.flows:
            work.leave_out("the critical states")
        return
    work.sketch = units.sketch(system, _side(work, system))
    sums = (_disjoint(system._logic, of) for of in ("success", "failure"))
    long = all(terms is None or sum(map(len, terms)) > _FLAT for terms in sums)
    if long and has_blocks(system) and block_steps(work, system, units):
        work.found = {n: _readable(work, partial(basic, work.sketch, n)) for n in work.needs}
        work.leave_out(
            f"the disjoint sum{' and the moduli' * bool(work.flows)} of the whole system"
        )
        sentence = "The blocks' formulas are put into one another."
        work.add("Whole system", sentence, *((work.label(n), work.found[n]) for n in work.needs))
        return
    for need in work.needs:
        if need in ("up", "down"):
            _probability(work, system, units, need)
    if work.flows:
        _flows(work, system, units)


def _probability(work: Work, system: System, units: Units, need: Basic) -> None:
    sides = ["success", "failure"][:: 1 if need == "up" else -1]
    sums = {of: terms for of in sides if (terms := _disjoint(system._logic, of)) is not None}
    sketched = _readable(work, partial(basic, work.sketch, need))
    symbols = units.introduction(work)
    if not sums:
        work.leave_out(f"the disjoint sum, which has more than {_TERMS} terms")
        how = say(" Independent blocks are reduced one by one, and the rest by pivoting.")
        work.add("Probabilities", symbols + how + units.alike(), (work.label(need), sketched))
        work.found[need] = sketched
        return
    of = min(sums, key=lambda side: len(sums[side]))
    primes = _primes(system, of)
    start = "minimal paths" if of == "success" else "minimal cuts"
    e1, e2 = var("E1"), var("E2")
    rule = [
        sum_of_products([[(e1.name, True)], second])
        for second in ([(e2.name, True)], [(e1.name, False), (e2.name, True)])
    ]
    sentence = say(
        f"The {start if system.is_coherent else 'prime implicants'} are made mutually exclusive, "
        "by writing {} as {} until no two terms can hold at once.",
        *rule,
    )
    if not sums[of]:
        sentence = say(f"No state of the components leads to {of}, so the sum is empty.")
    if len(sums[of]) == 1:
        sentence = say(f"A single product describes {of}, so there is nothing to make exclusive.")
    overlapping = _sum(primes) if primes is not None and _short(primes) else None
    work.add(
        "Disjoint sum", sentence, (PHI if of == "success" else NOT_PHI, overlapping, _sum(sums[of]))
    )
    own = _chance(units, sums[of])
    own = own if of == sides[0] else 1 - own
    forms = _tidiest(units.shared(own.doit()), sketched)
    if forms[0] == own.doit():
        forms[0] = own
    how = say(" The components are independent, and the probabilities of exclusive terms add.")
    work.add("Probabilities", symbols + how + units.alike(), (work.label(need), own, *forms))
    work.found[need] = forms[-1].doit()


def _groups(system: System, units: Units) -> list[list[str]]:
    names = sorted(system.components, key=natural)
    if system._as_redundancy is not None and len(system.structure.args) == len(names):
        return [names]
    primes = _primes(system, "failure", 200)
    primes = _primes(system, "success", 200) if primes is None else primes
    if primes is None:
        return [[name] for name in names]
    return orbits(names, primes, {name: units.of[name].model for name in names})


def _flows(work: Work, system: System, units: Units) -> None:
    need = work.flows[0]
    side = int(need == "recovering")
    groups = [
        g
        for g in _groups(system, units)
        if not units.of[g[0]].model._timeless or _moves(units, g[0])
    ]
    sketched = _readable(work, partial(basic, work.sketch, need))
    terms, chances = [], {}
    if len(groups) > _MODULI:
        work.leave_out(f"the critical states of the {len(system.components)} components")
    for number, group in enumerate(groups if len(groups) <= _MODULI else ()):
        for way, chance in _critical(work, system, units, group, explain=not number).items():
            symbol = Quantity("P(M)", f"{'MN'[way]}_{group[0]}")
            terms.append(len(group) * units.of[group[0]].flow(side ^ way) * symbol)
            chances[symbol] = chance
    terms = [term for term in terms if term != 0]
    summed = None
    if terms and None not in chances.values():
        summed = sympy.Add(*terms).xreplace(chances)
    forms = _tidiest(summed, sketched)
    event = (
        "recovers when a critical component is repaired"
        if side
        else "fails when a critical component fails"
    )
    sentence = say(
        f"The system {event}. So each component adds its own flow, its rate times the probability "
        "of the state it leaves, multiplied by the probability of its modulus."
    )
    if not system.is_coherent:
        sentence += say(" In a reversed modulus {} the opposite change counts.", Quantity("N", "i"))
    title = "Repair frequency" if side else "Failure density" if work.first else "Failure frequency"
    work.add(title, sentence, (work.label(need), Held(*terms) if terms else None, *forms))
    work.found[need] = forms[-1]


def _moves(units: Units, name: str) -> bool:
    return any(rate != 0 for rate in units.of[name].rates)


def _critical(
    work: Work, system: System, units: Units, group: list[str], *, explain: bool
) -> dict[int, Any]:
    """Add the step for one group of components; give P(M) and, if it can occur, P(N)."""
    name = group[0]
    x, y, m, n = (Quantity(letter, name) for letter in "XYMN")
    states, chances = system.critical_states(name), {}

    def written(which: str) -> Any:
        def short() -> Any:
            with budget.limits(terms=_TERMS):
                return getattr(states, which)

        expression = attempt(short) if len(system.components) <= _COMPONENTS else None
        if expression is None:
            work.leave_out("critical states that are too long to write")
        return expression

    equations: list[tuple[Any, ...]] = [(x, written("x")), (y, written("y"))]
    reversible = name in system._logic.binate
    for way, (symbol, which) in enumerate(
        [(m, "modulus"), (n, "reversed_modulus")][: 1 + reversible]
    ):
        modulus = written(which)
        terms = None if modulus is None else _disjoint(Logic(to_node(modulus)))
        differs = terms is not None and modulus.size != _sum(terms).size
        product = None if way else x * y
        equations.append((symbol, product, modulus, _sum(terms) if terms and differs else None))
        own = None if terms is None else _chance(units, terms)
        critical = work.sketch.critical_states(name)
        sketched = _readable(work, partial(critical.probability, reversed=bool(way)))
        forms = _tidiest(None if own is None else units.shared(own.doit()), sketched)
        if own is not None and forms[0] == own.doit():
            forms[0] = own
        equations.append((Quantity("P(M)", symbol.name), own, *forms))
        chances[way] = None if forms[-1] is None else forms[-1].doit()
    sentence = say("The same is done for {}.", var(name))
    if explain:
        sentence = say(
            "{} is the system's success given that {} is up, and {} its failure given that {} is "
            "down. Where both hold, in the modulus {}, the system follows {}.",
            *(x, var(name), y, var(name), m, var(name)),
        )
        if not work.found:
            sentence += (" ", *units.introduction(work), *units.alike())
    if reversible:
        sentence += say(" Where neither holds, in {}, the system does the opposite.", n)
    if group[1:]:
        verb = "give" if group[2:] else "gives"
        sentence += say(f" By symmetry, {{}} {verb} the same probability.", named(group[1:]))
    work.add("Critical states", sentence, *equations)
    return chances


def redundancy_steps(work: Work, model: Redundancy) -> None:
    """The binomial sum, and the chance that one unit is critical."""
    work.units = units = Units({"unit": model._unit})
    unit, (k, n) = units.kinds[0], (model.k, model.n)
    work.sketch, (p, q) = units.sketch(model, _side(work, model)), unit.state
    setting = say(
        "The system is up while at least {} of its {} independent units are. Each is up{} with "
        "probability {}, and down with {}. ",
        *(k, n, work.moment, p, q),
    )
    j = Quantity("j")
    for need in work.needs:
        if need in ("up", "down"):
            tails = partial(voting.tails, Symbolic(), k, n, p, q)
            work.found[need] = _readable(work, lambda: tails()[need == "down"])  # noqa: B023
            term = sympy.binomial(n, j, evaluate=False) * p**j * q ** (n - j)
            total = sympy.Sum(term, (j, k, n) if need == "up" else (j, 0, k - 1))
            shorter = work.found[need]
            shorter = None if shorter is None or shorter.has(sympy.Sum) else shorter
            sentence = setting + say("The number {} of units that are up is binomial.", j)
            work.add("Probabilities", sentence, (work.label(need), total, shorter))
        else:
            side, chance = int(need == "recovering"), Quantity("P(M)", "M_i")
            ways = sympy.binomial(n - 1, k - 1, evaluate=False)
            critical = ways * p ** (k - 1) * q ** sympy.expand(n - k)
            tidy = voting.choose(n - 1, k - 1) * p ** (k - 1) * q ** sympy.expand(n - k)
            sentence = say("A unit is critical when exactly {} of the others are up.", k - 1)
            work.add("Critical states", setting + sentence, (chance, critical, tidy))
            sentence = say(
                f"The system {'recovers' if side else 'fails'} when a critical unit does, and by "
                "symmetry all {} units add the same.",
                n,
            )
            total = n * unit.flow(side) * chance
            work.found[need] = sympy.powsimp(total.xreplace({chance: tidy}))
            work.add("Frequency", sentence, (work.label(need), total, work.found[need]))
        setting = ()
