"""Where exported rows came from."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pyarrow as pa

from dmspflow import __version__
from dmspflow.granule import Granule
from dmspflow.lake.parquet import METADATA_PREFIX
from dmspflow.lake.paths import SIMULATED
from dmspflow.lake.reading import Query
from dmspflow.lake.receipts import load_receipt
from dmspflow.lake.stores import Store

CALIBRATION_STATEMENT = "calibration_statement"


def lake_cautions(lake: Store) -> list[str]:
    return ["The lake holds simulated data, not flight data."] if lake.exists(SIMULATED) else []


def stored_metadata(piece: pa.Table) -> dict[str, str]:
    """What the lake wrote into a piece's Parquet metadata."""
    stored = {key.decode(): value.decode() for key, value in (piece.schema.metadata or {}).items()}
    return {key.removeprefix(METADATA_PREFIX): text for key, text in stored.items() if key.startswith(METADATA_PREFIX)}


@dataclass
class Origin:
    """Gathered from the pieces as they pass."""

    query: Query
    rows: int = 0
    stated: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def note(self, granule: Granule, piece: pa.Table) -> None:
        self.rows += len(piece)
        for key, text in stored_metadata(piece).items():
            self.stated[key].add(text)
        self.stated["satellites"].add(granule.satellite)
        receipt = load_receipt(self.query.lake, granule)
        if receipt is None:
            self.stated["granules_without_receipt"].add(str(granule))
            return
        self.stated["ingested_with"].add(f"dmspflow {receipt.software_version}")
        self.stated["sources"].update(f"{source.name} sha256:{source.sha256}" for source in receipt.sources)

    def cautions(self) -> list[str]:
        return [*lake_cautions(self.query.lake), *sorted(self.stated.get(CALIBRATION_STATEMENT, ()))]

    def attributes(self) -> dict[str, list[str]]:
        """Each with all its distinct values."""
        spec = self.query.spec
        gathered = {key: sorted(values) for key, values in sorted(self.stated.items()) if key != "granule"}
        if dropped := [flag.name for flag in spec.flags if flag.value & self.query.excluded_flags]:
            gathered["dropped_flags"] = [" ".join(dropped)]
        if cautions := lake_cautions(self.query.lake):
            gathered["caution"] = cautions
        return gathered | {
            "title": [spec.description],
            "table": [spec.name],
            "selection": [str(self.query.selection)],
            "software_version": [f"dmspflow {__version__}"],
            "date_created": [f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"],
        }
