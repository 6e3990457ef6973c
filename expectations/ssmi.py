"""Judges an SSM/I orbit. With no checksum to go by, these are what shows a misread file."""

from dmspflow.expectations.check import Check, Suites

SUITES: Suites = {
    "rows": (
        Check(
            "ssmi_whole_orbit",
            "orbit_coverage",
            "SSM/I's scans cover most of an orbit.",
            "the scans cover only {observed:.1%} of an orbit",
            low=0.9,
        ),
        Check(
            "ssmi_scan_geometry",
            "scattered_scene_share",
            "Neighbouring scenes of an SSM/I scan lie within 1° of each other.",
            "{observed:.2%} of the scenes lie over 1° from their neighbour in the scan",
            high=0,
        ),
        Check(
            "ssmi_known_codes",
            "unknown_code_share",
            "SSM/I's surface, ice and rain codes are documented ones.",
            "{observed:.2%} of the scenes have a code with no documented meaning, and are flagged",
            high=0,
        ),
        Check(
            "ssmi_no_tropical_ice",
            "tropical_ice_share",
            "SSM/I finds next to no sea ice within 30° of the equator.",
            "{observed:.1%} of the scenes within 30° of the equator have sea ice: positions or bytes may be misread",
            high=0.01,
        ),
    )
}
