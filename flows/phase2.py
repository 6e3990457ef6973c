"""The Phase II flow."""

from typing import Any

from prefect import flow

from dmspflow.flows.ending import conclude
from dmspflow.flows.runtime import flow_runtime
from dmspflow.legacy.phase2.request import DEFAULT_RPA, Request
from dmspflow.pipeline.phase2 import run_phase2


@flow(name="phase2", persist_result=False)
def phase2(
    databases: list[str],
    out: str,
    lake: str | None = None,
    satellites: list[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    calibration: str | None = None,
    rpa: str = DEFAULT_RPA,
    dump: bool = False,
    workers: int | None = None,
) -> Any:
    """From Phase I database tapes to geophysical day files, and with `lake` on to the `phase2_*` tables."""
    request = Request.parse(databases, out, satellites, start, end, calibration, rpa, dump)
    with flow_runtime(workers) as runtime:
        return conclude("phase2", run_phase2(request, runtime, lake))
