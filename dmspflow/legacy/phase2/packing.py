"""Section 4.7: packs a day by experiment, through the archive formats' own declarations."""

import json

import numpy as np

from dmspflow.files import on_disk, sha256_of, write_durably, write_whole
from dmspflow.formats.provenance import PROVENANCE_NAME, Provenance, dump_provenance, load_provenance
from dmspflow.formats.ssies import DM, EXPERIMENTS, RPA
from dmspflow.formats.ssies.experiment import Experiment
from dmspflow.legacy.phase2.job import STAGE, VERSION, Arrays, Figures, Job
from dmspflow.legacy.phase2.rpa_fit import PACKAGES

STAGED = ".staged"


def pack_day(job: Job) -> Figures:
    """Leaves the files in the job's folder, for `Folder.install` to move once they have been judged."""
    headers = {**job.load("minutes"), "spacecraft_id": job.satellite}
    contents, files = {}, {}
    for experiment in EXPERIMENTS:
        if experiment is RPA and job.rpa not in PACKAGES:
            continue
        sets = job.load(experiment.name)
        package = {"file_id": PACKAGES[job.rpa].file_id} if experiment is RPA else {}
        if content := experiment.encode(headers | package, sets):
            name = experiment.file_name(job.satellite, job.day)
            contents[name] = content + bytes(-len(content) % experiment.tape_record_bytes)
            files[name] = _measured(experiment, sets, contents[name])
    drifts = files.get(DM.file_name(job.satellite, job.day), {})
    figures = {"read": drifts.get("sets", 0), "kept": drifts.get("sets_stored", 0), "dropped": {}, "files": files}

    # The provenance comes first and names even these files, so that `ingest` can never take one for the archive's.
    described = {f"{name}{STAGED}": _provenance(job, content, figures) for name, content in contents.items()}
    write_whole(job.folder / PROVENANCE_NAME, dump_provenance(described))
    for name, content in contents.items():
        with on_disk("write", job.folder / name):
            write_durably(job.folder / f"{name}{STAGED}", content)
    return figures


def staged_files(job: Job) -> dict[str, Provenance]:
    """By the names that they will have."""
    path = job.folder / PROVENANCE_NAME
    return {name.removesuffix(STAGED): entry for name, entry in load_provenance(path.read_bytes(), str(path)).items()}


def _measured(experiment: Experiment, sets: Arrays, content: bytes) -> Figures:
    outside = {
        column.name: int(column.outside(sets[column.name]).sum())
        for column in experiment.table.columns
        if column.valid and column.name in sets
    }
    return {
        "records": len(content) // experiment.tape_record_bytes,
        "sets": len(sets["time"]),
        "sets_stored": int(np.frombuffer(content, experiment.minute_layout.dtype)["set_count"].sum()),
        "one_filled": {name: count for name, count in outside.items() if count},
    }


def _provenance(job: Job, content: bytes, packed: Figures) -> Provenance:
    stages = {stage: job.finished(stage) or {} for stage in ("unpack", "convert")} | {"pack": packed}
    accounting = [
        {"stage": stage, **{name: figures[name] for name in ("read", "kept", "dropped")}}
        for stage, figures in stages.items()
    ]
    metadata = {
        "calibration": job.calibration.name,
        "calibration_sha256": job.calibration.sha256,
        "calibration_statement": job.calibration.statement,
        "accounting": json.dumps(accounting),
    }
    inputs = job.database, job.calibration_copy
    return Provenance(sha256_of(content), STAGE, VERSION, job.settings, metadata, inputs)
