"""Reads a table of the lake, opening only the objects that the selection touches."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from dmspflow.errors import DmspflowError, UsageError
from dmspflow.formats.arrays import labels, take_rows, values_of
from dmspflow.formats.clock import EPOCH, microseconds
from dmspflow.formats.rows import OVERRUN_US
from dmspflow.formats.tables import TableSpec
from dmspflow.granule import Granule
from dmspflow.lake import paths
from dmspflow.lake.catalog import load_catalog
from dmspflow.lake.opening import open_lake
from dmspflow.lake.parquet import from_parquet
from dmspflow.lake.status import holdings
from dmspflow.lake.stores import DiskStore, Store
from dmspflow.products import PRODUCTS, table_named
from dmspflow.selection import Moment, Names, Selection

if TYPE_CHECKING:
    import pandas as pd

SATELLITE = pa.field("satellite", pa.string(), metadata={"units": "1", "description": "The satellite."})


class EmptyReadWarning(UserWarning):
    """The selection has no rows; the message says what the lake does hold."""


@dataclass(frozen=True)
class Query:
    lake: Store
    spec: TableSpec
    selection: Selection
    columns: tuple[str, ...]
    """Stored columns, `time` first."""
    excluded_flags: int = 0

    @classmethod
    def parse(
        cls,
        lake: str | os.PathLike[str],
        table: str,
        selection: Selection,
        columns: Sequence[str] | None = None,
        drop_flagged: bool | str | Sequence[str] = False,
    ) -> "Query":
        spec = table_named(table)
        asked = [columns] if isinstance(columns, str) else columns
        names = spec.schema.names if asked is None else [name for name in asked if name != SATELLITE.name]
        for name in names:
            if name not in spec.schema.names:
                alike = ", ".join(get_close_matches(name, spec.schema.names) or spec.schema.names[:8])
                raise UsageError(f"{table} has no column {name!r}; it has, among others: {alike}")
        return cls(open_lake(lake), spec, selection, tuple(dict.fromkeys(["time", *names])), _mask(spec, drop_flagged))

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([self.spec.schema.field(name) for name in self.columns]).insert(1, SATELLITE)

    def granules(self) -> list[Granule]:
        """In order of day, with the table's name for their product."""
        reach = self._reach()
        found = (
            paths.granule_at(path)
            for folder in self._folders(reach)
            for path in self.lake.walk(folder)
            if path.endswith(".parquet")
        )
        chosen = {granule for granule in found if granule and reach.has(granule)}
        return sorted(chosen, key=lambda granule: (granule.stem, granule.satellite))

    def pieces(self) -> Iterator[pa.Table]:
        """The selected rows, a granule at a time, each with its Parquet metadata. None is empty."""
        for granule in self.granules():
            if (piece := self._read(granule)) is not None and piece.num_rows:
                yield piece

    def table(self) -> pa.Table:
        """All the selected rows, in order of time."""
        table = pa.concat_tables(list(self.pieces()) or [self.schema.empty_table()])
        time = values_of(table, "time")
        return table if (time[1:] >= time[:-1]).all() else take_rows(table, np.argsort(time, kind="stable"))

    def nothing_found(self) -> str:
        held = holdings(load_catalog(self.lake), Selection())
        same = [one for one in held if one.product in PRODUCTS and self.spec in PRODUCTS[one.product].tables]
        spans = (f"{one.product} {one.satellite} {one.first_day} to {one.last_day}" for one in same or held)
        unflagged = "unflagged " if self.excluded_flags else ""
        return (
            f"no {unflagged}rows of {self.spec.name} for {self.selection} in {self.lake.url}; "
            f"it holds {'; '.join(spans) or 'nothing yet'}"
        )

    def _reach(self) -> Selection:
        """The selection, widened to the granules whose rows can run over midnight into it."""
        start, end = self.selection.start, self.selection.end
        by_orbit = any(self.spec in product.tables and product.cadence_s is None for product in PRODUCTS.values())
        overrun = timedelta(microseconds=OVERRUN_US)
        return Selection(
            satellites=self.selection.satellites,
            start=start and max(start, EPOCH) - (timedelta(days=1) if by_orbit else overrun),
            end=end and min(end, EPOCH.replace(year=9000)) + overrun,
        )

    def _folders(self, reach: Selection) -> list[str]:
        if reach.start is None or reach.end is None or reach.last_day.year - reach.first_day.year > 50:
            return [f"{self.spec.name}/satellite={name}" for name in reach.satellites] or [self.spec.name]
        satellites = reach.satellites or [name.partition("=")[2] for name in self.lake.children(self.spec.name)]
        years = range(reach.first_day.year, reach.last_day.year + 1)
        return [
            paths.partition(self.spec.name, satellite, year) for satellite in satellites if satellite for year in years
        ]

    def _read(self, granule: Granule) -> pa.Table | None:
        path = paths.table_object(self.spec.name, granule)
        try:
            data = (
                pa.memory_map(os.fsencode(self.lake.root / path)).read_buffer()
                if isinstance(self.lake, DiskStore)
                else self.lake.get(path)
            )
            if data is None or not (keep := self._rows_to_keep(from_parquet(data, ["time", "flags"]))).any():
                return None
            stored = from_parquet(data, list(self.columns), threads=True)
        except FileNotFoundError:  # removed since it was listed
            return None
        except (OSError, pa.ArrowException) as error:
            raise DmspflowError(f"{self.lake.url}/{path} cannot be read ({error}): run `dmspflow verify`") from None
        stored = stored if keep.all() else take_rows(stored, keep)
        satellite = labels(np.zeros(len(stored), int), {0: granule.satellite})
        stored = stored.append_column(SATELLITE, satellite)
        # An object written before a column was added has it as null.
        arrays = [
            stored[field.name].cast(field.type)
            if field.name in stored.column_names
            else pa.nulls(len(stored), field.type)
            for field in self.schema
        ]
        return pa.Table.from_arrays(arrays, schema=self.schema.with_metadata(stored.schema.metadata or {}))

    def _rows_to_keep(self, table: pa.Table) -> np.ndarray:
        keep = values_of(table, "flags") & self.excluded_flags == 0
        time = values_of(table, "time")
        if self.selection.start:
            keep &= time >= microseconds(self.selection.start)
        if self.selection.end:
            keep &= time < microseconds(self.selection.end)
        return keep


