"""SSM/I EDR files built byte by byte from the tables of the specification."""

import json
import struct
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmspflow.decoding import decode_bytes
from dmspflow.errors import Undecodable, Unrecognised
from dmspflow.formats import flags
from dmspflow.formats.ssmi import FORMATS
from dmspflow.formats.ssmi.product import DAMAGED_SCAN, PRODUCT, UNKNOWN_CODE, UNNUMBERED_SCAN
from dmspflow.pipeline.measuring import measure_granule
from tests.support import failed_checks, ingest, receipts, sample, write

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Name, start byte, width, units code, mantissa, exponent, constant.
ORBIT_ELEMENTS = (
    "SCID 4 4 19 1 0 0, REV# 8 4 19 1 0 0, BJLD 12 2 51 1 0 0, BHR 14 1 50 1 0 0, BMN 15 1 49 1 0 0, "
    "BSEC 16 1 12 1 0 0, EJLD 17 2 51 1 0 0, EHR 19 1 50 1 0 0, EMN 20 1 49 1 0 0, ESEC 21 1 12 1 0 0, "
    "AJLD 22 2 51 1 0 0, AHR 24 1 50 1 0 0, AMN 25 1 49 1 0 0, ASEC 26 1 12 1 0 0, LSI 27 1 19 1 0 0"
)
SCAN_ELEMENTS = "CNTR 4 2 19 1 0 0, BSTM 6 4 12 1 0 0"
SCENE_ELEMENTS = (
    "CNTR 4 2 19 1 0 0, LAT 6 2 45 1 -2 0, LON 8 2 45 1 -2 0, STYP 10 1 19 1 0 0, CW 11 1 22 5 -2 0, "
    "SPAR 12 1 22 1 -1 0, RR 13 1 62 1 0 0, SW 14 1 4 1 -1 0, SM 15 1 39 1 0 0, IC 16 1 20 5 0 0, "
    "IA 17 1 19 1 0 0, IE 18 1 19 1 0 0, WV 19 1 22 5 -1 0, TMPS 20 1 1 1 0 180, SD 21 1 39 5 0 0, "
    "RFLG 22 1 22 1 0 0, ETYP 23 1 19 1 0 0"
)
# Bytes 6 to 23 of a data block.
SCENE = bytes.fromhex("34da 88b8 05 07 09 0c 7b 15 11 01 00 3d 6e 08 02 0d")
END_BLOCK = bytes.fromhex("0003 0102 beef")


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def description(elements, section_bytes, sections):
    rows = [row.split() for row in elements.split(",")]
    body = b"".join(struct.pack(">4sBBHBbh", name.ljust(4).encode(), *map(int, rest)) for name, *rest in rows)
    return struct.pack(">HBBBBH", 5 + 6 * len(rows), 3, 17, len(rows), section_bytes, sections) + body + b"\xbe\xef"


def orbit_header(orbit=70_123, begin=(279, 3, 0, 0), end=(279, 4, 41, 5), node=(279, 3, 20, 9), spacecraft=13):
    return struct.pack(">HBBII" + "HBBB" * 3 + "BH", 15, 3, 1, spacecraft, orbit, *begin, *end, *node, 7, 0xBEEF)


def header(
    scans=0, written=(1997, 10, 6, 5, 30), name=b"TSMIEDR 13", elements=SCENE_ELEMENTS, sections=64, size=20, **orbit
):
    return [
        b"\x00\x0e\x01\x01FNOCU\xff" + name + struct.pack(">HBBBBH", *written, 0xBEEF),
        bytes.fromhex(f"000d 0313 0003 7b01 0001 7d01 7b02 {scans:04x} 7b03 0001 7d03 7d02 beef"),
        description(ORBIT_ELEMENTS, 24, 1),
        description(SCAN_ELEMENTS, 6, 1),
        description(elements, size, sections),
        orbit_header(**orbit),
    ]


def scan(counter=1, second=10_800, scene=SCENE, words=643):
    scenes = b"".join(struct.pack(">H", number) + scene for number in range(1, 65))
    return [
        struct.pack(">HBBHIH", 6, 3, 1, counter, second, 0xBEEF),
        struct.pack(">HBB", words, 3, 1) + scenes + b"\xbe\xef",
    ]


def scans(count, first_second=10_800):
    return [scan(1 + index, (first_second + 4 * index) % 86_400) for index in range(count)]


def records(*groups):
    return b"".join(b"".join(group).ljust(1300, b"\0") for group in groups)


