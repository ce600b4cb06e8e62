"""Symbolic reliability: from a system's structure to checked closed forms.

Each name is imported when it is first used, so that `import symrel` costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symrel.algebra.symbols import t
    from symrel.budget import limits
    from symrel.derivation.code import to_code
    from symrel.derivation.document import report
    from symrel.derivation.latex import to_latex
    from symrel.derivation.outline import derive
    from symrel.drawing import compare, draw, plot, plot_importance, plot_weibull
    from symrel.errors import (
        AccuracyError,
        FileError,
        FitError,
        FormulaError,
        LimitError,
        ModelError,
        SymrelError,
        UnknownNameError,
        UnsupportedError,
        UsageError,
    )
    from symrel.fitting import fit, order_statistic, propagate, rank_laws
    from symrel.formats import (
        Document,
        example,
        example_names,
        load,
        read,
        read_components,
        read_links,
        read_transitions,
        save,
        to_frame,
    )
    from symrel.laws.compound import Compound
    from symrel.laws.derived import Mixture
    from symrel.laws.law import Law
    from symrel.laws.phase_type import PhaseType
    from symrel.laws.standard import Erlang, Exponential, Gamma, LogNormal, Weibull
    from symrel.markov import MarkovChain
    from symrel.measures import Model
    from symrel.simulation import simulate, sweep
    from symrel.systems.builders import k_of_n, network, parallel, series
    from symrel.systems.common_cause import CommonCause
    from symrel.systems.component import Component, components
    from symrel.systems.maintenance import periodic_replacement, periodic_test
    from symrel.systems.redundancy import Redundancy
    from symrel.systems.standby import standby
    from symrel.systems.system import System
    from symrel.table import Table
    from symrel.verification.claims import check_claim
    from symrel.verification.routes import verify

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
    "derivation.code": "to_code",
    "derivation.document": "report",
    "derivation.latex": "to_latex",
    "derivation.outline": "derive",
    "drawing": "compare draw plot plot_importance plot_weibull",
    "formats": "Document example example_names load read read_components read_links "
    "read_transitions save to_frame",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = [
    "AccuracyError",
    "CommonCause",
    "Component",
    "Compound",
    "Document",
    "Erlang",
    "Exponential",
    "FileError",
    "FitError",
    "FormulaError",
    "Gamma",
    "Law",
    "LimitError",
    "LogNormal",
    "MarkovChain",
    "Mixture",
    "Model",
    "ModelError",
    "PhaseType",
    "Redundancy",
    "SymrelError",
    "System",
    "Table",
    "UnknownNameError",
    "UnsupportedError",
    "UsageError",
    "Weibull",
    "check_claim",
    "compare",
    "components",
    "derive",
    "draw",
    "example",
    "example_names",
    "fit",
    "k_of_n",
    "limits",
    "load",
    "network",
    "order_statistic",
    "parallel",
    "periodic_replacement",
    "periodic_test",
    "plot",
    "plot_importance",
    "plot_weibull",
    "propagate",
    "rank_laws",
    "read",
    "read_components",
    "read_links",
    "read_transitions",
    "report",
    "save",
    "series",
    "simulate",
    "standby",
    "sweep",
    "t",
    "to_code",
    "to_frame",
    "to_latex",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'symrel' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"symrel.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
