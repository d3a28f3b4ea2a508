"""Opening any HDF5 file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py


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
        yield stack.enter_context(file)
