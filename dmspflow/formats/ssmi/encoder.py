"""Writes an orbit in either container, with the documented descriptors."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmspflow.formats import clock
from dmspflow.formats.layout import Layout, plain
from dmspflow.formats.ssmi.blocks import DESCRIPTION_MODE, FRAME_BYTES, RECORD_BYTES, SEQUENCE_MODE
from dmspflow.formats.ssmi.descriptions import (
    COLUMN_OF_ELEMENT,
    DOCUMENTED,
    ORBIT_HEADER,
    SCAN_HEADER,
    SCENE,
    clock_elements,
    scene_scale,
)
from dmspflow.formats.ssmi.headers import PRODUCT_BODY, SEQUENCE_BODY
from dmspflow.formats.ssmi.product import SCENES

_PRODUCT_MODE, _END_MODE, _DATA_MODE = b"\x01\x01", b"\x01\x02", b"\x03\x01"
_TIME_OF_CLOCK = {"B": "time", "E": "end_time", "A": "ascending_node_time"}


def encode(header: Mapping[str, Any], scenes: Mapping[str, np.ndarray], frames: bool = False) -> bytes:
    """One orbit, from a row of `ssmi_edr_headers` and the columns of `ssmi_edr`, with times in microseconds.

    `time` and `scan` have one value per scan, and the other columns a row of 64. What is left out or NaN is missing.
    Checksums are 0, since their rule is not published.
    """
    count = len(scenes["time"])
    written = clock.moment(header["written_time"])
    text = [header[name].encode() for name in ("originator", "classification", "product_id")]
    product = PRODUCT_BODY.pack(*text[:2], header["file_lifetime"], text[2].ljust(10), *written.timetuple()[:5])
    opening = [
        _block(_PRODUCT_MODE, product),
        _block(SEQUENCE_MODE, SEQUENCE_BODY.pack(3, b"{\1", 1, b"}\1", b"{\2", count, b"{\3", 1, b"}\3", b"}\2")),
        *(_block(DESCRIPTION_MODE, description.pack()) for description in DOCUMENTED.values()),
        _block(_DATA_MODE, _orbit_header(header)),
    ]
    of_day = scenes["time"] % clock.DAY_US // clock.SECOND_US
    heads = _layout(SCAN_HEADER).encode({"CNTR": scenes["scan"], "BSTM": of_day}, count)
    given: dict[str, Any] = {"scene_counter": np.arange(1, SCENES + 1), "spare_counts": 0, **scenes}
    values = {name: given.get(column, np.nan) for name, column in COLUMN_OF_ELEMENT.items()}
    scans = [
        (_block(_DATA_MODE, head.tobytes()), _block(_DATA_MODE, row.tobytes()))
        for head, row in zip(heads, _layout(SCENE).encode(values, (count, SCENES)), strict=True)
    ]
    if frames:
        return _in_frames([*opening, *(block for scan in scans for block in scan), _block(_END_MODE, b"")])
    return b"".join(b"".join(record).ljust(RECORD_BYTES, b"\0") for record in (opening, *scans))


def _layout(subject: str) -> Layout:
    return Layout(
        *(
            plain(element.name, f">u{element.width}", scene_scale(element), element.fill if subject == SCENE else None)
            for element in DOCUMENTED[subject].elements
        )
    )


def _orbit_header(header: Mapping[str, Any]) -> bytes:
    values = {"SCID": header["spacecraft_id"], "REV#": header["orbit"], "LSI": header["logical_satellite_id"]}
    for letter, name in _TIME_OF_CLOCK.items():
        time = clock.moment(header[name]).timetuple()
        parts = (time.tm_yday, time.tm_hour, time.tm_min, time.tm_sec)
        values |= {element.name: part for element, part in zip(clock_elements(letter, 0), parts, strict=True)}
    return _layout(ORBIT_HEADER).encode(values, 1).tobytes()


def _block(mode: bytes, body: bytes) -> bytes:
    return struct.pack(">H", len(body) // 2 + 3) + mode + body + b"\0\0"


def _in_frames(blocks: list[bytes]) -> bytes:
    frames = [bytearray()]
    for block in blocks:
        if len(frames[-1]) + len(block) > FRAME_BYTES:
            frames[-1] = frames[-1].ljust(FRAME_BYTES, b"\xa5")
            frames.append(bytearray())
        frames[-1] += block
    return b"".join(frame.ljust(FRAME_BYTES, b"\0") for frame in frames)
