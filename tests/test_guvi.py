import json
from datetime import UTC, date, datetime

import numpy as np
import pytest

import dmspflow
from dmspflow.decoding import decode_bytes
from dmspflow.errors import DmspflowError, Undecodable, Unrecognised
from dmspflow.formats import flags
from dmspflow.formats.arrays import values_of
from dmspflow.formats.guvi.tables import MARKED_BY_PRODUCER
from dmspflow.pipeline.measuring import measure_granule
from dmspflow.products import PRODUCTS
from dmspflow.simulate import guvi as simulated
from dmspflow.simulate.span import Span
from tests.support import cli, failed_checks, ingest, receipts, write
from tests.test_guvi_files import DISK, DISK_NAME, GRID, HEADER, LIMB_NAME, PIXEL, limb_netcdf, netcdf

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLANE = ("row", "column")
AURORA_NAME = "dmspf17_ssusi_edr-aurora_2011365T230000-2012001T004100-REV26000_vA8.2.0r000.nc"
AURORA_HEADER = dict.fromkeys(HEADER) | {
    "MISSION": "F17",
    "REGION_TYPE": "AURORA",
    "STARTING_TIME": "2011365230000",
    "STOPPING_TIME": "2012001004100",
    "NO_DATA_IN_BIN_VALUE": np.float32(0),
}
AURORA = {
    "LATITUDE_GEOMAGNETIC_GRID_MAP": (PLANE, "f4", [[60, 70], [80, 50]]),
    "MLT_GRID_MAP": (PLANE, "f4", [[0, 6], [12, 18]]),
    "UT_N": (PLANE, "f4", [[23.25, 23.5], [0, 0]]),
    "UT_S": (PLANE, "f4", [[0, 0], [0.25, 0]]),
    "ENERGY_FLUX_NORTH_MAP": (PLANE, "f4", [[0, 1e10], [0, 0]]),
    "ENERGY_FLUX_SOUTH_MAP": (PLANE, "f4", [[0, 0], [3, 0]]),
    "SOUTH_GEOMAGNETIC_LATITUDE": (("point",), "f4", [-65, -66, 9.96921e36]),
    "SOUTH_MAGNETIC_LOCAL_TIME": (("point",), "f4", [0, 20, 9.96921e36]),
}


def disk(changes=None, header=None, name=DISK_NAME, **settings):
    return decode_bytes(name, netcdf(DISK | (changes or {}), header), settings)


def aurora(changes=None):
    return decode_bytes(AURORA_NAME, netcdf(AURORA | (changes or {}), AURORA_HEADER, "NETCDF4"))


def column(decoded, name, table=0):
    return list(decoded.tables.values())[table][name].to_pylist()


def codes(decoded):
    return [finding.code for finding in decoded.findings]


