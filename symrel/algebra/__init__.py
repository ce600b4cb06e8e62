"""Formulas: reading, tidying, integrating and evaluating them. Knows no reliability."""
