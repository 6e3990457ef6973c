"""The runtime of a flow."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from dmspflow.expectations.judge import judge
from dmspflow.flows import handover
from dmspflow.runtime import Runtime
from dmspflow.tasks.stages import as_task


@contextmanager
def flow_runtime(workers: int | None = None, dask: str | None = None) -> Iterator[Runtime]:
    """Stages become tasks of the running flow."""
    runtime = Runtime(judge, as_task, workers)
    if display := handover.progress.get():
        runtime = replace(runtime, progress=display)
    with ExitStack() as stack:
        if dask:
            from dmspflow.tasks.cluster import dask_cluster  # Dask is slow to load, and seldom needed

            runtime = replace(runtime, cluster=stack.enter_context(dask_cluster(dask)))
        yield runtime
