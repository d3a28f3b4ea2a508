"""Making a table of a chain's controllers from the arrays of a .npy, .npz or .mat file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.arrays import Arrays
from rimsweep._intake.arrays import is_flat, open_arrays, shapes, short
from rimsweep._intake.chains.vocabulary import role, speaks_of_time
from rimsweep._intake.tables.cells import is_real
from rimsweep._intake.tables.table import Table, columns_table, matrix_table
from rimsweep._study.model import Reading

_FEWEST_VALUES = 3
"""The fewest numbers that make a controller: two biases and a time."""


def _bias_columns(name: str, array: NDArray[Any], count: int, transpose: bool | None) -> Arrays:
    """Split an array of biases into a column for each spin, or return none if its shape is wrong.

    The array has `count` controllers along either axis.
    """
    matrix = array.reshape(1, -1) if is_flat(array) else array
    if transpose or (transpose is None and count not in (1, len(matrix))):
        matrix = matrix.T
    if matrix.ndim != 2 or count not in (1, len(matrix)):
        return {}
    return {f"{name}_{spin}": column for spin, column in enumerate(matrix.T, 1)}


def _assembled(path: Path, arrays: Arrays, time: str, transpose: bool | None) -> Table | None:
    """Join the times, the biases and other values per controller into a table, or return None."""
    count = arrays[time].size
    real = {name: array for name, array in arrays.items() if is_real(array) and name != time}
    blocks = [name for name, array in real.items() if not is_flat(array) or 1 == count < array.size]
    named = [name for name in blocks if role(short(name)) == "biases"]
    if len(named or blocks) > 1:
        return None
    columns: Arrays = {}
    is_doubtful = False
    for name in named or blocks:
        columns = _bias_columns(short(name), arrays[name], count, transpose)
        if not columns:
            return None
        is_doubtful = count in (1, len(columns)) or not named
        count = len(next(iter(columns.values())))
    for name, array in arrays.items():
        is_known = role(short(name)) or not blocks
        if name == time or (name not in blocks and array.size == count and is_known):
            columns[name if short(name) in columns else short(name)] = array
    table = replace(columns_table(path, columns), has_doubtful_header=is_doubtful)
    return table.noting(f"The arrays are {shapes(arrays)}.") if len(columns) > 2 else None


def controller_table(path: Path, reading: Reading) -> Table:
    """Return a chain's controllers from a file of arrays as a table, or ask which arrays."""
    file = open_arrays(path, reading.array)
    arrays = file.offered
    flat = [name for name, array in arrays.items() if is_real(array) and is_flat(array)]
    times = [name for name in flat if role(short(name)) == "time"]
    times = times or [name for name in flat if speaks_of_time(short(name))]
    if reading.array and len(arrays) == len(file.real) == 2 and not times:
        arrays, times = dict(zip(("biases", "time"), arrays.values(), strict=True)), ["time"]
        flat = [name for name, array in arrays.items() if is_flat(array)]
    if len(times) == 1 and (table := _assembled(path, arrays, times[0], reading.transpose)):
        return table
    real = {name: array for name, array in arrays.items() if is_real(array)}
    if len(real) > 2 and len(flat) == len(real) and len({a.size for a in real.values()}) == 1:
        return columns_table(path, arrays)
    matrices = [name for name in real if name not in flat]
    matrices = matrices or [name for name in flat if real[name].size >= _FEWEST_VALUES] or flat
    if len(matrices) != 1 or times:
        advice = "name the table of controllers, or the biases and their times"
        raise file.question(arrays, advice, [*matrices, *arrays][0], *times[:1])
    [name] = matrices
    if role(short(name)) == "biases" and not reading.columns:
        raise InputError(
            f"{path} has biases and no times; add an array `time`, "
            "or give --columns biases,time if the last column is that"
        )
    array = real[name].reshape(1, -1) if name in flat else real[name]
    return matrix_table(path, name, array, reading.transpose).noting(*file.unused([name]))
