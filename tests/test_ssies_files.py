"""Whole SSIES and ephemeris files: damaged, swapped, cross-read, judged and ingested."""

import gzip
import hashlib
from datetime import date
from functools import cache

import numpy as np
import pytest
import ssies
from hypothesis import given
from hypothesis import strategies as st

import dmspflow
from dmspflow.decoding import decode_bytes
from dmspflow.errors import Undecodable
from dmspflow.formats.arrays import values_of
from dmspflow.formats.compression import unpack
from dmspflow.formats.contract import SNIFF_BYTES
from dmspflow.formats.findings import Notes
from dmspflow.formats.provenance import PROVENANCE_NAME, Provenance, dump_provenance
from dmspflow.formats.ssies import DM, EXPERIMENTS, RPA
from dmspflow.pipeline.measuring import measure_granule
from dmspflow.products import FORMATS, PRODUCTS
from dmspflow.simulate import ssies as simulated
from dmspflow.simulate.ephemeris import ephemeris_rows
from dmspflow.simulate.ionosphere import plasma
from dmspflow.simulate.span import Span
from dmspflow.simulate.ssj import ssj_file
from dmspflow.simulate.ssm import ssm_file
from tests.support import failed_checks, ingest, receipts, sample, write

MINUTES = 12
SPAN = Span("F10", date(1992, 12, 31), MINUTES)
MINUTE_BYTES = {"ephemeris": 108, "dm": 2292, "sm": 1992, "ep": 372, "rpa": 492, "mp": 492}
every_kind = pytest.mark.parametrize("kind", MINUTE_BYTES)
every_experiment = pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda experiment: experiment.name)


@cache
def file_of(kind, span=SPAN):
    return getattr(simulated, f"{kind}_file")(span)


def main_table(decoded):
    return next(iter(decoded.tables.values()))


def measurements(decoded):
    spec = PRODUCTS[decoded.parts[0].granule.product].tables[0]
    return main_table(decoded).select(["time", *spec.measurements]).to_pylist()


def without_minute(kind, lost):
    return [row for row in measurements(decode_bytes(*file_of(kind))) if row["time"].minute != lost]


def test_appendix_c():
    assert [
        (experiment.file_name("F08", date(1988, 1, 5)), experiment.tape_record_bytes) for experiment in EXPERIMENTS
    ] == [
        ("f08dm88jan05.dat", 22_920),
        ("f08sm88jan05.dat", 19_920),
        ("f08rp88jan05.dat", 9840),
        ("f08ep88jan05.dat", 7440),
        ("f08mp88jan05.dat", 9840),
    ]


@every_kind
def test_only_its_own_format_claims_a_file(kind):
    name, content = file_of(kind)
    own = decode_bytes(name, content)
    assert (len(content), own.findings) == (MINUTES * MINUTE_BYTES[kind], [])
    assert [format.name for format in FORMATS.values() if format.sniff(content)] == [own.format.name]
    others = (ssj_file(SPAN)[1], ssm_file(SPAN)[1], np.random.default_rng(0).bytes(9000), b"F13 DM\n" * 999, b"")
    assert not any(own.format.sniff(other) for other in others)


@every_kind
def test_cut_off_file_keeps_its_whole_minutes(kind):
    name, content = file_of(kind)
    decoded = decode_bytes(name, content[:-50])
    assert measurements(decoded) == without_minute(kind, MINUTES - 1)
    assert [(found.code, found.byte_offset) for found in decoded.findings] == [("cut_off", 11 * MINUTE_BYTES[kind])]


@every_kind
@pytest.mark.parametrize("length", [1, 77, 5000])
def test_junk_between_minutes_costs_nothing(kind, length):
    name, content = file_of(kind)
    at = 5 * MINUTE_BYTES[kind]
    decoded = decode_bytes(name, content[:at] + np.random.default_rng(1).bytes(length) + content[at:])
    assert decoded.tables == decode_bytes(name, content).tables
    assert [(found.code, found.byte_offset, found.unreadable_bytes) for found in decoded.findings] == [
        ("junk", at, length)
    ]


