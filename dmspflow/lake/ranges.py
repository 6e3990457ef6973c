"""A lake on S3 as one reading command sees it: only the columns wanted are fetched, and nothing twice."""

import mmap
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dmspflow.lake import paths
from dmspflow.lake.chunks import Range, chunks_of, footer_start, most_spare_bytes, spare_times
from dmspflow.lake.opening import open_lake
from dmspflow.lake.parquet import open_parquet
from dmspflow.storage.bucket import S3Store
from dmspflow.storage.byte_ranges import RangeReader
from dmspflow.storage.contract import Store, Stored
from dmspflow.storage.overlap import together
from dmspflow.storage.stores import store_url

_REMEMBERED_BYTES = 64 << 20
# Windows sets memory aside for all of an object, however little of it is fetched.
_REMEMBERED_OBJECTS = 128
_REMEMBERED_RECEIPTS = 256
# A footer takes about 400 bytes a column. The rest reaches back to the flags, which are stored last.
_TAIL_BYTES, _TAIL_BYTES_A_COLUMN = 8192, 512
# Fetching this much more costs less than another request.
_NEGLIGIBLE_BYTES = 16_384


def open_for_reading(url: str | os.PathLike[str], *meanwhile: Callable[[Store], object]) -> Store:
    """For one command: what it has listed or read is not asked for again, so later writes may go unseen.

    On S3, `meanwhile` asks for what the command will want first, while the lake's marker is being read.
    """
    if not store_url(url).startswith("s3://"):
        return open_lake(url)
    view = ReadView(store_url(url))
    early = (partial(ask, view) for ask in meanwhile)
    together(view, partial(open_lake, url), partial(view.exists, paths.SIMULATED), *early)
    return view


class _Sparse:
    """One version of an object, zero but for the ranges fetched."""

    def __init__(self, stored: Stored, reader: RangeReader) -> None:
        self.stored, self._reader = stored, reader
        # A mapping of its own takes no memory for the pages that are never written to.
        self.content = np.frombuffer(mmap.mmap(-1, stored.size or 1), np.uint8)[: stored.size]
        self.fetched: list[Range] = []

    @property
    def fetched_bytes(self) -> int:
        return sum(end - start for start, end in self.fetched)

    def fetch_columns(self, names: Collection[str], of: int) -> pq.ParquetFile | None:
        """None where the object is no longer the version that was listed."""
        size = self.stored.size
        tail = _TAIL_BYTES + of * _TAIL_BYTES_A_COLUMN + most_spare_bytes(size)
        if len(names) >= of or size <= tail + _NEGLIGIBLE_BYTES:
            return open_parquet(pa.py_buffer(self.content)) if self._fetch([(0, size)]) else None
        if not self._fetch([(size - tail, size)]):
            return None
        if (footer := footer_start(self.content.data)) < 0 or not self._fetch([(footer, size)]):
            return None
        file = open_parquet(pa.py_buffer(self.content))
        self._restore_times(file.metadata)
        return file if self._fetch(chunks_of(file.metadata, names)) else None

    def _restore_times(self, metadata: pq.FileMetaData) -> None:
        """From their spare copy, where that has come with the footer."""
        if found := spare_times(self.content.data, metadata):
            times, chunk = found
            if self._lacking([times]) == [times]:
                self.content[slice(*times)] = np.frombuffer(chunk, np.uint8)
                self.fetched.append(times)

    def _fetch(self, ranges: Iterable[Range]) -> bool:
        lacking = self._lacking(ranges)
        if (parts := self._reader.get(lacking) if lacking else []) is None:
            return False
        for (start, end), part in zip(lacking, parts, strict=True):
            self.content[start:end] = np.frombuffer(part, np.uint8)
        self.fetched += lacking
        return True

    def _lacking(self, ranges: Iterable[Range]) -> list[Range]:
        lacking = []
        for start, end in _joined(ranges):
            for held_start, held_end in sorted(self.fetched):
                if held_start < end and start < held_end:
                    lacking.append((start, held_start))
                    start = held_end
            lacking.append((start, end))
        return [(start, end) for start, end in lacking if start < end]


class ReadView(S3Store):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        plain = S3Store(url)
        self._get, self._exists = lru_cache(_REMEMBERED_RECEIPTS)(plain.get), lru_cache(plain.exists)
        self._children = lru_cache(plain.children)
        self._walked: dict[str, dict[str, Stored]] = {}
        self._objects: OrderedDict[str, _Sparse] = OrderedDict()
        self._held_bytes = 0
        self._remembering = threading.Lock()

    def get(self, path: str) -> bytes | None:
        return self._get(path) if path.endswith(".json") else super().get(path)

    def exists(self, path: str) -> bool:
        return self._exists(path)

    def children(self, prefix: str) -> list[str]:
        return self._children(prefix)

    def walk(self, prefix: str) -> dict[str, Stored]:
        for folder, found in list(self._walked.items()):
            if f"{prefix}/".startswith(f"{folder}/"):
                return {path: stored for path, stored in found.items() if path.startswith(f"{prefix}/")}
        self._walked[prefix] = super().walk(prefix)
        return self._walked[prefix]

    def columns(self, path: str, listed: Stored, names: Collection[str], of: int) -> pq.ParquetFile | bytes | None:
        """The object, in which at least these of its `of` columns can be read. All its bytes are of one version."""
        with self._remembering:
            sparse = self._objects.pop(path, None) or _Sparse(listed, self.range_reader(path, listed.stamp))
            self._held_bytes -= sparse.fetched_bytes
        try:
            file = sparse.fetch_columns(names, of)
        except (OSError, UnicodeDecodeError, pa.ArrowException):  # of a damaged footer, which the reader will name
            file = None
        if file is None:
            return self.get(path)
        with self._remembering:
            self._objects[path] = sparse
            self._held_bytes += sparse.fetched_bytes
            while self._held_bytes > _REMEMBERED_BYTES or len(self._objects) > _REMEMBERED_OBJECTS:
                self._held_bytes -= self._objects.popitem(last=False)[1].fetched_bytes
        return file


def _joined(ranges: Iterable[Range]) -> list[Range]:
    joined: list[Range] = []
    for start, end in sorted(ranges):
        if joined and start <= joined[-1][1] + _NEGLIGIBLE_BYTES:
            start, end = joined[-1][0], max(end, joined.pop()[1])
        joined.append((start, end))
    return joined
