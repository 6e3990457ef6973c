"""The whole legacy chain: agency tapes, the Phase I database, the Phase II day files, the lake."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dmspflow.files import local_path
from dmspflow.legacy.phase1.request import Request as Phase1Request
from dmspflow.legacy.phase1.request import Settings
from dmspflow.legacy.phase1.storing import Shelf
from dmspflow.legacy.phase2.request import DEFAULT_RPA, Location
from dmspflow.legacy.phase2.request import Request as Phase2Request
from dmspflow.pipeline.phase1 import run_phase1
from dmspflow.pipeline.phase2 import run_phase2
from dmspflow.pipeline.summary import Tally
from dmspflow.runtime import Runtime
from dmspflow.selection import Selection


@dataclass(frozen=True)
class Request:
    phase1: Phase1Request
    phase2: Phase2Request
    """Its databases are those that Phase I writes."""
    lake: str

    @classmethod
    def parse(
        cls,
        tapes: Iterable[Location],
        satellite: str,
        start: str,
        end: str,
        out: Location,
        lake: str,
        calibration: Location | None = None,
        rpa: str = DEFAULT_RPA,
        settings: Settings | None = None,
    ) -> "Request":
        """From what a user typed. The phases write to `out/phase1` and `out/phase2`."""
        folder = local_path(out)
        phase2 = Phase2Request.parse((), folder / "phase2", satellite, start, end, calibration, rpa)
        phase1 = Phase1Request.parse(tapes, satellite, start, end, folder / "phase1", settings)
        phase2.calibration.of(phase1.satellite)  # a satellite that it lacks is better found before Phase I
        return cls(phase1, phase2, lake)


def run_chain(request: Request, runtime: Runtime) -> dict[str, Any]:
    """Every stage skips what an earlier run finished. The summary is the lake's, with each phase's own within it."""
    first = run_phase1(request.phase1, runtime, request.lake)
    databases = tuple(Shelf(request.phase1.out).folder / Path(tape).name for tape in first["databases"])
    second = run_phase2(replace(request.phase2, databases=databases), runtime, request.lake)
    return combined(request.lake, first, second) | {"phase1": first, "phase2": second}


def combined(lake: str, *summaries: dict[str, Any]) -> dict[str, Any]:
    """Several runs into one lake, summed up as `ingest` would one."""
    total = Tally(lake, Selection()).summary()
    for summary in summaries:
        for name in total.keys() & summary.keys() - {"lake", "warnings"}:
            total[name] += summary[name]
        total["warnings"] = dict(Counter(total["warnings"]) + Counter(summary.get("warnings")))
    return total
