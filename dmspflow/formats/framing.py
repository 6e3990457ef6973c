"""Finds the fixed-length records in a file that may be cut off, byte-swapped or interrupted by junk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dmspflow.errors import Undecodable
from dmspflow.formats.contract import SNIFF_BYTES
from dmspflow.formats.findings import Notes

RecordTest = Callable[[np.ndarray], np.ndarray]
Buffer = bytes | bytearray

_RECORDS_PER_BLOCK = 2048
_CANDIDATES_PER_BLOCK = 256


def all_zero(records: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(records).view(np.uint8).reshape(len(records), records.itemsize).max(axis=1) == 0


@dataclass(frozen=True)
class Records:
    records: np.ndarray
    offsets: np.ndarray
    """Each record's first byte, in the gunzipped content."""

    def note_untimed(self, untimed: np.ndarray, group: str, notes: Notes) -> None:
        """Report the slots of a repeated group that are passed over. `untimed` has one row per record."""
        slots, start = cast(Any, self.records.dtype.fields)[group][:2]
        size = slots.base.itemsize
        notes.drop("samples with no valid time", np.count_nonzero(untimed))
        for record in np.flatnonzero(untimed.any(axis=1)):
            count = int(untimed[record].sum())
            offset = int(self.offsets[record] + start + untimed[record].argmax() * size)
            message = f"{count} samples from byte {offset} have no valid time, and were passed over"
            notes.add("junk", message, byte_offset=offset, unreadable_bytes=count * size)


@dataclass(frozen=True)
class Framing:
    """Each test takes an array of records, and says of each whether it passes."""

    title: str
    dtype: np.dtype
    has_header: RecordTest
    """Lenient, for a record that stands where one is due. It is also tried at every byte, so must be cheap."""
    is_whole: RecordTest
    """Strict, through to the record's last bytes, for a record next to damage."""
    is_filler: RecordTest = all_zero

    def sniff(self, start: bytes) -> bool:
        return self._starts_well(start) or any(
            len(self._whole_in(data, dtype, 0, 2 * dtype.itemsize)) for data, dtype in self._orders(start)
        )

    def read(self, data: Buffer, notes: Notes) -> Records:
        """Every whole record but filler, in the declared byte order."""
        content, dtype = self._choose_order(data)
        if content is not data or dtype != self.dtype:
            notes.add("byte_swapped", "the file is byte-swapped, and was read as such", "info")
        runs = self._walk(content, dtype, notes)
        if not runs:
            raise Undecodable(f"its {len(data):,} bytes hold no whole {self.title} record", "no_records")
        size = dtype.itemsize
        pieces = [np.frombuffer(content, dtype, (stop - start) // size, start) for start, stop in runs]
        records = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, dtype=dtype)
        offsets = np.concatenate([np.arange(start, stop, size) for start, stop in runs])
        return Records(records.astype(self.dtype, copy=False), offsets)

    def _orders(self, data: Buffer) -> list[tuple[Buffer, np.dtype]]:
        """As declared, written by a little-endian machine, and with each pair of bytes exchanged."""
        exchanged = np.frombuffer(data, np.uint16, len(data) // 2).byteswap().tobytes()
        return [(data, self.dtype), (data, self.dtype.newbyteorder()), (exchanged, self.dtype)]

    def _starts_well(self, data: Buffer) -> bool:
        first = np.frombuffer(data, self.dtype, min(len(data) // self.dtype.itemsize, 8))
        return bool(len(first) and self.has_header(first).all() and self.is_whole(first).all())

    def _choose_order(self, data: Buffer) -> tuple[Buffer, np.dtype]:
        if self._starts_well(data):
            return data, self.dtype
        orders = self._orders(data)
        for start in range(0, len(data), SNIFF_BYTES):
            found = [len(self._whole_in(*order, start, start + SNIFF_BYTES)) for order in orders]
            if any(found):
                return orders[int(np.argmax(found))]
        return orders[0]

    def _whole_in(self, data: Buffer, dtype: np.dtype, start: int, stop: int) -> np.ndarray:
        """The offsets from `start` up to `stop` at which a whole record begins."""
        count = min(stop, len(data) - dtype.itemsize + 1) - start
        if count <= 0 or data.count(0, start, stop + dtype.itemsize) >= count + dtype.itemsize:
            return np.empty(0, np.int64)
        at_every_byte: np.ndarray = np.ndarray(count, dtype, data, start, strides=(1,))
        candidates = np.flatnonzero(self.has_header(at_every_byte))
        blocks = np.array_split(candidates, len(candidates) // _CANDIDATES_PER_BLOCK + 1)
        return start + np.concatenate([block[self.is_whole(at_every_byte[block])] for block in blocks])

    def _next_whole(self, data: Buffer, dtype: np.dtype, start: int) -> int:
        width = 2 * dtype.itemsize
        while start < len(data):
            if len(found := self._whole_in(data, dtype, start, start + width)):
                return int(found[0])
            start += width
            width = min(2 * width, SNIFF_BYTES)
        return len(data)

    def _follow(self, data: Buffer, dtype: np.dtype, position: int) -> tuple[list[int], int]:
        """The offsets of the records in step with `position`, and where those and the filler among them end."""
        size = dtype.itemsize
        offsets: list[int] = []
        while count := min((len(data) - position) // size, _RECORDS_PER_BLOCK):
            block = np.frombuffer(data, dtype, count, position)
            headed = self.has_header(block)
            others = np.flatnonzero(~headed)
            faults = others[~self.is_filler(block[others])]
            sound = int(faults[0]) if len(faults) else count
            offsets += (position + size * np.flatnonzero(headed[:sound])).tolist()
            position += size * sound
            if sound < count:
                break
        return offsets, position

    def _walk(self, data: Buffer, dtype: np.dtype, notes: Notes) -> list[tuple[int, int]]:
        """The byte ranges that hold whole records."""
        size = dtype.itemsize
        offsets: list[int] = []
        position = 0
        while position < len(data):
            found, fault = self._follow(data, dtype, position)
            # The next record may begin inside the last one, if that lost bytes.
            resume = fault if fault == len(data) else self._next_whole(data, dtype, max(fault - size + 1, position))
            if found and found[-1] + size == fault < len(data):
                last = np.frombuffer(data, dtype, 1, found[-1])
                if resume < fault or not self.is_whole(last)[0]:
                    fault = found.pop()
            fault = min(fault, resume)
            notes.drop("filler records", (fault - position) // size - len(found))
            offsets += found
            self._note_damage(data, fault, resume, notes)
            position = resume
        starts = np.array(offsets, np.int64)
        runs = np.split(starts, np.flatnonzero(np.diff(starts) != size) + 1)
        return [(int(run[0]), int(run[-1]) + size) for run in runs if len(run)]

    def _note_damage(self, data: Buffer, start: int, stop: int, notes: Notes) -> None:
        length = stop - start
        if not length:
            return
        if stop == len(data) and length < self.dtype.itemsize:
            code = "cut_off"
            message = f"the file is cut off: {length:,} bytes at byte {start} are less than a record"
        else:
            code = "junk"
            message = f"{length:,} bytes at byte {start} are no whole {self.title} record, and were passed over"
        notes.add(code, message, byte_offset=start, unreadable_bytes=length)
