"""Reads a table of the lake, opening only the objects that the selection touches."""

import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dmspflow.errors import DmspflowError, UsageError
from dmspflow.formats.arrays import labels, take_rows, values_of
from dmspflow.formats.caveats import caveats_of
from dmspflow.formats.clock import EPOCH, microseconds, moment
from dmspflow.formats.rows import OVERRUN_US
from dmspflow.formats.tables import TableSpec
from dmspflow.granule import Granule
from dmspflow.lake import paths
from dmspflow.lake.arguments import DropFlagged, flag_masks, one_table, stored_columns
from dmspflow.lake.catalog import load_catalog
from dmspflow.lake.parquet import open_parquet
from dmspflow.lake.ranges import ReadView, open_for_reading
from dmspflow.lake.region import EVERYWHERE, Bounds, Region
from dmspflow.lake.status import holdings
from dmspflow.products import PRODUCTS
from dmspflow.selection import Moment, Names, Selection
from dmspflow.storage.contract import Store, Stored
from dmspflow.storage.disk import DiskStore
from dmspflow.storage.overlap import AT_ONCE, each, together

if TYPE_CHECKING:
    import pandas as pd

SATELLITE = pa.field("satellite", pa.string(), metadata={"units": "1", "description": "The satellite."})
_BYTES_AHEAD = 192 << 20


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
    region: Region = EVERYWHERE
    with_receipts: bool = False
    """Fetch each granule's receipt ahead too, for a caller that will ask the lake for it."""

    @classmethod
    def parse(
        cls,
        lake: str | os.PathLike[str],
        table: str,
        selection: Selection,
        columns: Sequence[str] | None = None,
        drop_flagged: DropFlagged = False,
        region: Region = EVERYWHERE,
    ) -> "Query":
        spec = one_table(table)
        names, mask = stored_columns(spec, columns), flag_masks([spec], drop_flagged)[spec.name]
        region.columns(spec)
        if not isinstance(lake, str | os.PathLike):
            raise UsageError(f"{lake!r} is not a lake: give its folder, or its s3:// URL")
        opened = open_for_reading(lake, lambda view: cls(view, spec, selection, names).granules())
        return cls(opened, spec, selection, names, mask, region)

    @property
    def extent(self) -> str:
        """The selection and the region, in words."""
        return ", ".join(filter(None, (str(self.selection), str(self.region))))

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([self.spec.schema.field(name) for name in self.columns]).insert(1, SATELLITE)

    def granules(self) -> list[Granule]:
        """In order of day, with the table's name for their product."""
        return list(self._listed())

    def pieces(self) -> Iterator[pa.Table]:
        """The selected rows, a granule at a time, each with its Parquet metadata. None is empty."""
        listed = self._listed()
        fetched = each(self.lake, lambda one: self._fetch(one, listed[one]), listed, self._ahead(listed))
        yield from filter(None, map(self._read, listed, fetched))

    def all_pieces(self) -> list[pa.Table]:
        """The same, for a caller that keeps them all: each is decoded when it comes, not when its turn does."""
        if isinstance(self.lake, DiskStore):
            return list(self.pieces())
        listed = self._listed()
        # One thread: a day is large until its rows are chosen, and each thread keeps memory of its own.
        with ThreadPoolExecutor(1) as decoder:

            def piece(granule: Granule) -> pa.Table | None:
                return decoder.submit(self._read, granule, self._fetch(granule, listed[granule])).result()

            return list(filter(None, each(self.lake, piece, listed, self._ahead(listed))))

    def table(self) -> pa.Table:
        """All the selected rows, in order of time."""
        return self.joined(self.all_pieces())

    def joined(self, pieces: list[pa.Table]) -> pa.Table:
        table = pa.concat_tables(pieces or [self.schema.empty_table()])
        times = [values_of(piece, "time") for piece in pieces]
        if all((time[1:] >= time[:-1]).all() for time in times) and all(a[-1] <= b[0] for a, b in pairwise(times)):
            return table
        return take_rows(table, np.argsort(values_of(table, "time"), kind="stable"))

    def nothing_found(self) -> str:
        held = holdings(load_catalog(self.lake), Selection())
        same = [one for one in held if one.product in PRODUCTS and self.spec in PRODUCTS[one.product].tables]
        spans = (f"{one.product} {one.satellite} {one.first_day} to {one.last_day}" for one in same or held)
        unflagged = "unflagged " if self.excluded_flags else ""
        return (
            f"no {unflagged}rows of {self.spec.name} for {self.extent} in {self.lake.url}; "
            f"{self._null_coordinate()}it holds {'; '.join(spans) or 'nothing yet'}"
        )

    def _null_coordinate(self) -> str:
        """Says so where the region asks for a coordinate that the selected rows do not have."""
        for name in replace(self.region, hemisphere=None).columns(self.spec):
            pieces = replace(self, columns=("time", name), region=EVERYWHERE).pieces()
            if (first := next(pieces, None)) and all(
                one[name].null_count == len(one) for one in chain([first], pieces)
            ):
                description = self.spec.schema.field(name).metadata[b"description"].decode().removesuffix(".")
                return f"{name} is null in every row there ({description}); "
        return ""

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

    def _listed(self) -> dict[Granule, Stored]:
        reach = self._reach()
        chosen = {
            granule: stored
            for found in each(self.lake, self.lake.walk, self._folders(reach))
            for path, stored in found.items()
            if path.endswith(".parquet") and (granule := paths.granule_at(path)) and reach.has(granule)
        }
        return {granule: chosen[granule] for granule in sorted(chosen, key=lambda one: (one.stem, one.satellite))}

    def _ahead(self, listed: dict[Granule, Stored]) -> int:
        largest = max((stored.size for stored in listed.values()), default=0)
        share = min(1, 2 * len(self.columns) / len(self.spec.columns))  # some columns are larger than others
        return min(AT_ONCE, int(_BYTES_AHEAD / (share * largest + 1)) + 1)

    @cached_property
    def _deciding(self) -> list[str]:
        return ["time", "flags", *self.region.columns(self.spec)]

    def _fetch(self, granule: Granule, listed: Stored) -> pq.ParquetFile | pa.Buffer | bytes | None:
        """None where it has been removed since it was listed."""
        lake, path = self.lake, paths.table_object(self.spec.name, granule)
        if isinstance(lake, DiskStore):
            with self._readable(granule), suppress(FileNotFoundError):
                return pa.memory_map(os.fsencode(lake.root / path)).read_buffer()
            return None
        view = lake if isinstance(lake, ReadView) else ReadView(lake.url)
        owners = [name for name, product in PRODUCTS.items() if self.with_receipts and self.spec in product.tables]
        return together(
            lake,
            partial(view.columns, path, listed, {*self._deciding, *self.columns}, len(self.spec.columns)),
            *(partial(lake.get, paths.receipt(replace(granule, product=owner))) for owner in owners),
        )[0]

    @contextmanager
    def _readable(self, granule: Granule) -> Iterator[None]:
        try:
            yield
        except (OSError, UnicodeDecodeError, pa.ArrowException) as error:
            url = f"{self.lake.url}/{paths.table_object(self.spec.name, granule)}"
            raise DmspflowError(f"{url} cannot be read ({error}): run `dmspflow verify`") from None

    def _read(self, granule: Granule, data: pq.ParquetFile | pa.Buffer | bytes | None) -> pa.Table | None:
        if data is None:
            return None
        with self._readable(granule):
            file = data if isinstance(data, pq.ParquetFile) else open_parquet(data)
            if lacking := {"time", "flags"}.difference(file.metadata.schema.names):
                raise pa.ArrowInvalid(f"it has no column {min(lacking)}")
            # A day that is opened only for its rows over midnight seldom has one, and need not be decoded.
            is_beside = not self.selection.has_days(granule.day, granule.day)
            if is_beside and not self._rows_to_keep(file.read(self._deciding, use_threads=False)).any():
                return None
            stored = file.read(list(dict.fromkeys([*self.columns, *self._deciding])))
        keep = self._rows_to_keep(stored)
        stored = stored if keep.all() else take_rows(stored, keep)
        satellite = labels(np.zeros(1, int), {0: granule.satellite})[0]
        stored = stored.append_column(SATELLITE, pa.repeat(satellite, len(stored)))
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
        keep &= self.region.has(table)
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
    drop_flagged: DropFlagged = False,
    *,
    hemisphere: str | None = None,
    mlat: Bounds | None = None,
    mlt: Bounds | None = None,
) -> "pd.DataFrame":
    """Rows of one table in order of time, with `time` and `satellite` always among the columns.

    Times are UTC. `start` is included and `end` is not, but a date given as the end includes that whole day.
    In `columns`, a spectrum's name, such as `electron_flux`, stands for all its channels.
    `drop_flagged="bad"` leaves out the rows that are unfit to use; `True`, those with any flag, even a note; and
    names of flags, those with one of them.

    `hemisphere` is `north` or `south`. `mlat=(60, 80)` bounds the magnetic latitude, in the north unless `hemisphere`
    is `south` or `both`. `mlt=(22, 2)` bounds the magnetic local time, over midnight if need be. Bounds are included.

    `attrs["units"]` has each column's units, `attrs["cautions"]` what the specifications warn of in these rows, and
    `attrs["simulated"]` says whether the lake holds any simulated data. Where nothing is selected, a warning says
    what the lake does hold.
    """
    selection, region = Selection.parse(None, satellite, start, end), Region.parse(hemisphere, mlat, mlt)
    query = Query.parse(lake, table, selection, columns, drop_flagged, region)
    pieces = query.all_pieces()
    last_days = {one[SATELLITE.name][0].as_py(): moment(values_of(one, "time")[-1]).date() for one in pieces}
    rows = query.joined(pieces)
    del pieces  # where the rows were sorted, these are a second copy
    if not rows.num_rows:
        warnings.warn(query.nothing_found(), EmptyReadWarning, stacklevel=2)
    frame = rows.to_pandas()
    frame.attrs["units"] = {field.name: field.metadata[b"units"].decode() for field in query.schema}
    frame.attrs["simulated"] = is_simulated = query.lake.exists(paths.SIMULATED)
    frame.attrs["cautions"] = caveats_of(query.spec.name, query.columns, last_days, is_simulated)
    return frame
