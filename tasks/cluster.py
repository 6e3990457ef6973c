"""Sends calls to a Dask cluster as Prefect tasks, a few at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from prefect.futures import PrefectFuture, as_completed
from prefect_dask import DaskTaskRunner

from dmspflow.errors import DmspflowError
from dmspflow.tasks.stages import stage_task

_CONNECT_TIMEOUT_S = 15


class DaskCluster:
    def __init__(self, runner: DaskTaskRunner) -> None:
        self._runner = runner
        self.size = max(1, sum(runner.client.nthreads().values()))

    def __call__(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], /) -> Iterator[Any]:
        remaining = iter(calls)
        running: list[PrefectFuture] = []
        while True:
            for arguments in islice(remaining, 2 * self.size - len(running)):
                running.append(
                    self._runner.submit(stage_task(function.__name__), {"call": partial(function, *arguments)})
                )
            if not running:
                return
            finished = next(as_completed(running))
            running = [future for future in running if future is not finished]
            yield finished.result().content


@contextmanager
def dask_cluster(address: str) -> Iterator[DaskCluster]:
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_TIMEOUT_S}) as runner:
        try:
            cluster = DaskCluster(runner)
        except (OSError, ValueError) as error:
            raise DmspflowError(f"the Dask scheduler at {address} cannot be reached: {error}") from None
        yield cluster
