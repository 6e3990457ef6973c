"""A store in a local folder."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dmspflow.files import on_disk, write_durably
from dmspflow.storage.contract import Stored
from dmspflow.storage.litter import is_litter_name
from dmspflow.storage.owner import new_token

STAGING = "_staging"
QUARANTINE = "_quarantine"


class DiskStore:
    def __init__(self, url: str) -> None:
        self.url = url
        self.root = Path(url)
        self.staging = self.root / STAGING

    def get(self, path: str) -> bytes | None:
        with (
            on_disk("read", f"{self.url}/{path}"),
            suppress(FileNotFoundError),
            open(f"{self.url}/{path}", "rb", buffering=0) as file,
        ):
            return file.read()
        return None

    def exists(self, path: str) -> bool:
        return os.path.exists(self.root / path)

    def put(self, path: str, data: bytes) -> None:
        with self._scratch_for(path) as scratch:
            write_durably(scratch, data)
            scratch.replace(self.root / path)

    def put_file(self, path: str, local: Path) -> None:
        with self._scratch_for(path) as scratch:
            try:
                os.link(local, scratch)
            except OSError:  # another device, or a file system without links
                shutil.copyfile(local, scratch)
            scratch.replace(self.root / path)

    def create(self, path: str, data: bytes) -> bool:
        with self._scratch_for(path) as scratch, suppress(FileExistsError):
            scratch.write_bytes(data)
            try:
                os.link(scratch, self.root / path)
            except FileExistsError:
                raise
            except OSError:  # a file system without links
                with (self.root / path).open("xb") as file:
                    file.write(data)
            return True
        return False

    def copy(self, source: str, target: str) -> bool:
        if found := self.exists(source):
            self.put_file(target, self.root / source)
        return found

    def delete(self, path: str) -> None:
        with on_disk("delete", self.root / path):
            (self.root / path).unlink(missing_ok=True)
        if path.startswith(f"{QUARANTINE}/"):  # people browse it, and an empty folder would look like an entry
            _remove_if_empty((self.root / path).parent)

    def walk(self, prefix: str) -> dict[str, Stored]:
        found = {}
        folders = [prefix]
        while folders:
            folder = folders.pop()
            with (
                on_disk("list", self.root / folder),
                suppress(FileNotFoundError, NotADirectoryError),
                _entries(self.root / folder) as entries,
            ):
                for entry in entries:
                    if is_litter_name(entry.name):
                        continue
                    path = f"{folder}/{entry.name}".lstrip("/")
                    if entry.is_dir():
                        folders.append(path)
                        continue
                    try:
                        status = entry.stat()
                    except FileNotFoundError:
                        continue
                    found[path] = Stored(status.st_size, f"{status.st_size}-{status.st_mtime_ns}-{status.st_ino}")
        return found

    def children(self, prefix: str) -> list[str]:
        with on_disk("list", self.root / prefix), suppress(FileNotFoundError):
            return sorted(name for name in os.listdir(self.root / prefix) if not is_litter_name(name))
        return []

    @contextmanager
    def _scratch_for(self, path: str) -> Iterator[Path]:
        """Outside every table, so that no reader meets a partial file."""
        scratch = self.staging / new_token()
        with on_disk("write", self.root / path):
            self.staging.mkdir(parents=True, exist_ok=True)
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            try:
                yield scratch
            finally:
                scratch.unlink(missing_ok=True)


@contextmanager
def _entries(folder: Path) -> Iterator[list[os.DirEntry[str]]]:
    """By the folder's descriptor, where the system can: each entry's `stat` then has no path to follow."""
    if os.scandir not in os.supports_fd or not hasattr(os, "O_DIRECTORY"):
        yield list(os.scandir(folder))
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield list(os.scandir(descriptor))
    finally:
        os.close(descriptor)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        if all(map(is_litter_name, names := os.listdir(folder))):
            for name in names:
                shutil.rmtree(folder / name) if (folder / name).is_dir() else (folder / name).unlink()
            folder.rmdir()
