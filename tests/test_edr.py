from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from dmspflow.decoding import decode_bytes
from dmspflow.formats import flags
from dmspflow.formats.arrays import values_of
from dmspflow.formats.text import edr_encoding
from dmspflow.formats.text.edr_product import (
    ANALYSIS_FAILED,
    DAMAGED,
    LAYOUT_CONFLICT,
    NOT_ANALYSED,
    PRODUCT,
    ZERO_DRIFT,
)
from dmspflow.simulate.ionosphere import plasma
from dmspflow.simulate.span import DEMO_DAY, Span
from dmspflow.simulate.text import edr_file
from tests.support import failed_checks

NAME = "PS.CKGWC_SC.U_DI.A_GP.SIES3-F16-R99990-B9999090-APGA_AR.GLOBAL_DD.20090718_TP.000001-235959_DF.EDR"
START = datetime(2009, 7, 18, 0, 5, tzinfo=UTC)
FILL = "-0.10000E+38"
POSITION = ("latitude_deg", "longitude_deg", "altitude_km", "mlat_deg", "mlon_deg", "mlt_h")


def reals(first, count, exponent):
    """0.first, and the numbers after it."""
    return " ".join(f" 0.{first + index:05d}E{exponent:+03d}" for index in range(count))


def seconds(first, exponent):
    return [reals(first + 6 * line, 6, exponent) for line in range(10)]


def minute(hhmm=5, date=20090718, flight=16, dc=False, suffix="", step=0):
    """Table 30, line by line: index n is line n + 1."""
    start = hhmm // 100 * 3600 + hhmm % 100 * 60
    sweeps = [
        f"{start + 2 + 4 * n:6d}  0.{41000 + n}E+05  0.25000E+04 -0.15000E+01  17  0.33000E+02" for n in range(15)
    ]
    if dc:
        few = [sweeps[0], sweeps[5][:49], sweeps[10], f" 99999 {FILL} {FILL} {FILL} ***"]
        probe = ["EP AVERAGE DENSITIES", *seconds(60000, 5), "EP SWEEP ANALYSES SETS", *few]
    else:
        probe = ["EP SWEEP ANALYSES SETS", *sweeps]
    analysis = [" 0.12500E+01  0.20000E+09  0.18000E+01  0.30000E+33", reals(70001, 8, 5), reals(70009, 7, 5) + "  4"]
    lines = [
        "",
        "RECORD, EDR OF RECORD, DMSP #, DATE, TIME" + suffix,
        f"  12  3 {flight:3d} {date:9d} {hhmm:5d}",
        "EPHEMERIS",
        *(
            f"{40 + 1.2 * n:9.4f}  250.5000 {50 + n:9.4f}  310.2500  18.123456789  851.125"
            for n in range(3 * step, 3 * step + 3)
        ),
        "SATELLITE POTENTIAL, LAST = SOURCE",
        reals(10000, 8, 1),
        reals(10008, 7, 1) + "  2",
        "PRIMARY PLASMA DENSITY, THEN SOURCE",
        *seconds(20000, 5),
        " 1",
        "HORIZONTAL ION DRIFT VELOCS",
        *seconds(30000, 3),
        "VERTICAL ION DRIFT VELOCS",
        *(line.replace(" 0.", "-0.") for line in seconds(40000, 2)),
        "CKL ANALYSES, THEN SOURCE",
        *analysis * 6,
        " 3",
        *probe,
        "EP ANALYSES SOURCE",
        " 1",
        "RPA SWEEP ANALYSES SETS, THEN SOURCE",
        *(
            f"{start + 2 + 4 * n:6d}  0.{80000 + n}E+05  0.20000E+04   2503  0.14000E+04 -0.75000E+02 1  0.82000E+05"
            for n in range(15)
        ),
        " 2",
        "DM ION DENSITY",
        *seconds(50000, 5),
        "ENGINEERING DATA",
        f" 0.90000E+01  0.21500E+02  0.18500E+02 -0.25000E+01  1 {3 if dc else 2:2d} -0.30000E+01",
        "FILLER",
        reals(90001, 7, 5),
    ]
    assert len(lines) == 114
    return lines


