import gzip
from datetime import UTC, datetime

import numpy as np
import pytest

import dmspflow
from dmspflow.decoding import decode_bytes
from dmspflow.formats.ssmi.encoder import encode
from dmspflow.pipeline.measuring import measure_granule
from dmspflow.products import PRODUCTS
from dmspflow.simulate.span import DEMO_DAY, Span
from dmspflow.simulate.ssmi import ssmi_file
from tests import test_ssmi as literal
from tests.support import failed_checks, ingest, write


@pytest.mark.parametrize("container", [literal.records, literal.frames])
def test_the_encoder_writes_the_literal_file(container):
    content = container(literal.header(12), *literal.scans(12))
    tables = literal.decode(content).tables
    (header,) = tables["ssmi_edr_headers"].to_pylist()
    header |= {name: int(value.timestamp()) * 10**6 for name, value in header.items() if isinstance(value, datetime)}
    scenes = {name: tables["ssmi_edr"][name].to_numpy().reshape(12, 64) for name in tables["ssmi_edr"].column_names}
    scenes |= {name: scenes[name][:, 0].astype(np.int64) for name in ("time", "scan")}
    assert encode(header, scenes, container is literal.frames) == content.replace(b"\xbe\xef", b"\0\0")


def test_a_simulated_day_looks_like_the_earth():
    decoded = decode_bytes(*ssmi_file(Span("F13", DEMO_DAY)))
    assert [part.granule.day for part in decoded.parts] == [DEMO_DAY] * 14
    scenes = decoded.tables["ssmi_edr"].select(["latitude_deg", "longitude_deg", "surface_type_name", "flags"])
    frame = scenes.to_pandas()
    assert not frame["flags"].any()
    for latitude, longitude, surface in ((22, 5, "desert"), (0, 210, "ocean"), (85, 180, "ice"), (-80, 90, "dry snow")):
        near = np.hypot(frame.latitude_deg - latitude, frame.longitude_deg - longitude) < 5
        assert frame.surface_type_name[near].mode().tolist() == [surface]
    part = decoded.parts[0]
    assert not failed_checks("rows", measure_granule(PRODUCTS["ssmi_edr"], part.granule, part.tables))


def test_ingest_finds_orbits_by_content(tmp_path):
    _, content = ssmi_file(Span("F13", DEMO_DAY, minutes=110))
    write(tmp_path / "in", "NPR.EDRR.S7", gzip.compress(content, 1))
    write(tmp_path / "in", "cut.bin", content[:900])
    lake = tmp_path / "lake"
    summary = ingest(tmp_path / "in", lake=lake)
    assert (summary["published"], summary["quarantined"], summary["unrecognised"]) == (2, 1, 0)
    assert len(list(lake.glob("ssmi_edr/satellite=F13/year=2009/2009-07-18_rev*.parquet"))) == 2

    direct = decode_bytes("orbits", content).tables["ssmi_edr"].to_pandas()
    stored = dmspflow.read(lake, "ssmi_edr", satellite="F13", start=datetime(2009, 7, 18, tzinfo=UTC))
    np.testing.assert_array_equal(stored.wind_speed_m_s, direct.wind_speed_m_s)
    assert dmspflow.read(lake, "ssmi_edr_headers").originator.tolist() == ["SIMU", "SIMU"]
    assert ingest(tmp_path / "in", lake=lake)["published"] == 0
