import numpy as np
import pytest

import dmspflow
from dmspflow.formats import flags
from dmspflow.formats.arrays import values_of
from dmspflow.formats.positions import Orbit
from dmspflow.geo.sphere import angle_between, unit_vectors
from tests.support import sample

ORBIT = Orbit("test coordinates")


def locate(seconds, at, latitude, longitude=0.0, altitude=850.0, **magnetic):
    given = {"latitude_deg": latitude, "longitude_deg": longitude, "altitude_km": altitude, **magnetic}
    fixes = {name: np.broadcast_to(np.array(values, float), len(seconds)) for name, values in given.items()}
    return ORBIT.locate(fixes | {"time": np.array(seconds) * 1_000_000}, np.array(at) * 1_000_000)


def test_across_the_prime_meridian():
    located = locate([0, 60], [15, 45], 0, [358.2, 1.8])
    assert located["longitude_deg"] == pytest.approx([359.1, 0.9], abs=1e-3)
    assert not located["flags"].any()


def test_over_the_pole():
    located = locate([0, 60], [15, 30, 45], 88.2, [10, 190])
    assert located["latitude_deg"] == pytest.approx([89.1, 90, 89.1], abs=1e-3)
    assert located["longitude_deg"][[0, 2]] == pytest.approx([10, 190], abs=1e-2)


def test_gap_is_not_bridged():
    located = locate([0, 60, 600, 660], [60, 90, 300, 590, 690], [0, 3.6, 36, 39.6])
    assert located["latitude_deg"] == pytest.approx([3.6, 5.4, np.nan, 35.4, 41.4], abs=0.02, nan_ok=True)
    carried, unplaced = flags.POSITION_CARRIED.value, flags.NO_POSITION.value
    assert located["flags"].tolist() == [0, carried, unplaced, carried, carried]


def test_lone_fix_gives_no_heading():
    assert locate([0], [0, 1, 30], 10)["latitude_deg"] == pytest.approx([10, 10, np.nan], nan_ok=True)


def test_magnetic_jump_is_carried_from_each_side():
    magnetic = {"mlat_deg": [-21, -19, 18, 20], "mlon_deg": 100, "mlt_h": [23.8, 23.9, 0.0, 0.1]}
    located = locate([0, 60, 120, 180], [30, 75, 105, 150], [-5.4, -1.8, 1.8, 5.4], **magnetic)
    assert located["mlat_deg"] == pytest.approx([-20, -18.5, 17.5, 19], abs=0.01)
    assert located["mlt_h"] == pytest.approx([23.85, 23.925, 23.975, 0.05], abs=0.005)
    assert located["flags"].tolist() == [0, flags.MAGNETIC_JUMP.value, flags.MAGNETIC_JUMP.value, 0]


@pytest.mark.parametrize("fault", [{"latitude": [0, 3.6, 30, 10.8, 14.4]}, {"altitude": [850, 850, 880, 850, 850]}])
def test_fix_off_the_orbit_flags_the_rows_around_it(fault):
    located = locate([0, 60, 120, 180, 240], [30, 90, 150, 210], **({"latitude": np.arange(5) * 3.6} | fault))
    assert (located["flags"] == flags.SUSPECT_POSITION.value).tolist() == [False, True, True, False]


def test_left_out_minutes_of_a_real_day_are_reproduced():
    minutes = dmspflow.decode(sample("ssj/j5f1612235.gz")).tables["ssj_minutes"]
    known = {name: values_of(minutes, name) for name in ("time", "latitude_deg", "longitude_deg", "altitude_km")}
    located = Orbit(max_step_us=120_000_000).locate({name: v[::2] for name, v in known.items()}, known["time"][1::2])
    truth = unit_vectors(known["latitude_deg"][1::2], known["longitude_deg"][1::2])
    assert np.median(angle_between(truth, unit_vectors(located["latitude_deg"], located["longitude_deg"]))) < 0.06
