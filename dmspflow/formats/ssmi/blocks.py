"""Walks a Data Exchange Format file block by block. Its two containers differ only in the fill between blocks."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dmspflow.formats.findings import Notes
from dmspflow.formats.framing import Buffer
from dmspflow.formats.ssmi.descriptions import DOCUMENTED, LEAD_BYTES, ORBIT_HEADER, SCAN_HEADER, SCENE, Description
from dmspflow.formats.ssmi.product import SCENES

RECORD_BYTES = 1300
FRAME_BYTES = 12_798
CHECKSUM_BYTES = 2
PRODUCT_ID, SEQUENCE, DESCRIPTION, SCAN, END = "product", "sequence", "description", "scan", "end"
DESCRIPTION_MODE = b"\x03\x11"
SEQUENCE_MODE = b"\x03\x13"

_OVERHEAD_BYTES = LEAD_BYTES + CHECKSUM_BYTES
# The specification gives a data block the length of 62 scenes, though it holds 64.
_MISPRINTED_SCENES = 62
_PRODUCT_START = re.compile(rb"\x00\x0e.{8}.?SMIEDR", re.DOTALL)
_FILL = re.compile(rb"[\x00\xa5]*+")
_POSSIBLE_START = re.compile(rb"\x00(?=[\x06-\x20]|.\x03\x11)", re.DOTALL)
# The others are told by their length alone, which many a pair of bytes resembles.
_UNMISTAKABLE = (PRODUCT_ID, SEQUENCE, DESCRIPTION, SCAN)


class Block(NamedTuple):
    """A scan's header and its data block count as one, whatever fill lies between them."""

    kind: str
    start: int
    stop: int
    scenes_start: int = 0
    before_junk: bool = False

    @property
    def scene_bytes(self) -> int:
        return (self.stop - CHECKSUM_BYTES - self.scenes_start) // SCENES

    def body(self, data: Buffer) -> bytes:
        """Of a scan, that of its header."""
        words = data[self.start] << 8 | data[self.start + 1]
        return bytes(data[self.start + LEAD_BYTES : self.start + 2 * words - CHECKSUM_BYTES])


def in_stored_order(data: Buffer) -> Buffer | None:
    """`data`, or `data` with each pair of bytes exchanged: whichever has a product block in its first record."""
    if _PRODUCT_START.search(data, 0, RECORD_BYTES):
        return data
    if _PRODUCT_START.search(_exchanged(data[:RECORD_BYTES])):
        return _exchanged(data)
    return None


def _exchanged(data: Buffer) -> bytearray:
    even = len(data) & ~1
    result = bytearray(data)
    result[0:even:2], result[1:even:2] = data[1:even:2], data[0:even:2]
    return result


