import json

import pytest

from symrel.cli import main


def check(capsys, *arguments):
    status = main(["check", "tmr", *arguments])
    return status, *capsys.readouterr()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["reliability", "3e^(-2 lambda t) - 2e^(-3λt)"], 0, "proved"),
        (["mttf", "1/λ"], 1, "5/(6*lambda)"),
        (["mttf", "8333.3", "--set", "lambda=1e-4"], 0, "holds as printed"),
        (["R", "0.9746", "--time", "1000", "--set", "lambda=1e-4"], 0, "holds as printed"),
        (["R", "3e^(-2t) - 2e^(-3t)", "--set", "lambda=1"], 0, "proved"),
        (["R", "3e^(-2t) - 2e^(-3t)"], 1, "own values were used for lambda"),
        (["variance", "1/λ", "--seconds", "1e-9"], 3, "undecided"),
        (["mttf", "1/mu"], 2, "'mu'"),
        (["mttf"], 2, "--table"),
    ],
)
def test_the_exit_status_tells_the_verdict(capsys, arguments, status, words):
    found, out, err = check(capsys, *arguments)
    assert found == status
    assert words in (err if status == 2 else out)


def test_a_table_as_a_spreadsheet_saves_it(capsys, tmp_path):
    path = tmp_path / "printed.csv"
    path.write_text("Table 3\n\nTime;λ;R(t)\n1000;1,0E-4;0,9746\n1;0,5;0,6570\n", encoding="utf-16")
    status, out, _ = check(capsys, "reliability", "--table", str(path), "--json")
    rows = json.loads(out)["rows"]
    assert status == 1
    assert [(row["claimed"], row["holds"]) for row in rows] == [("0.9746", True), ("0.6570", False)]
    path.write_text("t,value\n1,0.9\n2,\n")
    status, _, err = check(capsys, "reliability", "--table", str(path))
    assert (status, "line 3" in err) == (2, True)
