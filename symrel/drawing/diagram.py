"""`draw`, and the diagram that it returns."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import Any

from symrel import budget
from symrel.drawing import blocks, dot, fault_tree, outline, states, tikz
from symrel.drawing.scene import Scene
from symrel.drawing.style import checked_axes
from symrel.errors import FileError, LimitError, ModelError, UsageError
from symrel.formats.document import Document
from symrel.formats.text import FilePath, as_path, write_text
from symrel.markov import MarkovChain
from symrel.measures import Model, names
from symrel.systems.builders import series
from symrel.systems.component import Component
from symrel.systems.redundancy import Redundancy

KINDS = ("blocks", "fault_tree", "states")
_MOST = {"blocks": 1000, "fault_tree": 1000, "states": 60}
"""The highest limit that may be asked for."""
_EXPANDED = 2000
"""The most states of a chain that is built only to be drawn."""
_FORMATS = {".svg": "svg", ".png": "png", ".pdf": "pdf"}


class Diagram:
    """A block diagram, a fault tree or a state diagram, made by `draw`. Jupyter shows it inline.

    `kind` says which, and `complete` whether the whole model is in it.
    """

    def __init__(
        self, kind: str, complete: bool, layout: Callable[[], Scene], source: Callable[[], str]
    ) -> None:
        self.kind, self.complete = kind, complete
        self._layout, self._source = layout, source

    @cached_property
    def _scene(self) -> Scene:
        return self._layout()

    def __repr__(self) -> str:
        return f"<Diagram: {self.kind}{'' if self.complete else ', cut short'}>"

    def plot(self, *, ax: Any = None) -> Any:
        """Paint it on matplotlib axes, by default new ones of its own size, and return them."""
        from symrel.drawing import canvas

        if ax is not None:
            return canvas.paint(self._scene, checked_axes(ax))
        from matplotlib import pyplot

        return canvas.fill(self._scene, pyplot.figure())

    def to_tikz(self) -> str:
        r"""A picture for LaTeX, no wider than the line. It needs `\usepackage{tikz}`."""
        return tikz.to_tikz(self._scene)

    def to_dot(self) -> str:
        """Source for Graphviz, which lays the graph out in its own way."""
        return self._source()

    def save(self, path: FilePath) -> None:
        """Write it as .svg, .png, .pdf, .dot (or .gv) or .tex (or .tikz), whole or not at all."""
        suffix = as_path(path).suffix.lower()
        if suffix in _FORMATS:
            write_text(path, self._rendered(_FORMATS[suffix], 200))
        elif suffix in (".dot", ".gv", ".tex", ".tikz"):
            write_text(path, self.to_dot() if suffix in (".dot", ".gv") else self.to_tikz())
        else:
            raise FileError(f"{path}: a diagram's name must end in .svg, .png, .pdf, .dot or .tex")

    def _rendered(self, form: str, dpi: float) -> bytes:
        from symrel.drawing import canvas

        return canvas.rendered(self._scene, form, dpi)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self._rendered("png", 192), {"width": round(self._scene.frame.width * 4 / 3)}


def _chain(model: Any) -> MarkovChain:
    while isinstance(model, Component) and model.model is not None:
        model = model.model
    if isinstance(model, MarkovChain):
        return model
    if isinstance(model, Redundancy):
        model = model.to_system()
    with budget.limits(states=min(budget.current().states, _EXPANDED)) as allowed:
        try:
            return (model if hasattr(model, "to_markov") else series(model)).to_markov()
        except LimitError:
            raise LimitError(
                f"the model's chain has more than {allowed.states:,} states, too many to draw; "
                "draw its 'blocks', or the start of its to_markov()"
            ) from None


def _limit(limit: Any, kind: str) -> int:
    if limit is None:
        return states.LIMIT if kind == "states" else outline.LIMIT
    if not isinstance(limit, Integral) or not 2 <= int(limit) <= _MOST[kind]:
        raise ModelError(f"max_size must be a whole number from 2 to {_MOST[kind]}, not {limit!r}")
    return int(limit)


def draw(
    model: Model | Document,
    kind: str | None = None,
    *,
    labels: Mapping[Any, str] | None = None,
    max_size: int | None = None,
    ax: Any = None,
) -> Any:
    """A model's `Diagram`; or, given `ax`, those matplotlib axes with the diagram on them.

    `kind` is "blocks", "fault_tree" or "states": by default states for a chain, else blocks.
    `labels` describes components and gates by name, or renames states. Past `max_size` blocks or
    events (60) or states (24) the picture is cut short, and says so.

    >>> import symrel as sr
    >>> a, b, c = sr.components("A B C")
    >>> sr.draw(a & (b | c), "fault_tree").save("tree.svg")
    """
    if not isinstance(labels, Mapping | None):
        raise UsageError(f"labels= must map names to text, not {labels!r}")
    labels = dict(labels or {})
    if isinstance(model, Document):
        kind = "fault_tree" if kind is None and model.fault_tree else kind
        labels = {**model.labels, **labels}
        model = model.build(symbolic=True)
    if not isinstance(model, Model):
        raise UsageError(f"draw() takes a model, not {model!r}")
    default = "states" if isinstance(model, MarkovChain) else "blocks"
    kind = names.choose(default if kind is None else kind, KINDS, "kind of diagram")
    limit = _limit(max_size, kind)
    if kind == "states":
        chain = states.excerpt(_chain(model), limit, labels)
        source = partial(dot.states, chain, states.notes(chain))
        whole = len(chain.states) == chain.total
        diagram = Diagram(kind, whole, partial(states.layout, chain), source)
    elif isinstance(model, MarkovChain):
        raise ModelError(f"a Markov chain has no components to draw as {kind!r}; use 'states'")
    else:
        items = outline.outline(model, failure=kind == "fault_tree", limit=limit, labels=labels)
        if kind == "blocks":
            layout = partial(blocks.layout, items, limit)
            source = partial(dot.blocks, items[0], outline.notes(items, limit, "block"))
        else:
            layout = partial(fault_tree.layout, items, limit)
            source = partial(dot.fault_tree, items, outline.notes(items, limit, "event"))
        diagram = Diagram(kind, all(item.kind != "cut" for item in items), layout, source)
    return diagram if ax is None else diagram.plot(ax=ax)
