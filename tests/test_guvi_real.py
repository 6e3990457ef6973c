"""Real files, against a direct read by SciPy or netCDF4."""

import json
import struct
from datetime import UTC, date, datetime

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import readsav

import dmspflow
from dmspflow.decoding import decode_bytes
from dmspflow.formats.arrays import values_of
from tests.support import ingest, receipts, sample

LIMB = "t_GUVI_im_limb_v013r00_2005250_REV{}.L2B.sav"
GUVI_AURORA = "TIMED_GUVI_L2B-edr-aur-IMG_2002077143307-2002077161022_REV001494_Av13-01r001.nc"
SSUSI_AURORA = "dmspf16_ssusi_edr-aurora_2011217T225328-2011218T003519-REV40234_vA8.2.0r000.nc"
SSUSI_DISK = "PS.APL_V0105S024CE0018_SC.U_DI.A_GP.F16-SSUSI_PA.APL-EDR-DAY-DISK_DD.20050910_SN.09792-00_DF.NC"


def direct(name):
    with netCDF4.Dataset(sample(f"guvi/{name}")) as file:
        file.set_auto_mask(False)
        return {key: variable[...] for key, variable in file.variables.items()}, file.__dict__


@pytest.mark.parametrize("orbit", [20294, 20295, 20296])
def test_limb(orbit):
    path = sample(f"guvi/{LIMB.format(orbit)}")
    saved, decoded = readsav(path), dmspflow.decode(path)
    table, profiles = decoded.tables["guvi_limb"], saved.ndpsorbit
    assert decoded.findings == []
    levels = {"altitude_km": "ZM", "o_density_cm3": "OX", "n2_density_cm3": "N2", "o2_density_cm3": "O2"}
    levels |= {"temperature_k": "T", "o2_density_uncertainty_cm3": "SIGO2", "model_n2_density_cm3": "N20"}
    for name, tag in levels.items():
        assert_array_equal(values_of(table, name), np.concatenate(profiles[tag]))
    for name, tag in {"latitude_deg": "GLAT", "o_n2_ratio": "O_N2", "f107_81_day_sfu": "F107A"}.items():
        assert_array_equal(values_of(table, name), np.repeat(profiles[tag], 21))
    assert_allclose(values_of(table, "longitude_deg")[::21], profiles.GLONG % 360)
    assert_array_equal(values_of(table, "retrieval_flag_2")[::21], np.stack(profiles.FLAG)[:, 1])
    seconds = datetime(2005, 1, 1, tzinfo=UTC).timestamp() + (profiles.IYD - 1) * 86400 + profiles.SEC.astype(float)
    assert_allclose(values_of(table, "time")[::21] / 1e6, seconds, rtol=0, atol=1e-6)
    extras = decoded.tables["guvi_limb_extras"].to_pandas()
    assert_array_equal(extras.value[extras.variable == "DORBIT.DIN"], np.concatenate(saved.dorbit.DIN))


@pytest.mark.parametrize(
    ("named", "held", "day"),
    [("2006001", 365, date(2005, 12, 31)), ("2005001", 366, date(2004, 12, 31)), ("2006001", 1, date(2006, 1, 1))],
)
def test_limb_takes_its_year_from_the_name_around_new_year(named, held, day):
    path = sample(f"guvi/{LIMB.format(20294)}")
    content = path.read_bytes()
    for second in readsav(path).ndpsorbit.SEC:
        content = content.replace(struct.pack(">if", 249, second), struct.pack(">if", held, second))
    decoded = decode_bytes(path.name.replace("2005250", named), content)
    assert (decoded.parts[0].granule.day, decoded.findings) == (day, [])


def test_renamed_limb_is_dated_by_its_source_and_ranks_lowest():
    decoded = decode_bytes("profiles.sav", sample(f"guvi/{LIMB.format(20294)}").read_bytes())
    assert (decoded.parts[0].granule.stem, decoded.parts[0].revision) == ("2005-09-06_rev020294", (0, 0, 0))
    assert [finding.code for finding in decoded.findings] == ["no_version"]


