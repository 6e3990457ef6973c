from datetime import date

import httpx
import pytest

import dmspflow
from dmspflow.errors import DmspflowError
from dmspflow.expectations.judge import judge
from dmspflow.pipeline.chain import Request, run_chain
from dmspflow.runtime import Runtime
from dmspflow.simulate.instrument import Instrument
from dmspflow.simulate.span import Span
from dmspflow.simulate.tapes import write_tapes
from tests.support import cli, cli_process, receipts, wait_until

DAYS = "1988-12-31", "1989-01-01"
PHASE1_STAGES = ["concatenate", "edit_times", "edit_telemetry", "interpolate_ephemeris", "merge_and_pack"]
PHASE2_STAGES = ["unpack_telemetry", "convert_to_physics", "pack_by_experiment", "write_day_files", "write_tape"]


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    """Half an hour across New Year, and so two days and two tapes."""
    span = Span("F08", date(1988, 12, 31), minutes=30, first_minute=1425)
    return write_tapes(tmp_path_factory.mktemp("tapes"), span, faults=False, telemetry=Instrument("F08").telemetry)


def arguments(simulation, out):
    selection = "--satellite", "F8", "--start", DAYS[0], "--end", DAYS[1]
    return "chain", *simulation.tapes, *selection, "--out", out, "--lake", out / "lake", "--workers", 1, "--json"


def chain(simulation, out, stop_at=None):
    """The summary, and the stages that were run."""
    ran = []

    def stage(function):
        if function.__name__ == stop_at:
            raise DmspflowError("stopped")
        ran.append(function.__name__)
        return function

    request = Request.parse(simulation.tapes, "F08", *DAYS, out, str(out / "lake"))
    return run_chain(request, Runtime(judge, stage, workers=1)), ran


def test_from_tapes_to_parquet_and_a_rerun_does_nothing(simulation, tmp_path):
    summary = cli(*arguments(simulation, tmp_path), "--direct").json
    assert (summary["published"], summary["quarantined"], summary["phase2"]["days_made"]) == (12, 0, 2)
    assert summary["phase1"]["seconds"] == summary["phase2"]["seconds_read"] == len(simulation.kept_us)
    assert len(dmspflow.read(tmp_path / "lake", "phase2_dm")) == summary["phase2"]["seconds_kept"] > 1700
    again, ran = chain(simulation, tmp_path)
    assert (again["published"], again["skipped"]) == (0, 12)
    assert not set(ran) & {*PHASE1_STAGES, *PHASE2_STAGES[:-1]}


def test_it_resumes_at_the_stage_where_it_stopped(simulation, tmp_path):
    with pytest.raises(DmspflowError, match="stopped"):
        chain(simulation, tmp_path, stop_at="pack_by_experiment")
    summary, ran = chain(simulation, tmp_path)
    assert not set(ran) & set(PHASE1_STAGES)
    assert [day["skipped"] for day in summary["phase2"]["days"]] == [["unpack", "convert"], []]
    chain(simulation, tmp_path / "clean")
    assert receipts(tmp_path / "lake").keys() == receipts(tmp_path / "clean" / "lake").keys()
    assert dmspflow.read(tmp_path / "lake", "phase2_rpa").equals(dmspflow.read(tmp_path / "clean/lake", "phase2_rpa"))


def test_a_wrong_calibration_is_found_before_any_work(simulation, tmp_path):
    (tmp_path / "mine.toml").write_text('name = "mine"')
    ran = cli(*arguments(simulation, tmp_path), "--calibration", tmp_path / "mine.toml")
    assert (ran.status, "at flight_values: it is missing" in ran.err) == (1, True)
    assert not (tmp_path / "phase1").exists()


def test_under_prefect_each_stage_is_a_task(simulation, tmp_path, prefect_api):
    ran = cli_process(*arguments(simulation, tmp_path), PREFECT_API_URL=prefect_api)
    assert (ran.status, ran.json["published"]) == (0, 12), ran.err
    wanted = {name.replace("_", "-") for name in PHASE1_STAGES + PHASE2_STAGES}

    def tasks():
        runs = httpx.post(
            f"{prefect_api}/task_runs/filter", json={"flows": {"name": {"any_": ["legacy-chain"]}}}
        ).json()
        return {run["name"].rpartition("-")[0] for run in runs if run["state_type"] == "COMPLETED"}

    wait_until(lambda: wanted <= tasks(), "the stages to show as tasks", 30)
    alone = "phase2", tmp_path / "phase1", "--out", tmp_path / "alone", "--rpa", "off", "--json"
    assert len(cli_process(*alone, PREFECT_API_URL=prefect_api).json["files"]) == 8
