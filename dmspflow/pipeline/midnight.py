"""A row over midnight stays with its day file, unless the granule of its own day holds it too."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa

from dmspflow.files import sha256_of
from dmspflow.formats.arrays import take_rows, values_of
from dmspflow.formats.clock import DAY_US, moment, start_us
from dmspflow.formats.findings import Notes
from dmspflow.formats.rows import keys_of
from dmspflow.formats.tables import Tables, TableSpec
from dmspflow.granule import Granule
from dmspflow.lake import paths
from dmspflow.lake.catalog import Catalog
from dmspflow.lake.parquet import from_parquet
from dmspflow.lake.receipts import Entry, load
from dmspflow.lake.stores import Store
from dmspflow.products import PRODUCTS

Span = tuple[datetime, datetime]


def span_of(tables: Tables) -> Span | None:
    """The first and the last time in any of the tables, each of which is in order."""
    times = [values_of(table, "time") for table in tables.values() if table.num_rows]
    return (moment(min(time[0] for time in times)), moment(max(time[-1] for time in times))) if times else None


def leave_to_neighbours(lake: Store, granule: Granule, tables: Tables, notes: Notes) -> tuple[Tables, dict[str, str]]:
    """The tables without the rows that a neighbour holds; and the state of each neighbour that was compared."""
    span, compared = span_of(tables), {}
    for neighbour in _reached(granule, span):
        entry = load(lake, paths.receipt(neighbour), Entry)
        if entry and _overlaps(span, entry):
            compared[str(neighbour)] = _state(entry)
            specs = PRODUCTS[granule.product].tables
            tables = {spec.name: _without_held(lake, spec, tables[spec.name], neighbour, notes) for spec in specs}
    return tables, compared


def out_of_step(catalog: Catalog) -> list[Granule]:
    """Granules whose neighbour has come, changed or gone since they were made."""

    def is_stale(entry: Entry) -> bool:
        for name, state in entry.neighbours.items():
            if (neighbour := catalog.entries.get(Granule.parse(name))) is None or _state(neighbour) != state:
                return True
        unseen = (catalog.entries.get(one) for one in _reached(entry.granule, entry.span))
        return any(one and str(one.granule) not in entry.neighbours and _overlaps(entry.span, one) for one in unseen)

    return [granule for granule, entry in catalog.entries.items() if granule.product in PRODUCTS and is_stale(entry)]


def _reached(granule: Granule, span: Span | None) -> list[Granule]:
    if span is None or granule.orbit is not None:
        return []
    steps = [-1] * (span[0].date() < granule.day) + [1] * (span[1].date() > granule.day)
    return [replace(granule, day=granule.day + timedelta(step)) for step in steps]


def _overlaps(span: Span | None, neighbour: Entry) -> bool:
    return span is None or neighbour.span is None or (span[0] <= neighbour.span[1] and neighbour.span[0] <= span[1])


def _state(entry: Entry) -> str:
    made_from = sorted((source.sha256, sorted(source.settings.items())) for source in entry.sources)
    return sha256_of(repr((entry.product_version, made_from)).encode())[:16]


def _without_held(lake: Store, spec: TableSpec, table: pa.Table, neighbour: Granule, notes: Notes) -> pa.Table:
    try:
        theirs = from_parquet(lake.get(paths.table_object(spec.name, neighbour)) or b"", list(spec.key))
    except (OSError, pa.ArrowException):
        return table  # `verify` names a missing or damaged object; keeping the rows loses nothing
    time = values_of(table, "time")
    rows = np.flatnonzero(time // DAY_US == start_us(neighbour.day) // DAY_US)
    held = set(_keys(spec, theirs, np.flatnonzero(np.isin(values_of(theirs, "time"), time[rows]))))
    repeated = [row for row, key in zip(rows, _keys(spec, table, rows), strict=True) if key in held]
    notes.drop(f"{spec.name} rows that {neighbour.day} also holds", len(repeated))
    return take_rows(table, np.delete(np.arange(table.num_rows), repeated)) if repeated else table


def _keys(spec: TableSpec, table: pa.Table, rows: np.ndarray) -> list[tuple[float, ...]]:
    return list(zip(*(key[rows].tolist() for key in keys_of(spec, table)), strict=True))
