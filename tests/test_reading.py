import os
import shutil
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone

import pytest

import dmspflow
from dmspflow.errors import UsageError
from dmspflow.lake.reading import EmptyReadWarning
from dmspflow.storage.disk import DiskStore
from tests.support import cli, ingest, simulated, write


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reading")
    for satellite, day in (("F15", 18), ("F16", 18), ("F16", 19)):
        write(folder / "in", *simulated(satellite=satellite, day=day))
    ingest(folder / "in", lake=folder / "lake")
    return folder / "lake"


def test_everything_in_order_of_time(lake):
    frame = dmspflow.read(lake, "ssm")
    assert frame.satellite.value_counts().to_dict() == {"F16": 600, "F15": 300}
    assert frame.time.is_monotonic_increasing and str(frame.time.dtype) == "datetime64[us, UTC]"
    assert frame.attrs["units"]["db_x_nt"] == "nT"


@pytest.mark.parametrize(
    ("selection", "rows"),
    [
        ({"satellite": 16}, 600),
        ({"satellite": ["f15", "F16"], "end": "2009-07-18"}, 600),
        ({"start": date(2009, 7, 19)}, 300),
        ({"satellite": "F15", "start": "2009-07-18T00:01", "end": "2009-07-18 00:02:30"}, 90),
        ({"satellite": "F15", "end": datetime(2009, 7, 18, 2, 1, tzinfo=timezone(timedelta(hours=2)))}, 60),
        ({"satellite": "F15", "drop_flagged": ["position_carried"]}, 241),
        ({"satellite": "F15", "drop_flagged": True}, 241),
        ({"satellite": "F15", "drop_flagged": "spike"}, 300),
        ({"satellite": "F15", "drop_flagged": None, "end": "9999-12-31"}, 300),
    ],
)
def test_selection(lake, selection, rows):
    frame = dmspflow.read(lake, "ssm", columns=["db_z_nt"], **selection)
    assert (len(frame), list(frame)) == (rows, ["time", "satellite", "db_z_nt"])


def test_one_day_lists_one_partition(lake, monkeypatch):
    listed, walk = [], DiskStore.walk
    monkeypatch.setattr(DiskStore, "walk", lambda store, prefix: listed.append(prefix) or walk(store, prefix))
    dmspflow.read(lake, "ssm", satellite="F16", start="2009-07-18", end="2009-07-18")
    assert listed == ["ssm/satellite=F16/year=2009"]


def test_stray_copy_in_another_partition_doubles_no_row(lake, tmp_path):
    partitions = shutil.copytree(lake, tmp_path / "lake") / "ssm" / "satellite=F15"
    shutil.copytree(partitions / "year=2009", partitions / "year=2010")
    assert len(dmspflow.read(tmp_path / "lake", "ssm", satellite="F15")) == 300


def test_empty_read_says_what_there_is(lake):
    with pytest.warns(
        EmptyReadWarning, match="it holds ssm F15 2009-07-18 to 2009-07-18; ssm F16 2009-07-18 to 2009-07-19"
    ):
        frame = dmspflow.read(lake, "ssm", satellite="F18")
    assert frame.empty and "db_x_nt" in frame


def test_mistakes_are_named(lake, tmp_path):
    with pytest.raises(UsageError, match=r"no column 'db_x'.*db_x_nt"):
        dmspflow.read(lake, "ssm", columns=["db_x"])
    with pytest.raises(UsageError, match="not a table"):
        dmspflow.read(lake, "../ssm")
    with pytest.raises(dmspflow.DmspflowError, match="there is no lake at"):
        dmspflow.read(tmp_path, "ssm")


def test_status(lake, monkeypatch):
    monkeypatch.setenv("DMSPFLOW_LAKE", str(lake))
    assert "ssm      F16               2   600  2009-07-18  2009-07-19" in cli("status").out
    assert cli("status", "--satellite", 15, "--json").json["rows"] == 300


def test_inspect(tmp_path):
    name, content = simulated()
    path = write(tmp_path, name, content[:-1])
    assert "warning: the file is cut off" in cli("inspect", path).out
    described = cli("inspect", path, "--json").json
    assert (described["format"], described["rows"], described["end"]) == ("ssm", 240, "2009-07-18T00:03:59+00:00")
    assert list(tmp_path.iterdir()) == [path]


def test_light_commands_load_neither_prefect_nor_great_expectations(lake):
    source = next((lake.parent / "in").iterdir())
    script = f"""
import contextlib, sys, dmspflow
from dmspflow.cli.main import main
def run(*arguments):
    sys.argv[1:] = arguments
    with contextlib.suppress(SystemExit):
        main()
run("--help")
assert "numpy" not in sys.modules
run("inspect", {str(source)!r})
run("status", "--lake", {str(lake)!r})
run("ingest", {str(source)!r}, "--lake", {str(lake)!r}, "--direct")
dmspflow.read({str(lake)!r}, "ssm")
print(sorted({{"prefect", "great_expectations", "scipy", "matplotlib"}} & sys.modules.keys()))
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ran.stderr, ran.stdout.splitlines()[-1]) == ("", "[]")


def test_lake_whose_path_is_not_utf8(tmp_path):
    lake = tmp_path / os.fsdecode(b"donn\xe9es")
    ingest(write(tmp_path, *simulated(minutes=1)), lake=lake)
    assert len(dmspflow.read(lake, "ssm")) == 60


@pytest.mark.parametrize(("name", "damaged"), [(b"flags", b"flagz"), (b"time", b"tim\xe5")])
def test_footer_with_a_damaged_name(tmp_path, name, damaged):
    ingest(write(tmp_path, *simulated(minutes=2)), lake=tmp_path / "lake")
    (path,) = (tmp_path / "lake" / "ssm").rglob("*.parquet")
    path.write_bytes(path.read_bytes().replace(name, damaged))
    with pytest.raises(dmspflow.DmspflowError, match=r"18\.parquet cannot be read .*dmspflow verify"):
        dmspflow.read(tmp_path / "lake", "ssm")
