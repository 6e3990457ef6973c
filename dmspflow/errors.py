"""Errors whose message is meant for the user, and is shown without a traceback."""


class DmspflowError(Exception):
    """The work could not be run or finished."""


class UsageError(DmspflowError, ValueError):
    """An argument makes no sense."""


class StorageError(DmspflowError):
    """The lake's disk or bucket refused a request."""


class TransientError(DmspflowError):
    """A failure that a later attempt may not meet."""


class AbsentError(DmspflowError):
    """A source is not where it was said to be."""


class Undecodable(DmspflowError):
    """A file cannot be understood. `cause` is a short code, such as `empty`."""

    def __init__(self, message: str, cause: str = "undecodable") -> None:
        super().__init__(message)
        self.cause = cause


class Unrecognised(Undecodable):
    """Neither a file's name nor its content is of a known format."""


class Incomplete(DmspflowError):
    """The run went through to its end, but some files failed. `summary` is its account."""

    def __init__(self, message: str, summary: dict | None = None) -> None:
        super().__init__(message)
        self.summary = summary or {}
