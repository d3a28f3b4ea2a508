"""A measured curve, such as an impulse response: two columns of numbers."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def read_curve(path: Path) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return tuple(np.loadtxt(path, delimiter=",", unpack=True))
