"""The files in format1/ are never edited: every later version must read them as it does now."""

from math import exp
from pathlib import Path

import pytest

import symrel as sr

FOLDER = Path(__file__).parent / "format1"


def test_laws():
    right = {
        "A": exp(-3 / 4),
        "B": (1 + 1 / 3) * exp(-1 / 3),
        "C": 2.5 * exp(-1),
        "D": 0.5,
        "E": exp(-0.1),
        "F": 0.25,
        "G": 2 * exp(-1) - exp(-2),
        "H": 0.9,
        "I": 0.25 * exp(-1) + 0.75 * exp(-0.25),
        "J": 1.5**-2,
    }
    parts = sr.load(FOLDER / "laws.toml").components
    assert {name: part.reliability(1) for name, part in parts.items()} == pytest.approx(right)


def test_a_tree():
    document = sr.read(FOLDER / "tree.toml")
    two_of_three = 0.1 * 0.2 + 0.1 * 0.1 + 0.2 * 0.1 - 2 * 0.1 * 0.2 * 0.1
    up = (1 - two_of_three) * (1 - 0.001) * (1 - 0.009**2) * exp(-0.02)
    assert document.build().availability(*document.times) == pytest.approx(up)
    assert (document.labels, document.attributes) == ({"Top": "all is lost"}, {"E": {"room": "3"}})
    assert document.uncertainty["q"].mean() == pytest.approx(0.01)


def test_nested_models():
    e = exp(-1)
    pair, spares, voted = 0.5 * (2 * e - e * e) + 0.5 * e, 1.5 * e, 3 * e**2 - 2 * e**3
    up = pair * exp(-0.5 * 0.25) * (1 - (1 - spares) * (1 - voted))
    assert sr.load(FOLDER / "nested.toml").availability(1) == pytest.approx(up)
