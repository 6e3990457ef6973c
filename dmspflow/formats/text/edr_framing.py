"""Finds the minutes of an EDR file by their labels, and reads each into a row of values."""

import re
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from dmspflow.errors import Undecodable
from dmspflow.formats import clock
from dmspflow.formats.findings import Notes
from dmspflow.formats.text.edr_alignment import align
from dmspflow.formats.text.edr_layout import (
    FIELDS,
    HEADING,
    INTEGER_FILL,
    IS_INTEGER,
    LAYOUTS,
    MINUTE_FIELDS,
    REAL,
    REAL_FILL,
    RPA_FIELDS,
    SECTIONS,
    SLOTS,
    MinuteLayout,
    sets_of,
)
from dmspflow.formats.text.fortran import FIXED_LIMIT, read_numbers
from dmspflow.formats.text.lines import Lines, read_lines
from dmspflow.satellites import FLIGHTS

OPENER = b"RECORD, EDR"
# Five characters tell the labels apart, so the rest may be worded otherwise.
_LABELS = tuple(section.label[:5] for section in SECTIONS)
_HEADING, _EPHEMERIS = 0, 1
_EP_DENSITIES = _LABELS.index("EP AV")
_HEADING_WORDS = len(HEADING.label.split())
_BEFORE_SUFFIX = re.compile(r".*?\bTIME\W*", re.IGNORECASE)
_WIDEST_INTEGER = 9
_DATE_SLOT = 1


@dataclass(frozen=True)
class Minutes:
    time: np.ndarray
    values: np.ndarray
    """A row for each minute, as `edr_layout.COLUMNS` divides it; NaN for a fill and for what was not read."""
    lost: np.ndarray
    """Which of the values stood on damaged lines."""
    is_dc: np.ndarray
    line: np.ndarray
    file: np.ndarray
    """Which of the file's `headings` came last before the minute."""

    def __getitem__(self, rows: np.ndarray) -> "Minutes":
        return self if rows.all() else Minutes(*(getattr(self, field.name)[rows] for field in fields(self)))


def read_minutes(data: bytes | bytearray, notes: Notes) -> tuple[Minutes, list[str]]:
    """The minutes, and what follows `TIME` in each heading that opens a file, after an empty entry."""
    headings = [""]
    blocks = [block for lines in read_lines(data, OPENER) if (block := _read_block(lines, headings, notes))]
    if not blocks:
        raise Undecodable("it holds no whole minute of SSIES EDR data", "no_records")
    joined = (np.concatenate([getattr(block, field.name) for block in blocks]) for field in fields(Minutes))
    return Minutes(*joined), headings


