"""Where a Parquet object keeps its columns, and the spare copy of its times.

Every read needs the footer, at the end, and `time`, at the start. With a copy of that chunk before the footer, one
request to a bucket brings both. Nothing in the footer points to the copy, so other readers never see it. The chunk
itself cannot be moved there: Spark places a row group by the offset of its first column.
"""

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
    spare = content[slice(*times[0])].tobytes() + _MARK if len(times) == 1 else None
    if spare is None or len(spare) > most_spare_bytes(len(content)):
        return written
    sink = pa.FixedSizeBufferWriter(whole := pa.allocate_buffer(len(content) + len(spare)))
    for part in (content[: footer_start(content)], spare, content[footer_start(content) :]):
        sink.write(part)
    return whole


def spare_times(content: memoryview, metadata: pq.FileMetaData) -> tuple[Range, Range] | None:
    """The chunk of times, and its copy; None where the object has no copy."""
    end, times = footer_start(content) - len(_MARK), chunks_of(metadata, ["time"])
    if len(times) != 1 or content[end : end + len(_MARK)] != _MARK:
        return None
    return times[0], (end - (times[0][1] - times[0][0]), end)
