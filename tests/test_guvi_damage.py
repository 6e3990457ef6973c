"""Damaged files give rows or a clear refusal, and never harm the process that reads them."""

import os
import random
import signal
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import netCDF4
import pytest

from dmspflow.decoding import decode_bytes
from dmspflow.errors import DmspflowError, Undecodable
from dmspflow.formats.guvi import containers
from dmspflow.formats.guvi.aliases import alias_table
from tests.support import sample
from tests.test_guvi import AURORA, AURORA_HEADER, AURORA_NAME
from tests.test_guvi_files import DISK, DISK_NAME, LIMB_NAME, limb_netcdf, netcdf
from tests.test_guvi_real import LIMB, SSUSI_DISK

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FILES = {
    "disk": lambda: (DISK_NAME, netcdf(DISK)),
    "limb": lambda: (LIMB_NAME, limb_netcdf()),
    "aurora": lambda: (AURORA_NAME, netcdf(AURORA, AURORA_HEADER, "NETCDF4")),
    "save": lambda: (LIMB.format(20294), sample(f"guvi/{LIMB.format(20294)}").read_bytes()),
}


def damaged(content, chance):
    data, place = bytearray(content), chance.randrange(len(content))
    kind = chance.choice(["cut", "flipped", "flipped", "inserted", "random"])
    if kind == "flipped":
        for _ in range(chance.choice([1, 3, 20])):
            data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
    elif kind == "inserted":
        data[place:place] = chance.randbytes(chance.choice([1, 4, 64]))
    else:
        data[place:] = b"" if kind == "cut" else chance.randbytes(len(data) - place)
    return bytes(data)


@pytest.mark.parametrize("kind", FILES)
def test_any_damage(kind, monkeypatch):
    monkeypatch.setattr(containers, "MAX_CPU_S", 1)
    (name, content), chance, refused = FILES[kind](), random.Random(kind), 0
    for _ in range(60):
        try:
            assert next(iter(decode_bytes(name, damaged(content, chance)).tables.values())).num_rows
        except Undecodable:
            refused += 1
    assert 0 < refused < 60
    assert decode_bytes(name, content).parts


@pytest.mark.parametrize("kind", [*FILES, "real disk"])
def test_cut_off_file_is_never_read_as_zeros(kind):
    name, content = FILES[kind]() if kind in FILES else (SSUSI_DISK, sample(f"guvi/{SSUSI_DISK}").read_bytes())
    # The last bytes of a NetCDF-3 file may be padding.
    for size in (*range(1, len(content) - 4, len(content) // 20), len(content) - 4):
        with pytest.raises(Undecodable):
            decode_bytes(name, content[:size])


def test_small_file_that_declares_a_huge_variable(tmp_path):
    with netCDF4.Dataset(tmp_path / "file", "w") as file:
        file.createDimension("n", 100_000)
        file.createVariable("ON2", "f8", ("n", "n"), chunksizes=(10, 10))
    with pytest.raises(Undecodable, match="10,000,000,000 values, more than the limit"):
        decode_bytes(DISK_NAME, (tmp_path / "file").read_bytes())


def test_save_file_whose_records_loop():
    with pytest.raises(Undecodable, match="byte 4 leads backwards"):
        decode_bytes(LIMB_NAME, b"SR\0\4" + struct.pack(">4I", 19, 4, 0, 0) + bytes(64))


def test_reader_that_runs_too_long_is_stopped(monkeypatch):
    content = netcdf({f"v{number}": DISK["Qeuv"] for number in range(500)}, form="NETCDF4")
    monkeypatch.setattr(containers, "MAX_CPU_S", 1e-4)
    with pytest.raises(Undecodable, match="took more than"):
        decode_bytes(DISK_NAME, content)


def test_reader_that_died_costs_no_sound_file():
    os.kill(containers._reader(os.getpid()).submit(os.getpid).result(), signal.SIGKILL)
    assert decode_bytes(*FILES["disk"]()).findings == []


def test_threads_may_decode_at_once():
    name, content = FILES["aurora"]()
    with ThreadPoolExecutor(8) as threads:
        decoded = list(threads.map(lambda _: decode_bytes(name, content).parts, range(32)))
    assert decoded == [decode_bytes(name, content).parts] * 32


def test_damaged_alias_file():
    chance, text = random.Random(1), b'[disk]\ntime = ["A",\n "B"] # note\n[header]\nstart: C, D\n'
    for _ in range(300):
        with suppress(DmspflowError):
            assert (
                "Pierce point altitude" in alias_table(damaged(text, chance).decode("latin-1"))["disk"]["altitude_km"]
            )
