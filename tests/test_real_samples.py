"""The real SSJ and SSM days, through the Prefect flow, onto disk and S3."""

import duckdb
import pandas as pd
import polars as pl
import pytest

import dmspflow
from tests.support import cli, cli_process, parquet_objects, receipts, sample

ROWS = {
    "j4f0682362.gz": 3445,
    "j4f0784315.gz": 43_986,
    "j4f0888005.gz": 86_363,
    "j4f1092311.gz": 85_309,
    "j4f1100005.gz": 50_560,
    "j4f1202201.gz": 4625,
    "j4f1303252.gz": 86_383,
    "j4f1508320.gz": 86_389,
    "j5f1607276.gz": 86_392,
    "j5f1612235.gz": 86_397,
    "j5f1624025.gz": 72_206,
    "m1295001.dat.gz": 79_260,
    "m1404183.dat.gz": 80_870,
    "m1508275.dat.gz": 85_453,
    "m1614060.dat.gz": 85_539,
    "m1614061.dat.gz": 85_533,
    "m1614062.dat.gz": 85_529,
    "m1614063.dat.gz": 85_108,
    "m1614087.dat.gz": 79_680,
    "m1823001.dat.gz": 76_224,
}
SSJ_ROWS = sum(rows for name, rows in ROWS.items() if name.startswith("j"))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """On Prefect's embedded server, as a new user runs it."""
    lake = tmp_path_factory.mktemp("real") / "lake"
    return lake, cli_process("ingest", sample("ssj"), sample("ssm"), "--lake", lake)


def test_twenty_published_and_one_quarantined(first_run):
    lake, ran = first_run
    assert (ran.status, ran.err) == (3, "")
    assert "j4f0889041.gz: the name says F08 on 1989-02-10, but the records say F08 on 1988-02-10" in ran.out
    assert {receipt.sources[0].name: receipt.rows for receipt in receipts(lake).values()} == ROWS


def test_detector_warnings(first_run):
    warnings = cli("status", "--lake", first_run[0], "--warnings", "--json").json["warnings"]
    assert warnings["ssj/F15/2008-11-15"][0].startswith("electron_detector_health")
    assert "ssj/F13/2003-09-09" not in warnings


def test_other_tools_read_it(first_run):
    lake = first_run[0]
    connection = duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False})
    query = "select count(*), count(distinct (satellite, time)) from read_parquet(?, hive_partitioning = true)"
    assert connection.execute(query, [f"{lake}/ssj/**/*.parquet"]).fetchone() == (SSJ_ROWS, SSJ_ROWS)
    scanned = pl.scan_parquet(f"{lake}/ssj/**/*.parquet", hive_partitioning=True)
    assert scanned.filter(satellite="F13").select("electron_energy_flux").collect().height == 86_383
    assert len(pd.read_parquet(lake / "ssj", columns=["time", "satellite"])) == SSJ_ROWS


def test_read_finds_the_sample_past_midnight(first_run):
    assert len(dmspflow.read(first_run[0], "ssm", satellite=12, start="1995-01-02", end="1995-01-02")) == 1


def test_s3_gets_the_same_objects(first_run, bucket, prefect_api):
    ran = cli_process("ingest", sample("ssj"), sample("ssm"), "--lake", bucket, "--json", PREFECT_API_URL=prefect_api)
    assert (ran.status, ran.json["published"], ran.json["quarantined"]) == (3, 20, 1)
    assert parquet_objects(bucket) == parquet_objects(first_run[0])
