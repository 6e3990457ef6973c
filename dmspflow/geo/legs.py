"""Interpolation between timed fixes, never across a break."""

from dataclasses import dataclass

import numpy as np

# A minute, and the second by which a record's last sample can overrun it.
CARRY_US = 61_000_000
# With no neighbour to give a heading, a fix holds only for as long as the satellite takes to move 0.1°.
HOLD_US = 2_000_000


@dataclass(frozen=True)
class Legs:
    """For each wanted time, the pair of fixes that it is placed by."""

    start: np.ndarray
    fraction: np.ndarray
    """How far from `start` towards the next fix: outside 0 to 1 where carried, NaN where unknown."""
    carried: np.ndarray

    def amended(self, rows: np.ndarray, other: "Legs") -> "Legs":
        """With `other` in place of the given rows."""
        result = Legs(self.start.copy(), self.fraction.copy(), self.carried.copy())
        result.start[rows], result.fraction[rows], result.carried[rows] = other.start, other.fraction, other.carried
        return result

    def blend(self, values: np.ndarray) -> np.ndarray:
        """Interpolate along the last axis, which has one value per fix."""
        values = values.astype(np.float32)
        steps = np.diff(values, append=values[..., -1:])
        result = steps.take(self.start, axis=-1)
        result *= self.fraction
        result[..., np.flatnonzero(self.fraction == 0)] = 0  # a fix holds even if the next is missing
        result += values.take(self.start, axis=-1)
        return result


def _fix_before(fix_us: np.ndarray, time_us: np.ndarray) -> np.ndarray:
    """The last fix at or before each time; -1 where there is none."""
    if not (time_us[1:] >= time_us[:-1]).all():
        return np.searchsorted(fix_us, time_us, side="right") - 1
    # A search for each of the few fixes, in place of one for each of the many times.
    rows = np.diff(np.searchsorted(time_us, fix_us), prepend=0, append=len(time_us))
    return np.repeat(np.arange(-1, len(fix_us)), rows)


def find_legs(fix_us: np.ndarray, joined: np.ndarray, time_us: np.ndarray) -> Legs:
    """`fix_us` ascends, and `joined[i]` says whether fix i may be interpolated to fix i + 1.

    A time that no joined pair spans is carried on from the nearer run of fixes, for up to a minute.
    """
    # Padded, so that `joined_at[i + 2]` is defined for any i from -2 to the number of fixes.
    joined_at = np.concatenate([[False, False], joined, [False, False]])
    before = _fix_before(fix_us, time_us)
    start = before.copy()
    loose = np.flatnonzero(~joined_at.take(before + 2))

    left, right = before[loose], before[loose] + 1
    far = np.iinfo(np.int64).max
    since = np.where(left >= 0, time_us[loose] - fix_us[left], far)
    until = np.where(right < len(fix_us), fix_us.take(right, mode="clip") - time_us[loose], far)
    forward = joined_at[left + 1] & (since <= CARRY_US)
    backward = joined_at[right + 2] & (until <= CARRY_US) & ~(forward & (since <= until)) & (since > 0)
    nearest = np.where(since <= until, left, right)
    start[loose] = np.select([backward, forward], [right, left - 1], nearest)

    duration = np.diff(fix_us, append=fix_us[-1] + 1).clip(1).astype(np.float32)
    fraction = (time_us - fix_us.take(start)).astype(np.float32) / duration.take(start)
    alone = ~(forward | backward)
    distance = np.minimum(since, until)
    fraction[loose[alone]] = np.where(distance[alone] <= HOLD_US, 0, np.nan)
    carried = np.zeros(len(time_us), bool)
    carried[loose] = (distance > 0) & ~np.isnan(fraction[loose])
    return Legs(start, fraction, carried)
