"""A forward model of SSIES: from a plasma to its telemetry, with noise and 9-bit quantisation.

It holds what the retrieval does not know: the plasma changes within a sweep, the ions' own drift adds to the
spacecraft's speed, He+ is present, and the probe's knee is rounded.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields

import numpy as np
from msgspec.structs import asdict

from dmspflow.formats.clock import SECOND_US
from dmspflow.legacy.phase2 import table1
from dmspflow.legacy.phase2.calibration import Calibration, nominal
from dmspflow.legacy.phase2.constants import Law, Place, Reading, SweptSensor
from dmspflow.legacy.phase2.langmuir_probe import MODES, thermal_current_a
from dmspflow.legacy.phase2.physics import BOLTZMANN_J_K, CHARGE_C, ram_density_cm3, spacecraft_speed_m_s
from dmspflow.legacy.phase2.rpa_curve import MASSES_AMU, ion_current_a
from dmspflow.legacy.phase2.table1 import CYCLE_S, MODE_E_SWEEP_S
from dmspflow.simulate import ionosphere
from dmspflow.simulate.ionosphere import Plasma
from dmspflow.simulate.orbit import fly

_BLOCK_S = 600
_RPA_SWEEP_V = (-3.0, 12.0)
_PROBE_SWEEP_V = {"sweep": (3.0, -4.0), "bias": (4.5, -5.5), "dwell": (2.5, 2.5)}
_PROBE_PROGRAM = ("bias", *["sweep"] * 14, "dwell", "dwell", *["sweep"] * 15)
_MONITOR_NOISE_V = 0.01
_PROBE_KNEE_V = 0.04
_PROBE_RISE_PER_V = 0.06
_PHOTOELECTRONS_A = 1e-9
_ON_BOARD_ERROR = 0.05
_RANGE_HEADROOM = 0.9
_FILTER_SHARES = 0.7 ** np.arange(1, 10)


@dataclass(frozen=True)
class Instrument:
    satellite: str
    calibration: Calibration = field(default_factory=nominal)
    plasma: Callable[[str, np.ndarray], Plasma] = ionosphere.plasma
    seed: int = 0
    noise_fraction: float = 0.01
    noise_a: float = 2e-12
    bias_v: int = 1
    ion_array_v: int = -1
    probe_mode: str = "A"
    first_sweep_s: int = 2
    """After the minute, so that one sweep in fifteen runs over into the next."""
    h_plus_every_s: int = 3600
    """The drift meter spends the first eight seconds of each such period in H+ mode."""
    test_every_s: int | None = 3 * 3600
    """Half way through each such period, the instrument leaves its proper mode for eight seconds."""

    def telemetry(self, time_us: np.ndarray) -> np.ndarray:
        """The 120 words of each second. They depend on the time alone, so playbacks that overlap agree."""
        block, second = np.divmod(np.asarray(time_us) // SECOND_US, _BLOCK_S)
        words = np.empty((len(block), table1.WORDS), np.uint16)
        for number in np.unique(block).tolist():
            wanted = block == number
            words[wanted] = _Block(self, number).fill()[second[wanted]]
        return words


def digitise(law: Law, values: np.ndarray) -> np.ndarray:
    """The nearest count; the converter saturates at each end."""
    points, wanted = np.array(law.values), np.asarray(values, float)
    if law.log:
        points, wanted = np.log(points), np.log(np.maximum(wanted, points.min()))
    order = points.argsort()
    return np.rint(np.interp(wanted, points[order], np.array(law.counts)[order])).astype(np.uint16)


class _Block:
    """Ten minutes of telemetry, with noise of their own seed."""

    def __init__(self, instrument: Instrument, number: int) -> None:
        self.instrument, self.constants = instrument, instrument.calibration.of(instrument.satellite)
        self.random = np.random.default_rng([instrument.seed, number % 2**32, *instrument.satellite.encode()])
        self.second = number * _BLOCK_S + np.arange(_BLOCK_S)
        self.count = self.second - instrument.first_sweep_s
        self.words = np.zeros((_BLOCK_S, table1.WORDS), np.uint16)
        middles_us = (self.second[0] + np.arange(-1, _BLOCK_S + 1)) * SECOND_US + SECOND_US // 2
        self._truth = instrument.plasma(instrument.satellite, middles_us)
        orbit = fly(instrument.satellite, middles_us[1:-1])
        speed = spacecraft_speed_m_s(orbit.altitude_km, orbit.latitude_deg, self.constants.mean_altitude_km)
        self.speed_m_s = speed[:, None]

    def fill(self) -> np.ndarray:
        self._housekeeping()
        self._drift_meter()
        self._scintillation_meter()
        self._langmuir_probe()
        self._rpa()
        self._microprocessor()
        return self.words

    def _plasma(self, array: str) -> Plasma:
        """At the moment of each of the array's readings."""
        moments = np.arange(_BLOCK_S)[:, None] + table1.indexes(array) / table1.WORDS
        middles = np.arange(-1, _BLOCK_S + 1) + 0.5
        return Plasma(*(np.interp(moments, middles, getattr(self._truth, one.name)) for one in fields(Plasma)))

    def _noisy(self, amperes: np.ndarray) -> np.ndarray:
        sigma = np.hypot(self.instrument.noise_fraction * amperes, self.instrument.noise_a)
        return amperes + sigma * self.random.standard_normal(amperes.shape)

    def _put(self, place: Place, counts: np.ndarray | int) -> None:
        self.words[:, place.word - 1] |= (np.asarray(counts) << place.shift & place.mask).astype(np.uint16)

    def _report(self, reading: Reading, values: np.ndarray | float) -> None:
        counts = np.where(np.isnan(values), table1.FULL_COUNT, digitise(reading.law, np.nan_to_num(values)))
        self._put(reading, counts if reading.second is None else counts * (self.count % CYCLE_S == reading.second))

    def _sweep(self, sensor: SweptSensor, array: str, ends_v: np.ndarray, length_s: int = CYCLE_S) -> np.ndarray:
        """Write the monitor's readings of a ramp, and give the volts at the sensor's own readings."""

        def ramp(columns: np.ndarray) -> np.ndarray:
            share = (self.count[:, None] % length_s + columns / table1.WORDS) / length_s
            return ends_v[..., :1] + np.diff(ends_v) * share

        monitors = table1.indexes("swpmon")[np.array(sensor.monitor_samples) - 1]
        self.words[:, monitors] = digitise(sensor.monitor_v, self.random.normal(ramp(monitors), _MONITOR_NOISE_V))
        return ramp(table1.indexes(array))

    def _sensor_potential_v(self, plasma: Plasma) -> np.ndarray:
        return plasma.spacecraft_potential_v + self.instrument.bias_v + self.instrument.ion_array_v

    def _housekeeping(self) -> None:
        instrument, status, housekeeping = self.instrument, self.constants.status, self.constants.housekeeping
        self._put(Place(table1.CYCLE_WORD, bits=1), self.count % 2)
        self._put(status.cycle_count, self.count)
        every_s = instrument.test_every_s
        testing = (self.count - every_s // 2) % every_s < 2 * CYCLE_S if every_s else False
        self._put(status.mode, np.where(testing, max(status.proper_modes) + 1, status.proper_modes[0]))
        self._report(housekeeping.bias_v, instrument.bias_v)
        self._report(housekeeping.ion_array_v, instrument.ion_array_v)
        self._report(housekeeping.aperture_v, instrument.bias_v + instrument.ion_array_v)

    def _drift_meter(self) -> None:
        meter, plasma = self.constants.drift_meter, self._plasma("drift")
        drift = plasma.horizontal_drift_m_s.copy()
        drift[:, meter.vertical] = plasma.vertical_drift_m_s[:, meter.vertical]
        offset = drift / (self.speed_m_s - plasma.ram_drift_m_s) * 2 * meter.depth_m / meter.aperture_width_m
        half_a = plasma.ion_density_cm3 / ram_density_cm3(np.array(2.0), meter.aperture_width_m**2, self.speed_m_s)
        # The halves are compared through one amplifier, so only the noise floor tells on their ratio.
        one, other = (
            np.maximum(half_a * (1 + side) + self.instrument.noise_a * self.random.standard_normal(drift.shape), 1e-15)
            for side in (offset, -offset)
        )
        counts = digitise(meter.ratio, one / other)
        h_plus = self.count % self.instrument.h_plus_every_s < 2 * CYCLE_S
        counts[h_plus, 2:] = self.random.integers(table1.FULL_COUNT, size=(h_plus.sum(), counts.shape[1] - 2))
        self.words[:, table1.indexes("drift")] = counts
        level = digitise(Law((1e-11, 1e-5), (0, table1.H_PLUS_MODE - 1), log=True), one[:, 0])
        announced = h_plus & (self.count % CYCLE_S == 0)
        self.words[:, table1.DRIFT_METER_WORD - 1] = np.where(announced, table1.H_PLUS_MODE, level)

    def _scintillation_meter(self) -> None:
        meter, plasma = self.constants.scintillation_meter, self._plasma("scin")
        cm3_per_a = ram_density_cm3(np.array(1.0), meter.area_m2, self.speed_m_s - plasma.ram_drift_m_s)
        smooth_a = plasma.ion_density_cm3 / cm3_per_a
        amperes = smooth_a * (1 + plasma.irregularity * self.random.standard_normal(smooth_a.shape))
        tops = np.array([max(law.values) for law in meter.ranges_a])
        order = tops.argsort()
        ranges = order[np.searchsorted(_RANGE_HEADROOM * tops[order][:-1], amperes)]
        before = np.append(ranges[0, 0], ranges.ravel()[:-1]).reshape(ranges.shape)
        counts, measured = np.array(meter.range_markers)[ranges], self._noisy(amperes)
        for number, law in enumerate(meter.ranges_a):
            steady = (ranges == number) & (before == number)
            counts[steady] = digitise(law, measured[steady])
        self.words[:, table1.indexes("scin")] = counts
        self._put(meter.range, before[:, 0])
        rms_a = (smooth_a * plasma.irregularity).mean(axis=1, keepdims=True)
        self.words[:, np.array(meter.filter_words) - 1] = digitise(meter.filter_a, rms_a * _FILTER_SHARES)

    def _langmuir_probe(self) -> None:
        probe, plasma = self.constants.langmuir_probe, self._plasma("elec")
        step = self.count // CYCLE_S % len(_PROBE_PROGRAM)
        self._put(probe.mode, MODES.index(self.instrument.probe_mode))
        self._put(probe.activity, np.array([probe.activities.index(name) for name in _PROBE_PROGRAM])[step])
        ends_v = np.array([_PROBE_SWEEP_V[name] for name in _PROBE_PROGRAM])[step]
        volts = self._sweep(probe, "elec", ends_v, MODE_E_SWEEP_S if self.instrument.probe_mode == "E" else CYCLE_S)
        above_plasma = volts + self.instrument.bias_v + plasma.spacecraft_potential_v
        accelerating = _PROBE_KNEE_V * np.logaddexp(0, above_plasma / _PROBE_KNEE_V)
        temperature = plasma.electron_temperature_k
        share = np.exp((above_plasma - accelerating) * CHARGE_C / (BOLTZMANN_J_K * temperature))
        amperes = thermal_current_a(plasma.ion_density_cm3, temperature, probe.area_m2) * share
        amperes = amperes * (1 + _PROBE_RISE_PER_V * accelerating) + _PHOTOELECTRONS_A
        self.words[:, table1.indexes("elec")] = digitise(probe.current_a, self._noisy(amperes))

    def _rpa(self) -> None:
        rpa, plasma = self.constants.rpa, self._plasma("rpa")
        retarding = self._sweep(rpa, "rpa", np.array(_RPA_SWEEP_V)) + self._sensor_potential_v(plasma)
        speed = self.speed_m_s - plasma.ram_drift_m_s
        amperes = np.zeros(retarding.shape)
        for species, mass in MASSES_AMU.items():
            density = getattr(plasma, f"{species}_density_cm3")
            amperes += ion_current_a(retarding, density, plasma.ion_temperature_k, speed, mass, rpa.area_m2)
        self.words[:, table1.indexes("rpa")] = digitise(rpa.current_a, self._noisy(amperes))

    def _microprocessor(self) -> None:
        """Its algorithms are not modelled: each answer is the truth with a random error."""
        plasma = Plasma(*(getattr(self._truth, one.name)[1:-1] for one in fields(Plasma)))
        second_sweep = 1 if self.instrument.probe_mode == "E" else np.nan
        answers = {
            "ram_drift_m_s": plasma.ram_drift_m_s,
            "o_temperature_k": plasma.ion_temperature_k,
            "h_temperature_k": plasma.ion_temperature_k,
            "o_density_cm3": plasma.o_density_cm3,
            "h_density_cm3": plasma.h_density_cm3,
            "rpa_plasma_potential_v": -self._sensor_potential_v(plasma),
        }
        for number, given in ((1, 1), (2, second_sweep)):
            answers[f"electron_temperature_{number}_k"] = given * plasma.electron_temperature_k
            answers[f"electron_density_{number}_cm3"] = given * plasma.ion_density_cm3
            answers[f"plasma_potential_{number}_v"] = given * -plasma.spacecraft_potential_v
        for name, reading in asdict(self.constants.microprocessor).items():
            self._report(reading, answers[name] * (1 + _ON_BOARD_ERROR * self.random.standard_normal(_BLOCK_S)))
