"""Judges each staged Parquet object, as it reads back from disk."""

from dmspflow.expectations.check import Check, Suites

SUITES: Suites = {
    "stored": (
        Check("reads_back", "reads_back", "The object is valid Parquet.", "{subject} does not read back", 1, 1, True),
        Check(
            "stored_schema",
            "has_schema",
            "It has the declared columns, types and metadata.",
            "{subject} reads back with another schema",
            low=1,
            high=1,
            blocking=True,
        ),
        Check(
            "stored_rows",
            "has_rows",
            "It has the decoded rows: their number, keys and flags.",
            "{subject} reads back with other rows",
            low=1,
            high=1,
            blocking=True,
        ),
    )
}