@pytest.mark.parametrize("name", [GUVI_AURORA, SSUSI_AURORA])
def test_aurora(name):
    (stored, attributes), decoded = direct(name), dmspflow.decode(sample(f"guvi/{name}"))
    cells, points = (decoded.tables[table].to_pandas() for table in ("guvi_aurora", "guvi_boundaries"))
    header = decoded.tables["guvi_aurora_header"].to_pylist()[0]
    assert set(json.loads(header["attributes"])) == set(attributes)
    assert header["time"] <= cells.time.min() and (cells.time.max() - header["stop_time"]).total_seconds() < 60
    for side, sign in (("NORTH", 1), ("SOUTH", -1)):
        own = cells[cells.hemisphere == side.lower()].sort_values(["grid_row", "grid_column"])
        swath = stored[f"UT_{side[0]}"] > 0
        hours = (own.time - own.time.dt.floor("D")).dt.total_seconds() / 3600
        assert_allclose(hours, stored[f"UT_{side[0]}"][swath], atol=1e-9)
        assert_array_equal(own.mlat_deg, sign * stored["LATITUDE_GEOMAGNETIC_GRID_MAP"][swath])
        assert_array_equal(own.mlt_h, stored["MLT_GRID_MAP"][swath])
        assert_array_equal(own.energy_flux_erg_cm2_s, stored[f"ENERGY_FLUX_{side}_MAP"][swath])
        assert_array_equal(own.radiance_lbh_short_r, stored[f"DISK_RADIANCEDATA_INTENSITY_{side}"][3][swath])
        for column, variable, fill in (
            ("mean_energy_kev", f"ELECTRON_MEAN_{side}_ENERGY_MAP", 0),
            ("boundary_flux_erg_cm2_s", f"ELECTRON_FLUX_{side}_BOUNDARY_MAP", 1e10),
        ):
            assert_array_equal(own[column], np.where(stored[variable] == fill, np.nan, stored[variable])[swath])
        assert header[f"{side.lower()}_power_gw"] == stored[f"HEMISPHERE_POWER_{side}"]

    curves = points.groupby(["origin", "hemisphere", "boundary"])
    assert len(curves) == 8
    for (origin, side, boundary), curve in curves:
        prefix = "MODEL_" * (origin == "model") + side.upper() + "_POLAR" * (boundary == "poleward")
        assert_array_equal(curve.latitude_deg, stored[f"{prefix}_GEOGRAPHIC_LATITUDE"])
        assert_allclose(curve.longitude_deg, stored[f"{prefix}_GEOGRAPHIC_LONGITUDE"] % 360)
        assert_array_equal(curve.mlt_h, stored[f"{prefix}_MAGNETIC_LOCAL_TIME"])
        assert_array_equal(curve.mlat_deg, np.nan if prefix == "SOUTH" else stored[f"{prefix}_GEOMAGNETIC_LATITUDE"])
    assert "boundary_latitude" in [finding.code for finding in decoded.findings]


def test_junk_indices_and_the_late_mean_time_are_null():
    guvi, ssusi = (
        dmspflow.decode(sample(f"guvi/{name}")).tables["guvi_aurora_header"].to_pylist()[0]
        for name in (GUVI_AURORA, SSUSI_AURORA)
    )
    assert (guvi["f107_81_day_sfu"], guvi["kp_3_hour"], guvi["ap_daily"], guvi["junk_indices"]) == (None, None, 14, 2)
    assert json.loads(guvi["attributes"])["DAY_81_F107"] == "350000."
    assert (f"{guvi['mean_time']:%j %H:%M}", ssusi["mean_time"], ssusi["kp_3_hour"]) == ("077 15:21", None, 7)


def test_disk():
    (stored, _), table = direct(SSUSI_DISK), dmspflow.decode(sample(f"guvi/{SSUSI_DISK}")).tables["guvi_disk"]
    pixels = {"o_n2_ratio": "ON2", "o_n2_ratio_uncertainty": "ON2_UNCERTAINTY", "alternate_tec_tecu": "ALTERNATE_TEC"}
    pixels |= {"latitude_deg": "PIERCEPOINT_DAY_LATITUDE", "longitude_deg": "PIERCEPOINT_DAY_LONGITUDE"}
    for name, variable in pixels.items():
        assert_array_equal(values_of(table, name), stored[variable].ravel())
    scans = {"qeuv_uncertainty_erg_cm2_s": "QEUV_NADIR_UNCERTAINTY", "satellite_latitude_deg": "LATITUDE"}
    for name, variable in scans.items():
        assert_array_equal(values_of(table, name), np.repeat(stored[variable], 13))
    # The file's second clock, which the decoder does not use: milliseconds since the year 0.
    assert_allclose(values_of(table, "time")[::13] / 1000, stored["TIME_EPOCH"] - 62_167_219_200_000, rtol=0, atol=1)


def test_ssusi_versions_compare_across_name_forms():
    content = sample(f"guvi/{SSUSI_AURORA}").read_bytes()
    older = "PS.APL_V0105S024CE0018_SC.U_DI.A_GP.F16-SSUSI_PA.APL-EDR-AURORA_DD.20110806_SN.40234-00_DF.NC"
    names = [older, SSUSI_AURORA, SSUSI_AURORA.replace("r000", "r001"), SSUSI_AURORA.replace("8.2.0", "8.10.0")]
    parts = [decode_bytes(name, content).parts[0] for name in names]
    assert len({part.granule for part in parts}) == 1
    assert [part.revision for part in parts] == sorted({part.revision for part in parts})


def test_all_are_published(tmp_path):
    summary = ingest(sample("guvi"), lake=tmp_path)
    assert (summary["published"], summary["quarantined"], summary["unrecognised"]) == (6, 0, 0)
    assert {"guvi_limb/TIMED/2005-09-06_rev020294", "guvi_aurora/F16/2011-08-05_rev040234"} < set(receipts(tmp_path))
    after_midnight = dmspflow.read(tmp_path, "guvi_aurora", satellite="F16", start="2011-08-06", end="2011-08-06")
    stored, _ = direct(SSUSI_AURORA)
    assert len(after_midnight) == sum(((stored[key] > 0) & (stored[key] < 12)).sum() for key in ("UT_N", "UT_S"))


@pytest.mark.parametrize("name", [GUVI_AURORA, SSUSI_AURORA, SSUSI_DISK])
def test_renamed_file_is_known_by_its_content(name):
    content = sample(f"guvi/{name}").read_bytes()
    assert decode_bytes("download", content).parts == decode_bytes(name, content).parts
