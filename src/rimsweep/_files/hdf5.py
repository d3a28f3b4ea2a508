"""Opening an HDF5 file, after checking for damage that would hang or crash the HDF5 library."""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product, repeat
from pathlib import Path

import h5py

from rimsweep._errors import InputError
from rimsweep._files.limits import MIB, check_unpacked

_HEAP = re.compile(rb"GCOL\x01...", re.DOTALL)
_ITEM = struct.Struct("<H6xQ")
"""The header of an item in a global heap: its number and its size. The heap's own is as long."""
_CHECKSUM_BYTES = 4


def _check_heaps(data: bytes) -> None:
    """Refuse these bytes if a global heap, where HDF5 keeps texts, has an item of a wrong size.

    Such heaps have no checksum, and HDF5 loops for ever on an item of no size.
    """
    for start in (match.start() for match in _HEAP.finditer(data, endpos=len(data) - _ITEM.size)):
        at, end = start + _ITEM.size, start + _ITEM.unpack_from(data, start)[1]
        while at + _ITEM.size <= min(end, len(data)):
            number, size = _ITEM.unpack_from(data, at)
            step = _ITEM.size + size + -size % 8 if number else size  # item 0 is the free space
            if not _ITEM.size <= step <= end - at:
                raise ValueError("its heap of texts is broken")
            at += step


def _check_chunks(dataset: h5py.h5d.DatasetID, chunk: tuple[int, ...]) -> None:
    """Refuse a checksummed dataset that has lost a chunk, or a chunk's checksum.

    HDF5 takes a lost chunk for zeros, and crashes on one that is shorter than its checksum.
    """
    found: list[h5py.h5d.StoreInfo] = []
    dataset.chunk_iter(found.append)
    whole = {
        own.chunk_offset for own in found if own.size > _CHECKSUM_BYTES and not own.filter_mask
    }
    starts = product(*map(range, repeat(0), dataset.shape, chunk))
    if len(whole) < len(found) or not all(start in whole for start in starts):
        raise ValueError("a chunk is lost, or its checksum")


def _check_contents(path: Path, file: h5py.File) -> None:
    """Refuse an HDF5 file that keeps data in other files, declares too much, or has lost chunks.

    A small file can declare any amount of data, or point to a file that never ends.
    """
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    is_whole, size = all(kind != h5py.h5l.TYPE_EXTERNAL for _, kind in links), 0
    checksummed = []
    for name in (name for name, kind in links if kind == h5py.h5l.TYPE_HARD):
        if isinstance(node := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
            size += node.get_space().get_simple_extent_npoints() * node.get_type().get_size()
            storage = node.get_create_plist()
            is_whole &= storage.get_layout() != h5py.h5d.VIRTUAL
            is_whole &= not storage.get_external_count()
            if storage.get_filter_by_id(h5py.h5z.FILTER_FLETCHER32):
                checksummed.append((node, storage.get_chunk()))
    if not is_whole:
        raise InputError(f"{path} keeps data in other files; save it all in one")
    if size > path.stat().st_size:
        check_unpacked(path, size)
    for dataset, chunk in checksummed:
        _check_chunks(dataset, chunk)


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file for reading, without a lock, and check it for damage.

    HDF5 refuses a file that this process already has open under another locking flag. Such a file
    is opened through a Python file object, which is slower, but which HDF5 takes for a new file.
    """
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        for start in {0, max(path.stat().st_size - MIB, 0)}:  # texts are written first or last
            raw.seek(start)
            _check_heaps(raw.read(MIB))
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError:
            file = h5py.File(raw, "r")
        _check_contents(path, stack.enter_context(file))
        yield file
