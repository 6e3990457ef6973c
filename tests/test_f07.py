from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from dmspflow.decoding import decode_bytes
from dmspflow.formats import flags
from dmspflow.formats.arrays import values_of
from dmspflow.formats.ssm_product import SPIKE
from dmspflow.formats.text import f07
from dmspflow.simulate.span import Span
from dmspflow.simulate.ssm import perturbation
from dmspflow.simulate.text import f07_file

NAME = "m850814.dat"


def padded(text, end="::::"):
    return text.ljust(120 - len(end)) + end


def block(start=43200, minutes=3, day=226, year=85, wrap=True):
    """Table 16, line by line. The sample at second s of the block is (s, -s, 7)."""

    def clock(offset):
        return (start + offset) % 86400 if wrap else start + offset

    lines = [
        padded("NO.MIN JDAY YEAR, SPACECRAFT COORDINATES", "*::::"),
        padded(f"    {minutes:3d}  {day:3d}   {year:2d}"),
        padded(
            " TIME(SEC) GEOLAT GEOLONG GMAGLAT GMAGLONG MAG.L.T. NO.SEC. TIME(SEC) ALTITUDE BX-MODEL BY-MODEL BZ-MODEL"
        ),
    ]
    for minute in range(minutes):
        second = clock(60 * minute)
        lines.append(
            f"      {second:5d}{-45.125 + 3.5 * minute:10.3f}   250.500{-55 + 3 * minute:10.3f}   310.250    10.500"
            f"    60    {second:5d}.    830.5   -41000.    12000.    -3000.::::"
        )
    lines.append(padded("   SEC  DELTA-BX  DELTA-BY  DELTA-BZ" * 3, "*::::"))
    for first in range(0, 60 * (minutes - 1), 3):
        lines.append(padded("".join(f" {clock(s):5d} {s:8d}. {-s:8d}.        7." for s in range(first, first + 3))))
    assert {len(line) for line in lines} == {120}
    assert len(lines) == 21 * minutes - 16
    return lines


def decode(lines, name=NAME, end="\n"):
    return decode_bytes(name, "".join(line + end for line in lines).encode())


def times(decoded, table="ssm"):
    return decoded.tables[table]["time"].to_pylist()


def test_every_field():
    decoded = decode(block())
    assert (decoded.format.name, decoded.satellite, decoded.findings) == ("ssm_f07", "F07", [])
    assert decoded.tables["ssm_minutes"].to_pylist()[0] == {
        "time": datetime(1985, 8, 14, 12, tzinfo=UTC),
        "latitude_deg": -45.125,
        "longitude_deg": 250.5,
        "altitude_km": 830.5,
        "mlat_deg": -55,
        "mlon_deg": 310.25,
        "mlt_h": 10.5,
        "spacecraft_id": None,
        "samples": 60,
        "model_time_s": 43200,
        "b_model_x_nt": -41000,
        "b_model_y_nt": 12000,
        "b_model_z_nt": -3000,
        "flags": 0,
    }
    rows = decoded.tables["ssm"].to_pylist()
    assert len(rows) == 120
    assert rows[90].pop("time") == datetime(1985, 8, 14, 12, 1, 30, tzinfo=UTC)
    place = {"latitude_deg": -39.875, "longitude_deg": 250.5, "altitude_km": 830.5, "mlat_deg": -50.5}
    field = {"db_x_nt": 90, "db_y_nt": -90, "db_z_nt": 7, "flags": 0}
    assert rows[90] == pytest.approx(place | field | {"mlon_deg": 310.25, "mlt_h": 10.5}, abs=1e-3)


def test_lines_need_no_line_ends():
    lines = block()
    lines[9] = lines[9].replace("7.", "7?")
    with_ends, without = decode(lines), decode(lines, "renamed", end="")
    assert without.tables == with_ends.tables
    assert [finding.line for finding in without.findings] == [10]


def test_fills_overflows_and_spikes():
    lines = block()
    lines[3] = lines[3].replace("   250.500", "    ******").replace(" -3000.:", "*******:")
    lines[7] = padded(
        " 43200 -1000000.        1.        2. 43201     9000.        0.        0. ***** -1000000. -1000000. -1000000."
    )
    decoded = decode(lines)
    first, second, third = decoded.tables["ssm"].to_pylist()[:3]
    assert (first["db_x_nt"], first["db_y_nt"], third["db_x_nt"]) == (None, 1, 3)
    assert first["flags"] & flags.NO_MEASUREMENT.value
    assert second["flags"] & SPIKE.value
    minute = decoded.tables["ssm_minutes"].to_pylist()[0]
    assert (minute["longitude_deg"], minute["b_model_y_nt"], minute["b_model_z_nt"]) == (None, 12000, None)
    assert (decoded.findings, decoded.dropped) == ([], {"unused samples": 1})


