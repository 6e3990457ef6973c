"""How a chain of stages is run: the same plain functions, with or without Prefect."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from dmspflow.judging import Judge

Function = TypeVar("Function", bound=Callable[..., Any])


class Stage(Protocol):
    def __call__(self, function: Function, /) -> Function:
        """The function as a visible step of the run: under Prefect, a task named after it."""


class Cluster(Protocol):
    size: int

    def __call__(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], /) -> Iterator[Any]:
        """Make the calls on machines that share no disk with this one; the results come in any order."""


def _as_it_is(function: Function) -> Function:
    return function


def _silently(activity: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Runtime:
    judge: Judge
    stage: Stage = _as_it_is
    workers: int | None = None
    """None means one for each core."""
    progress: Callable[[str, int, int], None] = _silently
    """Told the activity, and how much of it is done."""
    cluster: Cluster | None = None
