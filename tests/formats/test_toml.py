"""Files written by hand mean what they say, and their slips are reported with a line."""

import codecs
import math
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.formats.shipped import example_path
from symrel.formats.toml import syntax
from symrel.formats.toml.reader import read_toml

lam, mu = sympy.symbols("lambda mu", positive=True)
PARTS = "[components]\nA = 0.1\nB = 0.1\nC = 0.1\n"


@pytest.mark.parametrize(
    "system",
    [
        '[system]\nfailure = "A & B | C"',
        '[system]\nfailure = "AB + C"',
        '[system]\nsuccess = "(A or B) and C"',
        '[system]\ncuts = [["A", "B"], "C"]',
        '[system]\npaths = [["A", "C"], ["B", "C"]]',
        '[system]\nfailure = "G | C"\n[gates]\nG = "H"\nH = "atleast(2, A, B)"',
        '[system]\nsuccess = "G & C"\n[gates]\nG = { paths = ["A", "B"] }',
        '[system]\ncuts = ["G", "C"]\n[gates]\nG = "A & B"',
        '[network]\nsource = 1\ntarget = 3\nlinks = [[1, 2, "A"], [1, 2, "B"], [2, 3, "C"]]',
        '[network]\nlinks = [[1, 2, "A | B"]]\nnodes = { 2 = "C" }',
        '[system]\nfailure = "Cut | C"\n[gates.Cut.network]\nlinks = [[1, 2, "A"], [2, 1, "B"]]',
    ],
)
def test_every_way_to_give_the_logic(write, system):
    model = sr.load(write(PARTS + system))
    assert model.unavailability(0) == pytest.approx(0.109)
    assert model.minimal_cuts() == [{"A", "B"}, {"C"}]


def test_atleast_counts_failures_in_a_fault_tree(write):
    text = '[components.x]\nnames = ["A", "B", "C", "D"]\nfailure_probability = "1/2"\n'
    model = sr.load(write(text + '[system]\nfailure = "atleast(3, A, B, C, D)"'))
    assert model.unavailability() == sympy.Rational(5, 16)


def test_a_directed_network_and_parts_described_in_place(write):
    links = 'links = [["a", "b", 0.1], ["b", "a", 0.5], ["b", "c", { mttf = 10 }], ["c", "d"]]'
    model = sr.load(write(f'[network]\nsource = "a"\ntarget = "d"\ndirected = true\n{links}'))
    assert model.reliability(5) == pytest.approx(0.9 * math.exp(-0.5))
    assert set(model.components) == {"a-b", "b-a", "b-c"}


def test_without_components_the_structure_stands_alone(write):
    model = sr.load(write("[system]\nsuccess = 'E & (I | \"Pump 1\") & P-101/A'"))
    assert model.minimal_cuts() == [{"E"}, {"P-101/A"}, {"I", "Pump 1"}]


def test_top_picks_a_gate(write):
    path = write(PARTS + '[system]\nfailure = "G | C"\n[gates]\nG = "A & B"')
    assert sr.load(path, top="G").unavailability(0) == pytest.approx(0.01)
    with pytest.raises(sr.FileError, match="did you mean 'G'"):
        sr.load(path, top="g")


def test_a_component_that_nothing_names_stays_in_view(write):
    model = sr.load(write(PARTS + '[system]\nsuccess = "A | B"'))
    assert model.importance("birnbaum", 0)["C"] == 0


def test_many_gates_with_names_that_look_like_logic(write):
    parts = "".join(f'"Pump {i}" = 0.5\n' for i in range(200)) + 'A = 0.1\n"A\'" = 0.2\nB = 0.3\n'
    model = sr.load(
        write(f'[components]\n{parts}[system]\nfailure = "A\' & Pump 12 & G"\n[gates]\nG = "AB"')
    )
    assert model.minimal_cuts() == [{"A'", "Pump 12", "A", "B"}]


def test_parameters_may_be_formulas_in_each_other(write):
    document = sr.read(
        write("""
        [parameters]
        "λ" = "1/mtbf"
        mtbf = "24*years*365"
        years = 2
        [model]
        failure_rate = "lambda"
    """)
    )
    assert document.build().mttf() == pytest.approx(17520)
    assert document.build({"years": 1}).mttf() == pytest.approx(8760)
    assert document.build({"years": "3*years"}).mttf() == pytest.approx(3 * 17520)
    assert document.build({"years": 1}, symbolic=True).mttf() == pytest.approx(8760)
    assert str(document.build(symbolic=True).mttf()) == "1/λ"
    with pytest.raises(sr.UnknownNameError, match="did you mean 'years'"):
        document.build({"year": 1})