def at(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_day_disk_of_the_specification(form):
    decoded = decode_bytes(DISK_NAME, netcdf(DISK, form=form))
    assert (str(decoded.parts[0].granule), decoded.findings) == ("guvi_disk/TIMED/2002-03-18_rev001494", [])
    assert column(decoded, "time") == [at(2002, 3, 18, 14, 33, 20, 250_000)] * 2 + [at(2002, 3, 18, 16, 6, 40)]
    expected = {
        "latitude_deg": [10, 20, 30],
        "longitude_deg": [190, 0, 170],
        "mlon_deg": [359, 2, 3],
        "altitude_km": [150] * 3,
        "o_n2_ratio": [0.5, 1, 1.5],
        "o_n2_ratio_uncertainty": [0.0625, 0.05, 1.5],
        "qeuv_uncertainty_erg_cm2_s": [0.2] * 3,
        "across_track_index": [3, 4, 3],
        "flags": [0, MARKED_BY_PRODUCER.value, 0],
    }
    for name, values in expected.items():
        assert column(decoded, name) == pytest.approx(values), name
    points = decoded.tables["guvi_disk_boundaries"].select(["hemisphere", "boundary", "origin", "longitude_deg"])
    assert [tuple(row.values()) for row in points.to_pylist()] == [
        ("north", "proton", "measured", 350),
        ("south", "proton", "measured", 20),
    ]
    assert decoded.tables["guvi_disk_extras"]["value"].to_pylist() == list(range(100, 126))


def test_day_limb_of_the_specification():
    decoded = decode_bytes(LIMB_NAME, limb_netcdf())
    assert decoded.findings == []
    assert column(decoded, "time") == [at(2002, 3, 18, 14, 33, 20, 250_000)] * 2 + [at(2002, 3, 18, 14, 35)] * 2
    assert column(decoded, "altitude_km") == [150, 250, 150, 250]
    assert column(decoded, "latitude_deg") == [10, 10, 20, 20]
    assert column(decoded, "o_density_cm3") == pytest.approx([1e10, 2e9, 3e10, 4e9])
    assert column(decoded, "o_density_uncertainty_cm3") == pytest.approx([1e9, 5e8, 1.5e8, 4e7])
    assert column(decoded, "temperature_k") == [None] * 4


def test_limb_stored_levels_first():
    turned = {"O density": (GRID[::-1], "f4", [[1e10, 3e10], [2e9, 4e9]])}
    assert (
        decode_bytes(LIMB_NAME, limb_netcdf(turned)).tables["guvi_limb"]
        == decode_bytes(LIMB_NAME, limb_netcdf()).tables["guvi_limb"]
    )


def test_whole_header_is_kept():
    decoded = disk(header={"Odd item": np.array([1.5, np.nan])})
    row = decoded.tables["guvi_disk_header"].to_pylist()[0]
    assert set(json.loads(row["attributes"])) == {*HEADER, "Odd item"}
    assert decoded.parts[0].metadata["header.Daily F10.7"] == "178.1"
    assert (row["time"], row["stop_time"]) == (at(2002, 3, 18, 14, 33, 7), at(2002, 3, 18, 16, 10, 22))
    assert (row["f107_81_day_sfu"], row["ap_daily"], row["revision"], row["mode"]) == (188.5, 14, 1, "imaging")


@pytest.mark.parametrize(
    ("header", "code", "words"),
    [
        ({"3 hour Kp": 178.1}, "junk_index", "178.1"),
        ({"daily Ap": "****"}, "junk_index", "****"),
        ({"Title": None}, "header_departs", "lacks title"),
        ({"Input_Cal version number": None}, "header_departs", "lacks calibration"),
        ({"Data product version number": 4}, "version_conflict", "version 3, which is taken, but the header says 4"),
        ({"Data product revision number": 0}, "version_conflict", "revision 1"),
        ({"Data region": "Dusk"}, "header_departs", "Dusk"),
        ({"Product format version number": 1000}, "header_departs", "0 to 999"),
        ({"Mission": "Apollo"}, "header_mission", "Apollo"),
        ({"Stopping time": "2002076000000"}, "header_time", "before its start"),
        ({"Starting time": "yesterday"}, "header_time", "yesterday"),
        ({"Starting orbit number": 1495}, "orbit_conflict", "1495"),
        ({"Mission": "F16"}, "name_conflict", "F16"),
    ],
)
def test_header_is_held_against_the_specification(header, code, words):
    (finding,) = disk(header=header).findings
    assert finding.code == code and words in finding.message


@pytest.mark.parametrize(
    ("stored", "named", "orbit"), [(-25_536, 40_000, 40_000), (104_526, 4526, 104_526), (4526, 104_526, 104_526)]
)
def test_orbit_number_that_overflowed(stored, named, orbit):
    decoded = disk(header={"Starting orbit number": stored}, name=DISK_NAME.replace("01494", f"{named:05d}"))
    assert (decoded.parts[0].granule.orbit, decoded.findings) == (orbit, [])


@pytest.mark.parametrize(
    "stored",
    [
        ("i2", 125, {"units": "Percent scaled by 10"}),
        ("f4", 125, {"UNITS": "0.1 %"}),
        ("f4", 12.5, {"units": "percent"}),
        ("i2", 125, {"units": "percent", "scale_factor": 0.1}),
        ("f4", 0.0625, {"units": "none"}),
    ],
)
def test_stated_units_of_an_uncertainty(stored):
    assert column(disk({"O_N2 uncertainty": (PIXEL, *stored)}), "o_n2_ratio_uncertainty")[0] == pytest.approx(0.0625)


@pytest.mark.parametrize(
    ("stored", "name", "value"),
    [
        ({"Pierce point altitude": (PIXEL, "f4", 150_000, {"units": "m"})}, "altitude_km", 150),
        ({"LON": (PIXEL, "f8", -np.pi / 2, {"units": "Radians"})}, "longitude_deg", 270),
        ({"NMF2": (PIXEL, "f4", 2e11, {"units": "m^-3"})}, "nmf2_cm3", 2e5),
        ({"NMF2": (PIXEL, "f4", 2e5, {"units": "1/cm^3 "})}, "nmf2_cm3", 2e5),
        ({"Data quality indicator": (PIXEL, "i1", -128, {"_Unsigned": "true"})}, "data_quality", 128),
    ],
)
def test_stated_units_are_converted(stored, name, value):
    decoded = disk(stored, aliases="longitude_deg = LON")
    assert column(decoded, name)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    "stored",
    [
        ("f8", 52_400),
        ("i4", 52_400),
        ("f8", 52_400_000),
        ("f8", 52_400 / 3600, {"units": "hours"}),
        ("f8", 52_400 / 60, {"units": "minutes"}),
    ],
)
def test_units_of_time(stored):
    assert column(disk({"Time": (PIXEL, *stored)}), "time")[0] == at(2002, 3, 18, 14, 33, 20)


