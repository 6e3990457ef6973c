"""Row-level suites, which `verify --deep` runs on the stored Parquet itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from great_expectations import expectations as gxe

from dmspflow.expectations.validation import validate_frame
from dmspflow.formats.arrays import values_of
from dmspflow.formats.flags import OUT_OF_RANGE
from dmspflow.formats.tables import TableSpec

_NOT_FINITE = "not finite"


def judge_rows(spec: TableSpec, table: pa.Table, rows: int) -> list[str]:
    """What is wrong with a stored table, in plain words."""
    declared, stored = ([f"{field.name}: {field.type}" for field in schema] for schema in (spec.schema, table.schema))
    shape = [
        gxe.ExpectTableColumnsToMatchOrderedList(column_list=declared, description="has other columns than declared"),
        gxe.ExpectTableRowCountToEqual(
            value=rows, description=f"has {table.num_rows:,} rows, not its receipt's {rows:,}"
        ),
    ]
    outline = pd.DataFrame(index=range(table.num_rows), columns=stored, dtype=bool)
    complaints = _complaints(spec.name, shape, outline)
    if declared == stored and table.num_rows:
        frame = _frame(spec, table)
        complaints += _complaints(spec.name, list(_row_expectations(spec, frame)), frame)
    return complaints


def _frame(spec: TableSpec, table: pa.Table) -> pd.DataFrame:
    """Backed by NumPy, on which Great Expectations is four times as fast as on Arrow."""
    columns = {name: values_of(table, name) for name in (*spec.key, "flags")}
    excused = np.nan_to_num(columns["flags"]).astype(np.int64) & OUT_OF_RANGE.value != 0
    columns[_NOT_FINITE] = np.zeros(table.num_rows, np.int16)
    for column in spec.columns:
        # A NaN would pass every range, and pandas cannot tell it from a null.
        if column.dtype.startswith("float"):
            filled = table.select([column.name]).set_column(0, column.name, table[column.name].fill_null(0))
            columns[_NOT_FINITE] += ~np.isfinite(values_of(filled, column.name))
        if column.valid and table[column.name].null_count < table.num_rows:
            columns[f"{column.name} unflagged"] = np.where(excused, np.nan, values_of(table, column.name))
    return pd.DataFrame(columns)


def _row_expectations(spec: TableSpec, frame: pd.DataFrame) -> Iterator[Any]:
    for name in ("time", "flags"):
        yield gxe.ExpectColumnValuesToNotBeNull(column=name, description=f"{name} is null")
    yield gxe.ExpectColumnValuesToBeIncreasing(column="time", description="time runs backwards")
    if len(spec.key) == 1:
        yield gxe.ExpectColumnValuesToBeUnique(column="time", description="time repeats")
    else:
        yield gxe.ExpectCompoundColumnsToBeUnique(column_list=list(spec.key), description="the row key repeats")
    yield gxe.ExpectColumnValuesToBeInSet(column=_NOT_FINITE, value_set=[0], description="a value is NaN or infinite")
    for column in spec.columns:
        if column.valid and f"{column.name} unflagged" in frame:
            low, high = column.valid
            says = f"{column.name} is outside {low:g} to {high:g} with no flag"
            yield gxe.ExpectColumnValuesToBeBetween(
                column=f"{column.name} unflagged", min_value=low, max_value=high, description=says
            )


def _complaints(name: str, expectations: list[Any], frame: pd.DataFrame) -> list[str]:
    failed = [result for result in validate_frame(name, expectations, frame) if not result.success]
    counts = [result.result.get("unexpected_count") for result in failed]
    return [
        result.expectation_config.description + (f" in {count:,} rows" if count else "")
        for result, count in zip(failed, counts, strict=True)
    ]
