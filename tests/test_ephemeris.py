import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from dmspflow.decoding import decode_bytes
from dmspflow.formats import ephemeris, flags
from dmspflow.formats.arrays import values_of


def record(day=199, second=52_200, year=2009, latitude=-4531, longitude=25_052, flight=13, model=b"IGRF95  "):
    """Table 3, word by word."""
    places = (latitude, longitude, 46_025, -4702, 24_903, -5504, 31_005, -5406, 31_107, 2108, 32_209, 5561, 63_900)
    vectors = (-60_000, -1, -80_000, 1_234_567, -245_678, -3_456_789)
    return struct.pack(">24i8s4x", day, second, year, *places, *vectors, 628_319, flight, model)


def rows(content, name="ephf1309199"):
    return decode_bytes(name, content).tables["ephemeris"].to_pylist()


def test_words():
    assert rows(record()) == [
        {
            "time": datetime(2009, 7, 18, 14, 30, tzinfo=UTC),
            "latitude_deg": -45.31,
            "longitude_deg": 250.52,
            "altitude_km": approx(852.383),
            "footpoint_latitude_deg": -47.02,
            "footpoint_longitude_deg": 249.03,
            "mlat_deg": -55.04,
            "mlon_deg": 310.05,
            "subsatellite_mlat_deg": -54.06,
            "subsatellite_mlon_deg": 311.07,
            "subsolar_latitude_deg": 21.08,
            "subsolar_longitude_deg": 322.09,
            "invariant_latitude_deg": 55.61,
            "mlt_h": 17.75,
            "position_x": -0.6,
            "position_y": -0.00001,
            "position_z": -0.8,
            "b_north_nt": 12_345.67,
            "b_east_nt": -2456.78,
            "b_down_nt": -34_567.89,
            "orbit_angle_rad": 6.28319,
            "flight_number": 13,
            "field_model": "IGRF95",
            "flags": 0,
        }
    ]


def test_encoder_writes_the_table():
    table = decode_bytes("renamed", record()).tables["ephemeris"].drop_columns("field_model")
    columns = {name: values_of(table, name) for name in table.column_names}
    assert ephemeris.encode(columns | {"field_model": "IGRF95"}) == record()


def test_all_ones_is_null_only_where_it_cannot_be_a_value():
    (row,) = rows(record(latitude=-1, longitude=-1, model=bytes(8)))
    assert (row["latitude_deg"], row["longitude_deg"], row["field_model"]) == (-0.01, None, None)


def test_wild_value_is_kept_and_flagged():
    (row,) = rows(record(latitude=9100))
    assert (row["latitude_deg"], row["flags"] & flags.OUT_OF_RANGE.value) == (91, 1)


def test_step_off_the_orbit_is_flagged():
    steps = [record(second=60 * minute, latitude=latitude) for minute, latitude in enumerate((0, 360, 2000))]
    assert [row["flags"] for row in rows(b"".join(steps))[:2]] == [0, flags.SUSPECT_POSITION.value]


def test_end_of_a_leap_year_and_zero_filled_minutes():
    content = record(366, 86_340, 2008) + bytes(108) + record(366, 86_400, 2008) + bytes(216)
    decoded = decode_bytes("ephf1308366", content)
    times = [f"{time:%Y-%m-%d %H:%M}" for time in decoded.tables["ephemeris"]["time"].to_pylist()]
    assert times == ["2008-12-31 23:59", "2009-01-01 00:00"]
    assert (len(decoded.parts), decoded.findings, decoded.dropped) == (1, [], {"filler records": 3})


@pytest.mark.parametrize(("name", "content"), [("ephf1409199", record()), ("EPHF1309199", record(day=200))])
def test_name_against_content(name, content):
    assert [finding.code for finding in decode_bytes(name, content).findings] == ["name_conflict"]


@pytest.mark.parametrize("word", [np.uint16, np.uint32, ephemeris.RECORD.dtype], ids=["pairs", "words", "numbers"])
def test_byte_swapped_file(word):
    assert rows(np.frombuffer(record(), word).byteswap().tobytes(), "renamed") == rows(record())
