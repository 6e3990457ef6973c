"""Gunzips a source, within a limit, and saves what it can of a damaged stream."""

import zlib
from collections.abc import Iterator
from contextlib import suppress

import deflate

from dmspflow.errors import Undecodable
from dmspflow.formats.findings import Notes

# A day of MFR text at 12 samples a second, the largest real file, is about 135 MB.
MAX_BYTES = 512 * 1024 * 1024
CORRUPT_GZIP = "corrupt_gzip"

_MAGIC = b"\x1f\x8b\x08"
_STEP = 4096
_MAX_LAYERS = 3


def too_large() -> Undecodable:
    return Undecodable(f"it holds more than the limit of {MAX_BYTES >> 20} MiB, unpacked", "too_large")


def unpack(data: bytes, notes: Notes) -> bytes | bytearray:
    """The content, told by its magic bytes. Web servers sometimes gzip a gzipped file again."""
    content: bytes | bytearray = data
    for _ in range(_MAX_LAYERS):
        if content.startswith(_MAGIC):
            content = _gunzip_whole(content) or _gunzip_with_care(content, notes)
    return content


def unpack_start(data: bytes, size: int) -> bytes:
    """Up to `size` bytes of content, from the start of a file."""
    for _ in range(_MAX_LAYERS):
        if data.startswith(_MAGIC):
            start = bytearray()
            for piece in _inflate(data, Notes()):
                start += piece
                if len(start) >= size:
                    break
            data = bytes(start)
    return data[:size]


def _gunzip_whole(data: bytes | bytearray) -> bytearray | None:
    """The fast way, for one sound member."""
    checksum, size = int.from_bytes(data[-8:-4], "little"), int.from_bytes(data[-4:], "little")
    if 0 < size <= MAX_BYTES:
        with suppress(deflate.DeflateError, ValueError):
            content = deflate.gzip_decompress(data, size)
            # libdeflate stops after the first member, so check that this was also the last.
            if deflate.crc32(content) == checksum:
                return content
    return None


def _gunzip_with_care(data: bytes | bytearray, notes: Notes) -> bytes:
    # Sized before anything is kept, so that a bomb costs no memory.
    size = 0
    for piece in _inflate(data, Notes()):
        size += len(piece)
        if size > MAX_BYTES:
            raise too_large()
    return b"".join(_inflate(data, notes))


def _inflate(data: bytes | bytearray, notes: Notes) -> Iterator[bytes]:
    position = produced = 0
    while data.startswith(_MAGIC, position):
        stream = zlib.decompressobj(31)
        step = _STEP
        while not stream.eof:
            chunk = data[position : position + step]
            if not chunk:
                message = f"the gzip stream is cut off at byte {position} (byte {produced} of the content)"
                notes.add("cut_off_gzip", message, byte_offset=position, unreadable_bytes=1)
                return
            checkpoint = stream.copy()
            try:
                piece = stream.decompress(chunk)
            except zlib.error as error:
                if step > 1:  # go over it again byte by byte, to save what precedes the fault
                    stream, step = checkpoint, 1
                    continue
                message = (
                    f"the gzip stream is corrupt at or before byte {position} (byte {produced} of the "
                    f"content; {str(error).rpartition(': ')[2]}): every row read from it is flagged"
                )
                notes.add(CORRUPT_GZIP, message, byte_offset=position, unreadable_bytes=len(data) - position)
                return
            position += len(chunk) - len(stream.unused_data)
            produced += len(piece)
            yield piece
    if rest := len(data[position:].strip(b"\0")):
        message = f"{rest:,} bytes after the end of the gzip stream, at byte {position}, were passed over"
        notes.add("junk", message, byte_offset=position, unreadable_bytes=rest)
