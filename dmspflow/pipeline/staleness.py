"""Decides what a campaign rebuilds, and why."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from dmspflow.checks import Checks
from dmspflow.granule import Granule
from dmspflow.lake.campaigns import CampaignRequest
from dmspflow.lake.catalog import Catalog
from dmspflow.lake.kept_checks import kept_checks
from dmspflow.lake.receipts import ENCODING, Entry, QuarantineRecord, SourceEntry, load_receipt
from dmspflow.lake.status import quarantined
from dmspflow.products import DERIVATIONS, FORMATS, PRODUCTS
from dmspflow.selection import Selection
from dmspflow.storage.contract import Store
from dmspflow.storage.overlap import each


@dataclass
class Staleness:
    rebuilds: dict[Granule, str] = field(default_factory=dict)
    """To be decoded again from their raw copies, each with the reason."""
    to_judge: dict[Granule, str] = field(default_factory=dict)
    """Those that are stale only in the checks that they were judged by."""
    remakes: dict[Granule, str] = field(default_factory=dict)
    """Those for which a phase of the legacy chain must run again first."""
    current: set[Granule] = field(default_factory=set)
    """Selected, and in need of none of these."""
    retries: list[QuarantineRecord] = field(default_factory=list)


def made_by(phase: str, entry: Entry) -> SourceEntry | None:
    return next((source for source in entry.sources if source.provenance and source.provenance.stage == phase), None)


def find_stale(
    catalog: Catalog, request: CampaignRequest, name: str, retries: Iterable[QuarantineRecord] = ()
) -> Staleness:
    """Of the decoded granules. `retries` are tried again even where the request does not ask for the quarantine."""
    stale = Staleness(
        retries=quarantined(catalog.quarantine, request.selection) if request.retry_quarantine else [*retries]
    )
    failed_before = {(record.granule, record.sha256) for record in stale.retries}
    stale.current, pending = set(catalog.entries), []
    for granule, entry in catalog.entries.items():
        if granule.product in DERIVATIONS or not request.selection.has(granule):
            stale.current.remove(granule)
        elif entry.campaign != name and granule.product in PRODUCTS:
            pending.append(entry)
    stale.remakes = _legacy_remakes(pending, request)
    for entry in pending:
        is_retry = failed_before and any((entry.granule, source.sha256) in failed_before for source in entry.sources)
        reason = "its last rebuild failed" if is_retry else _why_stale(entry, request)
        if reason and entry.granule not in stale.remakes:
            stale.rebuilds[entry.granule] = reason
    stale.current.difference_update(stale.rebuilds, stale.remakes)
    return stale


def judged_otherwise(lake: Store, catalog: Catalog, granules: Iterable[Granule], checks: Checks) -> dict[Granule, str]:
    """Those that the difference between `checks` and their own bears on, each with the reason."""
    digest, by_digest = checks.digest, cache(partial(kept_checks, lake))
    others = sorted(
        (one for one in granules if one in catalog.entries and catalog.entries[one].checks != digest), key=str
    )
    reasons = {}
    for receipt in filter(None, each(lake, partial(load_receipt, lake), others)):
        applied = {outcome.check for outcome in receipt.expectations}
        if changes := checks.changes_since(by_digest(receipt.checks), applied, receipt.measures, receipt.tables):
            reasons[receipt.granule] = f"changed checks: {', '.join(changes)}"
    return reasons


def blocked_otherwise(lake: Store, catalog: Catalog, selection: Selection, checks: Checks) -> list[QuarantineRecord]:
    """The quarantined granules whose failures `checks` would judge otherwise."""
    by_digest = cache(partial(kept_checks, lake))

    def is_changed(record: QuarantineRecord, product: str) -> bool:
        failed, tables = {one.check for one in record.expectations}, [spec.name for spec in PRODUCTS[product].tables]
        return bool(checks.changes_since(by_digest(record.checks), failed, (), tables))

    return [
        record
        for record in quarantined(catalog.quarantine, selection)
        if record.granule and record.granule.product in PRODUCTS and is_changed(record, record.granule.product)
    ]


def _why_stale(entry: Entry, request: CampaignRequest) -> str | None:
    version = PRODUCTS[entry.granule.product].version
    if entry.product_version < version:
        return f"product version {entry.product_version} is now {version}"
    if request.settings and (changed := {key for one in entry.sources for key in _changed_settings(one, request)}):
        return f"changed settings: {', '.join(sorted(changed))}"
    if entry.encoding < ENCODING:
        return "its objects have encodings that Spark and fastparquet cannot read"
    return "forced" if request.force else None


def _changed_settings(source: SourceEntry, request: CampaignRequest) -> list[str]:
    bearing = {*source.settings, *(FORMATS[source.format].settings if source.format in FORMATS else ())}
    return [key for key, value in request.settings.items() if key in bearing and source.settings.get(key) != value]


def _legacy_remakes(entries: list[Entry], request: CampaignRequest) -> dict[Granule, str]:
    entries = list({entry.granule: entry for entry in entries for one in entry.sources if one.provenance}.values())
    if not (entries or request.calibration):
        return {}
    # The phases are slow to load, and most lakes hold nothing of theirs.
    from dmspflow.legacy.phase1 import remake as phase1
    from dmspflow.legacy.phase2 import remake as phase2
    from dmspflow.legacy.phase2.calibration import load_calibration

    calibration = Path(request.calibration) if request.calibration else None
    if calibration:
        load_calibration(calibration)  # a mistake in it is named even where nothing is selected
    reasons = {}
    verdicts: dict[str, str | None] = {}  # each reads the calibration file, and most days ask the same
    for entry in entries:
        if (source := made_by("phase1", entry)) and source.provenance:
            version = source.provenance.version
            if version < phase1.VERSION or request.force:
                newer = f"Phase I is now at version {phase1.VERSION}, not {version}"
                reasons[entry.granule] = newer if version < phase1.VERSION else "forced"
    new_databases = {(granule.satellite, granule.day) for granule in reasons}
    for entry in entries:
        if (source := made_by("phase2", entry)) and source.provenance:
            asked = repr((source.provenance.version, source.provenance.settings))
            if asked not in verdicts:
                verdicts[asked] = phase2.why_stale(source.provenance, calibration, request.rpa)
            reason = verdicts[asked] or ("forced" if request.force else None)
            if reason or (entry.granule.satellite, entry.granule.day) in new_databases:
                reasons[entry.granule] = reason or "its Phase I database is made again"
    return reasons
