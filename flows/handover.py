"""What a caller in the same process hands to a flow beside its parameters, which must be plain data.

A flow reaches these through the module: Dask pickles a flow with its globals, and cannot pickle these.
"""

from collections.abc import Callable
from contextvars import ContextVar

from dmspflow.pipeline.ingestion import Run

progress: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("progress", default=None)
# The command line plans an ingestion and starts its workers first, so that they work while Prefect starts.
started_run: ContextVar[Run | None] = ContextVar("started_run", default=None)
