"""The archive's text formats."""

from dmspflow.formats.contract import Format
from dmspflow.formats.text import edr, f07, mfr

FORMATS: tuple[Format, ...] = (f07.FORMAT, mfr.FORMAT, edr.FORMAT)
