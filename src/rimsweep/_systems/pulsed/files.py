"""An operator or a state from a .npy, .npz or .mat file."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rimsweep._errors import suggestion
from rimsweep._files.arrays import named_arrays, npy_array
from rimsweep._files.formats import format_of


def stored_array(path: Path, key: Any, index: int | None) -> NDArray[Any]:
    """A struct's field is `struct.field`, and a cell's items are `cell_1`, `cell_2` and so on.

    `index` picks from a stack of matrices, along its first axis.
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
