"""Lifetime and repair distributions."""
