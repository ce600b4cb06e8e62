"""Files as people save them, mistakes, and limits."""

import re
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.formats.openpsa.grammar import ATTRIBUTES
from tests.openpsa.support import TIME, el, event, gate, group, model, parameter, single

CLEAN = model(
    gate("top", el("or", "Pompe à eau", "P-101/A")),
    event("Pompe à eau", el("float", value="1e-4")),
    event("P-101/A", el("Weibull", 100.0, 2, 0, TIME)),
)


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{CLEAN}'


SAVED = {
    "byte-order mark": declared("UTF-8").encode("utf-8-sig"),
    "UTF-16": declared("UTF-16").encode("utf-16"),
    "UTF-16 that claims to be UTF-8": declared("UTF-8").encode("utf-16"),
    "UTF-8 that claims to be UTF-16": declared("UTF-16"),
    "UTF-8 that claims a code page": declared("ISO-8859-1"),
    "undeclared code page": CLEAN.encode("cp1252"),
    "declared code page": declared("cp850").encode("cp850"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "empty lines first": "\n\n" + declared("UTF-8"),
    "capitals": re.sub(r"</?[\w-]+|\w+=", lambda found: found[0].upper(), CLEAN),
    "decimal comma": CLEAN.replace("1e-4", " 1,0E-4 "),
    "doctype": '<!DOCTYPE opsa-mef SYSTEM "absent.dtd"><!-- R&D -->' + CLEAN,
    "namespace": CLEAN.replace("<opsa-mef", '<opsa-mef xmlns="urn:mef"'),
}


@pytest.mark.parametrize("how", SAVED)
def test_however_it_was_saved(read, how):
    assert read(SAVED[how]) == read(CLEAN)


def number(text):
    return single(el("float", value=text))


def grouped(*args):
    return model(gate("top", el("and", "A", "B")), group(*args))


MISTAKES = [
    (single("<flaot value='1'/>"), 3, "unknown element 'flaot'; did you mean 'float'"),
    (single("<float valeu='1'/>"), 3, "unknown attribute 'valeu'; did you mean 'value'"),
    (single("<float/>"), 3, "needs the attribute 'value'"),
    (single("<add>0.1</add>"), 3, "takes no text"),
    (single("<float value='1'>"), 3, "not valid XML"),
    ("\n\n<html/>", 3, "not an Open-PSA model"),
    ("", 1, "not valid XML"),
    (number("abc"), 3, "'abc' is not a number"),
    (number("nan"), 3, "not a number"),
    (number("1,000"), 3, "ambiguous"),
    (number("1e999"), 3, "outside the range"),
    (number("1e-999"), 3, "outside the range"),
    (number("1.5"), 3, "'A' must be between 0 and 1, not 1.5"),
    (single("$q", parameter("q", 1.5)), 3, "'A' must be between 0 and 1, not 1.5"),
    (single(el("exponential", "$r", TIME), parameter("r", -1)), 3, "rate .* zero or positive"),
    (single(el("exponential", 1, -1)), 3, "time of <exponential>"),
    (single(el("exponential", 1)), 3, "takes 2 arguments, not 1"),
    (single(el("periodic-test", 1, 1, 1, 1, 1, TIME)), 3, "4, 5 or 11 arguments, not 6"),
    (single(el("div", 1, 0)), 3, "not a real number"),
    (single(el("div", 1, "$z"), parameter("z", 0)), 3, "real number"),
    (single(el("sqrt", -1)), 3, "not a real number"),
    (single(el("mul", 1, TIME)), 3, "at the mission time must be between 0 and 1"),
    (single(el("uniform-deviate", 0.2, 0.1)), 3, "lower bound below"),
    (single("$lamda", parameter("lambda", 1)), 3, "parameter 'lamda'; did you mean 'lambda'"),
    (single("$p", parameter("p", "$q"), parameter("q", "$p")), 4, "itself: p → q → p"),
    (single(0.1, event("A", 0.2)), 4, "'A' is defined twice; see also .* line 3"),
    (single(0.1, gate("A", "top")), 4, "'A' is defined twice"),
    (single(0.1, gate("g", "h"), gate("h", "g")), 4, "itself: g → h → g"),
    (single(0.1, gate("g", "<gate name='A'/>")), 4, "basic event 'A' is used as a gate"),
    (model(gate("g", el("atleast", "A", min=2)), event("A")), 2, "min = 2 but only 1"),
    (single(0.1, el("define-gate", "A", "A", name="g")), 4, "more than one formula"),
    (model(gate("top", "pmup"), event("pump")), 2, "event 'pmup'; did you mean 'pump'"),
    (grouped("beta", "AB", 0.1, [0.1], 2), 3, "unknown model 'beta'"),
    (grouped("MGL", "ABC", 0.1, [0.1], 3), 3, "no factor for the level 2"),
    (grouped("MGL", "AB", 0.1, [0.1, 0.2], 2), 3, "has the level 3"),
    (grouped("MGL", "ABA", 0.1, [0.1], 2), 3, "'A' already is a member"),
    (grouped("beta-factor", "AB", 0.1, [1.1], 2), 3, "between 0 and 1"),
]


@pytest.mark.parametrize(("text", "line", "cause"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_mistakes_get_file_line_and_cause(read, text, line, cause):
    with pytest.raises(sr.FileError, match=rf"^[^,]*tree\d+\.xml, line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (el("extern-function", name="f"), "external functions"),
        (el("test-initiating-event", name="f"), "event trees"),
        (el("xi:include", href="other.xml"), "XInclude"),
        (el("add", 0.1, el("GLM", 0, 1e-3, 0.1, TIME)), "repaired unit"),
        (el("exp", el("neg", TIME)), "not that of a lifetime"),
        (el("uniform-deviate", 0, el("uniform-deviate", 0.1, 0.2)), "cannot be uncertain"),
    ],
)
def test_what_is_not_supported_is_named(read, expression, cause):
    with pytest.raises(sr.UnsupportedError, match=rf"line 3: .*{cause}"):
        read(single(expression))


@pytest.mark.parametrize(
    "doctype",
    [
        "",
        '<!DOCTYPE opsa-mef [<!ENTITY x "5">]>',
        '<!DOCTYPE opsa-mef [<!ENTITY x SYSTEM "{other}">]>',
        '<!DOCTYPE opsa-mef SYSTEM "{other}">',
    ],
)
def test_entities_are_neither_expanded_nor_fetched(read, saved, doctype):
    other = saved('<!ENTITY x "5">')
    with pytest.raises(sr.FileError, match="entit"):
        read(doctype.format(other=other) + number("0.&x;1"))


def doubling(first, operator):
    steps = [parameter(f"p{i + 1}", el(operator, f"$p{i}", el("sin", f"$p{i}"))) for i in range(99)]
    return single("$p99", parameter("p0", first), *steps)


CAPPED = """
import resource, sys
from symrel import SymrelError
from symrel.formats.openpsa import read_openpsa

with open("/proc/self/statm") as file:
    memory = int(file.read().split()[0]) * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        read_openpsa(path).build()
        print("read")
    except SymrelError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
def test_limits_hold_under_a_cap_on_memory_and_time(saved):
    laughs = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
    squares = [parameter(f"p{i + 1}", el("mul", f"$p{i}", f"$p{i}")) for i in range(99)]
    scopes = '<define-component name="c">' * 200 + "</define-component>" * 200
    crowd = [f"m{i}" for i in range(40)]
    cases = {
        f'<!DOCTYPE opsa-mef [<!ENTITY e0 "ha">{laughs}]>{number("&e12;")}': "entities",
        model(gate("top", "<not>" * 10**6)): "limit of 20,000",
        single("<neg>" * 100 + "<pi/>" + "</neg>" * 100): "limit of 60",
        model("<pi/>" * 4 * 10**6): "limit of 3,000,000",
        model(scopes): "limit of 100",
        single(el("pow", 9, el("pow", 9, 9))): "too large",
        single(el("exp", el("exp", el("exp", 9.0)))): "outside the range",
        single(el("int", value="9" * 10**5)): "not a number",
        single("$p99", parameter("p0", 3), *squares): "outside the range",
        doubling(el("gamma-deviate", 1, 1), "add"): "limit of 5,000",
        model(gate("top", "m0"), group("MGL", crowd, 0.1, [0.5] * 39, 2)): "20,000 terms",
    }
    paths = [saved(text) for text in [*cases, ""]]
    with paths[-1].open("wb") as file:
        file.truncate(2**31)  # which takes no room on the disk
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for answer, cause in zip(done.stdout.splitlines(), [*cases.values(), "200 MB"], strict=True):
        assert cause in answer


RICH = model(
    gate("top", el("atleast", "A", "B", el("not", "C"), "D", "H", min=2)),
    el("define-house-event", "<label>x</label>", el("constant", value="true"), name="H"),
    event("C", el("GLM", 0.1, "$r", el("switch", el("case", el("lt", "$r", 1), 0.5), 2), TIME)),
    event("D", el("mul", el("Weibull", 9.0, 2, 0, el("mod", 7, 4)), el("gamma-deviate", 1, 0.1))),
    group("alpha-factor", "AB", el("exponential", "$r", TIME), [0.9, 0.1], 1),
    parameter("r", el("pow", 10.0, -3), unit="hours-1"),
)
WORDS = [*ATTRIBUTES, "", "0", "-1", "1e300", "1e-300", "3", "r", "A", "top", "FT.A", "&", "<"]


@st.composite
def mutated(draw):
    """The rich model with some elements renamed, dropped or doubled, or some values changed."""

    root = ElementTree.fromstring(RICH)
    for _ in range(draw(st.integers(1, 3))):
        parent, child = draw(
            st.sampled_from([(p, c) for p in root.iter() for c in p] or [(root,) * 2])
        )
        change = draw(st.sampled_from(["tag", "value", "value", "drop", "double"]))
        if change == "tag":
            child.tag = draw(st.sampled_from(list(ATTRIBUTES)))
        elif change == "value" and child.attrib:
            child.set(draw(st.sampled_from(list(child.attrib))), draw(st.sampled_from(WORDS)))
        elif parent is not child:
            (parent.remove if change == "drop" else parent.append)(child)
    return ElementTree.tostring(root)


@st.composite
def damaged(draw):
    start = draw(st.integers(0, len(RICH)))
    rest = RICH[start + draw(st.integers(0, 30)) :]
    return RICH[:start].encode() + draw(st.binary(max_size=4)) + rest.encode()


@settings(max_examples=100)
@given(mutated() | damaged())
def test_only_symrel_errors_escape(read, content):
    with warnings.catch_warnings(action="ignore"):
        try:
            assert isinstance(read(content).build(), sr.System)
        except sr.SymrelError as error:
            assert ".xml" in str(error)
