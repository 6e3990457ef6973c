"""Finds the SSIES playbacks on an agency tape, whatever of it is damaged."""

from dataclasses import dataclass, field
from itertools import compress, groupby

import numpy as np

from dmspflow.legacy.phase1 import agency
from dmspflow.legacy.phase1.agency import LABEL_BYTES, RECORD_BYTES, SSIES_FILE, Label
from dmspflow.legacy.phase1.unpacking import CYCLE, find_ephemerides
from dmspflow.legacy.tapes import Record, Tape, fault_of, read_packed, six_bit_length
from dmspflow.legacy.words import UNIVAC_BITS, from_six_bit

# A day's worth. Each is given a whole record's room, however short it is.
_MAX_DAMAGED = 3000
_FILL_BYTES = (agency.LOGICAL_WORDS - agency.DATA_WORDS) * UNIVAC_BITS // 8


@dataclass
class Playback:
    start: Record
    information: bytes | None
    """Its information record, packed. None if that is lost, and the header has no copy."""
    records: list[Record] = field(default_factory=list)

    @property
    def label(self) -> Label | None:
        return agency.read_label(self.information) if self.information else None


@dataclass
class Survey:
    playbacks: list[Playback] = field(default_factory=list)
    experiments: dict[int, list[str]] = field(default_factory=dict)
    """By tape file, the names met in it. A file with no framing has them all in one."""
    faults: list[tuple[Record, str]] = field(default_factory=list)
    promised: list[tuple[Record, bytes]] = field(default_factory=list)
    """The entries of the SSIES headers, each with its header."""
    has_labels: bool = False
    """A whole header or information record was met, not merely words that spell a name."""

    def note(self, record: Record, message: str) -> None:
        self.faults.append((record, message))


def survey(tape: Tape) -> Survey:
    found = Survey()
    for file, records in groupby(tape.records, lambda record: record.file):
        sections = _sections(tape, list(records))
        names = [label.experiment for section in sections if (label := section.label)]
        found.has_labels |= bool(names)
        # Another experiment's header may have its own length, or no dates.
        if not names and tape.is_framed and (name := agency.experiment_of(_start_of(tape, sections[0].start))):
            names = [name]
        found.experiments[file] = list(dict.fromkeys(names))
        if SSIES_FILE in names:
            _take_playbacks(tape, sections, found)
        elif not names and (find_ephemerides(_data_of(tape, sections[0].records[:CYCLE]))[0] >= 0).any():
            found.note(sections[0].start, "the file has data records, but nothing says whose: they are passed over")
    taken = {playback.label for playback in found.playbacks}
    for header, entry in found.promised:
        if (label := agency.read_label(entry)) and label.logical_records and label not in taken:
            absent = f"{label.spacecraft_id} rev {label.rev}"
            found.note(header, f"{absent} is listed here, but no playback follows that agrees with it")
    return found


def _start_of(tape: Tape, record: Record) -> bytes:
    tape.stream.seek(record.offset)
    if record.length == six_bit_length(RECORD_BYTES):
        return from_six_bit(tape.stream.read(six_bit_length(LABEL_BYTES)))
    return tape.stream.read(min(record.length, LABEL_BYTES))


def _sections(tape: Tape, records: list[Record]) -> list[Playback]:
    """A file, cut before each header or information record."""
    sections: list[Playback] = []
    for record in records:
        if not fault_of(record, RECORD_BYTES) and agency.read_label(_start_of(tape, record)):
            sections.append(Playback(record, read_packed(tape.stream, record, RECORD_BYTES)))
        elif sections:
            sections[-1].records.append(record)
        else:
            sections.append(Playback(record, None, [record]))
    return sections


def _entries(record: bytes) -> list[bytes]:
    entries = (record[start : start + LABEL_BYTES] for start in range(0, RECORD_BYTES, LABEL_BYTES))
    return [entry for entry in entries if agency.read_label(entry)]


def _take_playbacks(tape: Tape, sections: list[Playback], found: Survey) -> None:
    present = {section.label for section in sections if section.records and not _is_header(section)}
    listed: list[bytes] = []
    for section in sections:
        label = section.label
        if label and label.experiment != SSIES_FILE:
            continue
        for record in section.records:
            if fault := fault_of(record, RECORD_BYTES):
                found.note(record, f"the record is {fault}")
        rest, follower = section.records, 0
        if label and section.information and _is_header(section):
            follower = len(listed)
            listed += _entries(section.information)
            found.promised += [(section.start, entry) for entry in listed[follower:]]
        elif label:
            follower = next((n + 1 for n, entry in enumerate(listed) if agency.read_label(entry) == label), len(listed))
            rest = _take_own(tape, section, _missing(listed, follower, present) is not None, found)
        # What is left over belongs to playbacks whose information record is lost.
        while any(not fault_of(record, RECORD_BYTES) for record in rest):
            entry = _missing(listed, follower, present)
            outcome = "the header's copy is used" if entry else "with no copy in a header, its data cannot be used"
            found.note(rest[0], f"a playback's information record is lost: {outcome}")
            lost = Playback(rest[0], entry and entry.ljust(RECORD_BYTES, b"\0"), rest)
            if len(rest) > (lost.label.physical_records if lost.label else len(rest)) or _is_damaged(rest[0]):
                lost.records = rest[1:]
            follower += 1
            rest = _take_own(tape, lost, _missing(listed, follower, present) is not None, found)


