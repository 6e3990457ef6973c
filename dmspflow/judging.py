"""What the library asks of the expectations, which it does not import."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from dmspflow.errors import DmspflowError

Observation = Mapping[str, float | str | None]
"""Figures about one thing, by name. `subject` says what the thing is."""


@dataclass(frozen=True)
class Outcome:
    check: str
    suite: str
    success: bool
    blocking: bool
    observed: float
    expected: str
    subject: str = ""
    message: str = ""
    """In plain words, where it failed."""


Judge = Callable[[str, Sequence[Observation]], list[list[Outcome]]]
"""Runs the named suite, and gives each observation the outcomes of the checks that apply to it."""


def blockers(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.blocking and not outcome.success]


def require(judge: Judge, suite: str, observations: Sequence[Observation]) -> list[Outcome]:
    """Judge a stage, and stop the run if it fails a blocking check."""
    outcomes = [outcome for judged in judge(suite, observations) for outcome in judged]
    if failed := blockers(outcomes):
        raise DmspflowError(f"{failed[0].subject or suite} failed the check {failed[0].check}: {failed[0].message}")
    return outcomes
