"""The fault-tree layer of the Open-PSA Model Exchange Format, read and written."""

from symrel.formats.document import Document
from symrel.formats.openpsa.reader import read_openpsa

__all__ = ["read_openpsa", "write_openpsa"]


def write_openpsa(document: Document) -> str:
    """The text of an Open-PSA file for a system, with its groups, parameters and labels.

    What the format cannot hold is refused by name.
    """
    from symrel.formats.openpsa.writer import written  # so that reading does not wait for it

    return written(document)
