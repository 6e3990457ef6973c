"""The records that a lake keeps: a receipt for each granule, and a reason for each quarantined file."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypeVar

import msgspec

from dmspflow.errors import DmspflowError
from dmspflow.formats.contract import Measures
from dmspflow.formats.findings import Finding
from dmspflow.formats.provenance import Provenance
from dmspflow.granule import Granule
from dmspflow.judging import Outcome
from dmspflow.lake import paths
from dmspflow.products import PRODUCTS
from dmspflow.storage.contract import Store

Record = TypeVar("Record")

ENCODING = 2
"""1 had byte-stream split, which Spark 4.1 and fastparquet refuse, and time as deltas of any width."""


@dataclass(frozen=True, kw_only=True, slots=True)
class SourceEntry:
    """As much of a source's record as planning needs."""

    name: str
    sha256: str
    location: str
    stamp: str | None
    format: str
    ingested_at: datetime
    granules: tuple[str, ...]
    """All that it feeds: a file is done only when each of them holds it."""
    settings: dict[str, str] = field(default_factory=dict)
    provenance: Provenance | None = None

    def is_namesake(self, other: "SourceEntry | QuarantineRecord") -> bool:
        """Phase II's day files bear the archive's names, but are never versions of the archive's files."""
        return self.name == other.name and (self.provenance is None) == (other.provenance is None)


@dataclass(frozen=True, kw_only=True, slots=True)
class SourceRecord(SourceEntry):
    size: int
    raw_copy: str | None
    """Its path in the lake, where one is kept."""
    findings: list[Finding]
    dropped: dict[str, int]
    measures: Measures


@dataclass(frozen=True, slots=True)
class StoredTable:
    path: str
    rows: int
    size: int
    sha256: str


@dataclass(frozen=True, kw_only=True, slots=True)
class Summary:
    granule: Granule
    status: Literal["passed", "warned"] = "passed"
    rows: int
    """Of the main table."""
    product_version: int
    written_at: datetime
    """When the run that wrote it began."""
    campaign: str | None = None
    span: tuple[datetime, datetime] | None = None
    """The first and the last time in any of its tables."""
    neighbours: dict[str, str] = field(default_factory=dict)
    """The granules that its rows over midnight were compared with, and what each was then made from."""
    damaged_spans: tuple[tuple[datetime, datetime], ...] = ()
    """Near its midnights, the first and last time of each stretch of rows that only damaged sources give."""
    tables: dict[str, StoredTable]
    encoding: int = 1
    """Of its objects: see `ENCODING`."""
    checks: str | None = None
    """The digest of the checks that it was judged by, which the lake keeps. None for the built-in."""
    inputs: dict[str, str] = field(default_factory=dict)
    """Of a derived granule: the SHA-256 of each object that it was made from, by its path in the lake."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Entry(Summary):
    """As much of a receipt as planning and `status` need."""

    sources: list[SourceEntry]


@dataclass(frozen=True, kw_only=True, slots=True)
class Receipt(Summary):
    software_version: str
    start: datetime | None
    end: datetime | None
    settings: dict[str, str]
    metadata: dict[str, str]
    sources: list[SourceRecord]
    measures: Measures
    flag_counts: dict[str, int]
    gaps: list[tuple[datetime, datetime]]
    """The longest, in order of time."""
    findings: list[Finding]
    """Of merging; each source has its own."""
    dropped: dict[str, int]
    expectations: list[Outcome] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, slots=True)
class QuarantineRecord:
    name: str
    sha256: str
    location: str
    stamp: str | None
    cause: str
    reason: str
    written_at: datetime
    software_version: str
    settings: dict[str, str]
    granule: Granule | None = None
    """Set where the file was sound, and one granule made from it failed."""
    claimed: Granule | None = None
    """What its name says."""
    feeds: tuple[str, ...] = ()
    checks: str | None = None
    """The digest of the checks that blocked the granule."""
    spares: tuple[str, ...] = ()
    """Of a damaged copy: the hash of the published file that it was kept from replacing."""
    provenance: Provenance | None = None
    expectations: list[Outcome] = field(default_factory=list)

    @property
    def folder(self) -> str:
        return paths.quarantine_folder(self.sha256, self.name)

    @property
    def path(self) -> str:
        return f"{self.folder}/{paths.flat_name(self.granule) + '.' if self.granule else ''}reason.json"

    @property
    def copy_path(self) -> str:
        return f"{self.folder}/{paths.safe_name(self.name)}"


def dump(record: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record), indent=1)


def parse(data: bytes, kind: type[Record], location: str) -> Record:
    try:
        return msgspec.json.decode(data, type=kind)
    except msgspec.DecodeError as error:
        raise DmspflowError(f"{location} is damaged ({error}): delete it, and ingest its sources again") from None


def load(lake: Store, path: str, kind: type[Record]) -> Record | None:
    data = lake.get(path)
    return None if data is None else parse(data, kind, f"{lake.url}/{path}")


def load_receipt(lake: Store, granule: Granule) -> Receipt | None:
    return load(lake, paths.receipt(granule), Receipt)


def save_receipt(lake: Store, granule: Granule, receipt: Receipt | None) -> None:
    """None takes the granule off the record."""
    if receipt:
        lake.put(paths.receipt(granule), dump(receipt))
    else:
        lake.delete(paths.receipt(granule))


def object_paths(granule: Granule, receipt: Receipt | None) -> set[str]:
    """Wherever an object of the granule may lie, finished or not."""
    tables = [table.name for table in PRODUCTS[granule.product].tables]
    return {paths.table_object(table, granule) for table in [*tables, *(receipt.tables if receipt else ())]}
