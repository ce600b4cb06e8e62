"""Results as CSV, JSON, xlsx and pandas frames."""

import csv
import json
import math
import sys

import numpy as np
import openpyxl
import pytest
import sympy

import symrel as sr
from symrel.table import Table

TABLE = Table(
    ("=name", "value"),
    [
        ("=1+1", 0.1 + 0.2),
        ("-2", -1e-300),
        ("@é", math.inf),
        ('+x,\n"y"', math.nan),
        ("#N/A", np.int64(7)),
        ("formula", -sympy.Symbol("a") / 3),
    ],
    title="=title",
    notes=["a note"],
)


def test_csv_keeps_every_digit_and_marks_text_that_a_spreadsheet_would_run(tmp_path):
    sr.save(TABLE, tmp_path / "x.csv")
    with (tmp_path / "x.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=name", "value"],
            ["'=1+1", "0.30000000000000004"],
            ["'-2", "-1e-300"],
            ["'@é", "inf"],
            ['\'+x,\n"y"', ""],
            ["#N/A", "7"],
            ["formula", "'-a/3"],
        ]


def test_json_is_strict(tmp_path):
    sr.save(TABLE, tmp_path / "x.json")
    data = json.loads((tmp_path / "x.json").read_text(), parse_constant=pytest.fail)
    assert [row[1] for row in data["rows"]] == [0.1 + 0.2, -1e-300, "inf", None, 7, "-a/3"]
    assert (data["title"], data["columns"]) == ("=title", ["=name", "value"])


def test_xlsx_holds_text_as_text_and_numbers_as_numbers(tmp_path):
    sr.save(TABLE, tmp_path / "x.XLSX")
    with (tmp_path / "x.XLSX").open("rb") as file:
        book = openpyxl.load_workbook(file)
    names = [row[0] for sheet in book for row in sheet.iter_rows()]
    assert [cell.value for cell in names] == [
        "=name",
        *(r[0] for r in TABLE.rows),
        "=title",
        "a note",
    ]
    assert {cell.data_type for cell in names} == {"s"}
    assert [book["Results"][place].value for place in ("B3", "B6")] == [-1e-300, 7]


def test_frames_of_tables_importances_and_cuts():
    pytest.importorskip("pandas")
    a, b, c = sr.components("A B C", failure_probability=0.1)
    system = (a | b) & c
    frame = sr.to_frame(system.importance("birnbaum", 0)).set_index("name")
    assert frame["value"].to_dict() == pytest.approx({"A": 0.09, "B": 0.09, "C": 0.99})
    assert frame["value"].dtype == float
    assert list(sr.to_frame(system.importance("raw", [1, 2]))) == ["name", "value 1", "value 2"]
    both = sr.to_frame({kind: system.importance(kind, 0) for kind in ("raw", "diagnostic")})
    assert both["diagnostic"][0] == pytest.approx(0.1743119)
    assert sr.to_frame(system.minimal_cuts()).values.tolist() == [[1, "C"], [2, "A, B"]]
    assert sr.to_frame(TABLE).attrs["notes"] == ["a note"]


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(sr.FileError, match=r"\.csv, \.json or \.xlsx"):
        sr.save(TABLE, tmp_path / "x.toml")
    with pytest.raises(sr.UsageError, match="float"):
        sr.save(0.5, tmp_path / "x.csv")
    many = sr.k_of_n(30, *sr.components([f"C{i}" for i in range(60)])).minimal_cuts()
    with pytest.raises(sr.LimitError, match="max_order"):
        sr.save(many, tmp_path / "x.csv")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(sr.UnsupportedError, match="pip install"):
        sr.to_frame(TABLE)
    assert not list(tmp_path.iterdir())
