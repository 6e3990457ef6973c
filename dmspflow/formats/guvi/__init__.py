"""GUVI Level 2B from TIMED, and SSUSI's files of the same layouts from DMSP."""

import re

from dmspflow.formats.contract import Format, Product
from dmspflow.formats.guvi import products
from dmspflow.formats.guvi.containers import is_container
from dmspflow.formats.guvi.file_names import claim_of, name_pattern
from dmspflow.formats.guvi.reading import decode

_OURS = re.compile(rb"guvi|ssusi|ndpsorbit|starting.?orbit.?number")
# Only the whole file settles its layout, so these serve as no more than a label: all share one decoder.
_SIGNS = {
    "aurora": (b"edr aurora", b"mlt_grid_map"),
    "disk": (b"edr disk", b"piercepoint", b"_im_disk"),
    "limb": (b"limb", b"ndpsorbit"),
}


def _looks_like(start: bytes) -> str | None:
    if not is_container(start) or not _OURS.search(text := start.lower()):
        return None
    return next((layout for layout, signs in _SIGNS.items() if any(sign in text for sign in signs)), "disk")


def _format(layout: str, title: str, containing: str, *product: Product) -> Format:
    def sniff(start: bytes) -> bool:
        return _looks_like(start) == layout

    return Format(f"guvi_{layout}", title, product, name_pattern(containing), claim_of, sniff, decode, ("aliases",))


# A name is given to the first that it fits.
FORMATS: tuple[Format, ...] = (
    _format("level_1", "GUVI or SSUSI Level 1 (unsupported)", r"[._-](?:l1[abc]|sdr)"),
    _format("aurora", "GUVI or SSUSI aurora, Level 2B", "[_-]aur", products.AURORA),
    _format("limb", "GUVI limb profiles, Level 2B", "limb", products.LIMB),
    _format("disk", "GUVI or SSUSI day disk, Level 2B", "", products.DISK),
)
