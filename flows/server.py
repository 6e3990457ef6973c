"""Finds the Prefect server, or starts one that can keep schedules."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from dmspflow.errors import DmspflowError

_START_TIMEOUT_S = 180


def configured_server() -> str | None:
    """Its URL, once it has answered; None where none is set."""
    url = get_current_settings().api.url
    if url and (error := get_client(sync_client=True).api_healthcheck()):
        remedy = "start it, unset PREFECT_API_URL, or use --direct"
        raise DmspflowError(f"the Prefect server at {url} cannot be reached ({error}): {remedy}")
    return url


@contextmanager
def scheduling_server(port: int) -> Iterator[str]:
    """The configured server, or else one on loopback: Prefect's embedded server runs no scheduler."""
    if url := configured_server():
        yield url
        return
    if _is_listening(port):
        raise DmspflowError(f"port {port} is in use: choose another with --port, or set PREFECT_API_URL")
    url = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as server:
        try:
            deadline = time.monotonic() + _START_TIMEOUT_S
            while not _is_listening(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise DmspflowError("the Prefect server did not start: `prefect server start` shows why")
                time.sleep(0.1)
            os.environ["PREFECT_API_URL"] = url
            with temporary_settings({PREFECT_API_URL: url}):
                yield url
        finally:
            server.terminate()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
