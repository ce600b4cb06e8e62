"""Plots, diagrams and the table that compares models. matplotlib is imported when first used."""

from symrel.drawing.bars import plot_importance
from symrel.drawing.comparison import compare
from symrel.drawing.diagram import Diagram, draw
from symrel.drawing.paper import plot_weibull
from symrel.drawing.plots import plot

__all__ = ["Diagram", "compare", "draw", "plot", "plot_importance", "plot_weibull"]
