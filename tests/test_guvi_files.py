"""Writes files in the specification's own layouts for the other GUVI tests, and tests their names."""

import tempfile
from datetime import date
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from dmspflow.formats.guvi.file_names import FileName, parse_name
from dmspflow.identify import read_name

DISK_NAME = "GUVI_im_disk_day_v003r01_2002077_REV01494.L2B"
LIMB_NAME = "GUVI_im_limb_day_v003r01_2002077_REV01494.L2B"
HEADER = {
    "Title": "Day disk",
    "Data product type": "Level 2B",
    "Source": "GUVI DP POC",
    "Mission": "TIMED",
    "Data product version number": np.int16(3),
    "Data product revision number": np.int16(1),
    "Product format version number": np.int16(1),
    "Software version number": "01.02",
    "Software name": "l2b",
    "Input_Cal version number": "02.03",
    "Description": "A test",
    "File name": DISK_NAME,
    "Date and time generated": "2002080010203",
    "Starting time": "2002077143307",
    "Stopping time": "2002077161022",
    "Starting orbit number": np.int16(1494),
    "Stopping orbit number": np.int16(0),
    "Instrument mode": "Imaging",
    "Instrument scan type": "Disk",
    "Data region": "Day",
    "81 day F10.7": np.float32(188.5),
    "Daily F10.7": np.float32(178.1),
    "F10.7 source": "Final",
    "3 hour Kp": np.float32(2.3),
    "daily Kp": np.float32(2),
    "Kp_Ap source": "Estimated",
    "daily Ap": np.float32(14),
}
PIXEL, GRID = ("pixel",), ("pixel", "level")
DISK = {
    "Qeuv": ((), "f4", 2.5),
    "Qeuv uncertainty": ((), "f4", 80),
    "Qeuv present": ((), "i1", 1),
    "Across track pixel size": (("across",), "f4", np.arange(100, 126)),
    "Proton auroral boundary geographic latitudes - actual": (("point",), "f4", [65, -70, 0]),
    "Proton auroral boundary geographic longitudes - actual": (("point",), "f4", [-10, 20, 0]),
    "Time": (PIXEL, "i4", [52_400_250, 52_400_250, 58_000_000]),
    "Pixel center latitude - geomagnetic": (PIXEL, "f4", [11, 21, 31]),
    "Pixel center longitude - geomagnetic": (PIXEL, "f4", [-1, 2, 3]),
    "Pixel center latitude - geographic": (PIXEL, "f4", [10, 20, 30]),
    "Pixel center longitude - geographic": (PIXEL, "f4", [-170, 0, 170]),
    "Pierce point altitude": (PIXEL, "f4", 150),
    "Along track angle": (PIXEL, "f4", [5, 5, 350]),
    "Across track index": (PIXEL, "i2", [3, 4, 3]),
    "Data quality indicator": (PIXEL, "i1", [0, 4, 0]),
    "O_N2": (PIXEL, "f4", [0.5, 1, 1.5]),
    "O_N2 uncertainty": (PIXEL, "i2", [125, 50, 1000]),
}
LIMB = {
    "Altitude grid": (("level",), "f4", [150, 250]),
    "Day of Year": (PIXEL, "i2", 77),
    "Time": (PIXEL, "i4", [52_400_250, 52_500_000]),
    "Profile center latitude - geographic": (PIXEL, "f4", [10, 20]),
    "Profile center longitude - geographic": (PIXEL, "f4", [-170, 5]),
    "Tangent point altitude": (PIXEL, "f4", [200, 210]),
    "O density": (GRID, "f4", [[1e10, 2e9], [3e10, 4e9]]),
    "O density uncertainty": (GRID, "i2", [[100, 250], [5, 10]]),
    "N2 density": (GRID, "f4", [[5e10, 6e8], [7e10, 8e8]]),
    "O2 density": (GRID, "f4", [[4e9, 3e7], [2e9, 1e7]]),
}


def netcdf(variables, header=None, form="NETCDF3_CLASSIC"):
    """Each variable is its dimensions, type, values and, if it has any, attributes. None leaves an item out."""
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(Path(folder, "file"), "w", format=form) as file:
            file.setncatts({name: value for name, value in (HEADER | (header or {})).items() if value is not None})
            declared = {name: variable for name, variable in variables.items() if variable}
            for dimensions, _, values, *_ in declared.values():
                for dimension, size in zip(dimensions, np.shape(values), strict=False):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
            for name, (dimensions, kind, values, *attributes) in declared.items():
                variable = file.createVariable(name, kind, dimensions)
                variable[...] = values
                variable.setncatts(attributes[0] if attributes else {})
        return Path(folder, "file").read_bytes()


