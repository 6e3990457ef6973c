"""Every suite, by name. Several modules may add checks to one suite."""

from dmspflow.expectations import guvi, phase1, phase2, rows, source, ssies, ssmi, stored, text
from dmspflow.expectations.check import Suites

_DECLARED = tuple(module.SUITES for module in (source, rows, stored, ssies, text, ssmi, guvi, phase1, phase2))

SUITES: Suites = {
    name: tuple(check for suites in _DECLARED for check in suites.get(name, ()))
    for declared in _DECLARED
    for name in declared
}
