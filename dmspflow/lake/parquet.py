"""How a table is written."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.parquet as pq

from dmspflow.formats.tables import TableSpec

METADATA_PREFIX = "dmspflow."
_WIDE = 60


def to_parquet(spec: TableSpec, table: pa.Table, metadata: Mapping[str, str]) -> pa.Buffer:
    """The same table and metadata always give the same bytes."""
    encodings = {column.name: "BYTE_STREAM_SPLIT" for column in spec.columns if column.continuous}
    encodings["time"] = "DELTA_BINARY_PACKED"
    described = {METADATA_PREFIX + key: value for key, value in sorted(metadata.items())}
    sink = pa.BufferOutputStream()
    pq.write_table(
        table.combine_chunks().replace_schema_metadata({"description": spec.description} | described),
        sink,
        compression="zstd",
        compression_level=1,
        use_dictionary=[name for name in table.column_names if name not in encodings],
        column_encoding=encodings,
        # Statistics let a query skip files; for the many channels of a wide table they only cost time.
        write_statistics=len(spec.columns) < _WIDE or [*encodings, "flags"],
        write_batch_size=16_384,
    )
    return sink.getvalue()


def from_parquet(data: bytes | pa.Buffer, columns: list[str] | None = None, threads: bool = False) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data)).read(columns, use_threads=threads)
