"""Judges each stage of Phase I, before the next one starts."""

from dmspflow.expectations.check import Check, Suites

_ACCOUNTED = Check(
    "every_second_accounted_for",
    "unaccounted",
    "Seconds read equal seconds kept plus seconds dropped.",
    "{read} seconds were read, but {kept} kept and {dropped} dropped",
    low=0,
    high=0,
    blocking=True,
)
_TAKEN_OVER = Check(
    "every_second_taken_over",
    "not_taken_over",
    "The stage reads every second that the one before it kept.",
    "it read {read} seconds, which differs by {observed:,} from what the stage before it kept",
    low=0,
    high=0,
    blocking=True,
)
_LITTLE_LOST = Check(
    "little_lost",
    "lost_share",
    "Faults cost few of the seconds.",
    "faults cost {observed:.1%} of the seconds",
    high=0.05,
)
_EVERY_STAGE = (_ACCOUNTED, _TAKEN_OVER, _LITTLE_LOST)

SUITES: Suites = {
    "phase1_concatenate": (
        _ACCOUNTED,
        _LITTLE_LOST,
        Check(
            "sound_records",
            "faults",
            "No record of an SSIES file is damaged or missing.",
            "faults on the tapes: {observed:,}, the first in {first_fault}",
            high=0,
        ),
        Check(
            "tapes_hold_ssies",
            "tapes_without_ssies",
            "Every tape has an SSIES file.",
            "{observed:,} of the tapes have no SSIES file: {idle}",
            high=0,
        ),
    ),
    "phase1_edit_times": _EVERY_STAGE,
    "phase1_edit_telemetry": (
        *_EVERY_STAGE,
        Check(
            "no_repeats_in_window",
            "repeats_left",
            "No time is left twice within the window.",
            "{observed:,} times still repeat within the window",
            high=0,
        ),
    ),
    "phase1_interpolate_ephemeris": (
        *_EVERY_STAGE,
        Check(
            "minutes_follow_orbit",
            "off_orbit_minutes",
            "Successive minutes lie a DMSP orbit's step apart.",
            "{observed:,} steps between minutes do not follow a DMSP orbit",
            high=0,
        ),
    ),
    "phase1_merge_and_pack": (
        *_EVERY_STAGE,
        Check(
            "days_read_back",
            "days_misread",
            "Each packed day reads back with the times and telemetry that went in.",
            "{observed:,} packed days do not read back as they were written",
            high=0,
            blocking=True,
        ),
    ),
    "phase1_store": (
        _ACCOUNTED,
        _TAKEN_OVER,
        Check(
            "tapes_match_accounts",
            "seconds_astray",
            "Each database tape holds the seconds that this run and all earlier ones put on it.",
            "the new tapes differ by {observed:,} seconds from their accounts",
            high=0,
            blocking=True,
        ),
    ),
}
