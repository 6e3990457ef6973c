"""Which satellite and days a text file is of, by its name and by its records, where files may have been joined."""

import re
from datetime import date, timedelta

import numpy as np

from dmspflow.formats.clock import DAY_US, MINUTE_US
from dmspflow.formats.contract import Claim
from dmspflow.formats.findings import Notes
from dmspflow.satellites import FLIGHTS, satellite_name


def long_name(sensor: str, ending: str) -> str:
    """The pattern of the names that begin `PS.CKGWC_SC.U_DI.A_GP.`, in lower case."""
    return (
        rf"(ps\.[\w.]{{0,40}})?{sensor}-f(?P<flight>\d\d)-[\w.-]{{0,60}}dd\.(?P<date>\d{{8}})"
        rf"_tp\.(?P<start>\d{{6}})-(?P<end>\d{{6}})_df\.{ending}"
    )


def claim_by_long_name(match: re.Match[str]) -> Claim:
    satellite = satellite_name(int(match["flight"]))
    try:
        day = date.fromisoformat(match["date"])
        return Claim(satellite, day, day + timedelta(1) if match["end"] < match["start"] else None)
    except (ValueError, OverflowError):
        return Claim(satellite)


def rows_by_satellite(flight: np.ndarray, file: np.ndarray, line: np.ndarray, notes: Notes) -> dict[str, np.ndarray]:
    """A mask for each satellite, the commonest first. `file` counts the headings that open a file.

    Joined files may be of different satellites, but within one a record of another is damaged, and is left out.
    """
    own = np.ones(len(flight), bool)
    if len(flight) and flight.min() != flight.max():
        index = np.unique(file, return_inverse=True)[1]
        votes = np.zeros((index.max() + 1, FLIGHTS.stop), np.int32)
        np.add.at(votes, (index, flight), 1)
        usual = votes.argmax(axis=1)[index]
        own = flight == usual
        for row in np.flatnonzero(~own).tolist():
            message = f"the record at line {line[row]} is of F{flight[row]:02d}, not F{usual[row]:02d}"
            notes.add("other_satellite", f"{message}, and was passed over", line=int(line[row]))
        notes.drop("records of another satellite", np.count_nonzero(~own))
    rows = np.bincount(flight[own])
    found = sorted(np.flatnonzero(rows).tolist(), key=lambda number: -rows[number])
    if len(found) > 1:
        names = " and ".join(map(satellite_name, found))
        notes.add("several_satellites", f"it joins files of {names}: each has its own granules")
    return {satellite_name(number): own & (flight == number) for number in found}


def stray_dates(time_us: np.ndarray) -> np.ndarray:
    """In the file's order, the records dated far from two neighbours that agree with each other."""
    stray = np.zeros(len(time_us), bool)
    far = np.abs(np.diff(time_us)) > DAY_US // 2
    stray[1:-1] = far[:-1] & far[1:] & (np.abs(time_us[2:] - time_us[:-2]) < 60 * MINUTE_US)
    return stray


def east(longitude_deg: np.ndarray) -> np.ndarray:
    """From 0 to 360, where a file counts west as negative."""
    return np.where((longitude_deg < 0) & (longitude_deg >= -180), longitude_deg + 360, longitude_deg)