def encoded(lines):
    return "".join(line + "\n" for line in lines).encode()


def decode(lines, name="renamed"):
    return decode_bytes(name, encoded(lines))


def rows(lines, table="ssies_edr"):
    return decode(lines).tables[table].drop_columns(list(POSITION)).to_pylist()


def at(second):
    return START + timedelta(seconds=second)


def test_literal_minute_has_the_known_size():
    assert len(encoded(minute())) == 7691


def test_minute_fields():
    decoded = decode(minute(suffix=" - APGA Version 3.15 - 5 Jan 2006 health 101"), NAME)
    assert (decoded.satellite, decoded.findings, decoded.dropped) == ("F16", [], {})
    expected = {"time": START, "record_number": 12, "edr_number": 3, "ssies_version": 3}
    for later, latitude, mlat in (("", 40, 50), ("_20s", 41.2, 51), ("_40s", 42.4, 52)):
        expected |= {f"latitude{later}_deg": latitude, f"longitude{later}_deg": 250.5, f"altitude{later}_km": 851.125}
        expected |= {f"mlat{later}_deg": mlat, f"mlon{later}_deg": 310.25, f"mlt{later}_h": 18.123456789}
    expected |= {"software_version": "3.15", "software_release": "5 Jan 2006", "health": 101}
    expected |= {"potential_source": 2, "density_source": 1, "ckl_source": 3, "ep_source": 1, "rpa_source": 2}
    expected |= {"engineering_spare": 9, "adc_temperature_c": 21.5, "sep_temperature_c": 18.5, "vip_v": -3}
    expected |= {"dm_offset_v": None, "rpa_plate_potential_v": -2.5, "dm_mode": 1, "dm_mode_name": "normal"}
    expected |= {"ep_mode": 2, "ep_mode_name": "BS", "flags": 0} | {f"filler_{n}": 90000 + n for n in range(1, 8)}
    assert decoded.tables["ssies_edr_minutes"].to_pylist() == [expected]


def test_ssies_2():
    (row,) = rows(minute(flight=13), "ssies_edr_minutes")
    names = ("ssies_version", "dm_offset_v", "rpa_plate_potential_v", "dm_mode_name", "software_version")
    assert [row[name] for name in names] == [2, -2.5, None, "H+", None]


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        (" – APGA Version 3.15 – r2 health   7", ["3.15", "r2", 7]),
        (" - APGA Version 2.4", ["2.4", None, None]),
        (" - something else, health 3", ["something else", None, 3]),
    ],
)
def test_heading_holds_for_its_file(suffix, expected):
    found = rows(minute(4, suffix=" - APGA Version 1") + minute(suffix=suffix) + minute(6), "ssies_edr_minutes")
    assert found[0]["software_version"] == "1"
    assert [found[2][name] for name in ("software_version", "software_release", "health")] == expected


def test_seconds():
    found = rows(minute())
    assert [row["time"] for row in found] == [at(second) for second in range(60)]
    assert found[36] == {
        "time": at(36),
        "plasma_density_cm3": 20036,
        "horizontal_drift_m_s": 300.36,
        "vertical_drift_m_s": -40.036,
        "dm_density_cm3": 50036,
        "ep_density_cm3": None,
        "spacecraft_potential_v": 1.0009,
        "flags": 0,
    }
    assert found[37]["spacecraft_potential_v"] is None


def test_positions_never_bridge_a_missing_minute():
    table = decode(minute() + minute(6, step=1) + minute(8, step=9)).tables["ssies_edr"]
    assert [table[name][50].as_py() for name in POSITION] == pytest.approx([43, 250.5, 851.125, 52.5, 310.25, 18.12346])
    assert table["latitude_deg"][110].as_py() == pytest.approx(46.6, abs=0.01)
    assert [table["flags"][row].as_py() for row in (50, 110)] == [0, flags.POSITION_CARRIED.value]


