"""The report's figures as Parquet and JSON."""

from collections.abc import Iterator
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from dmspflow.granule import Granule
from dmspflow.report.survey import Survey

_TIME = pa.timestamp("us", "UTC")
_IDENTITY = {"product": pa.string(), "satellite": pa.string(), "day": pa.date32(), "orbit": pa.int64()}
_QUARANTINE = ("name", "location", "sha256", "cause", "reason")


def datasets(survey: Survey) -> Iterator[tuple[str, bytes]]:
    """File names, with their content."""
    measures = sorted({name for row in survey.granules for name in row.measures} - {"rows"})
    granules = [
        _identity(row.granule)
        | {"status": row.status, "start": row.start, "end": row.end, "sources": [one.name for one in row.sources]}
        | row.measures
        | {"rows": row.rows, "calibration": row.calibration}
        for row in survey.granules
    ]
    failures = [_identity(row.granule) | msgspec.to_builtins(one) for row in survey.granules for one in row.failures]
    gaps = [_identity(row.granule) | {"start": start, "end": end} for row in survey.granules for start, end in row.gaps]
    quarantine = [
        _identity(record.granule or record.claimed) | {name: getattr(record, name) for name in _QUARANTINE}
        for record in survey.quarantine
    ]
    span = {"start": _TIME, "end": _TIME}
    described = {"status": pa.string(), "rows": pa.int64(), **span, "sources": pa.list_(pa.string())}
    for name, rows, columns in (
        ("granules", granules, described | dict.fromkeys(measures, pa.float64()) | _text("calibration")),
        ("failures", failures, _text("check", "subject", "message", "expected") | {"observed": pa.float64()}),
        ("gaps", gaps, span),
        ("quarantine", quarantine, _text(*_QUARANTINE)),
    ):
        schema = pa.schema(_IDENTITY | columns, {"caution": survey.caution} if survey.caution else None)
        yield f"{name}.parquet", _parquet(pa.Table.from_pylist(rows, schema))
    everything = {
        "lake": survey.lake,
        "simulated": survey.is_simulated,
        "totals": survey.totals,
        "overview": survey.overview,
        "completeness": survey.completeness,
        "granules": granules,
        "failures": failures,
        "gaps": gaps,
        "quarantine": quarantine,
        "legacy_chain": survey.accounts,
        "campaigns": survey.campaigns,
    }
    yield "report.json", msgspec.json.encode(everything)


def _identity(granule: Granule | None) -> dict[str, Any]:
    return dict(vars(granule)) if granule else {}


def _text(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.string())


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return sink.getvalue().to_pybytes()
