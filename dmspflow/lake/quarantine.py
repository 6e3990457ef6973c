"""Sets aside what cannot be trusted, and clears it once a later run has settled it."""

from collections import defaultdict
from pathlib import Path

from dmspflow.lake.catalog import Catalog
from dmspflow.lake.receipts import Entry, QuarantineRecord, SourceEntry, dump
from dmspflow.lake.stores import Store


def set_aside(lake: Store, record: QuarantineRecord, staged: Path | None) -> None:
    if staged:
        lake.put_file(record.copy_path, staged)
    lake.put(record.path, dump(record))


def clear_settled(lake: Store, catalog: Catalog) -> bool:
    """Remove the records of files that have since been published, or replaced. True if there were any."""
    names = {record.name for record in catalog.quarantine}
    holders: dict[str, list[tuple[Entry, SourceEntry]]] = defaultdict(list)
    for entry in catalog.entries.values() if names else ():
        for source in entry.sources:
            if source.name in names:
                holders[source.name].append((entry, source))
    settled = [record for record in catalog.quarantine if any(_settles(record, *held) for held in holders[record.name])]
    in_use = {record.copy_path for record in catalog.quarantine if record not in settled}
    for record in settled:
        if record.copy_path not in in_use:
            lake.delete(record.copy_path)
        lake.delete(record.path)
    return bool(settled)


def _settles(record: QuarantineRecord, entry: Entry, source: SourceEntry) -> bool:
    if source.sha256 != record.sha256:
        return source.is_namesake(record) and source.ingested_at > record.written_at
    return record.granule in (None, entry.granule) and entry.written_at > record.written_at
