"""The Phase I flow."""

from typing import Any

from prefect import flow

from dmspflow.flows.ending import conclude
from dmspflow.flows.runtime import flow_runtime
from dmspflow.legacy.phase1.request import Request, Settings
from dmspflow.pipeline.phase1 import run_phase1


@flow(name="phase1", persist_result=False)
def phase1(
    tapes: list[str],
    satellite: str,
    start: str,
    end: str,
    out: str,
    lake: str | None = None,
    settings: Settings | None = None,
    workers: int | None = None,
) -> Any:
    """From agency tapes to the Phase I database; with a lake, also publish it."""
    request = Request.parse(tapes, satellite, start, end, out, settings)
    with flow_runtime(workers) as runtime:
        return conclude("phase1", run_phase1(request, runtime, lake))
