"""The judge that the library is handed."""

from collections.abc import Sequence

from dmspflow.judging import Observation, Outcome


def judge(suite: str, observations: Sequence[Observation]) -> list[list[Outcome]]:
    # Great Expectations takes seconds to load, which a run with nothing new should not pay.
    from dmspflow.expectations.validation import validate

    return validate(suite, observations) if observations else []
