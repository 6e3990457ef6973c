"""The mark that follows simulated files from folder to folder, and into a lake."""

import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from dmspflow.errors import DmspflowError
from dmspflow.files import write_whole
from dmspflow.sources.offer import Offer, is_url

SIMULATED = "SIMULATED.txt"
NOTICE = b"Some or all of the data here are simulated, not flight data. Delete this file once none of them is left.\n"
# The mark lies beside these folders, so that they hold nothing but data. A host or a bucket is no folder.
_DATA_FOLDER = re.compile(r"(?<![^/])(?<!://)(tapes|archive|database|days|_raw)(?![^/])")
_BUNDLE = re.compile(r"/[^/]+!(?![^/])")


def any_simulated(files: Iterable[str | Path], listed: Collection[str] = ()) -> bool:
    """On the web and in a bundle, only a mark that is among the `listed` URLs is seen."""
    folders = {os.path.dirname(file) for file in files}
    # A bundle's members are marked as they would be if it were unpacked where it lies.
    folders |= {_BUNDLE.sub("", folder) for folder in folders}
    marks = {folder[: found.start()] + SIMULATED for folder in folders for found in _DATA_FOLDER.finditer(folder)}
    return any(mark in listed or _exists(mark) for mark in marks)


def _exists(mark: str) -> bool:
    if not is_url(mark):
        return os.path.exists(mark)
    # Every reader of a lake loads this module, and few need these.
    from dmspflow.sources.bundles import bundle_of
    from dmspflow.sources.reading import read

    with suppress(DmspflowError):
        return mark.startswith("s3://") and not bundle_of(mark) and read(Offer(mark, SIMULATED)) is not None
    return False


def mark_folder(folder: Path) -> None:
    if not (folder / SIMULATED).exists():
        write_whole(folder / SIMULATED, NOTICE)
