"""Examples in the docs run in a folder of their own, since some write files."""

import os

import pytest

collect_ignore = ["docs/reference.md"]  # its examples run where they stand, in the docstrings
os.environ.setdefault("MPLBACKEND", "Agg")
for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the tests run in parallel instead
    os.environ.setdefault(threads, "1")


@pytest.fixture(autouse=True)
def _examples_write_elsewhere(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
