"""Symbolic reliability: from a system's structure to checked closed forms.

Each name is imported when it is first used, so that `import symrel` costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

_HOMES = {
    "algebra.symbols": "t",
    "budget": "limits",
    "errors": "AccuracyError FileError FitError FormulaError LimitError ModelError SymrelError "
    "UnknownNameError UnsupportedError UsageError",
    "laws.compound": "Compound",
    "laws.derived": "Mixture",
    "laws.law": "Law",
    "laws.phase_type": "PhaseType",
    "laws.standard": "Erlang Exponential Gamma LogNormal Weibull",
    "markov": "MarkovChain",
    "measures": "Model",
    "table": "Table",
    "systems.builders": "k_of_n network parallel series",
    "systems.component": "Component components",
    "systems.redundancy": "Redundancy",
    "systems.system": "System",
    "systems.standby": "standby",
    "systems.maintenance": "periodic_replacement periodic_test",
    "systems.common_cause": "CommonCause",
    "simulation": "simulate sweep",
    "fitting": "fit rank_laws propagate order_statistic",
    "verification.routes": "verify",
    "verification.claims": "check_claim",
    "derivation": "derive to_latex to_code",
    "drawing": "compare draw plot plot_importance plot_weibull",
    "formats": "Document example load read save to_frame",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'symrel' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"symrel.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
