import textwrap

import pytest

import symrel as sr


@pytest.fixture
def write(tmp_path):
    """Write a file, by default a model to which `format = 1` is added as line 1."""

    def write(content, name="model.toml"):
        if isinstance(content, str):
            content = textwrap.dedent(content)
            content = (f"format = 1\n{content.lstrip()}" if ".toml" in name else content).encode()
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.fixture
def refusal(write):
    """The message with which a model's text is refused."""

    def refusal(text):
        with pytest.raises(sr.FileError) as caught:
            sr.load(write(text))
        return str(caught.value).replace(str(write(text).parent), "").lstrip("/\\")

    return refusal
