"""Filtered pulses as continuous waveforms, from the definitions, and their evolution by an ODE."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.special import erf


def step_response(keys):
    if keys["kind"] == "gaussian":
        deviation = np.sqrt(np.log(2)) / (2 * np.pi * keys["bandwidth"])
        return lambda t: (1 + erf(t / deviation / np.sqrt(2))) / 2
    if keys["kind"] == "rc":
        return lambda t: 1 - np.exp(-2 * np.pi * keys["bandwidth"] * np.maximum(t, 0))
    times = keys["times"]
    risen = make_interp_spline(times, keys["response"], 1).antiderivative()
    return lambda t: risen(np.clip(t, times[0], times[-1])) / risen(times[-1])


def waveform(pulse, edges, keys=None, filtered=True):
    """The controls at a time. `filtered` is true for all, or for each."""
    response = step_response(keys) if keys else lambda t: 1.0 * (t >= 0)
    return lambda t: np.where(
        filtered, -np.diff(response(t - edges)) @ pulse, -np.diff(1.0 * (t >= edges)) @ pulse
    )


def evolve(generator, breaks, start):
    """dX/dt = generator(t)·X, afresh from each break, where the generator may jump."""
    state = np.array(start, complex)
    for first, last in pairwise(np.unique(np.round(breaks, 12))):

        def slope(t, x, ends=(first + 1e-11, last - 1e-11)):
            return (generator(np.clip(t, *ends)) @ x.reshape(np.shape(start))).ravel()

        state = solve_ivp(slope, (first, last), state.ravel(), "DOP853", rtol=1e-11, atol=1e-12)
        state = state.y[:, -1]
    return state.reshape(np.shape(start))
