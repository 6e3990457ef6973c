"""Great Expectations suites, by stage. Great Expectations itself loads at the first validation."""

from dmspflow.offline import switch_off_telemetry

switch_off_telemetry()