@every_kind
@pytest.mark.parametrize(("inserted", "removed"), [(b"junk!", 0), (bytes(3), 0), (b"", 7)])
def test_bytes_gained_or_lost_cost_their_minute(kind, inserted, removed):
    name, content = file_of(kind)
    at = 5 * MINUTE_BYTES[kind] + (50 if kind == "ephemeris" else 150)
    decoded = decode_bytes(name, content[:at] + inserted + content[at + removed :])
    assert measurements(decoded) == without_minute(kind, 5)
    assert [finding.code for finding in decoded.findings] == ["junk"]


@every_experiment
@pytest.mark.parametrize("swap", ["pairs", "words", "words and triples"])
def test_byte_swapped_file(experiment, swap):
    name, content = file_of(experiment.name)
    swapped = np.frombuffer(content, np.uint16 if swap == "pairs" else experiment.minute_layout.dtype).byteswap()
    for axis in "xyz" if swap == "words and triples" else "":
        swapped[f"position_{axis}"] = swapped[f"position_{axis}"][:, ::-1].copy()
    decoded = decode_bytes("renamed", swapped.tobytes())
    assert decoded.tables == decode_bytes(name, content).tables
    assert [finding.code for finding in decoded.findings] == ["byte_swapped"]


@every_kind
@given(data=st.data())
def test_any_damage_gives_rows_or_a_refusal(kind, data, recwarn):
    name, content = file_of(kind)
    damaged = bytearray(content[: 3 * MINUTE_BYTES[kind]])
    place = st.integers(0, len(damaged))
    for at, removed, inserted in data.draw(st.lists(st.tuples(place, st.integers(0, 90), st.binary(max_size=90)))):
        damaged[at : at + removed] = inserted
    for at, byte in data.draw(st.lists(st.tuples(place, st.integers(0, 255)), max_size=40)):
        damaged[at : at + 1] = [byte]
    try:
        decoded = decode_bytes(name, bytes(damaged[: data.draw(st.none() | place)]))
    except Undecodable as error:
        assert error.cause
    else:
        for part in decoded.parts:
            assert measure_granule(PRODUCTS[part.granule.product], part.granule, part.tables)["repeated_rows"] == 0
            for table in part.tables.values():
                table.validate(full=True)
    assert not recwarn.list


