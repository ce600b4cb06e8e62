"""Fronts that run scripts written for other libraries."""
