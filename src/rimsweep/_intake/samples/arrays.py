"""Reading fidelity samples from arrays: flat ones, a matrix, or a cube, which has three axes.

Throughout, `beside` maps roles such as `sigma` and `shots` to the arrays that describe the samples.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.arrays import Arrays
from rimsweep._files.formats import format_of
from rimsweep._intake.arrays import ArrayFile, is_flat, open_arrays, shapes, short
from rimsweep._intake.samples.groups import table_sets
from rimsweep._intake.samples.layout import DESCRIBING
from rimsweep._intake.samples.measuring import AXES, Measured, Measuring
from rimsweep._intake.samples.vocabulary import role
from rimsweep._intake.samples.weights import may_be_weights
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_whole, is_real, texts
from rimsweep._intake.tables.table import Table, columns_table, matrix_table


def _described(path: Path, name: str, values: Array, beside: Arrays) -> Table:
    """Return a matrix of samples as a table, after a column for each array `beside` it."""
    table = matrix_table(path, name, values, None)
    if not beside:
        return table
    rows = {role: np.broadcast_to(array.ravel(), len(values)) for role, array in beside.items()}
    front = columns_table(path, rows)
    header = [*beside, *table.names]
    return replace(table, header=header, values=np.c_[front.values, table.values], text=front.text)


def _shots(path: Path, beside: Arrays, shape: tuple[int, ...]) -> Array | None:
    """Return the shots of each sample, broadcast to the samples' `shape`, or None if unknown.

    Which axis a shorter array runs along is never guessed.
    """
    if (shots := beside.get("shots")) is None:
        return None
    if shots.size > 1 and shots.shape != shape:
        if shape.count(shots.size) != 1 or not is_flat(shots):
            raise InputError(
                f"{path} has shots {shots.shape} for samples {shape}; save one for each"
            )
        shots = shots.reshape([-1 if length == shots.size else 1 for length in shape])
    if not (is_real(shots) and (shots >= 1).all() and are_whole(shots)):
        raise InputError(f"{path} has shots that are not whole numbers from 1 up; correct them")
    return np.broadcast_to(shots, shape).astype(float)


def cube_sets(
    path: Path, name: str, cube: NDArray[Any], beside: Arrays, options: Measuring
) -> list[Measured]:
    """Return the sets of samples in an array of three axes.

    The axes are (controllers, levels, samples), unless `--axes` gives another order.
    """
    order = [(options.axes or AXES).index(axis) for axis in AXES]
    shots, ordered = _shots(path, beside, cube.shape), cube.transpose(order)
    count, depth, length = ordered.shape
    levels = np.ravel(options.sigma or beside.get("sigma", []))
    labels = beside.get("controller", np.arange(count).astype(str)).ravel()
    if len(set(levels.tolist())) != depth or len(levels) != depth or len(labels) != count:
        raise InputError(
            f"{path}: the shape {cube.shape} is read as {count} controllers and {depth} noise "
            f"levels; list the levels in order, as in --sigma 0,0.05,0.1, or give another order "
            "of the axes, as in --axes level,controller,sample"
        )
    rows = {kind: array for kind, array in beside.items() if array.size == 1 and kind != "shots"}
    rows |= {"controller": np.repeat(labels, depth), "sigma": np.tile(levels, count)}
    table = _described(path, name, ordered.reshape(-1, length), rows)
    table = replace(table, lines=np.repeat(np.arange(1, count + 1), depth))
    settled = options.model_copy(update={"layout": "rows", "sigma": None, "summaries": False})
    shots = None if shots is None else shots.transpose(order).reshape(-1, length)
    sets = table_sets(table, settled, shots)
    for measured in sets:
        measured.account.append(f"The axes are {', '.join(options.axes or AXES)}.")
    return sets


def _axis(path: Path, kind: str, size: int, shape: tuple[int, ...], if_square: int | None) -> int:
    """Return the axis of a matrix that an array of `size` names or noise levels runs along."""
    if size not in shape:
        raise InputError(
            f"{path} has {size} values of {kind} for samples {shape}; name only the arrays that "
            "belong together with --array"
        )
    if shape.count(size) == 1:
        return shape.index(size)
    if if_square is None:
        raise InputError(
            f"{path} has a square matrix; give --layout rows if each row is a controller, "
            "or --layout columns if each column is"
        )
    return if_square


def _matrix_sets(
    path: Path, name: str, matrix: NDArray[Any], beside: Arrays, options: Measuring
) -> list[Measured]:
    """Return the sets of samples in a matrix, with its axes told by the arrays `beside` it."""
    shots = _shots(path, beside, matrix.shape)
    if options.transpose:
        matrix, shots = matrix.T, None if shots is None else shots.T
    rows = {kind: array for kind, array in beside.items() if kind != "shots"}
    controllers = None if options.layout is None else int(options.layout == "columns")
    heads, layout = None, options.layout
    if "controller" in rows and rows["controller"].size > 1:
        controllers = _axis(path, "controller", rows["controller"].size, matrix.shape, controllers)
        if controllers == 1:
            heads, layout = texts(rows.pop("controller")), "columns"
    if "sigma" in rows and rows["sigma"].size > 1:
        other = None if controllers is None else 1 - controllers
        if _axis(path, "sigma", rows["sigma"].size, matrix.shape, other) == 1:
            if controllers is None or heads:
                raise InputError(
                    f"{path} has a noise level to each column; give --layout rows if each row is "
                    "a controller, or --layout levels if the rows are one controller's samples"
                )
            heads = [f"sigma={level}" for level in texts(rows.pop("sigma"))]
            layout = "levels" if "controller" in rows else layout
    for kind, array in rows.items():
        if array.size not in (1, len(matrix)):
            _axis(path, kind, array.size, matrix.shape[:1], 0)
    table = _described(path, name, matrix, rows)
    if heads:
        table = replace(table, header=[*rows, *heads])
    table = table.noting("It is transposed.") if options.transpose else table
    return table_sets(table, options.model_copy(update={"layout": layout}), shots)


def _flat_sets(path: Path, data: Arrays, beside: Arrays, options: Measuring) -> list[Measured]:
    """Return the sets of samples in flat arrays, which are read as the columns of a table."""
    sizes = {array.size for array in data.values()}
    for kind, array in beside.items():
        if array.size != 1 and sizes != {array.size}:
            _axis(path, kind, array.size, (), None)
    # `columns_table` would repeat a lone value, and a sample counts once.
    padded = {short(n): np.r_[a.ravel(), [np.nan] * (a.size < max(sizes))] for n, a in data.items()}
    return table_sets(columns_table(path, beside | padded), options)


def _samples(file: ArrayFile, arrays: Arrays, options: Measuring) -> Arrays:
    """Return the arrays that hold samples: those of `--array`, the only one, or those named so."""
    if options.array:
        return arrays
    data = {n: a for n, a in arrays.items() if not names.is_bookkeeping(short(n))}
    data = {name: array for name, array in data.items() if array.size > 1} or data
    own = {n: a for n, a in data.items() if not names.statistic(short(n))} or data
    named = {name: array for name, array in own.items() if names.quantity(short(name))}
    exact = {name: array for name, array in named.items() if role(short(name)) == "fidelity"}
    for found in (own, named, exact):
        if len(found) == 1:
            return found
    are_flat = all(map(is_flat, (named or own).values()))
    if are_flat and own and (named or options.layout or options.columns):
        return named or own
    each = ", or give --layout columns if each is a controller" if are_flat else ""
    raise file.question(arrays, "pick one", next(iter(named or own)), more=each)


def _weights(real: Arrays, data: Arrays, options: Measuring) -> Arrays:
    """Return the arrays that may be a histogram's counts for a single flat array of samples.

    There are none if `--columns` or `--layout` leaves no room for weights.
    """
    (first, *others), columns = data.values(), options.columns or "="
    has_room = "weight" in columns.lower() or ("=" in columns and options.layout in (None, "long"))
    alike = {name: a for name, a in real.items() if a.shape == first.shape and name not in data}
    return {
        name: array
        for name, array in (alike.items() if has_room and first.ndim == 1 and not others else ())
        if role(short(name)) is None and may_be_weights(short(name), array.astype(float))
        if (array != 1).any()
    }


def array_sets(path: Path, options: Measuring) -> list[Measured]:
    """Return the sets of fidelity samples in a .npy, .npz or .mat file."""
    file = open_arrays(path, options.array)
    arrays, chosen = file.every, file.offered
    if format_of(path) == "npy" and "" not in arrays:
        return table_sets(columns_table(path, arrays), options)
    kinds = {n: kind for n in arrays if (kind := role(short(n))) in DESCRIBING}
    real = {name: array for name, array in file.real.items() if name not in kinds}
    if not real:
        raise InputError(f"{path} has no samples among {shapes(chosen)}; check the file")
    data = _samples(file, real, options)
    data = data | _weights(real, data, options)
    name, first = next(iter(data.items()))
    beside = {
        kind: arrays[own]
        for own, kind in kinds.items()
        if own in chosen or arrays[own].size in (1, first.size, *first.shape)
    }
    overridden: dict[str, object] = {"sigma": options.sigma, "shots": options.shots}
    # Replicates are used only if each row has its own replicate, like its own controller.
    sizes = {beside[kind].size for kind in ("replicate", "controller") if kind in beside}
    overridden["replicate"] = first.ndim > 2 or sizes != {
        first.size if is_flat(first) else len(first)
    }
    beside = {kind: array for kind, array in beside.items() if not overridden.get(kind)}
    if len(data) > 1 and not all(map(is_flat, data.values())):
        raise InputError(f"{path}: of {shapes(data)}, name just one with --array")
    if len(data) > 1 or (first.ndim < 2 and beside):
        sets = _flat_sets(path, data, beside, options)
    elif first.ndim == 3:
        sets = cube_sets(path, short(name), first, beside, options)
    else:
        matrix = first.reshape(-1, 1) if first.ndim < 2 else first
        sets = _matrix_sets(path, short(name), matrix, beside, options)
    used = {*data, *(own for own, kind in kinds.items() if beside.get(kind) is arrays[own])}
    for measured in sets:
        measured.account.extend(file.unused(used))
    return sets
