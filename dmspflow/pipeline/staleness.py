"""Decides what a campaign rebuilds, and why."""

from dataclasses import dataclass, field

from dmspflow.granule import Granule
from dmspflow.lake.campaigns import Request
from dmspflow.lake.catalog import Catalog
from dmspflow.lake.receipts import Entry, QuarantineRecord, SourceEntry
from dmspflow.lake.status import quarantined
from dmspflow.products import FORMATS, PRODUCTS


@dataclass
class Plan:
    reasons: dict[Granule, str] = field(default_factory=dict)
    current: set[Granule] = field(default_factory=set)
    """Selected, and in no need of a rebuild."""
    retries: list[QuarantineRecord] = field(default_factory=list)


def plan_campaign(catalog: Catalog, request: Request, name: str | None) -> Plan:
    plan = Plan(retries=quarantined(catalog.quarantine, request.selection) if request.retry_quarantine else [])
    failed_before = {(record.granule, record.sha256) for record in plan.retries}
    for granule, entry in catalog.entries.items():
        if request.selection.has(granule) and granule.product in PRODUCTS:
            is_done = name is not None and entry.campaign == name
            is_retry = any((granule, source.sha256) in failed_before for source in entry.sources)
            if not is_done and (reason := "its last rebuild failed" if is_retry else _why_stale(entry, request)):
                plan.reasons[granule] = reason
            else:
                plan.current.add(granule)
    return plan


def _why_stale(entry: Entry, request: Request) -> str | None:
    version = PRODUCTS[entry.granule.product].version
    if entry.product_version < version:
        return f"product version {entry.product_version} is now {version}"
    if changed := sorted({key for source in entry.sources for key in _changed_settings(source, request)}):
        return f"changed settings: {', '.join(changed)}"
    return "forced" if request.force else None


def _changed_settings(source: SourceEntry, request: Request) -> list[str]:
    bearing = {*source.settings, *(FORMATS[source.format].settings if source.format in FORMATS else ())}
    return [key for key, value in request.settings.items() if key in bearing and source.settings.get(key) != value]
