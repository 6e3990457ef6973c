import gzip
import struct
from datetime import UTC, datetime

import numpy as np
import pytest

import dmspflow
from dmspflow.decoding import decode_bytes
from dmspflow.formats import flags, ssm
from dmspflow.formats.arrays import values_of
from dmspflow.formats.ssm_product import SPIKE, field_flags
from tests.support import sample


def record(samples, ms=52_200_000, spacecraft=16, unused=(-1_000_000, 0, 0, 0), year=2009, day=199):
    """Table 17, word by word."""
    slots = [*samples, *[unused] * (60 - len(samples))]
    return struct.pack(">247i", year, day, ms, 13_530, 25_050, 8519, *(w for slot in slots for w in slot), spacecraft)


def test_words():
    decoded = decode_bytes("m1609199.dat", record([(52_200_000, -12, 345, -6789)]))
    (row,), (minute,) = decoded.tables["ssm"].to_pylist(), decoded.tables["ssm_minutes"].to_pylist()
    assert row["time"] == minute["time"] == datetime(2009, 7, 18, 14, 30, tzinfo=UTC)
    assert (row["db_x_nt"], row["db_y_nt"], row["db_z_nt"]) == (-12, 345, -6789)
    assert (minute["latitude_deg"], minute["longitude_deg"], minute["altitude_km"]) == (45.3, 250.5, 851.9)
    assert (row["latitude_deg"], row["longitude_deg"]) == pytest.approx((45.3, 250.5))


@pytest.mark.parametrize("unused", [(-1_000_000, 21, 34, -55), (-1_000_000,) * 4, (-1000, 0, 0, 0), (0, 0, 0, 0)])
def test_unused_slots_make_no_rows(unused):
    decoded = decode_bytes("m1609199.dat", record([(52_200_000, 1, 2, 3)], unused=unused))
    assert (decoded.tables["ssm"].num_rows, decoded.dropped, decoded.findings) == (1, {"unused slots": 59}, [])


def test_filled_component_is_null():
    (row,) = decode_bytes("m1609199.dat", record([(52_200_000, 1, -1_000_000, 3)])).tables["ssm"].to_pylist()
    assert (row["db_x_nt"], row["db_y_nt"], row["flags"]) == (1, None, flags.NO_MEASUREMENT.value)


def test_sample_after_new_year_stays_with_its_file():
    content = record([(86_399_216, 1, 2, 3), (86_400_216, 1, 2, 3)], ms=86_399_216, year=2008, day=366)
    (part,) = decode_bytes("m1608366.dat", content).parts
    assert str(part.granule) == "ssm/F16/2008-12-31"
    assert part.tables["ssm"]["time"][1].as_py() == datetime(2009, 1, 1, 0, 0, 0, 216_000, tzinfo=UTC)


@pytest.mark.parametrize(("word", "satellite"), [(3545, "F12"), (5548, "F14"), (18, "F18")])
def test_satellite_comes_from_the_content(word, satellite):
    assert decode_bytes("renamed.bin", record([(52_200_000, 1, 2, 3)], spacecraft=word)).satellite == satellite


def test_name_of_another_satellite_is_an_error_finding():
    (finding,) = decode_bytes("m1509199.dat", record([(52_200_000, 1, 2, 3)])).findings
    assert finding.severity == "error"
    assert "F15" in finding.message and "F16" in finding.message


def test_encoder_writes_the_table():
    content = record([(52_200_000, -12, 345, -1_000_000), (52_201_004, 1, 2, 3)])
    tables = decode_bytes("m1609199.dat", content).tables
    samples, minutes = ({name: values_of(table, name) for name in table.column_names} for table in tables.values())
    assert ssm.encode(minutes, samples) == content


def spikes(values):
    field = np.zeros((3, len(values)))
    field[2] = values
    return np.flatnonzero(field_flags(np.arange(len(values)) * 1_000_000, field) & SPIKE.value).tolist()


def test_storm_is_no_spike():
    assert spikes(2000 * np.sin(np.arange(300) / 20)) == []
    assert spikes([0] * 5 + [2000] * 5 + [0] * 5 + [-2000] + [0] * 5) == []


def test_spike_on_a_storm_flags_only_itself():
    assert spikes([2000] * 5 + [9000] + [2000] * 5) == [5]
    assert spikes([0, 0, 3000, 0, 0]) == [2]


def test_wide_excursion_is_flagged_with_its_flanks():
    assert spikes([80, 80, 1500, 3000, 8000, 16000, 7000, 3500, 1800, 600, 90]) == [2, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize("name", ["m1295001", "m1404183", "m1823001"])
def test_real_file_against_a_plain_reading(name):
    path = sample(f"ssm/{name}.dat.gz")
    records = struct.iter_unpack(">247i", gzip.decompress(path.read_bytes()))
    expected = np.array([words[at : at + 4] for words in records for at in range(6, 246, 4) if words[at] >= 0], float)
    expected[expected == -1_000_000] = np.nan
    table = dmspflow.decode(path).tables["ssm"]
    time = values_of(table, "time")
    ms = (time - time[0] // 86_400_000_000 * 86_400_000_000) / 1000
    np.testing.assert_array_equal(np.c_[ms, *(values_of(table, f"db_{axis}_nt") for axis in "xyz")], expected)


def test_real_spikes_and_positions_are_flagged():
    table = dmspflow.decode(sample("ssm/m1614087.dat.gz")).tables["ssm"]
    sound = values_of(table, "flags") == 0
    assert sound.mean() > 0.9
    assert max(np.abs(values_of(table, f"db_{axis}_nt"))[sound].max() for axis in "xyz") < 3000
    assert 840 < values_of(table, "altitude_km")[sound].min() < values_of(table, "altitude_km")[sound].max() < 890
    assert np.abs(values_of(table, "db_x_nt")).max() == 16_218
    assert not (values_of(dmspflow.decode(sample("ssm/m1614060.dat.gz")).tables["ssm"], "flags") & SPIKE.value).any()
