"""Judges what only the text formats hold."""

from dmspflow.expectations.check import Check, Suites

SUITES: Suites = {
    "rows": (
        Check(
            "field_strength",
            "unearthly_field_rows",
            "An MFR file's measured field is as strong as the Earth's at that height.",
            "{observed:,} rows hold a measured field too weak or too strong to be the Earth's",
            high=0,
        ),
        Check(
            "drifts_measured",
            "zero_drift_share",
            "Few of an EDR file's drifts are exactly 0, which may stand for no measurement.",
            "{observed:.1%} of the rows have a drift of exactly 0, and are flagged",
            high=0.05,
        ),
        Check(
            "probe_layout",
            "layout_conflict_share",
            "Each EDR minute lays out the electron probe's lines as its mode says.",
            "{observed:.1%} of the minutes lay out the electron probe's lines against their mode, and are flagged",
            high=0,
        ),
    )
}
