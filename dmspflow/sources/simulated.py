"""The mark that follows simulated files from folder to folder, and into a lake."""

import os
from collections.abc import Iterable
from pathlib import Path

from dmspflow.files import write_whole

SIMULATED = "SIMULATED.txt"
NOTICE = b"Some or all of the data here are simulated, not flight data. Delete this file once none of them is left.\n"
# The mark lies one folder up, so that these hold nothing but data.
_DATA_FOLDERS = ("tapes", "archive", "database", "days")


def any_simulated(files: Iterable[str | Path]) -> bool:
    folders = map(Path, {os.path.dirname(file) for file in files})
    return any((folder.parent / SIMULATED).exists() for folder in folders if folder.name in _DATA_FOLDERS)


def mark_folder(folder: Path) -> None:
    if not (folder / SIMULATED).exists():
        write_whole(folder / SIMULATED, NOTICE)
