"""The report flow."""

from typing import Any

from prefect import flow

from dmspflow.expectations.judge import make_data_docs
from dmspflow.flows.ending import conclude
from dmspflow.flows.runtime import flow_runtime
from dmspflow.report.writing import write_report
from dmspflow.selection import Selection


@flow(name="report", persist_result=False)
def report(
    lake: str,
    out: str,
    products: list[str] | None = None,
    satellites: list[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    data_docs: bool = False,
) -> Any:
    """Write the data-quality report, from the lake's receipts, to a folder or to S3."""
    selection = Selection.parse(products, satellites, start, end)
    with flow_runtime() as runtime:
        return conclude("report", write_report(lake, out, selection, runtime, make_data_docs if data_docs else None))
