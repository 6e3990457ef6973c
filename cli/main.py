"""The dmspflow command: how it starts and ends."""

import atexit
import gc
import os
import signal
import sys

from typer import Typer

from dmspflow.cli.commands import build_app
from dmspflow.cli.output import EXIT_FAILED, EXIT_USAGE, print_json, say
from dmspflow.errors import DmspflowError, UsageError
from dmspflow.forking import NO_IDLE_THREADS


def __getattr__(name: str) -> Typer:
    """`app`, with every command."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return build_app()


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _open_closed_streams()
    for name, value in NO_IDLE_THREADS.items():
        os.environ.setdefault(name, value)
    # Loading Prefect and Great Expectations makes a million objects, which the collector would keep visiting.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    try:
        build_app(*sys.argv[1:2])()
    except Exception as error:
        if os.environ.get("DMSPFLOW_DEBUG"):
            raise
        message = _explain(error)
        say(f"dmspflow: {message}", to_stderr=True)
        if "--json" in sys.argv:
            print_json({"error": message})
        sys.exit(EXIT_USAGE if isinstance(error, UsageError) else EXIT_FAILED)


def _open_closed_streams() -> None:
    """Or a worker's pipe, or a file of the lake, would take the number of one, and be printed to."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode, errors="backslashreplace"))


def _explain(error: Exception) -> str:
    if isinstance(error, DmspflowError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (DMSPFLOW_DEBUG=1 shows where)"
