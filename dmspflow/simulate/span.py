"""The stretch of a day that a simulated file covers."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from dmspflow.formats.clock import MINUTE_US, SECOND_US, start_us


@dataclass(frozen=True)
class Span:
    satellite: str
    day: date
    minutes: int = 1440
    first_minute: int = 0
    seed: int = 0

    @property
    def flight(self) -> int:
        return int(self.satellite[1:])

    def times(self, step_s: float = 1) -> np.ndarray:
        first = start_us(self.day) + self.first_minute * MINUTE_US
        return np.arange(first, first + self.minutes * MINUTE_US, round(step_s * SECOND_US))

    def random(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.day.toordinal(), *self.satellite.encode()])


Simulator = Callable[[Span], tuple[str, bytes]]
"""Gives a file's archive name and its content."""
DemoFiles = tuple[tuple[Simulator, str, date], ...]
"""What the demo's archive holds: each with its satellite and day."""
DEMO_DAY = date(2009, 7, 18)
