"""Text and tables as people save them."""

import os
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import symrel as sr
from symrel.formats import grids, text
from symrel.formats.tables import Column, read_table

CLEAN = "name,rate\nPompe à eau,0.0001\nP-101/A,1234.5\n"
COLUMNS = ("name", Column("rate", ("failure rate",)))
ROWS = [("Pompe à eau", 1e-4), ("P-101/A", 1234.5)]


@pytest.fixture
def read(tmp_path):
    def rows(content, **options):
        path = tmp_path / "parts.csv"
        if isinstance(content, Workbook):
            content.save(path)
        else:
            text.write_text(path, content)
        return [(r.text("name"), r.number("rate")) for r in read_table(path, *COLUMNS, **options)]

    return rows


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r") + "\x1a",
        CLEAN.replace("à", "a\u0300"),
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Plant B, by name\n\n" + CLEAN.replace("\n", ",\n,,\n"),
        "NAME ; Failure_Rate (1/h)\nPompe à eau;1,0E-4\n# a remark\nP-101/A;1.234,5",
        'rate, name\n"0,01 %", "Pompe à eau"\nrate, name\n1\xa0234.5,P-101/A',
    ],
)
def test_same_rows_however_they_are_saved(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("content", "options", "rate"),
    [
        ("name,rate\na,1.234", {}, 1.234),
        ("name;rate\na;1,234\nb;0,5", {}, 1.234),
        ("name;rate\na;1.234\nb;2.000,5", {}, 1234),
        ("name;rate\na;1,234", {"decimal": "."}, 1234),
        ("name,x,rate\na,b,2", {"ignore": ["X"]}, 2),
    ],
)
def test_what_settles_a_doubt(read, content, options, rate):
    assert read(content, **options)[0] == ("a", rate)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name;rate\n\na;1,234", "line 3: the rate '1,234' is ambiguous"),
        ("name;rate\na;1.234\nb;0,5", "line 2: the rate '1.234' is ambiguous"),
        ("name,rate\na,1,5", "line 2: '5' is under no column title"),
        ("name,rate\na,", "line 2: the rate is missing"),
        ("name,rate\na,nan", "line 2: the rate 'nan' is not a number"),
        ("name,rate\na,1e999", "too large"),
        ('name,rate\n"a,1\nb,2', "line 2: a quotation mark is never closed"),
        ("name,rtae\na,1", "line 1: unknown column 'rtae'; did you mean 'rate'"),
        ("name,rate,failure rate\na,1,2", "both 'rate' and 'failure rate'"),
        ("name\na", "no column 'rate'"),
        ("a,1", "no header row"),
        ("\n", "nothing in it"),
        ("name,rate\nНасос,1".encode("cp1251"), "line 2: the encoding is neither"),
        ("name,rate\n水泵,1".encode("gbk"), "line 2: the encoding is neither"),
        ("name,rate\nDébit,1".encode("cp850"), "line 2: the encoding is neither"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04", "not a readable .xlsx"),
    ],
)
def test_causes_name_the_file_and_line(read, content, cause):
    with pytest.raises(sr.FileError, match=f"parts.csv.*{cause}"):
        read(content)


def test_workbooks(read):
    table = [["Plant B"], [], [None, "Name", "Rate"], *([None, *row] for row in ROWS)]
    assert read(workbook(Notes=[["hello"]], Parts=table)) == ROWS
    two = workbook(Old=table, New=[["name", "rate"], ["a", 1.234], ["b", "0,5"]])
    assert read(two, sheet="new") == [("a", 1.234), ("b", 0.5)]
    with pytest.raises(sr.FileError, match="'Old', 'New' each hold"):
        read(two)
    with pytest.raises(sr.FileError, match="line 2: cell B2 holds a formula without its value"):
        read(workbook(Parts=[["name", "rate"], ["a", "=1/8760"]]))


def test_size_limits(tmp_path, monkeypatch):
    path = tmp_path / "large.xlsx"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 100_000)
    monkeypatch.setattr(grids, "MAX_BYTES", 10_000)
    with pytest.raises(sr.FileError, match="unpacks to more than"):
        read_table(path, "name")
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    with pytest.raises(sr.FileError, match="larger than the limit"):
        text.read_text(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.toml"
    text.write_text(path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sr.FileError, match="no space left"):
        text.write_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@given(st.binary(max_size=30) | st.text('01.,;e-"\t\n# ', max_size=30).map(str.encode))
def test_only_symrels_errors_escape(tmp_path_factory, tail):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(b"name,rate\na," + tail)
    try:
        assert all(abs(row.number("rate")) < float("inf") for row in read_table(path, *COLUMNS))
    except sr.FileError as error:
        assert "noise.csv" in str(error)
