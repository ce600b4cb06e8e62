import io
import sys

import pytest

from symrel import progress

WORK = """
from symrel import progress
progress.QUIET_SECONDS = 0
with progress.progress("<counting>", 4) as advance:
    advance()
"""


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_shows_on_a_terminal_and_nowhere_else(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("counting", 4) as advance:
        advance()
    assert ("25%" in stream.getvalue()) == terminal


def test_a_bar_shows_in_a_notebook_and_is_then_cleared():
    manager = pytest.importorskip("jupyter_client.manager", reason="needs Jupyter")
    pytest.importorskip("ipykernel", reason="needs Jupyter")
    kernel, client = manager.start_new_kernel()
    messages = []
    try:
        client.execute_interactive(WORK, output_hook=messages.append, timeout=120)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    *_, shown, last = (m["content"]["data"] for m in messages if "data" in m["content"])
    assert shown["text/html"] == '&lt;counting&gt; <progress value="0.250"></progress>'
    assert last == {"text/plain": ""}
