"""The sampled route: it draws lives and repairs, and walks the structure as the user wrote it."""

from symrel.simulation.run import simulate
from symrel.simulation.sweeps import sweep
from symrel.simulation.times import default_times

__all__ = ["default_times", "simulate", "sweep"]
