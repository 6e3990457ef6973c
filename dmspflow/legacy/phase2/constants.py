"""What a calibration file says of one satellite's instrument. Building one of these checks it."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from dmspflow.legacy.phase2.table1 import ARRAYS, CYCLE_S, CYCLE_WORD, DRIFT_METER_WORD, FULL_COUNT, WORD_BITS

Count = Annotated[int, Meta(ge=0, le=FULL_COUNT)]
BitNumber = Annotated[int, Meta(ge=1, le=WORD_BITS)]
Positive = Annotated[float, Meta(gt=0)]
Area = Annotated[float, Meta(gt=0, le=1)]
MonitorSample = Annotated[int, Meta(ge=1, le=len(ARRAYS["swpmon"]))]

_SPARE_WORDS = sorted(ARRAYS["hkp"] + ARRAYS["smfilt"])


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Law(Section, frozen=True):
    """From counts to a quantity, by straight lines between points."""

    values: Annotated[tuple[float, ...], Meta(min_length=2)]
    counts: tuple[Count, ...] = (0, FULL_COUNT)
    log: bool = False

    def __post_init__(self) -> None:
        if len(self.values) != len(self.counts):
            raise ValueError(f"there are {len(self.values)} values for {len(self.counts)} counts")
        if (np.diff(self.counts) <= 0).any():
            raise ValueError("counts must rise")
        if abs(np.sign(np.diff(self.values)).sum()) != len(self.values) - 1:
            raise ValueError("values must only rise or only fall")
        if self.log and min(self.values) <= 0:
            raise ValueError("values must be above 0 where log is true")

    def table(self) -> np.ndarray:
        """The quantity for each of the 512 counts; NaN for those that are no measurement."""
        points = np.log(self.values) if self.log else self.values
        line = np.interp(np.arange(FULL_COUNT + 1), self.counts, points, left=np.nan, right=np.nan)
        return np.exp(line) if self.log else line

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        return self.table()[counts]


class Place(Section, frozen=True):
    """Bits of a housekeeping or filter word. Bit 1 is the highest."""

    word: int
    first_bit: BitNumber = 1
    bits: BitNumber = WORD_BITS

    def __post_init__(self) -> None:
        if self.word not in _SPARE_WORDS:
            raise ValueError(f"word {self.word} is not a housekeeping or filter word: those are {_SPARE_WORDS}")
        if self.shift < 0:
            raise ValueError(f"{self.bits} bits from bit {self.first_bit} do not fit in a word of {WORD_BITS}")

    @property
    def shift(self) -> int:
        return WORD_BITS + 1 - self.first_bit - self.bits

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1 << self.shift

    def read(self, words: np.ndarray) -> np.ndarray:
        return (words[..., self.word - 1] & self.mask) >> self.shift


class Reading(Place, frozen=True):
    second: Annotated[int, Meta(ge=0, lt=CYCLE_S)] | None = None
    """Set where it comes only once in the cycle."""
    law: Law = Law((0, FULL_COUNT))


class Status(Section, frozen=True):
    cycle_count: Place
    """Rises by one each second; a sweep starts where it is a multiple of four."""
    mode: Place
    proper_modes: Annotated[tuple[Count, ...], Meta(min_length=1)]

    def __post_init__(self) -> None:
        if self.cycle_count.bits < 2:
            raise ValueError("cycle_count needs at least 2 bits, to count the four seconds of a sweep")


class Housekeeping(Section, frozen=True):
    senpot: Reading
    bias_v: Reading
    ion_array_v: Reading
    repeller: Reading
    filter_command: Reading
    aperture_v: Reading


class DriftMeter(Section, frozen=True):
    aperture_width_m: Positive
    depth_m: Positive
    vertical_samples: Literal["odd", "even"]
    ratio: Law

    def __post_init__(self) -> None:
        if min(self.ratio.values) <= 0:
            raise ValueError("ratio.values must be above 0")

    @property
    def vertical(self) -> slice:
        return slice(self.vertical_samples == "even", None, 2)

    @property
    def horizontal(self) -> slice:
        return slice(self.vertical_samples == "odd", None, 2)


class ScintillationMeter(Section, frozen=True):
    area_m2: Area
    range: Place
    """The range in force as the second starts, from 0."""
    range_markers: Annotated[tuple[Count, ...], Meta(min_length=5, max_length=5)]
    """A sample with one of these counts is no measurement: it puts that range in force."""
    ranges_a: Annotated[tuple[Law, ...], Meta(min_length=5, max_length=5)]
    filter_words: Annotated[tuple[int, ...], Meta(min_length=9, max_length=9)]
    filter_a: Law

    def __post_init__(self) -> None:
        if len(set(self.range_markers)) < len(self.range_markers):
            raise ValueError("range_markers must all differ")
        if len(set(self.filter_words) & set(ARRAYS["smfilt"])) < len(self.filter_words):
            raise ValueError(f"filter_words must be nine different words of {list(ARRAYS['smfilt'])}")


class SweptSensor(Section, frozen=True):
    area_m2: Area
    current_a: Law
    monitor_samples: Annotated[tuple[MonitorSample, ...], Meta(min_length=1)]
    """Which of a second's sweep monitor readings are this sensor's."""
    monitor_v: Law

    def __post_init__(self) -> None:
        if (np.diff(self.monitor_samples) <= 0).any():
            raise ValueError("monitor_samples must rise")


class LangmuirProbe(SweptSensor, frozen=True):
    mode: Place
    """0 to 4 for A to E."""
    activity: Place
    activities: Annotated[tuple[Literal["sweep", "bias", "dwell"], ...], Meta(min_length=1)]
    """What each value of `activity` means, from 0."""


class Rpa(SweptSensor, frozen=True):
    noise_fraction: Positive
    noise_a: Positive
    probe_agreement_v: Positive
    """How closely the Langmuir probe gives the RPA's potential."""