def frames(*groups, fill=b"\xa5"):
    done, frame = b"", b""
    for block in (*(block for group in groups for block in group), END_BLOCK):
        if len(frame) + len(block) > 12_798:
            done, frame = done + frame.ljust(12_798, fill), b""
        frame += block
    return done + frame.ljust(12_798, b"\0")


def changed(scene=SCENE, **by_byte):
    """Keyed by the specification's byte numbers, as b10."""
    return bytes(by_byte.get(f"b{6 + index}", byte) for index, byte in enumerate(scene))


def decode(content):
    return decode_bytes("nameless", content)


def rows(decoded, table="ssmi_edr"):
    return decoded.tables[table].to_pylist()


def scan_numbers(decoded):
    return decoded.tables["ssmi_edr"]["scan"].to_pylist()[::64]


def codes(decoded, severity="warning"):
    return {finding.code for finding in decoded.findings if finding.severity == severity}


def granules(decoded):
    return [str(part.granule) for part in decoded.parts]


def test_the_literal_file_has_the_specifications_offsets():
    assert [len(block) for block in (*header(), *scan())] == [28, 26, 190, 34, 214, 30, 12, 1286]
    content = records(header(1724, orbit=4660))
    assert struct.unpack_from(">H20xH458xHHB", content, 20) == (1997, 1724, 4660, 279, 3)
    content = frames(header(), *scans(30))
    assert content[12_798 - 583 : 12_799] == b"\xef" + b"\xa5" * 582 + b"\x02"
    assert content[2 * 12_798 - 1117 : 2 * 12_798] == b"\xef" + b"\xa5" * 1116


def test_every_field_of_a_scene():
    decoded = decode(records(header(1), scan(17, 10_861)))
    assert (granules(decoded), decoded.findings) == (["ssmi_edr/F13/1997-10-06_rev070123"], [])
    assert len(rows(decoded)) == 64
    assert rows(decoded)[63] == {
        "time": utc(1997, 10, 6, 3, 1, 1),
        "orbit": 70_123,
        "scan": 17,
        "scene": 64,
        "latitude_deg": pytest.approx(45.3),
        "longitude_deg": 350,
        "cloud_water_kg_m2": pytest.approx(0.35),
        "rain_rate_mm_h": 12,
        "wind_speed_m_s": pytest.approx(12.3),
        "soil_moisture_mm": 21,
        "ice_concentration_percent": 85,
        "water_vapour_kg_m2": 30.5,
        "surface_temperature_k": 290,
        "snow_depth_mm": 40,
        "rain_rate_counts": 12,
        "surface_tag": 5,
        "surface_tag_name": "ocean",
        "surface_type": 13,
        "surface_type_name": "desert",
        "ice_age": 1,
        "ice_age_name": "multi-year ice",
        "ice_edge": 0,
        "ice_edge_name": "no edge",
        "rain_flag": 2,
        "rain_flag_name": "rain-flagged, level 2",
        "scene_counter": 64,
        "spare_counts": 9,
        "flags": 0,
    }


def test_the_headers_are_kept():
    (row,) = rows(decode(records(header(2), *scans(2))), "ssmi_edr_headers")
    temperature = json.loads(row.pop("descriptors"))["scene"]["elements"][13]
    assert list(temperature.values()) == ["TMPS", 20, 1, 1, 1, 0, 180]
    assert row == {
        "time": utc(1997, 10, 6, 3),
        "orbit": 70_123,
        "end_time": utc(1997, 10, 6, 4, 41, 5),
        "ascending_node_time": utc(1997, 10, 6, 3, 20, 9),
        "spacecraft_id": 13,
        "logical_satellite_id": 7,
        "product_id": "TSMIEDR 13",
        "originator": "FNOC",
        "classification": "U",
        "file_lifetime": 255,
        "written_time": utc(1997, 10, 6, 5, 30),
        "declared_scans": 2,
        "scans": 2,
        "flags": 0,
    }


@pytest.mark.parametrize("fill", [b"\xa5", b"\0"])
def test_frames_give_what_records_give(fill):
    groups = (header(30), *scans(30))
    framed = decode(frames(*groups, fill=fill))
    assert (framed.tables, framed.findings) == (decode(records(*groups)).tables, [])
    assert scan_numbers(framed) == list(range(1, 31))