@pytest.mark.parametrize("days", [[365, 1], [365, 365], [1, 1], [365, 366]])
@pytest.mark.parametrize("named", ["2002365", "2003001"])
def test_new_year(days, named):
    changes = {"Time": (PIXEL, "i4", [86_000_000, 60_000]), "Day of Year": (PIXEL, "i2", days)}
    header = {"Starting time": "2002365230000", "Stopping time": "2003001003700"}
    decoded = decode_bytes(LIMB_NAME.replace("2002077", named), limb_netcdf(changes, header))
    assert column(decoded, "time")[::2] == [at(2002, 12, 31, 23, 53, 20), at(2003, 1, 1, 0, 1)]
    assert decoded.parts[0].granule.day == date(2002, 12, 31)
    assert {finding.severity for finding in decoded.findings} <= {"info"}


def test_times_that_are_missing_or_astray():
    decoded = disk({"Time": (PIXEL, "i4", [52_400_000, -1, 70_000_000])})
    assert column(decoded, "flags") == [0, flags.DOUBTFUL_TIME.value]
    assert (codes(decoded), decoded.dropped["rows with no time"]) == (["no_time", "doubtful_time"], 1)


def test_a_stray_time_is_flagged_without_a_header_to_go_by():
    header = {"Starting time": None, "Stopping time": None}
    decoded = disk({"Time": (PIXEL, "i4", [52_400_000, 52_500_000, 20_000_000])}, header)
    assert column(decoded, "flags") == [flags.DOUBTFUL_TIME.value, 0, MARKED_BY_PRODUCER.value]
    assert column(decoded, "time", 2) == [at(2002, 3, 18, 14, 33, 20)]


def test_1e10_is_no_peak_density():
    assert column(disk({"NMF2": (PIXEL, "f4", [1e10, 5e5, 1e10])}), "nmf2_cm3") == [None, 5e5, None]


def test_fills_become_null():
    decoded = disk({"O_N2": (PIXEL, "f4", [0, 1e10, 9.96921e36])}, {"NO_DATA_IN_BIN_VALUE": np.float32(0)})
    assert column(decoded, "o_n2_ratio") == column(decoded, "o_n2_ratio_uncertainty") == [None] * 3
    assert column(decoded, "longitude_deg") == [190, 0, 170]
    assert all(row & flags.NO_MEASUREMENT.value for row in column(decoded, "flags"))
    assert codes(decoded) == ["undeclared_fill"]
    assert column(disk({"Qeuv present": ((), "i1", 0)}), "qeuv_erg_cm2_s") == [None] * 3


def test_file_of_several_orbits_gives_a_granule_for_each():
    name = "GUVI_im_disk_day_v003r01_2002077_REV01499_2002078_REV01501.L2B"
    header = {"Starting time": "2002077223000", "Stopping time": "2002078032100"}
    header |= {"Starting orbit number": 1499, "Stopping orbit number": 1501}
    decoded = disk({"Time": (PIXEL, "i4", [82_000_000, 1_000_000, 12_000_000])}, header, name)
    stems = [part.granule.stem for part in decoded.parts]
    assert stems == ["2002-03-18_rev001499", "2002-03-19_rev001500", "2002-03-19_rev001501"]
    assert column(decoded, "orbit") == decoded.tables["guvi_disk_header"]["orbit"].to_pylist() == [1499, 1500, 1501]


