"""Settles which satellite a file is of, where each of its records names one."""

import numpy as np

from dmspflow.errors import Undecodable
from dmspflow.formats.contract import Claim
from dmspflow.formats.findings import Notes
from dmspflow.formats.framing import Records
from dmspflow.satellites import satellite_name


def own_records(found: Records, flights: np.ndarray, first_id: str, claim: Claim, notes: Notes) -> tuple[str, Records]:
    """The commonest satellite, and the records that do not name another. A flight of 0 is an unknown ID."""
    if not flights.any():
        if claim.satellite is None:
            raise Undecodable(f"neither its name nor its spacecraft ID, {first_id}, gives a satellite", "no_satellite")
        notes.add("unknown_spacecraft", f"the spacecraft ID {first_id} is unknown: the name's satellite is taken")
        return claim.satellite, found
    flight = int(np.bincount(flights[flights > 0]).argmax())
    own = (flights == flight) | (flights == 0)
    for offset, other in zip(found.offsets[~own].tolist(), flights[~own].tolist(), strict=True):
        message = f"the record at byte {offset} is of F{other:02d}, not F{flight:02d}, and was passed over"
        notes.add("other_satellite", message, byte_offset=offset, unreadable_bytes=found.records.itemsize)
    return satellite_name(flight), found if own.all() else Records(found.records[own], found.offsets[own])
