"""Judges the ephemeris and the SSIES binaries by what physics asks of them."""

from dmspflow.expectations.check import Check, Suites

SUITES: Suites = {
    "rows": (
        Check(
            "unit_position_vector",
            "non_unit_vectors",
            "Each minute's position vector has a length of 1, within 1%.",
            "{observed:,} minutes have a position vector whose length is not 1",
            high=0,
        ),
        Check(
            "model_field_strength",
            "implausible_model_fields",
            "Each minute's model field is as strong as the Earth's can be at the satellite.",
            "{observed:,} minutes have a model field too weak or too strong for the satellite's height",
            high=0,
        ),
        Check(
            "drift_meter_baseline",
            "vertical_drift_baseline_m_s",
            "The median vertical drift below 50° magnetic latitude is small.",
            "the median vertical drift below 50° magnetic latitude is {observed:.0f} m/s: the drifts have an offset",
            low=-500,
            high=500,
        ),
        Check(
            "rpa_converges",
            "unconverged_share",
            "Most RPA sweeps have a fit.",
            "{observed:.1%} of the RPA sweeps have no fit, and are flagged",
            high=0.2,
        ),
        Check(
            "rpa_densities_agree",
            "species_over_saturation",
            "The RPA's species add up to about its saturation density.",
            "the RPA's species add up to {observed:.2f} of its saturation density, as a median",
            low=0.5,
            high=2,
        ),
    )
}
