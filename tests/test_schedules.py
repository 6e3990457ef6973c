"""Against real Prefect servers on loopback."""

import os
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import httpx
import psutil
import yaml

from dmspflow.simulate.span import Span
from dmspflow.simulate.ssm import ssm_file
from tests.support import CHECKOUT, COMMAND, cli, cli_process, free_port, receipts, wait_until, write


def ask(api, what, **query):
    return httpx.post(f"{api}/{what}/filter", json=query, timeout=120).raise_for_status().json()


def test_scheduled_run_publishes_a_file_that_arrives_later(tmp_path):
    inbox, lake, port = tmp_path / "inbox", tmp_path / "lake", free_port()
    api, today = f"http://127.0.0.1:{port}/api", datetime.now(UTC).date()
    write(inbox, *ssm_file(Span("F18", today - timedelta(30), minutes=2)))
    arguments = [
        "serve",
        inbox,
        "--lake",
        lake,
        "--interval",
        4,
        "--lookback-days",
        5,
        "--port",
        port,
        "--name",
        "test",
    ]
    arguments += ["--report-out", tmp_path / "report"]
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_HOME": str(tmp_path / "prefect")}
    with (tmp_path / "log").open("w") as log:
        serving = psutil.Popen([*COMMAND, *map(str, arguments)], env=environment, stdout=log, stderr=log)

    def runs(state):
        assert serving.poll() is None, (tmp_path / "log").read_text()
        return ask(api, "flow_runs", flow_runs={"state": {"name": {"any_": [state]}}})

    try:
        wait_until(lambda: "Serving" in (tmp_path / "log").read_text() or serving.poll() is not None, "the server")
        wait_until(lambda: runs("Completed"), "a run with nothing in its window")
        assert not receipts(lake)
        late = today - timedelta(3)
        write(tmp_path / "new", *ssm_file(Span("F18", late, minutes=2)))
        write(tmp_path / "new", f"j5f18{late:%y%j}.gz", b"")
        (tmp_path / "new").rename(inbox / "new")
        (run,) = wait_until(lambda: runs("Quarantined"), "a run that quarantines")
        assert list(receipts(lake)) == [f"ssm/F18/{late}"]
        (artifact,) = ask(api, "artifacts", artifacts={"flow_run_id": {"any_": [run["id"]]}})
        assert "| published | 1 |" in artifact["data"] and "the file is empty" in artifact["data"]
        spans = sorted((one["start_time"], one["end_time"]) for one in runs("Completed") + runs("Quarantined"))
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
        assert {one["entrypoint"] for one in ask(api, "deployments")} == {
            "dmspflow.flows.ingest.ingest",
            "dmspflow.flows.report.report",
        }
    finally:
        family = serving.children(recursive=True)
        serving.send_signal(signal.SIGINT)
        _, left = psutil.wait_procs([serving, *family], timeout=90)
        left = [process for process in left if process.status() != psutil.STATUS_ZOMBIE]
        for process in left:
            process.kill()
    assert not left


def test_bad_cron_is_a_usage_error(tmp_path):
    ran = cli_process("serve", tmp_path, "--lake", tmp_path / "lake", "--cron", "hourly please")
    assert ran.status == 2 and "is not a cron expression" in ran.err


def test_deployments_register_and_a_worker_runs_one(prefect_api, tmp_path):
    write(tmp_path / "inbox", *ssm_file(Span("F18", datetime.now(UTC).date(), minutes=2)))
    places = {"SOURCE": "inbox", "LAKE": "lake", "REPORT": "report"}
    environment = os.environ | {f"DMSPFLOW_{name}": str(tmp_path / folder) for name, folder in places.items()}
    environment["PREFECT_API_URL"] = prefect_api

    def python(*arguments):
        ran = subprocess.run(
            [sys.executable, *arguments], env=environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stdout + ran.stderr

    python(CHECKOUT / "deploy" / "register.py")
    deployments = {one["entrypoint"].rpartition(".")[2]: one for one in ask(prefect_api, "deployments")}
    assert deployments.keys() == {"ingest", "report", "legacy_chain", "reprocess"}
    assert deployments["ingest"]["global_concurrency_limit"]["limit"] == 1
    httpx.post(f"{prefect_api}/deployments/{deployments['ingest']['id']}/create_flow_run", json={}).raise_for_status()
    python("-m", "prefect", "worker", "start", "--pool", "dmspflow", "--run-once", "--install-policy", "never")
    assert cli("status", "--lake", tmp_path / "lake", "--json").json["rows"] == 120


def test_compose_file_has_no_secrets_and_only_local_ports():
    services = yaml.safe_load((CHECKOUT / "deploy" / "compose.yaml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", ())]
    variables = [item for service in services for item in service["environment"].items()]
    secrets = [value for name, value in variables if any(word in name for word in ("PASSWORD", "KEY", "CONNECTION"))]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    assert secrets and all("${" in value and ":-" not in value for value in secrets)
