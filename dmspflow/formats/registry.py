"""The formats of the archives. A new one is a module, and a line here."""

from dmspflow.formats import ephemeris, guvi, ssies, ssj, ssm, ssmi, text
from dmspflow.formats.contract import Format

FORMATS: tuple[Format, ...] = (
    ssj.FORMAT,
    ssm.FORMAT,
    *ephemeris.FORMATS,
    *ssies.FORMATS,
    *text.FORMATS,
    *ssmi.FORMATS,
    *guvi.FORMATS,
)