PEER_NAMES = {
    "dm": {
        **{f"{way}_speed_{n}": f"{way}_drift_{n}_m_s" for way in ("vertical", "horizontal") for n in range(1, 7)},
        "lla_llb_ratio": "lla_llb_ratio",
        "measured_aperture_potential": "aperture_potential_v",
    },
    "sm": {
        **{f"filter{number}": f"filter_{number}_cm3" for number in range(1, 10)},
        "ion_density_1sec_avg": "ion_density_cm3",
        "ion_density_variance": "ion_density_variance_cm3",
    },
    "ep": {
        "bs_electron_density": "electron_density_cm3",
        "bs_spacecraft_potential": "spacecraft_potential_v",
        "bs_electron_temperature": "electron_temperature_k",
        "d_mean_electron_density": "electron_density_cm3",
        "d_std_dev_electron_density": "electron_density_sd_cm3",
    },
    "rpa": {
        "ion_temperature": "ion_temperature_k",
        "ram_ion_drift_speed": "ram_drift_m_s",
        "spacecraft_potential_relative_to_plasma": "spacecraft_potential_v",
        "num_ion_species": "species_count",
        "ion_species1_density": "o_density_cm3",
        "ion_species2_density": "h_density_cm3",
        "ion_species3_density": "he_density_cm3",
        "ion_species3_mass": "species_3_mass_amu",
        "error_estimate": "density_error_cm3",
        "total_ion_density_saturation": "saturation_density_cm3",
        "std_dev_total_ion_density": "saturation_density_sd_cm3",
    },
    "mp": {
        "ram_ion_drift_speed": "ram_drift_m_s",
        **{f"{ion}_plus_ion_temperature": f"{ion}_temperature_k" for ion in "oh"},
        **{f"{ion}_plus_ion_density": f"{ion}_density_cm3" for ion in "oh"},
        "plasma_potential_relative_to_rpa_ground": "rpa_plasma_potential_v",
        "first_electron_temperature": "electron_temperature_1_k",
        "first_electron_density": "electron_density_1_cm3",
        "first_plasma_potential_relative_to_spacecraft_ground": "plasma_potential_1_v",
    },
}
PEER_HEADER_NAMES = {
    "geodetic_latitude": "latitude_deg",
    "geographic_longitude": "longitude_deg",
    "geomagnetic_latitude_subsat": "subsatellite_mlat_deg",
    "mlt_110km_intercept": "mlt_h",
    "geomagnetic_longitude_subsat": "subsatellite_mlon_deg",
    "geographic_latitude_subsolar": "subsolar_latitude_deg",
    "geographic_longitude_subsolar": "subsolar_longitude_deg",
    "geographic_latitude_110km": "footpoint_latitude_deg",
    "geographic_longitude_110km": "footpoint_longitude_deg",
    "corrected_geomagnetic_latitude_110km": "mlat_deg",
    "corrected_geomagnetic_longitude_110km": "mlon_deg",
    "invariant_latitude": "invariant_latitude_deg",
    **{f"model_magnetic_{way}": f"b_{way}_nt" for way in ("north", "east", "down")},
    **{f"satellite_pos_{axis}": f"position_{axis}" for axis in "xyz"},
    "potential_control_flag": "potential_control_mode",
    "spacecraft_electron_probe_ground_potential": "bias_potential_v",
    "ion_array_electron_probe_ground_potential": "ion_array_potential_v",
}


@every_experiment
def test_cross_read_by_the_ssies_package(experiment, tmp_path):
    name, content = file_of(experiment.name)
    path = write(tmp_path, f"{name}.gz", gzip.compress(content))
    peer = getattr(ssies, experiment.name.upper())(path).parse_file()
    sets, minutes = dmspflow.decode(path).tables.values()
    compared = set()
    for theirs, ours in PEER_NAMES[experiment.name].items():
        time_us = peer[peer[theirs].dims[0]].values.astype("datetime64[us]").astype(np.int64)
        assert np.isin(time_us, values_of(sets, "time")).all()
        compared |= set(time_us)
        values = values_of(sets, ours)[np.searchsorted(values_of(sets, "time"), time_us)]
        # That package gives numbers for unused species and for H+ mode's raw words, and rounds most values.
        known = ~np.isnan(values)
        rounding = 0.5 if theirs.startswith(("bs_e", "d_")) else 0.0501
        assert known.mean() > 0.9
        np.testing.assert_allclose(values[known], peer[theirs].values[known], rtol=1e-6, atol=rounding, err_msg=ours)
    assert len(compared) == sets.num_rows
    for theirs, ours in PEER_HEADER_NAMES.items():
        np.testing.assert_allclose(values_of(minutes, ours), peer[theirs].values, atol=0.0501, err_msg=ours)
    np.testing.assert_allclose(values_of(minutes, "altitude_km"), peer["altitude_start_minute"].values * 1.852)


def test_simulated_instruments_see_one_plasma():
    for kind, column in (("sm", "ion_density_cm3"), ("ep", "electron_density_cm3"), ("rpa", "saturation_density_cm3")):
        table = main_table(decode_bytes(*file_of(kind)))
        truth = plasma(SPAN.satellite, values_of(table, "time")).ion_density_cm3
        np.testing.assert_allclose(values_of(table, column), truth, rtol=0.1)


def judged(content):
    (part,) = decode_bytes("renamed", content).parts
    return failed_checks("rows", measure_granule(PRODUCTS[part.granule.product], part.granule, part.tables))


@every_kind
def test_simulated_day_meets_every_expectation(kind):
    assert judged(file_of(kind, Span("F13", date(2009, 7, 18)))[1]) == set()


