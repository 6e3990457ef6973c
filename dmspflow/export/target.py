"""The file that a command was asked to write: it appears whole, or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dmspflow.errors import UsageError
from dmspflow.files import on_disk


def local_file(out: str | os.PathLike[str]) -> Path:
    text = os.fspath(out)
    if "://" in text:
        raise UsageError(f"{text} is a URL: give a local file")
    path = Path(os.path.realpath(os.path.expanduser(text)))
    if text.endswith(("/", os.sep)) or (path.exists() and not path.is_file()):
        raise UsageError(f"{text} is a folder or a device: give the name of a file")
    return path


@contextmanager
def drafts_for(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`, from which finished files can be renamed. It is always removed."""
    with on_disk("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".dmspflow-", dir=path.parent) as folder:
            yield Path(folder)