def limb_netcdf(changes=None, header=None):
    return netcdf(LIMB | (changes or {}), {"Instrument scan type": "Limb"} | (header or {}))


DAY, NEXT_DAY = date(2002, 3, 18), date(2002, 3, 19)
SPECIFIED = {"satellite": "TIMED", "day": DAY, "orbit": 1494, "version": 3, "revision": 12}
SEVERAL = {"last_day": NEXT_DAY, "last_orbit": 1509}


@pytest.mark.parametrize(
    ("name", "level", "mode", "scan", "region", "more"),
    [
        ("GUVI_im_v003r12_2002077_REV01494.L1A", "1A", "imaging", None, None, {}),
        ("GUVI_im_disk_v003r12_2002077 _REV01494.L1B", "1B", "imaging", "disk", None, {}),
        ("GUVI_si_v003r12_2002077_REV01494.L1C", "1C", "static imaging", None, None, {}),
        ("GUVI_sp_v003r12_2002077_REV01494.L1B", "1B", "spectrograph", None, None, {}),
        ("GUVI_im_limb_day_v003r12_2002077_ REV01494.L2B", "2B", "imaging", "limb", "day", {}),
        ("GUVI_im_disk_nit_v003r12_2002077_REV01494.L2B.gz", "2B", "imaging", "disk", "night", {}),
        ("GUVI_im_disk_twi_v003r12_2002077_REV01494 (1).L2B", "2B", "imaging", "disk", "twilight", {}),
        ("GUVI_im_disk_unk_v003r12_2002077_REV001494.L2B", "2B", "imaging", "disk", "unknown", {}),
        ("GUVI_im_limb_v003r12_2002077_REV01494_2002078_REV01509.L1C", "1C", "imaging", "limb", None, SEVERAL),
        ("GUVI_im_disk_aur_v003r12_2002077_REV01494_2002078_REV01509.L2B", "2B", "imaging", "disk", "aurora", SEVERAL),
        ("t_GUVI_im_limb_v003r12_2002077_REV01494.L2B.sav", "2B", "imaging", "limb", None, {}),
    ],
)
def test_names_of_the_specification(name, level, mode, scan, region, more):
    assert parse_name(name) == FileName(level=level, mode=mode, scan=scan, region=region, **SPECIFIED, **more)
    assert read_name(name).is_proper


@pytest.mark.parametrize(
    ("name", "format", "said"),
    [
        (
            "TIMED_GUVI_L2B-edr-aur-IMG_2002077143307-2002077161022_REV001494_Av13-01r001.nc",
            "guvi_aurora",
            {"satellite": "TIMED", "mode": "imaging", "orbit": 1494, "version": 13, "release": (1,), "revision": 1},
        ),
        (
            "dmspf16_ssusi_edr-aurora_2011217T225328-2011218T003519-REV40234_vA8.2.0r000.nc",
            "guvi_aurora",
            {"satellite": "F16", "start_us": 1312584808_000000, "last_day": date(2011, 8, 6), "release": (8, 2, 0)},
        ),
        (
            "PS.APL_V0105S024CE0018_SC.U_DI.A_GP.F17-SSUSI_PA.APL-EDR-DAY-DISK_DD.20050910_SN.09792-00_DF.NC",
            "guvi_disk",
            {"satellite": "F17", "day": date(2005, 9, 10), "orbit": 9792, "version": 105, "region": "day"},
        ),
        (
            "PS.APL_V0116S024CE0018_SC.U_DI.A_GP.F16-SSUSI_PA.APL-SDR2-DISK_DD.20051310_SN.09792-00_DF.NC",
            "guvi_level_1",
            {"level": "1C", "day": None},
        ),
        (
            "TIMED_GUVI_L1B-disk-IMG_2002077143307-2002077161022_REV001494_Av13-01r001.nc",
            "guvi_level_1",
            {"level": "1B"},
        ),
    ],
)
def test_names_of_the_archives(name, format, said):
    assert {key: getattr(parse_name(name), key) for key in said} == said
    assert (read_name(name).format.name, read_name(name).is_proper) == (format, True)


def test_a_checksum_or_a_plot_is_no_proper_name():
    assert not read_name(f"{DISK_NAME}.md5").is_proper
    assert read_name("guvi_notes.txt") is None
