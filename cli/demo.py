from pathlib import Path
from typing import Annotated

from typer import Argument

from dmspflow.cli import options


def demo(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put everything.")] = Path("demo"),
    workers: options.WorkerCount = None,
    direct: options.Direct = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate input files, and run the whole chain on them, offline."""
    from dmspflow.cli.ingest import ingest
    from dmspflow.simulate.archive import write_archive

    write_archive(folder / "archive")
    ingest([str(folder / "archive")], str(folder / "lake"), workers=workers, direct=direct, as_json=as_json)
