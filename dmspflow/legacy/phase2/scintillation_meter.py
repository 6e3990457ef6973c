"""Section 2.2: the total ion density, and its fluctuations."""

import numpy as np

from dmspflow.legacy.phase2 import table1
from dmspflow.legacy.phase2.constants import ScintillationMeter
from dmspflow.legacy.phase2.physics import mean_and_deviation, ram_density_cm3
from dmspflow.legacy.phase2.telemetry import Columns, Telemetry


def sample_currents_a(words: np.ndarray, meter: ScintillationMeter) -> np.ndarray:
    """Each sample on the range that was in force; NaN for a marker, and for a count off its range."""
    counts = table1.readings(words, "scin")
    marked_range = np.full(table1.FULL_COUNT + 1, -1, np.int16)
    marked_range[list(meter.range_markers)] = range(len(meter.range_markers))
    announced = np.column_stack([meter.range.read(words).astype(np.int16), marked_range[counts]])
    latest = np.maximum.accumulate(np.where(announced >= 0, np.arange(announced.shape[1], dtype=np.int8), 0), axis=1)
    in_force = np.take_along_axis(announced, latest[:, 1:], axis=1)
    no_such_range = np.full(table1.FULL_COUNT + 1, np.nan)
    amperes = np.stack([*(law.table() for law in meter.ranges_a), no_such_range])
    amperes[:, list(meter.range_markers)] = np.nan
    return amperes[in_force.clip(max=len(meter.ranges_a)), counts]


def densities(telemetry: Telemetry) -> Columns:
    meter, speed = telemetry.constants.scintillation_meter, telemetry.speed_m_s
    mean_a, deviation_a = mean_and_deviation(sample_currents_a(telemetry.words, meter))
    currents = {"ion_density_cm3": mean_a, "ion_density_variance_cm3": deviation_a}
    for number, word in enumerate(meter.filter_words, 1):
        currents[f"filter_{number}_cm3"] = meter.filter_a(telemetry.words[:, word - 1])
    columns = {name: ram_density_cm3(current, meter.area_m2, speed) for name, current in currents.items()}
    return {"time": telemetry.time_us, **columns}
