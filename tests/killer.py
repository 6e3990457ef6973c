"""Runs commands in forks of one warm process, each killed with SIGKILL just before its Nth write to a lake."""

import itertools
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

from dmspflow.cli.commands import build_app
from dmspflow.expectations.judge import judge
from tests.shortcuts import take_shortcuts
from tests.support import CHECKOUT, InlineWorkers, cli


@contextmanager
def killer(module=__name__):
    """Gives `run(step, *arguments)`, which is True if the command was killed and False if it got to its end."""
    command = [sys.executable, "-m", module]
    with subprocess.Popen(command, cwd=CHECKOUT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def run(step, *arguments):
            print(json.dumps([step, list(map(str, arguments)), dict(os.environ)]), file=process.stdin, flush=True)
            status = int(process.stdout.readline())
            assert status in (0, -signal.SIGKILL)
            return status != 0

        yield run


def die_at(step):
    from dmspflow.storage.bucket import S3Store
    from dmspflow.storage.disk import DiskStore

    writes = itertools.count()

    def fatal(write):
        def counted(*arguments):
            if next(writes) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return write(*arguments)

        return counted

    for store, names in (
        (DiskStore, ("put", "put_file", "create", "delete")),
        (S3Store, ("put", "create", "copy", "delete")),
    ):
        for name in names:
            setattr(store, name, fatal(getattr(store, name)))


def serve(command):
    """Calls `command(step, *arguments)` in a fork for each request. It returns an exit status, unless it is killed."""
    import s3fs  # noqa: F401

    import dmspflow.flows.chain  # noqa: F401
    from dmspflow.pipeline import ingestion

    ingestion.Workers = InlineWorkers
    take_shortcuts()
    build_app()  # loads the commands once, not in each fork
    for line in sys.stdin:
        step, arguments, environment = json.loads(line)
        if not (child := os.fork()):
            os.environ.update(environment)
            os._exit(command(step, *arguments))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


def doomed_cli(step, *arguments):
    die_at(step)
    return cli(*arguments).status


if __name__ == "__main__":
    judge("rows", [{"rows": 1}])
    serve(doomed_cli)
