"""Tells a file's format: by its content first, and by its name for what the content lacks."""

from dataclasses import dataclass

from dmspflow.errors import Undecodable, Unrecognised
from dmspflow.formats.contract import Claim, Format
from dmspflow.formats.names import undecorated
from dmspflow.granule import Granule
from dmspflow.products import FORMATS
from dmspflow.selection import Selection

_MARKUP = (b"<!doctype", b"<html", b"<?xml", b"<head", b"<body", b"<error", b"<h1", b"<title")
_OTHER_PACKING = {
    "zip": (0, b"PK\x03\x04"),
    "tar": (257, b"ustar"),
    "bzip2": (0, b"BZh"),
    "xz": (0, b"\xfd7zXZ"),
    "compress (.Z)": (0, b"\x1f\x9d"),
}


@dataclass(frozen=True)
class Named:
    format: Format
    claim: Claim
    is_proper: bool
    """The name is an archive name, not one that only contains it, like that of a plot or a checksum."""


def read_name(name: str) -> Named | None:
    plain = undecorated(name)
    matches = [(format, match) for format in FORMATS.values() if (match := format.name_pattern.search(plain))]
    if not matches:
        return None
    format, match = max(matches, key=lambda found: len(found[1][0]))
    return Named(format, format.claim(match), match[0] == plain)


def identify(name: str, start: bytes) -> tuple[Format, Claim]:
    """`start` is the first `SNIFF_BYTES` of the gunzipped content."""
    named = read_name(name)
    # Before any sniffing, which would find the records in a bundle, and take its files for one.
    for packing, (offset, magic) in _OTHER_PACKING.items():
        if start.startswith(magic, offset):
            refusal = Undecodable if named and named.is_proper else Unrecognised
            raise refusal(f"it is packed with {packing}: unpack it first; only gzip is read", "packed")
    if named and named.format.sniff(start):
        return named.format, named.claim
    for format in FORMATS.values():
        if format.sniff(start):
            # The name of another format still says which satellite and day it was meant to be.
            return format, named.claim if named else Claim()
    if named is None or not named.is_proper:
        raise Unrecognised("neither its name nor its content is of a format that dmspflow reads", "unrecognised")
    if not start:
        raise Undecodable("the file is empty", "empty")
    if start.removeprefix(b"\xef\xbb\xbf").lstrip()[:16].lower().startswith(_MARKUP):
        raise Undecodable("it is an HTML or XML page, probably a server's error page, not data", "error_page")
    # Its start may be damaged, and the rest sound.
    return named.format, named.claim


def may_be_selected(name: str, selection: Selection) -> bool:
    """False only where the name shows that the file is outside the selection."""
    named = read_name(name) if selection != Selection() else None
    if named is None:
        return True
    claim = named.claim
    return (
        any(selection.has_product(product.name) for product in named.format.products)
        and (claim.satellite is None or selection.has_satellite(claim.satellite))
        and selection.has_days(*claim.days)
    )


def claimed_granule(name: str) -> Granule | None:
    named = read_name(name)
    if named and named.format.products and named.claim.satellite and named.claim.day:
        return Granule(named.format.products[0].name, named.claim.satellite, named.claim.day)
    return None