@pytest.mark.parametrize("wrap", [True, False])
def test_block_over_new_year_from_day_366(wrap):
    decoded = decode(block(86340, day=366, year=84, wrap=wrap), "m841231.dat")
    start = datetime(1984, 12, 31, 23, 59, tzinfo=UTC)
    assert times(decoded) == [start + timedelta(seconds=second) for second in range(120)]
    assert [str(part.granule) for part in decoded.parts] == ["ssm/F07/1984-12-31", "ssm/F07/1985-01-01"]
    assert not values_of(decoded.tables["ssm"], "flags").any()


def test_closing_position_at_midnight_makes_no_granule():
    decoded = decode(block(86280))
    assert len(decoded.parts) == 1
    assert times(decoded, "ssm_minutes")[-1] == datetime(1985, 8, 15, tzinfo=UTC)


@pytest.mark.parametrize("start", [43200, 86220, 720])
def test_any_damaged_line_costs_only_itself(start):
    lines = block(start) + block(start + 120)
    whole = dict(zip(times(decode(lines)), decode(lines).tables["ssm"]["db_x_nt"].to_pylist(), strict=True))
    for index in range(len(lines)):
        decoded = decode([*lines[:index], "?" * 120, *lines[index + 1 :]])
        found = dict(zip(times(decoded), decoded.tables["ssm"]["db_x_nt"].to_pylist(), strict=True))
        assert found.items() <= whole.items()
        assert len(whole) - len(found) == 3 * (index % 47 >= 7)
        assert decoded.findings[0].line == index + 1


def test_end_of_a_broken_line_is_no_date():
    lines = block()
    decoded = decode([*lines[:9], lines[9][:60], padded("        8.        8.        7."), *lines[10:]])
    assert times(decoded) == times(decode(lines[:9] + lines[10:]))
    assert [finding.line for finding in decoded.findings] == [10]


def test_wrong_second_of_the_first_position_moves_no_sample():
    lines = block(83_000)
    lines[3] = lines[3].replace("83000", "13000", 1)
    assert times(decode(lines)) == times(decode(block(83_000)))


def test_sample_out_of_turn_is_flagged_and_yields():
    lines = block()
    lines[7] = lines[7].replace("43201", "43261")
    lines[8] = lines[8].replace("43204", "43504")
    found = {f"{row['time']:%M%S}": row for row in decode(lines).tables["ssm"].to_pylist()}
    assert (found["0101"]["db_x_nt"], found["0101"]["flags"]) == (61, 0)
    assert found["0504"]["flags"] & flags.DOUBTFUL_TIME.value


def test_undated_block_is_flagged():
    lines = block()
    lines[1] = lines[1].replace("226", "366")
    decoded = decode(lines)
    assert [finding.code for finding in decoded.findings] == ["undated_block"]
    assert (values_of(decoded.tables["ssm"], "flags") == flags.DOUBTFUL_TIME.value).all()


def test_missing_line_is_noticed():
    lines = block()
    del lines[20]
    assert [(finding.code, finding.line) for finding in decode(lines).findings] == [("missing_line", 2)]


def test_line_cut_inside_a_number_gives_no_value():
    lines = block()
    lines[-1] = lines[-1][:107]
    assert decode(lines).tables["ssm"].num_rows == 117


def test_name_of_another_day():
    assert [finding.code for finding in decode(block(), "m850815.dat").findings] == ["name_conflict"]


def test_encoder_writes_the_table():
    decoded = decode(block())
    samples, minutes = ({name: values_of(t, name) for name in t.column_names} for t in decoded.tables.values())
    written = f07.encode(minutes, samples).decode().splitlines()
    assert written[:2] + written[3:] == block()[:2] + block()[3:]


def test_simulated_day_comes_back():
    span = Span("F07", date(1985, 8, 14))
    decoded = decode_bytes(*f07_file(span))
    assert (len(decoded.parts), decoded.findings) == (1, [])
    np.testing.assert_array_equal(values_of(decoded.tables["ssm"], "time"), span.times())
    np.testing.assert_array_equal(
        values_of(decoded.tables["ssm"], "db_z_nt"), perturbation(span, span.times())["db_z_nt"]
    )
