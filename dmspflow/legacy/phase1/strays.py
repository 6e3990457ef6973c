"""Finds what stands out of line on a database tape, which is in order of time and has no checksums."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from dmspflow.formats.clock import DAY_US, MINUTE_US


def out_of_order(time_us: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Times that do not lie between their neighbours, where those are in order. Each `run` is judged on its own."""
    joined = np.diff(run) == 0
    before = np.append(-np.inf, np.where(joined, time_us[:-1], -np.inf))
    after = np.append(np.where(joined, time_us[1:], np.inf), np.inf)
    return (before < after) & ((time_us < before) | (time_us > after))


def alone_in_day(time_us: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Times whose `group` has others, but none of their day and none a minute away."""
    days = list(zip(group.tolist(), (time_us // DAY_US).tolist(), strict=True))
    of_day, of_group = Counter(days), Counter(group.tolist())
    steps = np.concatenate([[False], (np.diff(time_us) == MINUTE_US) & (np.diff(group) == 0), [False]])
    return np.array([of_day[day] == 1 < of_group[day[0]] for day in days], bool) & ~steps[1:] & ~steps[:-1]


def outvoted(flights: Sequence[int], groups: Sequence[Hashable]) -> list[int]:
    """Each record's flight number; but where it alone in its group gives that one, the number that several give."""
    votes = Counter(zip(groups, flights, strict=True))
    commonest = {group: flight for (group, flight), count in reversed(votes.most_common()) if flight and count > 1}
    return [
        commonest.get(group, flight) if votes[group, flight] == 1 else flight
        for group, flight in zip(groups, flights, strict=True)
    ]
