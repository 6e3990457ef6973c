"""Makes one granule from its sources: merge, measure, stage the Parquet, and draft the receipt."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pyarrow as pa

from dmspflow import __version__
from dmspflow.files import sha256_of
from dmspflow.formats.arrays import values_of
from dmspflow.formats.clock import moment
from dmspflow.formats.findings import Notes
from dmspflow.formats.flags import count_flags
from dmspflow.formats.tables import Tables
from dmspflow.granule import Granule
from dmspflow.judging import Observation
from dmspflow.lake import history, paths
from dmspflow.lake.differences import Differences, compare
from dmspflow.lake.parquet import from_parquet, to_parquet
from dmspflow.lake.publishing import Change
from dmspflow.lake.receipts import ENCODING, Receipt, SourceRecord, StoredTable
from dmspflow.legacy.figures import stage_observations
from dmspflow.pipeline import measuring, midnight
from dmspflow.pipeline.jobs import Candidate, PublishOptions
from dmspflow.pipeline.loading import Loaded
from dmspflow.pipeline.merging import merge
from dmspflow.pipeline.staging import stage
from dmspflow.products import PRODUCTS
from dmspflow.storage.contract import Store


def build(
    lake: Store,
    granule: Granule,
    former: Receipt | None,
    sources: Sequence[Loaded],
    options: PublishOptions,
    folder: Path,
    damaged: tuple[midnight.Span, ...] | None = None,
) -> Candidate:
    """With no sources, the granule's removal. `damaged` is for sources that cannot tell whose each row is."""
    product = PRODUCTS[granule.product]
    if not sources:
        nothing = {spec.name: spec.empty() for spec in product.tables}
        return Candidate(
            Change(granule, former, None, differences=_differences(lake, granule, former, nothing, options))
        )

    notes = Notes()
    offered = [(source.record, part) for source in sources for part in source.decoded.parts if part.granule == granule]
    merged = merge(product, offered, notes)
    damaged = midnight.damaged_spans(granule, offered) if damaged is None else damaged
    tables, neighbours = midnight.leave_to_neighbours(lake, granule, merged.tables, damaged, notes)
    records = sorted((source.record for source in sources), key=lambda record: (record.name, record.sha256))
    return assemble(
        lake, granule, former, tables, options, folder, notes, merged.metadata, records, neighbours, damaged
    )


def assemble(
    lake: Store,
    granule: Granule,
    former: Receipt | None,
    tables: Tables,
    options: PublishOptions,
    folder: Path,
    notes: Notes,
    metadata: Mapping[str, str],
    records: Sequence[SourceRecord] = (),
    neighbours: Mapping[str, str] | None = None,
    damaged: tuple[midnight.Span, ...] = (),
) -> Candidate:
    """From finished tables, decoded or derived: measure them, stage them, and draft the receipt."""
    product = PRODUCTS[granule.product]
    footer = {"granule": str(granule), "product_version": str(product.version), **metadata}
    measures = measuring.measure_granule(product, granule, tables)
    measures["disagreements"] = sum(finding.severity == "warning" for finding in notes.findings)
    observations: dict[str, list[Observation]] = {
        "source": [observe_source(record) for record in records],
        "rows": [{"subject": str(granule), "reason": "; ".join(map(str, notes.findings)), **measures}],
        "columns": [],
        "stored": [],
        **stage_observations(granule, (record.provenance for record in records)),
    }
    objects, stored = {}, {}
    for spec in product.tables:
        table, path = tables[spec.name], paths.table_object(spec.name, granule)
        objects[path] = stage(folder, memoryview(to_parquet(spec, table, footer)))
        written = objects[path].read_bytes()
        stored[spec.name] = StoredTable(path, table.num_rows, len(written), sha256_of(written))
        observations["columns"] += measuring.observe_columns(spec, table)
        observations["stored"].append(measuring.observe_stored(spec, table, written))

    main = tables[product.tables[0].name]
    time = values_of(main, "time")
    receipt = Receipt(
        granule=granule,
        rows=main.num_rows,
        product_version=product.version,
        written_at=options.started_at,
        campaign=options.campaign,
        span=midnight.span_of(tables),
        neighbours=dict(neighbours or {}),
        damaged_spans=damaged,
        software_version=__version__,
        start=moment(time[0]) if len(time) else None,
        end=moment(time[-1]) if len(time) else None,
        settings={key: value for record in records for key, value in record.settings.items()},
        metadata=dict(metadata),
        sources=list(records),
        tables=stored,
        encoding=ENCODING,
        measures=measures,
        flag_counts=count_flags(product.tables[0].flags, values_of(main, "flags")),
        gaps=measuring.longest_gaps(product, granule, main),
        findings=notes.findings,
        dropped=notes.dropped,
    )
    differences = _differences(lake, granule, former, tables, options)
    return Candidate(Change(granule, former, receipt, objects, differences=differences), observations)


def observe_source(record: SourceRecord) -> Observation:
    warnings = [finding.message for finding in record.findings if finding.severity == "warning"]
    return {"subject": record.name, "reason": "; ".join(warnings[:3]), **record.measures}


def _differences(
    lake: Store, granule: Granule, former: Receipt | None, tables: Tables, options: PublishOptions
) -> Differences:
    if options.campaign is None:
        return {}
    # A campaign that was killed may already have replaced some of the objects.
    kept = history.load_kept(lake, options.campaign, granule)
    resumed = kept is not None and history.is_kept(kept, former, options.campaign)
    differences = {}
    for spec in PRODUCTS[granule.product].tables:
        path = paths.table_object(spec.name, granule)
        data = lake.get(history.replaced_copy(options.campaign, path) if resumed else path)
        try:
            before = spec.empty() if data is None else from_parquet(data)
        except (OSError, pa.ArrowException):
            before = spec.empty()  # a damaged object is among the things that a campaign mends
        differences[spec.name] = compare(before, tables[spec.name], spec.key)
    return differences
