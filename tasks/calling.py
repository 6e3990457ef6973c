"""How tasks and subflows are called: through Prefect, or within `directly` as plain functions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.context import FlowRunContext, TaskRunContext
from prefect.utilities.engine import link_state_to_flow_run_result

from dmspflow.errors import TransientError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_RETRY_DELAYS_S = [5.0, 30.0]
_direct = ContextVar("direct", default=False)


@contextmanager
def directly() -> Iterator[None]:
    """Within it, our tasks and `subflow` call plain functions, and nothing reaches or starts a Prefect server."""
    token = _direct.set(True)
    try:
        yield
    finally:
        _direct.reset(token)


def is_recorded() -> bool:
    """Whether this code is part of a run that Prefect keeps a record of."""
    return not _direct.get() and bool(TaskRunContext.get() or FlowRunContext.get())


def _is_transient(_: Task, __: TaskRun, state: State) -> bool:
    return isinstance(state.data, TransientError)


class StageTask(Task[Arguments, Result]):
    """A Prefect task that `directly` can bypass. Receipts decide what is skipped, so it caches and stores nothing."""

    def __init__(self, fn: Callable[Arguments, Result], **options: Any) -> None:
        defaults: dict[str, Any] = {
            "name": fn.__name__.strip("_").replace("_", "-"),
            "cache_policy": NO_CACHE,
            "persist_result": False,
            "retries": len(_RETRY_DELAYS_S),
            "retry_delay_seconds": _RETRY_DELAYS_S,
            "retry_condition_fn": _is_transient,
        }
        super().__init__(fn, **(defaults | options))

    def __call__(self, *args: Any, wait_for: Any = None, **kwargs: Any) -> Result:  # type: ignore[override]
        if _direct.get():
            return self.fn(*args, **kwargs)
        result = super().__call__(*args, wait_for=wait_for, **kwargs)
        _unlink_parts(result)
        return result


def _unlink_parts(result: object) -> None:
    """Prefect knows fields and keys by their `id`, and would draw an edge to any record that shares one, like `()`."""
    if context := FlowRunContext.get():
        held = [getattr(result, one.name) for one in fields(result)] if is_dataclass(result) else ()
        for part in result if isinstance(result, dict) else held:
            if not is_dataclass(part):
                context.run_results.pop(id(part), None)


def stage(
    run_name: str | Callable[..., str] | None = None,
) -> Callable[[Callable[Arguments, Result]], StageTask[Arguments, Result]]:
    """Declares a `StageTask`. `run_name` is a function of its `parameters`, or a template: `check {plan.label}`."""
    return lambda function: StageTask(function, task_run_name=run_name)


def subflow(flow: Flow, *args: Any, wait_for: Any = None, **kwargs: Any) -> Any:
    """Call a flow, and give its result. Within `directly`, only its body is run."""
    if _direct.get():
        result = flow.fn(*args, **kwargs)
        return result.data if isinstance(result, State) else result
    state: Any = flow(*args, wait_for=wait_for, return_state=True, **kwargs)
    result = state.result()
    # Prefect itself draws no edge from the result of a flow that ends in a state with a name of its own.
    # In a list, or it would also draw one from every key that the result shares with another.
    link_state_to_flow_run_result(state, [result])
    return result