def test_analyses():
    assert rows(minute(), "ssies_edr_rpa")[1] == {
        "time": at(6),
        "ion_temperature_k": 1400,
        "ram_drift_m_s": -75,
        "o_density_cm3": 80001,
        "he_density_cm3": 1500,
        "h_density_cm3": 500,
        "light_ion_density_cm3": 2000,
        "ion_density_cm3": 82000,
        "h_fraction": 0.25,
        "light_ion_flag": 2503,
        "qualifier": 1,
        "flags": 0,
    }
    assert rows(minute(), "ssies_edr_ep")[2] == {
        "time": at(10),
        "electron_density_cm3": 41002,
        "electron_temperature_k": 2500,
        "spacecraft_potential_v": -1.5,
        "qualifier": 17,
        "photoelectron_surrogate": 33,
        "flags": 0,
    }
    spectrum = {f"spectrum_{number}": 70000 + number for number in range(1, 16)}
    analysis = {"time": at(15), "rms_percent": 1.25, "t1": 2e8, "p1": 1.8, "ckl": 3e32, "qualifier": 4, "flags": 0}
    assert rows(minute(), "ssies_edr_ckl")[1] == analysis | spectrum


@pytest.mark.parametrize(
    ("flag", "h", "he"),
    [(0, None, None), (1, 2000, 0), (2, 0, 2000), (3, 0, 2000), (10003, 2000, 0), (99999, None, None)],
)
def test_light_ion_flag(flag, h, he):
    row = rows([line.replace("   2503", f"{flag:7d}") for line in minute()], "ssies_edr_rpa")[0]
    assert (row["h_density_cm3"], row["he_density_cm3"], row["flags"]) == (h, he, 0)


@pytest.mark.parametrize("qualifier", range(5))
def test_irregularities_that_were_not_analysed_are_flagged(qualifier):
    lines = minute()
    lines[47] = f"{lines[47][:-1]}{qualifier}"
    assert [row["flags"] for row in rows(lines, "ssies_edr_ckl")[:2]] == [NOT_ANALYSED.value * (qualifier < 3), 0]


def test_layouts_alternate():
    decoded = decode(minute() + minute(6, dc=True, step=1) + minute(7, step=2))
    assert decoded.findings == []
    assert (
        decoded.tables["ssies_edr"]["ep_density_cm3"].to_pylist() == [None] * 60 + [*range(60000, 60060)] + [None] * 60
    )
    sweeps = decoded.tables["ssies_edr_ep"].to_pylist()
    assert len(sweeps) == 33
    assert [(row["time"], row["photoelectron_surrogate"]) for row in sweeps[15:18]] == [
        (at(62), 33),
        (at(82), None),
        (at(102), 33),
    ]


def test_fills_and_odd_numbers():
    lines = minute()
    lines[11] = f"{FILL} ************          NaN  0.12345+101  0.50000-100  0.99999E+05"
    lines[24] = " 0.00000E+00" + lines[24][12:]
    lines[83] = f"   302 {FILL} {FILL}  99999 {FILL} {FILL} 0  0.82000E+05"
    lines[84] = f" 99999 {FILL} {FILL}  99999 {FILL} {FILL} * {FILL}"
    lines[85] = "     0  0.00000E+00  0.00000E+00      0  0.00000E+00  0.00000E+00 0  0.00000E+00"
    found = rows(lines)
    assert [row["plasma_density_cm3"] for row in found[:6]] == [None, None, None, 1.2345e100, 5e-101, 99999]
    missing, outside = flags.NO_MEASUREMENT.value, flags.OUT_OF_RANGE.value
    assert [row["flags"] for row in found[:7]] == [missing] * 3 + [outside, 0, 0, ZERO_DRIFT.value]
    failed, following = rows(lines, "ssies_edr_rpa")[:2]
    assert (failed["o_density_cm3"], failed["ion_density_cm3"], following["time"]) == (None, 82000, at(14))
    assert failed["flags"] == ANALYSIS_FAILED.value | missing
    assert (decode(lines).findings, decode(lines).dropped) == ([], {"unused RPA sweeps": 2})


def test_zero_filled_minute_makes_no_rows():
    zeros = [line if line[:1].isalpha() else " ".join(["0"] * len(line.split())) for line in minute()]
    decoded = decode(minute() + zeros)
    assert decoded.tables == decode(minute()).tables
    assert (decoded.findings, decoded.dropped) == ([], {"zero-filled minutes": 1})