def test_byte_swapped():
    content = records(header(2), *scans(2))
    swapped = decode(bytes(content[index ^ 1] for index in range(len(content))))
    assert (swapped.tables, codes(swapped, "info")) == (decode(content).tables, {"byte_swapped"})


@pytest.mark.parametrize("missing", [254, 255])
def test_missing_values(missing):
    row = rows(decode(records(header(), scan(scene=SCENE[:4] + bytes([missing] * 14)))))[0]
    present = {name for name, value in row.items() if value is not None}
    assert present == {"time", "orbit", "scan", "scene", "scene_counter", "latitude_deg", "longitude_deg", "flags"}
    assert row["flags"] == flags.NO_MEASUREMENT.value


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ((0, 36_000), (-90, 0, 0)),
        ((18_000, 32_800), (90, 328, 0)),
        ((19_000, 100), (100, 1, flags.OUT_OF_RANGE.value)),
        ((65_535, 65_535), (None, None, flags.NO_POSITION.value)),
    ],
)
def test_positions(stored, expected):
    row = rows(decode(records(header(), scan(scene=struct.pack(">HH", *stored) + SCENE[4:]))))[0]
    assert (row["latitude_deg"], row["longitude_deg"], row["flags"]) == expected


def test_an_undocumented_code_is_kept_without_a_name():
    row = rows(decode(records(header(), scan(scene=changed(b10=2)))))[0]
    assert (row["surface_tag"], row["surface_tag_name"], row["flags"]) == (2, None, UNKNOWN_CODE.value)


@pytest.mark.parametrize("container", [records, frames])
def test_the_specifications_slips_do_no_harm(container):
    slipped = header(12, elements=SCENE_ELEMENTS.replace("RFLG 22", "RFLG 19"), sections=62)
    decoded = decode(container(slipped, *(scan(1 + index, 10_800 + 4 * index, words=623) for index in range(12))))
    assert rows(decoded) == rows(decode(records(header(12), *scans(12))))
    assert (codes(decoded), codes(decoded, "info")) == (set(), {"section_count", "descriptor_unusable"})


@pytest.mark.parametrize(
    ("edits", "expected", "code"),
    [
        ({"RR 13 1 62 1 0": "RR 13 1 62 2 -1"}, {"rain_rate_mm_h": 2.4, "rain_rate_counts": 12}, "descriptor_differs"),
        ({"1 0 180": "2 0 -20"}, {"surface_temperature_k": 200}, "descriptor_differs"),
        ({"SD 21 1 39 5 0": "SD 21 1 39 5 1"}, {"snow_depth_mm": 400}, "descriptor_differs"),
        ({"LAT 6 2 45 1 -2 0": "LAT 6 2 45 1 -2 -90"}, {"latitude_deg": 45.3}, "descriptor_differs"),
        ({"RR 13": "RR 15", "SM 15": "SM 13"}, {"rain_rate_mm_h": 21, "soil_moisture_mm": 12}, "descriptor_differs"),
        ({"SW 14 1": "SW 90 1"}, {"wind_speed_m_s": 12.3}, "descriptor_unusable"),
        ({"SW 14 1": "SW 14 0"}, {"wind_speed_m_s": 12.3}, "descriptor_unusable"),
        ({"SW 14 1 4 1": "SW 14 1 4 0"}, {"wind_speed_m_s": 12.3}, "descriptor_unusable"),
        ({"SW 14 1 4 1 -1": "SW 14 1 4 1 99"}, {"wind_speed_m_s": 12.3}, "descriptor_unusable"),
        ({"SD 21 1 39 5": "SPAR 21 1 8 1"}, {"snow_depth_mm": 40, "spare_counts": 9}, "descriptor_missing"),
        ({"RR 13": "RR 15", "SM 15": "NEW 13"}, {"rain_rate_mm_h": 21, "soil_moisture_mm": None}, "descriptor_unknown"),
    ],
)
def test_descriptors_drive_the_decoder(edits, expected, code):
    elements = SCENE_ELEMENTS
    for old, new in edits.items():
        elements = elements.replace(old, new)
    decoded = decode(records(header(elements=elements), scan()))
    assert {name: rows(decoded)[0][name] for name in expected} == pytest.approx(expected)
    assert code in codes(decoded)


def test_a_wider_element_in_a_longer_scene():
    wide = header(elements=SCENE_ELEMENTS.replace("SW 14 1 4 1 -1", "SW 24 2 4 1 -2"), size=22)
    decoded = decode(frames(wide, scan(scene=SCENE + b"\x04\xd2", words=707)))
    assert [row["wind_speed_m_s"] for row in rows(decoded)] == pytest.approx([12.34] * 64)


