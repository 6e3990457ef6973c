"""Plain CSV, with its units and provenance in a JSON file beside it."""

import json
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.csv import CSVWriter

from dmspflow.export.origin import Origin

# A quotation mark of the text's own is escaped too, so that removing one always gives the text back.
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|['\t\r\n])"


def description_beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def write_csv(path: Path, tables: Iterable[pa.Table], origin: Origin) -> None:
    schema = origin.query.schema
    with path.open("wb") as file, CSVWriter(file, schema) as writer:
        for table in tables:
            writer.write_table(pa.Table.from_arrays([_inert(column) for column in table.columns], schema=schema))
    columns = {field.name: {key.decode(): text.decode() for key, text in field.metadata.items()} for field in schema}
    description_beside(path).write_text(json.dumps(origin.attributes() | {"columns": columns}, indent=1) + "\n")


def _inert(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spreadsheets run a cell that looks like a formula, quoted or not."""
    return pc.replace_substring_regex(column, _FORMULA, r"'\1") if column.type == pa.string() else column
