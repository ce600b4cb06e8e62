"""The fault-tree layer of the Open-PSA Model Exchange Format, read and written."""

from symrel.formats.openpsa.reader import read_openpsa

__all__ = ["read_openpsa"]