def test_without_description_blocks():
    product, sequence, *_, orbit = header()
    decoded = decode(records([product, sequence, orbit], scan()))
    assert (rows(decoded), codes(decoded)) == (rows(decode(records(header(), scan()))), {"descriptor_missing"})


@pytest.mark.parametrize(
    ("written", "day", "first"),
    [
        ((1997, 10, 7, 2, 0), 279, (1997, 10, 6)),
        ((1998, 1, 1, 2, 0), 365, (1997, 12, 31)),
        ((1997, 1, 1, 2, 0), 366, (1996, 12, 31)),
        ((1997, 12, 31, 23, 59), 365, (1997, 12, 31)),
        ((1997, 12, 31, 23, 59), 1, (1998, 1, 1)),
        ((1997, 11, 30, 0, 0), 20, (1997, 1, 20)),
        ((97, 10, 7, 2, 0), 279, (1997, 10, 6)),
    ],
)
def test_midnight_and_new_year(written, day, first):
    times = {"begin": (day, 23, 59, 56), "end": (1 if day >= 365 else day + 1, 0, 0, 4), "node": (0, 0, 0, 0)}
    decoded = decode(records(header(3, written, **times), *scans(3, 86_396)))
    start = utc(*first, 23, 59, 56)
    assert [(row["time"] - start).total_seconds() for row in rows(decoded)[::64]] == [0, 4, 8]
    assert (rows(decoded, "ssmi_edr_headers")[0]["end_time"] - start).total_seconds() == 8
    assert [part.granule.day for part in decoded.parts] == [start.date()]
    assert "midnight" in codes(decoded, "info") and not codes(decoded)
    assert ("new_year" in codes(decoded, "info")) == (written[0] % 100 != first[0] % 100)


def test_data_dated_after_the_file_was_written():
    assert codes(decode(records(header(written=(1997, 6, 1, 0, 0)), scan()))) == {"header_time"}


def test_a_header_without_a_beginning_is_dated_by_its_node():
    decoded = decode(records(header(begin=(0, 0, 0, 0)), scan()))
    assert (rows(decoded)[0]["time"], "header_time" in codes(decoded)) == (utc(1997, 10, 6, 3), True)


def test_a_header_that_spans_over_half_a_day():
    decoded = decode(records(header(begin=(279, 0, 0, 0), end=(279, 23, 0, 0)), scan(1, 100), scan(2, 80_000)))
    assert [row["time"] for row in rows(decoded)[::64]] == [utc(1997, 10, 6, 0, 1, 40), utc(1997, 10, 6, 22, 13, 20)]
    assert decoded.findings == []


def test_times_that_do_not_fit():
    decoded = decode(records(header(), scan(1), scan(2, 40_000), scan(3, 4_000_000_000)))
    assert [(row["scan"], row["flags"]) for row in rows(decoded)[::64]] == [(1, 0), (2, flags.DOUBTFUL_TIME.value)]
    assert codes(decoded) == {"doubtful_time", "junk"}


@pytest.mark.parametrize(
    ("name", "spacecraft", "satellite", "warnings"),
    [
        (b"TSMIEDR  8", 8, "F08", set()),
        (b"TSMIEDR 14", 8, "F14", set()),
        (b"TSMIEDR   ", 4547, "F13", set()),
        (b"TSMIEDR 10", 13, "F10", {"satellite_differs"}),
    ],
)
def test_satellite(name, spacecraft, satellite, warnings):
    decoded = decode(records(header(name=name, spacecraft=spacecraft), scan()))
    assert (decoded.satellite, codes(decoded)) == (satellite, warnings)


@pytest.mark.parametrize(
    ("fault", "says"),
    [({"name": b"TSMIEDR   ", "spacecraft": 0}, "no satellite"), ({"written": (3000, 1, 1, 0, 0)}, "3000")],
)
def test_a_header_that_cannot_be_understood(fault, says):
    with pytest.raises(Undecodable, match=says):
        decode(records(header(**fault), scan()))


