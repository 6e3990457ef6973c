"""The declaration of one expectation."""

from collections import defaultdict
from dataclasses import dataclass

from dmspflow.judging import Observation


@dataclass(frozen=True)
class Check:
    """A figure must lie between two bounds, both included. It does not apply where the figure is absent."""

    name: str
    measure: str
    expects: str
    """What must hold, as the docs say it."""
    says: str
    """What went wrong. A template for `observed` and the observation's other figures."""
    low: float | None = None
    high: float | None = None
    blocking: bool = False

    @property
    def expected(self) -> str:
        if self.low == self.high:
            return f"{self.low:g}"
        if self.low is None or self.high is None:
            return f"at most {self.high:g}" if self.low is None else f"at least {self.low:g}"
        return f"{self.low:g} to {self.high:g}"

    def message(self, observation: Observation) -> str:
        return self.says.format_map(defaultdict(str, observation, observed=observation[self.measure]))


Suites = dict[str, tuple[Check, ...]]
