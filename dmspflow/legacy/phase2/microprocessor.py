"""Section 2.5: the answers worked out on board, scaled."""

from msgspec.structs import asdict

from dmspflow.legacy.phase2.telemetry import Columns, Telemetry


def answers(telemetry: Telemetry) -> Columns:
    starts = telemetry.sweep_starts
    readings = asdict(telemetry.constants.microprocessor)
    return {"time": telemetry.time_us[starts]} | {name: telemetry.read(one)[starts] for name, one in readings.items()}