def several_orbits(last, stop, hours):
    """From 01:00 of 18 March."""
    name = f"GUVI_im_disk_day_v003r01_2002077_REV01490_2002077_REV{last:05d}.L2B"
    header = {"Starting time": "2002077010000", "Stopping time": stop, "Starting orbit number": 1490}
    return name, netcdf(DISK | {"Time": (PIXEL, "i4", np.array(hours) * 3_600_000)}, header)


@pytest.mark.parametrize(
    ("stop", "severity"),
    # The second is half an hour short of whole orbits: equal shares would put the last row in orbit 1503.
    [("2002077234130", "info"), ("2002077230800", "warning"), (None, "warning")],
)
def test_a_cut_that_is_only_an_estimate_is_a_warning(stop, severity):
    decoded = decode_bytes(*several_orbits(1503, stop, [1, 13.5, 21.75]))
    assert column(decoded, "time") == [at(2002, 3, 18, 1), at(2002, 3, 18, 13, 30), at(2002, 3, 18, 21, 45)]
    assert column(decoded, "orbit") == [1490, 1497, 1502]
    assert [finding.severity for finding in decoded.findings if finding.code != "header_departs"] == [severity]


def test_orbits_that_are_named_but_not_spanned():
    decoded = decode_bytes(*several_orbits(1491, "2002077023700", [1, 1.5, 2.5]))
    assert (column(decoded, "orbit"), codes(decoded)) == ([1490] * 3, ["several_orbits"])


@pytest.mark.parametrize("step", [1, -1])
def test_an_orbit_in_its_own_file_and_in_a_file_of_several_counts_once(tmp_path, step):
    header = {"Starting time": "2002077023700", "Stopping time": "2002077041400", "Starting orbit number": 1491}
    own = netcdf(DISK | {"Time": (PIXEL, "i4", [3 * 3_600_000, 4 * 3_600_000, -1])}, header)
    files = [several_orbits(1491, "2002077041400", [1, 3, 4]), (DISK_NAME.replace("1494", "1491"), own)]
    for file in files[::step]:
        ingest(write(tmp_path, *file), lake=tmp_path / "lake")
    assert dmspflow.read(tmp_path / "lake", "guvi_disk")["time"].dt.hour.tolist() == [1, 3, 4]


def test_mean_time_across_midnight_is_null_even_inside_the_orbit():
    # The mean of times of day of which a few have wrapped: half an hour early, yet within the orbit.
    decoded = aurora({"TIME": ((), "f8", 84_000)})
    assert (column(decoded, "mean_time", 2), column(decoded, "value", 3)) == ([None], [84_000])
    assert "across_midnight" in codes(decoded)


def test_aurora_times_in_stated_units():
    seconds = (PLANE, "f4", [[0, 0], [900, 0]], {"units": "seconds"})
    assert column(aurora({"UT_S": seconds}), "time") == column(aurora(), "time")


def test_aurora_over_new_year():
    decoded = aurora()
    assert column(decoded, "time") == [at(2011, 12, 31, 23, 15), at(2011, 12, 31, 23, 30), at(2012, 1, 1, 0, 15)]
    assert column(decoded, "mlat_deg") == [60, 70, -80]
    assert column(decoded, "mlt_h") == [0, 6, 12]
    assert column(decoded, "energy_flux_erg_cm2_s") == [0, None, 3]
    # A sound southern latitude is left alone.
    assert column(decoded, "mlat_deg", 1) == [-65, -66]
    assert column(decoded, "time", 1) == [at(2012, 1, 1, 0, 15)] * 2


def test_aurora_of_one_hemisphere():
    assert column(aurora({"UT_S": None, "ENERGY_FLUX_SOUTH_MAP": None}), "hemisphere") == ["north"] * 2
    placeholders = dict.fromkeys(("UT_S", "ENERGY_FLUX_SOUTH_MAP"), ((), "f4", 0))
    assert column(aurora(placeholders), "hemisphere") == ["north"] * 2
    assert column(aurora({"UT_N": (PLANE, "f4", 9.96921e36)}), "hemisphere") == ["south"]


