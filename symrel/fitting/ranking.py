"""Several candidate models on one set of lifetimes."""

from collections.abc import Iterator, Mapping
from typing import Any

from symrel.errors import AccuracyError, FitError, UsageError
from symrel.fitting.candidates import LAWS, as_candidate
from symrel.fitting.data import observed
from symrel.fitting.estimate import check_failures, estimate
from symrel.fitting.result import Fit
from symrel.measures import Model, names
from symrel.progress import progress
from symrel.table import Table, Tabular


class Ranking(Tabular, Mapping[str, Fit]):
    """The fits by name, the best first. `refused` says why each of the others has no fit."""

    def __init__(self, fits: dict[str, Fit], refused: dict[str, str], criterion: str) -> None:
        self._fits = dict(sorted(fits.items(), key=lambda item: getattr(item[1], criterion)))
        self.refused, self.criterion = refused, criterion

    def __getitem__(self, name: str) -> Fit:
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def best(self) -> Fit:
        """The fit with the least value of the criterion."""
        return next(iter(self._fits.values()))

    def to_table(self) -> Table:
        rows = [
            (
                name,
                *(one.log_likelihood, one.aic, one.bic),
                getattr(one, self.criterion) - getattr(self.best, self.criterion),
                one.ks_distance,
                ", ".join(f"{s} = {value:.6g}" for s, value in one.estimates.items()),
            )
            for name, one in self.items()
        ]
        notes = [f"{name}: {note}" for name, one in self.items() for note in one.notes]
        notes += [f"{name} has no fit: {cause}" for name, cause in self.refused.items()]
        by = self.criterion.upper()
        columns = ("model", "log-likelihood", "AIC", "BIC", "behind", "KS distance", "estimates")
        return Table(columns, rows, f"Ranked by {by} on {self.best.data}", notes)


def _named(laws: Any) -> dict[str, Model]:
    if isinstance(laws, Mapping):
        return {str(name): as_candidate(law) for name, law in laws.items()}
    listed = laws if hasattr(laws, "__iter__") and not isinstance(laws, str) else [laws]
    known = {law: name for name, law in LAWS.items()}
    found: dict[str, Model] = {}
    for law in map(as_candidate, listed):
        name = known.get(law, repr(law))
        found[f"{name} ({len(found) + 1})" if name in found else name] = law
    return found


def rank_laws(
    failures: Any = None,
    censored: Any = None,
    *,
    laws: Any = None,
    criterion: str = "aic",
    left_censored: Any = None,
    intervals: Any = None,
    entry: Any = None,
    counts: Any = None,
) -> Ranking:
    """Fit several models to the same data, as `fit` takes them, and rank them by "aic" or "bic".

    `laws` is a list of models or of names of laws, or a mapping from labels to those. By default
    it is the exponential, Weibull, gamma and lognormal laws.

    >>> list(rank_laws([93, 34, 16, 120, 53, 75]))
    ['weibull', 'gamma', 'exponential', 'lognormal']
    """
    criterion = names.choose(criterion, ("aic", "bic"), "criterion")
    data = observed(failures, censored, left_censored, intervals, entry=entry, counts=counts)
    check_failures(data)
    if not (candidates := _named(LAWS if laws is None else laws)):
        raise UsageError("laws= holds no model to fit")
    fits, refused = {}, {}
    with progress("fitting", len(candidates)) as advance:
        for name, model in candidates.items():
            try:
                fits[name] = estimate(model, data)
            except (FitError, AccuracyError) as error:
                refused[name] = str(error)
            advance()
    if not fits:
        name, cause = next(iter(refused.items()))
        raise FitError(f"none of the models can be fitted; for {name}: {cause}")
    return Ranking(fits, refused, criterion)
