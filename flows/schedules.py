"""Runs flows on schedules, from this process."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from prefect import serve
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from dmspflow.errors import UsageError

# A run that comes due while the last is still going is dropped: the next one does its work.
_NEVER_OVERLAP = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)


@dataclass(frozen=True)
class Scheduled:
    flow: Any
    parameters: dict[str, Any]
    when: str | timedelta
    """A cron expression in UTC, or an interval."""


def as_deployment(name: str, scheduled: Scheduled) -> Any:
    when = scheduled.when
    try:
        schedule = Cron(when, timezone="UTC") if isinstance(when, str) else Interval(when)
    except ValueError:
        raise UsageError(f"{when!r} is not a cron expression, such as '0 * * * *'") from None
    return scheduled.flow.to_deployment(
        name,
        schedule=schedule,
        parameters=scheduled.parameters,
        concurrency_limit=_NEVER_OVERLAP,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def serve_forever(deployments: list[Any]) -> None:
    """The schedules are paused when this ends."""
    serve(*deployments, print_starting_message=False)
