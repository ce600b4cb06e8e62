"""Components, links and transitions from CSV and xlsx."""

import math

import openpyxl
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr
from symrel.formats import read_components, read_links, read_transitions

PARTS = "name,failure_rate,mttr,probability\nPump 1,1e-4,8,\nRéservoir,,,0.25\n"
RIGHT = {
    "Pump 1": sr.Component("Pump 1", life=sr.Exponential(rate=1e-4), repair=sr.Exponential(mean=8)),
    "Réservoir": sr.Component("Réservoir", failure_probability=0.25),
}


@pytest.mark.parametrize(
    "saved",
    [
        PARTS.encode(),
        PARTS.replace(" ", "\xa0").encode("utf-8-sig"),
        PARTS.replace(",", "\t").encode("utf-16"),
        "Plant B;;;\r\n\r\nName;Failure rate (1/h);MTTR;Q\r\nPump 1;1,0E-4;8;\r\n;;;\r\n"
        "Réservoir;;;0,25\r\n".encode("cp1252"),
    ],
    ids=["clean", "marked", "utf-16", "european"],
)
def test_tables_as_people_save_them(write, saved):
    assert read_components(write(saved, "parts.csv")) == RIGHT


def test_a_model_finds_its_tables_beside_itself(write, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["name", "value"])
    book.active.append(["eta", 100])
    sheet = book.create_sheet("Parts")
    for row in (["Tag", "Law", "Shape", "Scale", "Vendor"], [101, "Weibull", 2, "eta", "Acme"]):
        sheet.append(row)
    (tmp_path / "data").mkdir()
    book.save(tmp_path / "data" / "plant.xlsx")
    write("from;to;component;probability\n1;2;101;\n2;3;Valve;\n3;4;;0,5\n4;5;;\n", "links.csv")
    path = write("""
        parameters = 'data\\plant.xlsx'
        [components]
        Valve = 0.1
        pumps = { file = "data/plant.xlsx", sheet = "Parts", ignore_other_columns = true }
        [network]
        source = 1
        target = 5
        links = "links.csv"
    """)
    monkeypatch.chdir(tmp_path / "data")
    assert sr.load(path).reliability(50) == pytest.approx(math.exp(-0.25) * 0.9 * 0.5)


def test_rows_that_the_logic_does_not_name_are_left_out(write):
    write(PARTS, "parts.csv")
    model = sr.load(write('components = "parts.csv"\n[system]\nsuccess = "Réservoir"'))
    assert list(model.components) == ["Réservoir"]


def test_laws_and_maintenance_in_columns(write):
    text = (
        "name,life,shape,mttf,repair,repair mu,repair sigma,repair rate,test interval\n"
        "A,weibull,2,1000,lognormal,1,0.5,,\nB,,,50,,,,2,100\n"
    )
    parts = read_components(write(text, "parts.csv"))
    assert parts["A"].life.mttf() == pytest.approx(1000)
    assert parts["A"].repair == sr.LogNormal(mu=1, sigma=0.5)
    unit = sr.Component("B", life=sr.Exponential(mean=50), repair=sr.Exponential(rate=2))
    assert parts["B"] == sr.periodic_test(unit, interval=100)


def test_links_from_python(write):
    path = write("source,target,name,q\na,b,X,0.1\nb,c,Y,\na,b,,0.5\nc,d,X,\n", "links.csv")
    graph = read_links(path, components={"Y": 0.2}, directed=True)
    assert sr.network(graph, "a", "c").reliability(0) == pytest.approx(0.95 * 0.8)
    assert sr.network(graph, "a", "d").reliability(0) == pytest.approx(0.9 * 0.8)
    assert sr.network(graph, "d", "a").reliability(0) == 0


def test_links_that_only_name_their_components_give_bare_ones(write):
    graph = read_links(write("from,to,component\na,b,X\nb,c,Y\n", "links.csv"))
    assert sr.network(graph, "a", "c").minimal_cuts() == [{"X"}, {"Y"}]


def test_transitions(write):
    table = write("From;To;Rate\n0;1;2 lambda\n1;0;0,5\n", "rates.csv")
    rates = {(0, 1): 2 * sympy.Symbol("lambda", positive=True), (1, 0): sympy.Float(0.5)}
    assert read_transitions(table) == rates
    model = sr.load(write('[chain]\ninitial = 0\nup = [0]\ntransitions = "rates.csv"'))
    assert model == sr.MarkovChain(rates, initial=0, up=[0])


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_components, "name,failure_rte\nA,1", "line 1: .*did you mean 'failure_rate'"),
        (read_components, "name,mttf\nA,1\n\nA,2", "line 4: .*also given at .*line 2"),
        (read_components, "name,lambda\nA,1\nB,-1", "line 3: .*zero or positive"),
        (read_components, "name,lambda\n,1", "line 2: the 'name' cell is empty"),
        (read_components, "name,lambda,mu\nA,1,2", "line 2: .*call the column repair_rate"),
        (read_components, "name,lambda,q\nA,1,0.5", "line 2: .*not both"),
        (read_components, "name;mttf\nA;1,000", "line 2: .*ambiguous"),
        (read_components, "name,lambda\nA,n/a", "line 2: .*'n/a'"),
        (read_components, "name,lambda\nA,TBD", "line 2: .*'TBD'"),
        (read_links, "from,to,name,q\na,b,X,0.1\nb,c,X,0.2", "line 3: .*also given"),
        (read_transitions, "from,to,rate\n", "line 1: there are no rows"),
        (read_transitions, "from,to,rate\na,b,", "line 2: the 'rate' cell is empty"),
        (read_transitions, "from,to,rate\na,b,1\na,b,2", "line 3: .*given twice"),
    ],
)
def test_errors_give_the_line(write, read, text, message):
    with pytest.raises(sr.FileError, match=f"table.csv, {message}"):
        read(write(text, "table.csv"))


def test_names_that_differ_only_in_case_are_pointed_out(write):
    path = write("from,to,rate\nup,down,1\nDown,up,2\n", "rates.csv")
    with pytest.warns(UserWarning, match="line 3: 'down' and 'Down'"):
        read_transitions(path)


def test_a_missing_table_is_blamed_on_the_line_that_names_it(refusal):
    message = refusal('\ncomponents = "parts.csv"\n[system]\nsuccess = "A"')
    assert message.startswith("model.toml, line 2: ")
    assert "parts.csv: cannot be read" in message


CELLS = st.sampled_from(["", "A", "1", "-1", "0,5", "1e999", "weibull", "scipy.t", "t", "1/0", '"'])


@pytest.mark.parametrize(
    ("read", "header"),
    [
        (read_components, "name;life;shape;mttf;test_interval"),
        (read_links, "from;to;component;q;repair"),
        (read_transitions, "from;to;rate;label;notes"),
    ],
)
@given(rows=st.lists(st.lists(CELLS, min_size=2, max_size=5), max_size=2))
def test_only_our_errors_escape(tmp_path, read, header, rows):
    (path := tmp_path / "table.csv").write_text("\n".join([header, *map(";".join, rows)]))
    try:
        assert len(read(path)) <= 2 * len(rows)
    except sr.FileError as error:
        assert "table.csv" in str(error)
