import json
import shlex
from types import SimpleNamespace

import pytest

from symrel.cli import main


@pytest.fixture
def symrel(capsys, monkeypatch, tmp_path):
    """Run a command line in an empty folder, at 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        strict = json.loads(out, parse_constant=pytest.fail) if out.startswith("{") else None
        return SimpleNamespace(status=status, out=out, err=err, json=strict)

    return run
