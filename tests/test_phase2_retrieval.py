"""From a known plasma, through the instrument model, agency tapes and both phases, to Parquet."""

from datetime import date

import pytest

from benchmarks.retrieval import MEASURED_DAY, MEASURED_SPAN, retrieve
from dmspflow.simulate.measured import read_measured_day
from dmspflow.simulate.span import Span
from tests.support import sample


def assert_within_limits(errors, least_rows):
    for quantity, found in errors.items():
        assert found.rows > least_rows, quantity
        assert found.failed_share < 0.05, (quantity, found)
        assert quantity.limit is None or 0 < found.median < quantity.limit, (quantity, found)


def test_f13_s_measured_day(tmp_path):
    measured = read_measured_day(sample(MEASURED_DAY))
    assert_within_limits(retrieve(tmp_path, MEASURED_SPAN, "fast", measured), least_rows=9000)


@pytest.mark.parametrize(("satellite", "rpa"), [("F08", "fast"), ("F10", "slow")])
def test_an_orbit_of_the_synthetic_ionosphere(tmp_path, satellite, rpa):
    assert_within_limits(retrieve(tmp_path, Span(satellite, date(1992, 11, 6), 105), rpa), least_rows=1200)
