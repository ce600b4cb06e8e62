"""The interface that every model answers, with the measures that follow from others."""

from symrel.measures.model import Model
from symrel.measures.names import SCALAR_MEASURES, TIME_MEASURES

__all__ = ["SCALAR_MEASURES", "TIME_MEASURES", "Model"]
