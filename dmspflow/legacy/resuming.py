"""Notes a finished step's result, so that a later run of either phase need not do it again."""

from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from dmspflow.files import write_whole

Result = TypeVar("Result")


def recall(path: Path, kind: type[Result]) -> Result | None:
    with suppress(FileNotFoundError, NotADirectoryError, msgspec.DecodeError):
        return msgspec.json.decode(path.read_bytes(), type=kind)
    return None


def remember(path: Path, result: Result) -> Result:
    write_whole(path, msgspec.json.encode(result))
    return result
