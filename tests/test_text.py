"""What the three text formats share: lines, numbers, the ways files are saved, damage and merging."""

import codecs
import random
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pyarrow.parquet as pq
import pytest

from dmspflow.decoding import decode_bytes
from dmspflow.errors import DmspflowError
from dmspflow.formats import text
from dmspflow.formats.text import lines as line_reading
from dmspflow.formats.text.fortran import read_numbers, write_lines
from dmspflow.formats.text.lines import read_lines
from dmspflow.simulate.span import Span
from dmspflow.simulate.text import edr_file, f07_file, mfr_file
from tests.support import ingest, write

SIMULATORS = {"f07": (f07_file, "F07"), "mfr": (mfr_file, "F16"), "edr": (edr_file, "F16")}
every_format = pytest.mark.parametrize("kind", SIMULATORS)


@cache
def simulated(kind, first_minute=30, minutes=3):
    simulate, satellite = SIMULATORS[kind]
    return simulate(Span(satellite, date(1984 if kind == "f07" else 2008, 12, 31), minutes, first_minute))


def numbers(words):
    (lines,) = read_lines(words)
    values, readable = read_numbers(lines, np.ones(len(lines.starts), bool))
    return [None if np.isnan(value) else value for value in values], readable.tolist()


def test_numbers():
    words = b"12 -3. .5 +0.25E+01 -.1e-1 0.15D+02 0.12345-100 -0.5+101"
    assert numbers(words) == ([12, -3, 0.5, 2.5, -0.01, 15, 1.2345e-101, -5e100], [True] * 8)
    assert numbers(b"**** NaN -Infinity +Inf NaNQ 0.1E+999") == ([None] * 6, [True] * 6)
    assert numbers(b"1*2 *12 1.2.3 0.1+05 - 1,5 0x10 1_0 \xff 1\0") == ([None] * 10, [False] * 10)


@pytest.mark.parametrize(
    ("descriptor", "value", "written"),
    [
        ("E12.5", -1e37, "-0.10000E+38"),
        ("E12.5", 99999.6, " 0.10000E+06"),
        ("E12.5", 0, " 0.00000E+00"),
        ("E12.5", 1.2345e-101, " 0.12345-100"),
        ("F6.3", -0.25, "-0.250"),
        ("F6.3", 250.5, "******"),
        ("I4.4", 552, "0552"),
        ("I3", -100, "***"),
    ],
)
def test_written_numbers(descriptor, value, written):
    assert write_lines(descriptor, [np.array([value])], b"").tobytes().decode() == written


SAVED = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: codecs.BOM_UTF8 + data,
    "utf-16": lambda data: data.replace(b"\n", b"\r\n").decode().encode("utf-16"),
    "utf-16-be": lambda data: data.decode().encode("utf-16-be"),
    "blanks added": lambda data: data.replace(b"\n", b" \t \n  "),
    "blanks squeezed": lambda data: b"\n".join(b" ".join(line.split()) for line in data.splitlines()),
    "blank lines": lambda data: data.replace(b"\n", b"\n\n \n"),
    "bare": lambda data: data.strip().replace(b"\n\n", b"\n"),
    "end mark": lambda data: data + b"\x1a",
}


@every_format
@pytest.mark.parametrize("way", SAVED)
def test_however_saved_and_joined(kind, way, monkeypatch):
    first, second = simulated(kind)[1], simulated(kind, 33)[1]
    expected = decode_bytes("renamed", first + second)
    monkeypatch.setattr(line_reading, "BLOCK_BYTES", 20_001)
    decoded = decode_bytes("renamed", SAVED[way](first) + SAVED[way](second))
    assert (decoded.tables, decoded.findings) == (expected.tables, [])
    assert next(iter(decoded.tables.values())).num_rows == 360


@every_format
@pytest.mark.parametrize("way", ["crlf", "cr", "bom", "utf-16"])
def test_line_numbers_run_across_blocks(kind, way, monkeypatch):
    monkeypatch.setattr(line_reading, "BLOCK_BYTES", 20_001)
    lines = simulated(kind, minutes=10)[1].split(b"\n")
    lines[-20] = b"?" + lines[-20][1:]
    (finding,) = decode_bytes("renamed", SAVED[way](b"\n".join(lines))).findings
    assert finding.line == len(lines) - 19


