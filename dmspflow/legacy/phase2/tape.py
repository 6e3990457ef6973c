"""Appendix C's tape: for each day the DM, SM, RPA, ELEC and MICRO files, each ended by a tape mark."""

import hashlib
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from dmspflow.files import file_sha256, written_whole
from dmspflow.formats.ssies import EXPERIMENTS
from dmspflow.legacy.phase1 import recipes
from dmspflow.legacy.phase2.folder import Folder
from dmspflow.legacy.phase2.job import STAGE, Figures
from dmspflow.legacy.tapes import TAPE_MARK, Tape, framed, open_image


def tape_name(satellite: str, day: date) -> str:
    """As in Phase I, a tape holds a third of a month."""
    return recipes.tape_name(satellite, day).replace("phase1", STAGE)


def write_tape(folder: Folder, satellite: str, day: date) -> Figures:
    """That day's tape, with all of its days that the folder holds. One that is already right is left alone."""
    path = folder.tapes / tape_name(satellite, day)
    around = (day + timedelta(offset) for offset in range(-10, 11))
    days = [other for other in around if tape_name(satellite, other) == path.name]
    named = ((one.file_name(satellite, own), one.tape_record_bytes) for own in days for one in EXPERIMENTS)
    files = {folder.days / name: size for name, size in named if folder.holds(name)}
    wanted = hashlib.sha256()
    for piece in _image(files):
        wanted.update(piece)
    if not path.exists() or file_sha256(path) != wanted.hexdigest():
        with written_whole(path) as tape:
            tape.writelines(_image(files))
    return {"tape": path.name, "files": len(files), "files_read_back": _read_back(path, folder, list(files))}


def _image(files: dict[Path, int]) -> Iterator[bytes]:
    for path, size in files.items():
        content = path.read_bytes()
        yield from (framed(content[start : start + size]) for start in range(0, len(content), size))
        yield TAPE_MARK
    yield TAPE_MARK


def _read_back(path: Path, folder: Folder, files: list[Path]) -> int:
    """How many of the tape's files are what their provenance says."""
    hashes = [hashlib.sha256() for _ in files]
    with open_image(path) as stream:
        tape = Tape(stream, EXPERIMENTS[0].tape_record_bytes)
        for record in tape.records:
            hashes[record.file - 1].update(tape.read(record))
    return sum(read.hexdigest() == folder.described[file.name].sha256 for read, file in zip(hashes, files, strict=True))
