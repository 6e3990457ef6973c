"""What a decoder noticed about a file."""

from dataclasses import dataclass, field
from typing import Literal, SupportsInt

Severity = Literal["info", "warning", "error"]

LISTED_PER_CODE = 20


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    """Gives the place, where there is one. Whoever shows it adds the file's name."""
    severity: Severity = "warning"
    """`info` is harmless, `warning` means doubt or loss, and `error` keeps the file out of the lake."""
    byte_offset: int | None = None
    line: int | None = None
    unreadable_bytes: int = 0

    def __str__(self) -> str:
        return self.message


@dataclass
class Notes:
    """Collects the findings of one file, and counts what was dropped from it."""

    listed: list[Finding] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)
    unreadable_bytes: int = 0
    _seen: dict[tuple[str, Severity], int] = field(default_factory=dict)

    def add(
        self,
        code: str,
        message: str,
        severity: Severity = "warning",
        *,
        byte_offset: int | None = None,
        line: int | None = None,
        unreadable_bytes: int = 0,
    ) -> None:
        """Give `unreadable_bytes` where part of the file is passed over as damaged."""
        self.unreadable_bytes += unreadable_bytes
        seen = self._seen[code, severity] = self._seen.get((code, severity), 0) + 1
        if seen <= LISTED_PER_CODE:
            self.listed.append(Finding(code, message, severity, byte_offset, line, unreadable_bytes))

    def drop(self, reason: str, count: SupportsInt) -> None:
        if int(count):
            self.dropped[reason] = self.dropped.get(reason, 0) + int(count)

    @property
    def findings(self) -> list[Finding]:
        more = [
            Finding(code, f"{seen - LISTED_PER_CODE:,} more findings of the kind {code}", severity)
            for (code, severity), seen in self._seen.items()
            if seen > LISTED_PER_CODE
        ]
        return self.listed + more