SOUND_SWEEP = {"ion_temperature_k": 2000, "o_density_cm3": 1e4, "saturation_density_cm3": 1e4}


@pytest.mark.parametrize(
    ("check", "experiment", "header", "sets"),
    [
        ("unit_position_vector", RPA, {"position_x": 0, "position_y": 0}, SOUND_SWEEP),
        ("model_field_strength", RPA, {"b_down_nt": 69_000}, SOUND_SWEEP),
        ("rpa_densities_agree", RPA, {}, SOUND_SWEEP | {"o_density_cm3": 3e4}),
        ("rpa_converges", RPA, {}, {"saturation_density_cm3": 1e4}),
        ("drift_meter_baseline", DM, {}, {"vertical_drift_1_m_s": -800, "horizontal_drift_1_m_s": 0}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_expectation_fails(check, experiment, header, sets):
    span = Span("F13", date(2009, 7, 18), minutes=60)
    minutes = ephemeris_rows("F13", span.times(60)) | {"spacecraft_id": "F13"} | header
    content = experiment.encode(minutes, sets | {"time": span.times(experiment.cadence_s)})
    assert judged(content) - {"coverage", "null_share"} == {check}


def write_phase2_days(folder, span):
    files = dict(file_of(experiment.name, span) for experiment in EXPERIMENTS)
    for name, content in files.items():
        write(folder, name, content)
    described = {name: Provenance(hashlib.sha256(content).hexdigest(), "phase2", 1) for name, content in files.items()}
    write(folder, PROVENANCE_NAME, dump_provenance(described))


def test_ingest_keeps_phase2_apart_from_the_archive(tmp_path):
    lake = str(tmp_path / "lake")
    for kind in MINUTE_BYTES:
        write(tmp_path / "archive", *file_of(kind))
    write_phase2_days(tmp_path / "days", Span("F10", date(1993, 1, 1), minutes=2))
    assert ingest(tmp_path / "archive", tmp_path / "days", lake=lake)["published"] == 11
    counts = [len(dmspflow.read(lake, table)) for table in ("ssies_dm", "phase2_dm", "phase2_rpa_minutes")]
    assert counts == [720, 120, 2]


def test_phase2_file_does_not_replace_its_archive_namesake(tmp_path):
    lake = str(tmp_path / "lake")
    ingest(write(tmp_path / "archive", *file_of("dm")), lake=lake)
    write_phase2_days(tmp_path / "days", Span("F10", SPAN.day, minutes=2))
    ingest(tmp_path / "days", lake=lake)
    assert {"ssies_dm/F10/1992-12-31", "phase2_dm/F10/1992-12-31"} <= receipts(lake).keys()


@every_experiment
def test_tape_image_is_no_day_file(experiment):
    record = file_of(experiment.name)[1][: experiment.tape_record_bytes].ljust(experiment.tape_record_bytes, b"\0")
    length = len(record).to_bytes(4, "little")
    assert experiment.sniff(record)
    assert not any(other.sniff(length + record + length) for other in EXPERIMENTS)


def test_real_netcdf_files_are_not_claimed():
    starts = [unpack(path.read_bytes(), Notes())[:SNIFF_BYTES] for path in sample("guvi").iterdir()]
    assert starts
    assert not any(experiment.sniff(bytes(start)) for experiment in EXPERIMENTS for start in starts)


def test_partial_files_merge_into_the_whole(tmp_path):
    name, content = file_of("dm")
    write(tmp_path / "in", name, content[: 6 * 2292])
    write(tmp_path / "in", f"{name}.gz", gzip.compress(content[6 * 2292 :]))
    ingest(tmp_path / "in", lake=str(tmp_path / "lake"))
    merged, whole = dmspflow.read(str(tmp_path / "lake"), "ssies_dm"), main_table(decode_bytes(name, content))
    for column in ("latitude_deg", "vertical_drift_m_s", "flags"):
        np.testing.assert_array_equal(merged[column], values_of(whole, column))
