"""The few things that a lake asks of a disk or a bucket. Every write is whole or not at all."""

import mimetypes
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from dmspflow import s3
from dmspflow.errors import UsageError
from dmspflow.files import on_disk, write_durably
from dmspflow.lake.owner import new_token
from dmspflow.lake.paths import QUARANTINE, STAGING
from dmspflow.sources.offer import is_like_url


class Stored(NamedTuple):
    size: int
    stamp: str
    """Changes whenever the content does."""


class Store(Protocol):
    """Paths are relative to the root, with forward slashes. Failures raise `StorageError`."""

    url: str
    staging: Path
    """A local folder from which files can be put cheaply."""

    def get(self, path: str) -> bytes | None: ...

    def exists(self, path: str) -> bool: ...

    def put(self, path: str, data: bytes) -> None: ...

    def put_file(self, path: str, local: Path) -> None:
        """`local` stays where it is, and must not change afterwards."""

    def create(self, path: str, data: bytes) -> bool:
        """Put, only if nothing is there; of several writers at once, one succeeds."""

    def copy(self, source: str, target: str) -> bool:
        """False if there is no source."""

    def delete(self, path: str) -> None: ...

    def walk(self, prefix: str) -> dict[str, Stored]:
        """Every object below a folder."""

    def children(self, prefix: str) -> list[str]:
        """The names directly in a folder."""


def store_url(url: str | os.PathLike[str]) -> str:
    """An absolute path, or an S3 URL."""
    text = os.fspath(url)
    if text.startswith("s3://") and text.strip("/") != "s3:":
        return text.rstrip("/")
    if not text or is_like_url(text):
        raise UsageError(f"{text!r} cannot be written to: give a folder, or an s3://bucket/prefix URL")
    return os.path.abspath(os.path.expanduser(text.removeprefix("file://")))


def open_store(url: str | os.PathLike[str]) -> Store:
    resolved = store_url(url)
    return S3Store(resolved) if resolved.startswith("s3://") else DiskStore(resolved)


class DiskStore:
    def __init__(self, url: str) -> None:
        self.url = url
        self.root = Path(url)
        self.staging = self.root / STAGING

    def get(self, path: str) -> bytes | None:
        with (
            on_disk("read", f"{self.url}/{path}"),
            suppress(FileNotFoundError),
            open(f"{self.url}/{path}", "rb") as file,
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
            with suppress(OSError):
                (self.root / path).parent.rmdir()

    def walk(self, prefix: str) -> dict[str, Stored]:
        found = {}
        folders = [prefix]
        while folders:
            folder = folders.pop()
            with on_disk("list", self.root / folder), suppress(FileNotFoundError, NotADirectoryError):
                for entry in list(os.scandir(self.root / folder)):
                    path = f"{folder}/{entry.name}".lstrip("/")
                    if entry.is_dir():
                        folders.append(path)
                        continue
                    with suppress(FileNotFoundError):
                        status = entry.stat()
                        found[path] = Stored(status.st_size, f"{status.st_size}-{status.st_mtime_ns}-{status.st_ino}")
        return found

    def children(self, prefix: str) -> list[str]:
        with on_disk("list", self.root / prefix), suppress(FileNotFoundError):
            return sorted(os.listdir(self.root / prefix))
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


class S3Store:
    def __init__(self, url: str) -> None:
        self.url = url
        self.staging = Path(tempfile.gettempdir()) / f"dmspflow-staging-{getattr(os, 'getuid', str)()}"
        self.filesystem = s3.filesystem()

    def get(self, path: str) -> bytes | None:
        with suppress(FileNotFoundError), s3.explained("read", self._at(path)):
            return self.filesystem.cat_file(self._at(path), max_concurrency=1)
        return None

    def exists(self, path: str) -> bool:
        bucket, key, _ = self.filesystem.split_path(self._at(path))
        with suppress(FileNotFoundError), s3.explained("read", self._at(path)):
            self.filesystem.call_s3("head_object", Bucket=bucket, Key=key)
            return True
        return False

    def put(self, path: str, data: bytes) -> None:
        kind, packing = mimetypes.guess_type(path)  # so that a browser shows the report's pages
        kind = kind if kind and not packing else "application/octet-stream"
        with s3.explained("write", self._at(path)):
            self.filesystem.pipe_file(self._at(path), data, ContentType=kind)

    def put_file(self, path: str, local: Path) -> None:
        self.put(path, local.read_bytes())

    def create(self, path: str, data: bytes) -> bool:
        bucket, key, _ = self.filesystem.split_path(self._at(path))
        with s3.explained("write", self._at(path)):
            try:
                self.filesystem.call_s3("put_object", Bucket=bucket, Key=key, Body=data, IfNoneMatch="*")
                return True
            except OSError as error:
                # Servers differ in how they report a lost race.
                lost = s3.error_code(error) in ("PreconditionFailed", "ConditionalRequestConflict")
                if not (lost or isinstance(error, FileExistsError)):
                    raise
        # A retried request can lose to its own first attempt.
        return self.get(path) == data

    def copy(self, source: str, target: str) -> bool:
        with suppress(FileNotFoundError), s3.explained("write", self._at(target)):
            self.filesystem.cp_file(self._at(source), self._at(target))
            return True
        return False

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError), s3.explained("delete", self._at(path)):
            self.filesystem.rm_file(self._at(path))

    def walk(self, prefix: str) -> dict[str, Stored]:
        return {
            path: Stored(item["Size"], s3.stamp_of(item))
            for path, item in self._list(prefix, delimiter="")
            if not path.endswith("/")
        }

    def children(self, prefix: str) -> list[str]:
        return sorted(path.rstrip("/").rpartition("/")[2] for path, _ in self._list(prefix, delimiter="/"))

    def _list(self, prefix: str, delimiter: str) -> Iterator[tuple[str, dict]]:
        """One request a page: s3fs's `find` also asks whether the folder is a file."""
        bucket, _, root = f"{self.url}/".removeprefix("s3://").partition("/")
        query = {"Bucket": bucket, "Prefix": root + (prefix and f"{prefix}/"), "Delimiter": delimiter}
        while True:
            with s3.explained("list", self._at(prefix)):
                page = self.filesystem.call_s3("list_objects_v2", **query)
            for item in page.get("Contents", []) + page.get("CommonPrefixes", []):
                yield (item.get("Key") or item["Prefix"]).removeprefix(root), item
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _at(self, path: str) -> str:
        return f"{self.url}/{path}"