@pytest.mark.parametrize("container", [records, frames])
@pytest.mark.parametrize(
    "zeroed",
    [
        [bytes(12), bytes(1286)],
        [scan(2)[0], bytes(1286)],
        scan(0, 0, bytes(18)),
        [b"\0\6" + bytes(10), b"\2\x83" + bytes(1284)],
    ],
    ids=["all", "data block", "values", "all but lengths"],
)
def test_zeroed_scans(container, zeroed):
    decoded = decode(container(header(3), scan(1), zeroed, scan(3, 10_808)))
    assert (scan_numbers(decoded), decoded.dropped, codes(decoded)) == ([1, 3], {"zeroed scans": 1}, {"zeroed_scan"})


def test_zeroed_scenes():
    head, data = scan()
    decoded = decode(records(header(), [head, data[:24] + bytes(40) + data[64:]]))
    assert [row["scene"] for row in rows(decoded)] == [1, *range(4, 65)]
    assert decoded.dropped == {"zeroed scenes": 2}


def test_a_scan_with_counter_0_is_kept():
    decoded = decode(records(header(), scan(0)))
    assert ({row["flags"] for row in rows(decoded)}, codes(decoded)) == ({UNNUMBERED_SCAN.value}, {"unnumbered_scan"})


@pytest.mark.parametrize("layout", ["records", "frames", "one run of frames", "orbit header alone"])
def test_several_orbits(layout):
    times = {"orbit": 70_124, "begin": (279, 4, 42, 0), "end": (279, 6, 20, 0)}
    first, later = (header(), *scans(11)), scans(2, 16_920)
    content = {
        "records": records(*first, header(**times), *later),
        "frames": frames(*first) + frames(header(**times), *later),
        "one run of frames": frames(*first, header(**times), *later),
        "orbit header alone": frames(*first, [orbit_header(**times)], *later),
    }[layout]
    decoded = decode(content)
    assert [(part.granule.orbit, len(part.tables["ssmi_edr"])) for part in decoded.parts] == [
        (70_123, 704),
        (70_124, 128),
    ]
    assert (codes(decoded), codes(decoded, "info")) == (set(), {"several_orbits"})


@pytest.mark.parametrize("step", [1, -1])
def test_parts_of_an_orbit_in_one_file_make_one_granule(step):
    same = {"end": (280, 0, 1, 0), "node": (0, 0, 0, 0)}
    parts = [
        records(header(begin=(279, 23, 59, 0), **same), scan(1, 86_350)),
        records(header(begin=(280, 0, 0, 9), **same), scan(2, 10)),
    ]
    decoded = decode(b"".join(parts[::step]))
    assert granules(decoded) == ["ssmi_edr/F13/1997-10-06_rev070123"]
    assert (scan_numbers(decoded), decoded.findings) == ([1, 2], [])


def test_each_orbit_has_its_own_scales():
    other = header(orbit=70_124, elements=SCENE_ELEMENTS.replace("RR 13 1 62 1", "RR 13 1 62 2"))
    assert [row["rain_rate_mm_h"] for row in rows(decode(records(header(), scan(), other, scan())))[::64]] == [12, 24]


def test_scans_never_go_to_the_orbit_before_a_lost_header():
    decoded = decode(records(header(), scan(1), header(orbit=70_124)[:-1], scan(2, 10_804)))
    assert (scan_numbers(decoded), codes(decoded)) == ([1], {"no_header"})


@pytest.mark.parametrize("container", [records, frames])
@pytest.mark.parametrize("kept", [0, 5, 12, 13, 700, 1297])
def test_cut_off(container, kept):
    content = container(header(3), *scans(3))
    decoded = decode(content[: content.index(scans(3)[2][0]) + kept])
    assert [row["flags"] for row in rows(decoded)] == [0] * 128
    assert codes(decoded) - {"junk"} == ({"missing_scans", "cut_off"} if kept else {"missing_scans"})
    assert decoded.unreadable_bytes == kept


@pytest.mark.parametrize("length", [30, 300, 1300, 1400])
def test_cut_off_before_the_first_scan(length):
    with pytest.raises(Undecodable, match="holds no SSM/I EDR data"):
        decode(records(header(1), scan())[:length])


@pytest.mark.parametrize("container", [records, frames])
@pytest.mark.parametrize("inserted", [b"", b"x" * 38, b"x" * 333])
def test_a_scan_that_lost_or_gained_bytes_costs_only_itself(container, inserted):
    content = container(header(), *scans(4))
    middle = content.index(scans(4)[1][0]) + 600
    decoded = decode(content[:middle] + inserted + content[middle + 31 :])
    assert rows(decoded) == [row for row in rows(decode(content)) if row["scan"] != 2]
    assert codes(decoded) == {"junk"}


