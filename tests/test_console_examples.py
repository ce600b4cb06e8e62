"""Every `$ symrel ...` line in the README and the docs is run, and must print what is shown.

The lines of a page run in order, in one folder. A fence with `title="name"` is first written to
that file. In the output shown, `...` stands for anything. A command must exit with 0, unless it
shows an error (2) or ends with `# exits with N`. `> file` sends its output to a file.
"""

import re
import shlex
from pathlib import Path

import pytest

from symrel.cli import main

ROOT = Path(__file__).resolve().parents[1]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "\n$ symrel" in page.read_text(encoding="utf-8")
]


def squeezed(text):
    return " ".join(text.split())


def run(command, shown, capsys):
    words = shlex.split(command, comments=True)[1:]
    target = words[-1] if words[-2:-1] == [">"] else None
    status = main(words[:-2] if target else words)
    out, err = capsys.readouterr()
    stated = re.search(r"# exits with (\d+)", command)
    expected = int(stated[1]) if stated else 2 if "symrel: error:" in shown else 0
    assert status == expected, f"{command}\n{out}{err}"
    if target:
        Path(target).write_text(out, encoding="utf-8")
    printed = squeezed(out + err)
    for line in shown.splitlines():
        pattern = ".*".join(re.escape(squeezed(piece)) for piece in line.split("..."))
        assert re.search(pattern, printed), f"{command} does not print {line!r}:\n{out}{err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_a_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for language, info, body in FENCE.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="([^"]+)"', info):
            Path(title[1]).write_text(body, encoding="utf-8")
        elif language == "console":
            for step in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                command, _, shown = step.partition("\n")
                if command.split()[0] == "symrel":
                    run(command, shown, capsys)
