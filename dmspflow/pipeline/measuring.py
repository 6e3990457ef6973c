"""Counts, over every row, the figures that the expectations judge."""

from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dmspflow.formats import clock
from dmspflow.formats.arrays import values_of
from dmspflow.formats.contract import Measures, Product
from dmspflow.formats.flags import DOUBTFUL_TIME, NO_POSITION, SUSPECT_POSITION
from dmspflow.formats.rows import key_steps
from dmspflow.formats.tables import Column, Tables, TableSpec
from dmspflow.granule import Granule
from dmspflow.judging import Observation

LISTED_GAPS = 24
# Clocks jitter, and SSM drops one sample a minute, so a step is a gap only well past the cadence.
_GAP_MARGIN_US = 5 * clock.SECOND_US


def measure_granule(product: Product, granule: Granule, tables: Tables) -> Measures:
    spec = product.tables[0]
    main = tables[spec.name]
    steps = [key_steps(table, tables[table.name]) for table in product.tables]
    measures: Measures = {
        "rows": main.num_rows,
        "rows_out_of_order": sum(int(np.count_nonzero(step < 0)) for step in steps),
        "repeated_rows": sum(int(np.count_nonzero(step == 0)) for step in steps),
    }
    if not main.num_rows:
        return measures
    flags = values_of(main, "flags")
    measures["flagged_share"] = np.count_nonzero(flags) / len(flags)
    measures["off_orbit_rows"] = int(np.count_nonzero(flags & SUSPECT_POSITION.value))
    measures["unplaced_share"] = np.count_nonzero(flags & NO_POSITION.value) / len(flags)
    measures["doubtful_time_rows"] = int(np.count_nonzero(flags & DOUBTFUL_TIME.value))
    if spec.measurements:
        nulls = sum(main[name].null_count for name in spec.measurements)
        measures["null_share"] = nulls / (main.num_rows * len(spec.measurements))
    if product.cadence_s:
        starts, ends = find_gaps(product, granule, main)
        measures["gaps"] = len(starts)
        measures["coverage"] = 1 - int((ends - starts).sum()) / clock.DAY_US
    own = product.measure(tables, granule.satellite) if product.measure else {}
    return {name: None if value is None else round(_plain(value), 6) for name, value in (measures | own).items()}


def find_gaps(product: Product, granule: Granule, main: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each stretch of the day that has no rows."""
    if not product.cadence_s:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    midnight = clock.start_us(granule.day)
    time = values_of(main, "time").clip(midnight, midnight + clock.DAY_US)
    starts = np.append(midnight, time + int(product.cadence_s * clock.SECOND_US))
    ends = np.append(time, midnight + clock.DAY_US)
    is_gap = ends - starts > _GAP_MARGIN_US + product.cadence_s * clock.SECOND_US
    return starts[is_gap], ends[is_gap]


def longest_gaps(product: Product, granule: Granule, main: pa.Table) -> list[tuple[datetime, datetime]]:
    starts, ends = find_gaps(product, granule, main)
    longest = np.sort(np.argsort(starts - ends, kind="stable")[:LISTED_GAPS])
    return [(clock.moment(starts[index]), clock.moment(ends[index])) for index in longest]


def observe_columns(spec: TableSpec, table: pa.Table) -> list[Observation]:
    """One for each column that declares a valid range and has values."""
    return [
        _observe_column(f"{spec.name}.{column.name}", column, values_of(table, column.name))
        for column in spec.columns
        if column.valid and table[column.name].null_count < table.num_rows
    ]


def _observe_column(subject: str, column: Column, values: np.ndarray) -> Observation:
    low, high = column.valid or (-np.inf, np.inf)
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    outside = int(np.count_nonzero(column.outside(values))) if least < low or most > high else 0
    return {
        "subject": subject,
        "out_of_range": outside,
        "least": float(least),
        "most": float(most),
        "valid": f"{low:g} to {high:g}" + ("" if column.units == "1" else f" {column.units}"),
    }


def observe_stored(spec: TableSpec, table: pa.Table, stored: bytes) -> Observation:
    """Read the staged object back: its footer, and the columns that order its rows."""
    try:
        file = pq.ParquetFile(pa.BufferReader(stored))
        read_back, schema = file.read([*spec.key, "flags"], use_threads=False), file.schema_arrow.remove_metadata()
    except (OSError, pa.ArrowException):
        return {"subject": spec.name, "reads_back": 0}
    return {
        "subject": spec.name,
        "reads_back": 1,
        "has_schema": int(schema.equals(spec.schema, check_metadata=True)),
        "has_rows": int(read_back.equals(table.select([*spec.key, "flags"]))),
    }


def _plain(value: float) -> float:
    return value.item() if isinstance(value, np.generic) else value