@every_format
def test_only_its_own_format_claims_a_file(kind):
    assert [format.sniff(simulated(kind)[1]) for format in text.FORMATS] == [own == kind for own in SIMULATORS]
    for other in (b"", b"\xff\xfe", random.Random(0).randbytes(9000), b"# a table\n" + b"1 2.5 " * 9 + b"\n"):
        assert not any(format.sniff(other) for format in text.FORMATS)


def mutated(data, chance):
    for _ in range(chance.choice([1, 3, 30])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        odd = chance.choice([b"\n", b" ", b"*", b"-", b"9", b"E+300", b"9" * 30, b"NaN", b"#", b"::::", b"\0"])
        data = chance.choice(
            [
                data[:at] + odd + data[at + 1 :],
                data[:at] + odd + data[at:],
                data[:at] + chance.randbytes(chance.choice([1, 200])) + data[at + 1 :],
                data[:at] + data[other:],
                data[:at],
            ][: chance.choice([3, 3, 5])]
        )
    return data


@every_format
@pytest.mark.filterwarnings("error")
def test_any_bytes_give_rows_or_a_refusal(kind):
    name, content = simulated(kind)
    decoded = 0
    for seed in range(150):
        try:
            parts = decode_bytes(name, mutated(content, random.Random(seed))).parts
        except DmspflowError:
            continue
        decoded += 1
        assert all(next(iter(part.tables.values())).num_rows for part in parts)
    assert decoded > 75


def stored(lake):
    return {
        str(path.relative_to(lake)): pq.read_table(path).replace_schema_metadata()
        for path in lake.glob("[!_]*/**/*.parquet")
    }


def pieces_of(kind):
    """A file over New Year, and overlapping pieces of it, of which one has no heading and one is damaged."""
    name, content = simulated(kind, 1432, 14)
    if kind == "mfr":
        lines = content.splitlines(keepends=True)
        # A spike that shows only beside the next piece.
        lines[185] = lines[185][:99] + b"  3000" + lines[185][105:]
        heading, minutes = b"".join(lines[:6]), [b"".join(lines[at : at + 60]) for at in range(6, len(lines), 60)]
    else:
        heading, minutes = b"", [b"\nRECORD" + minute for minute in content.split(b"\nRECORD")[1:]]
    damaged = minutes[5][:900] + b"?" + minutes[5][901:]
    pieces = [heading + b"".join(minutes[:3]), b"".join([*minutes[3:5], damaged]), b"".join(minutes[5:11])]
    pieces.append(simulated(kind, 1441, 5)[1] if kind == "edr" else heading + b"".join(minutes[9:]))
    names = [simulated(kind, 1432 + first, count)[0] for first, count in ((0, 3), (3, 3), (5, 6), (9, 5))]
    return (name, heading + b"".join(minutes)), list(zip(names, pieces, strict=True))


@pytest.mark.parametrize("kind", ["mfr", "edr"])
@pytest.mark.parametrize("runs", [[[0, 1, 2, 3]], [[0], [1], [2], [3]], [[3, 1], [2], [0]]])
def test_pieces_merge_into_the_rows_of_the_whole(kind, runs, tmp_path):
    whole, pieces = pieces_of(kind)
    assert ingest(write(tmp_path / "in", *whole), lake=tmp_path / "whole")["published"] == 2
    for run in runs:
        summary = ingest(*(write(tmp_path / "in", *pieces[index]) for index in run), lake=tmp_path / "merged")
        assert summary["quarantined"] == 0
    expected = stored(tmp_path / "whole")
    assert len(expected) == (2 if kind == "mfr" else 10)
    assert stored(tmp_path / "merged") == expected


def test_f07_reaches_the_ssm_table(tmp_path):
    span = Span("F07", date(1985, 8, 14), 3)
    halves = f07_file(span)[1] + f07_file(replace(span, first_minute=3))[1]
    assert ingest(write(tmp_path, "m850814.dat", halves), lake=tmp_path / "lake")["published"] == 1
    assert {path: table.num_rows for path, table in stored(tmp_path / "lake").items()} == {
        "ssm/satellite=F07/year=1985/1985-08-14.parquet": 360,
        "ssm_minutes/satellite=F07/year=1985/1985-08-14.parquet": 7,
    }
