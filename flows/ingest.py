"""The ingestion flow."""

from datetime import UTC, datetime, timedelta
from typing import Any

from prefect import flow

from dmspflow.flows import handover
from dmspflow.flows.ending import conclude
from dmspflow.flows.runtime import flow_runtime
from dmspflow.pipeline import ingestion
from dmspflow.pipeline.jobs import Order
from dmspflow.selection import Selection
from dmspflow.settings import decoder_settings


@flow(name="ingest", persist_result=False)
def ingest(
    sources: list[str],
    lake: str,
    products: list[str] | None = None,
    satellites: list[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    lookback_days: int | None = None,
    allow_empty: bool = False,
    trust: str | None = None,
    aliases: str | None = None,
    keep_raw: bool = True,
    workers: int | None = None,
    dask: str | None = None,
) -> Any:
    """Decode, check and publish source files. `lookback_days` starts the selection that long before today."""
    if lookback_days is not None:
        start = (datetime.now(UTC).date() - timedelta(lookback_days)).isoformat()
    with flow_runtime(workers, dask) as runtime:
        if run := handover.started_run.get():
            return conclude("ingest", ingestion.finish_ingest(run, sources, runtime))
        order = Order(
            lake, Selection.parse(products, satellites, start, end), decoder_settings(trust, aliases), keep_raw
        )
        return conclude("ingest", ingestion.ingest(sources, order, runtime, allow_empty))
