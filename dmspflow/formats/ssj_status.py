"""SSJ5's two status words: Tables 20 and 21 of the 2014 report."""

from dataclasses import dataclass

import numpy as np

from dmspflow.formats.tables import Column


@dataclass(frozen=True)
class Bits:
    name: str
    word: int
    first: int
    count: int
    description: str
    with_parameter: bool | None = None
    """Where the bits have this meaning only with, or only without, a parameter address."""

    @property
    def column(self) -> Column:
        dtype = "bool" if self.count == 1 else "int16"
        return Column(self.name, "1", f"SSJ5 only. {self.description}", dtype)


BITS = (
    Bits("boundary_detected", 1, 0, 1, "An equatorward boundary was detected in the last 60 s."),
    Bits("high_voltage_bias", 1, 1, 1, "Mode 2 select line: the high, not the low, voltage bias."),
    Bits("format_b", 1, 2, 1, "Mode 1 select line: format B, not A."),
    Bits("parameter_address", 1, 3, 3, "Which parameter the second status word holds; 0 for none."),
    Bits("zone_address", 1, 6, 3, "In format B, the zone (1 to 6) that the data came from."),
    Bits("ion_mcp_bias_step", 2, 0, 3, "Step of the ion microchannel plate's bias supply.", False),
    Bits("electron_mcp_bias_step", 2, 3, 3, "Step of the electron microchannel plate's bias supply.", False),
    Bits("test_pulse", 2, 6, 1, "Test pulses are being fed to the preamplifiers.", False),
    Bits("watchdog_reset", 2, 7, 1, "The watchdog reset the processor in the last 60 s.", False),
    Bits("parameter_value", 2, 0, 8, "The value of the addressed parameter.", True),
    Bits("isotropy_detected", 2, 8, 1, "The measured flux is isotropic."),
)

STATUS_COLUMNS = (
    *(Column(f"status_word_{word}", "1", f"SSJ5 only. Status word {word}, as stored.", "int32") for word in (1, 2)),
    *(bits.column for bits in BITS),
)


def decode_status(first: np.ndarray, second: np.ndarray, idle: np.ndarray) -> dict[str, np.ndarray]:
    """Masked arrays for the `STATUS_COLUMNS`."""
    words = {1: first, 2: second}
    values = {bits: (words[bits.word] >> bits.first & (1 << bits.count) - 1).view(np.int16) for bits in BITS}
    addressed = next(value for bits, value in values.items() if bits.name == "parameter_address") != 0
    status: dict[str, np.ndarray] = {
        f"status_word_{word}": np.ma.masked_array(stored, idle) for word, stored in words.items()
    }
    for bits, value in values.items():
        meaningless = idle if bits.with_parameter is None else idle | (addressed != bits.with_parameter)
        status[bits.name] = np.ma.masked_array(value, meaningless)
    return status
