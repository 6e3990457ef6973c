"""Other engines read the lake's objects, with the same values."""

import io
import re
import shutil
import tarfile

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dmspflow.lake.parquet import from_parquet, to_parquet
from dmspflow.products import TABLES
from dmspflow.simulate.ssj import ssj_file
from tests.support import CHECKOUT, cli, ingest, parquet_objects, simulated, write

pytestmark = pytest.mark.usefixtures("inline_workers")
# What Spark 4.1's default reader and fastparquet both take.
PORTABLE = {"PLAIN", "RLE", "RLE_DICTIONARY", "DELTA_BINARY_PACKED"}


def database():
    return duckdb.connect(config={"autoinstall_known_extensions": False})


ENGINES = {
    "fastparquet": lambda path: pa.Table.from_pandas(
        fastparquet.ParquetFile(io.BytesIO(path.read_bytes())).to_pandas()
    ),
    "pandas": lambda path: pa.Table.from_pandas(pd.read_parquet(path)),
    "duckdb": lambda path: pa.table(database().read_parquet(str(path)).arrow()),
    "polars": lambda path: pl.read_parquet(path).to_arrow(),
}


def encodings_in(data):
    group = pq.read_metadata(pa.BufferReader(data)).row_group(0)
    return {encoding for index in range(group.num_columns) for encoding in group.column(index).encodings}


def assert_reads_alike(engine, path):
    ours, theirs = from_parquet(path.read_bytes()), ENGINES[engine](path)
    for field in ours.schema:
        assert theirs[field.name].cast(field.type).to_pylist() == ours[field.name].to_pylist(), (path.name, field.name)


@pytest.fixture(scope="module")
def old_lake(tmp_path_factory):
    with tarfile.open(CHECKOUT / "tests" / "lakes" / "format-1.tar.xz") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("old"), filter="data")
    return folder / "lake"


@pytest.mark.parametrize("engine", ENGINES)
def test_every_table_of_the_kept_lake(engine, old_lake, tmp_path):
    objects = {path.split("/")[0]: data for path, data in parquet_objects(old_lake).items()}
    assert len(objects) > 20
    for name, data in objects.items():
        old, spec = from_parquet(data).slice(0, 100), TABLES[name]
        columns = [
            old[one.name] if one.name in old.column_names else pa.nulls(len(old), one.type) for one in spec.schema
        ]
        written = to_parquet(spec, pa.Table.from_arrays(columns, schema=spec.schema), {}).to_pybytes()
        assert encodings_in(written) <= PORTABLE
        assert_reads_alike(engine, write(tmp_path, f"{name}.parquet", written))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("gap_us", [2**28 - 1, 2**29 - 1, 40_000_000_001])
def test_times_around_a_gap(engine, gap_us, tmp_path):
    steps = 1_000_000 + np.random.default_rng(1).integers(0, gap_us, 600, endpoint=True)
    spec = TABLES["ssm"]
    time = pa.array(1_300_000_000_000_000 + np.cumsum(steps), spec.schema.field("time").type)
    table = pa.Table.from_arrays(
        [time, *(pa.array(np.ones(600), pa.float64()).cast(one.type) for one in list(spec.schema)[1:])],
        schema=spec.schema,
    )
    assert_reads_alike(engine, write(tmp_path, "gaps.parquet", to_parquet(spec, table, {}).to_pybytes()))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_few_long_gaps_cost_little_space(engine, tmp_path):
    """Also at either end, side by side, and where a batch or a page would end anyway."""
    spec, steps = TABLES["ssm"], np.random.default_rng(1).choice([1_000_000, 1_001_000], 21_000, p=[0.99, 0.01])
    others = [pa.array(np.arange(len(steps)) % 7).cast(one.type) for one in list(spec.schema)[1:]]

    def written():
        time = pa.array(1_300_000_000_000_000 + np.cumsum(steps), spec.schema.field("time").type)
        return to_parquet(spec, pa.Table.from_arrays([time, *others], schema=spec.schema), {}).to_pybytes()

    unbroken = written()
    steps[[1, 130, 131, 133, 390, 16_384, 20_000, -1]] = [2**29, 2**30, 2**31, 2**32, 2**33, 2**35, 10**9, 10**9]
    assert len(written()) < len(unbroken) + 2000
    path = write(tmp_path, "gaps.parquet", written())
    found = ENGINES[engine](path)["time"].cast(spec.schema.field("time").type).cast(pa.int64())
    assert np.array_equal(found, 1_300_000_000_000_000 + np.cumsum(steps))


def test_campaign_finds_and_rewrites_old_encodings(old_lake, tmp_path):
    lake = shutil.copytree(old_lake, tmp_path / "lake")
    campaign = ("reprocess", "--lake", lake, "--product", "ssm", "--direct", "--json")

    def found():
        return set().union(*(encodings_in(data) for path, data in parquet_objects(lake).items() if path[:4] == "ssm/"))

    assert "BYTE_STREAM_SPLIT" in found()
    assert cli(*campaign, "--dry-run").json["would_rebuild"] == cli(*campaign).json["published"] > 0
    assert found() <= PORTABLE
    assert cli(*campaign, "--dry-run").json["would_rebuild"] == 0


def test_documented_queries_with_missing_columns_and_another_time_zone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day in (18, 19):
        write(tmp_path / "in", *simulated(day=day, minutes=1))
        write(tmp_path / "in", *simulated(ssj_file, day=day, minutes=60))
    ingest(tmp_path / "in", lake="lake")
    for table, column in (("ssj", "electron_energy_flux"), ("ssm", "db_z_nt")):
        oldest = min((tmp_path / "lake" / table).rglob("*.parquet"))
        pq.write_table(from_parquet(oldest.read_bytes()).drop_columns(column), oldest)
    blocks = re.findall(r"```(sql|python)\n(.*?)```", (CHECKOUT / "docs" / "lake.md").read_text(), re.DOTALL)

    def answer(query, zone):
        session = database()
        session.execute(f"set timezone = '{zone}'")
        return session.execute(query).fetchall()

    query = next(code for language, code in blocks if language == "sql")
    assert answer(query, "Asia/Kathmandu") == answer(query, "UTC")
    assert [(row[1].day, row[2] is None) for row in answer(query, "UTC")] == [(18, True), (19, False)]
    exec(next(code for _, code in blocks if "with_polars" in code), frames := {})
    assert (len(frames["with_pandas"]), frames["with_pandas"]["db_z_nt"].count()) == (120, 60)
    assert set(frames["with_polars"]["db_z_nt"].is_null()) == {True, False}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("jitter_us", [1, 1000])
def test_spare_times_are_unseen_and_kept_only_where_small(engine, jitter_us, tmp_path):
    spec, random = TABLES["ssm"], np.random.default_rng(1)
    steps = 1_000_000 + random.integers(0, jitter_us, 20_000)
    time = pa.array(1_300_000_000_000_000 + np.cumsum(steps), spec.schema.field("time").type)
    others = [pa.array(random.integers(0, 100, len(time))).cast(one.type) for one in list(spec.schema)[1:]]
    written = to_parquet(spec, pa.Table.from_arrays([time, *others], schema=spec.schema), {}).to_pybytes()
    path = write(tmp_path, "day.parquet", written)
    chunk = pq.read_metadata(path).row_group(0).column(0)
    assert written.count(written[chunk.data_page_offset :][: chunk.total_compressed_size]) == 1 + (jitter_us == 1)
    assert_reads_alike(engine, path)