def test_new_year_from_day_366_out_of_order():
    last = minute(2359, 20081231)
    last[97] = last[97].replace(" 86398", "     1")
    last[79] = last[79].replace(" 86398", " 86401")
    decoded = decode(minute(0, 20090101, step=1) + last)
    assert [str(part.granule.day) for part in decoded.parts] == ["2008-12-31", "2009-01-01"]
    midnight = datetime(2009, 1, 1, tzinfo=UTC)
    assert decoded.tables["ssies_edr"]["time"].to_pylist() == [midnight + timedelta(seconds=s) for s in range(-60, 60)]
    for table in ("ssies_edr_rpa", "ssies_edr_ep"):
        assert decoded.parts[0].tables[table]["time"][-1].as_py() == midnight + timedelta(seconds=1)


def cells(decoded):
    """Every value that was read, by table, time and column."""
    return {
        (name, row["time"], column): value
        for name, table in decoded.tables.items()
        for row in table.drop_columns(["flags", *POSITION]).to_pylist()
        for column, value in row.items()
        if value is not None
    }


DAMAGE = {
    "garbled": lambda line: ["?" + line[1:]],
    "deleted": lambda line: [],
    "junk before": lambda line: ["junk 1", line],
    "doubled": lambda line: [line, line],
    "cut": lambda line: [line[:-2] if line[-4:-2] == "E+" and "  17 " not in line else "?"],
}


@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_each_kind_of_line_stays_in_its_minute(damage, dc):
    before, own, after = minute(4), minute(dc=dc, step=1), minute(6, step=2)
    whole = cells(decode(before + own + after))
    shapes = [len(line) for line in own] + [0]
    for index in range(63, 83) if dc else range(1, 114):
        if shapes[index - 1] == shapes[index] == shapes[index + 1] or 50 < index < 60:
            continue
        decoded = decode(before + own[:index] + DAMAGE[damage](own[index]) + own[index + 1 :] + after)
        found = cells(decoded)
        assert found.items() <= whole.items(), index
        lost = whole.keys() - found.keys()
        assert all(at(0) <= time < at(60) for _, time, _ in lost), index
        assert decoded.findings, index
        if damage in ("garbled", "cut", "junk before"):
            assert decoded.findings[0].line == 115 + index - (index == 2 and damage != "junk before"), index
            assert len(lost) <= (0 if damage == "junk before" else 11) or index == 2, index


def test_damaged_line_nulls_and_flags_its_own_seconds():
    lines = minute()
    lines[24] = lines[24].replace("E", "F", 1)
    found = rows(lines)
    assert [row["horizontal_drift_m_s"] is None for row in found] == [6 <= second < 12 for second in range(60)]
    assert [bool(row["flags"] & DAMAGED.value) for row in found] == [6 <= second < 12 for second in range(60)]


@pytest.mark.parametrize("index", [2, 5, 8, 13, 21, 27, 47, 70, 85, 111])
def test_doubled_line_costs_nothing(index):
    lines = minute()
    decoded = decode(lines[: index + 1] + lines[index:], NAME)
    assert decoded.tables == decode(lines).tables
    assert [finding.line for finding in decoded.findings] == [index + 2]


def test_doubled_line_among_equal_ones():
    lines = minute()
    lines[11:21] = [lines[11]] * 10
    assert decode(lines[:13] + lines[12:]).tables == decode(lines).tables
    # Here the surplus line is not one of the equal ones, so no line's seconds are certain.
    lines[17:21] = minute()[17:21]
    assert {row["plasma_density_cm3"] for row in rows(lines[:19] + lines[25:26] + lines[19:])} == {None}


