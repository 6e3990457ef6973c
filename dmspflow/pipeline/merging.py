"""Joins what several sources give to one granule, in a way that does not depend on their order."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from dmspflow.formats.contract import Part, Product
from dmspflow.formats.findings import Notes
from dmspflow.formats.rows import tidy_tables
from dmspflow.lake.receipts import SourceRecord


def merge(product: Product, offered: Sequence[tuple[SourceRecord, Part]], notes: Notes) -> Part:
    """Only the highest revision is used. Of rows with equal keys, the one with the fewest flags stays;
    then the one from a sound source, from the source with more rows, and from that with the lower hash.
    """
    revision = max(part.revision for _, part in offered)
    for source, part in offered:
        if part.revision < revision:
            notes.add(
                "superseded",
                f"{source.name} is not used: a higher version, or a file of fewer orbits, replaces it",
                "info",
            )
    main = product.tables[0].name
    ranked = sorted(
        ((source, part) for source, part in offered if part.revision == revision),
        key=lambda pair: (bool(pair[0].measures["unreadable_bytes"]), -pair[1].tables[main].num_rows, pair[0].sha256),
    )
    parts: list[Part] = []
    for _, part in ranked:
        if any(part.tables == other.tables for other in parts):
            for name, table in part.tables.items():
                notes.drop(f"repeated {name} rows", table.num_rows)
        else:
            parts.append(part)
    if len(parts) == 1:
        return parts[0]
    joined = {name: pa.concat_tables([part.tables[name] for part in parts]) for name in parts[0].tables}
    tables = tidy_tables(product, joined, notes)
    return replace(parts[0], tables=product.after_merge(tables) if product.after_merge else tables)
