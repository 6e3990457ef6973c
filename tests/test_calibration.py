import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmspflow.errors import DmspflowError
from dmspflow.legacy.phase2.calibration import load_calibration, nominal, parse_calibration
from dmspflow.legacy.phase2.constants import Law, Place
from tests.support import cli, write

TEXT = nominal().text


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def test_the_built_in_one_says_that_it_is_not_flight_values():
    assert (nominal().name, nominal().flight_values) == ("nominal", False)
    assert "not flight values" in nominal().statement
    assert load_calibration("nominal") is nominal()


def test_a_satellite_overrides_one_key_and_inherits_the_rest():
    calibration = parse_calibration(TEXT + "[satellites.F09.rpa]\narea_m2 = 1e-4\n", "mine.toml")
    assert (calibration.of("F09").rpa.area_m2, calibration.of("F08").rpa.area_m2) == (1e-4, 2.5e-4)
    assert calibration.of("F09").rpa.current_a == calibration.of("F08").rpa.current_a
    assert calibration.sha256 != nominal().sha256


def test_a_law_is_replaced_whole():
    calibration = parse_calibration(TEXT + "[satellites.F09.rpa]\ncurrent_a = { values = [0, 511] }\n", "mine.toml")
    assert calibration.of("F09").rpa.current_a.table()[255] == 255


def test_a_satellite_that_is_not_covered_is_named():
    with pytest.raises(DmspflowError, match=r"no \[satellites.F11\]; it covers F08, F09"):
        nominal().of("F11")


def test_laws_and_places():
    counts = np.array([9, 10, 15, 20, 30, 31])
    np.testing.assert_allclose(Law((1, 100, 1000), (10, 20, 30), log=True)(counts), [np.nan, 1, 10, 100, 1000, np.nan])
    assert Place(1, first_bit=2, bits=2).read(np.array([0b1_10_111111])) == 2


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (edited("area_m2 = 2.5e-4", "area_m2 = -1"), "at defaults.rpa.area_m2: expected a decimal number > 0"),
        (edited("area_m2 = 2.5e-4", 'area_m2 = "2.5e-4"'), "at defaults.rpa.area_m2: expected a decimal number, got"),
        (edited("area_m2 = 2.5e-4", "aera_m2 = 2.5e-4"), "at defaults.rpa.aera_m2: no such key .* is it area_m2"),
        (edited("area_m2 = 2.5e-4\n", ""), "at defaults.rpa.area_m2: it is missing"),
        (edited("area_m2 = 2.5e-4", "area_m2 = 2,5e-4"), r"not valid TOML: .*line \d+.*: area_m2 = 2,5e-4"),
        (edited("noise_a = 2.0e-12", "noise_a = inf"), "at defaults.rpa.noise_a: inf is not a finite"),
        (edited("[defaults.rpa]", "[defaults.rap]"), "at defaults.rap: no such key"),
        (TEXT + "[satellites.F09.rpa]\narea_m2 = 0\n", "at satellites.F09.rpa.area_m2"),
        (edited("[1.0e-12, 1.5e-6]", "[0, 1.5e-6]"), "at defaults.rpa.current_a: values must be above 0"),
        (edited("[-3.5, 12.5]", "[-3.5, 1, 12.5]"), "at defaults.rpa.monitor_v: there are 3 values for 2 counts"),
        (edited("[-3.5, 12.5]", "[1, 1]"), "at defaults.rpa.monitor_v: values must only rise or only fall"),
        (edited("[1, 505]", "[1, 512]"), r"at defaults.scintillation_meter.ranges_a\[0\].counts\[1\]"),
        (edited("word = 71", "word = 72"), "at defaults.housekeeping.aperture_v: word 72 is not a housekeeping"),
        (edited("word = 71", "word = 70"), "housekeeping.bias_v and housekeeping.aperture_v share bits of word 70"),
        (edited("first_bit = 9, bits = 1", "first_bit = 9, bits = 2"), "at defaults.housekeeping.senpot: 2 bits"),
        (edited("[1, 3, 5,", "[1, 2, 5,"), "monitor_samples both hold 2"),
        (edited('"odd"', '"first"'), "at defaults.drift_meter.vertical_samples: invalid choice 'first'"),
        (edited("[satellites.F13]", "[satellites.F99]"), "at satellites.F99: that is not a satellite"),
        (edited("[satellites.F13]", "[satellites.F8]"), "F08 must be one table"),
        (edited("flight_values = false", "flight_values = true"), "at name: flight values need a name other"),
        (edited("flight_values = false", ""), "at flight_values: it is missing"),
        (edited("noise_a = ", "NOISE_A = 1\nnoise_a = "), "at defaults.rpa.noise_a: it is given twice"),
        (edited('"nominal"', '"étalon"'), "at name: it must be one line of ASCII"),
        ("", "at name: it is missing"),
        ("a = " + "[" * 5000, "nests too deeply"),
    ],
    ids=lambda value: value if len(value) < 100 else "file",
)
def test_a_mistake_is_named_by_its_key(text, says):
    with pytest.raises(DmspflowError, match=f"the calibration mine.toml .*{says}"):
        parse_calibration(text, "mine.toml")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-16-be"),
        ("# étalonnage\n" + TEXT).encode("cp1252"),
        TEXT.replace(" = ", "\xa0=\t").encode() + b"\x1a",
        TEXT.replace("[defaults.rpa]", "[Defaults.RPA]").replace("F08", "f8").replace('"odd"', '"Odd"').encode(),
    ],
    ids=range(7),
)
def test_it_survives_the_ways_that_files_are_saved(tmp_path, saved):
    assert load_calibration(write(tmp_path, "saved.toml", saved)).satellites == nominal().satellites


@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text('0123456789-.e=[]{},"\n afx\0', max_size=6))
def test_any_edit_gives_a_calibration_or_a_clear_refusal(place, cut, inserted):
    try:
        calibration = parse_calibration(TEXT[:place] + inserted + TEXT[place + cut :], "mine.toml")
    except DmspflowError as error:
        assert "mine.toml" in str(error)
    else:
        assert all(np.isfinite(one.rpa.current_a.table()).any() for one in calibration.satellites.values())


def test_the_command_prints_one_to_start_from_and_checks_it(tmp_path):
    path = write(tmp_path, "mine.toml", cli("calibration").out.encode())
    assert nominal().sha256 in cli("calibration", path).out
    assert cli("calibration", path, "--json").json["satellites"]["F10"]["mean_altitude_km"] == 790
    missing = cli("calibration", tmp_path / "absent.toml")
    assert (missing.status, "absent.toml cannot be read" in missing.err) == (1, True)