def test_case_of_names_does_not_matter_and_latitude_may_be_the_pixels():
    plain = {"LATITUDE": DISK["Pixel center latitude - geographic"], "Pixel center latitude - geographic": None}
    changed = {name.swapcase().replace(" ", "_"): declared for name, declared in (DISK | plain).items()}
    assert decode_bytes(DISK_NAME, netcdf(changed)).tables["guvi_disk"] == disk().tables["guvi_disk"]


UNKNOWN = {"O_N2": None, "Verhältnis": DISK["O_N2"]}


def test_unmatched_variables_are_quarantined_until_an_alias_names_them(tmp_path):
    path, lake = write(tmp_path, DISK_NAME, netcdf(DISK | UNKNOWN)), tmp_path / "lake"
    with pytest.raises(Undecodable, match=r"Missing: o_n2_ratio .* It holds: .*Time.*Verhältnis"):
        dmspflow.decode(path)
    assert ingest(path, lake=lake)["quarantined"] == 1
    aliases = write(tmp_path, "aliases.txt", "o_n2_ratio = VERHÄLTNIS".encode())
    assert ingest(path, "--aliases", aliases, lake=lake)["published"] == 1
    assert dmspflow.read(lake, "guvi_disk")["o_n2_ratio"].tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "# mine\r\n[Disk]\r\n\r\n  O_N2_Ratio :  x ; Verhältnis  # the ratio\r\n",
        '[guvi_disk]\no_n2_ratio = [\n  "x",\n  "Verhältnis",\n]',
        "o_n2_ratio\xa0=\t“Verhältnis”\r",
    ],
)
def test_alias_file_however_it_is_saved(tmp_path, text, encoding):
    aliases = write(tmp_path, "aliases", text.encode(encoding))
    decoded = dmspflow.decode(write(tmp_path, DISK_NAME, netcdf(DISK | UNKNOWN)), aliases=aliases)
    assert column(decoded, "o_n2_ratio") == [0.5, 1, 1.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\non2_ration = X", "line 2: 'on2_ration' is not a key .* o_n2_ratio"),
        ("[aurora]\no_n2_ratio = X", "'o_n2_ratio' is not a key of aurora"),
        ("[night]", "not a section"),
        ("time", "expected `key = NAME"),
        ("time = []", "'time' is given no name"),
        ('time = ["X"\nlatitude_deg = Y', "'time' are not a list"),
    ],
)
def test_bad_alias_file_is_refused_before_any_work(tmp_path, text, words):
    with pytest.raises(DmspflowError, match=rf"mine\.txt.*{words}"):
        dmspflow.decode("absent", aliases=write(tmp_path, "mine.txt", text.encode()))


def test_alias_overrides_the_built_in_meaning():
    decoded = disk(aliases="[disk]\nlook_angle_deg = Along track angle")
    assert (column(decoded, "look_angle_deg"), column(decoded, "along_track_angle_deg")) == ([5, 5, 350], [None] * 3)


def test_shape_that_does_not_fit():
    with pytest.raises(Undecodable, match=r"Time \(time\) has the shape \(26,\)"):
        disk({"Time": (("across",), "i4", 52_400_000)})
    decoded = disk({"Along track angle": (("across",), "f4", 7)})
    assert (codes(decoded), column(decoded, "along_track_angle_deg")) == (["wrong_shape"], [None] * 3)
    assert decoded.tables["guvi_disk_extras"]["value"].to_pylist().count(7) == 26
    decoded = aurora({"HME_NORTH": ((), "f4", 0), "SOUTH_GEOGRAPHIC_LATITUDE": ((), "f4", 0)})
    assert codes(decoded).count("wrong_shape") == 2


@pytest.mark.parametrize("level", ["1A", "1B", "1C"])
def test_level_1_is_unsupported(tmp_path, level):
    ran = cli("inspect", write(tmp_path, f"GUVI_im_disk_v003r01_2002077_REV01494.L{level}", netcdf(DISK)))
    assert ran.status == 1 and f"Level {level} files are unsupported" in " ".join(ran.err.split())
    with pytest.raises(Undecodable, match="unsupported"):
        disk(header={"Data product type": f"Level{level} Imaging Data"}, name="renamed.nc")


