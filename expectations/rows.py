"""Judges the decoded rows of a granule, by figures that were counted over all of them."""

from dmspflow.expectations.check import Check, Suites

_EVERY_PRODUCT = (
    Check("has_rows", "rows", "The granule has rows.", "it has no rows", low=1, blocking=True),
    Check(
        "time_order",
        "rows_out_of_order",
        "Rows are in order of time.",
        "{observed:,} rows are out of order",
        high=0,
        blocking=True,
    ),
    Check("no_repeats", "repeated_rows", "No row key occurs twice.", "{observed:,} rows repeat", high=0, blocking=True),
    Check("source_agreement", "disagreements", "Sources that overlap hold the same values.", "{reason}", high=0),
    Check(
        "null_share",
        "null_share",
        "The main measurements are mostly there.",
        "{observed:.1%} of the main measurements are missing",
        high=0.2,
    ),
    Check(
        "coverage",
        "coverage",
        "The rows cover most of the day.",
        "the rows cover only {observed:.1%} of the day",
        low=0.9,
    ),
    Check(
        "orbit_continuity",
        "off_orbit_rows",
        "Successive positions follow a DMSP orbit.",
        "{observed:,} rows lie between positions that do not follow the orbit",
        high=0,
    ),
    Check(
        "positions",
        "unplaced_share",
        "Nearly every row has a position.",
        "{observed:.1%} of the rows have no position",
        high=0.05,
    ),
    Check(
        "sample_times",
        "doubtful_time_rows",
        "Each row's time fits its record and file.",
        "{observed:,} rows have a time that does not fit their record or file",
        high=0,
    ),
)

# Healthy days measure 0.7 to 1.06 for electrons and 0.4 upward for ions; failing detectors, under 0.2.
_DETECTOR_HEALTH = tuple(
    Check(
        f"{species}_detector_health",
        f"{species}_detector_ratio",
        f"SSJ4's two {species} detectors agree at 949 eV, which both measure.",
        f"the low-energy {species} detector reads {{observed:.2f}} of the high-energy detector's flux at 949 eV: "
        f"{species} fluxes below 949 eV, and the totals, are unreliable",
        low=low,
        high=high,
    )
    for species, low, high in (("electron", 0.4, 2.5), ("ion", 0.25, 4))
)

_GARBLING = Check(
    "garbled_samples",
    "garbled_share",
    "Few SSJ samples are garbled.",
    "{observed:.1%} of the samples are flagged as garbled, so others are likely to be wrong too",
    high=0.005,
)

_SPIKES = Check(
    "spikes",
    "spike_share",
    "The magnetic field has no spikes.",
    "{observed:.3%} of the rows are spikes, and are flagged",
    high=0,
)

SUITES: Suites = {
    "rows": (*_EVERY_PRODUCT, *_DETECTOR_HEALTH, _GARBLING, _SPIKES),
    "columns": (
        Check(
            "value_range",
            "out_of_range",
            "Each column keeps to the valid range of its declaration.",
            "{observed:,} values of {subject} are outside {valid} (they run from {least:g} to {most:g})",
            high=0,
        ),
    ),
}
