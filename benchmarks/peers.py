"""Other people's decoders, timed in a process of their own. They are baselines, never oracles."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.samples import sample

PEERS = Path(os.environ.get("DMSPFLOW_PEERS") or Path(sys.prefix) / "peers")

_PROGRAM = """
import sys, time
{prepare}
for name in sys.argv[1:]:
    started = time.process_time()
    {decode}
    print("seconds", time.process_time() - started)
"""
_PYDMSP = _PROGRAM.format(prepare="import pydmsp", decode="pydmsp.make_transform_dataset(name)")
_DMSP_SSM = _PROGRAM.format(prepare="from dmsp_ssm import Reader", decode="Reader().parse(name).records")


def pydmsp_seconds(paths: list[Path]) -> list[float]:
    # It unpacks this one file on import, and finds its inputs only in the working directory.
    return _seconds(_PYDMSP, paths, sample("ssj/j5f1607276.gz"))


def dmsp_ssm_seconds(paths: list[Path]) -> list[float]:
    return _seconds(_DMSP_SSM, paths)


def _seconds(program: str, paths: list[Path], *also: Path) -> list[float]:
    if not PEERS.exists():
        sys.exit(f"the peers are not installed in {PEERS}: `make benchmark` installs them")
    with tempfile.TemporaryDirectory() as folder:
        for path in {*paths, *also}:
            shutil.copyfile(path, Path(folder, path.name))
        command = [sys.executable, "-W", "ignore", "-c", program, *(path.name for path in paths)]
        printed = subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(PEERS)}, text=True)
    return [float(line.split()[1]) for line in printed.splitlines() if line.startswith("seconds ")]
