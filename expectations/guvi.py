"""Judges GUVI's and SSUSI's orbits."""

from dmspflow.expectations.check import Check, Suites

SUITES: Suites = {
    "rows": (
        Check(
            "guvi_one_orbit",
            "guvi_span_minutes",
            "A GUVI granule's rows span no more than one orbit.",
            "the rows span {observed:,.0f} minutes, more than one orbit",
            high=115,
        ),
        Check(
            "guvi_header_indices",
            "guvi_junk_indices",
            "The solar and geomagnetic indices in a GUVI header are possible.",
            "{observed:,} of the header's solar and geomagnetic indices are junk, and are null",
            high=0,
        ),
        Check(
            "guvi_density_falls",
            "guvi_inverted_share",
            "In a limb profile, the N2 density falls with altitude.",
            "the N2 density rises with altitude over {observed:.1%} of the steps between levels",
            high=0.05,
        ),
        Check(
            "guvi_boundary_latitude",
            "guvi_low_boundary_points",
            "Auroral boundaries lie poleward of 30° magnetic latitude.",
            "{observed:,} boundary points lie within 30° of the magnetic equator",
            high=0,
        ),
    )
}
