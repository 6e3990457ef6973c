"""Runs a phase of the legacy chain again for a campaign, on the inputs that the lake has kept."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from dmspflow.errors import DmspflowError, StorageError
from dmspflow.formats.provenance import Provenance
from dmspflow.granule import Granule
from dmspflow.lake import paths
from dmspflow.lake.campaigns import Request
from dmspflow.lake.publishing import keep_raw_copies
from dmspflow.lake.receipts import SourceEntry
from dmspflow.legacy.phase1 import remake as phase1
from dmspflow.legacy.phase2 import remake as phase2
from dmspflow.pipeline.ingestion import Run
from dmspflow.pipeline.jobs import Job
from dmspflow.pipeline.loading import fetch_held
from dmspflow.pipeline.staging import scratch_folder, stage
from dmspflow.pipeline.staleness import Plan, made_by
from dmspflow.runtime import Runtime
from dmspflow.sources.finding import find_one
from dmspflow.sources.offer import Problem

Day = tuple[str, str]


def remake_all(plan: Plan, request: Request, run: Run, runtime: Runtime) -> None:
    """A database tape at a time, with the Phase II days that come of it; then the other Phase II days."""
    tapes: dict[str, list[Granule]] = defaultdict(list)
    days: dict[Day, list[Granule]] = defaultdict(list)
    for granule in plan.remakes:
        if source := made_by("phase1", run.catalog.entries[granule]):
            tapes[source.sha256].append(granule)
        else:
            days[granule.satellite, granule.stem].append(granule)
    for granules in tapes.values():
        with scratch_folder(run.lake) as folder:
            remaker = _Remaker(request, run, runtime, folder)
            tape = remaker.make(granules, "phase1")
            # Phase II goes first: once the tape is in the lake, nothing says that its days are stale.
            for granule in granules:
                if dependants := days.pop((granule.satellite, granule.stem), None):
                    remaker.publish(remaker.make(dependants, "phase2", next(iter(tape), None)))
            remaker.publish(tape)
    for granules in days.values():
        with scratch_folder(run.lake) as folder:
            remaker = _Remaker(request, run, runtime, folder)
            remaker.publish(remaker.make(granules, "phase2"))


class _Remaker:
    def __init__(self, request: Request, run: Run, runtime: Runtime, folder: Path) -> None:
        self.request, self.run, self.runtime, self.folder = request, run, runtime, folder
        self.inputs: dict[str, Path] = {}

    def make(self, granules: Iterable[Granule], phase: str, database: Path | None = None) -> dict[Path, list[Granule]]:
        """Each new file, with the granules that it is for. `database` stands in for the one that Phase II had."""
        by_name: dict[str, tuple[SourceEntry, list[Granule]]] = {}
        for granule in granules:
            if source := made_by(phase, self.run.catalog.entries[granule]):
                by_name.setdefault(source.name, (source, []))[1].append(granule)
        made = {}
        for source, own in by_name.values():
            try:
                if source.provenance:
                    made[self._make_file(source.name, source.provenance, database)] = own
            except StorageError:
                raise
            except DmspflowError as error:
                self.run.tally.failed.update(Problem(str(granule), str(error)) for granule in own)
        return made

    def publish(self, made: dict[Path, list[Granule]]) -> None:
        for path, granules in made.items():
            offer = find_one(str(path))
            # From here, since the workers of a cluster cannot reach this folder.
            for kept in offer.provenance.inputs if offer.provenance else ():
                if Path(kept.location).is_relative_to(self.folder):
                    keep_raw_copies(self.run.lake, {paths.raw_copy(kept.sha256, kept.name): Path(kept.location)})
            self.run.add([Job((offer,), tuple(granules), only=frozenset(granules))])
        self.run.drain(self.runtime)

    def _make_file(self, name: str, provenance: Provenance, database: Path | None) -> Path:
        for kept in provenance.inputs:
            if kept.sha256 not in self.inputs:
                self.inputs[kept.sha256] = stage(self.folder, fetch_held(self.run.lake, kept))
        out = self.folder / provenance.stage
        if provenance.stage == "phase1":
            return phase1.remake(name, provenance, self.inputs, out, self.runtime)
        inputs = self.inputs | ({provenance.inputs[0].sha256: database} if database else {})
        calibration = Path(self.request.calibration) if self.request.calibration else None
        return phase2.remake(name, provenance, inputs, out, self.runtime, calibration, self.request.rpa)