def _read_block(lines: Lines, headings: list[str], notes: Notes) -> Minutes | None:
    kind = lines.opens_with(*_LABELS)
    openers = np.flatnonzero((kind == _HEADING) & (lines.count > _HEADING_WORDS))
    earlier_files = len(headings) - 1
    headings += [_BEFORE_SUFFIX.sub("", lines.wording(line)[:400], count=1) for line in openers.tolist()]

    numbers, readable = read_numbers(lines, np.repeat(kind < 0, lines.count))
    # The numbers on each line: none on a label, and -1 where it cannot be read.
    count = np.where(lines.all_words(readable), lines.count * (kind < 0), -1)
    bounds, line_of, is_dc = _frame(lines, kind, count)
    values = np.full((len(bounds), len(FIELDS)), np.nan)
    lost = np.zeros(values.shape, bool)
    incomplete = np.flatnonzero((line_of < 0).any(axis=1)).tolist()
    gaps = [(minute, _gap(lines, line_of[minute], is_dc[minute])) for minute in incomplete]
    for layout, own in zip(LAYOUTS, (~is_dc, is_dc), strict=True):
        if own.any():
            line_of[own], values[own], lost[own] = _gather(layout, line_of[own], lines, numbers, count)

    zero_filled = ((values == 0) | np.isnan(values))[:, MINUTE_FIELDS["hhmm"] + 1 :].all(axis=1)
    zero_filled &= (values[:, MINUTE_FIELDS["altitude_km"]] == 0) | (values[:, MINUTE_FIELDS["date"]] == 0)
    zero_filled |= (values[:, MINUTE_FIELDS["flight"] : MINUTE_FIELDS["altitude_km"] + 1] == 0).all(axis=1)
    notes.drop("zero-filled minutes", np.count_nonzero(zero_filled))
    time, kept = _times(values)
    kept &= np.isin(values[:, MINUTE_FIELDS["flight"]], FLIGHTS) & ~zero_filled
    is_damaged = (line_of.min(axis=1) < 0) | (bounds[:, 1] - bounds[:, 0] != SLOTS)
    dated = np.flatnonzero(kept)
    kept[dated] = ~(is_damaged[dated] & _ends_as_a_lost_minute(values[dated], time[dated]))

    in_minute = np.zeros(len(lines) + 1, np.int8)
    np.add.at(in_minute, bounds[kept | zero_filled], (1, -1))
    outside = np.cumsum(in_minute)[:-1] == 0
    cause = "no whole minute with a date, a time and a satellite stands there"
    lines.note_unread(outside, cause, notes, "damaged_minute")
    unread = ~outside
    unread[line_of[line_of >= 0]] = False
    lines.note_unread(unread, "the minute has no such line at that place", notes)
    for minute, (number, label) in gaps:
        if kept[minute] and not unread[slice(*bounds[minute])].any():
            notes.add("missing_line", f"a line of {label} is missing, near line {number}", line=number)
    if not kept.any():
        return None
    file = earlier_files + np.searchsorted(openers, bounds[:, 0], side="right")
    return Minutes(time, values, lost, is_dc, lines.number[line_of[:, _DATE_SLOT]], file)[kept]


def _gap(lines: Lines, line_of: np.ndarray, is_dc: bool) -> tuple[int, str]:
    """The number of the line at which a minute first lacks one, and that section's label."""
    slot = int(np.argmax(line_of < 0))
    number = lines.number[line_of[slot - 1]] + 1 if slot else lines.number[line_of[line_of >= 0][0]]
    return int(number), LAYOUTS[int(is_dc)].section_of[slot].label


