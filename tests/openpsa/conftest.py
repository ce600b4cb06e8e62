from itertools import count

import pytest

from symrel.formats.openpsa import read_openpsa


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Puts text or bytes in a new file, and gives its path."""
    folder, numbers = tmp_path_factory.mktemp("openpsa"), count()

    def save(content):
        path = folder / f"tree{next(numbers)}.xml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="module")
def read(saved):
    return lambda *texts, **options: read_openpsa([saved(text) for text in texts], **options)