def test_a_negative_parameter_is_not_taken_for_positive(write):
    model = sr.load(write('[parameters]\nx = -2\n[model]\nfailure_rate = "abs(x)"'))
    assert model.mttf() == pytest.approx(0.5)


def test_a_parameter_that_varies_with_time_is_never_a_constant_symbol(write):
    path = write("""
        [parameters]
        wear = { hazard = { type = "weibull", shape = 2, scale = "eta" } }
        eta = 10
        [chain]
        initial = "up"
        down = "down"
        transitions = [["up", "down", "wear"]]
    """)
    assert sr.load(path).reliability(5) == pytest.approx(math.exp(-0.25))
    assert sr.load(path, symbolic=True).transitions["up", "down"].has(sr.t)


@pytest.mark.parametrize(
    "chain",
    [
        'transitions = [[2, 1, "2 lambda"], [1, 0, "lambda"], [1, 2, "mu"]]\ninitial = { 2 = 1 }',
        'initial = 2\nequations = """\ndP2/dt = -2 λ P2 + mu P1\n'
        'dP1/dt = 2 lambda P2 - (lambda + mu) P1\ndP0/dt = lambda P1"""',
    ],
)
def test_chains_from_transitions_or_equations(write, chain):
    model = sr.load(write(f'[chain]\nup = [1, "2"]\n{chain}'))
    assert sympy.simplify(model.mttf() - (3 * lam + mu) / (2 * lam**2)) == 0


def test_models_nest_and_see_the_components_around_them(write):
    model = sr.load(
        write("""
        [components]
        P1 = { failure_rate = "lambda" }
        P2 = { failure_rate = "lambda" }
        Pumps = { standby = { units = ["P1", "P2"], dormancy = "Cold" } }
        Fans = { redundancy = { k = 1, n = 2, unit = { failure_rate = "mu" } } }
        [components.Valve.chain]
        initial = "open"
        up = "open"
        transitions = [["open", "stuck", "mu"]]
        [system]
        success = "Pumps & Fans & Valve"
    """)
    )
    assert set(model.components) == {"Pumps", "Fans", "Valve"}
    e = math.exp(-1)
    assert model.subs({lam: 2, mu: 1}).reliability(1) == pytest.approx(
        3 * e**2 * (2 * e - e * e) * e
    )


def test_crews(write):
    units = '[components.x]\nnames = ["A", "B"]\nmttf = 10\nmttr = 2\n'
    model = sr.load(write(units + '[system]\nsuccess = "A | B"\ncrews = 1'))
    assert model.unavailability(math.inf) == pytest.approx(2 * 0.04 / (1 + 0.4 + 2 * 0.04))


def test_common_cause_with_a_symbolic_factor(write):
    group = '[[common_cause]]\nmembers = ["A", "B"]\nbeta = "b"\n'
    model = sr.load(write(PARTS + '[system]\nfailure = "A & B"\n' + group))
    assert model.subs({"b": 0.2}).unavailability(0) == pytest.approx(1 - 0.98 * (1 - 0.08**2))


CLEAN = """format = 1
title = "Pompe à eau"
[parameters]
lambda = 1e-4
[components]
"Réservoir 1" = { failure_rate = "lambda" }
P = { life = { type = "lognormal", mu = 9, sigma = 0.5 } }
[system]
success = "Réservoir 1 & P"
"""


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\n\n  ").encode(),
        CLEAN.replace("1e-4", "1E-4").encode(),
        CLEAN.replace("1e-4", '"1,0E-4"').encode(),
        CLEAN.replace("0.5", '"0,5"').replace("format = 1", 'Format = "1"').encode(),
        CLEAN.replace("failure_rate", "Failure-Rate").replace("[system]", "[SYSTEM]").encode(),
        CLEAN.replace('type = "lognormal"', 'Type = "Log-Normal"').encode(),
        CLEAN.replace('"Ré', '"Re\u0301', 1).encode(),
    ],
    ids=lambda _: "",
)
def test_files_as_people_save_them(write, saved):
    assert sr.read(write(saved, "Saved.TOML")) == sr.read(write(CLEAN.encode()))


