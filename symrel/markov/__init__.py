"""Continuous-time Markov chains with named states."""

from symrel.markov.chain import MarkovChain

__all__ = ["MarkovChain"]
