"""Telling a file's format from its first bytes."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Literal

from rimsweep._errors import InputError
from rimsweep._files.limits import MAX_BYTES
from rimsweep._text import check_size

Format = Literal["hdf5", "npy", "npz", "mat", "xlsx", "json", "text"]

_UNREADABLE: dict[bytes | tuple[bytes, ...], str] = {
    b"version https://git-lfs": "a Git LFS pointer, not the data; fetch that with `git lfs pull`",
    b"/annex/objects/": "a git-annex pointer, not the data; fetch that with `git annex get`",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page, not the data; download the raw file",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "compressed; unpack it first",
    (b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code; save it as CSV",
    (b"HDF5-based Julia Data Format", b"Julia data file (HDF5)", b"7JL"): (
        "in Julia's own format (JLD2, JLD or Serialization); export its numbers as CSV with "
        "writedlm, or as .npz with NPZ.jl"
    ),
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow file; save it as CSV",
}


def _zipped_format(path: Path) -> Format:
    damage = zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError
    with suppress(*damage), zipfile.ZipFile(path) as archive:
        parts = archive.namelist()
        if all(part.endswith(".npy") for part in parts):
            return "npz"
        if "[Content_Types].xml" not in parts:
            raise InputError(f"{path} is neither .xlsx nor .npz; unpack it, or save it as CSV")
    return "npz" if path.suffix.lower() == ".npz" else "xlsx"


def format_of(path: Path) -> Format:
    """Return a file's format, by its first bytes and its suffix; refuse one that we cannot read."""
    check_size(path, MAX_BYTES)
    with path.open("rb") as file:
        head = file.read(256)
    suffix, opening = path.suffix.lower(), head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    for signature, what in _UNREADABLE.items():
        if opening.startswith(signature):
            raise InputError(f"{path} is {what}")
    if head.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5"):
        return "hdf5"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped_format(path)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return "npy"
    # MATLAB's version 4 has no signature, and `save -ascii` gives text the same suffix.
    if (head.startswith(b"MATLAB ") or suffix == ".mat") and b"\0" in head:
        return "mat"
    return "json" if opening.startswith(b"{") or suffix in (".json", ".le") else "text"
