"""A user's simulator: a qubit is flipped by an area and a detuning, each with an error."""

import numpy as np

ROWS = []
"""The number of points in each call of `fidelity`."""


def _flip(x, errors, turns):
    area, detuning = turns * x[:, 0] * (1 + errors[:, 0]), x[:, 1] + errors[:, 1]
    return np.sin(area / 2) ** 2 * np.exp(-(detuning**2))


def fidelity(x, errors, turns=1):
    ROWS.append(len(x))
    return _flip(x, errors, turns)


def gradient(x, errors, turns=1):
    return np.transpose(
        [_flip(x + 1e-20j * step, errors, turns).imag / 1e-20 for step in np.eye(2)]
    )


def downhill(x, errors):
    return -gradient(x, errors)