def test_junk_between_scans():
    decoded = decode(records(header(), scan(1)) + b"junk!" + records(scan(2, 10_804)))
    assert [row["flags"] for row in rows(decoded)] == [0] * 63 + [DAMAGED_SCAN.value] + [0] * 64
    assert [(finding.code, finding.byte_offset) for finding in decoded.findings] == [("junk", 2600)]


def test_a_slip_that_the_fill_hides_is_flagged():
    head, data = scan()
    decoded = decode(records(header(), [head, data[:600] + data[601:]], scan(2, 10_804)))
    assert [bool(row["flags"] & DAMAGED_SCAN.value) for row in rows(decoded)] == [True] * 64 + [False] * 64


def test_sister_products_and_text_are_not_claimed():
    for content in (records(header(name=b"TSMISDR 13"), scan()), b"TSMIEDR 13 is a product\n", bytes(2600)):
        with pytest.raises(Unrecognised):
            decode(content)


def test_real_files_of_other_formats_are_not_claimed():
    files = [path for folder in ("ssj", "ssm", "guvi") for path in sample(folder).rglob("*") if path.is_file()]
    assert files and not any(FORMATS[0].sniff(path.read_bytes()) for path in files)


SOUND = [container(header(11), *scans(11), header(2, orbit=70_124), *scans(2)) for container in (records, frames)]
PLACES = st.integers(0, 540) | st.integers(0, len(SOUND[0]))
EDITS = st.tuples(
    PLACES, st.sampled_from([0, 1, 1, 2, 50, 2000, 50_000]), st.binary(max_size=4) | st.binary(max_size=99)
)


@settings(max_examples=200)
@given(st.sampled_from(SOUND), st.lists(EDITS, min_size=1, max_size=4), st.booleans())
def test_damage_gives_rows_or_a_refusal(content, edits, overwrite):
    for place, removed, inserted in edits:
        content = content[:place] + inserted + content[place + (len(inserted) if overwrite else removed) :]
    try:
        decoded = decode(content)
    except Undecodable as error:
        assert str(error)
        return
    for part in decoded.parts:
        part.tables["ssmi_edr"].validate(full=True)
        assert 0 < measure_granule(PRODUCT, part.granule, part.tables)["rows"] <= len(content) / 8
    assert len(decoded.tables["ssmi_edr"]) >= 13 * 64 or decoded.findings or len(content) < len(SOUND[0])


@pytest.mark.parametrize("block", [END_BLOCK, scan()[0], b"\x00\x06", b"\xa5\x00"])
def test_a_flood_of_one_block_is_passed_over(block):
    assert scan_numbers(decode(records(header(), scan()) + block * 10_000)) == [1]


@pytest.mark.parametrize(
    ("scene", "check"),
    [
        (SCENE, None),
        (changed(b23=99), "ssmi_known_codes"),
        (changed(b6=0x23), "ssmi_no_tropical_ice"),
        (SCENE[:4] + b"\xff" * 14, "null_share"),
    ],
)
def test_expectations(scene, check):
    (part,) = decode(records(header(), scan(scene=scene))).parts
    assert failed_checks("rows", measure_granule(PRODUCT, part.granule, part.tables)) == {"ssmi_whole_orbit", check} - {
        None
    }


def test_a_misplaced_scene_fails_its_expectation():
    head, data = scan()
    (part,) = decode(records(header(), [head, data.replace(SCENE, changed(b8=0x10), 1)])).parts
    assert "ssmi_scan_geometry" in failed_checks("rows", measure_granule(PRODUCT, part.granule, part.tables))


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_parts_of_an_orbit_on_either_side_of_midnight_make_one_granule(tmp_path, order):
    same = {"written": (1998, 1, 1, 2, 0), "node": (365, 23, 30, 0), "end": (1, 0, 0, 20)}
    parts = {
        "a": records(header(4, begin=(365, 23, 59, 52), **same), *scans(4, 86_392)),
        "b": frames(header(5, begin=(1, 0, 0, 4), **same), *scans(5, 4)),
    }
    for name in order:
        assert ingest(write(tmp_path, name, parts[name]), lake=tmp_path / "lake")["published"] == 1
    ((granule, receipt),) = receipts(tmp_path / "lake").items()
    assert granule == "ssmi_edr/F13/1997-12-31_rev070123"
    assert (receipt.rows, receipt.tables["ssmi_edr_headers"].rows) == (8 * 64, 2)
