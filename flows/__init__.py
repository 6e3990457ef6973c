"""Prefect flows: plan, fan out, summarise."""

from dmspflow.offline import switch_off_telemetry

switch_off_telemetry()
