"""The connection to S3, and its errors in plain words."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from functools import lru_cache
from typing import Any

from dmspflow.errors import StorageError
from dmspflow.storage import patience

CONNECTIONS = 64
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_PASSING_CODES = ("RequestTimeout", "SlowDown")
# An address that has never answered is more often mistyped than down.
_WAITS_FOR_A_STRANGER = 4
_GIVE_UP_AFTER_S = 55
_connecting = threading.Lock()
before_get: ContextVar[Callable[[Any], None]] = ContextVar("before_get", default=lambda _: None)
"""Is given each attempt to get an object, once it is signed."""


class Refused(StorageError):
    """A 403. A bucket that may not be listed also gives it for an object that is not there."""


def filesystem() -> Any:
    """Set up by the usual `AWS_*` variables. With no credentials, requests are unsigned, as a public bucket takes."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("AWS_", "SSL_CERT_FILE")))
    with _connecting:
        return _connect(os.getpid(), tuple(settings))  # a connection does not survive a fork


@lru_cache(maxsize=4)
def _connect(_process: int, _settings: tuple) -> Any:
    import s3fs
    from aiobotocore.session import AioSession

    session = AioSession()
    # At this level it covers every request, those of s3fs's own listings too.
    session.register("needs-retry.s3", _Retrying().next_wait)
    session.register("before-send.s3.GetObject", lambda request, **_: before_get.get()(request))
    session.get_component("response_parser_factory").set_parser_defaults(timestamp_parser=parse_time)
    authorities = os.environ.get("AWS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE")
    return s3fs.S3FileSystem(
        session=session,
        anon=_is_anonymous(),
        skip_instance_cache=True,
        # The cache would hide other writers.
        use_listings_cache=False,
        # An object that is fetched in parts could be of two versions.
        max_concurrency=1,
        endpoint_url=os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"),
        client_kwargs={"verify": authorities} if authorities else {},
        config_kwargs={
            "connect_timeout": 10,
            "read_timeout": 60,
            "retries": {"mode": "standard", "total_max_attempts": 1},
            "max_pool_connections": CONNECTIONS,
        },
    )


def parse_time(text: str | float) -> datetime:
    """Of a listing or a header. botocore's own parser takes a second for every 25,000 objects listed."""
    from email.utils import parsedate_to_datetime

    from botocore.utils import parse_timestamp

    if isinstance(text, str):
        with suppress(ValueError):
            return parsedate_to_datetime(text) if text.endswith(" GMT") else datetime.fromisoformat(text)
    return parse_timestamp(text)


def _is_anonymous() -> bool:
    from botocore.session import Session

    if os.environ.get("AWS_NO_SIGN_REQUEST", "").lower() in ("1", "true", "yes"):
        return True
    with explained("find", "the AWS credentials"):
        return not os.environ.get("AWS_ACCESS_KEY_ID") and Session().get_credentials() is None


class _GaveUp(Exception):
    """Of a type that s3fs does not retry, which would multiply the waits."""


class _Retrying:
    def __init__(self) -> None:
        self.has_answered = False

    def next_wait(
        self, response: Any, attempts: int, caught_exception: Exception | None, request_dict: dict, **_: object
    ) -> float | None:
        """botocore's hook after each attempt. None ends the request."""
        from botocore.exceptions import ConnectionError

        self.has_answered |= response is not None
        fault = _passing_fault(response, caught_exception)
        if fault is None:
            return None
        waits = patience.waits() if patience.is_patient.get() else []
        if isinstance(caught_exception, ConnectionError) and not self.has_answered:
            waits = waits[:_WAITS_FOR_A_STRANGER]
        failing_s = time.monotonic() - request_dict["context"].setdefault("failing_since", time.monotonic())
        if attempts > len(waits) or failing_s > _GIVE_UP_AFTER_S:
            raise _GaveUp(fault + (f" (tried {attempts} times in {failing_s:.0f} s)" if waits else ""))
        return waits[attempts - 1]


def _passing_fault(response: Any, error: Exception | None) -> str | None:
    from botocore.exceptions import ConnectionError, HTTPClientError, IncompleteReadError, SSLError

    if response is None:
        is_passing = isinstance(error, ConnectionError | HTTPClientError | IncompleteReadError)
        return str(error) if is_passing and not isinstance(error, SSLError) else None
    status, code = response[0].status_code, response[1].get("Error", {}).get("Code", "")
    if status in _PASSING_STATUSES or code in _PASSING_CODES:
        return f"the store answered {status} {'' if code == str(status) else code}".rstrip()
    return None


def stamp_of(info: dict[str, Any]) -> str:
    return str(info.get("ETag") or info.get("LastModified")).strip('"')


@contextmanager
def explained(action: str, url: str) -> Iterator[None]:
    """Turns what s3fs and botocore raise into a `StorageError`. A missing or existing key passes through."""
    from aiohttp import ClientError as ConnectionFailure
    from botocore.exceptions import BotoCoreError, ClientError, SSLError

    try:
        yield
    except _GaveUp as error:
        raise patience.Unavailable(f"cannot {action} {url}: {error}") from None
    except (OSError, BotoCoreError, ClientError, ConnectionFailure) as error:
        code = error_code(error)
        if code == "NoSuchBucket":
            cause = "the bucket does not exist"
        elif isinstance(error, FileNotFoundError | FileExistsError):
            raise
        elif isinstance(error, PermissionError):
            raise Refused(f"cannot {action} {url}: {_why_refused(error)}") from error
        elif isinstance(error, SSLError):
            cause = _why_insecure(error.kwargs["error"])
        else:
            cause = f"{code}: {error}" if code else str(error) or type(error).__name__
        raise StorageError(f"cannot {action} {url}: {cause}") from error


def _why_refused(error: PermissionError) -> str:
    if filesystem().anon:
        return "access was refused, and there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
    return f"access was refused ({error}): check the AWS credentials and their rights"


def _why_insecure(error: Exception) -> str:
    if failure := getattr(error, "certificate_error", None):
        return (
            f"the server's certificate was not accepted ({getattr(failure, 'verify_message', failure)}): "
            "to trust your own authority, name its file in SSL_CERT_FILE or AWS_CA_BUNDLE"
        )
    return f"no TLS connection could be made ({error}): check the endpoint, and any SSL_CERT_FILE or AWS_CA_BUNDLE"


def error_code(error: BaseException) -> str | None:
    response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None
