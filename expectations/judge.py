"""What the library is handed. Great Expectations takes seconds to load, so that waits for the first call."""

from collections.abc import Iterator, Sequence

from dmspflow.judging import Observation, Outcome


def judge(suite: str, observations: Sequence[Observation]) -> list[list[Outcome]]:
    from dmspflow.expectations.validation import validate

    return validate(suite, observations) if observations else []


def make_data_docs(by_product: dict[str, list[Observation]]) -> Iterator[tuple[str, bytes]]:
    from dmspflow.expectations.data_docs import data_docs

    return data_docs(by_product)
