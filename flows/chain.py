"""The flow of the whole legacy chain."""

from typing import Any

from prefect import flow

from dmspflow.flows.ending import conclude
from dmspflow.flows.runtime import flow_runtime
from dmspflow.legacy.phase1.request import Settings
from dmspflow.legacy.phase2.request import DEFAULT_RPA
from dmspflow.pipeline.chain import Request, run_chain


@flow(name="legacy-chain", persist_result=False)
def legacy_chain(
    tapes: list[str],
    satellite: str,
    start: str,
    end: str,
    out: str,
    lake: str,
    calibration: str | None = None,
    rpa: str = DEFAULT_RPA,
    settings: Settings | None = None,
    workers: int | None = None,
) -> Any:
    """From agency tapes to Parquet. Run again with the same `out`, it resumes at the stage where it stopped."""
    request = Request.parse(tapes, satellite, start, end, out, lake, calibration, rpa, settings)
    with flow_runtime(workers) as runtime:
        return conclude("legacy-chain", run_chain(request, runtime))
