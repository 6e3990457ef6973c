"""Keeps Prefect and Great Expectations from calling home."""

import os

TELEMETRY_OFF = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "GX_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
}


def switch_off_telemetry() -> None:
    """Call before importing either. What the user has set stands."""
    for name, value in TELEMETRY_OFF.items():
        os.environ.setdefault(name, value)