def _frame(lines: Lines, kind: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each minute: the range of its lines, the line in each slot or -1, and whether it has the DC layout."""
    labelled = np.flatnonzero(kind >= 0)
    order = kind[labelled]
    opens = (order == _HEADING) | (np.diff(order, prepend=len(SECTIONS)) < 0)
    # Where the heading is lost, the date still stands before the ephemeris.
    starts = np.unique((labelled[opens] - (order[opens] == _EPHEMERIS)).clip(0))
    bounds = np.stack([starts, np.append(starts, len(kind))[1:]], axis=1)
    bounds = bounds[bounds[:, 1] - bounds[:, 0] > SLOTS // 2]
    line_of = bounds[:, :1] + np.arange(SLOTS)
    found = kind.take(line_of, mode="clip")
    is_sweep, is_dc = ((found == layout.kind).all(axis=1) & (line_of[:, -1] < bounds[:, 1]) for layout in LAYOUTS)
    is_usual = (is_sweep | is_dc) & (line_of[:, -1] == bounds[:, 1] - 1)
    for minute in np.flatnonzero(~is_usual).tolist():
        start, end = bounds[minute]
        contents = [lines.content(line) for line in range(start, end)]
        is_repeat = np.array([False, *(one == other for one, other in pairwise(contents))])
        fits = [align(layout, kind[start:end], count[start:end], is_repeat) for layout in LAYOUTS]
        as_sweep, as_dc = (np.count_nonzero(fit >= 0) for fit in fits)
        is_dc[minute] = as_dc > as_sweep or _EP_DENSITIES in kind[start:end]
        fit = fits[int(is_dc[minute])]
        line_of[minute] = np.where(fit >= 0, start + fit, -1)
    dated = line_of[:, _DATE_SLOT] >= 0
    return bounds[dated], line_of[dated], is_dc[dated]


def _gather(
    layout: MinuteLayout, line_of: np.ndarray, lines: Lines, numbers: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`line_of` without the lines that do not fit their slots, the rows of values, and which of those are lost."""
    words = count[line_of]
    sound = (line_of >= 0) & (words >= layout.least) & (words <= layout.most)
    word = lines.first[line_of][:, layout.slot] + layout.word
    read = numbers.take(word, mode="clip")
    read[words[:, layout.slot] <= layout.word] = np.nan

    fixed = np.flatnonzero(FIELDS[layout.column] != REAL)
    minute, field = np.nonzero((np.abs(read[:, fixed]) >= FIXED_LIMIT) & (read[:, fixed] != REAL_FILL))
    sound[minute, layout.slot[fixed[field]]] = False

    # A real where an integer belongs shows that fields have shifted.
    integers = np.flatnonzero(IS_INTEGER[layout.column])
    whole, at = read[:, integers], word[:, integers].clip(max=len(numbers) - 1)
    shifted = ~np.isnan(whole) & ((whole != np.rint(whole)) | (lines.ends[at] - lines.starts[at] > _WIDEST_INTEGER))
    minute, field = np.nonzero(shifted)
    sound[minute, layout.slot[integers[field]]] = False
    read[:, integers] = np.where(whole == INTEGER_FILL, np.nan, whole)

    # A line cut inside its first or last number would still read, as a wrong one: it lacks its point or its exponent.
    is_outer = (layout.word == 0) | (layout.word == layout.most[layout.slot] - 1)
    outer = np.flatnonzero((FIELDS[layout.column] == REAL) & is_outer)
    is_whole = _has_point_and_exponent(lines, word[:, outer].clip(max=len(numbers) - 1))
    minute, field = np.nonzero(~is_whole & ~np.isnan(read[:, outer]) & (is_whole.mean() > 0.5))
    sound[minute, layout.slot[outer[field]]] = False

    unsound = ~sound[:, layout.slot]
    read[unsound | (read == REAL_FILL)] = np.nan
    values = np.full((len(line_of), len(FIELDS)), np.nan)
    lost = np.zeros(values.shape, bool)
    values[:, layout.column], lost[:, layout.column] = read, unsound
    return np.where(sound, line_of, -1), values, lost


def _has_point_and_exponent(lines: Lines, word: np.ndarray) -> np.ndarray:
    start, end, characters = lines.starts[word], lines.ends[word], lines.characters
    has_point = np.any([characters[start + place] == ord(".") for place in range(3)], axis=0)
    has_exponent = np.any([characters[end - place] == sign for place in (3, 4) for sign in b"+-"], axis=0)
    return has_point & has_exponent & (end - start > 5)


def _times(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each minute's start, and whether it has one."""
    date, hhmm = (np.nan_to_num(values[:, MINUTE_FIELDS[name]], nan=-1).astype(np.int64) for name in ("date", "hhmm"))
    year, month, day = (date // 10_000).clip(0, 9999), date // 100 % 100, date % 100
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    is_time = (year >= clock.FIRST_YEAR) & (year <= clock.LAST_YEAR) & (month >= 1) & (month <= 12)
    is_time &= (days.astype("datetime64[M]") == months) & (hhmm >= 0) & (hhmm <= 2400) & (hhmm % 100 < 60)
    return days.astype(np.int64) * clock.DAY_US + (hhmm // 100 * 60 + hhmm % 100) * clock.MINUTE_US, is_time


def _ends_as_a_lost_minute(values: np.ndarray, time_us: np.ndarray) -> np.ndarray:
    """Whether a minute's sweeps run on into the gap after it, as when lines are lost from it into a later one."""
    second, start_s = sets_of(values, "rpa", len(RPA_FIELDS))[..., 0], time_us // clock.SECOND_US
    step_s = np.diff(start_s, append=0)
    since_s = (second - start_s[:, None]) % 86_400
    in_gap = (second > 0) & (since_s >= 60) & (since_s < np.where(step_s > 0, step_s, 43_200)[:, None])
    # One sweep may be centred just past its minute.
    return in_gap.sum(axis=1) > 1
