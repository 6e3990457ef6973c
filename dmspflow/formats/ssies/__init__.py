"""The five SSIES binary day files: sections 2.3 to 2.7 of the 2014 report, and Appendix C of the 1989 report."""

from dmspflow.formats.ssies.dm import DM
from dmspflow.formats.ssies.ep import EP
from dmspflow.formats.ssies.mp import MP
from dmspflow.formats.ssies.rpa import RPA
from dmspflow.formats.ssies.sm import SM

EXPERIMENTS = (DM, SM, RPA, EP, MP)
"""In the order of a day's files on a Phase II tape."""
FORMATS = tuple(experiment.format for experiment in EXPERIMENTS)
