"""HTTP requests with timeouts and retries, which never leave their root."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import unquote, urljoin, urlsplit

import aiohttp
import tenacity
from fsspec.asyn import sync
from fsspec.implementations.http import HTTPFileSystem
from yarl import URL

from dmspflow import __version__
from dmspflow.errors import AbsentError, DmspflowError, TransientError
from dmspflow.formats.compression import MAX_BYTES, too_large

_ATTEMPTS = 5
_MAX_REDIRECTS = 5
_LONGEST_WAIT_S = 120


class _Busy(TransientError):
    def __init__(self, message: str, retry_after: str) -> None:
        super().__init__(message)
        self.wait_s = min(int(retry_after), _LONGEST_WAIT_S) if retry_after.isdecimal() else 0


@dataclass(frozen=True)
class Response:
    url: str
    """After any redirects."""
    headers: Mapping[str, str]
    body: bytes


def is_within(url: str, root: str) -> bool:
    inner, outer = urlsplit(url), urlsplit(root)
    path = unquote(inner.path).replace("\\", "/")
    return (
        inner.scheme in (outer.scheme, "https")
        and inner.netloc.lower() == outer.netloc.lower()
        and (path + "/").startswith(unquote(outer.path))
        and ".." not in path.split("/")
    )


def request(method: str, url: str, root: str, expected_size: int | None = None) -> Response:
    """Raises `AbsentError` for what is not there, and `TransientError` once the retries are used up."""
    timeout_s = float(os.environ.get("DMSPFLOW_HTTP_TIMEOUT_S", 60))
    backoff = tenacity.wait_exponential(multiplier=float(os.environ.get("DMSPFLOW_HTTP_BACKOFF_S", 0.5)))
    filesystem = HTTPFileSystem(client_kwargs={"auto_decompress": False, "trust_env": True})

    def wait(state: tenacity.RetryCallState) -> float:
        return max(backoff(state), getattr(state.outcome and state.outcome.exception(), "wait_s", 0))

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(TransientError),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=wait,
        reraise=True,
    )
    try:
        return retrying(sync, filesystem.loop, _request, filesystem, method, url, root, expected_size, timeout_s)
    except TransientError as error:
        raise TransientError(f"{error}, in {_ATTEMPTS} attempts") from None


async def _request(
    filesystem: HTTPFileSystem, method: str, url: str, root: str, expected_size: int | None, timeout_s: float
) -> Response:
    session = await filesystem.set_session()
    options = {
        "allow_redirects": False,
        "headers": {"Accept-Encoding": "identity", "User-Agent": f"dmspflow/{__version__}"},
        "timeout": aiohttp.ClientTimeout(total=60 * timeout_s, sock_connect=timeout_s, sock_read=timeout_s),
    }
    try:
        for _ in range(_MAX_REDIRECTS):
            async with session.request(method, URL(url), **options) as response:
                if response.status not in (301, 302, 303, 307, 308):
                    _check_status(response)
                    body = b"" if method == "HEAD" else await _whole_body(response, expected_size)
                    return Response(url, response.headers, body)
                url = urljoin(url, response.headers.get("Location", ""))
            if not is_within(url, root):
                raise DmspflowError(f"it redirects to {url}, outside {root}: if the tree has moved, give its new root")
    except TimeoutError:
        raise TransientError(f"no answer within {timeout_s:g} s") from None
    except (aiohttp.InvalidURL, ValueError):
        raise DmspflowError("it is not a valid URL") from None
    except aiohttp.ClientError as error:
        raise TransientError(f"the connection failed ({error})") from None
    raise DmspflowError("it redirects in a circle")


def _check_status(response: aiohttp.ClientResponse) -> None:
    answer = f"the server answered {response.status} {response.reason}"
    if response.status in (404, 410):
        raise AbsentError(answer)
    if response.status in (408, 429) or (response.status >= 500 and response.status != 501):
        raise _Busy(answer, response.headers.get("Retry-After", ""))
    if response.status != 200:
        raise DmspflowError(answer)


async def _whole_body(response: aiohttp.ClientResponse, expected_size: int | None) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > MAX_BYTES:
            raise too_large()
    # aiohttp notices a body shorter than its own Content-Length, but not one that states none.
    if expected_size is not None and len(body) < expected_size:
        raise TransientError(f"only {len(body):,} of {expected_size:,} bytes arrived")
    return bytes(body)
