from datetime import UTC, datetime

import numpy as np
import ppigrf
import pytest

from benchmarks.phase1 import against_afgl
from dmspflow.formats import clock
from dmspflow.geo.ellipsoid import earth_fixed, geodetic, north_east_down
from dmspflow.geo.igrf import MainField
from dmspflow.geo.magnetic import magnetic_coordinates
from dmspflow.geo.sun import subsolar_point
from tests.support import sample


@pytest.mark.parametrize("name", ["j4f0888005", "j4f1092311"])
def test_medians_against_afgls_own_results(name):
    errors = against_afgl(sample(f"ssj/{name}.gz"), cgm_epoch=1980)
    assert len(errors["footpoint_deg"]) > 600
    assert np.median(errors["footpoint_deg"]) <= 0.1
    assert np.median(errors["mlat_deg"]) <= 0.25
    assert np.median(errors["mlon_deg"]) <= 0.25
    assert np.median(errors["mlt_h"]) <= 0.25


def test_the_field_agrees_with_ppigrf():
    random = np.random.default_rng(0)
    latitude, longitude, altitude = random.uniform((-89, 0, 0), (89, 360, 900), (200, 3)).T
    east, north, up = (part[0] for part in ppigrf.igrf(longitude, latitude, altitude, datetime(1990, 1, 1)))
    ours = north_east_down(MainField(1990).at(earth_fixed(latitude, longitude, altitude)), latitude, longitude)
    assert np.abs(ours - [north, east, -up]).max() < 0.5


def test_geodetic_positions():
    assert earth_fixed(np.array([90.0]), np.array([0.0]), 100)[2] == pytest.approx(6456.752314)
    place = np.array([[-90, -45.0, 0, 81.2], [0, 359.9, 180, 10], [110, 850, 0, 900]])
    assert np.allclose(geodetic(earth_fixed(*place)), place, atol=1e-5)


def test_the_sun_at_a_solstice_and_when_furthest_ahead_of_the_clock():
    times = [datetime(2000, 6, 21, 1, 48, tzinfo=UTC), datetime(2000, 11, 3, 12, tzinfo=UTC)]
    latitude, longitude = subsolar_point(np.array([clock.microseconds(time) for time in times]))
    assert latitude[0] == pytest.approx(23.44, abs=0.01)
    assert longitude[1] == pytest.approx(360 - 16.42 / 4, abs=0.02)


def test_every_place_gets_coordinates_the_poles_and_the_magnetic_equator_too():
    latitude, longitude = (grid.ravel() for grid in np.meshgrid(np.linspace(-90, 90, 121), np.arange(0.0, 360, 15)))
    found = magnetic_coordinates(np.full(len(latitude), 6 * 10**14), latitude, longitude, 0 * latitude + 840, 1980)
    assert all(np.isfinite(values).all() for values in found.values())
    assert (np.sign(found["mlat_deg"]) == np.sign(found["b_down_nt"])).all()
    # The two are traced apart, from either end of one field line and in fields nine years apart.
    high = np.abs(found["mlat_deg"]) > 50
    assert np.abs(found["invariant_latitude_deg"] - np.abs(found["mlat_deg"]))[high].max() < 1.5
    assert (np.abs(found["subsatellite_mlat_deg"]) < np.abs(found["mlat_deg"]) + 1).all()