class Microprocessor(Section, frozen=True):
    ram_drift_m_s: Reading
    o_temperature_k: Reading
    h_temperature_k: Reading
    o_density_cm3: Reading
    h_density_cm3: Reading
    rpa_plasma_potential_v: Reading
    electron_temperature_1_k: Reading
    electron_density_1_cm3: Reading
    plasma_potential_1_v: Reading
    electron_temperature_2_k: Reading
    electron_density_2_cm3: Reading
    plasma_potential_2_v: Reading


class Constants(Section, frozen=True):
    mean_altitude_km: Annotated[float, Meta(ge=600, le=1000)]
    """The orbit's semi-major axis less the equatorial radius."""
    status: Status
    housekeeping: Housekeeping
    drift_meter: DriftMeter
    scintillation_meter: ScintillationMeter
    langmuir_probe: LangmuirProbe
    rpa: Rpa
    microprocessor: Microprocessor

    def __post_init__(self) -> None:
        if shared := set(self.rpa.monitor_samples) & set(self.langmuir_probe.monitor_samples):
            raise ValueError(f"rpa.monitor_samples and langmuir_probe.monitor_samples both hold {min(shared)}")
        for (name, place), (other_name, other) in combinations(self._places(), 2):
            seconds = {getattr(one, "second", None) for one in (place, other)}
            if place.word == other.word and place.mask & other.mask and (None in seconds or len(seconds) == 1):
                raise ValueError(f"{name} and {other_name} share bits of word {place.word}")

    def _places(self) -> Iterator[tuple[str, Place]]:
        yield "the cycle bit", Place(CYCLE_WORD, bits=1)
        yield "the drift meter's LLA/LLB", Place(DRIFT_METER_WORD)
        for word in self.scintillation_meter.filter_words:
            yield "scintillation_meter.filter_words", Place(word)
        for title, section in asdict(self).items():
            for key, member in asdict(section).items() if isinstance(section, Section) else ():
                if isinstance(member, Place):
                    yield f"{title}.{key}", member
