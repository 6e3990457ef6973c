"""Reads the bytes of a source."""

from dmspflow import s3
from dmspflow.errors import AbsentError, DmspflowError
from dmspflow.formats.compression import MAX_BYTES, too_large
from dmspflow.sources.offer import Offer


def fetch(offer: Offer, at_most: int | None = None) -> bytes:
    """The file as it is stored; or its start, where reading `at_most` bytes saves work."""
    if at_most is None and (offer.size or 0) > MAX_BYTES:
        raise too_large()
    if offer.content is not None:
        return offer.content
    if offer.copy_at:
        return fetch(Offer(offer.copy_at, offer.name))
    try:
        if offer.is_local:
            with open(offer.location, "rb") as file:
                return file.read(at_most)
        if offer.location.startswith("s3://"):
            with s3.explained("read", offer.location):
                is_long = at_most is not None and (offer.size or 0) > at_most
                return s3.filesystem().cat_file(offer.location, end=at_most if is_long else None)
    except FileNotFoundError:
        raise AbsentError("it is no longer there") from None
    except OSError as error:
        raise DmspflowError(f"it cannot be read: {error.strerror}") from None
    from dmspflow.sources.web import request  # aiohttp is slow to load, and seldom needed

    return request("GET", offer.location, offer.root or offer.location, offer.size).body
