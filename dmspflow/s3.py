"""The connection to S3, and its errors in plain words."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dmspflow.errors import StorageError


def filesystem() -> Any:
    """Set up by the usual `AWS_*` variables."""
    import s3fs

    return s3fs.S3FileSystem(
        # The cache would hide other writers.
        use_listings_cache=False,
        endpoint_url=os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"),
        # s3fs retries five times by itself; botocore's own retries would multiply that.
        config_kwargs={"connect_timeout": 10, "read_timeout": 60, "retries": {"max_attempts": 1}},
    )


def stamp_of(info: dict[str, Any]) -> str:
    return str(info.get("ETag") or info.get("LastModified")).strip('"')


@contextmanager
def explained(action: str, url: str) -> Iterator[None]:
    """Turns what s3fs and botocore raise into a `StorageError`. A missing or existing key passes through."""
    from aiohttp import ClientError as ConnectionFailure
    from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

    try:
        yield
    except (OSError, BotoCoreError, ClientError, ConnectionFailure) as error:
        code = error_code(error)
        if code == "NoSuchBucket":
            cause = "the bucket does not exist"
        elif isinstance(error, FileNotFoundError | FileExistsError):
            raise
        elif isinstance(error, NoCredentialsError):
            cause = "there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        elif isinstance(error, PermissionError):
            cause = f"access was refused ({error}): check the AWS credentials and their rights"
        else:
            cause = f"{code}: {error}" if code else str(error) or type(error).__name__
        raise StorageError(f"cannot {action} {url}: {cause}") from error


def error_code(error: BaseException) -> str | None:
    response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None
