"""Worked derivations, and formulas as LaTeX and as code."""
