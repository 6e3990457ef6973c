"""Where a Parquet object keeps its columns, and the spare copy of its times.

Every read needs the footer, at the end, and `time`, at the start. With a copy of that chunk before the footer, one
request to a bucket brings both. Nothing in the footer points to the copy, so other readers never see it. The chunk
itself cannot be moved there: Spark places a row group by the offset of its first column.
"""

import zlib
from collections.abc import Collection

import pyarrow as pa
import pyarrow.parquet as pq

Range = tuple[int, int]

_MARK = b"dmspflow.time"
_MOST_SPARE_BYTES = 32_768


def chunks_of(metadata: pq.FileMetaData, names: Collection[str]) -> list[Range]:
    wanted = [index for index, name in enumerate(metadata.schema.names) if name in names]
    chunks = [metadata.row_group(group).column(one) for group in range(metadata.num_row_groups) for one in wanted]
    starts = (chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks)
    return [(start, start + chunk.total_compressed_size) for start, chunk in zip(starts, chunks, strict=True)]


def footer_start(content: memoryview) -> int:
    return len(content) - 8 - int.from_bytes(content[-8:-4], "little")


def most_spare_bytes(size: int) -> int:
    """In an object of this size. Times that need more are not copied."""
    return min(size // 100, _MOST_SPARE_BYTES)


def with_spare_times(written: pa.Buffer, metadata: pq.FileMetaData) -> pa.Buffer:
    content, times = memoryview(written), chunks_of(metadata, ["time"])
    spare = _sealed(content[slice(*times[0])].tobytes()) if len(times) == 1 else None
    if spare is None or len(spare) > most_spare_bytes(len(content)):
        return written
    sink = pa.FixedSizeBufferWriter(whole := pa.allocate_buffer(len(content) + len(spare)))
    for part in (content[: footer_start(content)], spare, content[footer_start(content) :]):
        sink.write(part)
    return whole


def spare_times(content: memoryview, metadata: pq.FileMetaData) -> tuple[Range, bytes] | None:
    """Where the chunk of times lies, and its bytes from the copy. None unless `content` holds a sound copy."""
    if len(times := chunks_of(metadata, ["time"])) != 1:
        return None
    (start, end), footer = times[0], footer_start(content)
    spare = content[max(end, footer - len(_sealed(b"")) - (end - start)) : footer].tobytes()
    chunk = spare[: end - start]
    return (times[0], chunk) if spare == _sealed(chunk) else None


def _sealed(chunk: bytes) -> bytes:
    return chunk + zlib.crc32(chunk).to_bytes(4, "little") + _MARK
