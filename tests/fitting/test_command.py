"""`symrel fit`."""

import json

import pytest

import symrel as sr
from symrel.cli import main

CLEAN = "time,status\n1.5,F\n4,F\n4,F\n10.5,S\n"


@pytest.fixture
def run(tmp_path, capsys):
    def command(model, content, *options, status=0):
        path = tmp_path / "lives.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        assert main(["fit", str(model), str(path), *options]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in options else out

    return command


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Наработка\n\nTime (h);STATE\n1,5;failed\n4;Failed\n\n4;FAILED\n10,5;suspended".encode(
            "cp1251"
        ),
        "Serial no,hours,failed,count\nA,1.5,1,1\nB,4,1,2\nC,10.5,0,1",
        "time,censored\n1.5,0\n4,no\n4,false\n10.5,1",
        "time,status,entry,operator\n2.5,F,1,A\n4,F,,B\n4,F,0,C\n13,S,2.5,D",
        "lower,upper\n1.5,1.5\n4,4\n4,4\n10.5,",
        "10\n4.5\n5.5\n",
    ],
)
def test_files_give_one_result(run, content):
    assert run("Exponential", content, "--json")["estimates"] == pytest.approx({"rate": 0.15})


def test_inspections(run):
    found = run("weibull", "last ok,time,status\n,2,left\n2,5,F\n,4,F\n,6,S", "--json")
    expected = sr.fit("weibull", [4], [6], left_censored=[2], intervals=[(2, 5)])
    assert found["log_likelihood"] == pytest.approx(expected.log_likelihood)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,status\n1,F\n-2,F", "line 3: the time -2 is negative"),
        ("time,status\n1,F\n,F", "line 3: the time is missing"),
        ("time,status\n1,F\n2,", "line 3: the cell under 'status' is empty"),
        ("time,status\n1,faild", "line 2: unknown status 'faild'; did you mean 'failed'"),
        ("time,status,censored\n1,F,1", "disagree"),
        ("time,Zustand\n1,F\n2,S", "line 1: unknown column 'Zustand'"),
        ("time,status,cuont\n1,F,5", "did you mean 'count'"),
        ("time,count\n1,2.5", "line 2: the count 2.5 is not a whole number"),
        ("time,entry\n1,2", "line 2: the entry 2 is after"),
        ("time;status\n1,234;F", "line 2: the time '1,234' is ambiguous"),
        ("id,time\na,1\nb,2\nTotal,3", "line 4: 'Total' sums up the data"),
        ("5,1\n7,0", "no header row"),
        ("time\n", "no lifetimes"),
        ("time,status\n1,S", "no failures"),
    ],
)
def test_bad_files(run, content, cause):
    assert cause in run("weibull", content, status=2)


def test_held_shape_band_and_ignored_column(run):
    options = ("--set", "shape=1", "--time", "2", "--ignore", "age", "--ignore", "load")
    out = run("weibull", "time,age,load\n3,1,9\n7,1,9", *options)
    assert "Held: shape = 1" in out and "0.67032" in out


def test_system_from_a_file(run, tmp_path):
    tmr = sr.k_of_n(2, *sr.components("A B C", life=sr.Weibull(shape="k", scale="eta")))
    path, lives = tmp_path / "tmr.toml", "time\n5\n10\n15\n20"
    sr.save(sr.Document(tmr, parameters={"k": 1.5}), path)
    assert run(path, lives, "--json")["estimates"] == pytest.approx({"eta": 14.858587})
    sr.save(sr.Document(tmr, parameters={"k": 1, "eta": 3}), path)
    assert run(path, lives, "--json")["estimates"] == pytest.approx(
        {"k": 1.590879, "eta": 14.865898}
    )
    assert run(path, lives, "--json", "--free", "eta")["estimates"] == pytest.approx(
        {"eta": 15.118996}
    )


def test_ranking_and_unknown_model(run):
    found = run("weibull,exponential", CLEAN, "--json")
    assert found["ranking"] == ["exponential", "weibull"]
    assert "lognormal" in run("all", CLEAN)
    assert "the laws are exponential, weibull" in run("weibul", CLEAN, status=2)
