"""What a model file holds: the model, and what is said about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from symrel.measures import Model


@dataclass(frozen=True)
class Document:
    """A model as its file describes it.

    `model` keeps named parameters as symbols and has no common causes applied; `build` makes the
    model to work with. `parameters` holds values by name, and `uncertainty` a distribution (a law
    or a frozen scipy one) for some of them. `times` are the times of interest, such as a mission
    time. `labels` and `attributes` describe components, gates and parameters by name.
    """

    model: Model
    title: str = ""
    description: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    uncertainty: Mapping[str, Any] = field(default_factory=dict)
    common_causes: tuple[Any, ...] = ()
    times: tuple[float, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    attributes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def build(self, values: Mapping[Any, Any] | None = None, *, symbolic: bool = False) -> Model:
        """The model with its common causes, the given `values`, and the file's for the rest.

        With `symbolic` the file's values are left out, so that those parameters stay symbols.
        """
        model: Any = self.model
        if self.common_causes:
            model = model.with_common_cause(*self.common_causes)
        model = model.subs(values or {})
        if symbolic:
            return model
        known = self.parameters
        return model.subs({s: known[s.name] for s in model.free_symbols if s.name in known})
