"""Decoding GUVI's and SSUSI's real files, beside a bare read of every variable by the same library."""

import os
from functools import partial
from pathlib import Path

import psutil

from benchmarks.figures import Figure, cpu_seconds, show
from dmspflow.decoding import decode_bytes

SAMPLES = Path(os.environ.get("DMSPFLOW_SAMPLES") or Path(__file__).parents[2] / "shared" / "samples") / "guvi"
_REPEATS = 10


def _bare_read(path: Path) -> object:
    from netCDF4 import Dataset
    from scipy.io import readsav

    if path.suffix == ".sav":
        return readsav(path)
    with Dataset(path) as file:
        return [variable[...] for variable in file.variables.values()]


def _cpu_with_children() -> float:
    """The file is read in a child process."""
    return sum(sum(process.cpu_times()[:2]) for process in (psutil.Process(), *psutil.Process().children()))


def run() -> list[Figure]:
    figures = []
    for path in sorted(SAMPLES.glob("*")):
        decode = partial(decode_bytes, path.name, path.read_bytes())
        granule, started = decode().parts[0].granule, _cpu_with_children()
        for _ in range(_REPEATS):
            decode()
        spent, bare = (_cpu_with_children() - started) / _REPEATS, cpu_seconds(partial(_bare_read, path))
        figures.append(Figure(f"decode {granule}", f"{spent * 1000:.0f} ms", beside=f"bare read {bare * 1000:.0f} ms"))
    return figures


if __name__ == "__main__":
    show(run())