@pytest.mark.parametrize(
    ("start", "stop", "inserted", "lost_seconds"),
    [
        ((25, 30), (25, 30), "\n", range(12, 18)),
        ((25, 5), (25, 5), "\n", range(12, 18)),
        ((25, 77), (26, 0), "", range(12, 24)),
        ((25, 30), (28, 8), "\0" * 200, range(12, 36)),
        ((31, 30), (33, 27), "?", range(48, 60)),
    ],
    ids=["broken", "broken in its first number", "run together", "overwritten", "with the next label"],
)
def test_damage_over_line_ends_costs_only_those_lines(start, stop, inserted, lost_seconds):
    lines = minute()
    damaged = lines[start[0]][: start[1]] + inserted + lines[stop[0]][stop[1] :]
    found = rows([*lines[: start[0]], damaged, *lines[stop[0] + 1 :]])
    for second, (row, whole) in enumerate(zip(found, rows(lines), strict=True)):
        assert row["horizontal_drift_m_s"] == (None if second in lost_seconds else whole["horizontal_drift_m_s"])
        assert row["vertical_drift_m_s"] == whole["vertical_drift_m_s"]


@pytest.mark.parametrize(("cut", "resumed"), [(25, 25), (25, 24), (90, 90)])
def test_minute_that_ends_as_a_later_one_is_passed_over(cut, resumed):
    first, second = minute(4), minute(step=1)
    spliced = [*first[:cut], first[cut][:30] + second[resumed][20:], *second[resumed + 1 :]]
    decoded = decode(minute(3) + spliced + minute(6))
    assert cells(decoded) == cells(decode(minute(3) + minute(6)))
    assert [(finding.code, finding.line) for finding in decoded.findings] == [("damaged_minute", 116)]


def test_damaged_minute_whose_sweeps_are_merely_mistimed_is_kept():
    lines = minute()
    lines[82:99] = minute(3)[82:99]
    del lines[25]
    assert len(rows(lines + minute(6))) == 120


@pytest.mark.parametrize(("kept", "resumed"), [(50, 0), (15, 30), (15, 17), (60, 20), (114, 9)])
def test_lines_lost_from_one_minute_into_the_next(kept, resumed):
    first, second = minute(4), minute(step=1)
    decoded = decode(minute(3) + first[:kept] + second[resumed:] + minute(6))
    expected = minute(3) + first * (kept == 114) + second * (resumed == 0) + minute(6)
    assert cells(decoded) == cells(decode(expected))
    assert decoded.unreadable_bytes


@pytest.mark.parametrize(
    "heading", ["  12  3  16  20090231     5", "  12  3  16  20090718    65", "12 3 61 20090718 5"]
)
def test_minute_without_a_date_or_satellite(heading):
    lines = minute()
    lines[2] = heading
    decoded = decode(minute(4) + lines)
    assert decoded.tables == decode(minute(4)).tables
    assert [(finding.code, finding.line) for finding in decoded.findings] == [("damaged_minute", 116)]


def test_position_too_wide_for_its_field_is_damage():
    lines = minute()
    lines[5] = lines[5].replace("851.125", "851E125")
    assert [finding.line for finding in decode(lines).findings] == [6]


def test_checks_fail():
    lines = minute()
    lines[111] = minute(dc=True)[111]
    lines[23] = " ".join([" 0.00000E+00"] * 6)
    assert rows(lines, "ssies_edr_minutes")[0]["flags"] == LAYOUT_CONFLICT.value
    assert failed_checks("rows", PRODUCT.measure(decode(lines).tables, "F16")) == {"drifts_measured", "probe_layout"}
    assert not failed_checks("rows", PRODUCT.measure(decode(minute()).tables, "F16"))


def test_encoder_writes_the_table():
    tables = {
        name: {field.name: values_of(table, field.name) for field in table.schema if field.type != "string"}
        for name, table in decode(minute()).tables.items()
    }
    assert edr_encoding.encode(16, tables) == encoded(minute())


def test_simulated_file_comes_back():
    span = Span("F15", DEMO_DAY, minutes=150)
    decoded = decode_bytes(*edr_file(span))
    assert decoded.findings == []
    for table, name in (("", "vertical_drift_m_s"), ("_rpa", "h_density_cm3"), ("_ep", "electron_temperature_k")):
        found = decoded.tables[f"ssies_edr{table}"]
        truth = getattr(plasma("F15", values_of(found, "time")), name)
        np.testing.assert_allclose(values_of(found, name), truth, rtol=1e-4)
    assert decoded.tables["ssies_edr"].num_rows == 9000
