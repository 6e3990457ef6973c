"""Writes SSIES environmental data records."""

from collections.abc import Mapping

import numpy as np

from dmspflow.formats import clock
from dmspflow.formats.layout import slots_of
from dmspflow.formats.text.edr_layout import (
    CKL_FIELDS,
    DC_SWEEPS,
    EP_FIELDS,
    FIELDS,
    HEADING,
    INTEGER_FILL,
    IS_INTEGER,
    LAYOUTS,
    MINUTE_FIELDS,
    REAL_FILL,
    RPA_FIELDS,
    SECOND_FIELDS,
    MinuteLayout,
    sets_of,
)
from dmspflow.formats.text.edr_product import DC_MODES, EDR, EDR_CKL, EDR_EP, EDR_MINUTES, EDR_RPA
from dmspflow.formats.text.fortran import repeated, write_lines

Columns = Mapping[str, np.ndarray]


def encode(flight: int, tables: Mapping[str, Columns], heading: str = "") -> bytes:
    """A file from the columns of the five tables, each in order of time. `heading` follows the first `TIME`.

    Columns left out are written as fills. Each minute is laid out as its `ep_mode` says.
    """
    minutes = tables[EDR_MINUTES.name]
    start_us = minutes["time"]
    is_dc = np.broadcast_to(np.isin(minutes["ep_mode"], DC_MODES), start_us.shape)
    values = np.full((len(start_us), len(FIELDS)), np.nan)
    of_day = start_us % clock.DAY_US // clock.MINUTE_US
    given = {
        "flight": flight,
        "date": [int(f"{clock.day_at(time):%Y%m%d}") for time in start_us.tolist()],
        "hhmm": of_day // 60 * 100 + of_day % 60,
        "voltage": np.fmax(minutes.get("dm_offset_v", np.nan), minutes.get("rpa_plate_potential_v", np.nan)),
        **minutes,
    }
    for name, column in MINUTE_FIELDS.items():
        values[:, column] = given.get(name, np.nan)

    def place(section: str, table: Columns, names: tuple[str, ...], step_s: int | None) -> None:
        """Sets go to the slot of their time if they have a step, and otherwise in turn."""
        minute, slot = slots_of(start_us, table["time"])
        offset_us = table["time"] - start_us[minute]
        rows = np.full(len(slot), True)
        if step_s:
            slot = offset_us // (step_s * clock.SECOND_US)
            rows = offset_us % (step_s * clock.SECOND_US) == step_s // 10 * 5 * clock.SECOND_US
        columns = {**table, "time": table["time"] % clock.DAY_US // clock.SECOND_US}
        for index, name in enumerate(names):
            column = np.broadcast_to(columns.get(name, np.nan), slot.shape)
            sets_of(values, section, len(names))[minute[rows], slot[rows], index] = column[rows]

    for section, name in SECOND_FIELDS.items():
        place(section, tables[EDR.name], (name,), 1)
    place("potential", tables[EDR.name], ("spacecraft_potential_v",), 4)
    place("ckl", tables[EDR_CKL.name], CKL_FIELDS, 10)
    place("rpa", tables[EDR_RPA.name], RPA_FIELDS, None)
    place("ep", tables[EDR_EP.name], EP_FIELDS, None)
    if not np.isnan(sets_of(values, "ep", len(EP_FIELDS))[is_dc, DC_SWEEPS:]).all():
        raise ValueError(f"a minute in a DC mode holds at most {DC_SWEEPS} sweeps of the electron probe")
    values = np.where(np.isnan(values), np.where(IS_INTEGER, INTEGER_FILL, REAL_FILL), values)

    written = [iter(_write(layout, values[is_dc == dc])) for dc, layout in enumerate(LAYOUTS)]
    text = b"".join(next(written[dc]).tobytes() for dc in is_dc.tolist())
    label = HEADING.label.encode()
    return text.replace(label, label + f" - {heading}".encode(), 1) if heading else text


def _write(layout: MinuteLayout, values: np.ndarray) -> np.ndarray:
    """A row of characters for each minute."""
    columns = iter(values[:, layout.column].T)
    pieces = [repeated(b"\n", len(values))]
    for section in layout.sections:
        pieces.append(repeated(f"{section.label}\n".encode(), len(values)))
        pieces += [
            write_lines(" 1X ".join(line.fields), [next(columns) for _ in line.fields]) for line in section.lines
        ]
    return np.hstack(pieces)
