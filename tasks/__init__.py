"""Prefect tasks: retries and logging around the library's plain functions."""

from dmspflow.offline import switch_off_telemetry

switch_off_telemetry()