def read(
    lake: str | os.PathLike[str],
    table: str,
    satellite: Names = None,
    start: Moment | None = None,
    end: Moment | None = None,
    columns: Sequence[str] | None = None,
    drop_flagged: bool | str | Sequence[str] = False,
) -> "pd.DataFrame":
    """Rows of one table in order of time, with `time` and `satellite` always among the columns.

    Times are UTC. `start` is included and `end` is not, but a date given as the end includes that whole day.
    `drop_flagged` leaves out rows with any flag, or with one of the flags named. `attrs["units"]` has each
    column's units, and `attrs["simulated"]` says whether the lake holds any simulated data. Where nothing is
    selected, a warning says what the lake does hold.
    """
    query = Query.parse(lake, table, Selection.parse(None, satellite, start, end), columns, drop_flagged)
    rows = query.table()
    if not rows.num_rows:
        warnings.warn(query.nothing_found(), EmptyReadWarning, stacklevel=2)
    frame = rows.to_pandas()
    frame.attrs["units"] = {field.name: field.metadata[b"units"].decode() for field in query.schema}
    frame.attrs["simulated"] = query.lake.exists(paths.SIMULATED)
    return frame


def _mask(spec: TableSpec, drop_flagged: bool | str | Sequence[str]) -> int:
    if not drop_flagged or isinstance(drop_flagged, bool):
        return -1 if drop_flagged else 0
    values = {flag.name: flag.value for flag in spec.flags}
    names = {drop_flagged} if isinstance(drop_flagged, str) else set(drop_flagged)
    if unknown := names - values.keys():
        raise UsageError(f"{spec.name} has no flag {min(unknown)!r}: choose from {', '.join(values)}")
    return sum(values[name] for name in names)
