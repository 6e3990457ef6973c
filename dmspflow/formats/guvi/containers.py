"""Reads a NetCDF or IDL save file whole, in a process of its own.

On damaged bytes HDF5 can crash or spin, and both readers can ask for any amount of memory. Nor is netCDF4
thread-safe. One child process, with limits on its time and memory, answers all three. It is a `Workers` of its own,
not a run's, because `decode` and `inspect` have no run around them.
"""

import atexit
import math
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dmspflow.errors import Undecodable
from dmspflow.workers import WorkerDied, Workers

NETCDF_3 = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
NETCDF_4 = b"\x89HDF\r\n\x1a\n"
IDL_SAVE = (b"SR\x00\x04", b"SR\x00\x06")
PROFILES = "ndpsorbit"

# The largest real file holds 5.4 million values, and is read in a tenth of a second.
MAX_VALUES = 32_000_000
MAX_CPU_S = 10
_MAX_MEMORY_BYTES = 1 << 30
_IDL_END_RECORD = 6

Attributes = dict[str, Any]


@dataclass(frozen=True)
class Variable:
    name: str
    values: np.ndarray
    """As stored: neither masked nor scaled."""
    dimensions: tuple[str, ...]
    attributes: Attributes = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    attributes: Attributes
    """Strings, numbers and lists of them."""
    variables: list[Variable]
    has_header: bool = True


def is_container(start: bytes) -> bool:
    return start.startswith((*NETCDF_3, NETCDF_4, *IDL_SAVE))


def read_container(data: bytes) -> Contents:
    if not is_container(data):
        raise Undecodable(f"it is neither NetCDF nor an IDL save file: it begins with {data[:8]!r}", "not_netcdf")
    if not data.startswith(IDL_SAVE):
        return _in_child(data, None)
    _check_idl_records(data)
    # SciPy reads a save file only by its path.
    with tempfile.TemporaryDirectory(prefix="dmspflow-") as folder:
        return _in_child(data, Path(folder))


@cache
def _reader(process_id: int) -> Workers:
    """One for each process, since a fork cannot share its parent's."""
    reader = Workers(1)
    atexit.register(reader.close)
    return reader


def _in_child(data: bytes, folder: Path | None, again: bool = False) -> Contents:
    try:
        return _reader(os.getpid()).submit(_read_within_limits, data, folder, MAX_CPU_S).result()
    except WorkerDied as death:
        if signal.SIGPROF.name in str(death):
            raise Undecodable(f"it is damaged: reading it took more than {MAX_CPU_S} s of CPU", "damaged") from None
        if again:
            raise Undecodable(f"it is damaged: on reading it {death}", "damaged") from None
    # An earlier file may have corrupted the child's memory, so only a second death is this file's fault.
    return _in_child(data, folder, again=True)


def _read_within_limits(data: bytes, folder: Path | None, cpu_s: float) -> Contents:
    import resource

    import psutil

    if folder:
        from scipy.io import readsav
    else:
        from netCDF4 import Dataset

    memory = psutil.Process().memory_info().vms + _MAX_MEMORY_BYTES
    limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_FSIZE: _MAX_MEMORY_BYTES, resource.RLIMIT_CORE: 0}
    before = {kind: resource.getrlimit(kind) for kind in limits}
    for kind, most in limits.items():
        with suppress(ValueError, OSError):  # the system's own limit is lower, or it has none of this kind
            resource.setrlimit(kind, (most, before[kind][1]))
    signal.setitimer(signal.ITIMER_PROF, cpu_s)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read_idl(readsav, data, folder) if folder else _read_netcdf(Dataset, data)
    except Undecodable:
        raise
    except Exception as error:  # the readers raise every kind, bare Exception included
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise Undecodable(f"it is cut off or damaged within its {len(data):,} bytes ({cause})", "damaged") from None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        for kind, limit in before.items():
            resource.setrlimit(kind, limit)


def _read_netcdf(open_dataset: Any, data: bytes) -> Contents:
    def read(image: bytes) -> Contents:
        with open_dataset("source", memory=image) as dataset:
            dataset.set_auto_maskandscale(False)
            found = list(_walk(dataset))
            _check_size(sum(math.prod(variable.shape) for _, variable in found))
            variables = [Variable(name, _stored(one), one.dimensions, _attributes(one)) for name, one in found]
            return Contents(_attributes(dataset), variables)

    if data.startswith(NETCDF_4):
        return read(data)
    # NetCDF-3 has no end mark, and the library takes missing bytes for zeros. A whole file reads the same
    # whatever follows it.
    first, second = (read(data + filler * (len(data) + 8192)) for filler in (b"\0", b"\1"))
    for one, other in zip(first.variables, second.variables, strict=True):
        if one.values.tobytes() != other.values.tobytes():
            raise Undecodable(f"it is cut off at byte {len(data):,}, before the end of {one.name}", "cut_off")
    return first


def _walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, inner in group.groups.items():
        yield from _walk(inner, f"{prefix}{name}/")


def _stored(variable: Any) -> np.ndarray:
    values = np.asarray(variable[...])
    if values.dtype == "S1" and values.ndim and values.size:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    return _numbers_or_text(values)


def _numbers_or_text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "iuf":
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    texts = [one.decode("latin-1") if isinstance(one, bytes) else str(one) for one in values.ravel().tolist()]
    return np.array(texts, str).reshape(values.shape)


def _attributes(owner: Any) -> Attributes:
    return {name: _plain(owner.getncattr(name)) for name in owner.ncattrs()}


def _plain(value: Any) -> Any:
    values = _numbers_or_text(np.asarray(value))
    # By way of its shortest decimal form, so that a stored 178.1 does not become 178.10000610351562.
    return (values.astype(str).astype(float) if values.dtype.kind == "f" else values).tolist()


def _check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise Undecodable(f"it declares {values:,} values, more than the limit of {MAX_VALUES:,}", "too_large")


def _check_idl_records(data: bytes) -> None:
    """Each record gives the place of the next, which SciPy would follow even round a loop."""
    position = 4
    while position + 16 <= len(data):
        kind, low, high = np.frombuffer(data, ">u4", 3, position).tolist()
        if kind == _IDL_END_RECORD:
            return
        if low + (high << 32) < position + 16:
            raise Undecodable(f"it is damaged: the record at byte {position:,} leads backwards", "damaged")
        position = low + (high << 32)
    raise Undecodable(f"it is cut off or damaged: its records do not end within its {len(data):,} bytes", "cut_off")


def _read_idl(readsav: Any, data: bytes, folder: Path) -> Contents:
    """Lone strings serve as the header. The profiles' fields are named as a NetCDF group's would be."""
    (folder / "source").write_bytes(data)
    saved = readsav(str(folder / "source"), python_dict=True, uncompressed_file_name=str(folder / "unpacked"))
    attributes, variables = {}, []
    for name, value in saved.items():
        if isinstance(value, bytes | str):
            attributes[name.upper()] = _plain(value)
            continue
        array = np.asarray(value)
        separator = "/" if name == PROFILES else "."
        fields = {name + separator + tag: array[tag].ravel() for tag in array.dtype.names or ()} or {name: array}
        for label, column in fields.items():
            values = _numbers_or_text(np.stack(list(column)) if column.dtype == object else column)
            dimensions = tuple(f"axis {axis} of {size}" for axis, size in enumerate(values.shape))
            variables.append(Variable(label.upper(), values, dimensions))
    _check_size(sum(variable.values.size for variable in variables))
    return Contents(attributes, variables, has_header=False)