ONE = '[system]\nsuccess = "A"\n[components]\n'
CHAIN = '[chain]\ninitial = "a"\nup = ["a"]\ntransitions = [\n["a", "b", 1],\n'


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('titel = "x"', 2, "unknown key 'titel'; did you mean 'title'?"),
        (ONE + "A = { failure_rte = 1 }", 5, "did you mean 'failure_rate'?"),
        (ONE + "A = { mttf = 1, MTTF = 2 }", 5, "'mttf' is given twice"),
        (ONE + "A = { mttf = 1, failure_rate = 2 }", 5, "not both"),
        (ONE + "A = { mttr = 1 }", 5, "no life"),
        (ONE + "A = 0.1\nA = 0.2", 6, "given twice"),
        (ONE + "A = 1.5", 5, "between 0 and 1, not 1.5"),
        (ONE + "A = true", 5, "a number or a formula"),
        (ONE + "A = nan", 5, "a number or a formula"),
        (ONE + "A = 1,0E-4", 5, "put the number in quotes"),
        (ONE + "A = lambda", 5, "needs quotes"),
        (ONE + "Pump 1 = 0.1", 5, "a key with spaces or accents needs quotes"),
        (ONE + 'A = { mttf = "1,000" }', 5, "ambiguous"),
        (ONE + "A = \"__import__('os')\"", 5, "cannot read"),
        (ONE + "[components.A]\n\nfailure_rate = -1", 7, "zero or positive, not -1"),
        (ONE + '[components."A".life]\nshape = 2\ntype = "weibul"', 7, "did you mean 'weibull'?"),
        (ONE + 'A = { life = { type = "weibull", shape = 2 } }', 5, "one of the keys scale, mean"),
        (ONE + 'A = { life = "weibull" }', 5, "must be a law"),
        (ONE + 'A = { type = "scipy.norm" }', 5, "can be negative"),
        (ONE + 'A = { type = "scipy.fisk", c = "k" }', 5, "takes no symbols"),
        (ONE + 'A = { failure_rate = "x" }\n[parameters]\nx = -1e-3', 7, "zero or positive"),
        (ONE + 'A = "x"\n[parameters]\nx = "y"\ny = "2 x"', 6, "cycle"),
        (ONE + 'A = "x"\n[parameters]\nt = 1', 7, "t is time"),
        (ONE + 'A = "x"\n[uncertainty]\nxx = { type = "exponential", mean = 1 }', 7, "mean 'x'"),
        (ONE + 'A = { system = { success = "B" } }\nB = { model = "A" }', 5, "A -> B -> A"),
        (ONE + 'A = 0.1\n[gates]\nA = "true"', 7, "both a gate and a component"),
        (PARTS + '[system]\nsuccess = "A & Pump"', 7, "unknown component or gate 'Pump'"),
        (PARTS + '[system]\nsuccess = "atleast(4, A, B, C)"', 7, "k = 4"),
        (PARTS + '[system]\nsuccess = "G"\n[gates]\nG = "A | H"\nH = "G"', 9, "G -> H -> G"),
        (PARTS + '[system]\ncuts = [\n["A"], # ] "\n["D"]]', 9, "'D'"),
        (PARTS + '[system]\nsuccess = "A"\n[chain]', 8, "not both"),
        (
            PARTS + '[system]\nsuccess = "A | B | C"\n[[common_cause]]\nmembers = ["A", "B"]\n'
            'beta = 0.1\n[[common_cause]]\nmembers = ["B", "C"]\nbetta = 0.1',
            13,
            "did you mean 'beta'?",
        ),
        ("[redundancy]\nk = 3\nn = 2\nunit = 0.1", 2, "k = 3 is more than"),
        ('[network]\nsource = 1\ntarget = "z"\nlinks = [[1, 2, 0.1]]', 4, "unknown node 'z'"),
        ('[network]\nlinks = [[1, 2, 0.1], ["2", 3, 0.1]]', 3, "different nodes"),
        (CHAIN + '["b", "a", -1]]', 7, "zero or positive"),
        (CHAIN + '["a", "b", 2]]', 7, "given twice"),
        (CHAIN + '["b", "a"]]', 7, "[from, to, rate]"),
        (CHAIN + "]\nrewards = { aa = 1 }", 8, "did you mean 'a'?"),
        ('description = """\n[x]\n"""\ntimes = [1,\n-2]\n[model]\nmttf = 1', 6, "zero or more"),
    ],
)
def test_errors_give_the_file_the_line_and_the_cause(refusal, text, line, cause):
    message = refusal(text)
    assert message.startswith(f"model.toml, line {line}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"format = 2\nnovelty = 1", "has format 2, and this symrel reads up to 1; upgrade"),
        (b"[system]\nsuccess = 'A'", "needs the line 'format = 1'"),
        (b"", "needs the line 'format = 1'"),
        (b"format = 1", "needs one of the keys system, network, chain"),
    ],
)
def test_the_version_and_a_model_are_required(write, text, cause):
    with pytest.raises(sr.FileError, match=cause):
        sr.load(write(text))


