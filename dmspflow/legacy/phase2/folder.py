"""A run's output folder. At every moment, each file in `days` is whole and is the one that its provenance describes."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from dmspflow.errors import DmspflowError
from dmspflow.files import exclusively, file_sha256, remove_partial_files, sha256_of, write_whole
from dmspflow.formats.provenance import PROVENANCE_NAME, Input, Provenance, dump_provenance, load_provenance
from dmspflow.formats.ssies import EXPERIMENTS
from dmspflow.legacy.phase2.job import Figures, Job
from dmspflow.legacy.phase2.packing import STAGED, staged_files
from dmspflow.legacy.resuming import recall, remember
from dmspflow.user_text import printable


@dataclass(frozen=True)
class Finished:
    """Written last of a day's files. It says that nothing is left to do, and what the log is to say."""

    key: str
    files: dict[str, Provenance]
    figures: dict[str, Figures]
    """By stage."""
    warnings: list[str]


def day_file_names(satellite: str, day: date) -> list[str]:
    """In the order of Appendix C."""
    return [experiment.file_name(satellite, day) for experiment in EXPERIMENTS]


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.days, self.tapes, self.dump, self.logs = root / "days", root / "tapes", root / "dump", root / "logs"
        self.inputs, self.work, self._finished = root / "inputs", root / "work", root / "finished"

    @contextmanager
    def opened(self) -> Iterator[None]:
        """For one run at a time. What a killed run left is put right first."""
        with exclusively(self.root / ".phase2.lock"):
            for folder in (self.days, self.tapes, self.dump, self.logs, self.inputs, self._finished):
                remove_partial_files(folder)
            if self.described:
                self._describe(self.described)
            yield

    @cached_property
    def described(self) -> dict[str, Provenance]:
        """A provenance file that is lost or damaged is made again from the records of the finished days."""
        path = self.days / PROVENANCE_NAME
        described = {}
        with suppress(FileNotFoundError, DmspflowError):
            described = load_provenance(path.read_bytes(), str(path))
        if any(file.name not in described for file in self.days.glob("*.dat")):
            for finished in filter(None, (recall(file, Finished) for file in self._finished.glob("*.json"))):
                described = finished.files | described
        return described

    def holds(self, name: str) -> bool:
        return name in self.described and (self.days / name).exists()

    def earlier(self, satellite: str, day: date) -> Provenance | None:
        return next(filter(None, map(self.described.get, day_file_names(satellite, day))), None)

    def keep_input(self, stem: str, suffix: str, content: bytes) -> Input:
        sha256 = sha256_of(content)
        path = self.inputs / f"{stem}-{sha256[:12]}{suffix}"
        kept = Input(path.name, sha256, printable(str(path)))
        if not path.exists() or path.read_bytes() != content:
            write_whole(path, content)
        return kept

    def read_input(self, kept: Input) -> bytes | None:
        path = self.inputs / Path(kept.name).name
        return path.read_bytes() if path.exists() and file_sha256(path) == kept.sha256 else None

    def finished(self, job: Job) -> Finished | None:
        finished = recall(self._finished / f"{job.stem}.json", Finished)
        if finished is None or finished.key != job.key:
            return None
        standing = all(self.described.get(name) == entry for name, entry in finished.files.items())
        return finished if standing and all(map(self._is_in_place, finished.files)) else None

    def install(self, job: Job, figures: dict[str, Figures], warnings: list[str]) -> Finished:
        """Old files go before the provenance changes, and new ones come after."""
        files, names = staged_files(job), day_file_names(job.satellite, job.day)
        for name in names:
            is_ours = name in self.described or not (self.days / name).exists()
            if not is_ours and (name not in files or file_sha256(self.days / name) != files[name].sha256):
                place = printable(str(self.days / name))
                raise DmspflowError(f"{place} is not known to be Phase II's own: move it away, or use another --out")
        if gone := [name for name in names if name in self.described and name not in files]:
            warnings = [*warnings, f"removed {', '.join(gone)}, which an earlier run made with other settings"]
        (self._finished / f"{job.stem}.json").unlink(missing_ok=True)
        for name in names:
            (self.days / name).unlink(missing_ok=True)
        self._describe({name: entry for name, entry in self.described.items() if name not in names} | files)
        for name in files:
            (job.folder / f"{name}{STAGED}").replace(self.days / name)
        return remember(self._finished / f"{job.stem}.json", Finished(job.key, files, figures, warnings))

    def forget_work(self, job: Job) -> None:
        for folder in self.work.glob(f"{job.stem}-*"):
            # The provenance goes last, as it came first.
            for staged in folder.glob(f"*{STAGED}"):
                staged.unlink()
            shutil.rmtree(folder)

    def remove_unused_inputs(self) -> None:
        used = {kept.name for entry in self.described.values() for kept in entry.inputs}
        own = "*-" + "[0-9a-f]" * 12
        for path in (*self.inputs.glob(f"{own}.tap"), *self.inputs.glob(f"{own}.toml")):
            if path.name not in used:
                path.unlink()
        for folder in (self.inputs, self.work):
            with suppress(OSError):  # it is not empty
                folder.rmdir()

    def _is_in_place(self, name: str) -> bool:
        return self.holds(name) and file_sha256(self.days / name) == self.described[name].sha256

    def _describe(self, files: Mapping[str, Provenance]) -> None:
        self.described, path, content = dict(files), self.days / PROVENANCE_NAME, dump_provenance(files)
        if not path.exists() or path.read_bytes() != content:
            write_whole(path, content)
