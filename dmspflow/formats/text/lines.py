"""Text as lines of blank-separated words, however it was saved or joined, a block at a time."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dmspflow.formats.findings import Notes
from dmspflow.user_text import wide_encoding

# Small enough to stay in the processor's cache, and to confine the cost of a damaged number.
BLOCK_BYTES = 512 * 1024

# Ends a line without counting as one: it stands where a file was joined to one that had no final newline.
_SEAM = b"\x1e"
_END_OF_FILE = b"\x1a"
_NO_BREAK_SPACE = "\xa0".encode()
_PADDING = b" " * 32
_QUOTED = 40
_IS_BLANK = np.isin(np.arange(32), list(b"\t\n\v\f" + _SEAM))


@dataclass(frozen=True)
class Lines:
    """The lines of a block that are not blank."""

    text: bytes
    edges: np.ndarray
    """The offsets at which each word starts and ends, in turn."""
    first: np.ndarray
    """The index of each line's first word."""
    count: np.ndarray
    """The words of each line."""
    number: np.ndarray
    """As an editor shows it."""

    def __len__(self) -> int:
        return len(self.first)

    @property
    def characters(self) -> np.ndarray:
        return np.frombuffer(self.text, np.uint8)

    @property
    def starts(self) -> np.ndarray:
        return self.edges[::2]

    @property
    def ends(self) -> np.ndarray:
        return self.edges[1::2]

    def openings(self, width: int) -> np.ndarray:
        """A row for each line, of `width` characters from its first word on."""
        return sliding_window_view(self.characters, width)[self.starts[self.first]]

    def opens_with(self, *labels: str) -> np.ndarray:
        """For each line, the index of the label that it starts with, in either case; or -1."""
        openings = self.openings(8).view("<u8")[:, 0]
        result = np.full(len(self), -1)
        worded = np.flatnonzero(openings & 0x40)
        capitals = openings[worded] & ~(openings[worded] >> 1 & 0x2020202020202020)
        for index, label in enumerate(labels):
            mask = (1 << 8 * len(label)) - 1
            result[worded[capitals & mask == int.from_bytes(label.encode(), "little")]] = index
        return result

    def all_words(self, condition: np.ndarray) -> np.ndarray:
        """For each line, whether a condition holds for every word."""
        result = np.ones(len(self), bool)
        result[np.searchsorted(self.first, np.flatnonzero(~condition), side="right") - 1] = False
        return result

    def content(self, line: int, last: int | None = None) -> bytes:
        last = line if last is None else last
        return self.text[self.starts[self.first[line]] : self.ends[self.first[last] + self.count[last] - 1]]

    def wording(self, line: int) -> str:
        """Only comments and labels can hold more than ASCII, so a wrong guess at a code page changes no value."""
        try:
            return self.content(line).decode()
        except UnicodeDecodeError:
            return self.content(line).decode("cp1252", errors="replace")

    def note_unread(self, unread: np.ndarray, cause: str, notes: Notes, code: str = "damaged_line") -> None:
        """One finding for each run of lines that the mask marks."""
        for line, end in np.flatnonzero(np.diff(unread, prepend=False, append=False)).reshape(-1, 2).tolist():
            number, last = int(self.number[line]), int(self.number[end - 1])
            content = self.content(line, end - 1)
            place = f"line {number} was" if number == last else f"lines {number} to {last} were"
            quoted = ascii(self.content(line)[:_QUOTED].decode("latin-1"))
            message = f"{place} passed over, starting {quoted}: {cause}"
            notes.add(code, message, line=number, unreadable_bytes=len(content))


def plain_text(data: bytes | bytearray) -> bytes:
    """All of it at once: in UTF-8 if it was wider, and with Unix line ends."""
    return b"".join(map(_plain, _pieces(data, b"")))


def read_lines(data: bytes | bytearray, opener: bytes = b"") -> Iterator[Lines]:
    """`opener` starts a line wherever it stands, and a block ends before one if it can."""
    number = 1
    for piece in _pieces(data, opener):
        text = _plain(piece)
        lines, line_ends = _split(text.replace(opener, _SEAM + opener) if opener else text, number)
        number += line_ends
        if len(lines):
            yield lines


def _pieces(data: bytes | bytearray, opener: bytes) -> Iterator[bytes]:
    encoding = wide_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    view, pending = memoryview(data), b""
    for start in range(0, len(data), BLOCK_BYTES):
        raw = view[start : start + BLOCK_BYTES]
        is_last = start + BLOCK_BYTES >= len(data)
        text = pending + (decoder.decode(bytes(raw), is_last).encode() if decoder else raw)
        cut = len(text) if is_last else _last_break(text, opener)
        pending = text[cut:]
        yield text[:cut]


def _last_break(text: bytes, opener: bytes) -> int:
    if opener and (cut := text.rfind(opener, len(text) // 2)) > 0:
        return cut
    # A final carriage return may be half of a line end.
    return text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1 or len(text)


def _plain(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, _SEAM).replace(_NO_BREAK_SPACE, b" ")
    return text.replace(_END_OF_FILE, _SEAM)


def _split(text: bytes, first_number: int) -> tuple[Lines, int]:
    """The lines, and how many line ends were passed."""
    text = b"".join([_SEAM, text, _SEAM, _PADDING])
    characters = np.frombuffer(text, np.uint8)
    controls = np.flatnonzero(characters < 32)
    codes = characters[controls]
    in_word = characters > 32
    # Other control characters are damage: as blanks they could shorten a number unseen.
    in_word[controls[~_IS_BLANK[codes]]] = True
    edges = np.flatnonzero(in_word[1:] != in_word[:-1]).astype(np.int32)
    edges += 1
    is_break = (codes == ord("\n")) | (codes == ord(_SEAM))
    words_before = np.searchsorted(edges, controls[is_break].astype(np.int32), side="right") // 2
    line_ends = np.cumsum(codes[is_break] == ord("\n"))
    count = np.diff(words_before)
    used = np.flatnonzero(count)
    return Lines(text, edges, words_before[used], count[used], first_number + line_ends[used]), int(line_ends[-1])
