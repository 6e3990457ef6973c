"""What the library asks of the expectations, which it does not import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Observation = Mapping[str, float | str | None]
"""Figures about one thing, by name. `subject` says what the thing is."""


@dataclass(frozen=True, slots=True)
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


def blockers(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.blocking and not outcome.success]
