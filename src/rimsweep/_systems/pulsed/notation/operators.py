"""The reading and writing of a system file's operators and vectors.

An array may be given as a matrix, as sparse entries, in a file, or as a QuTiP or SciPy object, and
`array_of` reads all of those. `operator` and `hermitian` also take an expression, and check the
result. `written` gives the canonical spelling. `term_of` reads one that may use variables.
"""

import reprlib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import suggestion
from rimsweep._files.arrays import named_arrays, npy_array
from rimsweep._files.formats import format_of
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_LEVELS
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import check_section
from rimsweep._systems.pulsed.notation.levels import level
from rimsweep._systems.pulsed.notation.numbers import (
    check_magnitude,
    complex_number,
    spelt,
    whole_number,
)
from rimsweep._systems.pulsed.notation.scope import PLAIN, Scope
from rimsweep._systems.pulsed.notation.syntax import names_in, respaced
from rimsweep._systems.pulsed.notation.terms import ONE, Term, expanded, of_cells
from rimsweep._yaml import path_in

_ROUNDING = 1e-9
"""The most by which an operator may miss being Hermitian, as a share of its largest entry."""
_LARGEST_WRITTEN_OUT = 4
"""The most levels of a matrix that is written in full. A larger one lists its nonzero entries."""
_REMEMBERED = 32
_names_in = lru_cache(maxsize=_REMEMBERED)(names_in)


def stored_array(path: Path, key: Any, index: int | None) -> NDArray[Any]:
    """Read one array from a .npy, .npz or .mat file.

    `key` names it: a struct's field is `struct.field`, and a cell's items are `cell_1`, `cell_2`
    and so on. `index` picks from a stack of matrices, along its first axis.
    """
    if not isinstance(key, str | None):
        raise ValueError(f"`key` is the name of one array, got {key!r}; write it as `key: H`")
    kind = format_of(path)
    if kind not in ("npy", "npz", "mat"):
        raise ValueError(f"{path} is not a .npy, .npz or .mat file; save the matrix as one")
    arrays = {"": npy_array(path)} if kind == "npy" else named_arrays(path, kind)
    if key is None and len(arrays) != 1:
        raise ValueError(f"{path} holds {', '.join(arrays) or 'nothing'}; pick one with `key`")
    if key is not None and kind != "npy" and key not in arrays:
        raise ValueError(f"{path} has no array {key!r}; {suggestion(key, arrays)}")
    array = arrays[str(key)] if len(arrays) > 1 else next(iter(arrays.values()))
    if array.dtype.names == ("real", "imag"):  # how MATLAB 7.3 stores complex numbers
        array = array["real"] + 1j * array["imag"]
    if index is None:
        return array
    if array.ndim < 2 or index >= len(array):
        raise ValueError(f"{path} has the shape {array.shape}, with no index {index}; count from 0")
    return array[index]


def _is_triple(entry: Any) -> bool:
    return np.array(entry, dtype=object).shape == (3,)


def _from_entries(given: dict[str, Any], scope: Scope) -> Complexes:
    """Build a matrix from its `levels` and its nonzero `entries`, each [row, column, value]."""
    check_section(given, sections.SPARSE_OPERATOR)
    levels = whole_number(given["levels"], 1, MAX_LEVELS, scope)
    matrix, entries = np.zeros((levels, levels), complex), given["entries"]
    if not isinstance(entries, list) or not all(map(_is_triple, entries)):
        raise ValueError("write the entries as a list of [row, column, value], counted from 0")
    for *place, value in entries:
        matrix[tuple(level(at, levels, scope) for at in place)] += complex_number(value, scope)
    return matrix


def is_operator_mapping(given: Any) -> bool:
    """Whether a mapping is one operator, and not several by name."""
    return isinstance(given, dict) and ("file" in given or "entries" in given)


def array_of(given: Any, scope: Scope = PLAIN) -> Complexes:
    """Read a finite complex array with any number of axes.

    It may be given as nested lists, an array, sparse entries, a file, or a QuTiP or SciPy object.
    """
    if isinstance(given, dict) and "entries" in given:
        return _from_entries(given, scope)
    if isinstance(given, dict):
        check_section(given, sections.STORED_ARRAY)
        index = (
            None if given.get("index") is None else whole_number(given["index"], 0, 10**6, scope)
        )
        given = stored_array(path_in(scope.folder, given["file"]), given.get("key"), index)
    for method in ("full", "toarray"):  # QuTiP's objects, and SciPy's sparse arrays
        if callable(getattr(given, method, None)):
            given = getattr(given, method)()
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "iufc":
        cells = np.array(given, dtype=object)
        if any(isinstance(cell, list | tuple | np.ndarray) for cell in cells.flat):
            raise ValueError("its rows differ in length; write a square matrix")
        given = np.reshape([complex_number(cell, scope) for cell in cells.flat], cells.shape)
    if not np.isfinite(given).all():
        raise ValueError("it holds NaN or infinity; give finite numbers")
    check_magnitude(given)
    return np.array(given, dtype=complex)


def operator(given: Any, scope: Scope) -> Complexes:
    """Read a square matrix, given as an expression or in any form that `array_of` takes."""
    matrix = (
        expanded(given, scope).operators[ONE] if isinstance(given, str) else array_of(given, scope)
    )
    return _square(matrix, given)


