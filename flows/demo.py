"""The demo's flow."""

from typing import Any

from prefect import flow

from dmspflow.files import local_path
from dmspflow.flows.ending import conclude
from dmspflow.flows.runtime import flow_runtime
from dmspflow.simulate.demo import run_demo


@flow(name="demo", persist_result=False)
def demo(folder: str = "demo", minutes: int = 1440, workers: int | None = None) -> Any:
    """Simulate tapes and an archive, and take them all the way to Parquet."""
    with flow_runtime(workers) as runtime:
        return conclude("demo", run_demo(local_path(folder), runtime, minutes))
