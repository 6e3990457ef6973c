"""Finds the SSIES playbacks on an agency tape, whatever of it is damaged."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from dmspflow.legacy.phase1 import agency
from dmspflow.legacy.phase1.agency import LABEL_BYTES, RECORD_BYTES, SSIES_FILE, Label
from dmspflow.legacy.phase1.unpacking import CYCLE, places_in_cycle
from dmspflow.legacy.tapes import Record, Tape, fault_of, read_packed, six_bit_length
from dmspflow.legacy.words import from_six_bit


@dataclass(frozen=True)
class Fault:
    file: int
    record: int
    message: str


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
    faults: list[Fault] = field(default_factory=list)
    has_labels: bool = False
    """A whole header or information record was met, not merely words that spell a name."""

    def note(self, record: Record, message: str) -> None:
        self.faults.append(Fault(record.file, record.number, message))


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
            _take_playbacks(sections, found)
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


def _take_playbacks(sections: list[Playback], found: Survey) -> None:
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
        elif label:
            follower = next((n + 1 for n, entry in enumerate(listed) if agency.read_label(entry) == label), len(listed))
            rest = _take_own(section, _missing(listed, follower, present) is not None, found)
        # What is left over belongs to playbacks whose information record is lost.
        while any(not fault_of(record, RECORD_BYTES) for record in rest):
            entry = _missing(listed, follower, present)
            outcome = "the header's copy is used" if entry else "with no copy in a header, its data cannot be used"
            found.note(rest[0], f"a playback's information record is lost: {outcome}")
            lost = Playback(rest[0], entry and entry.ljust(RECORD_BYTES, b"\0"), rest)
            if len(rest) > (lost.label.physical_records if lost.label else len(rest)) or _is_damaged(rest[0]):
                lost.records = rest[1:]
            follower += 1
            rest = _take_own(lost, _missing(listed, follower, present) is not None, found)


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


def _take_own(playback: Playback, next_is_missing: bool, found: Survey) -> list[Record]:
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
    if len(records) != declared:
        found.note(playback.start, f"the playback should have {declared:,} data records, and has {len(records):,}")
    return []


def in_sequence(tape: Tape, playback: Playback, found: Survey) -> tuple[list[Record | None], np.ndarray]:
    """The data records in their true places, None where one is missing; and their bytes, zero where unusable.

    Logical records are found by counting, so one record too few or too many would spoil all that follow.
    """
    data = np.zeros((len(playback.records) + 1, RECORD_BYTES), np.uint8)
    for index, record in enumerate(playback.records):
        if not _is_damaged(record):
            data[index] = np.frombuffer(read_packed(tape.stream, record, RECORD_BYTES), np.uint8)
    order: list[int] = []
    unplaced: list[int] = []
    for index, place in enumerate(places_in_cycle(data[:-1]).tolist()):
        if place < 0:
            unplaced.append(index)
            continue
        room = (place - len(order)) % CYCLE
        if len(unplaced) % CYCLE != room:
            sound = [one for one in unplaced if not _is_damaged(playback.records[one])]
            fits = len(sound) % CYCLE == room
            outcome = "stray ones are passed over" if fits else f"the {room} that belong before it count as unreadable"
            found.note(playback.records[index], f"the records before this one are out of step: {outcome}")
            unplaced = sound if fits else [-1] * room
        order += [*unplaced, index]
        unplaced = []
    order += unplaced
    return [playback.records[index] if index >= 0 else None for index in order], data[order]