def _is_damaged(record: Record) -> bool:
    return bool(fault_of(record, RECORD_BYTES))


def _is_header(section: Playback) -> bool:
    """That of a file of one playback is the same as the information record, which follows it at once."""
    label = section.label
    if label is None or section.information is None:
        return False
    is_followed_by_lost_copy = (
        section.start.number == 1
        and len(section.records) == label.physical_records + 1
        and _is_damaged(section.records[0])
    )
    return not section.records or len(_entries(section.information)) > 1 or is_followed_by_lost_copy


def _missing(listed: list[bytes], index: int, present: set[Label | None]) -> bytes | None:
    return listed[index] if index < len(listed) and agency.read_label(listed[index]) not in present else None


def _take_own(tape: Tape, playback: Playback, next_is_missing: bool, found: Survey) -> list[Record]:
    """Adds the playback, and gives back the records that run on beyond it."""
    found.playbacks.append(playback)
    records, label = playback.records, playback.label
    if not (label and (declared := label.physical_records)):
        return []
    if sum(not _is_damaged(record) for record in records) > declared or (next_is_missing and len(records) > declared):
        damaged = [index for index, record in enumerate(records[: declared + 2]) if _is_damaged(record)]
        if declared in damaged or next_is_missing or (damaged and len(records) > declared + len(damaged)):
            end = declared if declared in damaged or next_is_missing else damaged[-1]
            playback.records = records[:end]
            return records[end:]
    if (start := _start_of_another(tape, records, declared)) is not None:
        playback.records = records[:declared]
        return records[start:]
    if len(records) != declared:
        found.note(playback.start, f"the playback should have {declared:,} data records, and has {len(records):,}")
    return []


def _start_of_another(tape: Tape, records: list[Record], declared: int) -> int | None:
    """Where its data begins, if a playback runs on into one of which nothing else tells."""
    if len(records) <= declared:
        return None
    first = max(declared - 2, 0)
    places, seconds = find_ephemerides(_data_of(tape, records[first : declared + 2]))
    for index in np.flatnonzero(places == 0).tolist():
        # A count may be too low, and then the times go on. The logical record before lies two physical ones back.
        goes_on = index >= 2 and places[index - 2] >= 0 and abs(seconds[index] - seconds[index - 2]) in (60, 86_340)
        if first + index >= declared and not goes_on:
            return first + index
    return None


def _data_of(tape: Tape, records: list[Record]) -> np.ndarray:
    """Zero where a record is damaged."""
    data = np.zeros((len(records), RECORD_BYTES), np.uint8)
    for index, record in enumerate(records):
        if not _is_damaged(record):
            data[index] = np.frombuffer(read_packed(tape.stream, record, RECORD_BYTES), np.uint8)
    return data


def in_sequence(tape: Tape, playback: Playback, found: Survey) -> tuple[list[Record | None], np.ndarray]:
    """The data records in their true places, None where one is missing; and their bytes, zero where unusable.

    Logical records are found by counting, so one record too few or too many would spoil all that follow.
    """
    surplus = set([record for record in playback.records if _is_damaged(record)][_MAX_DAMAGED:])
    records = [record for record in playback.records if record not in surplus]
    data = _data_of(tape, records)
    is_copy = np.append(False, (data[1:] == data[:-1]).all(axis=1))[: len(data)] & data.any(axis=1)
    for record in compress(records, is_copy):
        found.note(record, "the record repeats the one before it, and is passed over")
    records, data = list(compress(records, ~is_copy)), data[~is_copy]
    places = find_ephemerides(data)[0]
    # With no ephemeris after it, a missing record shows only by the zero fill that ends a playback coming early.
    is_one_short = (label := playback.label) and 0 < len(data) == label.physical_records - 1
    if is_one_short and places[-1] < 0 and data[-1].any() and not data[-1, -_FILL_BYTES:].any():
        places[-1] = len(data) % CYCLE
    order: list[int] = []
    unplaced: list[int] = []
    for index, place in enumerate(places.tolist()):
        if place < 0:
            unplaced.append(index)
            continue
        room = (place - len(order)) % CYCLE
        if len(unplaced) % CYCLE != room:
            sound = [one for one in unplaced if not _is_damaged(records[one])]
            fits = len(sound) % CYCLE == room
            outcome = "stray ones are passed over" if fits else f"the {room} that belong before it count as unreadable"
            found.note(records[index], f"the records before this one are out of step: {outcome}")
            unplaced = sound if fits else [-1] * room
        order += [*unplaced, index]
        unplaced = []
    order += unplaced
    is_there = np.array(order, int) >= 0
    return [records[index] if index >= 0 else None for index in order], data[order] * is_there[:, None]
