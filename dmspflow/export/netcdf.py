"""CF NetCDF-4, appended to a block at a time."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa

from dmspflow.export import cf
from dmspflow.export.origin import Origin
from dmspflow.export.streaming import in_blocks
from dmspflow.export.variables import SATELLITE_COLUMN, Plan, Variable, plan_variables, with_text_widths
from dmspflow.lake.reading import Query

_TIME = {
    "units": "microseconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "units_metadata": "leap_seconds: none",
}


def write_netcdf(path: Path, query: Query, tables: Iterable[pa.Table], origin: Origin) -> None:
    plan = with_text_widths(plan_variables(query), query)
    blocks = in_blocks(tables, plan.block_rows)
    first = next(blocks)
    try:
        with netCDF4.Dataset(path, "w") as file:
            _write_constants(file, plan)
            stored = {variable: _define(file, plan, variable, len(first)) for variable in plan.variables}
            done, gappy = 0, set()
            for block in chain([first], blocks):
                for variable, target in stored.items():
                    target[done : done + len(block)] = _as_stored(variable.values(block, _fill(variable)))
                gappy |= {variable for variable in stored if variable.dtype.kind == "i" and variable.has_nulls(block)}
                done += len(block)
            # Only where needed: xarray turns integers that declare a missing value into floats.
            for variable in gappy:
                stored[variable].missing_value = variable.dtype.type(_fill(variable))
            file.setncatts(cf.global_attributes(query, origin))
    except RuntimeError as error:  # the library does not pass the system's reason on
        raise OSError(f"{error}; the usual cause is a full disk or quota") from error


def _fill(variable: Variable) -> Any:
    kind = variable.dtype.kind
    return "" if kind == "S" else np.nan if kind == "f" else np.iinfo(variable.dtype).min


def _as_stored(values: np.ndarray) -> np.ndarray:
    return values[..., None].view("S1") if values.dtype.kind == "S" else values


def _write_constants(file: netCDF4.Dataset, plan: Plan) -> None:
    file.createDimension(plan.dimension, None)
    for axis in plan.axes:
        file.createDimension(axis.column.name, len(axis.values))
        target = file.createVariable(axis.column.name, "f8", (axis.column.name,))
        target.setncatts(cf.variable_attributes(plan.spec, axis.column))
        target[:] = axis.values
    if plan.satellite:
        target = file.createVariable(SATELLITE_COLUMN.name, str)
        target.setncatts(cf.variable_attributes(plan.spec, SATELLITE_COLUMN))
        target[0] = plan.satellite


def _define(file: netCDF4.Dataset, plan: Plan, variable: Variable, chunk_rows: int) -> netCDF4.Variable:
    attributes = cf.variable_attributes(plan.spec, variable.column)
    sizes = {plan.dimension: chunk_rows}
    text = variable.dtype.kind == "S"
    if text:
        sizes[file.createDimension(f"{variable.name}_length", variable.width).name] = variable.width
        attributes["_Encoding"] = "utf-8"
    if variable.axis:
        sizes[variable.axis.column.name] = len(variable.parts)
    if variable.column.dtype == "timestamp":
        attributes |= _TIME
    coordinates = cf.auxiliary_coordinates(plan)
    if variable.name not in ("time", *coordinates):
        attributes["coordinates"] = " ".join(coordinates)
    target = file.createVariable(
        variable.name,
        "S1" if text else variable.dtype,
        tuple(sizes),
        compression="zlib",
        complevel=1,
        # Shuffling bytes helps smooth values and small integers, and hurts values that repeat.
        shuffle=variable.column.continuous or variable.dtype.kind == "i",
        chunksizes=tuple(sizes.values()),
        fill_value=np.nan if variable.dtype.kind == "f" else False,
    )
    # Whole chunks are written once; the default cache would hold megabytes for each variable.
    target.set_var_chunk_cache(size=1)
    target.set_auto_maskandscale(False)
    target.set_auto_chartostring(False)
    target.setncatts(attributes)
    return target
