"""Guaranteed bounds on the probability of failure."""
