"""Jump processes on finitely many states: dp/dt = p·Q, solved without subtracting."""

from symrel.algebra.jumps.process import Jumps, Weights

__all__ = ["Jumps", "Weights"]
