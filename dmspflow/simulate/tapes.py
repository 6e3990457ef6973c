"""Simulated agency tapes: overlapping playbacks in any order, among other experiments' and satellites' data."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from dmspflow.errors import UsageError
from dmspflow.files import write_whole
from dmspflow.formats import clock
from dmspflow.legacy.phase1.agency import SPACECRAFT_IDS
from dmspflow.legacy.phase1.database import FRAME_BYTES, TELEMETRY_WORDS, pack_telemetry
from dmspflow.legacy.tapes import TAPE_MARK
from dmspflow.simulate.playbacks import FAULTS, ORBIT_S, Playback, leave_clock_unreset, record_image, record_playback
from dmspflow.simulate.span import Span

Telemetry = Callable[[np.ndarray], np.ndarray]
"""From ascending times in microseconds to nine-bit words, uint16 [time, 120]."""

_OVERLAP_S = 150
_PLAYBACKS_PER_TAPE = 14
_RECORDS_BETWEEN_FAULTS = 4


@dataclass(frozen=True)
class Simulation:
    """The tapes, and the truth about them."""

    tapes: list[Path]
    kept_us: np.ndarray
    """The seconds of the span that Phase I must keep."""
    dropped: dict[str, int]
    """The seconds that seeded faults cost, by Phase I's reason."""
    moved: int
    """Seconds whose repeated time Phase I must put right."""
    faults: dict[str, int]


def counting_pattern(time_us: np.ndarray) -> np.ndarray:
    """No physics: words from which a frame's own second can be told."""
    second = time_us[:, None] // clock.SECOND_US
    word = np.arange(TELEMETRY_WORDS)
    return ((second >> word % 4 * 9) + word * 37 & 511).astype(np.uint16)


