"""How a table is written. Raise `receipts.ENCODING` with a change for which old objects should be rewritten."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dmspflow.formats.arrays import values_of
from dmspflow.formats.tables import TableSpec
from dmspflow.lake.chunks import with_spare_times

METADATA_PREFIX = "dmspflow."
_WIDE = 60
_WIDEST_DELTA_BITS = 28
# With more, a page for each run of times would save little over plain times.
_MOST_GAPS = 200


def to_parquet(spec: TableSpec, table: pa.Table, metadata: Mapping[str, str]) -> pa.Buffer:
    """The same table and metadata always give the same bytes."""
    encodings = {column.name: "PLAIN" for column in spec.columns if column.continuous}
    table, gaps = table.combine_chunks(), _long_gaps(table)
    is_paged = 0 < len(gaps) <= _MOST_GAPS
    encodings["time"] = "PLAIN" if len(gaps) > _MOST_GAPS else "DELTA_BINARY_PACKED"
    if is_paged:
        index, time = table.column_names.index("time"), table["time"].chunk(0)
        runs = [time[start:end] for start, end in pairwise([0, *gaps, len(time)])]
        table = table.set_column(index, table.field(index), pa.chunked_array(runs))
    described = {METADATA_PREFIX + key: value for key, value in sorted(metadata.items())}
    sink, footers = pa.BufferOutputStream(), list[pq.FileMetaData]()
    pq.write_table(
        table.replace_schema_metadata({"description": spec.description} | described),
        sink,
        compression="zstd",
        compression_level=1,
        use_dictionary=[name for name in table.column_names if name not in encodings],
        column_encoding=encodings,
        # Statistics let a query skip files; for the many channels of a wide table they only cost time.
        write_statistics=len(spec.columns) < _WIDE or [*encodings, "flags"],
        write_batch_size=16_384,
        # A page then ends with each batch or chunk. Its first time is stored whole, so no delta spans a gap.
        data_page_size=1 if is_paged else None,
        metadata_collector=footers,
    )
    return with_spare_times(sink.getvalue(), footers[0])


def _long_gaps(table: pa.Table) -> list[int]:
    """The rows after steps that are too wide for fastparquet, which would read other times there, with no error."""
    steps = np.diff(values_of(table, "time"))
    return (np.flatnonzero((steps - steps.min()) >> _WIDEST_DELTA_BITS) + 1).tolist() if len(steps) else []


def open_parquet(data: bytes | pa.Buffer) -> pq.ParquetFile:
    """Only the footer is read as yet."""
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False)


def from_parquet(data: bytes | pa.Buffer, columns: list[str] | None = None) -> pa.Table:
    return open_parquet(data).read(columns, use_threads=False)
