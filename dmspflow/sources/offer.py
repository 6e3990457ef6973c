"""A source file that has been found, and not yet read."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from dmspflow.formats.provenance import Provenance


@dataclass(frozen=True)
class Offer:
    location: str
    """An absolute path, or a URL."""
    name: str
    size: int | None = None
    stamp: str | None = None
    """Changes whenever the content does. None where the source gives no such sign."""
    provenance: Provenance | None = None
    root: str | None = None
    """The HTTP tree that a redirect must not leave."""
    copy_at: str | None = None
    """Where to read it, if not at its location."""
    content: bytes | None = field(default=None, repr=False)
    """Sent along to a worker that cannot reach the location."""

    @property
    def is_local(self) -> bool:
        return not is_url(self.location)


@dataclass(frozen=True)
class Problem:
    """Something that was not ingested, and why."""

    location: str
    reason: str

    def __str__(self) -> str:
        return f"{self.location}: {self.reason}"


@dataclass
class Listing:
    offers: list[Offer] = field(default_factory=list)
    unrecognised: list[str] = field(default_factory=list)
    """Locations that their names rule out, and that were never opened."""
    absent: list[Problem] = field(default_factory=list)
    failed: list[Problem] = field(default_factory=list)


def is_url(location: str) -> bool:
    return location.lower().startswith(("s3://", "http://", "https://"))


def is_like_url(text: str) -> bool:
    """Of any scheme but `file`; also with the one slash that `pathlib` leaves of two."""
    return "://" in text.removeprefix("file://") or text.lower().startswith(("s3:/", "http:/", "https:/"))


def name_in(url: str) -> str:
    return unquote(urlsplit(url).path.rstrip("/").rpartition("/")[2])
