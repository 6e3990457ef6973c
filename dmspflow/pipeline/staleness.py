"""Decides what a campaign rebuilds, and why."""

from dataclasses import dataclass, field
from pathlib import Path

from dmspflow.granule import Granule
from dmspflow.lake.campaigns import Request
from dmspflow.lake.catalog import Catalog
from dmspflow.lake.receipts import Entry, QuarantineRecord, SourceEntry
from dmspflow.lake.status import quarantined
from dmspflow.legacy.phase1 import remake as phase1
from dmspflow.legacy.phase2 import remake as phase2
from dmspflow.legacy.phase2.calibration import load_calibration
from dmspflow.products import FORMATS, PRODUCTS


@dataclass
class Plan:
    rebuilds: dict[Granule, str] = field(default_factory=dict)
    """To be decoded again from their raw copies, each with the reason."""
    remakes: dict[Granule, str] = field(default_factory=dict)
    """Those for which a phase of the legacy chain must run again first."""
    current: set[Granule] = field(default_factory=set)
    """Selected, and in need of neither."""
    retries: list[QuarantineRecord] = field(default_factory=list)


def made_by(phase: str, entry: Entry) -> SourceEntry | None:
    return next((source for source in entry.sources if source.provenance and source.provenance.stage == phase), None)


def plan_campaign(catalog: Catalog, request: Request, name: str) -> Plan:
    plan = Plan(retries=quarantined(catalog.quarantine, request.selection) if request.retry_quarantine else [])
    failed_before = {(record.granule, record.sha256) for record in plan.retries}
    selected = [entry for granule, entry in catalog.entries.items() if request.selection.has(granule)]
    pending = [entry for entry in selected if entry.campaign != name and entry.granule.product in PRODUCTS]
    plan.remakes = _legacy_remakes(pending, request)
    for entry in pending:
        is_retry = any((entry.granule, source.sha256) in failed_before for source in entry.sources)
        reason = "its last rebuild failed" if is_retry else _why_stale(entry, request)
        if reason and entry.granule not in plan.remakes:
            plan.rebuilds[entry.granule] = reason
    plan.current = {entry.granule for entry in selected} - plan.rebuilds.keys() - plan.remakes.keys()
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


def _legacy_remakes(entries: list[Entry], request: Request) -> dict[Granule, str]:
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
