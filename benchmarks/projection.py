"""A projection, not a measurement: the measured cost of one day of each type, times the archive's files."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.figures import Figure, cpu_seconds, show
from benchmarks.samples import sample
from dmspflow.identify import read_name
from dmspflow.pipeline.jobs import Job, Order
from dmspflow.pipeline.preparing import prepare
from dmspflow.simulate.archive import write_archive
from dmspflow.sources.finding import find_one

# As the 2014 report lists them on 1 January 2014.
FILES = {
    "ssj": 34_251,
    "ssm": 26_582,
    "ephemeris": 32_684,
    "ssies_dm": 24_737,
    "ssies_sm": 24_734,
    "ssies_ep": 5728,
    "ssies_rpa": 22_252,
    "ssies_mp": 24_709,
    "ssies_edr": 17_546,
    "ssm_mfr": 18_123,
}


def run() -> list[Figure]:
    hours = parquet_gb = raw_gb = 0.0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulated = {named.format.name: path for path in write_archive(folder) if (named := read_name(path.name))}
        days = simulated | {"ssj": sample("ssj/j4f1303252.gz"), "ssm": sample("ssm/m1614060.dat.gz")}
        for format, files in FILES.items():
            work = partial(prepare, Job((find_one(str(days[format])),)), Order(str(folder / "lake")), folder / "staged")
            staged = [path for candidate in work().candidates for path in candidate.change.objects.values()]
            hours += files * cpu_seconds(work, 3) / 3600
            parquet_gb += files * sum(path.stat().st_size for path in staged) / 1e9
            raw_gb += files * days[format].stat().st_size / 1e9
    measured = f"{hours:.1f} CPU-hours in the workers; {parquet_gb:.0f} GB of Parquet; {raw_gb:.0f} GB of raw copies"
    beside = "SSJ and SSM from real days, the other types from simulated ones; downloads not included"
    return [Figure(f"Projection for the archive's {sum(FILES.values()):,} files", measured, "", beside)]


if __name__ == "__main__":
    show(run())
