"""From lifetimes to parameters, and from uncertain parameters to uncertain measures."""

from symrel.fitting.estimate import fit
from symrel.fitting.order import order_statistic
from symrel.fitting.propagation import propagate
from symrel.fitting.ranking import rank_laws

__all__ = ["fit", "order_statistic", "propagate", "rank_laws"]