def write_tapes(folder: Path, span: Span, faults: bool = True, telemetry: Telemetry = counting_pattern) -> Simulation:
    """About one tape a day, and two at least. The span may be many days long.

    `telemetry` is called for one UTC day of the span at a time. Faults need room: all kinds occur from three hours up.
    """
    if span.satellite not in SPACECRAFT_IDS:
        raise UsageError(f"{span.satellite} cannot be simulated: choose from {', '.join(sorted(SPACECRAFT_IDS))}")
    random = span.random()
    start_s = clock.start_us(span.day) // clock.SECOND_US + span.first_minute * 60
    end_s = start_s + span.minutes * 60
    playbacks, sites = _record(span.satellite, start_s, end_s, random)
    seeded = _seed_faults(playbacks, sites, 2 * -(-span.minutes // 1440), random) if faults else Counter()

    @lru_cache(maxsize=3)
    def frames_of_day(day: int) -> np.ndarray:
        seconds = np.arange(max(start_s, day * 86_400), min(end_s, (day + 1) * 86_400))
        return pack_telemetry(telemetry(seconds * clock.SECOND_US))

    def frames_at(seconds: np.ndarray) -> np.ndarray:
        frames = np.empty((len(seconds), FRAME_BYTES), np.uint8)
        for day in np.unique(seconds // 86_400).tolist():
            chosen = seconds // 86_400 == day
            frames[chosen] = frames_of_day(day)[seconds[chosen] - max(start_s, day * 86_400)]
        return frames

    count = max(2, -(-len(playbacks) // _PLAYBACKS_PER_TAPE))
    tapes = []
    for number, chosen in enumerate(np.array_split(np.arange(len(playbacks)), count), 1):
        own: _Content = [(playbacks[index], frames_at) for index in chosen]
        image = _tape(span.satellite, own, start_s, random, six_bit=number == 2, cut_off=faults and number == count)
        tapes.append(folder / f"{span.satellite.lower()}-agency-{span.day:%Y%m%d}-{number:02d}.tap")
        write_whole(tapes[-1], image)
    return _truth(tapes, playbacks, seeded + Counter(cut_off_tape=int(faults)))


def write_truth(path: Path, simulation: Simulation) -> None:
    """As JSON, with the seconds to be kept as runs, both ends included."""
    kept = simulation.kept_us.astype("datetime64[us]").astype("datetime64[s]")
    runs = np.split(kept, np.flatnonzero(np.diff(simulation.kept_us) > clock.SECOND_US) + 1)
    truth = {
        "simulated": True,
        "faults": simulation.faults,
        "dropped": simulation.dropped,
        "moved": simulation.moved,
        "seconds": len(kept),
        "kept": [[str(run[0]), str(run[-1])] for run in runs],
    }
    write_whole(path, json.dumps(truth, indent=1).encode())


def _record(
    satellite: str, start_s: int, end_s: int, random: np.random.Generator
) -> tuple[list[Playback], list[tuple[Playback, int]]]:
    """The playbacks, and the logical records where a fault would not be mended by an overlap."""
    count = max(3, round((end_s - start_s) / ORBIT_S))
    cuts = np.linspace(start_s, end_s, count + 1).astype(int)
    cuts[1:-1] += random.integers(-9, 10, count - 1)
    playbacks, sites = [], []
    for index, (first, last) in enumerate(pairwise(cuts.tolist())):
        backwards = index % 7 != 3 or index == count - 1
        playbacks.append(record_playback(satellite, first, min(last + _OVERLAP_S, end_s), backwards))
        records = range(5, len(playbacks[-1].used) - 6, _RECORDS_BETWEEN_FAULTS) if backwards else ()
        sites += [(playbacks[-1], record) for record in records]
    return playbacks, sites


def _seed_faults(
    playbacks: list[Playback], sites: list[tuple[Playback, int]], each: int, random: np.random.Generator
) -> Counter[str]:
    seeded: Counter[str] = Counter()
    for kind, site in zip(list(FAULTS) * each, random.permutation(len(sites)), strict=False):
        playback, record = sites[site]
        FAULTS[kind](playback, record, int(random.integers(10, 50)))
        seeded[kind] += 1
    for playback in playbacks:
        leave_clock_unreset(playback)
        seeded["unreset_clock"] += int((playback.clock_s[playback.used] >= 86_400).any())
    return seeded


_Content = list[tuple[Playback, Callable[[np.ndarray], np.ndarray]]]


def _filler(seconds: np.ndarray) -> np.ndarray:
    return pack_telemetry(511 - counting_pattern(seconds * clock.SECOND_US))


def _file(content: _Content, six_bit: bool) -> bytes:
    header = record_image(b"".join(playback.entry(len(content)) for playback, _ in content), six_bit)
    return header + b"".join(playback.image(frames, len(content), six_bit) for playback, frames in content)


def _tape(
    satellite: str, own: _Content, span_start_s: int, random: np.random.Generator, six_bit: bool, cut_off: bool
) -> bytes:
    first_s = int(own[0][0].true_s[own[0][0].used].min())
    other = "F09" if satellite == "F08" else "F08"
    long_ago_s = span_start_s - 40 * 86_400
    content = [*own, (record_playback(satellite, long_ago_s, long_ago_s + 300), _filler)]
    content = [content[index] for index in random.permutation(len(content))]
    content.insert(
        len(content) if cut_off else int(random.integers(len(content))),
        (record_playback(other, first_s, first_s + 420), _filler),
    )
    before, after = (
        _file([(record_playback(satellite, first_s, first_s + 180, experiment=name), _filler)], six_bit) + TAPE_MARK
        for name in ("J4PREPFILE", "SSMPREPFILE")
    )
    if cut_off:
        return before + after + _file(content, six_bit)[:-2000]
    return before + _file(content, six_bit) + TAPE_MARK + after + TAPE_MARK


def _truth(tapes: list[Path], playbacks: list[Playback], seeded: Counter[str]) -> Simulation:
    sound = np.unique(np.concatenate([one.true_s[one.used & (one.fate == "")] for one in playbacks]))
    kept = np.setdiff1d(sound, [second for one in playbacks for second in one.unplaced_s])
    dropped = Counter(fate for one in playbacks for fate in one.fate[one.used & (one.fate != "")])
    dropped += Counter(no_ephemeris=len(sound) - len(kept))
    return Simulation(tapes, kept * clock.SECOND_US, dict(dropped), sum(one.moved for one in playbacks), dict(seeded))