def _square(matrix: Complexes, given: Any) -> Complexes:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(
            f"expected a square matrix or a sum such as 0.5*XX - 2*ZI, got the shape {matrix.shape}"
            + f" ({reprlib.repr(given)})" * (not matrix.ndim)
        )
    check_magnitude(matrix)
    if len(matrix) > MAX_LEVELS:
        raise ValueError(f"{len(matrix)} levels are over the limit of {MAX_LEVELS}; truncate it")
    return matrix


def hermitian(given: Any, scope: Scope) -> Complexes:
    """Read an operator that must be Hermitian up to rounding, and make it exactly so.

    An expression is cached by the parameters that it uses, so the points of a sweep that agree in
    those work it out only once.
    """
    if not isinstance(given, str):
        return symmetrised(operator(given, scope))
    used = _names_in(given)
    values = tuple(
        (name, value if name in used else 0j) for name, value in scope.parameters.items()
    )
    return _of_expression(given, values, tuple(scope.subsystems.items()), scope.variables).copy()


@lru_cache(maxsize=_REMEMBERED)
def _of_expression(
    text: str,
    parameters: tuple[tuple[str, complex], ...],
    subsystems: tuple[tuple[str, int], ...],
    variables: tuple[str, ...],
) -> Complexes:
    return symmetrised(
        operator(text, Scope(Path(), dict(parameters), dict(subsystems), {}, variables))
    )


def symmetrised(matrix: Complexes) -> Complexes:
    """Return a matrix's Hermitian part, and refuse one that differs from it beyond rounding."""
    gaps = np.abs(matrix - matrix.conj().T)
    allowed = _ROUNDING * np.abs(matrix).max()
    if gaps.diagonal().max() > allowed:
        row = gaps.diagonal().argmax()
        raise ValueError(
            f"it is not Hermitian: entry ({row}, {row}) is {spelt(matrix[row, row])}; make it "
            "real. A loss −i·rate·L†L/2 goes under `dissipation`, as an `operator` L and a `rate`"
        )
    if gaps.max() > allowed:
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        raise ValueError(
            f"it is not Hermitian: entry ({row}, {column}) is {spelt(matrix[row, column])}, and "
            f"({column}, {row}) is {spelt(matrix[column, row])}; correct it, or add its adjoint"
        )
    return (matrix + matrix.conj().T) / 2


def written(array: Complexes) -> Any:
    """Spell an array as plain lists and mappings, from which `array_of` gives the same bits."""
    if array.ndim == 1:
        return [spelt(value) for value in array]
    if len(array) <= _LARGEST_WRITTEN_OUT:
        return [written(row) for row in array]
    return {"levels": len(array), "entries": _entries(array)}


def _entries(matrix: Complexes) -> list[list[Any]]:
    return [[i, j, spelt(matrix[i, j])] for i, j in np.argwhere(matrix).tolist()]


def words_in(given: Any) -> set[str]:
    """Return the words that may be names, in an expression or in all those among some keys."""
    if isinstance(given, str):
        return _names_in(given)
    if isinstance(given, dict):
        return words_in([value for key, value in given.items() if key not in ("file", "key")])
    is_nested = isinstance(given, list | tuple) or (
        isinstance(given, np.ndarray) and given.dtype.kind in "OU"
    )
    return set().union(*map(words_in, given)) if is_nested else set()


def varies(given: Any, scope: Scope) -> bool:
    """Whether an operator or a number uses any of the scope's variables."""
    return not words_in(given).isdisjoint(scope.variables)


def _split_cells(given: Any, scope: Scope) -> tuple[Complexes, list[tuple[int, int, str]]]:
    """Return a written matrix without its entries that use variables, and those entries."""
    moving: list[tuple[Any, Any, str]] = []

    def fixed(row: Any, column: Any, cell: Any) -> Any:
        if not (isinstance(cell, str) and varies(cell, scope)):
            return cell
        moving.append((row, column, respaced(cell)))
        return 0

    if isinstance(given, dict) and isinstance(entries := given.get("entries"), list):
        given = given | {"entries": [[*e[:2], fixed(*e)] if _is_triple(e) else e for e in entries]}
    elif not isinstance(given, dict) and (cells := np.array(given, object)).ndim == 2:
        given = [[fixed(i, j, cell) for j, cell in enumerate(row)] for i, row in enumerate(cells)]
    levels = len(matrix := operator(given, scope))
    return matrix, [(level(i, levels, scope), level(j, levels, scope), x) for i, j, x in moving]


def term_of(given: Any, scope: Scope) -> Term:
    """Read an operator in any form, as coefficients of the scope's variables times matrices."""
    if isinstance(given, str):
        term = expanded(given, scope, {*scope.variables})
    else:
        term = of_cells(*_split_cells(given, scope), scope)
    return Term({own: _square(matrix, given) for own, matrix in term.operators.items()})


def written_term(given: Any, scope: Scope) -> Any:
    """Spell an operator that uses variables, so that `term_of` gives the same term back."""
    if isinstance(given, str):
        return respaced(given)
    matrix, moving = _split_cells(given, scope)
    return {"levels": len(matrix), "entries": [*_entries(matrix), *map(list, moving)]}
