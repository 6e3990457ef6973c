"""Spares the tests a computation that they would repeat thousands of times, with the same result."""

import hashlib
import os
import pickle
import uuid
from pathlib import Path

FOLDER = "VERDICTS_OF_THIS_TEST_RUN"
_replace = os.replace  # as it is before a test makes it fail


def take_shortcuts():
    """Great Expectations judges each distinct table of figures once in a run."""
    from dmspflow.expectations import validation

    really = validation.failing_rows

    def remembered(suite, checks, frame):
        asked = repr((suite, checks, frame.to_dict("list")))
        # On disk, so that the forks that are killed learn from each other.
        path = Path(os.environ[FOLDER], hashlib.sha256(asked.encode()).hexdigest())
        if not path.exists():
            (draft := path.with_name(uuid.uuid4().hex)).write_bytes(pickle.dumps(really(suite, checks, frame)))
            _replace(draft, path)
        return pickle.loads(path.read_bytes())

    validation.failing_rows = remembered
