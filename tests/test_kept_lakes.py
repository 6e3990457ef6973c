"""Lakes of simulated data as earlier releases wrote them. They are never made again: a new format adds one."""

import tarfile

import pytest

import dmspflow
from dmspflow.lake.opening import FORMAT_VERSION
from tests.support import CHECKOUT, cli, ingest, receipts, simulated, write

pytestmark = pytest.mark.usefixtures("inline_workers")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def lake(request, tmp_path):
    with tarfile.open(CHECKOUT / "tests" / "lakes" / f"format-{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "lake"


@pytest.mark.filterwarnings("ignore::dmspflow.lake.reading.EmptyReadWarning")
def test_it_opens_whole(lake, tmp_path):
    assert cli("verify", "--lake", lake, "--deep", "--json").json["faults"] == []
    assert cli("status", "--lake", lake, "--json").json["quarantined"] == 1
    assert len({receipt.granule.product for receipt in receipts(lake).values()}) >= 15
    for granule, receipt in receipts(lake).items():
        for name, table in receipt.tables.items():
            assert len(dmspflow.read(lake, name, receipt.granule.satellite)) == table.rows, (granule, name)
    assert cli("report", "--lake", lake, "--out", tmp_path / "report", "--direct").status == 0
    assert "<b>simulated</b> data" in (tmp_path / "report" / "index.html").read_text()


def test_it_can_be_written_to(lake, tmp_path):
    assert cli("campaign", "rollback", "kept", "--lake", lake, "--json").json["restored"] == 1
    assert ingest(write(tmp_path, *simulated(day=19)), lake=lake)["published"] == 1
    rebuilt = cli("reprocess", "--lake", lake, "--force", "--direct", "--json").json
    assert (rebuilt["published"], rebuilt["failed"]) == (len(receipts(lake)), 0)
    assert cli("verify", "--lake", lake).status == 0


def test_plots_and_exports_say_that_it_is_simulated(lake, tmp_path):
    for command, name in (("plot", "ssm.png"), ("export", "ssm.csv")):
        summary = cli(command, "ssm", "--lake", lake, "--satellite", 16, "--out", tmp_path / name, "--json").json
        assert summary["cautions"] == ["The lake holds simulated data, not flight data."]
    assert "not flight data" in (tmp_path / "ssm.csv.json").read_text()
