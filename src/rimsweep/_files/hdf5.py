"""Opening any HDF5 file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py

from rimsweep._errors import InputError
from rimsweep._files.limits import check_unpacked


def _check_contents(path: Path, file: h5py.File) -> None:
    """A small file can declare any amount of data, or point to a file that never ends."""
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    is_whole, size = all(kind != h5py.h5l.TYPE_EXTERNAL for _, kind in links), 0
    for name in (name for name, kind in links if kind == h5py.h5l.TYPE_HARD):
        if isinstance(node := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
            size += node.get_space().get_simple_extent_npoints() * node.get_type().get_size()
            storage = node.get_create_plist()
            is_whole &= storage.get_layout() != h5py.h5d.VIRTUAL
            is_whole &= not storage.get_external_count()
    if not is_whole:
        raise InputError(f"{path} keeps data in other files; save it all in one")
    if size > path.stat().st_size:
        check_unpacked(path, size)


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """For reading, without a lock.

    HDF5 refuses a file that this process already has open under another locking flag. Through a
    Python file object, which is slower, it takes the file for a new one.
    """
    with ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError:
            file = h5py.File(stack.enter_context(path.open("rb")), "r")
        _check_contents(path, stack.enter_context(file))
        yield file
