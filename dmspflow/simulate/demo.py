"""The demo: simulated tapes through the legacy chain, and a simulated archive, into one lake and its report."""

from datetime import date
from pathlib import Path
from typing import Any

from dmspflow.errors import DmspflowError
from dmspflow.files import write_whole
from dmspflow.lake.paths import SIMULATED
from dmspflow.pipeline.chain import Request, combined, run_chain
from dmspflow.pipeline.ingestion import ingest
from dmspflow.pipeline.jobs import Order
from dmspflow.report.writing import write_report
from dmspflow.runtime import Runtime
from dmspflow.selection import Selection
from dmspflow.simulate.archive import write_archive
from dmspflow.simulate.instrument import Instrument
from dmspflow.simulate.span import Span
from dmspflow.simulate.tapes import write_tapes
from dmspflow.user_text import printable

NOTICE = "All of these data are simulated, and the calibration is nominal: none of it is flight data."
_FOLDERS = ("tapes", "archive", "phase1", "phase2", "lake", "report")
_SATELLITE, _DAY = "F08", date(1988, 1, 5)


def claim_folder(folder: Path) -> None:
    """Simulated rows must never replace real ones, so folders that the demo did not make are left alone."""
    mark, notice = folder / SIMULATED, f"{NOTICE}\n".encode()
    if not (mark.is_file() and mark.read_bytes() == notice) and (
        taken := [name for name in _FOLDERS if (folder / name).exists()]
    ):
        raise DmspflowError(f"{printable(str(folder / taken[0]))} is not the demo's own: give the demo another folder")
    write_whole(mark, notice)


def simulate_tapes(folder: Path, minutes: int) -> list[Path]:
    return write_tapes(folder, Span(_SATELLITE, _DAY, minutes), telemetry=Instrument(_SATELLITE).telemetry).tapes


def run_demo(folder: Path, runtime: Runtime, minutes: int = 1440) -> dict[str, Any]:
    """`folder` is absolute. The summary is the lake's, with that of each step within it."""
    claim_folder(folder)
    lake = str(folder / "lake")
    write_whole(folder / "lake" / SIMULATED, f"{NOTICE}\n".encode())
    runtime.progress("Simulating tapes and archive files", 0, 0)
    tapes = runtime.stage(simulate_tapes)(folder / "tapes", minutes)
    runtime.stage(write_archive)(folder / "archive", minutes)
    chain = run_chain(Request.parse(tapes, _SATELLITE, str(_DAY), str(_DAY), folder, lake), runtime)
    archive = ingest([str(folder / "archive")], Order(lake), runtime)
    report = write_report(lake, str(folder / "report"), Selection(), runtime)["report"]
    return chain | combined(lake, chain, archive) | {"archive": archive, "notice": NOTICE, "report": report}
