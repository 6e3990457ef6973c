"""The archive's listing of 2014, and a lake held against it."""

import json
from datetime import date
from itertools import pairwise

import pytest

from dmspflow.formats.listing import days_of, listing_of
from dmspflow.granule import Granule
from dmspflow.identify import claimed_granule
from dmspflow.lake.completeness import completeness
from dmspflow.products import PRODUCTS
from dmspflow.selection import Selection
from dmspflow.simulate.span import Span
from dmspflow.simulate.ssm import ssm_file
from tests.support import cli, ingest, sample, write

# As the sentence above each table gives them.
TOTALS = {
    "ephemeris": 32_684,
    "ssies_dm": 24_737,
    "ssies_ep": 5_728,
    "ssies_mp": 24_709,
    "ssies_rpa": 22_252,
    "ssies_sm": 24_734,
    "ssm": 26_582,
    "ssj": 34_251,
    "ssies_edr": 17_546,
    "ssm_mfr": 18_123,
}


def listed_days(listing):
    return set().union(*map(days_of, listing.stretches))


@pytest.mark.parametrize("product", TOTALS)
def test_days_add_up_to_the_reports_totals(product):
    listings = [listing_of(product, f"F{flight:02d}") for flight in range(6, 21)]
    assert product in PRODUCTS and sum(len(listed_days(listing)) for listing in listings) == TOTALS[product]
    for listing in listings:
        assert len(listed_days(listing)) == listing.files
        assert all(earlier[1] < later[0] for earlier, later in pairwise(listing.stretches))


def test_real_files_up_to_2014_are_listed():
    granules = [claimed_granule(file.name) for folder in ("ssj", "ssm") for file in sample(folder).iterdir()]
    found = [(one.day.year < 2014, listing_of(one.product, one.satellite).existence(one.day)) for one in granules]
    assert set(found) == {(True, "listed"), (False, "unknown")}


def test_end_of_a_satellites_data():
    assert listing_of("ssj", "F15").stretches[-1][1] == date(2009, 3, 25)
    assert listing_of("ssj", "F16").stretches[-1][1] == date(2014, 1, 1) and not listing_of("ssj", "F19").stretches
    assert listing_of("guvi_limb", "TIMED") is None


def test_f15s_ep_lacks_no_day_that_never_was():
    granules = [Granule("ssies_ep", "F15", day) for day in sorted(listed_days(listing_of("ssies_ep", "F15")))]
    (whole,) = completeness(granules, Selection())
    assert (whole.listed, whole.held, whole.missing, whole.never_existed) == (35, 35, 0, 3_257)
    (november,) = completeness(granules[:3], Selection.parse(start="2001-11-01", end="2001-11-30"))
    assert (november.listed, november.missing, november.never_existed) == (15, 14, 15)
    assert november.missing_days == [(date(2001, 11, 7), date(2001, 11, 20))]
    (empty,) = completeness([], Selection.parse("ssies_ep", "F15"))
    assert empty.missing == 35


def test_status_and_report_tell_three_kinds_of_absence(tmp_path):
    lake, out = tmp_path / "lake", tmp_path / "out"
    for day in date(2013, 10, 12), date(2013, 10, 20), date(2014, 1, 5):  # F15's listing ends on 15 October
        write(tmp_path / "in", *ssm_file(Span("F15", day, minutes=2)))
    ingest(tmp_path / "in", lake=lake)
    chosen = ("--lake", lake, "--start", "2013-10-12")
    (line,) = cli("status", *chosen, "--json").json["completeness"]
    counts = {"listed": 4, "held": 1, "missing": 3, "never_existed": 77, "unknown": 3, "unlisted": 2}
    assert line == {"product": "ssm", "satellite": "F15", **counts, "missing_days": [["2013-10-13", "2013-10-15"]]}
    assert "never existed unknown ssm F15 4 1 3 77 3" in " ".join(cli("status", *chosen).out.split())

    cli("report", *chosen, "--out", out, "--direct")
    assert json.loads((out / "report.json").read_text())["completeness"] == [line]
    assert "Missing: 2013-10-13 to 2013-10-15" in (out / "index.html").read_text()
    page = (out / "granules-ssm-F15-2013.html").read_text()
    assert "lists them:</b> 2013-10-13 to 2013-10-15." in page and "2014:</b> 2013-10-16 to 2013-10-19." in page
    assert 'class="missing" title="2013-10-15' in page and 'class="never" title="2013-10-16' in page
    assert 'class="none" title="2014-01-02' in (out / "granules-ssm-F15-2014.html").read_text()
