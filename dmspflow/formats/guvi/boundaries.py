"""Auroral boundaries: curves of points, each in several coordinates."""

from collections.abc import Sequence

import numpy as np

from dmspflow.formats.arrays import labels
from dmspflow.formats.findings import Notes
from dmspflow.formats.guvi.aliases import BOUNDARY_COORDINATES, HEMISPHERES
from dmspflow.formats.guvi.tables import LATITUDE_LOST
from dmspflow.formats.guvi.variables import Columns, Variables, check_rows, east

Curve = tuple[str, dict[str, str]]
"""The start of its variables' keys, and the names that its rows carry."""


def read_boundaries(variables: Variables, curves: Sequence[Curve], notes: Notes) -> Columns:
    read = [_read_curve(variables, prefix, notes) for prefix, _ in curves]
    columns = {key: np.concatenate([points[key] for points in read]) for key in read[0]}
    curve = np.repeat(np.arange(len(read)), [len(points["point"]) for points in read])
    latitude = np.where(np.isnan(columns["latitude_deg"]), columns["mlat_deg"], columns["latitude_deg"])
    return columns | {
        "curve": curve,
        "longitude_deg": east(columns["longitude_deg"]),
        "mlon_deg": east(columns["mlon_deg"]),
        "hemisphere": labels(np.where(np.isnan(latitude), -1, latitude < 0), dict(enumerate(HEMISPHERES))),
        **{key: labels(curve, {at: names[key] for at, (_, names) in enumerate(curves)}) for key in curves[0][1]},
    }


def _read_curve(variables: Variables, prefix: str, notes: Notes) -> Columns:
    keys = {name: f"{prefix}_{name}" for name in BOUNDARY_COORDINATES}
    sizes = {name: variables.matched[key].values.size for name, key in keys.items() if key in variables}
    count = max(sizes.values(), default=0)
    check_rows(count)
    points = {name: np.full(count, np.nan) for name in keys}
    for name, size in sizes.items():
        if size == count:
            points[name] = variables.read(keys[name]).ravel()
        else:
            variables.misfit(keys[name], (count,))
    # A curve that was not found, or that is shorter than its array, is padded with fills or zeros.
    real = (np.abs(list(points.values())) > 0).any(axis=0)
    notes.drop("empty boundary points", np.count_nonzero(~real))
    points = {name: values[real] for name, values in points.items()} | {"point": np.flatnonzero(real)}
    # No boundary comes within 24 degrees of the equator, so this never hits a true latitude.
    lost = (np.abs(points["mlat_deg"] + points["mlt_h"]) < 1e-3) & (points["mlt_h"] <= 24)
    if lost.any():
        message = (
            f"{variables.matched[keys['mlat_deg']].name} holds minus the magnetic local time, not a latitude: "
            f"mlat_deg of {np.count_nonzero(lost):,} boundary points is null"
        )
        notes.add("boundary_latitude", message)
    return points | {"mlat_deg": np.where(lost, np.nan, points["mlat_deg"]), "flags": LATITUDE_LOST.where(lost)}
