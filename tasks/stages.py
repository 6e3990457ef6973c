"""Makes a Prefect task of a stage."""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, cast

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from dmspflow.errors import TransientError
from dmspflow.runtime import Function

_RETRY_DELAYS_S = [5.0, 30.0]


class _Closed:
    """Prefect and Dask walk through every item of a collection or a dataclass, but not into this."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _is_transient(_: Task, __: TaskRun, state: State) -> bool:
    return isinstance(state.data, TransientError)


def _run_stage(call: Callable[[], Any]) -> Any:
    started = time.monotonic()
    result = call()
    get_run_logger().info("Finished in %.1f s", time.monotonic() - started)
    return _Closed(result)


@cache
def stage_task(name: str) -> Any:
    """Receipts decide what is skipped, so Prefect caches and stores nothing."""
    return task(
        name=name.strip("_").replace("_", "-"),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_DELAYS_S),
        retry_delay_seconds=_RETRY_DELAYS_S,
        retry_condition_fn=_is_transient,
    )(_run_stage)


def as_task(function: Function, /) -> Function:
    def run(*args: Any, **kwargs: Any) -> Any:
        return stage_task(function.__name__)(partial(function, *args, **kwargs)).content

    return cast(Function, run)
