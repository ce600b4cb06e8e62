"""The elements of the format: their attributes and how many arguments each takes."""

MANY = 10**9
MISSION_TIME = 8760.0
UNITS = ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands")
GROUP_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}
OWN = "symrel-"
"""The prefix of the attributes that keep what the format itself has no place for."""

REFERENCES = ("event", "gate", "basic-event", "house-event")
CONNECTIVES = {
    **dict.fromkeys(("and", "or", "xor", "iff", "nand", "nor", "atleast"), (1, MANY)),
    "cardinality": (1, MANY),
    "not": (1, 1),
    "null": (1, 1),
    "imply": (2, 2),
}
FUNCTIONS = ("abs", "acos", "asin", "atan", "cos", "cosh", "exp", "log", "sin", "sinh", "tan")
FUNCTIONS += ("tanh", "ceil", "floor")  # type: ignore[assignment]
COMPARISONS = ("eq", "df", "lt", "gt", "leq", "geq")
BUILT_INS = {"exponential": (2, 2), "GLM": (4, 4), "Weibull": (4, 4), "periodic-test": (4, 11)}
DEVIATES = {
    **dict.fromkeys(("uniform-deviate", "normal-deviate", "gamma-deviate", "beta-deviate"), (2, 2)),
    "lognormal-deviate": (2, 3),
    "histogram": (2, MANY),
}
EXPRESSIONS = {
    **dict.fromkeys(("bool", "int", "float", "constant", "pi", "parameter"), (0, 0)),
    "system-mission-time": (0, 0),
    **dict.fromkeys((*FUNCTIONS, "neg", "log10", "sqrt", "not"), (1, 1)),
    **dict.fromkeys((*COMPARISONS, "mod", "pow"), (2, 2)),
    **dict.fromkeys(("add", "sub", "mul", "div", "min", "max", "mean", "and", "or"), (1, MANY)),
    "ite": (3, 3),
    "switch": (1, MANY),
    **BUILT_INS,
    **DEVIATES,
}

EVENT_TREE_LAYER = {
    "define-event-tree": "event trees",
    "define-initiating-event": "the initiating events of event trees",
    "define-initiating-event-group": "the initiating events of event trees",
    "define-consequence": "the consequences of event trees",
    "define-consequence-group": "the consequences of event trees",
    "define-rule": "the rules of event trees",
}
"""What leaves the answer for a gate as it is, and so can be passed over with a warning."""
REFUSED = {
    "define-substitution": "substitutions",
    "define-alignment": "alignments (phased missions)",
    "define-extern-library": "external functions",
    "define-extern-function": "external functions",
    "extern-function": "external functions",
    "test-initiating-event": "tests of the state of event trees",
    "test-functional-event": "tests of the state of event trees",
    "include": "included files (XInclude); give all the files of the model together",
}

_NONE: frozenset[str] = frozenset()
_NAME = frozenset({"name"})


def _named(*optional: str) -> tuple[frozenset[str], frozenset[str]]:
    return _NAME, _NAME | set(optional)


def _needs(*required: str) -> tuple[frozenset[str], frozenset[str]]:
    return frozenset(required), frozenset(required)


ATTRIBUTES = {
    **dict.fromkeys((*CONNECTIVES, *EXPRESSIONS, "case", "bin"), _needs()),
    **dict.fromkeys(("model-data", "label", "attributes"), _needs()),
    **dict.fromkeys(("members", "distribution", "factors"), _needs()),
    **dict.fromkeys(("bool", "int", "float", "constant"), _needs("value")),
    **dict.fromkeys(("gate", "basic-event", "house-event", "define-fault-tree"), _named()),
    **dict.fromkeys(("define-gate", "define-basic-event", "define-house-event"), _named("role")),
    "opsa-mef": (_NONE, _NAME),
    "define-component": _named("role"),
    "define-parameter": _named("role", "unit"),
    "define-CCF-group": _needs("name", "model"),
    "event": _named("type"),
    "parameter": _named("unit"),
    "system-mission-time": (_NONE, frozenset({"unit"})),
    "attribute": (_NAME | {"value"}, _NAME | {"value", "type"}),
    "atleast": _needs("min"),
    "cardinality": _needs("min", "max"),
    "factor": (_NONE, frozenset({"level"})),
}
"""For each element, the attributes that it needs and all that it allows."""
