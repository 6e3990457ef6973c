"""From scan blocks to the rows of `ssmi_edr`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dmspflow.formats import clock
from dmspflow.formats.arrays import labels
from dmspflow.formats.findings import Notes
from dmspflow.formats.flags import DOUBTFUL_TIME, NO_MEASUREMENT, NO_POSITION
from dmspflow.formats.framing import Buffer
from dmspflow.formats.layout import Linear
from dmspflow.formats.ssmi.blocks import Block, note_zeroed_scans
from dmspflow.formats.ssmi.descriptions import (
    COLUMN_OF_ELEMENT,
    LEAD_BYTES,
    SCAN_HEADER,
    SCENE,
    Description,
    Element,
    scene_scale,
    settle,
)
from dmspflow.formats.ssmi.headers import OrbitHeader
from dmspflow.formats.ssmi.product import (
    CODE_NAMES,
    DAMAGED_SCAN,
    PARAMETERS,
    SCENES,
    SSMI_EDR,
    UNKNOWN_CODE,
    UNNUMBERED_SCAN,
)

# A clock may run on past midnight instead of starting again.
_LAST_SECOND = 86_400 + 3 * 3600
# One odd counter makes two odd steps; a slip spoils all that follow it.
_TOLERATED_STEPS = 2
_PARAMETER_NAMES = {column.name for column in PARAMETERS}


def read_scans(
    data: Buffer, blocks: Sequence[Block], described: Mapping[str, Description], header: OrbitHeader, notes: Notes
) -> tuple[pa.Table, int]:
    """The rows of scans that are all of one size, and the number of scans that gave any."""
    first = blocks[0]
    starts = np.array([block.start for block in blocks])
    heads = _stretches(data, starts + LEAD_BYTES, len(first.body(data)))
    scenes = _stretches(data, np.array([block.scenes_start for block in blocks]), SCENES * first.scene_bytes)
    scenes = scenes.reshape(len(blocks), SCENES, first.scene_bytes)
    head_elements = settle(SCAN_HEADER, described, heads.shape[1], first.start, notes)
    elements = settle(SCENE, described, first.scene_bytes, first.start, notes)
    counter, seconds = (
        head_elements[name].scale.decode(head_elements[name].read(heads))
        if name in head_elements
        else np.full(len(blocks), np.nan)
        for name in ("CNTR", "BSTM")
    )
    stored = {name: element.read(scenes) for name, element in elements.items()}

    used = np.zeros(scenes.shape[:2], bool)
    for name in stored.keys() - {"CNTR"}:
        used |= stored[name] != 0
    for start in starts[~used.any(axis=1)].tolist():
        note_zeroed_scans(1, start, notes)
    odd_steps = _odd_steps(stored["CNTR"], used) if "CNTR" in stored else np.zeros(len(blocks), int)
    before_junk = np.array([block.before_junk for block in blocks])
    untimed = ~((seconds >= 0) & (seconds <= _LAST_SECOND))
    for faulty, fault in ((before_junk & (odd_steps > 0), "is damaged"), (untimed, "has no valid time")):
        for index in np.flatnonzero(faulty & used.any(axis=1)).tolist():
            block = blocks[index]
            message = f"the scan at byte {block.start} {fault}, and was passed over"
            notes.add("junk", message, byte_offset=block.start, unreadable_bytes=block.stop - block.start)
        used[faulty] = False
    kept = used.any(axis=1)
    notes.drop("zeroed scenes", np.count_nonzero(~used[kept]))

    time = header.date_times(np.rint(np.where(untimed, 0, seconds) * clock.SECOND_US).astype(np.int64))
    scan_flags = np.zeros(len(blocks), np.int32)
    for marked, flag, says in (
        (counter == 0, UNNUMBERED_SCAN, "have the counter 0"),
        (odd_steps > _TOLERATED_STEPS, DAMAGED_SCAN, "have scene counters out of step"),
        (header.excludes(time), DOUBTFUL_TIME, f"are timed outside orbit {header.orbit}"),
    ):
        scan_flags |= flag.where(marked)
        if len(offsets := starts[marked & kept]):
            message = f"{len(offsets):,} scans, the first at byte {offsets[0]}, {says}: they are kept, flagged"
            notes.add(flag.name, message, byte_offset=int(offsets[0]))
    if kept.any() and np.ptp(time[kept] // clock.DAY_US):
        message = f"orbit {header.orbit} crosses midnight into {clock.day_at(time[kept].max())}"
        notes.add("midnight", message, "info", byte_offset=first.start)
    flags = np.repeat(scan_flags, SCENES).reshape(used.shape)
    flags[:, -1] |= DAMAGED_SCAN.where(before_junk)

    rows: Any = slice(None) if used.all() else used.ravel()
    columns = _scene_columns(
        {name: values.ravel()[rows] for name, values in stored.items()}, elements, flags.ravel()[rows]
    )
    per_scan = used.sum(axis=1)
    columns["time"] = np.repeat(time, per_scan)
    columns["scan"] = np.repeat(counter, per_scan)
    columns["scene"] = np.tile(np.arange(1, SCENES + 1, dtype=np.int16), len(blocks))[rows]
    columns["orbit"] = np.full(len(columns["time"]), header.orbit)
    return SSMI_EDR.build(columns), int(kept.sum())


def _stretches(data: Buffer, starts: np.ndarray, length: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.frombuffer(data, np.uint8), length)[starts]


def _odd_steps(counters: np.ndarray, used: np.ndarray) -> np.ndarray:
    """For each scan, the steps between scene counters that differ from its usual one. Counters may wrap."""
    steps = np.diff(counters).astype(np.uint8)
    judged = used[:, 1:] & used[:, :-1]
    odd = np.count_nonzero(judged & (steps != steps[:, :1]), axis=1)
    for scan in np.flatnonzero(odd):
        own = steps[scan, judged[scan]]
        odd[scan] = len(own) - np.bincount(own).max()
    return odd


def _scene_columns(
    stored: Mapping[str, np.ndarray], elements: Mapping[str, Element], flags: np.ndarray
) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    measured, unknown = np.zeros(len(flags), bool), np.zeros(len(flags), bool)
    for name, counts in stored.items():
        element, column = elements[name], COLUMN_OF_ELEMENT[name]
        scale = scene_scale(element)
        missing = counts >= element.fill - 1 if name != "CNTR" else np.zeros(len(counts), bool)
        if column in _PARAMETER_NAMES or name in ("LAT", "LON"):
            columns[column] = _physical(counts, element)
        else:
            values = counts if scale == Linear() else np.rint(scale.decode(counts)).astype(np.int64)
            columns[column] = np.ma.masked_array(values, missing)
        if column in _PARAMETER_NAMES:
            measured |= ~missing
        if name == "RR":
            columns["rain_rate_counts"] = np.ma.masked_array(counts, missing)
        if column in CODE_NAMES:
            columns[f"{column}_name"] = labels(values, CODE_NAMES[column])
            unknown |= ~missing & ~np.isin(values, list(CODE_NAMES[column]), kind="table")
    latitude, longitude = (columns.get(name, np.full(len(flags), np.nan)) for name in ("latitude_deg", "longitude_deg"))
    longitude[longitude == 360] = 0
    unplaced = np.isnan(latitude) | np.isnan(longitude)
    columns["flags"] = (
        flags | NO_POSITION.where(unplaced) | NO_MEASUREMENT.where(~measured) | UNKNOWN_CODE.where(unknown)
    )
    return columns


def _physical(counts: np.ndarray, element: Element) -> np.ndarray:
    """With NaN for missing. A byte has so few values that looking them up is quicker than scaling."""
    domain = np.arange(256) if element.width == 1 else counts
    values = np.where(domain >= element.fill - 1, np.nan, scene_scale(element).decode(domain)).astype(np.float32)
    return values.take(counts) if element.width == 1 else values