SEEDS = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("format1/*.toml"))]
SEEDS += [example_path(name).read_text("utf-8") for name in ("bridge", "cooling-plant", "standby")]
ODD = st.sampled_from(
    [
        *(0, -1, 2.5, 10**400, math.inf, math.nan, True, "", " ", "t", "x", "A", "1/0", "-oo"),
        *([], {}, [[]], [{}], ["A", "A"], [[1, 2, 3]], {"type": "gamma"}, {"file": "\0"}),
        *({"name": ""}, {"names": 1}, {"set": [{}]}, {"hazard": {}}, [{"state": 1}], {"": ""}),
    ]
)


def _holders(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from _holders(data[key])


def only_our_errors(text):
    try:
        assert isinstance(read_toml(text, Path("x.toml")).build(), sr.Model)
    except sr.SymrelError as error:
        assert str(error)


@settings(max_examples=150)
@given(st.sampled_from(SEEDS), st.randoms(use_true_random=True), ODD | st.none())
def test_a_wrong_value_anywhere_raises_only_our_errors(text, random, value):
    data = tomllib.loads(text)
    holder, key = random.choice(list(_holders(data)))
    if value is None:
        del holder[key]
    else:
        holder[key] = value
    only_our_errors(syntax.render(data))


@settings(max_examples=150)
@given(
    st.sampled_from(SEEDS),
    st.floats(0, 1),
    st.integers(0, 5),
    st.text("[]{}=,.\"'#\\\n a1", max_size=4),
)
def test_damaged_text_raises_only_our_errors(text, where, length, insert):
    start = int(where * len(text))
    only_our_errors(text[:start] + insert + text[start + length :])


CAPPED = """
import resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
import symrel as sr
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        print(sr.load(path))
    except sr.SymrelError as error:
        print(str(error)[-200:])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
def test_the_limits_hold_under_a_cap_on_memory_and_time(write, tmp_path):
    rate = "[model]\nfailure_rate = "
    squares = "".join(f'x{i + 1} = "x{i}^2"\n' for i in range(99))
    sums = "".join(f'x{i + 1} = "a*x{i} + b/x{i}"\n' for i in range(999))
    logs = "".join(f'x{i + 1} = "erf(x{i})"\n' for i in range(999))
    nest = "".join(f'c{i} = {{ model = "c{i + 1}" }}\n' for i in range(5000))
    cases = [
        (rate + '"9^9^9"', "too large"),
        (rate + '"1e999999999"', "too large"),
        (rate + "1e999999999", "too large"),
        (rate + "9" * 100_000, "line 3: a number is too long"),
        (rate + "0x" + "f" * 100_000, "too long"),
        (rate + '"' + "(" * 5000 + '1"', "nests more than 50"),
        (rate + '"x^x^x"\n[parameters]\nx = 9', "too large"),
        (rate + f'"x99"\n[parameters]\nx0 = 3\n{squares}', "too large"),
        (rate + f'"x999"\n[parameters]\n{sums}', "too large"),
        (rate + f'"x999"\n[parameters]\nx0 = 1\n{logs}', "too large"),
        (rate + "[" * 100_000, "nests more than 100"),
        (rate + "{a=" * 100_000, "nests more than 100"),
        ("a." * 500_000 + "a = 1", "nests more than 100"),
        ("title = " + '"' * 1_000_001, "not valid TOML"),
        (f'[system]\nsuccess = "c0"\n[components]\n{nest}', "nest more than 20"),
        ("", "limit of 200 MB"),
    ]
    paths = [write(text, f"{number:02}.toml") for number, (text, _) in enumerate(cases)]
    with paths[-1].open("wb") as file:
        file.truncate(300 * 2**20)
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    for answer, (_, cause) in zip(done.stdout.splitlines(), cases, strict=True):
        assert cause in answer