class Walk:
    """Gives the sound blocks in turn, and reports what lies between them."""

    def __init__(self, data: Buffer, notes: Notes) -> None:
        self.data, self.notes = data, notes
        self.empty_scans = 0
        """The zeroed scans passed so far."""
        self._origin = 0
        self._header_kinds = {3: END}
        self._scene_bytes: dict[int, int] = {}
        for subject, description in DOCUMENTED.items():
            self.expect(subject, description)

    def expect(self, subject: str, description: Description) -> None:
        """Know blocks of this size too, from here on."""
        size = description.section_bytes
        if subject != SCENE:
            self._header_kinds.setdefault((size + _OVERHEAD_BYTES + 1) // 2, subject)
        elif size >= 8:  # the length of a shorter block would begin with a zero, like a header's
            for scenes in (SCENES, _MISPRINTED_SCENES):
                self._scene_bytes.setdefault((scenes * size + _OVERHEAD_BYTES) // 2, size)

    def __iter__(self) -> Iterator[Block]:
        size = len(self.data)
        position, last_kind = 0, END
        start, block = self._after(0)
        while True:
            if start - position >= RECORD_BYTES - 2 and last_kind != END:
                self._note_zeroed(position, start)
            if start == size:
                return
            if block is None or block.stop > size:
                position, last_kind = self._next_sound(start + 1, size), END
                self._note_damage(start, position)
                start, block = position, self._at(position)
                continue
            next_start, following = self._after(block.stop)
            if next_start < size and not (following and following.kind in _UNMISTAKABLE):
                # A block that lost bytes reaches into the next one.
                overrun = self._next_sound(start + 1, block.stop) < block.stop
                unheralded = block.kind == ORBIT_HEADER and last_kind != DESCRIPTION
                if overrun or (unheralded and not self._has_spacecraft_id(block)):
                    block = None
                    continue
                block = block._replace(before_junk=following is None)
            if block.kind == SCAN_HEADER:
                self._note_lone_header(block, next_start)
            else:
                self._origin = start if block.kind == PRODUCT_ID else self._origin
                yield block
                if block.kind == DESCRIPTION:
                    next_start, following = self._after(block.stop)
            position, last_kind = block.stop, block.kind
            start, block = next_start, following

    def _after(self, position: int) -> tuple[int, Block | None]:
        """Where the fill from `position` ends, and the block there."""
        start = self._past_fill(position)
        # A short block's length begins with a zero, which looks like fill.
        if position < start < len(self.data) and (block := self._at(start - 1)):
            return start - 1, block
        return start, self._at(start)

    def _past_fill(self, position: int) -> int:
        fill = _FILL.match(self.data, position)
        return fill.end() if fill else position

    def _words(self, start: int) -> int:
        return int.from_bytes(self.data[start : start + 2])

    def _at(self, start: int) -> Block | None:
        """It may reach past the end of the file."""
        data, words = self.data, self._words(start)
        stop = start + 2 * words
        kind = self._header_kinds.get(words)
        if kind == SCAN_HEADER:
            second = self._past_fill(stop)
            if size := self._scene_bytes.get(self._words(second)):
                return Block(SCAN, start, second + _OVERHEAD_BYTES + SCENES * size, second + LEAD_BYTES)
        mode = data[start + 2 : start + LEAD_BYTES]
        if _PRODUCT_START.match(data, start):
            kind = PRODUCT_ID
        elif mode == SEQUENCE_MODE and words == 13:
            kind = SEQUENCE
        elif mode == DESCRIPTION_MODE and stop <= len(data) and words > 5 and words == 5 + 6 * data[start + LEAD_BYTES]:
            kind = DESCRIPTION
        return Block(kind, start, stop) if kind else None

    def _next_sound(self, position: int, limit: int) -> int:
        """The start of the first block from `position` on that is no chance likeness; `limit` or more if none."""
        for candidate in _POSSIBLE_START.finditer(self.data, position, limit + LEAD_BYTES):
            block = self._at(candidate.start())
            if block is None or block.stop > len(self.data):
                continue
            if block.kind in _UNMISTAKABLE:
                return block.start
            if block.kind == ORBIT_HEADER and self._has_spacecraft_id(block):
                following = self._after(block.stop)[1]
                if following and following.kind == SCAN:
                    return block.start
        return limit

    def _has_spacecraft_id(self, block: Block) -> bool:
        """Scene 15 has for a counter what an orbit header has for a length, but no small number after it."""
        return self._words(block.start + LEAD_BYTES) == 0

    def _note_zeroed(self, start: int, stop: int) -> None:
        # Zeros up to the end of a frame are its fill.
        reach = stop - self._origin
        frame_fill = reach % FRAME_BYTES == 0 and reach % RECORD_BYTES != 0 and self.data[stop - 1] == 0
        if not frame_fill and (count := self.data.count(0, start, stop) // (RECORD_BYTES - 2)):
            self._note_empty(count, start)

    def _note_lone_header(self, block: Block, next_start: int) -> None:
        room = next_start - block.stop
        if room >= RECORD_BYTES - 14:
            self._note_empty(1, block.start)
        else:
            self._note_damage(block.start, block.stop, next_start == len(self.data))

    def _note_empty(self, count: int, start: int) -> None:
        self.empty_scans += count
        note_zeroed_scans(count, start, self.notes)

    def _note_damage(self, start: int, stop: int, at_end: bool = False) -> None:
        length = stop - start
        block = self._at(start)
        if at_end or (stop == len(self.data) and (length < RECORD_BYTES or (block and block.stop > stop))):
            code, message = (
                "cut_off",
                f"the file is cut off: {length:,} bytes at byte {start} are no whole block or scan",
            )
        else:
            code, message = "junk", f"{length:,} bytes at byte {start} are no whole block or scan, and were passed over"
        self.notes.add(code, message, byte_offset=start, unreadable_bytes=length)


def note_zeroed_scans(count: int, offset: int, notes: Notes) -> None:
    notes.drop("zeroed scans", count)
    notes.add("zeroed_scan", f"{count:,} zeroed scans at byte {offset} were passed over", byte_offset=offset)
