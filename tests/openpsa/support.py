"""Small models as text, and SCRAM as a peer."""

import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

EXAMPLES = Path("/usr/share/scram/input")
TIME = "<system-mission-time/>"
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")
needs_examples = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="scram's examples are missing")


def el(tag, *args, **attributes):
    """An element. An argument is markup, a number, or the name of an event; `$x` is a parameter."""

    def argument(arg):
        if not isinstance(arg, str):
            return f'<{type(arg).__name__} value="{str(arg).lower()}"/>'
        if arg.startswith("$"):
            return f'<parameter name="{arg[1:]}"/>'
        return arg if arg.startswith("<") else f'<event name="{arg}"/>'

    keys = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{keys}>{''.join(map(argument, args))}</{tag}>"


def gate(name, formula, **attributes):
    return el("define-gate", formula, name=name, **attributes)


def event(name, *expression, **attributes):
    return el("define-basic-event", *expression, name=name, **attributes)


def parameter(name, expression, **attributes):
    return el("define-parameter", expression, name=name, **attributes)


def group(model, members, total, factors, first):
    listed = el("members", *(f'<basic-event name="{member}"/>' for member in members))
    levels = el("factors", *(el("factor", f, level=k) for k, f in enumerate(factors, first)))
    return el("define-CCF-group", listed, el("distribution", total), levels, name="G", model=model)


def model(*definitions):
    """A file's text, with definition number i (from 0) on line i + 2."""
    body = "\n".join(definitions)
    return f'<opsa-mef><define-fault-tree name="FT">\n{body}\n</define-fault-tree></opsa-mef>\n'


def single(expression, *definitions):
    """A model whose top event is the one basic event A, which is on line 3."""
    return model(gate("top", "A"), event("A", expression), *definitions)


def scram(*paths, time=8760):
    """SCRAM's probability and number of products for the top event."""
    command = ["scram", "--probability", "true", "--ccf", "true", "--mission-time", str(time)]
    done = subprocess.run([*command, *paths], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    [summary] = re.findall(rb"<sum-of-products [^>]*", done.stdout)
    found = ElementTree.fromstring(summary.rstrip(b"/") + b"/>")
    return float(found.get("probability")), int(found.get("products"))


def six_digits(value):
    """What SCRAM prints."""
    return pytest.approx(value, rel=6e-6, abs=1e-300)
