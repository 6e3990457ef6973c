"""Phase I, and the publishing of its database tapes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dmspflow.lake.opening import is_lake
from dmspflow.lake.stores import open_store, store_url
from dmspflow.legacy.phase1.chain import build_database
from dmspflow.legacy.phase1.request import Request
from dmspflow.legacy.phase1.storing import Shelf
from dmspflow.pipeline.ingestion import ingest
from dmspflow.pipeline.jobs import Order
from dmspflow.runtime import Runtime
from dmspflow.sources.simulated import any_simulated, mark_folder


def run_phase1(request: Request, runtime: Runtime, lake: str | None = None) -> dict[str, Any]:
    """The run's summary, whose `databases` are the tapes' paths. With a lake, it holds that of the ingest too."""
    if lake:
        is_lake(open_store(lake))  # a lake that cannot be used is better found before the work than after
    if any_simulated(request.tapes):
        mark_folder(request.out)
    summary = build_database(request, runtime)
    if not lake:
        return summary
    shelf = Shelf(request.out)
    with shelf.locked():  # or another run could extend a tape between the reading of its provenance and of itself
        tapes = [str(shelf.folder / Path(path).name) for path in summary["databases"]]
        # A tape is decoded whole, in over half a gigabyte, so only one is at a time.
        return summary | ingest(tapes, Order(store_url(lake)), replace(runtime, workers=1))