def test_level_3_is_not_taken_for_an_orbit():
    with pytest.raises(Undecodable, match="Level 3 files are unsupported"):
        disk(header={"Data product type": "Level 3 O/N2"}, name="timed_guvi_l3-on2_2002077_Av0100r000.nc")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("header", [{"title": "Sea level"}, {"Mission": "TIMED", "title": "SABER beside GUVI"}])
def test_other_projects_files_are_unrecognised(form, header):
    with pytest.raises(Unrecognised):
        decode_bytes("other.nc", netcdf({"time": DISK["Time"]}, dict.fromkeys(HEADER) | header, form))


def test_renamed_file_is_known_by_its_header():
    assert disk(name="download.bin").parts == disk().parts


@pytest.mark.parametrize("higher", ["v003r02", "v004r00"])
@pytest.mark.parametrize("order", ["rising", "falling", "together"])
def test_higher_version_replaces_lower(tmp_path, higher, order):
    changes = {"O_N2": (PIXEL, "f4", 0.75), "Time": (PIXEL, "i4", [53_000_000, 54_000_000, -1])}
    low = write(tmp_path, DISK_NAME, netcdf(DISK))
    high = write(tmp_path, DISK_NAME.replace("v003r01", higher), netcdf(DISK | changes))
    for run in {"rising": [[low], [high]], "falling": [[high], [low]], "together": [[low, high]]}[order]:
        ingest(*run, lake=tmp_path / "lake")
    assert dmspflow.read(tmp_path / "lake", "guvi_disk")["o_n2_ratio"].tolist() == [0.75, 0.75]
    assert list(receipts(tmp_path / "lake")) == ["guvi_disk/TIMED/2002-03-18_rev001494"]
    assert ingest(low, high, lake=tmp_path / "lake")["published"] == 0


@pytest.mark.parametrize("step", [1, -1])
def test_versions_that_start_on_either_side_of_midnight(tmp_path, step):
    header = {"Starting time": None, "Stopping time": None}
    files = []
    for version, times, days in (("v003", [86_390_000, 60_000], [76, 77]), ("v004", [30_000, 60_000], [77, 77])):
        content = limb_netcdf({"Time": (PIXEL, "i4", times), "Day of Year": (PIXEL, "i2", days)}, header)
        files.append(write(tmp_path, LIMB_NAME.replace("v003", version), content))
    for file in files[::step]:
        ingest(file, lake=tmp_path / "lake")
    time = dmspflow.read(tmp_path / "lake", "guvi_limb")["time"]
    assert time.tolist() == [at(2002, 3, 18, 0, 0, 30)] * 2 + [at(2002, 3, 18, 0, 1)] * 2


def failures(decoded):
    (part,) = decoded.parts
    return failed_checks("rows", measure_granule(PRODUCTS[part.granule.product], part.granule, part.tables))


def test_each_expectation_can_fail():
    assert failures(disk()) == set()
    assert failures(disk(header={"81 day F10.7": 350_000.0})) == {"guvi_header_indices"}
    late = {"Time": (PIXEL, "i4", [52_400_000, 52_400_000, 62_000_000])}
    assert failures(disk(late, {"Stopping time": "2002077180000"})) == {"guvi_one_orbit"}
    assert failures(disk({"O_N2": (PIXEL, "f4", np.nan)})) == {"null_share"}
    upside_down = limb_netcdf({"Altitude grid": (("level",), "f4", [250, 150])})
    assert failures(decode_bytes(LIMB_NAME, upside_down)) == {"guvi_density_falls"}
    low = {"SOUTH_GEOMAGNETIC_LATITUDE": (("point",), "f4", [-65, -10, -65])}
    assert "guvi_boundary_latitude" in failures(aurora(low))


@pytest.mark.parametrize(("simulate", "satellite", "day"), simulated.FILES)
@pytest.mark.parametrize("first_minute", [0, 1400])
def test_simulated_orbit_is_clean_marked_and_repeatable(simulate, satellite, day, first_minute):
    span = Span(satellite, day, 30, first_minute)
    decoded = decode_bytes(*simulate(span))
    assert (decoded.findings, failures(decoded), decoded.parts[0].granule.day) == ([], set(), day)
    assert not (values_of(next(iter(decoded.tables.values())), "flags") & flags.OUT_OF_RANGE.value).any()
    assert "SIMULATED" in decoded.parts[0].metadata["header.TITLE"]
    assert simulate(span) == simulate(span)
