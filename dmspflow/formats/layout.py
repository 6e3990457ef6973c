"""Fixed-length binary records, declared once for both reading and writing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dmspflow.formats.tables import Column


class Scale(Protocol):
    def decode(self, stored: np.ndarray) -> np.ndarray: ...

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Not yet rounded."""
        ...


@dataclass(frozen=True)
class Linear:
    """value = stored × times / over + plus"""

    over: float = 1
    plus: float = 0
    times: float = 1

    def decode(self, stored: np.ndarray) -> np.ndarray:
        # Dividing last gives the float nearest the decimal: 45.3, not 45.30000000000001.
        return (stored * float(self.times) + self.plus * self.over) / self.over

    def encode(self, values: np.ndarray) -> np.ndarray:
        return (values - self.plus) * self.over / self.times


@dataclass(frozen=True)
class Field:
    """A column as a record stores it."""

    column: Column
    stored: str
    """A NumPy type such as `>u2` or `S5`, or `>u3` for three bytes."""
    scale: Scale | None = None
    fill: int | None = None
    """The stored value that means missing."""

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(("u1", 3)) if self.stored == ">u3" else np.dtype(self.stored)

    def decode(self, records: np.ndarray) -> np.ndarray:
        """Floats with NaN for missing; bytes for text; integers where there is neither scale nor fill."""
        stored = records[self.name]
        if self.dtype.kind == "S":
            return stored
        stored = stored.astype(np.int64)
        if self.stored == ">u3":
            stored = stored[..., 0] << 16 | stored[..., 1] << 8 | stored[..., 2]
        values = self.scale.decode(stored) if self.scale else stored
        return values if self.fill is None else np.where(stored == self.fill, np.nan, values)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """What is missing or does not fit becomes the fill value; it is an error where there is none."""
        if self.dtype.kind == "S":
            return np.char.ljust(np.asarray(values, self.dtype), self.dtype.itemsize)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.asarray(values, np.float64)
            stored = np.rint(self.scale.encode(values) if self.scale else values)
        if self.stored == ">u3":
            low, high = 0, 2**24 - 1
        else:
            low, high = np.iinfo(self.dtype).min, np.iinfo(self.dtype).max
        fits = (stored >= low) & (stored <= high)
        if self.fill is None and not fits.all():
            raise ValueError(f"{self.name} cannot hold {values[~fits].flat[0]}")
        whole = np.where(fits, stored, self.fill or 0).astype(np.int64)
        return whole[..., None] >> np.array([16, 8, 0]) & 255 if self.stored == ">u3" else whole


@dataclass(frozen=True)
class Spare:
    """Bytes of zero fill."""

    name: str
    size: int

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(("u1", (self.size,)))


@dataclass(frozen=True)
class Repeat:
    """A group of fields that a record holds several times over."""

    name: str
    layout: "Layout"
    count: int

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((self.layout.dtype, (self.count,)))


class Layout:
    """Members in the order in which they are stored, with no padding between them."""

    def __init__(self, *members: Field | Spare | Repeat) -> None:
        self.members = members
        self.fields = {member.name: member for member in members if isinstance(member, Field)}
        self.dtype = np.dtype([(member.name, member.dtype) for member in members])

    def columns(self, *names: str) -> tuple[Column, ...]:
        return tuple(self.fields[name].column for name in names or self.fields)

    def decode(self, records: np.ndarray, *names: str) -> dict[str, np.ndarray]:
        """The named fields, or all. Repeated groups are decoded through their own layout."""
        return {name: self.fields[name].decode(records) for name in names or self.fields}

    def encode(self, values: Mapping[str, np.ndarray | float | bytes], shape: int | tuple[int, ...]) -> np.ndarray:
        """Records of `shape`, zero where `values` is silent. A repeated group is given ready encoded."""
        records = np.zeros(shape, self.dtype)
        for name, given in values.items():
            records[name] = self.fields[name].encode(np.asarray(given)) if name in self.fields else given
        return records


def plain(name: str, stored: str, scale: Scale | None = None, fill: int | None = None) -> Field:
    """A field that is no column by itself, such as the hour of a time."""
    return Field(Column(name, "1", name), stored, scale, fill)


def slots_of(record_us: np.ndarray, sample_us: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For an encoder: each sample's record and slot, packed from the front. Both times ascend."""
    record = np.searchsorted(record_us, sample_us, side="right") - 1
    return record, np.arange(len(record)) - np.searchsorted(record, record)
