"""Reading database tapes that are written word by word from Appendix B of the 1989 report."""

from datetime import timedelta

import pytest

from dmspflow.decoding import decode_bytes
from dmspflow.formats.flags import DOUBTFUL_TIME
from tests.literal_tapes import NOON, image, simh, six_bit, stream, words_at

NAME = "f08-phase1-19880101-19880110.tap"
ALL_SECONDS = 2**60 - 1


def minute(time, seconds=range(60), day=None, hour=None):
    stamp = time.minute << 24 | (hour or time.hour) << 18 | (day or time.timetuple().tm_yday) << 6 | time.year - 1950
    text = "".join(f"{word:09b}" for second in seconds for word in words_at(time + timedelta(seconds=second)))
    return [
        3215 << 48 | 4095 - 36 * time.minute % 900 << 36 | stamp,
        4095 - 611 << 48 | 1234 << 36 | 4095 - 587 << 24 | 1801 << 12 | 4095 - 227,
        452 << 48 | 613 << 36 | 3190 << 24 | 4095 - 502 << 12 | 1250,
        1_048_575 - 60_000 << 40 | 66_600 << 22 | 453 << 10,
        123_456 << 40 | 64_000 << 20 | 1_048_575 - 48_000,
        1_048_575 - 401_234 << 40 | 1_048_575 - 7_891 << 20,
        sum(1 << 59 - second for second in seconds),
        *(int(text[start : start + 60] or "0", 2) for start in range(0, 1080 * 60, 60)),
    ]


def minutes(count=9, start=NOON):
    return [minute(start + timedelta(minutes=number)) for number in range(count)]


def records(minutes, flights=(8, 8, 8)):
    words = [word for one in minutes for word in one] + [999 << 6] * bool(len(minutes) % 3)
    words += [0] * (-len(words) % 3261)
    return [stream([*words[at : at + 3261], flights[at // 3261], 0, 0], 60) for at in range(0, len(words), 3261)]


def read(data):
    """The findings' codes, and the rows that are and are not in doubt. The latter hold their own telemetry."""
    decoded = decode_bytes(NAME, data)
    rows = decoded.tables["phase1_telemetry"].to_pandas()
    sure = rows[rows["flags"] & DOUBTFUL_TIME.value == 0]
    assert sure.filter(like="word_").to_numpy().tolist() == [words_at(time) for time in sure["time"]]
    assert {part.granule.satellite for part in decoded.parts} == {"F08"}
    return sorted({finding.code for finding in decoded.findings}), len(rows) - len(sure), len(sure)


def test_every_field_of_a_minute():
    tape = image(records([minute(NOON + timedelta(minutes=7), [6, 7, 59])]))
    assert read(tape) == ([], 0, 3)
    (row,) = decode_bytes(NAME, tape).tables["phase1_minutes"].to_pylist()
    assert row.pop("time") == NOON + timedelta(minutes=7)
    assert row.pop("time_map") == 0o00600000000000000001
    assert row == pytest.approx(
        {"latitude_deg": -25.2, "longitude_deg": 321.5, "altitude_km": 837.104, "end_altitude_km": 838.956}
        | {"mlat_deg": -61.1, "mlon_deg": 125, "mlt_h": 18.5, "invariant_latitude_deg": 61.3}
        | {"subsatellite_mlat_deg": -58.7, "subsatellite_mlon_deg": 123.4}
        | {"footpoint_latitude_deg": -50.2, "footpoint_longitude_deg": 319}
        | {"subsolar_latitude_deg": -22.7, "subsolar_longitude_deg": 180.1}
        | {"b_north_nt": 12_345.6, "b_east_nt": -789.1, "b_down_nt": -40_123.4}
        | {"eci_x": -0.6, "eci_y": -0.48, "eci_z": 0.64, "samples": 3, "flags": 0}
    )


@pytest.mark.parametrize("packing", [bytes, six_bit])
def test_a_database_is_known_without_its_name_or_framing(packing):
    days = records(minutes(4)), records(minutes(1, NOON + timedelta(1)))
    plain = decode_bytes("renamed", b"".join(packing(record) for day in days for record in day))
    assert (plain.tables, plain.findings) == (decode_bytes(NAME, image(*days)).tables, [])


def test_a_bad_record_costs_its_three_minutes():
    first, *rest = records(minutes())
    assert read(simh(first, bad=True) + image(rest)) == (["bad_record"], 0, 360)
    assert read(image([bytes(len(first)), *rest])) == (["blank_record"], 0, 360)


def test_hour_24_opens_or_closes_its_day():
    midnight = NOON - timedelta(hours=12)
    opening = [minute(midnight, hour=24), *minutes(2, midnight + timedelta(minutes=1))]
    closing = [*minutes(2, midnight - timedelta(minutes=2)), minute(midnight, day=4, hour=24)]
    assert read(image(records(opening))) == read(image(records(closing))) == ([], 0, 180)


@pytest.mark.parametrize(
    ("number", "word", "change", "expected"),
    [
        (4, 0, 2 << 18, (["stray_time"], 60, 480)),
        (8, 0, 2 << 6, (["stray_time"], 60, 480)),
        (0, 0, 2, (["stray_time"], 60, 480)),
        (1, 0, 4 << 24, (["repeated_minutes", "stray_time"], 0, 480)),
        (4, 0, 1 << 24, (["repeated_minutes"], 60, 420)),
        (4, 6, 1 << 50, (["time_map"], 59, 480)),
    ],
    ids=["hour", "day", "year", "a later minute", "the next minute", "time map"],
)
def test_a_wrong_bit_puts_no_frame_at_another_time_unflagged(number, word, change, expected):
    own = minutes()
    own[number][word] ^= change
    assert read(image(records(own))) == expected


def test_a_time_map_that_counts_a_frame_too_many():
    short = minute(NOON, range(1, 60))
    short[6] = ALL_SECONDS
    assert read(image(records([short]))) == (["time_map"], 60, 0)


def test_a_minute_that_has_lost_its_first_word_is_no_fill():
    own = minutes(3)
    own[1][0] = 0
    assert read(image(records(own))) == (["bad_time"], 0, 120)


def test_one_record_does_not_make_another_satellite():
    assert read(image(records(minutes(), flights=(8, 9, 8)))) == (["bad_satellite"], 0, 540)
    assert read(image(records(minutes(8), flights=(8, 8, 0)))) == ([], 0, 480)
