"""Phase II, and the way of its day files into the lake."""

from pathlib import Path
from typing import Any

from dmspflow.lake.opening import is_lake
from dmspflow.lake.stores import open_store, store_url
from dmspflow.legacy.phase2.folder import Folder
from dmspflow.legacy.phase2.request import Request
from dmspflow.legacy.phase2.run import process
from dmspflow.legacy.phase2.selecting import database_tapes
from dmspflow.pipeline.ingestion import ingest
from dmspflow.pipeline.jobs import Order
from dmspflow.runtime import Runtime
from dmspflow.sources.simulated import any_simulated, mark_folder


def run_phase2(request: Request, runtime: Runtime, lake: str | None = None) -> dict[str, Any]:
    """With a lake, the summary also holds what `ingest`'s does. A dump publishes nothing."""
    if any_simulated(database_tapes(request)):
        mark_folder(request.out)
    if not lake or request.dump:
        return process(request, runtime)
    is_lake(open_store(lake))  # a lake that cannot be used is better found before the work than after
    summary = process(request, runtime)
    if not summary["files"]:
        return summary
    # Only this run's days: whatever else lies in the folder was not asked for.
    folder = Folder(request.out)
    files = [str(folder.days / Path(file).name) for file in summary["files"]]
    with folder.opened():  # or another run could replace a file between the reading of its provenance and of itself
        published = ingest(files, Order(store_url(lake)), runtime)
    return summary | published | {name: summary[name] + published[name] for name in ("failed", "failures")}
