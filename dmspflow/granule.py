"""The unit in which data is checked, published and replaced."""

from dataclasses import dataclass, replace
from datetime import date, timedelta


@dataclass(frozen=True)
class Granule:
    """One product, satellite and day; or one orbit, filed under the day on which it starts."""

    product: str
    satellite: str
    day: date
    orbit: int | None = None

    @property
    def stem(self) -> str:
        return self.day.isoformat() + ("" if self.orbit is None else f"_rev{self.orbit:06d}")

    @property
    def same_orbit_on_eve(self) -> "Granule | None":
        return None if self.orbit is None else replace(self, day=self.day - timedelta(1))

    def __str__(self) -> str:
        return f"{self.product}/{self.satellite}/{self.stem}"

    @classmethod
    def parse(cls, text: str) -> "Granule":
        product, satellite, stem = text.split("/")
        day, _, orbit = stem.partition("_rev")
        return cls(product, satellite, date.fromisoformat(day), int(orbit) if orbit else None)
